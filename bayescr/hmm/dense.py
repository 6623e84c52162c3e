"""Work on the full matrices with NumPy: drawing histories, and inferring their hidden states."""

from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np

from bayescr.arrays import Array, distinct
from bayescr.hmm.arrays import HMM, HistoryArrays, Removal, StepArrays

_FEW_MATRICES = 50


def product(steps: Sequence[StepArrays], values: Array, unit: Array, t: int) -> tuple[Array, Array]:
    """The distinct products of the steps' matrices at occasion t, and which is each unit's.

    `values` may have leading axes, such as draws.
    """
    contexts = [step.context[unit, t] for step in steps]
    which, first = distinct(contexts, len(unit))
    matrices = []
    for step, context in zip(steps, contexts, strict=True):
        matrix = np.zeros((*values.shape[:-1], len(first), *step.shape))
        matrix[..., step.rows, step.columns] = values[..., step.slots[context[first]]]
        matrices.append(matrix)
    return reduce(np.matmul, matrices), which


def _shares(amounts: Array) -> Array:
    """Each row over its sum; a row of zeros stays so."""
    total = amounts.sum(axis=-1, keepdims=True)
    return np.divide(amounts, total, out=np.zeros_like(amounts), where=total > 0)


def _given_seen(emission: Array) -> Array:
    return _shares(emission * (np.arange(emission.shape[-1]) > 0))


def _at_start(hmm: HMM, emission: Array) -> Array:
    return emission if hmm.window else _given_seen(emission)


def choose(probabilities: Array, rng: np.random.Generator) -> Array:
    cumulative = probabilities.cumsum(axis=1)
    return (cumulative[:, :-1] <= rng.random((len(cumulative), 1)) * cumulative[:, -1:]).sum(axis=1)


def simulate(
    hmm: HMM,
    values: Array,
    animals: HistoryArrays,
    removal: Removal,
    rng: np.random.Generator,
    all_released: bool = False,
) -> tuple[Array, Array, Array]:
    """New events for the given animals from their first capture on, who was removed, and states.

    `values` are draws x probabilities. The result has all the animals for the first draw, then all
    for the next. With `all_released`, no animal is removed at its first capture. If some values are
    negative, the states stay those at marking.
    """
    size = len(animals.first)
    draw = np.repeat(np.arange(len(values)), size)
    animals = animals.take(np.tile(np.arange(size), len(values)))
    events, states = np.zeros((2, *animals.events.shape), np.int16)
    state = np.zeros(len(events), np.int64)
    removed = np.zeros(len(events), bool)
    # Where a matrix has negative cells no path of states can be drawn, but the events still can.
    weights = np.zeros((len(events), hmm.n_states)) if (values < 0).any() else None
    for t in range(animals.events.shape[1]):
        if (old := np.flatnonzero((animals.first < t) & ~removed)).size:
            moves, which = product(hmm.transitions, values, animals.unit[old], t)
            emission, seen = product(hmm.emissions, values, animals.unit[old], t)
            if weights is None:
                state[old] = choose(moves[draw[old], which, state[old]], rng)
                events[old, t] = choose(emission[draw[old], seen, state[old]], rng)
            else:
                now = np.einsum("ai,aij->aj", weights[old], moves[draw[old], which])
                joint = now[..., None] * emission[draw[old], seen]
                events[old, t] = choose(joint.sum(axis=1).clip(min=0), rng)
                weights[old] = _shares(joint[np.arange(len(old)), :, events[old, t]])
        if (new := np.flatnonzero(animals.first == t)).size:
            start, which = product(hmm.initial, values, animals.unit[new], t)
            emission, seen = product(hmm.emissions, values, animals.unit[new], t)
            emission = _given_seen(emission)[draw[new], seen]
            chances = start[draw[new], which, animals.entry[new]] * emission.sum(axis=2)
            state[new] = choose(chances, rng)
            events[new, t] = choose(emission[np.arange(len(new)), state[new]], rng)
            if weights is not None:
                weights[new, state[new]] = 1
        states[:, t] = state
        if removal.happens(t):
            is_lost = rng.random(len(events)) < removal.by_unit(t)[animals.unit, events[:, t]]
            removed |= is_lost & (animals.first < t) if all_released else is_lost
    return events, removed, states


