"""Work on the full matrices with NumPy: drawing histories."""

from collections.abc import Sequence

import numpy as np

from bayescr.arrays import Array, distinct
from bayescr.hmm.chain import Chain, Sightings, Stage


def product(stages: Sequence[Stage], values: Array, unit: Array, t: int) -> tuple[Array, Array]:
    """The distinct products of the stages' matrices at occasion t, and which is each unit's."""
    contexts = [stage.context[unit, t] for stage in stages]
    which, first = distinct(contexts, len(unit))
    result = np.eye(stages[0].shape[0])[None]
    for stage, context in zip(stages, contexts, strict=True):
        matrix = np.zeros((len(first), *stage.shape))
        matrix[:, stage.rows, stage.columns] = values[stage.slots[context[first]]]
        result = result @ matrix
    return result, which


def given_seen(emission: Array) -> Array:
    """Event probabilities conditional on being seen; all 0 for a state that cannot be."""
    seen = emission * (np.arange(emission.shape[-1]) > 0)
    total = seen.sum(axis=-1, keepdims=True)
    return np.divide(seen, total, out=np.zeros_like(seen), where=total > 0)


def _choose(probabilities: Array, rng: np.random.Generator) -> Array:
    cumulative = probabilities.cumsum(axis=1)
    return (cumulative <= rng.random((len(cumulative), 1)) * cumulative[:, -1:]).sum(axis=1)


def simulate(
    chain: Chain, values: Array, animals: Sightings, removal: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """New events for the given animals from their first capture on, and who was removed.

    An animal caught at occasion t is removed with probability ``removal[t]``.
    """
    events = np.zeros(animals.events.shape, np.int16)
    state = np.zeros(len(events), np.int64)
    removed = np.zeros(len(events), bool)
    for t in range(events.shape[1]):
        old = np.flatnonzero((animals.first < t) & ~removed)
        new = np.flatnonzero(animals.first == t)
        for rows, stages, source in (
            (old, chain.transitions, state),
            (new, chain.initial, animals.entry),
        ):
            if len(rows):
                moves, which = product(stages, values, animals.unit[rows], t)
                state[rows] = _choose(moves[which, source[rows]], rng)
                emission, which = product(chain.observations, values, animals.unit[rows], t)
                emission = given_seen(emission) if rows is new else emission
                events[rows, t] = _choose(emission[which, state[rows]], rng)
        if removal[t]:
            removed |= (events[:, t] > 0) & (rng.random(len(events)) < removal[t])
    return events, removed
