"""Decide what each column is, in a table with one row for each history."""

import re
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from bayescr.arrays import Array, as_word
from bayescr.data import layout
from bayescr.data.cells import Sheet
from bayescr.data.layout import (
    ANIMAL_NAMES,
    AS_GIVEN,
    BY_BOTH,
    BY_CONTENTS,
    BY_NAME,
    COUNT,
    HISTORY,
    OCCASION,
    Column,
    Columns,
    having,
)
from bayescr.data.options import ReadOptions
from bayescr.data.records import to_numbers
from bayescr.data.sighting_layout import as_records
from bayescr.data.table import Table, history_column, holds_events, is_history_name
from bayescr.errors import InputError, listing, warn
from bayescr.wording import Option

_COUNT_NAMES = frozenset({"freq", "frequency", "count", "counts", "n"})
_ZEROS = ("0", "0.0", ".", "", "no", "false", "FALSE", "False", "No", "NO")
_NUMBERED = re.compile(r"(\D*?)(\d{1,9})")
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}([-/.]\d{1,4})?( 00:00:00)?")


def decide(table: Table, options: ReadOptions) -> Columns:
    columns = table.stated(options)
    if odd := [column for column in columns.values() if column.role in layout.OF_RECORDS]:
        raise InputError(
            f"{table.origin.file}: {odd[0].name} cannot be {odd[0].role!r}, as each row here is a "
            f"whole history. For field records, name {Option('animal')} and {Option('date')}."
        )
    if options.count is not None and options.count is not False:
        _give(columns, table, [table.column(options.count, "count")], COUNT, AS_GIVEN)
    (_by_header if table.header else _by_contents)(table, columns, options)
    return dict(sorted(columns.items()))


def _give(columns: Columns, table: Table, places: list[int], role: str, why: str) -> None:
    columns.update({j: Column(table.name(j), role, why) for j in places})


def _free(table: Table, columns: Columns) -> list[int]:
    return [j for j in range(table.width) if j not in columns]


def _by_header(table: Table, columns: Columns, options: ReadOptions) -> None:
    header = table.header or []
    for name in options.covariates or []:
        j = table.column(as_word(name), "covariates")
        columns.setdefault(j, _other(table, j, AS_GIVEN))
    if options.count is None and not having(columns, COUNT):
        counts = [j for j in _free(table, columns) if header[j].upper().startswith("S:")]
        if not counts:
            counts = [j for j in _free(table, columns) if header[j].lower() in _COUNT_NAMES]
            if len(counts) > 1:
                choices = " or ".join(str(Option("count", header[j])) for j in counts)
                raise InputError(
                    f"{table.origin.file}: any of {listing(header[j] for j in counts)} could be "
                    f"the number of animals. Say which with {choices}."
                )
        _give(columns, table, counts, COUNT, BY_NAME)
    if not having(columns, HISTORY):
        _find_histories(table, columns, options)
    columns.update({j: _other(table, j, "") for j in _free(table, columns)})


def _other(table: Table, j: int, why: str) -> Column:
    """A column that holds neither histories nor counts."""
    head, name = (table.header or [])[j].upper(), table.name(j)
    if head == "REMOVED" or head.startswith("RC:"):
        return Column(name, layout.REMOVED, BY_NAME)
    if head.startswith(("COV:", "$COV:")):
        return Column(name, layout.FACTOR if head[0] == "$" else layout.NUMBER, why or BY_NAME)
    if not why and name.casefold() in ANIMAL_NAMES:
        return Column(name, layout.ANIMAL, BY_NAME)
    return Column(name, layout.COVARIATE, why)


def _find_histories(table: Table, columns: Columns, options: ReadOptions) -> None:
    header, free, stated = table.header or [], _free(table, columns), having(columns, OCCASION)
    labels = [as_word(label) for label in options.labels or []]
    if named := [j for j in free if is_history_name(header[j])]:
        _give(columns, table, named, HISTORY if len(named) == 1 else OCCASION, BY_NAME)
    elif labels and set(labels) <= set(header):
        _give(columns, table, [header.index(label) for label in labels], OCCASION, AS_GIVEN)
    elif not stated and free and (whole := history_column(table.cells[:, free])) is not None:
        _give(columns, table, [free[whole]], HISTORY, BY_CONTENTS)
    elif family := _family(table, free, stated):
        _give(columns, table, [j for j in family if j in free], OCCASION, BY_BOTH)
    elif len(stated) < 2:
        if len(found := _event_columns(table.cells, free)) < 2:
            raise InputError(
                f"{table.origin.file}: no capture histories found among the columns "
                f"{listing(header)}. Name the column of histories 'ch', or give one column for "
                "each occasion."
            )
        names = [header[j] for j in found]
        advice = as_records(Sheet("", [header, *table.cells[:5000].tolist()], []))
        warn(
            f"{table.origin.file}: the columns {listing(names)} were taken as the occasions. "
            f"Confirm or correct that with {Option('occasions', names)}. {advice}".strip()
        )
        _give(columns, table, found, OCCASION, BY_CONTENTS)


