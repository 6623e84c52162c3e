"""Simulate whole animals, the unseen too, for a model that has a `Window`."""

from dataclasses import dataclass

import numpy as np

from bayescr.arrays import Array
from bayescr.errors import InputError
from bayescr.hmm.arrays import HMM, Removal, StepArrays
from bayescr.hmm.dense import choose, product

NOWHERE = -1
"""In place of a state: before an animal's window, and after it is lost or passes unseen."""
_AT_ONCE, _MOST_UNSEEN = 2_000_000, 20_000_000
"""Animals x states in one round of tries, and the tries in all."""


@dataclass(frozen=True)
class Lives:
    """Simulated animals. `events` and `states` are animals x occasions."""

    events: Array
    removed: Array
    states: Array

    @property
    def is_seen(self) -> Array:
        return np.asarray(self.events.any(axis=1))

    def take(self, rows: Array) -> "Lives":
        return Lives(self.events[rows], self.removed[rows], self.states[rows])

    @staticmethod
    def joined(parts: "list[Lives]") -> "Lives":
        return Lives(
            *map(np.concatenate, zip(*(vars(each).values() for each in parts), strict=True))
        )


def _for_each_occasion(steps: tuple[StepArrays, ...], values: Array) -> list[tuple[Array, Array]]:
    """As `product`. Occasions with the same matrices share them."""
    contexts = np.concatenate([step.context for step in steps])
    _, examples, kind = np.unique(contexts, axis=1, return_index=True, return_inverse=True)
    units = np.arange(len(steps[0].context))
    products = [product(steps, values, units, t) for t in examples]
    return [products[k] for k in kind.ravel()]


class Population:
    """`values` are draws x probabilities."""

    def __init__(self, hmm: HMM, values: Array, removal: Removal, rng: np.random.Generator) -> None:
        assert hmm.window is not None
        self._window, self._removal, self._rng = hmm.window, removal, rng
        units = np.arange(len(hmm.window.first))
        self._moves = _for_each_occasion(hmm.transitions, values)
        self._events = _for_each_occasion(hmm.emissions, values)
        self._starts = {t: product(hmm.opening, values, units, t) for t in set(hmm.window.first)}
        # An unborn state is worth the animals that it leads to. With that, weights become chances.
        self._worth = [np.ones((len(values), len(units), 1)) * ~hmm.window.is_unborn]
        for moves, which in reversed(self._moves[1:]):
            later = self._worth[0]
            if hmm.window.is_unborn.any():
                later = (moves[:, which] @ later[..., None])[..., 0]
            self._worth.insert(0, later)

    def lives(self, draw: Array, unit: Array) -> Lives:
        """One animal for each pair of a draw and a unit, whether it is seen or not."""
        rng, first, last = self._rng, self._window.first[unit], self._window.last[unit]
        events = np.zeros((len(unit), len(self._moves)), np.int16)
        states = np.full(events.shape, NOWHERE, np.int16)
        removed, is_over = np.zeros((2, len(unit)), bool)
        for t, worth in enumerate(self._worth):
            if len(old := np.flatnonzero((first < t) & ~is_over)):
                moves, which = self._moves[t]
                chances = moves[draw[old], which[unit[old]], states[old, t - 1]]
                states[old, t] = choose(chances * worth[draw[old], unit[old]], rng)
            if len(new := np.flatnonzero(first == t)):
                start, which = self._starts[t]
                chances = start[draw[new], which[unit[new]], 0]
                states[new, t] = choose(chances * worth[draw[new], unit[new]], rng)
            now, (emission, which) = np.append(old, new), self._events[t]
            events[now, t] = choose(emission[draw[now], which[unit[now]], states[now, t]], rng)
            if self._removal.happens(t):
                removed |= rng.random(len(unit)) < self._removal.by_unit(t)[unit, events[:, t]]
            is_over |= removed
            is_over[last == t] |= ~events[last == t].any(axis=1)
        return Lives(events, removed, states)

    def until_seen(self, draw: Array, unit: Array) -> tuple[Lives, Lives]:
        """For each pair, make animals until one is seen. Returns those, and all the others."""
        waiting, tries, in_all = np.arange(len(unit)), 1, 0
        found, seen, unseen = [], [], []
        while len(waiting):
            if (in_all := in_all + tries * len(waiting)) > _MOST_UNSEEN:
                raise InputError(
                    "With these values almost no animal is ever seen, so no histories can be "
                    "simulated. Raise capture, or narrow its prior."
                )
            lives = self.lives(draw[waiting].repeat(tries), unit[waiting].repeat(tries))
            is_seen = lives.is_seen.reshape(-1, tries)
            earlier = is_seen.cumsum(axis=1) - is_seen
            seen.append(lives.take((is_seen & (earlier == 0)).ravel()))
            unseen.append(lives.take((~is_seen & (earlier == 0)).ravel()))
            found.append(waiting[is_seen.any(axis=1)])
            waiting = waiting[~is_seen.any(axis=1)]
            room = _AT_ONCE // (max(len(waiting), 1) * len(self._window.is_unborn))
            tries = max(1, min(4 * tries, room))
        return Lives.joined(seen).take(np.argsort(np.concatenate(found))), Lives.joined(unseen)
