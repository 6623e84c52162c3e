"""The likelihood from a user's own tensors of probabilities.

The three tensors are laid end to end after the constants, as the one list of probabilities that
an `HMM` points into. Each becomes one step, with a context for each matrix that it holds.
"""

import operator
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayescr.arrays import Array, distinct
from bayescr.core.pooling import PooledHistories
from bayescr.data.histories import HistoryTable
from bayescr.errors import InputError
from bayescr.hmm.arrays import HMM, StepArrays
from bayescr.hmm.links import N_CONSTANTS, ONE, ZERO

Shape = tuple[int, ...]


def _full_shapes(data: HistoryTable, shapes: Sequence[Shape]) -> list[Shape]:
    """The shapes with every axis, of which the given ones must be the ends."""
    n_rows, n_occasions = data.events.shape
    n_states = shapes[0][-1] if shapes[0] else 0
    n_events = max([len(data.codes) + 1, *shapes[2][-1:]])
    wanted = {
        "initial": (n_rows, n_states),
        "transition": (n_rows, n_occasions - 1, n_states, n_states),
        "event": (n_rows, n_occasions, n_states, n_events),
    }
    for (what, full), shape in zip(wanted.items(), shapes, strict=True):
        least = 1 if what == "initial" else 2
        allowed = [full[-axes:] for axes in range(least, len(full) + 1)]
        if shape not in allowed:
            options = " or ".join(map(str, allowed))
            raise InputError(f"{what} has shape {shape}, but these data need {options}.")
    return list(wanted.values())


def _step(shape: Shape, start: int, n_occasions: int, n_rows: int, examples: Array) -> StepArrays:
    """For a tensor of [histories x] [occasions x] rows x columns, whose values begin at `start`."""
    *leading, height, width = shape
    slots = start + np.arange(np.prod(shape)).reshape(-1, height * width)
    context = np.broadcast_to(np.arange(len(slots)).reshape(leading), (n_rows, n_occasions))
    rows, columns = np.indices((height, width)).reshape(2, -1)
    return StepArrays((height, width), rows, columns, slots, context[examples])


def _hmm(data: HistoryTable, shapes: Sequence[Shape], starts: Array, examples: Array) -> HMM:
    """`examples` has a row of the data for each unit."""
    n_rows, n_occasions = data.events.shape
    as_matrices = (*shapes[0][:-1], 1, 1, shapes[0][-1])  # One row, the same on every occasion.
    initial = _step(as_matrices, starts[0], n_occasions, n_rows, examples)
    # A transition's context stands at the occasion that it leads to.
    transition = _step(shapes[1], starts[1], n_occasions - 1, n_rows, examples)
    transition = replace(transition, context=np.pad(transition.context, ((0, 0), (1, 0))))
    # Where there was no survey, one more matrix says that no state is seen.
    emission = _step(shapes[2], starts[2], n_occasions, n_rows, examples)
    emission = replace(
        emission,
        slots=np.vstack([emission.slots, np.where(emission.columns == 0, ONE, ZERO)]),
        context=np.where(data.surveyed[examples], emission.context, len(emission.slots)),
    )
    return HMM((initial,), (transition,), (emission,))


def pool(data: HistoryTable, shapes: Sequence[Shape]) -> PooledHistories:
    """The histories, given the shapes of the initial, transition and event tensors."""
    n_rows = len(data.counts)
    if any(map(operator.eq, shapes, _full_shapes(data, shapes))):  # Each history has its own.
        unit = examples = np.arange(n_rows)
    else:
        unit, examples = distinct(data.surveyed.T.astype(int), n_rows)
    starts = N_CONSTANTS + np.cumsum([0, *map(np.prod, shapes)])
    return PooledHistories(data, _hmm(data, shapes, starts, examples), unit, np.zeros(n_rows, int))


def with_constants(hmm: HMM, places: Array, constants: Array, size: int) -> HMM:
    """The same, where some of the `size` probabilities are known to be 0 or 1."""
    slot = np.arange(size)
    slot[places] = np.where(constants == 1, ONE, ZERO)
    initial, transition, emission = (replace(step, slots=slot[step.slots]) for step in hmm.steps)
    return HMM((initial,), (transition,), (emission,))
