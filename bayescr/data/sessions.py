"""Sessions: runs of occasions so close together that the population is closed within each."""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import groupby
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayescr.arrays import Array
from bayescr.data.arguments import as_labels
from bayescr.data.by_occasion import columns_by_occasion, values_by_occasion
from bayescr.data.clock import DAYS, between_sessions, days_of
from bayescr.data.dates import positions
from bayescr.data.events import Origin
from bayescr.data.histories import HistoryTable
from bayescr.data.periods import PER
from bayescr.errors import InputError, listing
from bayescr.wording import ModelOption, Option

_CLEAR_BREAK, _LONGEST_PAUSE = 3, 7
"""Unasked, dates make sessions if the breaks are so many times the pauses, of so many days."""
_MOST_SKIPPED = 20
"""Numbers that are further apart are codes, such as 202112 and 202201, and no clock."""
_EPOCH = np.datetime64("0000-12-31")
"""Where ordinal days start."""


@dataclass(frozen=True)
class Sessions:
    data: HistoryTable
    """With intervals of 0 within each session."""
    labels: list[Any]
    """That of each occasion's session."""
    rule: Any
    """The argument that makes these sessions again."""
    may_be_long: bool
    """Whether they are periods of the calendar, or a column's, which may be such periods."""

    @property
    def first_days(self) -> list[str]:
        """Those of the sessions, if their labels do not say when they were."""
        if isinstance(self.rule, str) or days_of(self.data) is None:
            return []
        return [self.data.occasions[t] for t in self.data.openings]

    @property
    def doubts(self) -> list[str]:
        return [*self._of_the_column(), *self._of_pauses()]

    def _of_the_column(self) -> list[str]:
        if isinstance(self.rule, str) or not (name := _column_of_sessions(self.data)):
            return []
        pairs = zip(values_by_occasion(self.data, name), self.labels, strict=True)
        if not any(set(own) - {label} for own, label in pairs):
            return []
        return [
            f"The sessions are {listing(dict.fromkeys(self.labels))}, which are not those of the "
            f"column {name}. Time covariates and fixed values go by the former. Give "
            f"{ModelOption('sessions', name)} to use the column, or rename it."
        ]

    def _of_pauses(self) -> list[str]:
        """A period of the calendar may hold two runs of trapping."""
        if not self.may_be_long or (days := days_of(self.data)) is None:
            return []
        pauses = np.where(self.data.intervals == 0, np.diff(days), 0)
        t, usual = int(pauses.argmax()), np.median(pauses[pauses > 0])
        if pauses[t] <= 4 * _LONGEST_PAUSE or pauses[t] < _CLEAR_BREAK * usual:
            return []
        return [
            f"{self.data.occasions[t]} and {self.data.occasions[t + 1]} are in one session, so no "
            f"animal may come or go in the {pauses[t]} days between. If any did, give the longest "
            f"pause within a session, as {ModelOption('sessions', 7)}; if not, list the sessions."
        ]


def _by_calendar(days: Array | None, period: str) -> list[Any]:
    if days is None:
        raise InputError(
            f"{ModelOption('sessions', period)} needs occasions that are days. Read the records "
            f"with {Option('every', 'day')}, or list the session of each occasion."
        )
    dates = _EPOCH + days
    if period == "week":
        return (dates - (days - 1) % 7).astype(str).tolist()
    words = dates.astype(f"datetime64[{period[0].upper()}]").astype(str).tolist()
    return [int(word) for word in words] if period == "year" else words


def _longest_pause(data: HistoryTable) -> int | None:
    """The longest gap within a session, where the dates leave no doubt."""
    days = days_of(data)
    gaps = np.unique(np.diff(days)) if days is not None else np.zeros(0)
    is_break = (gaps[1:] >= _CLEAR_BREAK * gaps[:-1]) & (gaps[1:] > _LONGEST_PAUSE)
    return next((int(gap) for gap in gaps[:-1][is_break] if gap <= _LONGEST_PAUSE), None)


def _column_of_sessions(data: HistoryTable) -> str | None:
    for name in ("session", "Session", "SESSION"):
        labels = {label for own in values_by_occasion(data, name) for label in own}
        if 1 < len(labels) < data.n_occasions:
            return name
    return None


