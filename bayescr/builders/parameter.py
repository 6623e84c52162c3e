"""Bind one step to the data: its distinct probabilities, their design, and where each is used."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bayescr.arrays import Array, codes_of, distinct, distinct_rows
from bayescr.builders.schedule import ABSENT, ACTS, IDLE, StepSchedule
from bayescr.builders.structure import COMPLEMENT, StepMatrix
from bayescr.design.formula import blame
from bayescr.design.grid import Cells, Grid
from bayescr.design.matrix import Design
from bayescr.design.selectors import Selector, row_labels
from bayescr.errors import InputError
from bayescr.hmm.arrays import StepArrays
from bayescr.hmm.links import ONE, ZERO, Links
from bayescr.priors.resolve import Predictor


@dataclass(frozen=True)
class Values:
    """Probabilities before they are linked: whole matrix rows, each with its complement last."""

    frame: pd.DataFrame
    row: Array
    is_complement: Array
    interval: Array


@dataclass(frozen=True)
class Parameter:
    """The probabilities of one step.

    Value i is entry ``position[i]`` of `links`, which gives it per unit of time, and of `timed`,
    which gives it for its interval. `fixed` is NaN where it is estimated.
    """

    step: StepMatrix
    values: Values
    rules: list[tuple[Selector, float]]
    fixed: Array
    position: Array
    design: Design | None
    links: Links
    timed: Links
    typical_interval: float
    """For survival the median interval, in the data's unit of time; otherwise 1."""
    lag: int = 0
    """1 for a step over an interval, whose variables are those of the occasion before."""
    in_context: Array | None = None
    """Contexts x the step's places: the value that each has, or -1."""

    @property
    def name(self) -> str:
        return self.step.name

    @property
    def predictor(self) -> Predictor | None:
        """What its prior is made from, unless every value is fixed."""
        if self.design is None:
            return None
        return Predictor(self.name, self.design, self.typical_interval, self.is_multinomial)

    @property
    def typical(self) -> Links:
        """As `links`, but survival is over the typical interval, where its size means something."""
        return self.links.over(self.typical_interval)

    @property
    def is_move(self) -> bool:
        """Whether it is a change of state that would be likelier over a longer interval."""
        if self.name == "gamma" and "away" in self.step.of_rows:
            return "away" in self.table
        return bool(self.lag) and not (self.step.is_survival or self.step.only_new)

    @property
    def is_multinomial(self) -> bool:
        """Whether some row has more than two outcomes."""
        return bool(np.bincount(self.values.row).max() > 2)

    @cached_property
    def reported(self) -> tuple[Array, Array]:
        """For each value its row in `table` (or -1), and for each row of that a value."""
        shown = np.flatnonzero(~self.values.is_complement | self.step.shows_complement)
        number, first = distinct_rows(self.values.frame.iloc[shown])
        row = np.full(len(self.fixed), -1)
        row[shown] = number
        return row, shown[first]

    @property
    def table(self) -> pd.DataFrame:
        """The design variables of each distinct value that is reported."""
        return self.values.frame.iloc[self.reported[1]].reset_index(drop=True)

    @property
    def entries(self) -> Array:
        """Where each row of `table` is in `links`."""
        return self.position[self.reported[1]]

    def labels(self) -> list[str]:
        return row_labels(self.table)

    def full_labels(self, rows: Any = slice(None)) -> list[str]:
        """Names such as ``phi[new=1]`` for some rows of `table`."""
        table = self.table.iloc[rows]
        if not table.shape[1]:
            return [self.name] * len(table)
        return [f"{self.name}[{label}]" for label in row_labels(table)]


