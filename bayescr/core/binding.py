"""Bind one step to the data: find its distinct probabilities, and where each is used.

Take survival, ``y * / - *``, with ``phi="~ new"``, and animals marked on the first and the second
of three occasions. The step acts on the way to each occasion after marking:

                        occasion 1   occasion 2   occasion 3
    marked on 1         absent       new=1        new=0
    marked on 2         absent       absent       new=1

1. Those three cells have two *contexts*: new=1 and new=0.
2. In each the row "alive" has two *values*, phi and its complement. "Dead" has no choice.
3. The values that are not fixed get rows of a design matrix, which makes the `Parameter`.
4. The `StepArrays` say which context each cell has, and which values fill its matrix.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from bayescr.arrays import Array, codes_of, distinct, distinct_rows
from bayescr.core import entry, linking
from bayescr.core.as_saved import Offsets
from bayescr.core.parameter import Parameter, Values
from bayescr.core.schedule import FIRST_CONTEXT, Action, StepSchedule
from bayescr.core.structure import COMPLEMENT, LOG, StepMatrix
from bayescr.design.covariates import Variable
from bayescr.design.formula import blame
from bayescr.design.grid import Cells, Grid
from bayescr.design.matrix import Design
from bayescr.design.random import Layout
from bayescr.design.selectors import Selector
from bayescr.errors import InputError
from bayescr.hmm.arrays import StepArrays
from bayescr.hmm.links import ONE, ZERO

Rules = list[tuple[Selector, float]]
"""Values that the user has fixed."""


@dataclass(frozen=True)
class _Contexts:
    """The cells (unit, occasion) in which a step acts, sorted by what its formula sees there."""

    cells: Cells
    variables: dict[str, Variable]
    interval: Array
    number: Array
    """For each cell, its context."""
    example: Array
    """For each context, one of its cells."""
    reachable: Array
    """Contexts x the step's rows."""
    for_unmarked: bool


def bind(
    step: StepMatrix,
    schedule: StepSchedule,
    grid: Grid,
    rules: Rules,
    start: int,
    offsets: Offsets | None,
    layout: Layout,
) -> tuple[StepArrays, Parameter | None]:
    """The step for the engine, with its probabilities numbered from `start`, and its parameter."""
    action = schedule.action[grid.schedule]
    slots = np.where(schedule.open_cells, ONE, ZERO)
    if step.formula is None:
        return StepArrays(step.cells.shape, *schedule.places, slots, action), None
    in_rules = [name for selector, _ in rules for name in selector.levels]
    added = offsets.variables if offsets else ()
    used, beside = grid.in_columns([*step.formula.variables, *in_rules, *step.shown, *added])
    with blame(step.name, step.formula.text):
        contexts = _contexts(step, schedule, grid, used)
    of_sites = [name for name in used if name in grid.sites]
    values, in_context = _values(step, contexts, [name for name in used if name not in of_sites])
    frame = values.frame.assign(**{name: grid.sites[name].at(values.frame) for name in of_sites})
    values = replace(values, frame=frame[used], beside=tuple(beside))

    # A cell that acts but has no context is one whose covariate is blank after a removal.
    context = np.where(action == Action.ACTS, Action.IDLE, action).astype(np.int32)
    context[contexts.cells.unit, contexts.cells.occasion] = FIRST_CONTEXT + contexts.number
    if step.is_entry:
        of_animals = [name for name in used if name in grid.data.covariates]
        values, in_context, starts = entry.over_occasions(values, in_context, of_animals)
        context[contexts.cells.unit, 0] = FIRST_CONTEXT + starts[contexts.number]
    parameter = _parameter(step, values, in_context, contexts, rules, grid, offsets, layout)
    slots = np.vstack([slots, _slots(parameter, start, slots.shape[1])]).astype(np.int32)
    return StepArrays(step.cells.shape, *schedule.places, slots, context), parameter


