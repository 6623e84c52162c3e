"""Read a table of covariates: a header, and a row for each occasion or site."""

import re

import numpy as np
import pandas as pd

from bayescr.arrays import plain
from bayescr.data import covariates, layout
from bayescr.data.cells import Sheet, split_cells
from bayescr.data.layout import Column
from bayescr.data.options import ReadOptions
from bayescr.data.read import cells_or_text
from bayescr.data.records import to_numbers
from bayescr.data.table import TITLE_ROWS, Table, rectangle
from bayescr.data.text import strip_comments
from bayescr.errors import InputError
from bayescr.wording import either

SETTLED = "missing_is_settled"
"""In a table's `attrs`: the user has said which of its values mean no value."""
_LABELS = ("year", "occasion", "time", "season", "date")


def read_times(source: bytes | pd.DataFrame, name: str, options: ReadOptions) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame) and not source.index.equals(pd.RangeIndex(len(source))):
        has_labels = any(str(column).lower() in _LABELS for column in source)
        source = source.rename_axis(source.index.name or (None if has_labels else "occasion"))
    table, names = _opened(source, name, options)
    folded = [own.lower() for own in names]
    if len(names) in (13, 14) and not pd.isna(to_numbers(np.array(names[:13], object))).any():
        remedy = either(
            python='cr.climate.window(cr.climate.read(path), "Dec", "Mar", name="soi")',
            command=f"--index soi={name} --window Dec-Mar",
        )
        raise InputError(f"{name}: has no header, and looks like a monthly index. Use {remedy}.")
    of_labels = next((folded.index(own) for own in _LABELS if own in folded), 0)
    # A model asks about codes for a missing value, and only in the columns that it uses.
    values = {
        own: covariates.typed(table, j, Column(own, layout.COVARIATE), options, asks=False)
        for j, own in enumerate(names)
        if j != of_labels
    }
    words, numbers = table.cells[:, of_labels], to_numbers(table.cells[:, of_labels])
    labels = words if pd.isna(numbers).any() else [plain(number) for number in numbers]
    frame = pd.DataFrame(values).set_axis(pd.Index(labels, name=names[of_labels]))
    frame.attrs[SETTLED] = options.missing is not None
    return frame


def read_keyed(source: bytes, name: str, options: ReadOptions) -> pd.DataFrame:
    """A table of sites, in which those that name the rows are columns like any other."""
    table, names = _opened(source, name, options, "site")
    columns = (Column(own, layout.COVARIATE) for own in names)
    return pd.DataFrame(
        {c.name: covariates.typed(table, j, c, options, asks=False) for j, c in enumerate(columns)}
    )


def _opened(
    source: bytes | pd.DataFrame, name: str, options: ReadOptions, row: str = "occasion"
) -> tuple[Table, list[str]]:
    sheet = cells_or_text(source, name, options)
    sheet = split_cells(strip_comments(sheet, name), name) if isinstance(sheet, str) else sheet
    table = _table(sheet, row)
    names = [table.name(j) for j in range(table.width)]
    if twice := [own for own in names if names.count(own) > 1]:
        raise InputError(f"{name}: two columns are named {twice[0]!r}. Rename one of them.")
    return table, names


def _table(sheet: Sheet, row: str) -> Table:
    """The header is the fullest of the rows before the numbers start, among titles and units."""
    rows = sheet.rows[:TITLE_ROWS]

    def has_numbers(cells: list[str]) -> bool:
        is_label = bool(re.fullmatch(r"\d[\d/.-]*", cells[0])) and len(cells) > 1
        numbers = sum(bool(re.fullmatch(r"[-+]?[\d.,]+", cell)) for cell in cells[1:])
        return is_label or numbers > max(len(cells) / 2 - 1, 0)

    def merit(k: int) -> tuple[bool, int, int]:
        return any(cell.lower() in _LABELS for cell in rows[k]), sum(map(bool, rows[k])), -k

    start = next((k for k in range(1, len(rows)) if has_numbers(rows[k])), 1)
    if sheet.has_header is False or len(rows) < 2:
        raise InputError(f"{sheet.name}: expected a header, then one row for each {row}.")
    header = 0 if sheet.has_header else max(range(start), key=merit)
    return rectangle(sheet, rows[header], header + 1)