def _arrivals(
    hmm: HMM, values: Array, data: HistoryArrays, t: int
) -> Iterator[tuple[Array, Array]]:
    """Histories under way, and the probability of each move to occasion t with the event there.

    First for those marked before, states x states; then for the newly marked, 1 x states.
    """
    old, new = (data.first < t) & (t <= data.end), data.first == t
    for steps, flags in ((hmm.transitions, old), (hmm.opening, new)):
        rows = np.flatnonzero(flags)
        moves, which = product(steps, values, data.unit[rows], t)
        emission, seen = product(hmm.emissions, values, data.unit[rows], t)
        if flags is new:
            moves, emission = moves[which, data.entry[rows], None], _at_start(hmm, emission)
        else:
            moves = moves[which]
        recorded = emission[seen, :, data.events[rows, t]] * data.agreeing(hmm, rows, t)
        yield rows, moves.clip(min=0) * recorded[:, None]


def _times(vectors: Array, matrices: Array, which: Array) -> Array:
    """Each vector times its own matrix, without a copy of that for each if they are few."""
    if len(matrices) > _FEW_MATRICES:
        return np.einsum("hi,hij->hj", vectors, matrices[which])
    result = np.empty((len(vectors), matrices.shape[2]))
    for k, matrix in enumerate(matrices):
        result[which == k] = vectors[which == k] @ matrix
    return result


def smooth(hmm: HMM, values: Array, data: HistoryArrays) -> Array:
    """Histories x occasions x states: the probability of each state given the whole history."""
    n_histories, n_occasions = data.events.shape
    future, arrivals = np.ones((n_histories, hmm.n_states)), {}
    result = np.full((n_histories, n_occasions, hmm.n_states), np.nan)

    def from_now(rows: Array, t: int, is_start: bool) -> Array:
        emission, seen = product(hmm.emissions, values, data.unit[rows], t)
        recorded = (_at_start(hmm, emission) if is_start else emission)[
            seen, :, data.events[rows, t]
        ]
        return recorded * data.agreeing(hmm, rows, t) * future[rows]

    for t in reversed(range(n_occasions)):
        new = np.flatnonzero(data.first == t)
        start, which = product(hmm.opening, values, data.unit[new], t)
        result[new, t] = _shares(start[which, data.entry[new]] * from_now(new, t, True))
        old = np.flatnonzero((data.first < t) & (t <= data.end))
        moves, which = product(hmm.transitions, values, data.unit[old], t)
        onward = from_now(old, t, False)
        before = _times(onward, moves.swapaxes(1, 2), which)
        future[old], arrivals[t] = _shares(before), (old, moves, which, onward, before)
    for t in range(1, n_occasions):
        old, moves, which, onward, before = arrivals.pop(t)
        result[old, t] = _times(result[old, t - 1] / before.clip(min=1e-300), moves, which) * onward
    return result


def viterbi(hmm: HMM, values: Array, data: HistoryArrays) -> Array:
    """Histories x occasions: the most likely path of states, and -1 outside a history."""
    n_histories, n_occasions = data.events.shape
    best = np.zeros((n_occasions, n_histories, hmm.n_states))
    path = np.full((n_histories, n_occasions), -1)
    with np.errstate(divide="ignore"):
        for t in range(n_occasions - 1, 0, -1):
            rows, moves = next(_arrivals(hmm, values, data, t))
            best[t - 1, rows] = (np.log(moves) + best[t, rows, None]).max(axis=2)
        for t in range(n_occasions):
            (old, moves), (new, start) = _arrivals(hmm, values, data, t)
            onward = moves[np.arange(len(old)), path[old, t - 1]]
            path[old, t] = (np.log(onward) + best[t, old]).argmax(axis=1)
            path[new, t] = (np.log(start[:, 0]) + best[t, new]).argmax(axis=1)
    return path
