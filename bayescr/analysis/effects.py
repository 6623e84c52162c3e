"""A formula's effects as a reader asks for them: what one variable does, all else being equal."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd

from bayescr.analysis.fitted import Fitted
from bayescr.arrays import Array, distinct_rows
from bayescr.core.parameter import Parameter
from bayescr.design.expressions import Expression
from bayescr.design.formula import term_variables
from bayescr.design.matrix import Design
from bayescr.design.vocabulary import CLOCKS, OF_AGE, OWN_SD, TRAP_VARIABLES

_MOST_LEVELS, _MOST_CELLS = 3, 4
"""A factor with more levels, or an effect that differs among more cells, is left to the tables."""
_FEW_VALUES = 12
_TIED = ({"new", *OF_AGE}, {"old", *OF_AGE}, {*TRAP_VARIABLES}, {"time", "Time"})
"""One of these cannot change while another stays as it is."""


@dataclass(frozen=True)
class Effect:
    """A change of the logit: between two `levels`, or for a number that rises by `step`."""

    parameter: Parameter
    part: Expression
    levels: tuple[Any, Any] | None
    """The level, and the one that it is set against."""
    step: float
    within: dict[Expression, Any]
    """The levels of what it interacts with. A number is taken an sd either side of its mean."""
    weights: Array
    """Those of the parameter's common effects."""


def _levels(design: Design, part: Expression) -> Array | None:
    """For a factor, or a number that is only 0 or 1: each row's level."""
    column = design.columns[part]
    if column.levels is not None:
        return np.array(column.levels, object)[column.codes(design.frame)]
    if column.width == 1 and design.is_switch(part):
        return column.values(design.frame)[:, 0].astype(int)
    return None


def _mean_and_sd(design: Design, part: Expression) -> tuple[Array, float]:
    """Over the animals or the occasions."""
    rows = design.frame[list(part.variables)].drop_duplicates()
    weights = np.ones(len(rows))
    for name in set(part.variables) & set(design.frequencies):
        weights = weights * rows[name].map(design.frequencies[name]).to_numpy(float)
    values = design.columns[part].values(rows)
    mean = np.average(values, axis=0, weights=weights)
    return mean, float(np.sqrt(np.average((values[:, 0] - mean[0]) ** 2, weights=weights)))


def _entangled(design: Design, parts: list[Expression]) -> set[str]:
    """The variables whose effect is no single slope or difference."""
    formula = design.formula
    names = [name for part in (*parts, *formula.offsets) for name in part.variables]
    wide = [p for p in parts if design.columns[p].levels is None and design.columns[p].width > 1]
    smooth = [part for term in formula.random if term.curve for part in term.curve + term.slope]
    tied = [own & set(names) for own in _TIED if len(own & set(names)) > 1]
    twice = [name for name in names if names.count(name) > 1]
    return set(term_variables((*wide, *smooth))).union(twice, *tied)


class _Contrasts:
    """One parameter's effects. Numbers that play no part in one stand at their means."""

    def __init__(self, parameter: Parameter, design: Design) -> None:
        self.parameter, self.design = parameter, design
        self.parts = list(dict.fromkeys(part for term in design.formula.terms for part in term))
        self.levels = {p: own for p in self.parts if (own := _levels(design, p)) is not None}
        self.numbers = {p: _mean_and_sd(design, p) for p in self.parts if p not in self.levels}

    def __iter__(self) -> Iterator[Effect]:
        frame, left_out = (
            self.design.frame,
            _entangled(self.design, self.parts) | set(self.parameter.step.shown),
        )
        for part in self.parts:
            if left_out & set(part.variables) or (part.text == "old" and "new" in frame):
                continue
            own = list(part.variables) + ["old"] * (part.text == "new" and "old" in frame)
            for row, within in self._cells(part, own):
                numbers = {
                    p: np.array(within.get(p, mean)) for p, (mean, _) in self.numbers.items()
                }
                if part in self.numbers:
                    yield self._slope(part, row, within, numbers)
                else:
                    yield from self._differences(part, own, row, within, numbers)

    def _cells(self, part: Expression, own: list[str]) -> list[tuple[pd.DataFrame, dict[Any, Any]]]:
        """A row of the design for each combination of what the part interacts with."""
        frame, terms = self.design.frame, self.design.formula.terms
        with_it = dict.fromkeys(p for term in terms if part in term for p in term)
        partners = [p for p in with_it if not set(p.variables) & set(own)]
        factors, numbers = (
            [p for p in partners if p in kind] for kind in (self.levels, self.numbers)
        )
        if any(self.design.columns[p].width > 1 for p in numbers):
            return []
        rows = distinct_rows(pd.DataFrame({p.text: self.levels[p] for p in factors}, frame.index))[
            1
        ]
        ends = [
            [float(self.numbers[p][0][0] + k * self.numbers[p][1]) for k in (-1, 1)]
            for p in numbers
        ]
        cells = [
            (
                frame.iloc[[k]],
                {p: self.levels[p][k] for p in factors} | dict(zip(numbers, at, strict=True)),
            )
            for k, at in product(rows, product(*ends))
        ]
        return cells if len(cells) <= _MOST_CELLS else []

    def _logits(self, rows: pd.DataFrame, numbers: dict[Expression, Array]) -> Array:
        return self.design.encode_all(rows, numbers)[:, self.design.kept].toarray()

    def _slope(self, part: Expression, row: pd.DataFrame, within: Any, numbers: Any) -> Effect:
        values = np.unique(self.design.columns[part].values(self.design.frame))
        is_count = len(values) <= _FEW_VALUES and not (values % 1).any() and 1 in np.diff(values)
        step = 1.0 if part.text in CLOCKS or is_count else self.numbers[part][1]
        raised = self._logits(row, numbers | {part: numbers[part] + step})
        return Effect(
            self.parameter, part, None, step, within, (raised - self._logits(row, numbers))[0]
        )

    def _differences(
        self, part: Expression, own: list[str], row: pd.DataFrame, within: Any, numbers: Any
    ) -> Iterator[Effect]:
        order, frame = self.design.columns[part].levels or [0, 1], self.design.frame
        if len(order) > _MOST_LEVELS:
            return
        examples = [int(np.argmax(self.levels[part] == level)) for level in order]
        rows = row.iloc[[0] * len(order)].assign(**{v: frame[v].array[examples] for v in own})
        logits = self._logits(rows, numbers)
        for j, k in combinations(np.flatnonzero(self.design.is_determined(rows)), 2):
            yield Effect(
                self.parameter, part, (order[k], order[j]), 1, within, logits[k] - logits[j]
            )


def effects_of(fit: Fitted) -> list[tuple[Effect, Array]]:
    """Each that the data determine, with the `COLUMNS` of its log odds ratio."""
    found = []
    for name, part in fit.model.coefficients.parts.items():
        parameter, span = fit.model.parameters[name], part.common.span
        if parameter.step.across or parameter.step.is_auxiliary:
            continue
        for effect in _Contrasts(parameter, part.design):
            if effect.part.text == OWN_SD:
                continue
            if effect.weights.any() and not fit.ridge.level.affects(effect.weights[None], span)[0]:
                found.append((effect, fit.combination(effect.weights, span)))
    return [(effect, numbers) for effect, numbers in found if np.isfinite(numbers).all()]
