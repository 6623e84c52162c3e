"""Read a table of time covariates: a header, and a row for each occasion with its label first."""

import pandas as pd

from bayescr.arrays import plain
from bayescr.data import covariates, layout
from bayescr.data.cells import Sheet, split_cells, usual_width
from bayescr.data.layout import Column
from bayescr.data.options import ReadOptions
from bayescr.data.read import cells_or_text
from bayescr.data.records import to_numbers
from bayescr.data.table import TITLE_ROWS, Table, rectangle
from bayescr.data.text import strip_comments
from bayescr.errors import InputError

SETTLED = "missing_is_settled"
"""In a table's `attrs`: the user has said which of its values mean no value."""
_LABELS = ("year", "occasion", "time", "season", "date")


def read_times(source: bytes | pd.DataFrame, name: str, options: ReadOptions) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame) and not isinstance(source.index, pd.RangeIndex):
        source = source.rename_axis(source.index.name or "occasion")
    sheet = cells_or_text(source, name, options)
    table = _table(
        split_cells(strip_comments(sheet, name), name) if isinstance(sheet, str) else sheet
    )
    names = [table.name(j) for j in range(table.width)]
    of_labels = next((j for j, own in enumerate(names) if own.lower() in _LABELS), 0)
    if twice := [own for own in names if names.count(own) > 1]:
        raise InputError(f"{name}: two columns are named {twice[0]!r}. Rename one of them.")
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


def _table(sheet: Sheet) -> Table:
    """The header is the last row of words before the numbers, or else the first full row."""
    rows = sheet.rows
    width = usual_width([[cell for cell in row if cell] for row in rows]) if rows else 0
    starts = [
        k
        for k, row in enumerate(rows[:TITLE_ROWS])
        if any(c[:1].isdecimal() and c.replace(".", "").isdecimal() for c in row[:2])
        and sum(map(bool, row)) > 1
    ]
    full = [k for k, row in enumerate(rows[:TITLE_ROWS]) if sum(map(bool, row)) >= max(width, 2)]
    header = 0 if sheet.has_header else starts[0] - 1 if starts else full[0] if full else -1
    if sheet.has_header is False or not 0 <= header < len(rows) - 1:
        raise InputError(f"{sheet.name}: expected a header, then one row for each occasion.")
    return rectangle(sheet, rows[header], header + 1)
