"""The Bayes factor for one coefficient, under normal priors of several widths, from one fit.

Through each draw runs a line along which that coefficient, e, takes every value. Let f(e) be the
likelihood times the other priors on the line, and Z(prior) its integral against a prior on e. Then

    evidence(prior) / evidence(fitted prior) = the posterior mean of Z(prior) / Z(fitted prior)

and for the model without the term, f(0) stands in place of Z(prior). It is the Savage-Dickey ratio,
with the density at 0 worked out exactly for each draw. Any direction of the line is right; one
along which the other coefficients make up for e lets every draw count.
"""

from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from scipy.special import logsumexp

from bayescr.analysis.fitted import Fitted
from bayescr.analysis.notes import REDUNDANT, with_notes
from bayescr.analysis.posterior import Posterior
from bayescr.arrays import Array, evenly_spaced
from bayescr.core.model import BoundModel
from bayescr.design.formula import term_name, term_variables
from bayescr.design.selectors import parameter_of
from bayescr.design.syntax import bare
from bayescr.errors import InputError, listing, unknown, warn
from bayescr.priors.stated import Prior
from bayescr.priors.terms import terms_of

TOO_FEW = "too few draws"
LEAST_DRAWS = 100
"""With fewer effective draws, the error of a Bayes factor is over a tenth."""
_WIDTHS = (0.25, 0.5, 1, 2, 4)
_WORK, _FEWEST, _MOST = 2e8, 300, 2000
"""The size of the packed model x draws, and limits on the draws."""
_BINS, _FEW_LEVELS = 8, 200
_NEGLIGIBLE = 25.0
"""A fall of the log density beyond which a line is not followed."""


class _Effect:
    """A coefficient that has a prior of its own, and that no other term's prior touches."""

    def __init__(self, model: BoundModel, label: str) -> None:
        parameter = model.parameter(parameter_of(str(label)))
        if parameter.predictor is None:
            raise InputError(f"Every value of {parameter.name} is fixed.")
        self.part = part = model.coefficients.parts[parameter.name]
        rule: Any = "format 1" if model.saved.format_1 else "usual values"
        terms, design = terms_of(parameter.predictor, model.coefficients.chosen, rule), part.design
        self.block, column = _column(part, str(label))
        self.label, term = part.labels[column], term_name(self.block.term)
        others = [
            name
            for name, own in terms.directions.items()
            if name != term and _touches(own.centred, column)
        ]
        others += [r.term.name for r in design.random if r.term.curve == self.block.term]
        if others or term not in terms.directions:
            raise InputError(
                f"{self.label} is bound up with {listing(others) or 'other terms in one prior'}, "
                "so the model without it is not this one with it at 0. Ask about an interaction "
                "before its parts, or fit the term alone."
            )
        direction = terms.directions[term]
        self.step = np.zeros(model.coefficients.n_point)
        """The change of a point that adds 1 to the coefficient, and leaves the other terms be."""
        centred = direction.centred[:, 0] / direction.centred[column, 0]
        self.step[part.common.span] = part.common.standardised(centred)
        self._column, chosen = column, terms.chosen.get(term)
        self.usual_width = float(np.linalg.norm(part.common.prior.loadings[column]))
        if not isinstance(chosen, Prior | None):
            self.usual_width = float(abs(direction.default[column, 0]))

    def value(self, points: Array) -> Array:
        return self.part.common.gamma(points)[:, self._column]


def _touches(directions: Array, column: int) -> bool:
    return bool(
        np.abs(directions[column]).max(initial=0) > 1e-9 * np.abs(directions).max(initial=0)
    )


