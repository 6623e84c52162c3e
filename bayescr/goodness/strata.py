"""Sets of animals that are tested apart, and their m-array."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayescr.arrays import Array, as_word, distinct, distinct_rows
from bayescr.data.covariates import words_for_unknown
from bayescr.data.histories import HistoryTable
from bayescr.errors import unknown
from bayescr.wording import Option

_CLEAR = 1.645
"""A one-sided z at 5%."""


@dataclass(frozen=True)
class Stratum:
    """Distinct histories of one group, on the occasions on which it was surveyed."""

    name: str
    occasions: list[Any]
    events: Array
    counts: Array
    removed: Array

    @cached_property
    def seen(self) -> Array:
        return np.asfortranarray(self.events > 0)

    @cached_property
    def first(self) -> Array:
        return self.seen.argmax(axis=1)

    @cached_property
    def last(self) -> Array:
        return len(self.occasions) - 1 - self.seen[:, ::-1].argmax(axis=1)

    @cached_property
    def following(self) -> Array:
        """After each occasion, that of the next capture, or the number of occasions if none."""
        size = len(self.occasions)
        result = np.full(self.events.shape, size, np.int16, order="F")
        for i in range(size - 2, -1, -1):
            result[:, i] = np.where(self.seen[:, i + 1], i + 1, result[:, i + 1])
        return result

    def on(self, occasions: Sequence[Any]) -> "Stratum":
        """On those of some occasions that it has, with the animals that were seen then."""
        kept = [t for t, label in enumerate(self.occasions) if label in occasions]
        labels, lost = [self.occasions[t] for t in kept], self.removed & np.isin(self.last, kept)
        rows = self.seen[:, kept].any(axis=1)
        return Stratum(self.name, labels, self.events[rows][:, kept], self.counts[rows], lost[rows])

    def next_state(self, i: int) -> Array:
        """The state at the next capture after occasion i, from 0, for those that have one."""
        when = self.following[:, i].clip(max=len(self.occasions) - 1)
        return self.events[np.arange(len(when)), when] - 1

    def previous_state(self, i: int) -> Array:
        """The state at the last capture before occasion i, from 0, for those that have one."""
        when = i - 1 - self.seen[:, i - 1 :: -1].argmax(axis=1)
        return self.events[np.arange(len(when)), when] - 1

    def released(self, i: int) -> Array:
        return self.seen[:, i] & ~(self.removed & (self.last == i))

    def cross(self, who: Array, rows: Array, columns: Array, shape: tuple[int, int]) -> Array:
        """A table of the numbers of some animals."""
        cell = rows[who].astype(np.int64) * shape[1] + columns[who]
        return np.bincount(cell, self.counts[who], shape[0] * shape[1]).reshape(shape)

    def recaptures(self, n_states: int) -> Array:
        """The m-array: (occasion, state) of release by those of next capture, and then never."""
        size, rows = len(self.occasions), []
        for i in range(size - 1):
            when = self.following[:, i].astype(np.int64)
            column = (when - 1) * n_states + np.where(when < size, self.next_state(i), 0)
            shape = (n_states, (size - 1) * n_states + 1)
            rows.append(self.cross(self.released(i), self.events[:, i] - 1, column, shape))
        return np.vstack(rows)


def pooled(
    data: HistoryTable, rows: Any = slice(None), columns: Any = slice(None), name: str = "all"
) -> Stratum:
    """Some rows and occasions of the data, with the codes in use numbered from 1."""
    events, removed = data.events[rows][:, columns], data.removed[rows]
    history, example = distinct([*np.asfortranarray(events).T, removed], len(events))
    labels = np.array(data.occasions, object)[columns].tolist()
    counts = np.bincount(history, data.counts[rows])
    return Stratum(name, labels, data.renumbering()[events[example]], counts, removed[example])


def grouping(data: HistoryTable, by: str | Sequence[str] | None) -> list[str]:
    """The covariates that `by` names."""
    table = data.covariates
    if by is None:
        by = ["group"] if "group" in table else []
    names = [by] if isinstance(by, str) else list(by)
    for name in names:
        if name not in table:
            raise unknown("covariate", name, table.columns, str(Option("by")))
    return names


def is_unknown(data: HistoryTable, name: str) -> Array:
    """For each row, whether its value is missing, or a word for that. Pieces cannot be imputed."""
    column = data.covariates[name]
    found = column.isna() | column.isin(words_for_unknown(column, name))
    return found.to_numpy() & (not data.is_in_pieces)


def is_learnt_later(data: HistoryTable, name: str) -> bool:
    """Whether the animals that lack a value are recorded again less than the others."""
    lacks, again = is_unknown(data, name), data.last > data.first
    counts = data.counts * (data.first < data.n_occasions - 1)
    if not (counts @ lacks and counts @ ~lacks):
        return False
    share, sizes = np.average(again, weights=counts), (counts @ lacks, counts @ ~lacks)
    gap = counts @ (again & ~lacks) / sizes[1] - counts @ (again & lacks) / sizes[0]
    return bool(gap > _CLEAR * np.sqrt(share * (1 - share) * (1 / sizes[0] + 1 / sizes[1])))


def stratify(data: HistoryTable, by: str | Sequence[str] | None) -> tuple[list[str], list[Stratum]]:
    """The grouping covariates, and a stratum for each group and each pattern of surveys."""
    table, names = data.covariates, grouping(data, by)
    gaps = np.flatnonzero(~data.surveyed.all(axis=0))
    keys = table[names].assign(**{f" {t}": data.surveyed[:, t] for t in gaps})
    number, examples = distinct_rows(keys)
    order = np.argsort(number, kind="stable")
    strata = []
    for row, rows in zip(
        examples, np.split(order, np.cumsum(np.bincount(number))[:-1]), strict=True
    ):
        name = ", ".join(as_word(value) for value in table[names].iloc[row]) or "all"
        strata.append(pooled(data, rows, data.surveyed[row], name))
    return names, strata


def by_session(data: HistoryTable, by: str | Sequence[str] | None) -> list[Stratum]:
    """Each stratum's captures in each session in which it has any."""
    ends, strata = zip(data.openings, data.closings, strict=True), stratify(data, by)[1]
    found = [s.on(data.occasions[first : last + 1]) for first, last in ends for s in strata]
    return [s for s in found if len(s.counts)]
