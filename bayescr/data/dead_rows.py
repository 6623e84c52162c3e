"""The rows of field records that say found dead, and the intervals in which those deaths fall."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayescr.arrays import Array
from bayescr.data.deaths import DEAD, Coding
from bayescr.data.histories import DataType
from bayescr.data.options import ReadOptions
from bayescr.data.periods import Calendar
from bayescr.data.records import Records
from bayescr.data.table import Table
from bayescr.errors import InputError, warn
from bayescr.wording import Option

_MONTHS_SHORT = 90
"""Records that stop so many days before the end of the last year may not be complete for it."""
_MANY = 10


def found_dead(table: Table, options: ReadOptions) -> Array:
    """Which rows are."""
    is_dead = np.zeros(len(table.cells), bool)
    if isinstance(options.dead, dict):
        for key, values in options.dead.items():
            is_dead |= table.rows_with(key, values, "dead")
    elif options.dead or options.data_type.has_deaths:
        raise InputError(
            f"{table.origin.file}: these are field records, so name the column and the value that "
            f"say found dead, as {Option('dead', {'status': 'dead'})}."
        )
    if is_dead.all():
        raise InputError(f"{table.origin.file}: every row says found dead. Add the markings.")
    return is_dead


@dataclass(frozen=True)
class Deaths:
    """All the rows of some field records. `animal` is each one's row of the histories, or -1."""

    table: Table
    ids: Array
    animal: Array
    is_dead: Array
    dates: Calendar
    options: ReadOptions

    def _about(self, flags: Array) -> str:
        row = int(flags.argmax())
        return f"{self.table.origin.at(row)}: the animal {self.ids[row]}"

    def _left_out(self, flags: Array, why: str) -> list[str]:
        if flags.any() and not self.options.skip:
            warn(
                f"{self._about(flags)} was found dead {why}. {flags.sum():,} such row(s) are left "
                f"out. Confirm that with {Option('skip', True)}."
            )
        return [f"{flags.sum():,} row(s) of animals found dead {why}"] if flags.any() else []

    def _refuse_later_sightings(self, is_seen: Array) -> None:
        days = pd.Series(np.floor(self.dates.day)).where(is_seen)
        last_seen = days.groupby(self.ids).transform("max").to_numpy()
        if (is_odd := self.is_dead & (np.floor(self.dates.day) < last_seen)).any():
            later = is_seen & (self.ids == self.ids[is_odd.argmax()]) & (days == last_seen)
            raise InputError(
                f"{self._about(is_odd)} was found dead, yet seen alive later "
                f"({self.table.origin.at(int(later.argmax()))}). Correct one of the two records."
            )

    def _is_before(self, was_seen_then: Array, is_during: Array) -> bool:
        """Whether a death within an occasion's own period came before its survey."""
        if self.options.died or self.options.data_type.is_known_fate:
            return self.options.died != "after"
        if self.dates.has_days or not is_during.any():
            return False
        if was_seen_then.any():
            warn(
                f"{self.table.origin.file}: has years only, so a year's deaths are taken to be "
                "those from its marking to the next year's. If they are calendar years, and "
                "marking is in mid-year, survival will be too high: give the dates, or number the "
                "years from the marking season. If they are right, confirm that with "
                f"{Option('died', 'after')}."
            )
            return False
        warn(
            f"{self.table.origin.file}: no animal was both seen alive and found dead in one year, "
            "so each death is taken to have come before that year's survey. Confirm that with "
            f"{Option('died', 'before')}; or if a year's deaths follow its survey, as with "
            f"hunting, pass {Option('died', 'after')}."
        )
        return True

    def added_to(self, records: Records, is_seen: Array) -> tuple[Records, list[str], str]:
        """The records with the deaths, what was left out, and in words where a death falls."""
        self._refuse_later_sightings(is_seen)
        dates, events, options = self.dates, records.events, self.options
        size, is_used = events.shape[1], self.is_dead & (self.animal >= 0)
        left_out = self._left_out(self.is_dead & ~is_used, "without a sighting on any occasion")
        is_during, then = is_used & dates.is_during, events[self.animal, dates.occasion]
        was_seen = is_used & (dates.occasion >= 0) & ~np.isin(then, ("0", "."))
        is_before = self._is_before(was_seen, is_during)
        end = dates.latest + 1 - (is_before & is_during & (~was_seen | (options.died == "before")))
        if options.data_type.is_known_fate:  # No one knows how many lived through that interval.
            left_out += self._left_out(is_used & (end >= size), "after the last occasion")
            is_used &= end < size
        ends = pd.Series(end[is_used]).groupby(self.animal[is_used])
        if (is_odd := ends.transform("nunique").to_numpy() > 1).any():
            twice = np.isin(np.arange(len(end)), np.flatnonzero(is_used)[is_odd])
            raise InputError(f"{self._about(twice)} was found dead twice. Keep one record.")
        if (is_odd := is_used & was_seen & (end == dates.occasion)).any():
            raise InputError(
                f"{self._about(is_odd)} was seen alive in the year in which it was found dead, so "
                f"that did not come before the survey. Pass {Option('died', 'after')}."
            )
        records = self._extended(records, end[is_used], is_used)
        records.events[self.animal[is_used], end[is_used]] = DEAD
        data_type = options.data_type if options.data_type.has_deaths else DataType.LIVE_DEAD
        when = "ends with" if is_before else "starts with"
        words = f"a death within an occasion falls in the interval that {when} it"
        return replace(records, coding=Coding(data_type, (DEAD,))), left_out, words

    def _extended(self, records: Records, ends: Array, is_used: Array) -> Records:
        """With occasions that have no survey, up to the last death."""
        size = records.events.shape[1]
        if (further := int(ends.max(initial=0)) + 1 - size) <= 0:
            return replace(records, events=records.events.copy())
        is_last = is_used & (self.dates.day == self.dates.day[is_used].max())
        labels, intervals, days_left = self.dates.further(further, self.dates.day[is_last][0])
        if self.options.occasions is None:
            self._ask_of_the_end(np.bincount(ends), size, is_last, labels, days_left)
        events = np.pad(records.events, ((0, 0), (0, further)), constant_values=".")
        return replace(records, events=events, occasions=labels, intervals=intervals)

    def _ask_of_the_end(
        self, deaths: Array, size: int, is_last: Array, labels: list[Any], days_left: float
    ) -> None:
        """Nothing says until when reports were gathered. `deaths` go by the ends of intervals."""
        if not deaths[size:].all():
            sign = f"after {(deaths[size:] == 0).sum()} interval(s) without any"
        elif days_left > _MONTHS_SHORT:
            sign = f"{days_left:.0f} days before the end of its interval"
        elif deaths[-2] >= _MANY and deaths[-1] < deaths[-2] / 2:
            sign = f"in an interval with {deaths[-1]} against {deaths[-2]} in the one before"
        else:
            return
        warn(
            f"{self._about(is_last)} is the last death, {sign}. Reports are taken to be complete "
            f"up to {labels[-1]}, and survival is too low if they are not. Correct a wrong date; "
            "leave out the deaths of an incomplete interval, or give it its own value in r. If all "
            f"is right, confirm that with {Option('occasions', labels)}."
        )