def _column(part: Any, label: str) -> tuple[Any, int]:
    """The term that a label names, and its one coefficient."""
    design, valid = part.design, []
    for block in design.blocks[1:]:
        columns = design.coefficients_of(block)
        names = [f"{part.name}:{term_name(block.term)}", *(part.labels[k] for k in columns)]
        valid.append(names[0])
        if bare(label) not in map(bare, names):
            continue
        if len(columns) != 1 or "mixture" in term_variables(block.term):
            raise InputError(
                f"evidence() needs a single slope, or a factor with two known levels, and "
                f"{names[0]} is neither. Use cr.compare."
            )
        return block, int(columns[0])
    raise unknown("slope", label, valid, "evidence")


def _directions(model: BoundModel, effect: _Effect, points: Array) -> Array:
    """For each draw, how the point goes with the coefficient, among draws with about its sd."""
    coefficients, value = model.coefficients, effect.value(points)
    few = [e for e in effect.part.effects if len(e.block.levels) < _FEW_LEVELS]
    spread = sum((e.sd.value(points) ** 2 for e in few), np.zeros(len(points)))
    count = max(1, min(_BINS, len(points) // 200)) if few else 1
    bins = np.searchsorted(np.quantile(spread, np.arange(1, count) / count), spread)
    # The hyperparameters must stay as they are. So must what could leave its prior's bounds.
    moves = np.arange(coefficients.n_point) < coefficients.size
    for span in [e.span for e in coefficients.effects if len(e.block.levels) >= _FEW_LEVELS]:
        moves[span] = False
    for span, prior in coefficients.non_normal:
        moves[span] &= prior.bounds == (-np.inf, np.inf) and not prior.scales()
    result = np.empty_like(points)
    for rows in (bins == k for k in np.unique(bins)):
        centred = value[rows] - value[rows].mean()
        rest = points[rows] - np.outer(value[rows], effect.step)
        result[rows] = effect.step + moves * (centred @ rest) / (centred @ centred)
    return result


def _along_lines(model: BoundModel, effect: _Effect, points: Array) -> Callable[[float], Array]:
    """The function from a value of the coefficient to log f on the line through some draws."""
    coefficients, likelihood = model.coefficients, model.likelihood
    count = int(np.clip(_WORK / sum(map(len, likelihood.packed)), _FEWEST, _MOST))
    directions, points = (
        evenly_spaced(x, count) for x in (_directions(model, effect, points), points)
    )
    values = effect.value(points)

    def log_f(value: float) -> Array:
        moved = points + (value - values)[:, None] * directions
        # With the coefficient put back at one ordinary value, its own prior is a constant.
        others = coefficients.log_density(moved + (values[0] - value) * effect.step)
        others -= sum((moved[:, e.span] ** 2).sum(axis=1) / 2 for e in coefficients.effects)
        found = others + [likelihood(beta)[0] for beta in coefficients.transform(moved)]
        return np.where(np.isfinite(found), found, -np.inf)

    return log_f


def _traced(log_f: Callable[[float], Array], values: Array, reach: float) -> CubicSpline:
    """Values x draws of log f, out to where it is negligible or no prior has weight."""
    middle, sd = values.mean(), values.std()
    found = {x: log_f(x) for x in middle + sd * np.linspace(-4, 4, 13)}
    for side in (-1, 1):
        x = middle + 4 * side * sd
        while side * x < reach and (found[x] > np.max([*found.values()], 0) - _NEGLIGIBLE).any():
            x = middle + 1.3 * (x - middle)
            found[x] = log_f(x)
    heights = np.array([found[x] for x in sorted(found)])
    return CubicSpline(sorted(found), heights.clip(min=heights.max(axis=0) - 1e3))


def _log_integral(line: CubicSpline, log_prior: Callable[[Array], Array], *near: Array) -> Array:
    """For each draw. The grid is fine between the line's own points, and `near` the prior's."""
    ends = line.x[[0, -1]]
    fine = np.interp(np.linspace(0, 1, 10 * len(line.x)), np.linspace(0, 1, len(line.x)), line.x)
    grid = np.unique(np.concatenate([fine, *near]).clip(*ends))
    middles = (grid[1:] + grid[:-1]) / 2
    return logsumexp(line(middles) + (log_prior(middles) + np.log(np.diff(grid)))[:, None], axis=0)


def _effective(logs: Array) -> float:
    return float(np.exp(2 * logsumexp(logs) - logsumexp(2 * logs)))


def _checked(widths: Any, usual: float) -> list[float]:
    if widths is None:
        return [usual * factor for factor in _WIDTHS]
    given = np.ravel(widths).tolist()
    if not given or not all(isinstance(x, Real) and 0 < float(x) < np.inf for x in given):
        raise InputError(f"widths must be sds above 0, such as [0.25, 0.5, 1], not {widths!r}.")
    return [float(x) for x in given]


def evidence(fit: Posterior, label: str, widths: Sequence[float] | None) -> pd.DataFrame:
    """As `Fit.evidence`."""
    model, points = fit.model, fit.points
    model.require_alone("evidence()")
    effect = _Effect(model, label)
    sds, values = _checked(widths, effect.usual_width), effect.value(points)
    log_f = _along_lines(model, effect, points)
    line = _traced(log_f, values, 5 * max(*sds, effect.usual_width))

    def own_prior(x: Array) -> Array:
        return model.coefficients.log_density(points[0] + np.outer(x - values[0], effect.step))

    fitted = _log_integral(line, own_prior, np.quantile(values, np.linspace(0, 1, 60)))
    without, rows = log_f(0.0) - fitted, []
    for sd in sds:

        def normal(x: Array, sd: float = sd) -> Array:
            return -0.5 * (x / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi))

        ratio = _log_integral(line, normal, sd * np.linspace(-5, 5, 81)) - fitted
        factor = np.exp(min(logsumexp(ratio) - logsumexp(without), 700))
        rows.append((sd, factor, round(np.nan_to_num(min(_effective(ratio), _effective(without))))))
    table = pd.DataFrame(rows, columns=["width", "bayes_factor", "draws"])
    is_short = (table["draws"] < LEAST_DRAWS).to_numpy()
    for doubt in _doubts(fit, effect, table[is_short]):
        warn(doubt)
    return with_notes(table, np.where(is_short, TOO_FEW, ""))


def _doubts(fit: Posterior, effect: _Effect, short: pd.DataFrame) -> list[str]:
    found, label = [], effect.label
    if len(short):
        found.append(
            f"The Bayes factor for {label} rests on too few draws ({short['draws'].min()} "
            f"effective; it needs {LEAST_DRAWS}), so take it as an order of magnitude. That "
            "happens when 0 lies far outside the interval, or a width is far from the fit's own."
        )
    if lacks_year_effect(fit.model, effect.part.name, term_variables(effect.block.term)):
        found.append(without_year_effect(fit, effect.part.name, term_name(effect.block.term)))
    if fit.ridge.coefficient_notes()[label] == REDUNDANT:
        found.append(f"The data cannot determine {label}, so its Bayes factor reflects the priors.")
    if fit.problems():
        found.append("This fit did not sample cleanly, so the Bayes factor is not reliable.")
    return found


def lacks_year_effect(model: BoundModel, name: str, variables: Sequence[str]) -> bool:
    """Whether a term of the years alone has to explain all that differs between them."""
    design, grid = model.coefficients.parts[name].design, model.grid
    of_years = [v for v in variables if v in grid.times or "time" in grid.keys_of(v)]
    return bool(of_years) and "time" not in design.frame


def without_year_effect(fit: Fitted, name: str, term: str) -> str:
    remedy = "Add (1 | time)."
    if not isinstance(fit, Posterior):
        remedy = "Test it with cr.anodev, or add (1 | time) and sample the posterior."
    return (
        f"{name} has no year effect, so every animal counts as new evidence on the same few years, "
        f"and the effect of {term} may look surer than it is. {remedy}"
    )
