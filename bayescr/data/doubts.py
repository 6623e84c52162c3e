"""Ask about what a file of histories says but probably does not mean."""

import numpy as np
import pandas as pd

from bayescr.arrays import Array
from bayescr.data import layout
from bayescr.data.cells import each, is_missing
from bayescr.data.covariates import bare_identifier
from bayescr.data.histories import HistoryTable
from bayescr.data.layout import Columns, having
from bayescr.data.options import ReadOptions
from bayescr.data.records import to_numbers
from bayescr.data.sighting_layout import DATE_NAMES
from bayescr.data.table import Table
from bayescr.errors import InputError, listing, warn
from bayescr.wording import Option

_ENOUGH = 8
"""With fewer rows, a pattern may well be chance."""
_CHANCE = 0.002
_LIKE_COUNTS = ("number", "nb", "num", "animals", "individuals")


def of_a_named_total(table: Table) -> None:
    for j, cell in enumerate(table.cells[-1]):
        if cell.lower() in ("total", "totals", "sum"):
            raise InputError(
                f"{table.origin.at(-1)}: this row ({cell}) is no animal. Delete it, or pass "
                f"{Option('drop', {table.name(j): cell})}."
            )


def of_rows_of_histories(
    table: Table, columns: Columns, events: Array, weights: Array, options: ReadOptions
) -> None:
    """Is each row as many animals as it was taken for?"""
    if events.ndim == 2 and 3 < len(events) < 100_000:
        sums = to_numbers(events)
        if sums[-1].sum() > events.shape[1] and (sums[:-1].sum(axis=0) == sums[-1]).all():
            raise InputError(
                f"{table.origin.at(-1)}: this row is the sum of the others. Delete it."
            )
    counts = having(columns, layout.COUNT)
    if table.header and len(counts) == 1 and not columns[counts[0]].is_given:
        _of_a_count(table, columns, columns[counts[0]].name, weights[:, 0], events)
    elif table.header and not counts and options.count is None:
        _of_no_count(table, columns, events)
    for j in having(columns, layout.ANIMAL):
        _of_repeated_animals(table, j, columns[j].name, options)


def _names_animals(cells: Array, column: layout.Column) -> bool:
    """By its name, or since every row has another label, such as EX41001."""
    if column.role == layout.ANIMAL:
        return len(pd.unique(cells)) > 0.5 * len(cells)
    if not column.is_covariate or len(cells) < _ENOUGH or len(pd.unique(cells)) < len(cells):
        return False
    return bool(
        np.isnan(to_numbers(cells[:50])).all()
        or all(len(c) > 3 and c.isdecimal() for c in cells[:50])
    )


def _tally(numbers: Array, events: Array) -> str:
    """What a column is, if it only adds up each row's captures."""
    if len(numbers) < _ENOUGH or not np.ptp(numbers):
        return ""
    seen = (len(row) - list(row).count("0") - list(row).count(".") for row in events)
    pairs = zip(seen, numbers, strict=True)
    extra = next(times - number for times, number in pairs)
    if extra in (0, 1) and all(times - number == extra for times, number in pairs):
        return f"how often the animal was seen{' again' if extra else ''}"
    return ""


def _of_a_count(table: Table, columns: Columns, name: str, numbers: Array, events: Array) -> None:
    if (np.abs(numbers) == 1).all() or name.upper().startswith("S:"):
        return
    choice = f"Pass {Option('count', False)}, or if it is one, {Option('count', name)}."
    if what := _tally(numbers, events):
        raise InputError(
            f"{table.origin.file}: {name} is on every row {what}, but a column of that name stands "
            f"for a number of animals. {choice}"
        )
    if rings := [own.name for j, own in columns.items() if _names_animals(table.cells[:, j], own)]:
        row = int(np.argmax(np.abs(numbers) != 1))
        warn(
            f"{table.origin.at(row)}: {name} is {numbers[row]:g}, though {rings[0]} names one "
            f"animal. It was read as a number of animals. {choice}"
        )