def _contexts(step: StepMatrix, schedule: StepSchedule, grid: Grid, used: list[str]) -> _Contexts:
    acts = schedule.action[grid.schedule] == Action.ACTS
    acts[:, : schedule.lag] = False  # No interval leads to the first occasion.
    unit, occasion = np.nonzero(acts)
    if not len(unit):
        raise InputError("no animal is marked before the last survey, so nothing can be learnt.")
    of_states = step.cell_variables().columns
    for name in sorted(used, key=lambda name: name not in grid.sites):
        grid.check(name, of_states, step.on_request)
        if schedule.for_unmarked:
            grid.require_of_unmarked(name)
    cells = Cells(unit, occasion, schedule.lag)
    of_cells = [name for name in used if name not in (*of_states, *grid.sites)]
    variables = {name: grid.variable(name, cells) for name in of_cells}

    # A covariate may be blank once its animal has been removed. The step has no value there.
    is_known = np.ones(len(unit), bool)
    for variable in variables.values():
        is_known &= variable.codes >= 0
    if not is_known.all():
        cells = Cells(unit[is_known], occasion[is_known], schedule.lag)
        variables = {name: replace(v, codes=v.codes[is_known]) for name, v in variables.items()}

    interval = np.ones(len(cells.unit))
    if step.is_survival:
        interval = grid.data.intervals[cells.occasion - 1]
    keys = [*(variable.codes for variable in variables.values()), pd.factorize(interval)[0]]
    number, example = distinct(keys, len(interval))
    by_cell = schedule.reachable[grid.schedule[cells.unit], cells.occasion]
    reachable = np.stack([np.bincount(number, row) > 0 for row in by_cell.T], axis=1)
    return _Contexts(cells, variables, interval, number, example, reachable, schedule.for_unmarked)


def _rows_alike(step: StepMatrix, used: list[str]) -> list[list[Array]]:
    """Sets of rows with a choice that the formula cannot tell apart, each row as its places."""
    rows, of_places = step.places[0], step.cell_variables()
    kind, _ = distinct([codes_of(of_places[n]) for n in used if n in of_places], len(rows))
    sets: dict[tuple[int, ...], list[Array]] = {}
    for row in range(len(step.rows)):
        places = np.flatnonzero(rows == row)
        if len(places) > 1:
            told_apart_by = places if step.shows_complement else places[:-1]
            sets.setdefault(tuple(kind[told_apart_by]), []).append(places)
    return list(sets.values())


def _values(step: StepMatrix, contexts: _Contexts, used: list[str]) -> tuple[Values, Array]:
    """The distinct values, and for contexts x places the value that each has, or -1."""
    row_of_place, of_places = step.places[0], step.cell_variables()
    in_context = np.full((len(contexts.example), len(row_of_place)), -1)
    cells, places, count = [], [], 0  # For each value, a cell and a place that have it.
    for rows in _rows_alike(step, used):
        row_numbers, width = [row_of_place[row[0]] for row in rows], len(rows[0])
        reached = np.flatnonzero(contexts.reachable[:, row_numbers].any(axis=1))
        numbers = count + np.arange(len(reached) * width).reshape(-1, width)
        for row in rows:
            in_context[np.ix_(reached, row)] = numbers
        cells.append(np.repeat(contexts.example[reached], width))
        places.append(np.tile(rows[0], len(reached)))
        count += numbers.size
    if not count:
        raise InputError(f"{step.name}: no animal can reach a row of this step with an estimate.")
    cell, place = np.concatenate(cells), np.concatenate(places)
    frame = pd.DataFrame(index=pd.RangeIndex(count))
    for name in used:
        if name in contexts.variables:
            frame[name] = contexts.variables[name].column(cell)
        else:
            frame[name] = of_places[name].array[place]
    is_complement = step.cells[step.places] == COMPLEMENT
    return Values.of(frame, is_complement[place], contexts.interval[cell]), in_context


