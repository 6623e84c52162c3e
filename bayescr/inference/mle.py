"""Maximum likelihood, with Wald intervals."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit, logit

from bayescr.arrays import Array, Seed, generator
from bayescr.builders.model import Model
from bayescr.errors import InputError, listing, whole_number
from bayescr.hmm.links import Links
from bayescr.inference.classes import ordering_swap
from bayescr.inference.notes import BOUNDARY, REDUNDANT, with_notes
from bayescr.inference.redundancy import estimable
from bayescr.inference.result import COLUMNS, Result

Z = 1.959963984540054
_FLAT = 1e-4
"""Curvature below which a direction is flat: a standard error of 100 on the logit scale."""
_SAME_MODE = 0.02
"""Starts whose deviances differ by less than this have found the same maximum."""


class MLE(Result):
    """A maximum-likelihood fit, made by ``model.mle()``.

    Attributes
    ----------
    deviance : float
        -2 log L, conditional on first capture. MARK calls this -2lnL.
    n_parameters : int
        How many parameters of the model are estimable, which may be fewer than its coefficients.
    c_hat : float
        The overdispersion that was given.
    """

    c_hat: float
    _deviances: Array

    def __init__(self, model: Model, c_hat: float, starts: int | None, seed: Seed) -> None:
        if effects := model._coefficients.effects:
            raise InputError(
                f"This model has the random effect {effects[0].block.term.name}, which maximum "
                "likelihood here cannot integrate out. Use fit() instead of mle()."
            )
        if not isinstance(c_hat, Real) or not 0 < c_hat < np.inf:
            raise InputError(
                f"c_hat must be a number above 0 (1 if the model fits), not {c_hat!r}."
            )
        if starts is None:
            starts = 5 if model._recipe and not model._recipe.has_classes else 20
        self.model, self.c_hat = model, float(c_hat)
        surface, rng = self._surface, generator(seed)
        points = 0.7 * rng.standard_normal((whole_number("starts", starts, 1), surface.size))
        points[0] *= 0.2
        ends = [surface.maximise(point) for point in points]
        deviances = np.array([2 * surface.objective(end)[0] for end in ends])
        self._deviances, best = np.sort(deviances), ends[deviances.argmin()]
        self._finish(surface.renumbered(best, ordering_swap(model, surface.beta(best))))

    def _curvature(self, point: Array) -> tuple[Array, Array]:
        steps = 1e-5 * np.eye(len(point))
        rows = [
            self._surface.objective(point + h)[1] - self._surface.objective(point - h)[1]
            for h in steps
        ]
        hessian = np.reshape(rows, steps.shape) / 2e-5
        return np.linalg.eigh((hessian + hessian.T) / 2)

    def _finish(self, point: Array) -> None:
        """Polish the maximum by Newton's method, and keep its curvature."""
        value, slope = self._surface.objective(point)
        for attempt in range(20):
            sizes, directions = self._curvature(point)
            curved = sizes > _FLAT
            spread = directions[:, curved] / np.sqrt(sizes[curved])
            step = spread @ (slope @ spread)
            gain = step @ slope
            if (
                gain < 1e-12
                or attempt == 19
                or (trial := self._surface.objective(point - step))[0] > value
            ):
                break
            point, (value, slope) = point - step, trial
        self._beta, self._root = self._surface.beta(point), self._surface.jacobian(point)
        self.deviance = 2 * float(value)
        self.n_parameters = estimable(self._surface, self._ridge.level)
        self._converged = gain < 1e-3 and sizes.min(initial=0) > -1e-2
        curved[: len(point) - self.n_parameters] = False
        self._spread = self._root @ directions[:, curved] * np.sqrt(self.c_hat / sizes[curved])
        self._flat = self._root @ directions[:, ~curved]

    def _some(self, count: int) -> Array:
        return self._beta[None]

    @property
    def qaicc(self) -> float:
        """QAICc, with the number of releases as the sample size, as in MARK and E-SURGE."""
        data, k = self.model._table, self.n_parameters
        lost = data.removed & (data.last < data.n_occasions - 1)
        releases = float(data.counts @ ((data.events[:, :-1] > 0).sum(axis=1) - lost))
        correction = 2 * k * (k + 1) / (releases - k - 1) if releases > k + 1 else np.inf
        return self.deviance / self.c_hat + 2 * k + correction

    def _is_flat(self, gradients: Any, span: slice) -> Array:
        """Whether quantities move along a direction in which the likelihood is level."""
        along = np.linalg.norm(gradients @ self._flat[span], axis=1)
        return along > 1e-2 * np.linalg.norm(gradients @ self._root[span], axis=1)

    def _notes(self, name: str, links: Links, entries: Array) -> Array:
        notes, span = super()._notes(name, links, entries), self._span(name)
        if self._flat.size:
            flat = self._is_flat(links.logit_gradients(self._beta[span])[entries], span)
            parameter = self.model._parameters[name]
            per_interval = links.over(parameter.typical_interval)
            extreme = np.abs(per_interval(self._beta[span])[entries] - 0.5) > 0.499
            # How far a value moves in an exactly level direction is known already.
            traced = self._ridge.touches(parameter, links, entries)
            notes[flat & ~extreme & ~traced & (notes == "")] = REDUNDANT
            notes[flat & extreme & (notes == "")] = BOUNDARY
        return notes

    def _summarise(self, name: str, links: Links, entries: Array) -> Array:
        span = self._span(name)
        value = links(self._beta[span])[entries]
        gradients = links.logit_gradients(self._beta[span])[entries]
        se = np.linalg.norm(gradients @ self._spread[span], axis=1)
        se[np.isin(self._notes(name, links, entries), (BOUNDARY, REDUNDANT))] = np.nan
        ends = [expit(logit(value) + side * Z * se) for side in (-1, 1)]
        return np.column_stack([value, se * value * (1 - value), *ends])

    def coefficients(self) -> pd.DataFrame:
        """The coefficients on the logit scale, in the covariates' own units.

        Returns
        -------
        DataFrame
            Indexed like ``p:aware``, with the columns of `estimates`. A factor's coefficients are
            differences from its first level.
        """
        notes = self._ridge.coefficient_notes()
        flat = self._is_flat(sparse.eye_array(len(notes), format="csr"), slice(None))
        notes[flat & (notes == "")] = BOUNDARY
        se = np.linalg.norm(self._spread, axis=1)
        se[notes.isin([BOUNDARY, REDUNDANT])] = np.nan
        numbers = np.column_stack([self._beta, se, self._beta - Z * se, self._beta + Z * se])
        return with_notes(pd.DataFrame(numbers, notes.index, COLUMNS), notes.to_numpy())

    def _method(self) -> str:
        criterion = "AICc" if self.c_hat == 1 else f"c-hat {self.c_hat:g}, QAICc"
        return (
            f"Maximum likelihood: deviance {self.deviance:.3f}, {self.n_parameters} parameters, "
            f"{criterion} {self.qaicc:.2f}"
        )

    def _problems(self) -> list[str]:
        found = []
        if self.c_hat < 1:
            found.append(
                f"c_hat={self.c_hat:.3g} is under 1, which narrows every interval and favours "
                "larger models. Such a value comes from sparse data or chance: use c_hat=1."
            )
        if not self._converged:
            found.append(
                "The optimiser did not reach a maximum, so these estimates are not reliable. "
                "Try more starts, a simpler model, or fit()."
            )
        best = self._deviances < self._deviances[0] + _SAME_MODE
        if not best.all():
            found.append(
                f"The likelihood has several modes: {best.sum()} of {len(best)} starts reached the "
                f"best deviance, {self.deviance:.2f}, which is the one reported, and the next best "
                f"was {self._deviances[~best][0]:.2f}."
                + (" A better one may exist: try more starts." if best.sum() < 3 else "")
            )
        if self._flat.size and (edge := self._flagged(BOUNDARY)):
            found.append(
                f"Estimated at 0 or 1, where there is no Wald interval: {listing(edge, 8)}. The "
                "data there are too few; pool levels, or use fit(). If there was no survey on an "
                "occasion, say so with unsurveyed=[...] when reading the data."
            )
        return found
