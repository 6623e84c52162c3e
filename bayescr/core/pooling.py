"""The animals of a data set as the engine sees them, and new histories for those animals."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from bayescr.arrays import Array, distinct
from bayescr.core.missing.expansion import Kinds
from bayescr.data.deaths import as_watched
from bayescr.data.events import SIMULATED, Origin
from bayescr.data.histories import HistoryTable
from bayescr.errors import InputError
from bayescr.hmm import dense
from bayescr.hmm.arrays import HMM, HistoryArrays, Removal
from bayescr.hmm.population import Lives, Population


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
        first = hmm.window.first[unit] if hmm.window else data.first
        self.rows = HistoryArrays(data.events, first, end, unit, entry, known)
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
        for t in [] if data.is_in_pieces else np.unique(data.last[data.removed]):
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
                f"{self._blank} is blank after the animal's removal or death. A simulated one may "
                "live on, so simulating needs a value there. Fill it in, or leave the covariate "
                "out."
            )
        animals, rows = self._animals
        if self.hmm.window:
            draw = np.repeat(np.arange(len(probabilities)), len(rows.unit))
            population = Population(self.hmm, probabilities, self.removal, rng)
            seen, _ = population.until_seen(draw, np.tile(rows.unit, len(probabilities)))
            events, removed, states = seen.events, seen.removed, seen.states
        else:
            events, removed, states = dense.simulate(
                self.hmm, probabilities, rows, self.removal, rng, all_released
            )
        events = events.reshape(len(probabilities), *animals.events.shape)
        if animals.is_in_pieces:  # A piece ends at its first recapture, if it was released.
            lost = animals.removed & (animals.first == animals.last)
            events[(events > 0).cumsum(axis=2) > np.where(lost, 1, 2)[:, None]] = 0
            removed = lost | ((events > 0).sum(axis=2) == 2)
        return events, removed.reshape(events.shape[:2]), states.reshape(events.shape)

    def draw(self, probabilities: Array, rng: np.random.Generator) -> HistoryTable:
        """Simulated histories, one row per animal."""
        (events,), (removed,), (states,) = self.simulate(probabilities[None], rng)
        data = _as_simulated(self._animals[0], events, removed)
        kinds = states // (self.hmm.n_states // self._kinds.size)
        return self._kinds.written(data, kinds, self.data, rng)

    def population(
        self, probabilities: Array, like: Array | None, rng: np.random.Generator
    ) -> tuple[HistoryTable, Array]:
        """The histories of the simulated animals that were seen, and the states of all.

        There is one animal `like` each of some rows of the data. If those are None, there are as
        many as it takes to see the data's own number of each kind.
        """
        made = Population(self.hmm, probabilities[None], self.removal, rng)
        if like is None:
            animals, rows = self._animals
            seen, unseen = made.until_seen(0 * rows.unit, rows.unit)
            everyone = Lives.joined([seen, unseen])
        else:
            everyone = made.lives(0 * like, self.rows.unit[like])
            if not len(rows_seen := like[everyone.is_seen]):
                raise InputError("None of the simulated animals was seen. Raise N, or capture.")
            seen = everyone.take(everyone.is_seen)
            animals = replace(self.data.take(rows_seen), counts=np.ones(len(rows_seen), np.int64))
        return _as_simulated(animals, seen.events, seen.removed), everyone.states


def _as_simulated(animals: HistoryTable, events: Array, removed: Array) -> HistoryTable:
    data = replace(animals, events=events, removed=removed, origin=Origin(credit=SIMULATED))
    if data.data_type.is_known_fate:
        return as_watched(data, data.at_risk, data.is_death[:, 1:])
    return data
