"""Sort the dates of field records into occasions: seasons, days, weeks, months or sessions."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayescr import limits
from bayescr.arrays import Array, as_word
from bayescr.data.cells import each
from bayescr.data.dates import date_of, dates_of, month_name, month_number, time_of_day
from bayescr.data.options import ReadOptions
from bayescr.data.table import Table
from bayescr.errors import InputError, listing, unknown, warn
from bayescr.wording import Option

_PERIODS = ("day", "week", "month", "year")
CALENDAR_YEARS = (1800, 2200)
PER = ", and survival is per "
_A_MONDAY = 4
"""In days since the start of 1970."""


@dataclass(frozen=True)
class Calendar:
    occasion: Array
    """For each row, from 0; or -1 if it is in none."""
    day: Array
    """For each row, what orders it within its occasion."""
    labels: list[Any]
    intervals: Array | None
    words: str
    """What an occasion is."""


def calendar(table: Table, j: int, options: ReadOptions) -> Calendar:
    found = _calendar(table, j, options)
    words = found.words
    if found.intervals is not None and options.intervals is None:
        words += f"{PER}{options.every if str(options.every) in _PERIODS else 'day'}"
    return replace(found, day=found.day + each(table.cells[:, j], time_of_day), words=words)


def _calendar(table: Table, j: int, options: ReadOptions) -> Calendar:
    cells, origin, every = table.cells[:, j], table.origin, options.every
    if isinstance(every, str) and every not in _PERIODS and not re.search(r"\d", every):
        raise unknown("period", every, _PERIODS, str(Option("every")))
    is_yearly = every is None or (isinstance(every, str) and every == "year")
    is_year = each(cells, lambda word: bool(re.fullmatch(r"[0-9]{1,4}(\.0)?", word)))
    if is_year.all():
        if padded := [cell for cell in set(cells) if len(cell) == 2 and cell[0] == "0"]:
            raise InputError(f"{origin.file}: write years with four digits, not as {padded[0]!r}.")
        options.refuse(
            ["season", *([] if is_yearly else ["every"])], origin.file, "it has years, not dates"
        )
        years = cells.astype(float).astype(np.int64)
        _refuse_a_mistyped_year(table, j, years)
        return _by_year(table, j, years, 0 * years, "each number is an occasion", options)
    if is_year.mean() > 0.5:
        row = int(np.argmin(is_year))
        raise InputError(f"{origin.at(row)}: {cells[row]!r} is not a year like the others.")

    dates = dates_of(cells, origin, options.date_order)
    months = dates.astype("datetime64[M]").astype(np.int64)
    year, month = months // 12 + 1970, months % 12 + 1
    _refuse_a_mistyped_year(table, j, year)
    first, last = _season(table, options, month)
    inside, day = (month - first) % 12 <= (last - first) % 12, dates.astype(np.int64)
    if not inside.any():
        raise InputError(f"{origin.file}: no sighting falls in the season {options.season}.")
    if is_yearly:
        words = f"{month_name(first)} to {month_name(last)} is an occasion"
        return _by_year(table, j, np.where(inside, year - (month < first), -1), day, words, options)
    if isinstance(every, str) and every in _PERIODS:
        return _by_period(table, j, dates, inside, options)
    return _by_session(
        dates, inside, [every] if isinstance(every, str) else every, origin.file, options
    )


def _refuse_a_mistyped_year(table: Table, j: int, years: Array) -> None:
    is_usual = (CALENDAR_YEARS[0] < years) & (years < CALENDAR_YEARS[1])
    if 0.5 <= is_usual.mean() < 1:
        row = int(np.argmin(is_usual))
        raise InputError(
            f"{table.origin.at(row)}: the year in {table.cells[row, j]!r} is far from the others. "
            f"Correct it, or leave such rows out with {_dropping(table, j, ~is_usual)}."
        )


def _dropping(table: Table, j: int, rows: Array) -> Option:
    return Option("drop", {table.name(j): sorted(set(table.cells[rows, j]))})


def _season(table: Table, options: ReadOptions, months: Array) -> tuple[int, int]:
    """Its first and last month."""
    if options.season is None and options.every is not None:
        return 1, 12
    ends = options.season.split("-") if isinstance(options.season, str) else options.season
    if np.shape(ends) != (2,):
        used = np.unique(months)
        k = int(np.argmax(np.diff(used, prepend=used[-1] - 12)))  # After the longest break.
        season = f"{month_name(used[k])}-{month_name(used[k - 1])}"
        raise InputError(
            f"{table.origin.file}: has dates. Say which months make one occasion a year, as "
            f"{Option('season', season)}, or make occasions with {Option('every', 'month')}, "
            f"{Option('every', 'week')} or {Option('every', 'day')}."
        )
    first, last = map(month_number, ends)
    return first, last


def _far_rows(periods: Array, inside: Array, least: float) -> Array:
    """A few rows at either end, which a break of over `least` parts from all the others."""
    used = np.unique(periods[inside])
    if len(used) < 3:
        return np.zeros(len(periods), bool)
    k = int(np.argmax(np.diff(used)))
    is_early = periods <= used[k]
    is_far = inside & (is_early if is_early[inside].mean() < 0.5 else ~is_early)
    is_few = is_far.sum() <= max(1, 0.02 * inside.sum())
    return is_far & is_few & (used[k + 1] - used[k] > least)


def _ask_of_empty(start: str, labels: list[Any], options: ReadOptions) -> None:
    declared = options.unsurveyed or []
    empty = [label for label in labels if as_word(label) not in map(as_word, declared)]
    if empty and options.unsurveyed != []:
        warn(
            f"{start} no sighting in {listing(empty)}. If there was no survey then, say so with "
            f"{Option('unsurveyed', [*declared, *empty])}; if there was, with "
            f"{Option('unsurveyed', [])}."
        )


def _by_year(
    table: Table, j: int, years: Array, day: Array, words: str, options: ReadOptions
) -> Calendar:
    """A year without records stays an occasion."""
    file, inside = table.origin.file, years >= 0
    labels = list(range(years[inside].min(), years.max() + 1))
    limits.check(f"{file}: occasions", len(labels), limits.OCCASIONS, "Is a year mistyped?")
    # With other labels given, the user would name the occasions by those.
    named = options.labels if options.labels and len(options.labels) == len(labels) else labels
    empty = [named[year - labels[0]] for year in np.setdiff1d(labels, years)]
    start, is_far = f"{file}: has", _far_rows(years, inside, 5)
    if is_far.any():
        row = int(is_far.argmax())
        start = (
            f"{table.origin.at(row)}: {table.cells[row, j]!r} is far from the other years. If it "
            f"is mistyped, correct it or pass {_dropping(table, j, is_far)}. The file has"
        )
    _ask_of_empty(start, empty, options)
    return Calendar(np.where(inside, years - labels[0], -1), day, labels, None, words)


def _by_period(table: Table, j: int, dates: Array, inside: Array, options: ReadOptions) -> Calendar:
    """Only periods with records are occasions, and the intervals span the rest."""
    every, declared = options.every, {as_word(label) for label in options.unsurveyed or []}
    day, unit = dates.astype(np.int64), f"datetime64[{'M' if every == 'month' else 'D'}]"
    if every == "week":
        starts, step = day - (day - _A_MONDAY) % 7, 7
    else:
        starts, step = dates.astype(unit).astype(np.int64), 1
    span = np.arange(starts[inside].min(), starts[inside].max() + step, step)
    used = span[
        np.isin(span, starts[inside]) | np.isin(span.astype(unit).astype(str), list(declared))
    ]
    limits.check(
        f"{table.origin.file}: occasions", len(used), limits.OCCASIONS, "Take longer periods."
    )
    intervals = np.diff(used) // step
    is_far = _far_rows(day, inside, 300)
    is_far &= not is_far.any() or np.diff(np.unique(day[inside & ~is_far])).max(initial=0) < 150
    if is_far.any() and options.intervals is None:
        row = int(is_far.argmax())
        warn(
            f"{table.origin.at(row)}: {table.cells[row, j]!r} is far from the other dates. If it "
            f"is mistyped, correct it or pass {_dropping(table, j, is_far)}; if not, confirm "
            f"{Option('intervals', intervals.tolist())}."
        )
    occasion = np.where(inside, np.searchsorted(used, starts), -1)
    period = "week from Monday" if every == "week" else every
    words = f"each {period} with records is an occasion"
    return Calendar(occasion, day, used.astype(unit).astype(str).tolist(), intervals, words)


def _by_session(
    dates: Array, inside: Array, sessions: Any, file: str, options: ReadOptions
) -> Calendar:
    if not isinstance(sessions, Iterable) or isinstance(sessions, dict):
        raise InputError(
            f"{Option('every')} takes one of {listing(_PERIODS)}, or a list of sessions."
        )
    ends = [_session(each) for each in sessions]
    if len(ends) < 2 or len({len(each) for each in ends}) > 1:
        raise InputError(
            "Give two or more sessions: each as its first and last day, or each as its first."
        )
    first = np.array([each[0] for each in ends], "datetime64[D]")
    last = np.array([each[-1] for each in ends], "datetime64[D]")
    if (last < first).any() or (first[1:] <= last[:-1]).any():
        raise InputError(f"The sessions must follow one another without overlap: {listing(first)}.")
    occasion = np.searchsorted(first, dates, "right") - 1
    if len(ends[0]) == 2:
        occasion[dates > last[occasion]] = -1
    else:  # The last lasts as long as the longest.
        occasion[dates >= first[-1] + np.diff(first).max()] = -1
    occasion[~inside] = -1
    if (occasion < 0).all():
        raise InputError(f"{file}: no sighting falls in any of the sessions.")
    _ask_of_empty(
        f"{file}: has",
        first.astype(str)[np.setdiff1d(range(len(first)), occasion)].tolist(),
        options,
    )
    middles = (first.astype(np.int64) + last.astype(np.int64)) / 2
    words = "each session is an occasion"
    return Calendar(
        occasion, dates.astype(np.int64), first.astype(str).tolist(), np.diff(middles), words
    )


def _session(given: Any) -> list[Any]:
    """Its first day, and its last if that is given."""
    ends = given.split("/") if isinstance(given, str) else given if np.ndim(given) else [given]
    days = [
        date_of(str(end).strip(), True) if re.match(r"\s*\d{4}", str(end)) else None for end in ends
    ]
    if None in days or not 1 <= len(days) <= 2:
        raise InputError(
            f"The session {given!r} is not a day, or a first and a last day, as in "
            "'2020-04-01/2020-04-05'. Write the year first."
        )
    return days
