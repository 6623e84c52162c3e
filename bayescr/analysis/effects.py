"""A formula's effects as a reader asks for them: what one variable does, all else being equal."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayescr.analysis.fitted import Fitted
from bayescr.arrays import Array, distinct_rows
from bayescr.core.parameter import Parameter
from bayescr.design.expressions import Expression
from bayescr.design.formula import term_variables
from bayescr.design.matrix import Design
from bayescr.design.vocabulary import CLOCKS

_MOST_LEVELS = 4
"""A factor with more is left to the tables and figures, and so is a slope within one."""


@dataclass(frozen=True)
class Effect:
    """A change of the logit: between two `levels`, or for a number that rises by `step`."""

    parameter: Parameter
    part: Expression
    levels: tuple[Any, Any] | None
    """The level, and the one that it is set against."""
    step: float
    within: dict[Expression, Any]
    """The levels of the factors that it interacts with."""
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


def curved(design: Design) -> list[str]:
    """The variables whose effect is no single slope or difference."""
    parts = list(dict.fromkeys(part for term in design.formula.terms for part in term))
    names = [name for part in parts for name in part.variables]
    wide = [p for p in parts if design.columns[p].levels is None and design.columns[p].width > 1]
    smooth = [
        part for term in design.formula.random if term.curve for part in term.curve + term.slope
    ]
    twice = [name for name in names if names.count(name) > 1]
    return list(dict.fromkeys([*term_variables((*wide, *smooth)), *twice]))


def _of_parameter(parameter: Parameter, design: Design) -> Iterator[Effect]:
    terms, frame, bent = design.formula.terms, design.frame, set(curved(design))
    parts = list(dict.fromkeys(part for term in terms for part in term))
    levels = {part: found for part in parts if (found := _levels(design, part)) is not None}
    means = {part: _mean_and_sd(design, part) for part in parts if part not in levels}
    at_means = {part: mean for part, (mean, _) in means.items()}
    for part in parts:
        is_outcome = bool(set(part.variables) & set(parameter.step.shown))
        if bent & set(part.variables) or is_outcome or (part.text == "old" and "new" in frame):
            continue
        own = list(part.variables) + ["old"] * (part.text == "new" and "old" in frame)
        with_it = dict.fromkeys(p for term in terms if part in term for p in term if p in levels)
        partners = [p for p in with_it if not set(p.variables) & set(own)]
        cells = distinct_rows(pd.DataFrame({p.text: levels[p] for p in partners}, frame.index))[1]
        for cell in cells if len(cells) <= _MOST_LEVELS else ():
            within, row = {p: levels[p][cell] for p in partners}, frame.iloc[[cell]]
            if part in means:
                step = 1.0 if part.text in CLOCKS else means[part][1]
                raised = design.encode_all(row, at_means | {part: at_means[part] + step})
                change = (raised - design.encode_all(row, at_means))[:, design.kept]
                yield Effect(parameter, part, None, step, within, change.toarray()[0])
                continue
            order = design.columns[part].levels or [0, 1]
            examples = [int(np.argmax(levels[part] == level)) for level in order]
            rows = row.iloc[[0] * len(order)].assign(**{v: frame[v].array[examples] for v in own})
            logits = design.encode_all(rows, at_means)[:, design.kept].toarray()
            is_known = design.is_determined(rows) & (len(order) <= _MOST_LEVELS)
            for k in np.flatnonzero(is_known[1:] & is_known[0]) + 1:
                yield Effect(
                    parameter, part, (order[k], order[0]), 1, within, logits[k] - logits[0]
                )


def effects_of(fit: Fitted) -> list[tuple[Effect, Array]]:
    """Each that the data determine, with the `COLUMNS` of its log odds ratio."""
    found = []
    for name, part in fit.model.coefficients.parts.items():
        parameter, span = fit.model.parameters[name], part.common.span
        if parameter.step.across or parameter.step.is_auxiliary:
            continue
        for effect in _of_parameter(parameter, part.design):
            if effect.weights.any() and not fit.ridge.level.affects(effect.weights[None], span)[0]:
                found.append((effect, fit.combination(effect.weights, span)))
    return [(effect, numbers) for effect, numbers in found if np.isfinite(numbers).all()]