def _sound_column(data: HistoryTable) -> str | None:
    """A column of sessions that has one for each occasion, and in which none comes back."""
    found = values_by_occasion(data, name) if (name := _column_of_sessions(data)) else []
    runs = [label for label, _ in groupby(label for own in found for label in own)]
    return name if all(len(own) < 2 for own in found) and len(runs) == len(set(runs)) else None


def usual_rule(data: HistoryTable) -> str | int | None:
    """What makes sessions unasked: a column that says so, or else clear runs of dates."""
    return _sound_column(data) or _longest_pause(data)


def _by_column(data: HistoryTable, name: str, clock: Array) -> list[Any]:
    """An occasion without a record joins the nearest that has one, if that is a usual pause off."""
    found = values_by_occasion(data, name)
    is_known, labels = np.array([bool(own) for own in found]), list[Any]()
    pauses = [gap for t, gap in enumerate(np.diff(clock)) if found[t] and found[t] == found[t + 1]]
    for t, occasion in enumerate(data.occasions):
        apart = np.where(is_known, np.abs(clock - clock[t]), np.inf)
        is_nearest = apart <= min(apart.min(), max(pauses, default=0))
        nearest = [t] if is_known[t] else np.flatnonzero(is_nearest)
        if not is_known[t] and days_of(data) is None:  # Numbers do not tell which side is nearer.
            known = np.flatnonzero(is_known)
            sides = [*known[known < t][-1:], *known[known > t][:1]]
            nearest = sides if len(sides) == 2 else []
        if len(own := dict.fromkeys(label for k in nearest for label in found[k])) != 1:
            raise InputError(
                f"{name} is {listing(own) if is_known[t] else 'blank'} on {occasion}, but each "
                "occasion is in one session. Give each day of each session a date or a number of "
                f"its own, or list the sessions in {Option('sessions', ...)}."
            )
        labels += own
    return labels


def _as_named(data: HistoryTable, numbers: list[int], clock: Array) -> list[Any]:
    """The sessions under the names that a column gives them, if it makes the same ones."""
    with suppress(InputError):
        names = _by_column(data, column, clock) if (column := _column_of_sessions(data)) else []
        if pd.factorize(pd.Series(names))[0].tolist() == [number - 1 for number in numbers]:
            return names
    return numbers


def _between(labels: list[Any]) -> Array:
    """The intervals, where nothing but the sessions' labels tells the time."""
    words = tuple(dict.fromkeys(map(str, labels)))
    numbers = pd.to_numeric(pd.Series(words), errors="coerce").to_numpy()
    if np.isnan(numbers).any():
        places = positions(words)
        gaps = np.ones(len(words) - 1) if places is None else np.diff(places)
    elif (numbers % 1).any() or (gaps := np.diff(numbers)).max() > _MOST_SKIPPED:
        gaps = np.zeros(1)
    if not (gaps > 0).all():
        raise InputError(
            f"The sessions {listing(words)} do not tell how long the intervals were. Label them by "
            f"year or date, or give the data {Option('intervals', ...)} with 0 within each session."
        )
    return gaps


def _labels(data: HistoryTable, rule: Any, clock: Array) -> list[Any]:
    if isinstance(rule, str) and rule in DAYS:
        return _by_calendar(days_of(data), rule)
    if isinstance(rule, str) and columns_by_occasion(data, rule):
        return _by_column(data, rule, clock)
    if rule is None or (isinstance(rule, Real) and not isinstance(rule, bool)):
        is_next = data.intervals > 0 if data.has_sessions else np.diff(clock) > rule
        return _as_named(data, np.cumsum([1, *is_next]).tolist(), clock)
    if np.ndim(rule) != 1 or len(rule) != data.n_occasions:
        raise InputError(
            f"sessions takes one of {listing(DAYS)}; the longest pause within a session; the "
            "column of field records that names each row's session; or a list with the session of "
            f"each of the {data.n_occasions} occasions. It is {rule!r}."
        )
    return as_labels(rule)


def _only_count(data: HistoryTable) -> bool:
    """Whether the intervals say no more than the numbers of the occasions, as after a selection."""
    is_numbered = not isinstance(data.occasions[0], str)
    return is_numbered and np.array_equal(np.diff(data.occasions), data.intervals)


