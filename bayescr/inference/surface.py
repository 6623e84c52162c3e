"""The likelihood in well-scaled coordinates, and how to find its maximum."""

from collections.abc import Callable

import numpy as np
from scipy import linalg, optimize
from scipy.special import gammaln

from bayescr.arrays import Array
from bayescr.core.model import BoundModel
from bayescr.design import linear
from bayescr.errors import InputError
from bayescr.inference.classes import ordering_swap
from bayescr.priors import basis
from bayescr.priors.per_unit import PerUnit, UnitMaps, per_unit

IMPOSSIBLE = 1e100
"""Stands for minus the log-likelihood where some history's probability underflows."""

Objective = Callable[[Array], tuple[float, Array]]
"""Something to minimise, with its gradient."""


def minimise(objective: Objective, point: Array, animals: float, tolerance: float = 1e-7) -> Array:
    """Per animal, the first steps are of a sensible size whatever the amount of data."""

    highest = -np.inf

    def per_animal(x: Array) -> tuple[float, Array]:
        nonlocal highest
        value, gradient = objective(x)
        if not (np.isfinite(value + gradient.sum()) and value < IMPOSSIBLE):
            # Before a vast value the search would take so short a step that it ended there.
            return highest + 1 if highest > -np.inf else IMPOSSIBLE, np.zeros(len(x))
        highest = max(highest, value / animals)
        return value / animals, gradient / animals

    if not len(point):
        return point
    options = {"maxiter": 5000, "maxfun": 20000, "ftol": 1e-15, "maxcor": 30}
    options["gtol"] = tolerance / animals
    return optimize.minimize(per_animal, point, jac=True, method="L-BFGS-B", options=options).x


def possible_start(point: Array, upward: Array, is_possible: Callable[[Array], bool]) -> Array:
    """The point itself, or one with milder effects and higher survival if the data need that."""
    for attempt in range(25):
        if is_possible(trial := point * 0.5**attempt + attempt * upward):
            return trial
    raise InputError(
        "No starting values were found under which the histories are possible. Check the priors, "
        "the fixed values and the intervals: survival is per unit of their time."
    )


def raising_survival(model: BoundModel) -> Array:
    """The change of coefficients that adds 1 to every logit of survival, or as near as can be.

    It is none where higher survival could leave no room for the recoveries.
    """
    change = np.zeros(model.coefficients.size)
    for name, part in model.coefficients.parts.items():
        if model.parameters[name].step.is_survival and not model.structure.is_signed:
            columns = part.design.compressed  # The first is the column of ones.
            change[part.common.span] = linear.regress(columns[:, part.design.kept], columns[:, :1])[
                :, 0
            ]
    return change


def log_likelihood(model: BoundModel, beta: Array, full: bool) -> tuple[float, Array]:
    """With its gradient. The `full` one has the constants that MARK's has."""
    value, gradient = model.likelihood(beta)
    if not (full and np.isfinite(value)):
        return value, gradient
    of_counts, their_gradient = model.unseen.of_counts(beta)
    if any(step.is_entry for step in model.steps):
        cohort = model.grid.unit * model.data.n_occasions + model.data.first
        value -= gammaln(np.bincount(cohort, model.data.counts) + 1).sum()
    return value + of_counts, gradient + their_gradient


class Surface:
    """A point is about standard normal wherever the probabilities are ordinary ones.

    That holds whatever the covariates' units, the unit of time and the priors. It has one
    coordinate for each coefficient that is not a random effect; those are held at 0. With `full`
    the likelihood is MARK's full one, at the likeliest N.
    """

    def __init__(self, model: BoundModel, full: bool = False) -> None:
        self.model, self.full, parts = model, full, model.coefficients.parts
        blocks: list[Array] = [np.zeros((0, 0))]
        places: list[int] = []
        maps: list[tuple[slice, PerUnit]] = []
        origin = np.zeros(model.coefficients.size)
        for name, part in parts.items():
            terms = basis.directions(part.design, rule="distinct values")
            blocks.append(basis.gaussian(terms, {}).loadings)
            origin[part.common.span] = part.design.origin
            if "Intercept" in terms:
                centre = model.parameters[name].step.prior_centre
                origin[part.common.span] += centre * terms["Intercept"].centred[:, 0]
            places += range(part.common.span.start, part.common.span.stop)
            if (interval := model.parameters[name].typical_interval) != 1:
                maps.append((part.common.span, per_unit(part.design, terms, (), interval)))
        self._per_unit, self._origin = UnitMaps(maps), origin
        self.size, self._places = len(places), np.array(places, int)
        self._basis = np.zeros((model.coefficients.size, self.size))
        self._basis[self._places] = linalg.block_diag(*blocks)

    def beta(self, point: Array) -> Array:
        """The coefficients at a point."""
        return self._per_unit(self._basis @ point) + self._origin

    def jacobian(self, point: Array) -> Array:
        """Coefficients x coordinates."""
        result, gamma = self._basis.copy(), self._basis @ point
        for own, unit_map in self._per_unit.maps:
            result[own] = unit_map.jacobian(gamma[own]) @ result[own]
        return result

    def near(self, beta: Array) -> Array:
        """A point with about these coefficients."""
        gamma = beta - self._origin
        for own, unit_map in self._per_unit.maps:
            gamma[own] = unit_map.roughly_back(beta[own])
        return self.direction(gamma)

    def direction(self, change: Array) -> Array:
        """The step that makes a given change in the coefficients for a typical interval."""
        return np.linalg.solve(self._basis[self._places], change[self._places])

    def in_order(self, point: Array) -> Array:
        """The same fit with its hidden classes numbered as in every other."""
        swap = ordering_swap(self.model, self.beta(point))
        return self.direction(swap @ self._basis @ point)

    def pullback(self, point: Array, beta_adjoint: Array) -> Array:
        """A gradient in the coefficients, as one in the coordinates."""
        return self._per_unit.pullback(self._basis @ point, beta_adjoint) @ self._basis

    def objective(self, point: Array) -> tuple[float, Array]:
        """Minus the log-likelihood, and its gradient."""
        value, gradient = log_likelihood(self.model, self.beta(point), self.full)
        if not np.isfinite(value + gradient.sum()):
            return IMPOSSIBLE, np.zeros(len(point))
        return -value, -self.pullback(point, gradient)

    def start(self, point: Array) -> Array:
        """A point at which the data are possible: this one, if it will do."""

        def is_possible(trial: Array) -> bool:
            return self.objective(trial)[0] < IMPOSSIBLE

        if is_possible(point):
            return point
        return possible_start(point, self.direction(raising_survival(self.model)), is_possible)

    def maximise(self, point: Array) -> Array:
        """The maximum of the likelihood that lies uphill of a point."""
        return minimise(self.objective, self.start(point), self.model.data.n_animals)
