"""Maximum likelihood, with Wald intervals."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bayescr.analysis.fitted import COLUMNS, Fitted
from bayescr.analysis.notes import BOUNDARY, REDUNDANT, with_notes
from bayescr.arrays import Array
from bayescr.core.model import BoundModel
from bayescr.errors import listing
from bayescr.hmm.links import Links
from bayescr.inference.optimum import FLAT, Optimum
from bayescr.inference.redundancy import estimable
from bayescr.wording import Option

Z = 1.959963984540054
_SAME_MODE = 0.02
"""Starts whose deviances differ by less than this have found the same maximum."""


class Maximum(Fitted):
    def __init__(self, model: BoundModel, optimum: Optimum, c_hat: float) -> None:
        super().__init__(model, c_hat)
        self.optimum = optimum
        self.beta, self.deviance = optimum.beta, optimum.deviance
        self.n_parameters = estimable(self.surface, self.ridge.level)
        is_curved = optimum.curvatures > FLAT
        is_curved[: len(is_curved) - self.n_parameters] = False
        directions = optimum.jacobian @ optimum.directions
        self._spread = directions[:, is_curved] * np.sqrt(c_hat / optimum.curvatures[is_curved])
        """Times its own transpose, the covariance of beta."""
        self._flat = directions[:, ~is_curved]

    def __reduce__(self) -> tuple[Any, ...]:
        return Maximum, (self.model, self.optimum, self.c_hat)

    def thinned(self, count: int) -> Array:
        return self.beta[None]

    @property
    def qaicc(self) -> float:
        k, size = self.n_parameters, self.model.family.sample_size(self.model.data)
        correction = 2 * k * (k + 1) / (size - k - 1) if size > k + 1 else np.inf
        return self.deviance / self.c_hat + 2 * k + correction

    def _is_flat(self, gradients: Any, span: slice) -> Array:
        """Whether quantities move along a direction in which the likelihood is level."""
        along = np.linalg.norm(gradients @ self._flat[span], axis=1)
        return along > 1e-2 * np.linalg.norm(gradients @ self.optimum.jacobian[span], axis=1)

    def notes(self, name: str, links: Links, entries: Array) -> Array:
        notes, span = super().notes(name, links, entries), self.model.span(name)
        if self._flat.size:
            flat = self._is_flat(links.logit_gradients(self.beta[span])[entries], span)
            parameter = self.model.parameters[name]
            per_interval = links.over(parameter.typical_interval)
            extreme = np.abs(per_interval(self.beta[span])[entries] - 0.5) > 0.499
            # How far a value moves in an exactly level direction is known already.
            traced = self.ridge.touches(parameter, links, entries)
            notes[flat & ~extreme & ~traced & (notes == "")] = REDUNDANT
            notes[flat & extreme & (notes == "")] = BOUNDARY
        return notes

    def summarise(self, name: str, links: Links, entries: Array) -> Array:
        span = self.model.span(name)
        value = links(self.beta[span])[entries]
        gradients = links.logit_gradients(self.beta[span])[entries]
        se = np.linalg.norm(gradients @ self._spread[span], axis=1)
        se[np.isin(self.notes(name, links, entries), (BOUNDARY, REDUNDANT))] = np.nan
        link = self.model.parameters[name].step.link
        ends = [link.inverse(link.apply(value) + side * Z * se) for side in (-1, 1)]
        return np.column_stack([value, se * link.stretch(value), *ends])

    def combination(self, weights: Array, span: slice) -> Array:
        value, se = self.beta[span] @ weights, np.linalg.norm(weights @ self._spread[span])
        spread = np.nan if self._is_flat(weights[None], span)[0] else se
        return np.array([value, spread, value - Z * spread, value + Z * spread])

    def coefficients(self) -> pd.DataFrame:
        notes = self.ridge.coefficient_notes()
        flat = self._is_flat(sparse.eye_array(len(notes), format="csr"), slice(None))
        notes[flat & (notes == "")] = BOUNDARY
        se = np.linalg.norm(self._spread, axis=1)
        se[notes.isin([BOUNDARY, REDUNDANT])] = np.nan
        numbers = np.column_stack([self.beta, se, self.beta - Z * se, self.beta + Z * se])
        return with_notes(pd.DataFrame(numbers, notes.index, COLUMNS), notes.to_numpy())

    def method(self) -> str:
        criterion = "AICc" if self.c_hat == 1 else f"c-hat {self.c_hat:g}, QAICc"
        return (
            f"Maximum likelihood: deviance {self.deviance:.3f}, {self.n_parameters} parameters, "
            f"{criterion} {self.qaicc:.2f}"
        )

    def problems(self) -> list[str]:
        found = []
        if not self.optimum.converged:
            found.append(
                "The optimiser did not reach a maximum, so these estimates are not reliable. "
                "Try more starts, a simpler model, or fit()."
            )
        best = self.optimum.deviances < self.optimum.deviances[0] + _SAME_MODE
        if not best.all():
            found.append(
                f"The likelihood has several modes: {best.sum()} of {len(best)} starts reached the "
                f"best deviance, {self.deviance:.2f}, which is the one reported, and the next best "
                f"was {self.optimum.deviances[~best][0]:.2f}."
                + (" A better one may exist: try more starts." if best.sum() < 3 else "")
            )
        if self._flat.size and (edge := self.flagged(BOUNDARY)):
            found.append(
                f"Estimated at 0 or 1, where there is no Wald interval: {listing(edge, 8)}. The "
                "data there are too few; pool levels, or use fit(). If there was no survey on an "
                f"occasion, say so with {Option('unsurveyed', ...)} when reading the data."
            )
        return found
