"""A model and its data as plain arrays: what every form of the likelihood is computed from."""

from dataclasses import dataclass

import numpy as np

from bayescr.arrays import Array
from bayescr.hmm.links import ZERO


@dataclass(frozen=True)
class StepArrays:
    """One step's matrix for every unit (kind of animal) and occasion.

    Only the cells ``(rows, columns)`` can be other than 0. On the way to occasion t, or at it,
    their values for a unit are the probabilities numbered ``slots[context[unit, t]]``.
    """

    shape: tuple[int, int]
    rows: Array
    columns: Array
    slots: Array
    """Contexts x cells."""
    context: Array
    """Units x occasions."""

    def dense_slots(self) -> Array:
        """The number of the probability in every cell: contexts x rows x columns."""
        dense = np.full((len(self.slots), *self.shape), ZERO, np.int64)
        dense[:, self.rows, self.columns] = self.slots
        return dense

    def _open(self, context: Array) -> Array:
        few = len(self.slots) < len(context)
        return (self.slots != ZERO)[context] if few else self.slots[context] != ZERO

    def spread(self, possible: Array, context: Array) -> Array:
        """Which columns can be reached from the rows that are `possible`, animal by animal."""
        open_cells = possible[:, self.rows] & self._open(context)
        return _any_by(open_cells, self.columns, self.shape[1])

    def gather(self, possible: Array, context: Array) -> Array:
        """Which rows can lead to the columns that are `possible`, animal by animal."""
        open_cells = possible[:, self.columns] & self._open(context)
        return _any_by(open_cells, self.rows, self.shape[0])


def _any_by(flags: Array, target: Array, width: int) -> Array:
    """Combine the columns of `flags` that have the same `target` with a logical or."""
    result = np.zeros((width, len(flags)), bool)
    for column, place in zip(flags.T, target, strict=True):
        result[place] |= column
    return result.T


@dataclass(frozen=True)
class Window:
    """For each unit, the occasions on at least one of which its animals are given to be seen."""

    first: Array
    last: Array
    is_unborn: Array
    """For each state, whether it stands for an animal that is yet to come.

    The rows of such states are weights, which need not add up to 1: the likelihood is a ratio, in
    which their scale cancels. A path that ends in one is no animal.
    """


@dataclass(frozen=True)
class HMM:
    """A hidden Markov model: steps that are multiplied in order within each of three parts.

    `initial` leads from an entry to the states, `transitions` from states to states, and
    `emissions` from states to events, of which event 0 is "not seen".
    """

    initial: tuple[StepArrays, ...]
    transitions: tuple[StepArrays, ...]
    emissions: tuple[StepArrays, ...]
    allowed: Array | None = None
    """If something can be known of a state besides its event: for each such thing, which agree."""
    window: Window | None = None
    """Without one, a history is conditional on being seen on the occasion at which it starts."""

    @property
    def opening(self) -> tuple[StepArrays, ...]:
        """The steps to a history's first states. Arrival and capture may be among them."""
        return self.initial + self.transitions if self.window else self.initial

    @property
    def steps(self) -> tuple[StepArrays, ...]:
        return self.initial + self.transitions + self.emissions

    @property
    def n_states(self) -> int:
        return self.transitions[0].shape[0]

    @property
    def n_events(self) -> int:
        return self.emissions[-1].shape[1]


@dataclass(frozen=True)
class HistoryArrays:
    """Histories as the engine sees them.

    A history counts from occasion `first` to `end`, which is its last capture if it was removed.
    With a `Window` it starts where that does, and otherwise at its first capture.
    `entry` is the row of the first initial step at which it starts.
    """

    events: Array
    """Histories x occasions. The others have one number for each history."""
    first: Array
    end: Array
    unit: Array
    entry: Array
    known: Array | None = None
    """Histories x occasions: the row of `HMM.allowed`, if the model has that."""

    def take(self, rows: Array) -> "HistoryArrays":
        return HistoryArrays(*(each[rows] for each in vars(self).values() if each is not None))

    def agreeing(self, hmm: HMM, rows: Array, t: int) -> Array | bool:
        """Some histories x states: which agree with what else is known at occasion t."""
        if hmm.allowed is None or self.known is None:
            return True
        return hmm.allowed[self.known[rows, t]]


@dataclass(frozen=True)
class Removal:
    """The probability that an animal is not released after it is recorded."""

    shares: Array
    """Groups x occasions x events."""
    group: Array
    """That of each unit."""

    def happens(self, t: int) -> bool:
        return bool(self.shares[:, t].any())

    def by_unit(self, t: int) -> Array:
        """Units x events."""
        return self.shares[self.group, t]
