"""How much each of a parameter's values counts in a mean: by occasions, and by living animals."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from bayescr.arrays import Array
from bayescr.builders.model import Model
from bayescr.builders.parameter import Parameter
from bayescr.builders.schedule import ABSENT
from bayescr.hmm.chain import Stage


def _through(stage: Stage, numbers: Array, values: Array, t: int, back: bool = False) -> Array:
    """Units x rows x draws, times the stage's matrix at occasion t; or its transpose, if `back`."""
    source, target = (stage.columns, stage.rows) if back else (stage.rows, stage.columns)
    result = np.zeros((len(numbers), stage.shape[not back], numbers.shape[2]))
    for slots, i, j in zip(stage.slots[stage.context[:, t]].T, source, target, strict=True):
        result[:, j] += numbers[:, i] * values[slots]
    return result


def _arriving(model: Model, values: Array, wanted: Stage) -> Iterator[tuple[int, Array]]:
    """For each occasion, the expected numbers that come to a stage: units x its rows x draws."""
    chain, grid, removal = model._chain, model._grid, model._sample.removal
    units, draws = len(grid.rows), values.shape[1]
    entries = np.eye(chain.initial[0].shape[0])[grid.entry] * grid.animals[:, None]

    def run(stages: tuple[Stage, ...], numbers: Array, t: int) -> Array:
        for stage in stages:
            if stage is wanted:
                found.append(numbers)
            numbers = _through(stage, numbers, values, t)
        return numbers

    states = np.zeros((units, chain.n_states, draws))
    for t in range(model._table.n_occasions):
        found: list[Array] = []
        marked = np.repeat((entries * (grid.first == t)[:, None])[..., None], draws, axis=2)
        old, new = run(chain.transitions, states, t), run(chain.initial, marked, t)
        if not found:
            run(chain.observations, old + new, t)
        yield t, found[0]
        # A piece of a split history ends when it is caught again.
        if lost := 1.0 if model._table.is_split else removal[t]:
            seen = (
                np.ones((units, chain.n_events, draws)) * (np.arange(chain.n_events) > 0)[:, None]
            )
            for stage in reversed(chain.observations):
                seen = _through(stage, seen, values, t, back=True)
            old = old * (1 - lost * seen)
        states = old + new * (1 - removal[t])


def at_risk(model: Model, parameter: Parameter, beta: Array) -> Iterator[tuple[int, Array, Array]]:
    """Each occasion, the rows of the parameter's table in use then, and rows x draws of animals."""
    chain, in_context = model._chain, parameter.in_context
    assert in_context is not None
    place = next(k for k, step in enumerate(model._structure.steps) if step is parameter.step)
    stage = (chain.initial + chain.transitions + chain.observations)[place]
    table_row = np.append(parameter.reported[0], -1)
    for t, numbers in _arriving(model, model._links(beta.T), stage):
        acting = np.flatnonzero(stage.context[:, t] > ABSENT)
        row = table_row[in_context[stage.context[acting, t] - ABSENT - 1]]
        unit, cell = np.nonzero(row >= 0)
        rows, which = np.unique(row[unit, cell], return_inverse=True)
        adding = sparse.csr_array(
            (np.ones(len(which)), (which, np.arange(len(which)))), (len(rows), len(which))
        )
        yield t, rows, adding @ numbers[acting[unit], stage.rows[cell]]


def occasions_of(model: Model, parameter: Parameter, rows: Array, beta: Array) -> set[int]:
    """Those on which some animal has one of the chosen rows of the table."""
    found = at_risk(model, parameter, beta[:1])
    return {t for t, used, numbers in found if numbers[rows[used]].sum() > 0}


def weights(
    model: Model, parameter: Parameter, rows: Array, beta: Array, occasions: set[int]
) -> Array:
    """Chosen rows x draws, adding up to 1 in each draw.

    Each of the `occasions` counts once, or for survival by the length of its interval. Within one,
    a row counts by the marked animals that are expected to be alive and to have it.
    """
    result = np.zeros((len(rows), len(beta)))
    for t, used, numbers in at_risk(model, parameter, beta):
        if t in occasions:
            own = numbers[rows[used]]
            length = model._table.intervals[t - 1] if parameter.step.is_survival else 1.0
            result[used[rows[used]]] += length * own / np.maximum(own.sum(axis=0), 1e-300)
    return result[rows] / result.sum(axis=0)
