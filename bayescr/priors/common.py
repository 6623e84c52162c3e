"""Common effects: the coefficients of a formula's ordinary terms, which are jointly normal."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from bayescr.arrays import Array
from bayescr.priors.per_unit import PerUnit, stretch


@dataclass(frozen=True)
class ParameterPrior:
    """One parameter's prior as numbers and words. A saved fit keeps this."""

    mean: Array
    loadings: Array
    """Upper triangular. The common effects are ``mean + loadings @ z``, then through `per_unit`."""
    per_unit: PerUnit | None
    scales: list[float]
    """For each random term, the scale of its half-normal sd."""
    stretched: list[bool]
    """Whether that scale is for the typical interval, and so is carried to one unit of time."""
    words: dict[str, str]
    """What each is, under the key that would change it."""


@dataclass(frozen=True)
class CommonEffects:
    """One parameter's, which have the same `span` in beta as their z in a point."""

    prior: ParameterPrior
    span: slice

    def _gamma(self, points: Array) -> Array:
        return self.prior.mean + points[..., self.span] @ self.prior.loadings.T

    def transform(self, points: Array) -> Array:
        """Draws x these coefficients."""
        gamma = self._gamma(points)
        return self.prior.per_unit(gamma) if self.prior.per_unit else gamma

    def stretch(self, points: Array) -> Array:
        """For each point, how much larger an effect on typical survival is per unit of time."""
        unit_map = self.prior.per_unit
        assert unit_map is not None
        return stretch(self._gamma(points) @ unit_map.typical, unit_map.interval)

    def log_density(self, points: Array) -> Array:
        """Of z, up to a constant."""
        return -0.5 * (points[:, self.span] ** 2).sum(axis=1)

    def standardised(self, change: Array) -> Array:
        """The change of z that makes a given change of gamma."""
        return linalg.solve_triangular(self.prior.loadings, change)

    def rotation(self, linear_map: Array) -> Array | None:
        """What a linear map of gamma does to z, if it leaves the prior as it is."""
        rotation = self.standardised(linear_map @ self.prior.loadings)
        keeps_spread = np.allclose(rotation @ rotation.T, np.eye(len(rotation)))
        keeps_mean = np.allclose(linear_map @ self.prior.mean, self.prior.mean)
        return rotation if keeps_spread and keeps_mean else None

    def to_pymc(self, z: Any) -> tuple[Any, Any]:
        """As graphs: `transform` and `stretch`."""
        gamma = self.prior.mean + (self.prior.loadings * z).sum(axis=1)
        return self.prior.per_unit.to_pymc(gamma) if self.prior.per_unit else (gamma, 1.0)