def _family(table: Table, free: list[int], stated: list[int]) -> list[int]:
    """The columns that are named alike and hold codes, such as 2001, 2002, ... or t1, t2, ..."""
    header, cells, families = table.header or [], table.cells[:2000], defaultdict(list)
    for j in sorted(free + stated):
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
        fitting = [f for f in fitting if np.isin(table.cells[:, f], _ZEROS).any()] or fitting
    if not fitting or (len(stated) > 1 and not set(stated) & set(fitting[0])):
        return []

    def choose(*choices: list[int]) -> str:
        lists = (Option("occasions", [header[j] for j in sorted(each)]) for each in choices)
        return f"List the occasions' columns, as {' or '.join(map(str, lists))}."

    family = fitting[0]
    others = [j for j in free if j not in family]
    binary = [j for j in others if set(cells[:, j]) == {"0", "1"}]
    if len(fitting) > 1 or len(binary) > len(family):
        rivals = fitting[1:] or [binary]
        every = [j for each in (family, *rivals) for j in each]
        raise InputError(
            f"{table.origin.file}: both {header[family[0]]}... and {header[rivals[0][0]]}... could "
            f"be the occasions. {choose(every, family, *rivals)}"
        )
    codes = set(cells[:, family].ravel())
    is_near = {j: family[0] < j < family[-1] or re.search(r"\d", header[j]) for j in others}
    if odd := [j for j in others if is_near[j] and set(cells[:, j]) <= codes]:
        raise InputError(
            f"{table.origin.file}: column {header[odd[0]]!r} looks like an occasion, but is not "
            f"named like {header[family[0]]!r}. {choose(family + odd, family)}"
        )
    return family


def _by_contents(table: Table, columns: Columns, options: ReadOptions) -> None:
    """For a table without a header."""
    cells, free, names = table.cells, _free(table, columns), list(options.covariates or [])
    history = having(columns, HISTORY) or having(columns, OCCASION)
    may_count = options.count is None and not having(columns, COUNT)
    if not history:
        history, role = _unnamed_histories(table, free, options, may_count)
        _give(columns, table, history, role, BY_CONTENTS)
    rest, after = _free(table, columns), history[-1] + 1
    numeric = [j for j in rest if not np.isnan(to_numbers(cells[:, j])).any()]
    if may_count and len(rest) > len(names) and after in numeric:
        is_pooled = not pd.DataFrame(np.delete(cells, after, axis=1)).duplicated().any()
        ones = (np.abs(to_numbers(cells[:, after])) == 1).all()
        if (len(rest) == len(names) + 1 and names) or ones or (is_pooled and numeric == [after]):
            _give(columns, table, [after], COUNT, BY_CONTENTS)
            rest.remove(after)
            if not ones and not names:
                warn(
                    f"{table.origin.file}: column {after + 1} has no name, and was taken as the "
                    "number of animals with each history. Confirm it with "
                    f"{Option('count', after + 1)}, or if it is a covariate, say so with "
                    f"{Option('columns', {table.name(after): layout.COVARIATE})}."
                )
    why = AS_GIVEN if names else ""
    if not names and not set(numeric) & set(rest):
        names = ["group"] if len(rest) == 1 else [table.name(j) for j in rest]
    if len(names) != len(rest):
        example = Option("covariates", [f"x{j + 1}" for j in rest])
        count = (
            f", and a number of animals with {Option('count', numeric[0] + 1)}"
            if numeric and may_count
            else ""
        )
        raise InputError(
            f"{table.origin.at(0)}: the file has no header, and {len(rest)} column(s) beside the "
            f"history ({listing(cells[0, rest]) or 'none'}), for which {len(names)} name(s) were "
            f"given. Name covariates as in {example}{count}."
        )
    for j, name in zip(rest, map(str, names), strict=True):
        columns[j] = Column(
            name, layout.REMOVED if name.lower() == "removed" else layout.COVARIATE, why
        )


def _unnamed_histories(
    table: Table, free: list[int], options: ReadOptions, may_count: bool
) -> tuple[list[int], str]:
    cells, names = table.cells, options.covariates or []
    if free and (whole := history_column(cells[:, free])) is not None:
        return [free[whole]], HISTORY
    history = _event_columns(cells, free)
    if (surplus := len(names) - (len(free) - len(history))) > 0:
        history = history[:-surplus]
    elif options.labels is not None and len(options.labels) == len(free):
        history = free
    if not history:
        raise InputError(
            f"{table.origin.at(0)}: {' '.join(cells[0])[:60]!r} is not a capture history. "
            "Expected codes such as 0 1 1 0, or 0110."
        )
    last = cells[:, history[-1]]
    is_open = may_count and options.labels is None and not names
    if (
        is_open
        and len(last) >= 10
        and not np.isin(last, (*_ZEROS, "N", "F", options.unseen or "")).any()
    ):
        raise InputError(
            f"{table.origin.file}: column {history[-1] + 1} has no 0. Is it the number of "
            f"animals? Say so with {Option('count', history[-1] + 1)}, or else "
            f"{Option('count', False)}."
        )
    return history, OCCASION


def _event_columns(cells: Array, free: list[int]) -> list[int]:
    """The run of columns that look like occasions: short codes, among them some 0."""
    short = [j for j in free if holds_events(cells[:, j])]
    with_zero = [j for j in short if np.isin(cells[:, j], _ZEROS).any()]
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
