"""Capture histories as the package works on them. Users hold `api.histories.Histories`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayescr import limits
from bayescr.arrays import Array
from bayescr.data.events import SIMULATED, Origin
from bayescr.errors import InputError

NEWLY_MARKED = "newly_marked"
"""The covariate that is 1 for an animal's first piece, in split histories."""
SINCE_MARKING = "time_since_marking"
"""The covariate that keeps ages right when histories are made to start later."""


class DataType(Enum):
    """What histories record. Files hold these values, so they can never change."""

    LIVE = "live"
    LIVE_DEAD = "live-dead"
    KNOWN_FATE = "known-fate"
    MARRAY = "m-array"
    """A row is one release, and ends at the next capture."""
    AT_RISK = "at-risk"
    """Known fates of which a row is one interval at risk."""

    @property
    def is_known_fate(self) -> bool:
        return self in (DataType.KNOWN_FATE, DataType.AT_RISK)

    @property
    def has_deaths(self) -> bool:
        """If so, the last of the codes is found dead. See `deaths`."""
        return self is DataType.LIVE_DEAD or self.is_known_fate

    @property
    def is_summary(self) -> bool:
        """Whether nothing tells which rows are of one animal."""
        return self in (DataType.MARRAY, DataType.AT_RISK)

    @property
    def words(self) -> str:
        return {
            DataType.LIVE: "live captures",
            DataType.LIVE_DEAD: "histories with animals found dead",
            DataType.KNOWN_FATE: "known fates",
            DataType.MARRAY: "an m-array",
            DataType.AT_RISK: "numbers at risk and dead",
        }[self]

    @property
    def rows(self) -> str:
        """What the counts are of."""
        names = {DataType.MARRAY: "releases", DataType.AT_RISK: "intervals at risk"}
        return names.get(self, "animals")


