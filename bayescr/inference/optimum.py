"""Find the maximum of the likelihood, and its curvature there."""

from dataclasses import dataclass

import numpy as np

from bayescr.arrays import Array, Seed, generator
from bayescr.core.model import BoundModel
from bayescr.core.parameter import variables_of
from bayescr.core.structure import LOG
from bayescr.errors import InputError, whole_number
from bayescr.inference.surface import Surface
from bayescr.wording import Option, either

FLAT = 1e-4
"""Curvature below which a direction is flat: a standard error of 100 on the logit scale."""
_NEWTON_STEPS, _MOST_GROUPS = 20, 5


@dataclass(frozen=True)
class Optimum:
    beta: Array
    deviance: float
    jacobian: Array
    """Coefficients x the coordinates of `Surface`."""
    curvatures: Array
    """The eigenvalues of the Hessian in those coordinates, from the least."""
    directions: Array
    """Its eigenvectors, as columns."""
    converged: bool
    deviances: Array
    """Where each start ended, from the best."""
    is_full: bool = False
    """Whether it is that of MARK's full likelihood."""


def _curvature(surface: Surface, point: Array) -> tuple[Array, Array]:
    steps = 1e-5 * np.eye(len(point))
    rows = [surface.objective(point + h)[1] - surface.objective(point - h)[1] for h in steps]
    hessian = np.reshape(rows, steps.shape) / 2e-5
    return np.linalg.eigh((hessian + hessian.T) / 2)


def _polished(surface: Surface, point: Array, deviances: Array) -> Optimum:
    """By Newton's method, in the directions that are not flat."""
    value, gradient = surface.objective(point)
    for attempt in range(_NEWTON_STEPS):
        curvatures, directions = _curvature(surface, point)
        is_curved = curvatures > FLAT
        spread = directions[:, is_curved] / np.sqrt(curvatures[is_curved])
        step = spread @ (gradient @ spread)
        gain = step @ gradient
        if gain < 1e-12 or attempt == _NEWTON_STEPS - 1:
            break
        next_value, next_gradient = surface.objective(point - step)
        if next_value > value:
            break
        point, value, gradient = point - step, next_value, next_gradient
    converged = bool(gain < 1e-3 and curvatures.min(initial=0) > -1e-2)
    beta, jacobian = surface.beta(point), surface.jacobian(point)
    return Optimum(
        beta, 2 * float(value), jacobian, curvatures, directions, converged, deviances, surface.full
    )


def _require_full(model: BoundModel) -> None:
    remedy = f"Leave out {Option('full', True)}."
    if not model.counts_all or any(step.link is LOG for step in model.steps):
        raise InputError(
            "Only Closed, and JollySeber with entry, have a full likelihood, in which N is a "
            f"parameter. {remedy}"
        )
    used = variables_of(model.parameters)
    columns = (own for name, own in model.data.covariates.items() if name in used)
    if any(own.dtype.kind in "if" and own.nunique() > _MOST_GROUPS for own in columns):
        raise InputError(
            "The full likelihood has an N for each group of animals that are alike, and so "
            f"takes no covariate such as mass. {remedy} The likelihood "
            "is then conditional on being seen, as in Huggins' model."
        )


def find_optimum(model: BoundModel, starts: int | None, seed: Seed, full: bool = False) -> Optimum:
    if full:
        _require_full(model)
    if effects := model.coefficients.effects:
        remedy = either(python="Use fit() instead of mle()", command="Leave out --mle")
        term = effects[0].block.term
        kind = "penalised smooth" if term.curve else "random effect"
        remedy += f", or write bs({term.curve[0].text})" if term.curve else ""
        raise InputError(
            f"This model has the {kind} {term.name}, which maximum likelihood here cannot "
            f"integrate out. {remedy}."
        )
    if products := model.coefficients.products:
        year = products[0].value.year
        raise InputError(
            f"{year.name} is missing in {year.label}, and maximum likelihood here cannot integrate "
            f"that out. Sample the posterior; or fill it in and add isin(time, {year.label}) to "
            "the formula, so that the year says nothing of the slope."
        )
    if starts is None:
        is_hidden = model.structure.n_classes or "pi_previous" in model.parameters
        starts = 5 if model.family.events_are_sightings and not is_hidden else 20
    surface, rng = Surface(model, full), generator(seed)
    points = 0.7 * rng.standard_normal((whole_number("starts", starts, 1), surface.size))
    points[0] *= 0.2
    ends = [surface.maximise(point) for point in points]
    deviances = np.array([2 * surface.objective(end)[0] for end in ends])
    best = surface.in_order(ends[deviances.argmin()])
    return _polished(surface, best, np.sort(deviances))
