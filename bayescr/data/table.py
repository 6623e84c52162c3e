"""A rectangle of text cells: finding its header, and what the user has said of its columns."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bayescr.arrays import Array, as_word
from bayescr.data.cells import MISSING, Sheet, among, usual_width
from bayescr.data.events import Origin
from bayescr.data.layout import AS_GIVEN, Column, Columns
from bayescr.data.options import ReadOptions
from bayescr.errors import InputError, listing, unknown
from bayescr.wording import Option

HISTORY_NAMES = frozenset(
    {"ch", "history", "histories", "capture history", "capture_history", "encounter history"}
)
_EVENT = re.compile(r"[^\W_]|\.|[0-9]{1,2}(\.0)?|(?i:yes|no|true|false)")
_HISTORY = re.compile(r"[0-9A-Za-z.]{2,}")
TITLE_ROWS = 20
"""A header is looked for among so many rows."""


@dataclass(frozen=True)
class Table:
    header: list[str] | None
    cells: Array
    origin: Origin
    delimiter: str
    levels: Mapping[str, list[str]] = field(default_factory=dict)
    """As in `Sheet`."""
    left_out: tuple[str, ...] = ()
    n_left_out: int = 0

    @property
    def width(self) -> int:
        return self.cells.shape[1]

    def name(self, j: int) -> str:
        """Without E-SURGE's prefix, and by its number if it has none."""
        if not (self.header and self.header[j]):
            return f"column{j + 1}"
        return re.sub(r"(?i)^\$?COV:", "", self.header[j]).strip() or "covariate"

    def column(self, key: str | int, option: str) -> int:
        """The position of a column given by name, or by number from 1 (-1 is the last)."""
        if isinstance(key, int):
            if not 1 <= abs(key) <= self.width:
                raise InputError(
                    f"{Option(option, key)}: the columns are 1 to {self.width}; -1 is the last."
                )
            return self.width - 1 if key is True else key - 1 if key > 0 else self.width + key
        names = [self.name(j) for j in range(self.width)]
        if str(key) in names:
            return names.index(str(key))
        if str(key).casefold() not in (folded := [name.casefold() for name in names]):
            raise unknown("column", key, names, f"{self.origin.file}, {Option(option)}")
        return folded.index(str(key).casefold())

    @property
    def n_rows(self) -> int:
        """In the file, with those that were left out."""
        return len(self.cells) + self.n_left_out

    def dead_columns(self, options: ReadOptions) -> dict[int, Any]:
        """The columns that ``dead=`` names, each with its values for an animal found dead."""
        named = options.dead if isinstance(options.dead, dict) else {}
        return {self.column(as_word(key), "dead"): values for key, values in named.items()}

    def stated(self, options: ReadOptions) -> Columns:
        """The columns that `columns=` gives a role. A key is a name, even if it is a year."""
        places = {self.column(as_word(k), "columns"): role for k, role in options.columns.items()}
        return {j: Column(self.name(j), role, AS_GIVEN) for j, role in places.items()}

    def rows_with(self, key: Any, values: list[Any], option: str) -> Array:
        """Those in which a column has one of some values, each of which must occur."""
        cells = self.cells[:, self.column(as_word(key), option)]
        for value in values:
            if not among(cells, [value]).any():
                raise unknown("value", value, pd.unique(cells), f"{self.origin.file}, {key}")
        return among(cells, values)

    def without(self, rows: Array, why: str) -> "Table":
        if rows.all():
            raise InputError(f"{self.origin.file}: no row is left without those {why}.")
        if not rows.any():
            return self
        return replace(
            self,
            cells=self.cells[~rows],
            origin=self.origin.take(np.flatnonzero(~rows)),
            left_out=(*self.left_out, f"{rows.sum():,} row(s) {why}"),
            n_left_out=self.n_left_out + int(rows.sum()),
        )

    def dropping(self, options: ReadOptions) -> "Table":
        """Without the rows that `drop=` names."""
        table, gone = self, np.zeros(len(self.cells), bool)
        for key, values in options.drop.items():
            rows = self.rows_with(key, values, "drop")
            table = table.without(rows[~gone], f"with {key} = {listing(map(repr, values))}")
            gone |= rows
        return table


def rectangle(sheet: Sheet, header: list[str] | None, start: int) -> Table:
    """The rows from `start` on, refusing any that is longer or shorter than the rest."""
    rows, origin = sheet.rows[start:], Origin(sheet.name, np.array(sheet.lines[start:]))
    if not rows:
        raise InputError(f"{sheet.name}: there is a header but no capture histories under it.")
    width = usual_width(rows)
    if header is not None:
        # R gives the column of row names no header.
        lacks_name = len(header) == width - 1 and any(row[-1] for row in rows)
        if lacks_name and len({row[0] for row in rows}) == len(rows):
            header = ["", *header]
        width = max(j + 1 for j, name in enumerate(header) if name)
    for position, row in enumerate(rows):
        if len(row) != width and (len(row) < width or any(row[width:])):
            raise InputError(
                f"{origin.at(position)}: {' '.join(row)[:60]!r} has {len(row)} cells where "
                f"{width} are expected. Give every row one cell for each column."
            )
    cells = np.array([row if len(row) == width else row[:width] for row in rows], object)
    names = (header or [""] * width)[:width]
    filled = (cells != "").any(axis=0) | np.array([bool(name) for name in names])
    inside = np.flatnonzero(filled)
    keep = slice(inside[0], inside[-1] + 1)
    above = start - (header is not None)
    titles = (f"{above} row(s) of title above the table",) if above > 0 else ()
    return Table(
        header and names[keep], cells[:, keep], origin, sheet.delimiter, sheet.levels, titles
    )


