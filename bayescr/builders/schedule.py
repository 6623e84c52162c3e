"""When each step acts, and which of its rows an animal can be in then.

Only what can happen gets a parameter: a newly marked animal is never trap-unaware, and there is no
capture probability on an occasion without a survey.
"""

from dataclasses import dataclass

import numpy as np

from bayescr.arrays import Array
from bayescr.builders.structure import COMPLEMENT, NOTHING, StepMatrix, Structure
from bayescr.design.grid import Grid
from bayescr.hmm.arrays import StepArrays

ACTS, IDLE, SEEN, ABSENT = range(4)
"""A step has its estimates; takes every complement; is a first capture; is not applied."""


@dataclass(frozen=True)
class StepSchedule:
    """For one step: its mode and its reachable rows, by the grid's schedule and occasion."""

    mode: Array
    reachable: Array
    places: tuple[Array, Array]
    """The step's own places, then any that it takes only where there is no survey."""
    open_cells: Array
    """For each mode, the places that are not zero."""
    lag: int


def schedules(structure: Structure, grid: Grid) -> list[StepSchedule]:
    """One schedule for each of the structure's steps."""
    units, last = grid.schedule_units, grid.data.n_occasions - 1
    since = np.arange(last + 1) - grid.first[units, None]
    unsurveyed = ~grid.surveyed[units]
    sure = _sure_cells(structure.emissions)
    result = []
    for position, step in enumerate(structure.steps):
        position -= len(structure.initial)
        is_initial, is_event = position < 0, position >= len(structure.transitions)
        mode = np.full(since.shape, ACTS, np.int8)
        mode[unsurveyed & (step.is_capture or is_event)] = IDLE
        mode[(since > 1) & step.only_new] = IDLE
        if step.is_hidden and step.formula and set(step.formula.variables) & set(grid.names()):
            mode[:, last] = IDLE
        complement = step.cells[step.places] == COMPLEMENT
        at_first = complement
        if position == len(structure.transitions) and sure is not None:
            mode[since == 0], at_first = SEEN, sure
        mode[since != 0 if is_initial else since < 0 if is_event else since <= 0] = ABSENT
        open_cells = np.array([complement | True, complement, at_first, complement])
        places = step.places
        if step.without_survey is not None:
            places, open_cells = _with_idle_cells(step, step.without_survey, open_cells)
        reachable = np.zeros((*since.shape, len(step.rows)), bool)
        lag = int(not (is_initial or is_event or step.is_capture))
        result.append(StepSchedule(mode, reachable, places, open_cells, lag))

    def run(first: int, steps: tuple[StepMatrix, ...], rows: Array, states: Array, t: int) -> Array:
        for step, schedule in zip(steps, result[first:], strict=False):
            schedule.reachable[rows, t] = states
            stage = StepArrays(
                step.cells.shape, *schedule.places, schedule.open_cells, schedule.mode
            )
            states = stage.spread(states, schedule.mode[rows, t])
        return states

    states = np.zeros((len(units), len(structure.states)), bool)
    entries = np.eye(len(structure.initial[0].rows), dtype=bool)[grid.entry[units]]
    for t in range(last + 1):
        old, new = since[:, t] > 0, since[:, t] == 0
        states[old] = run(len(structure.initial), structure.transitions, old, states[old], t)
        states[new] = run(0, structure.initial, new, entries[new], t)
        run(-len(structure.emissions), structure.emissions, old | new, states[old | new], t)
    return result


def _with_idle_cells(
    step: StepMatrix, target: Array, open_cells: Array
) -> tuple[tuple[Array, Array], Array]:
    """The places and open cells of a step whose rows go to `target` when it is idle."""
    rows, columns = step.places
    further = np.flatnonzero(step.cells[np.arange(len(target)), target] == NOTHING)
    rows, columns = np.append(rows, further), np.append(columns, target[further])
    open_cells = np.pad(open_cells, ((0, 0), (0, len(further))))
    open_cells[IDLE] = columns == target[rows]
    return (rows, columns), open_cells


def _sure_cells(observations: tuple[StepMatrix, ...]) -> Array | None:
    """The cells that the first event step must take at first capture, if it has no choice.

    Then it cancels from the likelihood, which is conditional on being seen, and needs no value.
    """
    step, *later = observations
    leads = np.eye(len(step.columns), dtype=bool)
    for other in later:
        leads = leads @ (other.cells != NOTHING)
    rows, columns = step.places
    to_seen = leads[columns, 1:].any(axis=1)
    choices = np.bincount(rows, to_seen)[rows]
    if (choices > 1).any() or (to_seen & leads[columns, 0]).any():
        return None
    return np.where(choices == 1, to_seen, step.cells[rows, columns] == COMPLEMENT)
