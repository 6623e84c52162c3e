"""Sort the dates of field records into occasions: seasons, days, weeks, months or sessions."""

import re
from collections.abc import Callable, Iterable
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
_UNDER_A_YEAR = 250
"""Records of fewer days are not of two yearly occasions."""
_A_MONDAY = 4
"""In days since the start of 1970."""


Further = Callable[[int, float], tuple[list[Any], Array | None, float]]
"""For so many more occasions, which take in a last day: all the labels and intervals, and the days
that are then left of a last year."""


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
    latest: Array
    """For each row, the last occasion that had begun. Years go on beyond the labels."""
    is_during: Array
    """For each row, whether that occasion had not yet ended."""
    further: Further
    has_days: bool = True


def calendar(table: Table, j: int, is_alive: Array, options: ReadOptions) -> Calendar:
    """Only the rows of living animals make occasions."""
    found = _calendar(table, j, is_alive, options)
    words = found.words
    if found.intervals is not None and options.intervals is None:
        words += f"{PER}{options.every if str(options.every) in _PERIODS else 'day'}"
    return replace(found, day=found.day + each(table.cells[:, j], time_of_day), words=words)


def _calendar(table: Table, j: int, is_alive: Array, options: ReadOptions) -> Calendar:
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
        found = _by_year(table, j, years, np.ones(len(years), bool), is_alive, options)
        return replace(found, day=years, words="each number is an occasion", has_days=False)
    if is_year.mean() > 0.5:
        row = int(np.argmin(is_year))
        raise InputError(f"{origin.at(row)}: {cells[row]!r} is not a year like the others.")

    dates = dates_of(cells, origin, options.date_order)
    months = dates.astype("datetime64[M]").astype(np.int64)
    year, month = months // 12 + 1970, months % 12 + 1
    _refuse_a_mistyped_year(table, j, year)
    first, last = _season(table, options, dates[is_alive])
    inside, day = (month - first) % 12 <= (last - first) % 12, dates.astype(np.int64)
    if not (inside & is_alive).any():
        raise InputError(f"{origin.file}: no sighting falls in the season {options.season}.")
    if is_yearly:
        if not is_alive.all():
            _ask_of_late_surveys(origin.file, month[inside & is_alive], first)
        words = f"{month_name(first)} to {month_name(last)} is an occasion"
        found = _by_year(table, j, year - (month < first), inside, is_alive, options, first)
        return replace(found, day=day, words=words)
    if isinstance(every, str) and every in _PERIODS:
        return _by_period(table, j, dates, inside, is_alive, options)
    return _by_session(
        dates, inside, is_alive, [every] if isinstance(every, str) else every, origin.file, options
    )


