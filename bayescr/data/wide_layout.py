"""Work out which rows of a table are its header, and which columns hold the histories."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayescr.arrays import Array
from bayescr.data.cells import MISSING, Sheet, usual_width
from bayescr.errors import InputError, listing, warn
from bayescr.wording import Option

HISTORY_NAMES = frozenset(
    {"ch", "history", "histories", "capture history", "capture_history", "encounter history"}
)
_EVENT = re.compile(r"[^\W_]|\.|[0-9]{1,2}(\.0)?")
_HISTORY = re.compile(r"[0-9A-Za-z.]{2,}")
_NUMBERED = re.compile(r"(\D*?)(\d{1,9})")
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}([-/.]\d{1,4})?( 00:00:00)?")
_TITLE_ROWS = 20


def is_history_name(name: str) -> bool:
    """Whether a header says that its column holds histories, in RMark's way or E-SURGE's."""
    return name.lower() in HISTORY_NAMES or name.upper().startswith("H:")


def find_header(sheet: Sheet) -> tuple[list[str] | None, int]:
    """The header, if there is one, and the position of the first row of data."""
    rows = sheet.rows
    for position, row in enumerate(rows[:_TITLE_ROWS]):
        if any(map(is_history_name, row)):
            return row, position + 1
    body = rows[len(rows) // 2 :][:200]
    width = usual_width(body)
    sample = np.array([row for row in body if len(row) == width], object)
    events = [j for j in range(width) if holds_events(sample[:, j])]
    whole = history_column(sample)
    start = next((i for i, row in enumerate(rows) if _is_data(row, events, whole, sample)), 0)
    if start > _TITLE_ROWS:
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


def history_column(cells: Array) -> int | None:
    """The column of whole histories such as 01101, where the table has one and no header."""
    single = [all(len(cell.removesuffix(".0")) <= 1 for cell in column) for column in cells[:200].T]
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


def occasion_columns(
    header: list[str], cells: Array, free: list[int], name: str, wanted: Sequence[Any] | None
) -> list[int]:
    """Among the `free` columns of a table with a header, those that are the occasions."""
    if wanted is not None and {str(label) for label in wanted} <= set(header):
        return [header.index(str(label)) for label in wanted]
    families = defaultdict(list)
    for j in free:
        if _DATE.fullmatch(header[j]):
            families["dates"].append(j)
        elif numbered := _NUMBERED.fullmatch(header[j]):
            families[numbered[1].strip().lower()].append(j)
    fitting = [
        family
        for family in families.values()
        if len(family) > 1 and 2 * sum(holds_events(cells[:, j]) for j in family) > len(family)
    ]
    if len(fitting) > 1:
        fitting = [f for f in fitting if np.isin(cells[:, f], ("0", "")).any()] or fitting
    if len(fitting) > 1:
        raise InputError(
            f"{name}: both {header[fitting[0][0]]}... and {header[fitting[1][0]]}... could be the "
            f"occasions. Name the columns that are not with {Option('covariates', ...)}."
        )
    if fitting:
        family = fitting[0]
        codes = set(cells[:2000, family].ravel())
        binary = [j for j in free if j not in family and set(cells[:2000, j]) == {"0", "1"}]
        if len(binary) > len(family):
            raise InputError(
                f"{name}: both {header[family[0]]}... and {header[binary[0]]}... could be the "
                f"occasions. List their columns with {Option('occasions', ...)}."
            )
        for j in set(free) - set(family):
            suspect = family[0] < j < family[-1] or re.search(r"\d", header[j])
            if suspect and set(cells[:2000, j]) <= codes:
                raise InputError(
                    f"{name}: column {header[j]!r} looks like an occasion, but is not named like "
                    f"{header[family[0]]!r}. List the occasions' columns with "
                    f"{Option('occasions', ...)}, or if it is a covariate, name it with "
                    f"{Option('covariates', ...)}."
                )
        return fitting[0]
    found = event_columns(cells, free)
    if len(found) < 2:
        raise InputError(
            f"{name}: no capture histories found among the columns {listing(header)}. Name the "
            "column of histories 'ch', or give one column for each occasion."
        )
    warn(
        f"{name}: the columns {listing(header[j] for j in found)} were taken as the occasions. "
        f"If some are not, name those with {Option('covariates', ...)}."
    )
    return found


def event_columns(cells: Array, free: list[int]) -> list[int]:
    """The run of columns that look like occasions: short codes, among them some 0."""
    short = [j for j in free if holds_events(cells[:, j])]
    with_zero = [j for j in short if np.isin(cells[:, j], ("0", "0.0", ".", "")).any()]
    if not with_zero:
        return short
    used = set(cells[:, with_zero].ravel())
    digits = any(cell[:1].isdecimal() and cell[0] != "0" for cell in used)
    alike = [
        j
        for j in short
        if j in with_zero
        or set(cells[:, j]) <= used
        or (digits and len(set(cells[:, j])) == 1 and cells[0, j].isdecimal())
    ]
    return [j for j in free if alike[0] <= j <= alike[-1]]


def occasion_labels(names: list[str]) -> list[Any] | None:
    """Labels from the names of the occasions' columns: ``year_1981`` is 1981."""
    names = [re.sub(r"(?i)^H:| 00:00:00$", "", name) for name in names]
    if not all(names):
        return None
    numbered = [_NUMBERED.fullmatch(name) for name in names]
    if all(numbered) and len({match[1].lower() for match in numbered if match}) == 1:
        return [int(match[2]) for match in numbered if match]
    return list(names)
