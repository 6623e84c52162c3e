"""How much each of a parameter's values counts in a mean: by occasions, and by living animals."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from bayescr.arrays import Array
from bayescr.core.model import BoundModel
from bayescr.core.parameter import Parameter
from bayescr.core.schedule import FIRST_CONTEXT
from bayescr.hmm import flow
from bayescr.hmm.arrays import StepArrays


def _arriving(model: BoundModel, values: Array, wanted: StepArrays) -> Iterator[tuple[int, Array]]:
    """For each occasion, the expected numbers that come to a step: units x its rows x draws."""
    hmm, grid, removal = model.hmm, model.grid, model.pooled.removal
    scale = grid.animals[:, None, None] * flow.per_sighting(hmm, values, grid.first, grid.entry)

    def run(steps: tuple[StepArrays, ...], numbers: Array, t: int) -> Array:
        for step in steps:
            if step is wanted:
                found.append(numbers)
            numbers = flow.through([step], numbers, values, t)
        return numbers

    states = np.zeros((len(grid.rows), hmm.n_states, values.shape[1]))
    for t in range(model.data.n_occasions):
        found: list[Array] = []
        starting = scale * flow.entering(hmm, values, grid.first, grid.entry, t)
        old, new = run(hmm.transitions, states, t), run(hmm.opening, starting, t)
        if not found:
            run(hmm.emissions, old + new, t)
        yield t, np.sum(found, axis=0)
        if model.data.is_in_pieces:  # A piece of a history ends when it is caught again.
            old = old * (1 - flow.by_state(hmm, np.arange(hmm.n_events) > 0, values, t))
        else:
            old = flow.after_losses(hmm, old, values, removal, t)
            new = flow.after_losses(hmm, new, values, removal, t, are_seen=not hmm.window)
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
    a row counts by the animals that are expected to be alive and to have it: the marked ones, or
    all if the model has the unmarked too.
    """
    result = np.zeros((len(rows), len(beta)))
    for t, used, numbers in at_risk(model, parameter, beta):
        if t in occasions:
            own = numbers[rows[used]]
            length = model.data.intervals[t - 1] if parameter.step.is_survival else 1.0
            result[used[rows[used]]] += length * own / np.maximum(own.sum(axis=0), 1e-300)
    return result[rows] / result.sum(axis=0)
