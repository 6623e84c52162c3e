"""Compile a model and its histories to a sparse tape of multiply-adds.

The tape is the backward algorithm. With b[t] the probability of all events after occasion t, given
each state at t, and e[t] that of the event at t:

    b[end]     = 1
    b[t - 1]   = transition[t] @ (e[t] * b[t])
    likelihood = initial @ (e[first] / P(seen) * b[first])

With a window, the last line is instead ``opening @ (e[first] * b[first]) / P(seen in the window)``.

Everything needless is taken out. Histories that end alike share their work. Where the events so
far leave a single possible state, the likelihood factorises, so the history is cut there and equal
pieces merge. The logarithm of a piece that is a plain product is the sum of its factors', so such
pieces shrink to counts of each probability. docs/likelihood.md works through a small tape.
"""

import numpy as np
from scipy import sparse

from bayescr.arrays import Array, distinct
from bayescr.hmm.arrays import HMM, HistoryArrays, StepArrays, Window
from bayescr.hmm.links import ONE, ZERO
from bayescr.hmm.recorder import Recorder, Tape, Vectors, indicators

RESCALE_EVERY = 12
"""Occasions between rescalings. Underflow would need probabilities below 1e-25 on all of them."""

KINDS_PER_TAPE = 1024
"""Animals that differ in more ways than this get several tapes, each small enough for the cache."""


class ImpossibleHistoryError(Exception):
    """A history has probability 0 whatever the coefficients."""

    def __init__(self, history: int, occasion: int) -> None:
        self.history, self.occasion = history, occasion


def possible_states(hmm: HMM, data: HistoryArrays) -> dict[int, tuple[Array, Array]]:
    """For each occasion, the histories under way and the states that their events so far allow."""
    possible = np.zeros((len(data.first), hmm.n_states), bool)
    result, impossible, opening = {}, [], hmm.opening
    for t in range(data.events.shape[1]):
        for steps, rows in (
            (hmm.transitions, np.flatnonzero((data.first < t) & (t <= data.end))),
            (opening, np.flatnonzero(data.first == t)),
        ):
            if steps is opening:
                states = np.eye(steps[0].shape[0], dtype=bool)[data.entry[rows]]
            else:
                states = possible[rows]
            for step in steps:
                states = step.spread(states, step.context[data.unit[rows], t])
            possible[rows] = states
        rows = np.flatnonzero((data.first <= t) & (t <= data.end))
        emitting = np.eye(hmm.n_events, dtype=bool)[data.events[rows, t]]
        for step in reversed(hmm.emissions):
            emitting = step.gather(emitting, step.context[data.unit[rows], t])
        possible[rows] &= emitting & data.agreeing(hmm, rows, t)
        result[t] = rows, possible[rows]
        impossible += [(int(row), t) for row in rows[~result[t][1].any(axis=1)][:1]]
    if impossible:
        raise ImpossibleHistoryError(*min(impossible))
    return result


def compile_tapes(
    hmm: HMM, data: HistoryArrays, n_probabilities: int
) -> tuple[list[Tape], sparse.csr_array]:
    """Tapes, and the matrix from the logarithms of their outputs to each history's likelihood."""
    steps, size = hmm.transitions + hmm.emissions, len(data.first)
    tape = distinct([step.context[data.unit, -1] for step in steps], size)[0] // KINDS_PER_TAPE
    # Animals last seen together do the same work from then on, so they are put side by side.
    since = (data.events[:, ::-1] > 0).argmax(axis=1)
    order = np.lexsort([data.first, data.events[np.arange(size), -1 - since], -since, tape])
    try:
        shares = np.split(order, np.cumsum(np.bincount(tape))[:-1])
        made = [_compile(hmm, data.take(rows), n_probabilities) for rows in shares]
    except ImpossibleHistoryError:
        possible_states(hmm, data)  # It names the first such history in the data's own order.
        raise
    pieces = sparse.csr_array(sparse.block_diag([pieces for _, pieces in made], format="csr"))
    return [tape for tape, _ in made], pieces[np.argsort(order)]


