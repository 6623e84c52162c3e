"""Read histories from a table: a matrix, CSV, RMark text or an E-SURGE headed file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayescr.arrays import Array
from bayescr.data import columns
from bayescr.data.cells import MISSING, Sheet, decimal_points, typed_column, usual_width
from bayescr.data.events import Origin
from bayescr.data.records import Records, to_counts, to_numbers
from bayescr.errors import InputError, listing, unknown, warn
from bayescr.wording import Option

_COUNT_NAMES = frozenset({"freq", "frequency", "count", "counts", "n"})


@dataclass(frozen=True)
class TableOptions:
    """The arguments of `read` that settle what a table leaves open."""

    covariates: Sequence[str] | None = None
    count: str | int | None = None
    occasions: Sequence[Any] | None = None
    empty: str | None = None
    pad: bool = False
    case: str | None = None
    decimal: str | None = None


@dataclass(frozen=True)
class Table:
    """A rectangle of text cells, with its header if it has one."""

    header: list[str] | None
    cells: Array
    origin: Origin
    delimiter: str

    def column(self, key: str | int, option: str) -> int:
        """The position of a column given by name, or by number from 1 (-1 is the last)."""
        width = self.cells.shape[1]
        if isinstance(key, int):
            if not 1 <= abs(key) <= width:
                raise InputError(
                    f"{Option(option, key)}: the columns are 1 to {width}; -1 is the last."
                )
            return width - 1 if key is True else key - 1 if key > 0 else width + key
        names = [_covariate_name(name).casefold() for name in self.header or []]
        if str(key).casefold() not in names:
            raise unknown("column", key, self.header or [], f"{self.origin.file}, {Option(option)}")
        return names.index(str(key).casefold())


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
        if len(row) < width or any(row[width:]):
            raise InputError(
                f"{origin.at(position)}: {' '.join(row)[:60]!r} has {len(row)} cells where "
                f"{width} are expected. Give every row one cell for each column."
            )
    cells = np.array([row[:width] for row in rows], object)
    names = (header or [""] * width)[:width]
    filled = (cells != "").any(axis=0) | np.array([bool(name) for name in names])
    inside = np.flatnonzero(filled)
    keep = slice(inside[0], inside[-1] + 1)
    return Table(header and names[keep], cells[:, keep], origin, sheet.delimiter)


def read_table(sheet: Sheet, options: TableOptions) -> Records:
    """Read a table with one row for each history."""
    if not sheet.rows:
        raise InputError(f"{sheet.name}: there are no capture histories.")
    table = rectangle(sheet, *columns.find_header(sheet))
    if totals := [cell for cell in table.cells[-1] if cell.lower() in ("total", "totals", "sum")]:
        raise InputError(f"{table.origin.at(-1)}: this row ({totals[0]}) is no animal. Delete it.")
    roles = _named_roles if table.header else _unnamed_roles
    try:
        history, counts, covariates = roles(table, options)
        events = _events(table, history, options)
    except InputError as error:
        raise _plainer(sheet) or error from None
    header, origin = table.header or [], table.origin

    def numbers(j: int, what: str) -> Array:
        return decimal_points(table.cells[:, j], what, origin, table.delimiter, options.decimal)

    sign = np.ones(len(table.cells))
    values = {}
    for j, name in covariates.items():
        if name.lower() == "removed" or name.upper().startswith("RC:"):
            sign = removal_signs(table.cells[:, j], name, origin)
            continue
        label = _covariate_name(name)
        if label in values:
            raise InputError(f"{origin.file}: two columns are named {label!r}. Rename one of them.")
        values[label] = typed_column(numbers(j, label), label, origin, options.case)
        if name.upper().startswith("$COV:"):
            cells = pd.Series(table.cells[:, j]).mask(values[label].isna())
            text = values[label].dtype == object
            values[label] = (values[label] if text else cells).astype("category")
        elif name.upper().startswith("COV:"):
            _require_numbers(table.cells[:, j], values[label], label, origin)
    if counts:
        weights = to_counts(np.stack([numbers(j, "the count") for j in counts], axis=1), origin)
    else:
        weights = np.ones((len(sign), 1))
    if options.count is None and len(counts) == 1 and len(weights) >= 8:
        _refuse_times_seen(table, counts[0], weights[:, 0], events)
    weights = np.where(sign[:, None] < 0, -np.abs(weights), weights)
    rows, group = np.nonzero(weights)
    frame = pd.DataFrame(values, index=range(len(sign))).iloc[rows].reset_index(drop=True)
    if len(counts) > 1:
        labels: list[Any] = [header[j][2:] for j in counts]
        if not all(labels) or len(set(labels)) < len(labels):
            labels = list(range(1, len(counts) + 1))
        frame.insert(0, "group", pd.Categorical.from_codes(group, labels), allow_duplicates=True)
    named = header and len(history) > 1
    occasions = columns.occasion_labels([header[j] for j in history]) if named else None
    if events.ndim == 2 and 3 < len(events) < 100_000:
        sums = to_numbers(events)
        if sums[-1].sum() > events.shape[1] and (sums[:-1].sum(axis=0) == sums[-1]).all():
            raise InputError(f"{origin.at(-1)}: this row is the sum of the others. Delete it.")
    return Records(events[rows], weights[rows, group], origin.take(rows), frame, occasions)


def _refuse_times_seen(table: Table, column: int, numbers: Array, events: Array) -> None:
    if not table.header or (numbers == numbers[0]).all():
        return
    seen = (len(row) - list(row).count("0") - list(row).count(".") for row in events)
    if all(times == number for times, number in zip(seen, numbers, strict=True)):
        name = table.header[column]
        raise InputError(
            f"{table.origin.file}: {name} is on every row how often the animal was seen, but a "
            f"column of that name stands for a number of animals. Pass {Option('count', False)}, "
            f"or if it is one, {Option('count', name)}."
        )


def _plainer(sheet: Sheet) -> InputError | None:
    """For a table that could not be read, the usual cause if it shows one."""
    first, last = sheet.rows[0], sheet.rows[-1]
    if len(flags := [cell for cell in last if cell.lower() in ("true", "false")]) > 2:
        return InputError(
            f"{sheet.name}, row {sheet.lines[-1]}: has cells such as {flags[0]}. For the "
            "occasions, write 1 for seen and 0 for not seen."
        )
    if len(first) > 3 and first == ["", *map(str, range(len(first) - 1))]:
        return InputError(
            f"{sheet.name}, row {sheet.lines[0]}: the columns are numbered from 0, beside one of "
            "row numbers. Delete that one, and head each occasion with its year, or as t1, t2, ..."
        )
    if len(sheet.rows) == 1 and len(first) > 2 and all(len(cell) > 2 for cell in first):
        return InputError(f"{sheet.name}: there is a header but no capture histories under it.")
    return None


Roles = tuple[list[int], list[int], dict[int, str]]


def _named_roles(table: Table, options: TableOptions) -> Roles:
    """The columns of histories, of counts and of covariates, going by the header."""
    header = table.header or []
    declared = [table.column(name, "covariates") for name in options.covariates or []]
    free = [j for j in range(len(header)) if j not in declared]
    if options.count is None:
        counts = [j for j in free if header[j].upper().startswith("S:")]
        if not counts:
            counts = [j for j in free if header[j].lower() in _COUNT_NAMES]
            if len(counts) > 1:
                raise InputError(
                    f"{table.origin.file}: any of {listing(header[j] for j in counts)} could be "
                    f"the number of animals. Say which with {Option('count')}."
                )
    else:
        counts = [] if options.count is False else [table.column(options.count, "count")]
    free = [j for j in free if j not in counts]
    history = [j for j in free if columns.is_history_name(header[j])]
    if not history:
        whole = columns.history_column(table.cells[:, free]) if free else None
        if whole is None:
            history = columns.occasion_columns(
                header, table.cells, free, table.origin.file, options.occasions
            )
        else:
            history = [free[whole]]
    rest = [j for j in range(len(header)) if j not in history + counts]
    if options.count is None and not counts:
        for j in set(rest) - set(declared):
            numbers, others = to_numbers(table.cells[:, j]), np.delete(table.cells, j, axis=1)
            like_counts = (numbers % 1 == 0).all() and numbers.all() and abs(numbers).min() < 10
            like_counts &= 1 < len(set(numbers)) < len(numbers) and "COV:" not in header[j].upper()
            like_counts &= len(numbers) >= 8
            like_counts |= header[j].lower() in ("number", "nb", "num", "animals", "individuals")
            if like_counts and len(rest) <= 2 and not pd.DataFrame(others).duplicated().any():
                warn(
                    f"{table.origin.file}: no row is repeated, so {header[j]!r} may be the number "
                    "of animals. It was read as a covariate; say which with "
                    f"{Option('count', header[j])} or {Option('count', False)}."
                )
    return history, counts, {j: header[j] or f"column{j + 1}" for j in rest}


def _unnamed_roles(table: Table, options: TableOptions) -> Roles:
    """The same for a table without a header, going by what the columns hold."""
    cells, width = table.cells, table.cells.shape[1]
    counts = [table.column(options.count, "count")] if options.count else []
    free = [j for j in range(width) if j not in counts]
    whole = columns.history_column(cells[:, free]) if free else None
    history = columns.event_columns(cells, free) if whole is None else [free[whole]]
    names = list(options.covariates or [])
    surplus = len(names) - (len(free) - len(history))
    if whole is None and surplus > 0:
        history = history[:-surplus]
    elif whole is None and options.occasions is not None and len(options.occasions) == len(free):
        history = free
    if not history:
        raise InputError(
            f"{table.origin.at(0)}: {' '.join(cells[0])[:60]!r} is not a capture history. "
            "Expected codes such as 0 1 1 0, or 0110."
        )
    rest = [j for j in free if j not in history]
    if whole is None and options.count is None and options.occasions is None and not names:
        last = cells[:, history[-1]]
        if len(last) >= 10 and not np.isin(last, ("0", "0.0", ".", "")).any():
            raise InputError(
                f"{table.origin.file}: column {history[-1] + 1} has no 0. Is it the number of "
                f"animals? Say so with {Option('count', history[-1] + 1)}, or else "
                f"{Option('count', False)}."
            )
    numeric = [j for j in rest if not np.isnan(to_numbers(cells[:, j])).any()]
    after = history[-1] + 1
    if options.count is None and len(rest) > len(names) and after in numeric:
        others = [j for j in range(width) if j != after]
        pooled = not pd.DataFrame(cells[:, others]).duplicated().any()
        ones = (np.abs(to_numbers(cells[:, after])) == 1).all()
        if (len(rest) == len(names) + 1 and names) or ones or (pooled and numeric == [after]):
            counts, rest = [after], [j for j in rest if j != after]
            if not ones and not names:
                warn(
                    f"{table.origin.file}: column {after + 1} has no name, and was taken as the "
                    "number of animals with each history. Confirm it with "
                    f"{Option('count', after + 1)}, or if it is a covariate, name it with "
                    f"{Option('covariates', ...)}."
                )
    if not names and not set(numeric) & set(rest):
        names = ["group"] if len(rest) == 1 else [f"column{j + 1}" for j in rest]
    if len(names) != len(rest):
        raise InputError(
            f"{table.origin.at(0)}: the file has no header, and {len(rest)} column(s) beside the "
            f"history ({listing(cells[0, rest]) or 'none'}), for which {len(names)} name(s) were "
            f"given. Name covariates with {Option('covariates', ...)}, and a number of animals "
            f"with {Option('count')}, which takes the column's number."
        )
    return history, counts, dict(zip(rest, names, strict=True))


def _covariate_name(name: str) -> str:
    return re.sub(r"(?i)^\$?COV:", "", name).strip() or "covariate"


def removal_signs(cells: Array, name: str, origin: Origin) -> Array:
    """-1 for the animals that a column marks as not released."""
    gone, kept = {"1", "true", "yes"}, {"0", "false", "no", ""}
    if name.upper().startswith("RC:"):
        gone, kept = {"-1"}, {"0"}
    words = pd.Series(cells).str.lower()
    bad = ~words.isin(gone | kept).to_numpy()
    if bad.any():
        row = int(np.argmax(bad))
        raise InputError(
            f"{origin.at(row)}: {name} is {cells[row]!r}. Write {min(gone)} for an animal that "
            "was not released after its last capture, and 0 for the others."
        )
    return np.where(words.isin(gone), -1.0, 1.0)


def _require_numbers(cells: Array, values: pd.Series, name: str, origin: Origin) -> None:
    bad = (pd.to_numeric(values, errors="coerce").isna() & values.notna()).to_numpy()
    if bad.any():
        row = int(np.argmax(bad))
        raise InputError(
            f"{origin.at(row)}: COV:{name} is {cells[row]!r}, which is not a number. "
            f"For a covariate with levels, head the column $COV:{name}."
        )


def _events(table: Table, history: list[int], options: TableOptions) -> Array:
    if len(history) == 1:
        return _whole_histories(table.cells[:, history[0]], table.origin, options)
    cells = table.cells[:, history]
    index, found = pd.factorize(cells.ravel())
    blank = np.array([cell.lower() in MISSING - {"."} for cell in found])
    if blank.any() and options.empty is None:
        row, column = np.argwhere(blank[index].reshape(cells.shape))[0]
        label = table.header[history[column]] if table.header else ""
        raise InputError(
            f"{table.origin.at(row)}: occasion {label if label.isdecimal() else column + 1} is "
            f"empty ({cells[row, column]!r}). Pass {Option('empty', '0')} if that means not seen, "
            f"or {Option('empty', '.')} if it means not surveyed."
        )
    found = np.array([re.sub(r"^(\d+)\.0$", r"\1", cell) for cell in found], object)
    found[blank] = options.empty
    return found[index].reshape(cells.shape)


def _whole_histories(cells: Array, origin: Origin, options: TableOptions) -> Array:
    text = pd.Series(cells, dtype=object).str.removeprefix("'")
    rounded = text.str.fullmatch(r"\d([.,]\d+)?[eE]\+\d+").to_numpy(bool)
    if rounded.any():
        row = int(np.argmax(rounded))
        raise InputError(
            f"{origin.at(row)}: a spreadsheet has rounded this history to {cells[row]}, and its "
            "digits are lost. Enter it again in a column formatted as text."
        )
    lengths = text.str.len().to_numpy()
    full = len(options.occasions) if options.occasions is not None else lengths.max()
    if options.pad:
        return text.str.zfill(full).to_numpy(object)
    stripped = text.str.fullmatch(r"[1-9]\d*").all() and lengths.min() < lengths.max()
    if stripped:
        row = int(np.argmax(lengths < lengths.max()))
        raise InputError(
            f"{origin.at(row)}: the history {cells[row]!r} has {lengths[row]} occasions, but "
            f"others have {lengths.max()}. None starts with 0, so a spreadsheet may have stripped "
            f"the leading zeros. If so, pass {Option('pad', True)} to put them back; if not, "
            "complete the row."
        )
    return text.to_numpy(object)