def of_an_unused_column(data: HistoryTable) -> list[str]:
    if data.has_sessions or not (name := _sound_column(data)):
        return []
    return [
        f"The column {name} is not used, so animals may come and go between any two occasions, and "
        f"survival is not from session to session. Give {ModelOption('sessions', name)}, or rename "
        "it."
    ]


def in_sessions(data: HistoryTable, rule: Any) -> Sessions:
    """An interval runs from the middle of one session to the middle of the next."""
    days, is_timed = days_of(data), bool((data.intervals != 1).any())
    if rule is None and not data.has_sessions:
        rule = usual_rule(data) or _column_of_sessions(
            data
        )  # That one is refused, with the reason.
    if rule is None and not data.has_sessions:
        raise InputError(
            "The data do not say which occasions make a session. Give intervals of 0 within each, "
            f"as in {Option('intervals', [0, 0, 1, 0, 0])}; or {ModelOption('sessions', 'month')} "
            f"for dates; or the longest pause within a session, as {ModelOption('sessions', 3)}."
        )
    clock = data.elapsed if days is None else days
    is_named, is_by_calendar = isinstance(rule, str), isinstance(rule, str) and rule in DAYS
    if is_named and not is_by_calendar and _only_count(data):
        clock, is_timed = np.arange(data.n_occasions), False
    labels = _labels(data, rule, clock)
    if not is_by_calendar and (is_named or _column_of_sessions(data)):
        rule = labels  # A list holds for any of the animals, and the column may not.
    is_next = np.array(labels[1:], object) != np.array(labels[:-1], object)
    _require_sessions(data, labels, is_next, clock)
    periods = between_sessions(np.cumsum([0, *is_next]), clock)
    if is_by_calendar:
        periods = periods / DAYS[rule]
    elif days is None and not (is_timed or data.has_sessions):
        periods = _between(labels)
    if not data.has_sessions:
        intervals = np.zeros(len(is_next))
        intervals[is_next] = periods
        data = replace(data, intervals=intervals, origin=_without_unit(data.origin))
    return Sessions(data, labels, labels if np.ndim(rule) else rule, is_named)


def _without_unit(origin: Origin) -> Origin:
    """The unit of time that reading chose no longer holds."""
    if not (found := origin.layout):
        return origin
    columns = tuple(replace(own, holds=own.holds.partition(PER)[0]) for own in found.columns)
    return replace(origin, layout=replace(found, columns=columns))


def _require_sessions(data: HistoryTable, labels: list[Any], is_next: Array, clock: Array) -> None:
    if is_next.sum() + 1 != len(set(labels)):
        raise InputError(f"The occasions of a session must follow one another: {listing(labels)}.")
    if data.has_sessions and (is_next != (data.intervals > 0)).any():
        raise InputError("sessions and the data's intervals of 0 make different sessions.")
    if is_next.all() or not is_next.any():
        how = "a session of its own" if is_next.all() else "part of one session, which suits Closed"
        raise InputError(f"Every occasion is {how}. Check the intervals and {Option('sessions')}.")
    gaps = np.diff(clock)
    shortest, pause = gaps[is_next].min(), gaps[~is_next].max()
    if shortest < pause or (shortest == pause and gaps.max() > _CLEAR_BREAK * pause > 0):
        t = int(np.argmin(np.where(is_next, gaps, np.inf)))
        raise InputError(
            f"A session would end between {data.occasions[t]} and {data.occasions[t + 1]}, though "
            "there are pauses as long within the sessions. Give the longest pause within one, as "
            f"{ModelOption('sessions', 3)}; or if this is right, intervals of 0 within each."
        )


def pooled_sessions(data: HistoryTable) -> HistoryTable:
    """Each session as one occasion, which has the first code that was recorded in it."""
    rows, pieces = np.arange(len(data.counts)), np.split(data.events, data.openings[1:], axis=1)
    return replace(
        data,
        events=np.column_stack([own[rows, (own > 0).argmax(axis=1)] for own in pieces]),
        surveyed=np.logical_or.reduceat(data.surveyed, data.openings, axis=1),
        occasions=tuple(data.occasions[t] for t in data.openings),
        intervals=data.periods,
    )
