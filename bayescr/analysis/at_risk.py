"""How much each of a parameter's values counts in a mean: by occasions, and by living animals."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from bayescr.arrays import Array
from bayescr.core.model import BoundModel
from bayescr.core.parameter import Parameter
from bayescr.core.schedule import FIRST_CONTEXT
from bayescr.hmm.arrays import StepArrays


def _through(step: StepArrays, numbers: Array, values: Array, t: int, back: bool = False) -> Array:
    """Units x rows x draws, times the step's matrix at occasion t; or its transpose, if `back`."""
    source, target = (step.columns, step.rows) if back else (step.rows, step.columns)
    result = np.zeros((len(numbers), step.shape[not back], numbers.shape[2]))
    for slots, i, j in zip(step.slots[step.context[:, t]].T, source, target, strict=True):
        result[:, j] += numbers[:, i] * values[slots]
    return result


def _arriving(model: BoundModel, values: Array, wanted: StepArrays) -> Iterator[tuple[int, Array]]:
    """For each occasion, the expected numbers that come to a step: units x its rows x draws."""
    hmm, grid, removal = model.hmm, model.grid, model.pooled.removal
    units, draws = len(grid.rows), values.shape[1]
    entries = np.eye(hmm.initial[0].shape[0])[grid.entry] * grid.animals[:, None]

    def run(steps: tuple[StepArrays, ...], numbers: Array, t: int) -> Array:
        for step in steps:
            if step is wanted:
                found.append(numbers)
            numbers = _through(step, numbers, values, t)
        return numbers

    def by_state(by_event: Array, t: int) -> Array:
        """Units x states x draws: the mean of a number for each event, or each unit and event."""
        numbers = np.ones((units, hmm.n_events, draws)) * by_event[..., None]
        for step in reversed(hmm.emissions):
            numbers = _through(step, numbers, values, t, back=True)
        return numbers

    is_sighting = np.arange(hmm.n_events) > 0
    states = np.zeros((units, hmm.n_states, draws))
    for t in range(model.data.n_occasions):
        found: list[Array] = []
        marked = np.repeat((entries * (grid.first == t)[:, None])[..., None], draws, axis=2)
        old, new = run(hmm.transitions, states, t), run(hmm.initial, marked, t)
        if not found:
            run(hmm.emissions, old + new, t)
        yield t, found[0]
        if model.data.is_split:  # A piece of a split history ends when it is caught again.
            old = old * (1 - by_state(is_sighting, t))
        elif removal.happens(t):
            lost = by_state(removal.by_unit(t), t)
            old = old * (1 - lost)
            new = new * (1 - lost / by_state(is_sighting, t).clip(1e-300))
        states = old + new


def at_risk(
    model: BoundModel, parameter: Parameter, beta: Array
) -> Iterator[tuple[int, Array, Array]]:
    """Each occasion, the rows of the parameter's table in use then, and rows x draws of animals."""
    hmm, in_context = model.hmm, parameter.in_context
    place = next(k for k, each in enumerate(model.steps) if each is parameter.step)
    step = hmm.steps[place]
    table_row = np.append(parameter.reported[0], -1)
    for t, numbers in _arriving(model, model.links(beta.T), step):
        acting = np.flatnonzero(step.context[:, t] >= FIRST_CONTEXT)
        row = table_row[in_context[step.context[acting, t] - FIRST_CONTEXT]]
        unit, cell = np.nonzero(row >= 0)
        rows, which = np.unique(row[unit, cell], return_inverse=True)
        adding = sparse.csr_array(
            (np.ones(len(which)), (which, np.arange(len(which)))), (len(rows), len(which))
        )
        yield t, rows, adding @ numbers[acting[unit], step.rows[cell]]


def occasions_of(model: BoundModel, parameter: Parameter, rows: Array, beta: Array) -> set[int]:
    """Those on which some animal has one of the chosen rows of the table."""
    found = at_risk(model, parameter, beta[:1])
    return {t for t, used, numbers in found if numbers[rows[used]].sum() > 0}


def weights(
    model: BoundModel, parameter: Parameter, rows: Array, beta: Array, occasions: set[int]
) -> Array:
    """Chosen rows x draws, adding up to 1 in each draw.

    Each of the `occasions` counts once, or for survival by the length of its interval. Within one,
    a row counts by the marked animals that are expected to be alive and to have it.
    """
    result = np.zeros((len(rows), len(beta)))
    for t, used, numbers in at_risk(model, parameter, beta):
        if t in occasions:
            own = numbers[rows[used]]
            length = model.data.intervals[t - 1] if parameter.step.is_survival else 1.0
            result[used[rows[used]]] += length * own / np.maximum(own.sum(axis=0), 1e-300)
    return result[rows] / result.sum(axis=0)