class _Backward:
    """The steps of the backward algorithm, for some `rows` of the data at occasion t.

    `future` is b[t] for those rows. A history's likelihood is the product of its `factors`.
    """

    def __init__(self, hmm: HMM, data: HistoryArrays, n_probabilities: int) -> None:
        self.hmm, self.data, self.record = hmm, data, Recorder(n_probabilities)
        self.factors: list[tuple[Array, Array]] = []

    def _through(
        self, steps: tuple[StepArrays, ...], vectors: Vectors, rows: Array, t: int
    ) -> Vectors:
        """The product of the steps' matrices, times each vector."""
        for step in reversed(steps):
            vectors = self.record.apply(step, step.context[self.data.unit[rows], t], vectors)
        return vectors

    def _emission(self, rows: Array, t: int) -> Vectors:
        each_event = np.eye(self.hmm.n_events, dtype=np.int64)
        recorded = Vectors(each_event, self.data.events[rows, t].astype(int))
        emission = self._through(self.hmm.emissions, recorded, rows, t)
        if self.hmm.allowed is None or self.data.known is None:
            return emission
        agreeing = Vectors(self.hmm.allowed.astype(np.int64), self.data.known[rows, t])
        return self.record.multiply(emission, agreeing)

    def _of_events(self, chosen: Array, rows: Array, t: int) -> Vectors:
        """For each state, the probability of any of the chosen events."""
        flags = Vectors(np.where(chosen, ONE, ZERO)[None], np.zeros_like(rows))
        return self._through(self.hmm.emissions, flags, rows, t)

    def _from_start(self, at_end: Array, until: Array, counts_sightings: bool) -> Vectors:
        """A sum over paths that end on the occasions `until`, where states are worth `at_end`.

        If it `counts_sightings`, a path ends at its first one instead, and is worth 1.
        """
        first, record = self.data.first, self.record
        is_sighting = np.arange(self.hmm.n_events) > 0
        later = Vectors(np.where(at_end, ONE, ZERO)[None], np.zeros_like(first))
        result = Vectors(np.full((1, 1), ZERO), np.zeros_like(first))
        for t in range(until.max(), first.min() - 1, -1):
            if not len(rows := np.flatnonzero((first <= t) & (t <= until))):
                continue
            now = later.take(rows)
            if counts_sightings:
                missed = record.multiply(self._of_events(~is_sighting, rows, t), now)
                now = record.add(self._of_events(is_sighting, rows, t), missed)
            if len(new := rows[is_new := first[rows] == t]):
                result = result.replaced(
                    new, self._through(self.hmm.opening, now.take(is_new), new, t)
                )
            if len(old := rows[~is_new]):
                later = later.replaced(
                    old, self._through(self.hmm.transitions, now.take(~is_new), old, t)
                )
        return result

    def seen_in(self, window: Window) -> Vectors:
        """The weight of the paths with a sighting: a sum, which stays exact where it is small."""
        nothing = np.zeros(self.hmm.n_states, bool)
        return self._from_start(nothing, window.last[self.data.unit], counts_sightings=True)

    def born_in(self, window: Window) -> Vectors:
        """The weight of all the paths that are animals, seen or not."""
        until = window.last[self.data.unit]
        return self._from_start(~window.is_unborn, until, counts_sightings=False)

    def take_out(self, numbers: Vectors) -> None:
        """A factor of every history."""
        self.factors.append((np.arange(len(numbers.node)), numbers.element(0)))

    def finish(self) -> tuple[Tape, sparse.csr_array]:
        histories, values = map(np.concatenate, zip(*self.factors, strict=True))
        return self.record.finish(histories, values, len(self.data.first))

    def rescale(self, future: Vectors, rows: Array, allowed: Array) -> Vectors:
        """Take the sum of b[t] out as a factor, so that a long history does not underflow."""
        # Only states that the past allows may set the scale, or those that matter underflow.
        is_uncut = allowed.sum(axis=1) > 1
        masked = self.record.multiply(future.take(is_uncut), indicators(allowed[is_uncut]))
        scale = self.record.total(masked)
        self.factors.append((rows[is_uncut], scale.element(0)))
        return future.replaced(
            is_uncut, self.record.multiply(masked, self.record.reciprocal(scale))
        )

    def cut(self, future: Vectors, rows: Array, allowed: Array) -> Vectors:
        """Where only one state is allowed, take its b[t] out as a factor, and leave a 1."""
        is_known = allowed.sum(axis=1) == 1
        state = allowed[is_known].argmax(axis=1)
        self.factors.append((rows[is_known], future.take(is_known).element(state)))
        return future.replaced(is_known, Vectors(np.eye(self.hmm.n_states, dtype=np.int64), state))

    def start(self, future: Vectors, rows: Array, t: int) -> None:
        """The last factor of histories that start at t."""
        emission = self._emission(rows, t)
        if not self.hmm.window:  # Their event is given that they were seen.
            seen = self._of_events(np.arange(self.hmm.n_events) > 0, rows, t)
            emission = self.record.multiply(emission, self.record.reciprocal(seen))
        start = self._through(self.hmm.opening, self.record.multiply(emission, future), rows, t)
        self.factors.append((rows, start.element(self.data.entry[rows])))

    def step_back(self, future: Vectors, rows: Array, t: int) -> Vectors:
        """b[t - 1]."""
        from_now = self.record.multiply(self._emission(rows, t), future)
        return self._through(self.hmm.transitions, from_now, rows, t)


def _compile(hmm: HMM, data: HistoryArrays, n_probabilities: int) -> tuple[Tape, sparse.csr_array]:
    possible, backward = possible_states(hmm, data), _Backward(hmm, data, n_probabilities)
    n_histories, n_occasions = data.events.shape
    at_the_end = Vectors(np.full((1, hmm.n_states), ONE), np.zeros(n_histories, np.int64))
    of_all = at_the_end
    for t in reversed(range(n_occasions)):
        rows, allowed = possible.pop(t)
        if not len(rows):
            continue
        future = of_all.take(rows)
        if (n_occasions - t) % RESCALE_EVERY == 0:
            future = backward.rescale(future, rows, allowed)
        future = backward.cut(future, rows, allowed)
        is_new = data.first[rows] == t
        if is_new.any():
            backward.start(future.take(is_new), rows[is_new], t)
        of_all = at_the_end
        if not is_new.all():
            earlier = backward.step_back(future.take(~is_new), rows[~is_new], t)
            of_all = at_the_end.replaced(rows[~is_new], earlier)
    if hmm.window:
        backward.take_out(backward.record.reciprocal(backward.seen_in(hmm.window)))
    return backward.finish()


def compile_chances(hmm: HMM, n_probabilities: int) -> tuple[list[Tape], sparse.csr_array]:
    """As `compile_tapes`, for the chance that an animal of each unit is seen in its window."""
    assert hmm.window is not None
    units, window = np.arange(len(hmm.window.first)), hmm.window
    unseen = HistoryArrays(np.zeros((len(units), 0)), window.first, window.last, units, 0 * units)
    backward = _Backward(hmm, unseen, n_probabilities)
    backward.take_out(backward.seen_in(window))
    if window.is_unborn.any():
        backward.take_out(backward.record.reciprocal(backward.born_in(window)))
    tape, pieces = backward.finish()
    return [tape], pieces
