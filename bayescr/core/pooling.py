"""The animals of a data set as the engine sees them, and new histories for those animals."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from bayescr.arrays import Array, distinct
from bayescr.data.events import SIMULATED, Origin
from bayescr.data.histories import HistoryTable
from bayescr.errors import InputError
from bayescr.hmm import dense
from bayescr.hmm.arrays import HMM, HistoryArrays


class PooledHistories:
    """Equal histories are pooled: row i of the data is history ``history[i]`` of `distinct`."""

    def __init__(
        self, data: HistoryTable, hmm: HMM, unit: Array, entry: Array, blank: str = ""
    ) -> None:
        self.data, self.hmm, self._blank = data, hmm, blank
        end = np.where(data.removed, data.last, data.n_occasions - 1)
        self.rows = HistoryArrays(data.events, data.first, end, unit, entry)
        self.history, self.example = distinct([unit, end, *data.events.T], len(unit))
        self.distinct = self.rows.take(self.example)
        self.counts = np.bincount(self.history, data.counts)

    @cached_property
    def removal(self) -> Array:
        """Occasions x events: the share of those records after which the animal was not released.

        It goes by the event, since all that are found dead may be, and none of the living. A split
        piece's end is no loss.
        """
        data = self.data
        shares = np.zeros((data.n_occasions, self.hmm.n_events))
        if data.is_split:
            return shares
        for t in np.unique(data.last[data.removed]):
            events, is_lost = data.events[:, t], data.removed & (data.last == t)
            lost = np.bincount(events, data.counts * is_lost, self.hmm.n_events)
            shares[t] = lost / np.maximum(np.bincount(events, data.counts, self.hmm.n_events), 1)
        return shares

    @cached_property
    def _animals(self) -> tuple[HistoryTable, HistoryArrays]:
        """The data with one row per animal, and the same for the engine."""
        animals, counts = self.data.one_row_each("simulating"), self.data.counts
        return animals, self.rows.take(np.repeat(np.arange(len(counts)), counts))

    def simulate(self, probabilities: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """For draws x probabilities: draws x animals x occasions of events, and who was removed."""
        if self._blank:
            raise InputError(
                f"{self._blank} is blank after the animal's removal. A simulated animal may live "
                "on, so simulating needs a value there. Fill it in, or leave the covariate out."
            )
        animals, rows = self._animals
        events, removed = dense.simulate(self.hmm, probabilities, rows, self.removal, rng)
        events = events.reshape(len(probabilities), *animals.events.shape)
        if animals.is_split:  # A piece ends at its first recapture, unless it was never released.
            lost = animals.removed & (animals.first == animals.last)
            events[(events > 0).cumsum(axis=2) > np.where(lost, 1, 2)[:, None]] = 0
            removed = lost | ((events > 0).sum(axis=2) == 2)
        return events, removed.reshape(events.shape[:2])

    def draw(self, probabilities: Array, rng: np.random.Generator) -> HistoryTable:
        """Simulated histories, one row per animal."""
        (events,), (removed,) = self.simulate(probabilities[None], rng)
        animals, _ = self._animals
        return replace(animals, events=events, removed=removed, origin=Origin(credit=SIMULATED))
