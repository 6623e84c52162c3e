"""When each step acts, and which of its rows an animal can be in then.

Only what can happen gets a parameter: a newly marked animal is never trap-unaware, and there is no
capture probability on an occasion without a survey.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from bayescr.arrays import Array
from bayescr.core.structure import COMPLEMENT, NOTHING, Conditioning, StepMatrix, Structure
from bayescr.design.grid import Grid
from bayescr.hmm.arrays import StepArrays


class Action(IntEnum):
    """What a step does for an animal on an occasion."""

    ACTS = 0
    """It has its estimated probabilities."""
    IDLE = 1
    """Every row takes its complement or `when_idle`, as capture does where there is no survey."""
    SEEN = 2
    """The animal is being marked, so it is seen for sure."""
    ABSENT = 3
    """The step is not applied, as before the animal is marked."""


FIRST_CONTEXT = len(Action)
"""In `StepArrays.context` the actions have their own numbers, and `ACTS` is replaced by a number
from here on, which says which of the step's probabilities apply."""


@dataclass(frozen=True)
class StepSchedule:
    """For one step. Animals that were marked and looked for alike share a schedule of the grid."""

    action: Array
    """Schedules x occasions."""
    reachable: Array
    """Schedules x occasions x the step's rows: whether an animal can be in that row."""
    places: tuple[Array, Array]
    """The step's own places, then any that it takes only when it is idle."""
    open_cells: Array
    """Actions x places: which are not zero."""
    lag: int
    """1 for a step over an interval, whose variables are those of the occasion before."""
    for_unmarked: bool = False
    """Whether it acts on animals that have not been seen, and perhaps never will be."""


def schedules(structure: Structure, grid: Grid) -> list[StepSchedule]:
    """One schedule for each of the structure's steps.

    This is where the conditioning is laid down. The initial steps act where a history starts, the
    transitions after it, and the emissions from then on. If a history starts before its first
    capture, the transitions are applied there too, but only those of arrival and capture act.
    """
    has_window = structure.conditioning.has_window
    occasion, marked_at = np.arange(grid.data.n_occasions), grid.first[grid.schedule_units, None]
    since_marking = occasion - marked_at
    is_moved = since_marking >= (0 if has_window else 1)
    initial = [
        _schedule(step, grid, since_marking, since_marking == 0) for step in structure.initial
    ]
    transitions = [
        _schedule(step, grid, since_marking, is_moved, int(step.is_over_interval), True)
        for step in structure.transitions
    ]
    emissions = []
    for step in structure.emissions:
        is_given = step is structure.emissions[0] and not has_window
        sure = _sure_cells(structure.emissions) if is_given else None
        emissions.append(
            _schedule(step, grid, since_marking, since_marking >= 0, is_emission=True, sure=sure)
        )

    # Follow the states that animals can be in, from one occasion to the next.
    states = np.zeros((len(marked_at), len(structure.states)), bool)
    entries = np.eye(len(structure.initial[0].rows), dtype=bool)[grid.entry[grid.schedule_units]]
    for t in range(grid.data.n_occasions):
        old, new = since_marking[:, t] > 0, since_marking[:, t] == 0
        states[new] = _reach(structure.initial, initial, new, entries[new], t)
        moved = is_moved[:, t]
        states[moved] = _reach(structure.transitions, transitions, moved, states[moved], t)
        _reach(structure.emissions, emissions, old | new, states[old | new], t)
    every = initial + transitions + emissions
    if not has_window:
        return every
    in_window = since_marking == 0 if structure.conditioning is Conditioning.FIRST_SESSION else True
    return [
        replace(own, for_unmarked=bool(((own.action == Action.ACTS) & in_window).any()))
        for own in every
    ]


def _schedule(
    step: StepMatrix,
    grid: Grid,
    since_marking: Array,
    is_applied: Array,
    lag: int = 0,
    is_transition: bool = False,
    is_emission: bool = False,
    sure: Array | None = None,
) -> StepSchedule:
    """With nothing reachable yet. `sure` are the cells that it takes at marking, if it must."""
    session, start = grid.data.session, grid.first[grid.schedule_units, None]
    action = np.full(since_marking.shape, Action.ACTS, np.int8)
    if step.is_capture or is_emission:
        action[~grid.surveyed[grid.schedule_units]] = Action.IDLE
    elif is_transition:
        acting = grid.data.openings[slice(*step.sessions)]
        action[:, ~np.isin(np.arange(len(session)), acting)] = Action.IDLE
        if not (step.is_arrival or step.is_entry):
            action[since_marking == 0] = Action.IDLE
    if step.only_watched:
        action[~grid.surveyed[grid.schedule_units]] = Action.IDLE
    if step.only_new:
        action[session - session[start] > 1] = Action.IDLE
    # Nothing follows the last occasion to tell the kind of an animal that is marked on it.
    if step.is_hidden and step.formula and set(step.formula.variables) & set(grid.names()):
        action[:, -1] = Action.IDLE
    open_cells = np.tile(step.cells[step.places] == COMPLEMENT, (len(Action), 1))
    open_cells[Action.ACTS] = True
    if sure is not None:
        action[since_marking == 0] = Action.SEEN
        open_cells[Action.SEEN] = sure
    action[~is_applied] = Action.ABSENT
    places = step.places
    if step.when_idle is not None:
        places, open_cells = _with_idle_cells(step, step.when_idle, open_cells)
    reachable = np.zeros((*action.shape, len(step.rows)), bool)
    return StepSchedule(action, reachable, places, open_cells, lag)


def _reach(
    steps: Sequence[StepMatrix], own: Sequence[StepSchedule], who: Array, possible: Array, t: int
) -> Array:
    """Note the rows that some schedules reach in each step, and return where they can end."""
    for step, schedule in zip(steps, own, strict=True):
        schedule.reachable[who, t] = possible
        arrays = StepArrays(
            step.cells.shape, *schedule.places, schedule.open_cells, schedule.action
        )
        possible = arrays.spread(possible, schedule.action[who, t])
    return possible


def _with_idle_cells(
    step: StepMatrix, target: Array, open_cells: Array
) -> tuple[tuple[Array, Array], Array]:
    """The places and open cells of a step whose rows go to `target` when it is idle."""
    rows, columns = step.places
    further = np.flatnonzero(step.cells[np.arange(len(target)), target] == NOTHING)
    rows, columns = np.append(rows, further), np.append(columns, target[further])
    open_cells = np.pad(open_cells, ((0, 0), (0, len(further))))
    open_cells[Action.IDLE] = columns == target[rows]
    return (rows, columns), open_cells


def _sure_cells(emissions: tuple[StepMatrix, ...]) -> Array | None:
    """The cells that the first emission step must take at first capture, if it has no choice.

    Then it cancels from the likelihood, which is conditional on being seen, and needs no value.
    """
    step, *later = emissions
    leads = np.eye(len(step.columns), dtype=bool)
    for other in later:
        leads = leads @ (other.cells != NOTHING)
    rows, columns = step.places
    to_seen = leads[columns, 1:].any(axis=1)
    choices = np.bincount(rows, to_seen)[rows]
    if (choices > 1).any() or (to_seen & leads[columns, 0]).any():
        return None
    return np.where(choices == 1, to_seen, step.cells[rows, columns] == COMPLEMENT)