def bind(
    step: StepMatrix,
    schedule: StepSchedule,
    grid: Grid,
    fixed: list[tuple[Selector, float]],
    offset: int,
) -> tuple[StepArrays, Parameter | None]:
    """The step's stage and parameter, whose probabilities are numbered from `offset`."""
    rows, columns = step.places
    constant = np.where(schedule.open_cells, ONE, ZERO)
    mode = schedule.mode[grid.schedule]
    if step.formula is None:
        return StepArrays(step.cells.shape, *schedule.places, constant, mode), None
    of_cells = step.cell_variables()
    unit, occasion = np.nonzero(mode == ACTS)
    cells = Cells(unit, occasion, schedule.lag)
    selected = [name for selector, _ in fixed for name in selector.levels]
    used = list(dict.fromkeys([*step.formula.variables, *selected, *step.shown]))
    with blame(step.name, step.formula.text):
        if not len(cells.unit):
            raise InputError(
                "no animal is marked before the last survey, so nothing can be learnt."
            )
        for name in used:
            grid.check(name, of_cells.columns, step.on_request)
        variables = {name: grid.variable(name, cells) for name in used if name not in of_cells}
    # A covariate may be blank once its animal has been removed. The step has no value there.
    known = np.all([np.ones(len(unit), bool), *(v.codes >= 0 for v in variables.values())], axis=0)
    if not known.all():
        mode[unit[~known], occasion[~known]] = IDLE
        cells = Cells(unit[known], occasion[known], schedule.lag)
        variables = {name: replace(v, codes=v.codes[known]) for name, v in variables.items()}
    interval = np.ones(len(cells.unit))
    if step.is_survival:
        interval = grid.data.intervals[cells.occasion - 1]
    keys = [*(variable.codes for variable in variables.values()), pd.factorize(interval)[0]]
    context, example = distinct(keys, len(interval))
    flags = schedule.reachable[grid.schedule[cells.unit], cells.occasion]
    reachable = np.stack([np.bincount(context, column) > 0 for column in flags.T], axis=1)

    # Rows with the same variables share their probabilities.
    is_complement = step.cells[rows, columns] == COMPLEMENT
    kind, _ = distinct([codes_of(of_cells[name]) for name in used if name in of_cells], len(rows))
    alike: dict[tuple[int, ...], list[Array]] = {}
    for row in range(len(step.rows)):
        if len(own := np.flatnonzero(rows == row)) > 1:
            key = tuple(kind[own if step.shows_complement else own[:-1]])
            alike.setdefault(key, []).append(own)
    value_of = np.full((len(example), len(rows)), -1)
    where, which, count = [], [], 0
    for members in alike.values():
        contexts = np.flatnonzero(reachable[:, [rows[own[0]] for own in members]].any(axis=1))
        numbers = count + np.arange(len(contexts) * len(members[0])).reshape(-1, len(members[0]))
        for own in members:
            value_of[contexts[:, None], own] = numbers
        where.append(np.repeat(example[contexts], len(members[0])))
        which.append(np.tile(members[0], len(contexts)))
        count += numbers.size
    if not count:
        raise InputError(f"{step.name}: no animal can reach a row of this step with an estimate.")
    cell, place = np.concatenate(where), np.concatenate(which)
    frame = pd.DataFrame(
        {
            n: variables[n].column(cell) if n in variables else of_cells[n].array[place]
            for n in used
        },
        index=pd.RangeIndex(count),
    )
    ends = is_complement[place]
    values = Values(frame, np.cumsum(ends) - ends, ends, interval[cell])
    often = {name: grid.frequencies(name, variable, cells) for name, variable in variables.items()}
    frequencies = {name: counts for name, counts in often.items() if counts is not None}
    parameter = _link(step, values, fixed, frequencies, grid)

    parameter = replace(parameter, lag=schedule.lag, in_context=value_of)
    sizes = np.diff(parameter.timed.starts)[parameter.timed.group]
    share = parameter.timed.share[parameter.timed.group]
    slot = np.where((sizes == 1) & (share % 1 == 0), share, offset + np.arange(count))
    slots = np.where(value_of < 0, is_complement, slot[parameter.position][value_of])
    index = mode.astype(np.int32)
    index[cells.unit, cells.occasion] = ABSENT + 1 + context
    slots = np.pad(slots, ((0, 0), (0, constant.shape[1] - len(rows))), constant_values=ZERO)
    slots = np.vstack([constant, slots]).astype(np.int32)
    return StepArrays(step.cells.shape, *schedule.places, slots, index), parameter