def _parameter(
    step: StepMatrix,
    values: Values,
    in_context: Array,
    contexts: _Contexts,
    rules: Rules,
    grid: Grid,
    offsets: Offsets | None,
    layout: Layout,
) -> Parameter:
    """Apply the fixed values, and give the rest a linear predictor."""
    for selector, _ in rules:
        if not (selector.matches(values.frame) & ~values.is_complement).any():
            raise InputError(
                f"{selector.text} is the complement of its row, and cannot be fixed. Fix the other "
                f"values of {step.name} in that row instead."
            )
    fixed = linking.fix(step, values, rules)
    estimated = linking.with_predictor(step, values, fixed)
    design, matrix, known = None, sparse.csr_array((0, 0)), np.zeros(0)
    if len(estimated):
        design, row = _design(step, values.frame.iloc[estimated], contexts, rules, grid, layout)
        matrix, known = design.matrix[row], design.known[row]
    offset_rows = values.frame.iloc[:0, :0]
    if offsets:
        number, first = distinct_rows(values.frame.iloc[estimated][list(offsets.variables)])
        offset_rows = values.frame.iloc[estimated[first]][list(offsets.variables)]
        columns = sparse.csr_array((np.ones(len(number)), (np.arange(len(number)), number)))
        matrix = sparse.hstack([matrix, columns], format="csr")
    links, position = linking.arrange(step, values, fixed, estimated, matrix, known)
    return Parameter(
        step,
        values,
        rules,
        fixed,
        position,
        design,
        links,
        timed=linking.over_intervals(links, position, values, fixed),
        typical_interval=float(np.median(grid.data.periods)) if step.is_survival else 1.0,
        lag=contexts.cells.lag,
        for_unmarked=contexts.for_unmarked,
        in_context=in_context,
        offsets=offsets,
        offset_rows=offset_rows.reset_index(drop=True),
        summed_out=tuple(name for name in grid.summed_out if name in step.of_rows),
    )


def _design(
    step: StepMatrix,
    frame: pd.DataFrame,
    contexts: _Contexts,
    rules: Rules,
    grid: Grid,
    layout: Layout,
) -> tuple[Design, Array]:
    """The design on the distinct rows of `frame`, and which of those each row is."""
    assert step.formula is not None
    names = step.formula.variables
    if step.across and step.across not in names:
        names.append(step.across)
    with blame(step.name, step.formula.text):
        for name in set(names) & set(grid.sites):
            grid.sites[name].require(frame)
    number, first = distinct_rows(frame[names])
    frequencies = {}
    for name, variable in contexts.variables.items():
        if (counts := grid.frequencies(name, variable, contexts.cells)) is not None:
            frequencies[name] = counts
    frequencies |= {
        name: counts
        for name, counts in grid.summed_out.items()
        if name in names and frame[name].dtype != "category" and len(counts) > 2
    }
    thinned = {name for selector, _ in rules for name in selector.levels}
    rows = frame[names].iloc[first].reset_index(drop=True)
    with blame(step.name, step.formula.text):
        if step.formula.offsets and step.is_survival and np.median(grid.data.periods) != 1:
            raise InputError(
                "survival is per unit of time, so an offset on its logit would mean something else "
                "in each unit. Give the covariate a slope, or make the usual interval the unit."
            )
        design = Design(
            step.formula, rows, step.across, thinned, frequencies, grid.format_1, layout
        )
    return design, number


def _slots(parameter: Parameter, start: int, n_places: int) -> Array:
    """Contexts x places: where each probability stands among all the model's."""
    links, step = parameter.timed, parameter.step
    slot = start + np.arange(len(parameter.position))
    # What is fixed at 0 or 1 points to that constant, which the tape then leaves out.
    is_fixed = np.diff(links.starts)[links.group] == 1
    slot[is_fixed & (links.share[links.group] == 0)] = ZERO
    slot[is_fixed & (links.share[links.group] == 1)] = ONE
    # A row without a choice, or that no animal reaches, takes its complement.
    otherwise = np.where(step.cells[step.places] == COMPLEMENT, ONE, ZERO)
    in_context = parameter.in_context
    if step.link is LOG:  # A rate takes nothing from its complement.
        slot[parameter.position[parameter.values.is_complement]] = ONE
    slots = np.where(in_context >= 0, slot[parameter.position][in_context], otherwise)
    return np.pad(slots, ((0, 0), (0, n_places - slots.shape[1])), constant_values=ZERO)