def _of_no_count(table: Table, columns: Columns, events: Array) -> None:
    """Rows that all differ may be pooled ones, with their count under another name."""
    others = [j for j, own in columns.items() if own.role not in layout.OF_HISTORIES]
    for j in others if len(others) <= 2 else ():
        name, numbers = columns[j].name, to_numbers(table.cells[:, j])
        if columns[j].role != layout.COVARIATE or columns[j].is_given:
            continue
        is_whole = (numbers % 1 == 0).all() and numbers.all() and abs(numbers).min() < 10
        is_like = is_whole and 1 < len(set(numbers)) < len(numbers) and len(numbers) >= _ENOUGH
        is_like &= not any(_names_animals(table.cells[:, k], columns[k]) for k in others)
        is_named = name.lower() in _LIKE_COUNTS
        if (
            (is_like or is_named)
            and not _tally(numbers, events)
            and not pd.DataFrame(np.delete(table.cells, j, axis=1)).duplicated().any()
        ):
            warn(
                f"{table.origin.file}: no row is repeated, so {name!r} may be the number of "
                f"animals. It was read as a covariate; say which with {Option('count', name)} or "
                f"{Option('count', False)}."
            )


def _of_repeated_animals(table: Table, j: int, name: str, options: ReadOptions) -> None:
    cells = table.cells[:, j]
    bare = cells if options.ids == "keep" else each(cells, bare_identifier)
    twice = pd.Series(bare).duplicated().to_numpy() & ~is_missing(cells)
    # A column of a few values that all repeat names groups, not animals.
    has_dates = (
        any(head.casefold() in DATE_NAMES for head in table.header or []) and not options.format
    )
    if twice.any() and (twice.mean() < 0.5 or (~twice).sum() > 20 or has_dates or len(cells) < 20):
        row = int(twice.argmax())
        records = (
            f" If each row is one sighting, pass {Option('format', 'long')}." if has_dates else ""
        )
        warn(
            f"{table.origin.at(row)}: {name} {cells[row]} has a row already. {twice.sum():,} such "
            "row(s) count as further animals. If they are the same ones, merge their rows; if "
            f"not, pass {Option('columns', {name: layout.COVARIATE})}.{records}"
        )


def of_empty_occasions(data: HistoryTable, options: ReadOptions) -> None:
    file = data.origin.file
    nobody = np.flatnonzero(data.surveyed.any(axis=0) & (data.caught == 0))
    labels = [data.occasions[t] for t in nobody if t > data.first.min()]
    if labels and options.unsurveyed != []:
        warn(
            f"{file}: no animal was seen on occasion {listing(labels)}, which counts as a "
            "survey that found none. If there was no survey, say so with "
            f"{Option('unsurveyed', [*(options.unsurveyed or []), *labels])}."
        )


def of_histories(data: HistoryTable, options: ReadOptions) -> None:
    """Do the codes mean what they were taken for?"""
    file = data.origin.file
    if data.data_type.is_known_fate or (data.has_deaths and not data.has_recaptures):
        return
    of_empty_occasions(data, options)
    if data.has_deaths:
        _of_known_fates(data, options)
        return
    if not ((data.events == 0) & data.surveyed).any() and options.codes is None:
        _of_no_zero(data, options)
    codes = data.codes_used
    if options.codes is None and len(codes) > 5 and len(data.codes) > 1.5 * len(codes):
        warn(
            f"{file}: the cells hold {listing(codes)}, which were read as so many states. If they "
            "are times seen, write 1 in their place; if an m-array, pass "
            f"{Option('format', 'm-array')}. If they are states, confirm that with "
            f"{Option('codes', codes)}."
        )
    elif options.codes is None and len(codes) > 1:
        _of_a_last_code(data)
    if options.occasions is None and _is_in_pairs(data):
        warn(
            f"{file}: these look like MARK's live-dead pairs for {data.n_occasions // 2} "
            "occasions, since nothing starts on an even occasion or follows one. They were read as "
            f"{data.n_occasions} occasions of live captures, which would be wrong. Pass "
            f"{Option('format', 'live-dead')}, or if every death of a watched animal is known, as "
            f"with radio tags, {Option('format', 'known-fate')}. If they are live captures, "
            "confirm that with "
            f"{Option('occasions', list(data.occasions))}."
        )