@dataclass(frozen=True, eq=False, repr=False)
class HistoryTable:
    """One row for each animal, or for each set of identical animals.

    `arguments.checked_table` makes one from a user's input. `dataclasses.replace` makes a changed
    copy, and checks nothing.
    """

    events: Array
    """Rows x occasions. 0 is not seen, and k is the code ``codes[k - 1]``."""
    surveyed: Array
    """Rows x occasions. False where the animal was not looked for alive."""
    counts: Array
    removed: Array
    """For each row, whether it was not released after its last capture."""
    occasions: tuple[Any, ...]
    intervals: Array
    codes: tuple[Any, ...]
    covariates: pd.DataFrame
    origin: Origin
    data_type: DataType = DataType.LIVE

    def __post_init__(self) -> None:
        for array in (self.events, self.surveyed, self.counts, self.removed, self.intervals):
            array.flags.writeable = False

    @property
    def n_animals(self) -> Any:
        return self.counts.sum().item()

    @property
    def n_occasions(self) -> int:
        return self.events.shape[1]

    @property
    def caught(self) -> Array:
        """For each occasion, the number of animals seen alive."""
        return np.array([self.counts[column].sum() for column in self.is_alive.T])

    @property
    def has_deaths(self) -> bool:
        return self.data_type.has_deaths

    @property
    def is_death(self) -> Array:
        """Rows x occasions: whether it was found dead in the interval that ends there."""
        return self.events == (len(self.codes) if self.has_deaths else -1)

    @property
    def is_alive(self) -> Array:
        """Rows x occasions: whether it was seen alive."""
        return (self.events > 0) & ~self.is_death if self.has_deaths else self.events > 0

    @property
    def has_recaptures(self) -> bool:
        return bool((self.is_alive.sum(axis=1) > 1).any())

    @property
    def at_risk(self) -> Array:
        """Rows x intervals, for known fates: whether it was alive at the start, and watched."""
        return (self.events[:, 1:] > 0) & (np.arange(1, self.n_occasions) > self.first[:, None])

    @property
    def has_closing(self) -> bool:
        """Whether the last occasion only ends an interval, in which deaths were recorded."""
        return self.data_type.is_known_fate or (self.has_deaths and not self.surveyed[:, -1].any())

    @property
    def span(self) -> str:
        """Such as ``8 occasions (2001 to 2008)``."""
        labels = self.occasions[: -1 if self.has_closing else None]
        what = "intervals (starting " if self.has_closing else "occasions ("
        return f"{len(labels)} {what}{labels[0]} to {labels[-1]})"

    @property
    def newly_marked(self) -> Array:
        """For each occasion, the number of animals seen for the first time."""
        return np.bincount(self.first, self.counts, self.n_occasions).astype(self.counts.dtype)

    @cached_property
    def first(self) -> Array:
        """For each row, the occasion of its first capture, from 0."""
        return np.argmax(self.events > 0, axis=1)

    @cached_property
    def last(self) -> Array:
        """For each row, the occasion of its last record, from 0."""
        return self.n_occasions - 1 - np.argmax(self.events[:, ::-1] > 0, axis=1)

    @cached_property
    def is_split(self) -> bool:
        """Whether these are the pieces that `split` makes.

        Pieces may come back from a file that holds nothing but their rows, so the rows must tell.
        """
        if NEWLY_MARKED not in self.covariates:
            return False
        captures = (self.events > 0).sum(axis=1)
        return bool(captures.max() <= 2 and self.removed[captures == 2].all())

    @property
    def is_in_pieces(self) -> bool:
        """Whether a row ends at its first recapture, and another takes the animal on."""
        return self.is_split or self.data_type is DataType.MARRAY

    @property
    def lacks_first_captures(self) -> bool:
        """Whether these are what `drop_first` leaves."""
        return SINCE_MARKING in self.covariates and bool((self.covariates[SINCE_MARKING] > 0).all())

    @cached_property
    def codes_used(self) -> list[Any]:
        return [code for k, code in enumerate(self.codes, 1) if (self.events == k).any()]

    @property
    def live_codes(self) -> list[Any]:
        """Those in use for seen alive."""
        return [code for code in self.codes_used if not self.has_deaths or code != self.codes[-1]]

    def renumbering(self) -> Array:
        """Each event's number once the codes that never occur are left out."""
        used = self.codes_used
        return np.cumsum([0, *(code in used for code in self.codes)]).astype(np.int16)

    @property
    def is_simulated(self) -> bool:
        return self.origin.credit == SIMULATED

    @property
    def elapsed(self) -> Array:
        """The time of each occasion since the first."""
        return np.concatenate([[0], np.cumsum(self.intervals)])

    @cached_property
    def session(self) -> Array:
        """For each occasion its session, from 0. An interval of 0 joins two occasions in one."""
        return np.concatenate([[0], np.cumsum(self.intervals > 0)])

    @property
    def has_sessions(self) -> bool:
        return bool((self.intervals == 0).any())

    @cached_property
    def openings(self) -> Array:
        """The first occasion of each session."""
        return np.flatnonzero(np.diff(self.session, prepend=-1))

    @property
    def closings(self) -> Array:
        """The last occasion of each session."""
        return np.append(self.openings[1:], self.n_occasions) - 1

    @property
    def periods(self) -> Array:
        """The intervals between the sessions, in which animals come and go."""
        return self.intervals[self.intervals > 0]

    @cached_property
    def gaps(self) -> list[Any]:
        """The occasions on which a marked animal was not looked for, though it was later."""
        if self.surveyed.all():
            return []
        before_a_survey = np.maximum.accumulate(self.surveyed[:, ::-1], axis=1)[:, ::-1]
        is_marked = np.arange(self.n_occasions) > self.first[:, None]
        skipped = (~self.surveyed & is_marked & before_a_survey).any(axis=0)
        return [self.occasions[t] for t in np.flatnonzero(skipped)]

    def symbols(self, codes: Sequence[Any] | None = None) -> Array:
        """Rows x occasions, as they would be typed; with other `codes` in place of their own."""
        symbols = np.array(["0", *map(str, codes or self.codes), "."], object)
        return symbols[np.where(self.surveyed | (self.events > 0), self.events, -1)]

    def strings(self) -> list[str]:
        joint = "" if all(len(str(code)) == 1 for code in self.codes) else " "
        return [joint.join(row) for row in self.symbols()]

    def equals(self, other: "HistoryTable") -> bool:
        """Whether the two say the same, wherever they came from."""
        arrays = ("events", "surveyed", "counts", "removed", "intervals")
        return (
            all(np.array_equal(getattr(self, name), getattr(other, name)) for name in arrays)
            and (self.occasions, self.codes) == (other.occasions, other.codes)
            and self.data_type is other.data_type
            and self.covariates.astype(object).equals(other.covariates.astype(object))
        )

    def with_notes(self, notes: Iterable[str]) -> "HistoryTable":
        """The same histories, with further warnings to their name."""
        return replace(self, origin=replace(self.origin, notes=(*self.origin.notes, *notes)))

    def binary(self) -> "HistoryTable":
        """The same histories with every kind of live sighting as 1."""
        events = (self.events > 0).astype(np.int16)
        if self.has_deaths:
            return replace(self, events=events + self.is_death, codes=(1, self.codes[-1]))
        return replace(self, events=events, codes=(1,))

    def take(self, rows: Array) -> "HistoryTable":
        return replace(
            self,
            events=self.events[rows],
            surveyed=self.surveyed[rows],
            counts=self.counts[rows],
            removed=self.removed[rows],
            covariates=self.covariates.iloc[rows].reset_index(drop=True),
            origin=self.origin.take(rows),
        )

    def one_row_each(self, purpose: str) -> "HistoryTable":
        """The same animals with every count 1."""
        if self.counts.dtype.kind == "f":
            row = int(np.argmax(self.counts % 1 != 0))
            raise InputError(
                f"{self.origin.at(row)}: {purpose} needs whole animals, but the count is "
                f"{self.counts[row]}. Round the counts first."
            )
        size = self.n_animals * self.n_occasions
        limits.check(f"Animals x occasions for {purpose}", size, limits.ANIMAL_OCCASIONS, "")
        rows = np.repeat(np.arange(len(self.counts)), self.counts)
        return replace(self.take(rows), counts=np.ones(len(rows), np.int64))
