"""The animals of a data set as the engine sees them, and new histories for those animals."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from bayescr.arrays import Array, distinct
from bayescr.core.missing.expansion import Kinds
from bayescr.data.events import SIMULATED, Origin
from bayescr.data.histories import HistoryTable
from bayescr.errors import InputError
from bayescr.hmm import dense
from bayescr.hmm.arrays import HMM, HistoryArrays, Removal


class PooledHistories:
    """Equal histories are pooled: row i of the data is history ``history[i]`` of `distinct`."""

    def __init__(
        self,
        data: HistoryTable,
        hmm: HMM,
        unit: Array,
        entry: Array,
        blank: str = "",
        group: Array | None = None,
        kinds: Kinds | None = None,
    ) -> None:
        """`unit` and `entry` go by the data's rows, and `group` by units, as in `Grid`."""
        self.data, self.hmm, self._blank, self._kinds = data, hmm, blank, kinds or Kinds()
        self._group = np.zeros(len(hmm.initial[0].context), int) if group is None else group
        end = np.where(data.removed, data.last, data.n_occasions - 1)
        known = self._kinds.known(data)
        self.rows = HistoryArrays(data.events, data.first, end, unit, entry, known)
        records = [unit, end, *data.events.T, *([] if known is None else known.T)]
        self.history, self.example = distinct(records, len(unit))
        self.distinct = self.rows.take(self.example)
        self.counts = np.bincount(self.history, data.counts)

    @cached_property
    def removal(self) -> Removal:
        """As often as in the data, on each occasion. A split piece's end is no loss.

        It goes by the event, since all that are found dead may be removed and none of the living,
        and by the group, since one sex may be harvested. A group without such a record in the data
        gets the share of all.
        """
        data, shape = self.data, (self._group.max() + 1, self.hmm.n_events)
        shares = np.zeros((shape[0], data.n_occasions, shape[1]))
        for t in [] if data.is_split else np.unique(data.last[data.removed]):
            cell = self._group[self.rows.unit], data.events[:, t]
            recorded, lost = np.zeros((2, *shape))
            np.add.at(recorded, cell, data.counts)
            np.add.at(lost, cell, np.where(data.removed & (data.last == t), data.counts, 0))
            of_all = lost.sum(axis=0) / recorded.sum(axis=0).clip(1e-300)
            shares[:, t] = np.where(recorded > 0, lost / recorded.clip(1e-300), of_all)
        return Removal(shares, self._group)

    @cached_property
    def _animals(self) -> tuple[HistoryTable, HistoryArrays]:
        """The data with one row per animal, and the same for the engine."""
        animals, counts = self.data.one_row_each("simulating"), self.data.counts
        return animals, self.rows.take(np.repeat(np.arange(len(counts)), counts))

    def simulate(
        self, probabilities: Array, rng: np.random.Generator, all_released: bool = False
    ) -> tuple[Array, Array, Array]:
        """For draws x probabilities: draws x animals x occasions of events, removals and states."""
        if self._blank:
            raise InputError(
                f"{self._blank} is blank after the animal's removal. A simulated animal may live "
                "on, so simulating needs a value there. Fill it in, or leave the covariate out."
            )
        animals, rows = self._animals
        events, removed, states = dense.simulate(
            self.hmm, probabilities, rows, self.removal, rng, all_released
        )
        events = events.reshape(len(probabilities), *animals.events.shape)
        if animals.is_split:  # A piece ends at its first recapture, unless it was never released.
            lost = animals.removed & (animals.first == animals.last)
            events[(events > 0).cumsum(axis=2) > np.where(lost, 1, 2)[:, None]] = 0
            removed = lost | ((events > 0).sum(axis=2) == 2)
        return events, removed.reshape(events.shape[:2]), states.reshape(events.shape)

    def draw(self, probabilities: Array, rng: np.random.Generator) -> HistoryTable:
        """Simulated histories, one row per animal."""
        (events,), (removed,), (states,) = self.simulate(probabilities[None], rng)
        animals, _ = self._animals
        data = replace(animals, events=events, removed=removed, origin=Origin(credit=SIMULATED))
        kinds = states // (self.hmm.n_states // self._kinds.size)
        return self._kinds.written(data, kinds, self.data, rng)