def _of_a_last_code(data: HistoryTable) -> None:
    """A code that no animal is marked in may be death: if nothing follows it, or only itself."""
    rows, occasion = np.arange(len(data.first)), np.arange(data.n_occasions)
    is_telling = (data.last < occasion[-1]) & ~data.removed
    share_last = (data.counts @ is_telling) / max(data.counts @ (data.events[:, :-1] > 0).sum(1), 1)
    for k, code in enumerate(data.codes, 1):
        has_it = data.events == k
        is_after = np.maximum.accumulate(has_it, axis=1)
        if has_it[rows, data.first].any() or (is_after & (data.events > 0) & ~has_it).any():
            continue
        times = data.counts @ (has_it[:, :-1].any(axis=1) & ~data.removed)
        is_once = has_it.sum(axis=1).max() == 1 and share_last**times < _CHANCE
        is_kept_up = (has_it == is_after).all() and times >= _ENOUGH
        if is_once or is_kept_up:
            warn(
                f"{data.origin.at(int(has_it.any(axis=1).argmax()))}: the code {code} only ever "
                f"ends a history, but was read as a state. If it means found dead, pass "
                f"{Option('dead', code)}; if not, {Option('codes', data.codes_used)}."
            )


def _of_known_fates(data: HistoryTable, options: ReadOptions) -> None:
    """Read as live-dead, the last interval of each censored animal would be lost."""
    between = (np.arange(data.n_occasions) > data.first[:, None]) & (
        np.arange(data.n_occasions) < data.last[:, None]
    )
    is_missed = between & (data.events == 0)
    if (
        options.codes is None
        and data.counts @ between.sum(axis=1) >= 3 * _ENOUGH
        and not is_missed.any()
    ):
        warn(
            f"{data.origin.file}: no animal was ever missed between two records, as with known "
            f"fates. If they were followed, as by radio, pass {Option('format', 'known-fate')}; if "
            f"not, {Option('codes', data.live_codes)}."
        )


def _of_no_zero(data: HistoryTable, options: ReadOptions) -> None:
    codes, start = (
        list(data.codes_used),
        f"{data.origin.file}: no cell says 'not seen', so every animal seems",
    )
    if not data.surveyed.all() and len(codes) < 2:
        other = Option("empty", "0") if options.empty == "." else Option("unseen", ".")
        warn(
            f"{start} to have been caught whenever it was looked for. If an empty cell or a dot "
            f"means not seen, pass {other}; if all is right, {Option('codes', codes)}."
        )
    # In MARK's syntax only 0 can mean not seen.
    elif len(codes) > 1 and not (data.origin.layout and data.origin.layout.kind == layout.OF_MARK):
        choices = [
            Option("unseen", code) for code in [*codes, *([] if data.surveyed.all() else ["."])]
        ]
        warn(
            f"{start} to have been caught on every occasion. If one of the codes means not seen, "
            f"pass {' or '.join(map(str, choices))}; if all mean seen, {Option('codes', codes)}."
        )


def _is_in_pairs(data: HistoryTable) -> bool:
    """A death, which is the second of a pair, ends a history and cannot start one."""
    if data.n_occasions % 2 or data.n_occasions < 4 or (data.first % 2).any():
        return False
    deaths = data.events[:, 1::2] > 0
    ends_there = np.arange(1, data.n_occasions, 2) == data.last[:, None]
    return not (deaths & ~ends_there).any() and data.counts[deaths[:, :-1].any(axis=1)].sum() >= 5