def is_history_name(name: str) -> bool:
    """Whether a header says that its column holds histories, in RMark's way or E-SURGE's."""
    return name.lower() in HISTORY_NAMES or name.upper().startswith("H:")


def find_header(sheet: Sheet) -> tuple[list[str] | None, int]:
    """The header, if there is one, and the position of the first row of data."""
    rows = sheet.rows
    if sheet.has_header is not None:
        return (rows[0], 1) if sheet.has_header else (None, 0)
    if len(rows[0]) > 3 and rows[0] == ["", *map(str, range(len(rows[0]) - 1))]:
        return rows[0], 1  # As pandas writes a matrix.
    for position, row in enumerate(rows[:TITLE_ROWS]):
        if any(map(is_history_name, row)):
            return row, position + 1
    body = rows[len(rows) // 2 :][:200]
    width = usual_width(body)
    sample = np.array([row for row in body if len(row) == width], object)
    events = [j for j in range(width) if holds_events(sample[:, j])]
    whole = history_column(sample)
    start = next(
        (
            i
            for i, row in enumerate(rows[: TITLE_ROWS + 2])
            if _is_data(row, events, whole, sample)
            or _is_like_the_next(rows, i, events, whole, sample)
        ),
        0,
    )
    if start > TITLE_ROWS:
        start = 0
    if _counts_up(rows[start], events, rows[start + 1 :]):
        start += 1
    above = rows[start - 1] if start else []
    filled = sum(map(bool, above))
    if whole is None:
        is_header = filled >= max(2, len(events) // 2 + 1) and (
            len(above) >= width - 1 if sheet.delimiter != " " else abs(len(above) - width) <= 1
        )
    else:
        is_header = len(above) == width and filled >= min(width, 2)
    return (above if is_header else None), start


def _is_data(row: list[str], events: list[int], whole: int | None, sample: Array) -> bool:
    if whole is not None:
        alphabet = set("".join(sample[:, whole])) | set("01")
        cell = row[min(whole, len(row) - 1)]
        return bool(cell) and 2 * sum(sign in alphabet for sign in cell) > len(cell)
    alphabet = {cell for j in events for cell in sample[:, j] if cell} | set("0123456789")
    cells = [row[j] for j in events if j < len(row) and row[j]]
    return 2 * sum(cell in alphabet for cell in cells) > len(cells)


def _is_like_the_next(
    rows: list[list[str]], i: int, events: list[int], whole: int | None, sample: Array
) -> bool:
    """A sorted table may start with codes that the `sample`, from its second half, never has."""
    row, width = rows[i], sample.shape[1]
    below = [other for other in rows[i + 1 : i + 200] if len(other) == width]
    if len(row) != width:
        return False
    if whole is not None:
        signs = set("".join(other[whole] for other in below)) | set("0123456789.")
        return len(row[whole]) == len(sample[0, whole]) and set(row[whole]) <= signs
    codes = {other[j] for other in below for j in events} | {"0"}
    cells = [row[j] for j in events]
    return len(cells) > 1 and all(len(cell) == 1 and cell in codes for cell in cells)


def _counts_up(row: list[str], events: list[int], others: list[list[str]]) -> bool:
    """Whether a row is the header 1, 2, 3, ..., with numbers that no history uses."""
    numbers = [row[j] for j in events if j < len(row) and row[j].isdecimal()]
    first = int(numbers[0]) if numbers else -1
    if len(numbers) < 3 or numbers != [str(first + k) for k in range(len(numbers))] or not others:
        return False
    return not any(j < len(other) and other[j] == numbers[-1] for other in others for j in events)


def holds_events(cells: Array) -> bool:
    """Whether most of a column looks like the codes of one occasion."""
    filled = [cell for cell in cells[:2000] if cell.lower() not in MISSING - {"."}]
    return 2 * sum(bool(_EVENT.fullmatch(cell)) for cell in filled) >= len(filled)


def _is_one_code(cell: str) -> bool:
    return len(cell.removesuffix(".0")) <= 1 or cell.lower() in ("yes", "no", "true", "false")


def history_column(cells: Array) -> int | None:
    """The column of whole histories such as 01101, where the table has one and no header."""
    single = [all(map(_is_one_code, column)) for column in cells[:200].T]
    if sum(single) >= 3 or all(single):
        return None
    best = []
    for j, column in enumerate(cells[:200].T):
        fits = [cell for cell in column if _HISTORY.fullmatch(cell) and not single[j]]
        signs = "".join(fits)
        common = sum(map(signs.count, "01."))
        # Years and ring numbers are also runs of digits, but use many and hold few zeros.
        few = len(set(signs)) <= 6 or 3 * signs.count("0") >= len(signs)
        few &= 3 * sum(bool(re.fullmatch(r"(19|20)\d\d", cell)) for cell in fits) < 2 * len(fits)
        if 2 * len(fits) > len(column) and 3 * common >= len(signs) and few:
            best.append((len(set(signs)) <= 5, "0" in signs, len(signs), j))
    return max(best)[-1] if best else None