def _link(
    step: StepMatrix,
    values: Values,
    rules: list[tuple[Selector, float]],
    frequencies: dict[str, pd.Series],
    grid: Grid,
) -> Parameter:
    """Apply the fixed values, and give the rest a linear predictor."""
    assert step.formula is not None
    for selector, _ in rules:
        if not (selector.matches(values.frame) & ~values.is_complement).any():
            raise InputError(
                f"{selector.text} is the complement of its row, and cannot be fixed. Fix the other "
                f"values of {step.name} in that row instead."
            )
    fixed = fix(step, values, rules)
    estimated = np.flatnonzero(np.isnan(fixed) & (~values.is_complement | bool(step.across)))
    matrix, design = sparse.csr_array((0, 0)), None
    if len(estimated):
        names = dict.fromkeys([*step.formula.variables, *filter(None, [step.across])])
        frame = values.frame.iloc[estimated][list(names)]
        number, first = distinct_rows(frame)
        with blame(step.name, step.formula.text):
            thinned = {name for selector, _ in rules for name in selector.levels}
            design = Design(
                step.formula,
                frame.iloc[first].reset_index(drop=True),
                step.across,
                thinned,
                frequencies,
                grid.format_1,
            )
        matrix = design.matrix[number]
    links, position = arrange(values, fixed, estimated, matrix)
    last = np.argsort(position)[links.starts[1:] - 1]
    share, interval, free = links.share, values.interval[last], np.isnan(fixed[last])
    raised = np.where(values.is_complement[last], 1 - (1 - share) ** interval, share**interval)
    timed = replace(
        links,
        share=np.where(free | (interval == 1), share, raised),
        power=np.where(free, interval, 1.0),
    )
    typical = float(np.median(grid.data.intervals)) if step.is_survival else 1.0
    return Parameter(step, values, rules, fixed, position, design, links, timed, typical)


def arrange(
    values: Values, fixed: Array, estimated: Array, matrix: sparse.csr_array
) -> tuple[Links, Array]:
    """Links in which the `estimated` values have the rows of `matrix`, and each value's entry.

    A fixed value is a group of its own, and what is left of its row is another.
    """
    free = np.isnan(fixed)
    order = np.argsort(free, kind="stable")
    position = np.argsort(order)
    ends = np.flatnonzero((~free | values.is_complement)[order])
    last, left = order[ends], 1 - np.bincount(values.row, np.nan_to_num(fixed))
    share = np.where(free[last], left[values.row[last]], fixed[last])
    pick = (np.ones(len(estimated)), (position[estimated], np.arange(len(estimated))))
    placed = sparse.csr_array(pick, shape=(len(fixed), len(estimated))) @ matrix
    return Links(placed, np.concatenate([[0], ends + 1]), share, np.ones(len(last))), position


def fix(step: StepMatrix, values: Values, rules: list[tuple[Selector, float]]) -> Array:
    """Each value that is fixed, directly or because nothing else in its row is left to estimate."""
    fixed = np.full(len(values.row), np.nan)
    for selector, value in sorted(rules, key=lambda rule: len(rule[0].levels)):
        fixed[selector.applies(values.frame) & ~values.is_complement] = value
    left = (1 - np.bincount(values.row, np.nan_to_num(fixed)))[values.row]
    if (left < -1e-9).any():
        raise InputError(
            f"The fixed values of {step.name} add up to {1 - left.min():g} in one row. "
            "They must not exceed 1."
        )
    fixed[np.isnan(fixed) & (left < 1e-9)] = 0
    alone = np.isnan(fixed) & (np.bincount(values.row, np.isnan(fixed))[values.row] == 1)
    fixed[alone] = left[alone]
    return fixed