def _ask_of_late_surveys(file: str, months: Array, first: int) -> None:
    """Deaths go by the season's start, so the living must be met near it."""
    early, late = np.quantile((months - first) % 12, [0.05, 1], method="lower")
    if early >= 2:
        start, end = (month_name((first + k - 1) % 12 + 1) for k in (early, late))
        warn(
            f"{file}: a year starts in {month_name(first)}, but animals are hardly met before "
            f"{start}. Deaths in between then fall after a survey that they came before, and "
            f"survival is too high. Pass {Option('season', f'{start}-{end}')}."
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


def _season(table: Table, options: ReadOptions, dates: Array) -> tuple[int, int]:
    """Its first and last month."""
    if options.season is None and options.every is not None:
        return 1, 12
    ends = options.season.split("-") if isinstance(options.season, str) else options.season
    if np.shape(ends) != (2,):
        used = np.unique(dates.astype("datetime64[M]").astype(np.int64) % 12 + 1)
        k = int(np.argmax(np.diff(used, prepend=used[-1] - 12)))  # After the longest break.
        season = f"{month_name(used[k])}-{month_name(used[k - 1])}"
        yearly = (
            f"Say which months make one occasion a year, as {Option('season', season)}, or make"
        )
        is_short = np.ptp(dates.astype(np.int64)) < _UNDER_A_YEAR
        raise InputError(
            f"{table.origin.file}: has dates. {'Make' if is_short else yearly} occasions with "
            f"{Option('every', 'day')}, which suits a closed study or a robust design, "
            f"{Option('every', 'week')} or {Option('every', 'month')}."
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
    table: Table,
    j: int,
    years: Array,
    in_season: Array,
    is_alive: Array,
    options: ReadOptions,
    month: int | None = None,
) -> Calendar:
    """A year without records stays an occasion. It starts in `month`, if there are dates."""
    file, inside = table.origin.file, in_season & is_alive
    labels = list(range(years[inside].min(), years[inside].max() + 1))
    limits.check(f"{file}: occasions", len(labels), limits.OCCASIONS, "Is a year mistyped?")
    # With other labels given, the user would name the occasions by those.
    named = options.labels if options.labels and len(options.labels) == len(labels) else labels
    empty = [named[year - labels[0]] for year in np.setdiff1d(labels, years[inside])]
    start, is_far = f"{file}: has", _far_rows(years, inside, 5)
    if is_far.any():
        row = int(is_far.argmax())
        start = (
            f"{table.origin.at(row)}: {table.cells[row, j]!r} is far from the other years. If it "
            f"is mistyped, correct it or pass {_dropping(table, j, is_far)}. The file has"
        )
    _ask_of_empty(start, empty, options)

    def further(count: int, last_day: float) -> tuple[list[Any], None, float]:
        limits.check(
            f"{file}: occasions", len(labels) + count, limits.OCCASIONS, "Is a year mistyped?"
        )
        last = labels[-1] + count
        end = np.datetime64(f"{last:04}-{month:02}-01").astype(int) if month else last_day
        return list(range(labels[0], last + 1)), None, float(end - last_day)

    latest = years - labels[0]
    occasion = np.where(in_season & (latest >= 0) & (latest < len(labels)), latest, -1)
    return Calendar(occasion, years, labels, None, "", latest, in_season, further)


def _closing(labels: list[Any], intervals: Array, start: Any, step: int, unit: str) -> Further:
    """One more occasion, at the end of the last day's period. The last one began at `start`."""

    def further(_: int, last_day: float) -> tuple[list[Any], Array, float]:
        last = np.array(int(last_day), "datetime64[D]").astype(unit).astype(np.int64)
        length = (last - start) // step + 1
        label = str(np.array(start + length * step).astype(unit))
        return [*labels, label], np.append(intervals, length), 0

    return further


def _by_period(
    table: Table, j: int, dates: Array, in_season: Array, is_alive: Array, options: ReadOptions
) -> Calendar:
    """Only periods with records are occasions, and the intervals span the rest."""
    inside = in_season & is_alive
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
    latest, labels = (
        np.searchsorted(used, starts, "right") - 1,
        used.astype(unit).astype(str).tolist(),
    )
    occasion = np.where(in_season & np.isin(starts, used), latest, -1)
    period = "week from Monday" if every == "week" else every
    words = f"each {period} with records is an occasion"
    further = _closing(labels, intervals, used[-1], step, unit)
    return Calendar(occasion, day, labels, intervals, words, latest, occasion >= 0, further)


def _by_session(
    dates: Array, inside: Array, is_alive: Array, sessions: Any, file: str, options: ReadOptions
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
    latest = np.searchsorted(first, dates, "right") - 1
    occasion = latest.copy()
    if len(ends[0]) == 2:
        occasion[dates > last[occasion]] = -1
    else:  # The last lasts as long as the longest.
        occasion[dates >= first[-1] + np.diff(first).max()] = -1
    occasion[~inside] = -1
    if (occasion[is_alive] < 0).all():
        raise InputError(f"{file}: no sighting falls in any of the sessions.")
    _ask_of_empty(
        f"{file}: has",
        first.astype(str)[np.setdiff1d(range(len(first)), occasion[is_alive])].tolist(),
        options,
    )
    middles = (first.astype(np.int64) + last.astype(np.int64)) / 2
    words = "each session is an occasion"
    labels, intervals = first.astype(str).tolist(), np.diff(middles)
    further = _closing(labels, intervals, first[-1].astype(np.int64), 1, "datetime64[D]")
    day = dates.astype(np.int64)
    return Calendar(occasion, day, labels, intervals, words, latest, occasion >= 0, further)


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
