"""Common effects: the coefficients of a formula's ordinary terms, and their prior."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayescr.arrays import Array
from bayescr.compat import import_pymc
from bayescr.priors.declaring import Declare
from bayescr.priors.distributions import Distribution
from bayescr.priors.non_normal import NonNormal
from bayescr.priors.per_unit import PerUnit, stretch


@dataclass(frozen=True)
class ParameterPrior:
    """One parameter's prior as numbers and words. A saved fit keeps this."""

    mean: Array
    loadings: Array
    """Square. The common effects are ``mean + loadings @ z``, then through `per_unit`."""
    per_unit: PerUnit | None
    scales: list[float]
    """For each random term, the sd for which its coordinate in a point is 1."""
    stretched: list[bool]
    """Whether that scale is for the typical interval, and so is carried to one unit of time."""
    words: dict[str, str]
    """What each is, under the key that would change it."""
    non_normal: list[NonNormal]
    """The priors of the last z, one after another. The z before those are standard normal."""
    sds: list[Distribution | None]
    """For each random term, the prior of its sd unless that is half-normal."""


@dataclass(frozen=True)
class CommonEffects:
    """One parameter's, which have the same `span` in beta as their z in a point."""

    prior: ParameterPrior
    span: slice

    @cached_property
    def n_normal(self) -> int:
        return len(self.prior.mean) - sum(each.size for each in self.prior.non_normal)

    @cached_property
    def non_normal(self) -> list[tuple[slice, NonNormal]]:
        """Each with its place in a point."""
        found, start = [], self.span.start + self.n_normal
        for each in self.prior.non_normal:
            found.append((slice(start, start + each.size), each))
            start += each.size
        return found

    def gamma(self, points: Array) -> Array:
        return self.prior.mean + points[..., self.span] @ self.prior.loadings.T

    def transform(self, points: Array) -> Array:
        """Draws x these coefficients."""
        gamma = self.gamma(points)
        return self.prior.per_unit(gamma) if self.prior.per_unit else gamma

    def stretch(self, points: Array) -> Array:
        """For each point, how much larger an effect on typical survival is per unit of time."""
        unit_map = self.prior.per_unit
        assert unit_map is not None
        return stretch(self.gamma(points) @ unit_map.typical, unit_map.interval)

    def log_density(self, points: Array) -> Array:
        """Of z, up to a constant."""
        normal = -0.5 * (points[:, self.span][:, : self.n_normal] ** 2).sum(axis=1)
        return normal + sum(each.log_density(points[:, span]) for span, each in self.non_normal)

    def scaled(self, factor: float) -> ParameterPrior:
        """The prior with its normal part, and those on any sds, so many times as wide."""
        prior = self.prior
        return replace(
            prior,
            loadings=prior.loadings
            * np.where(np.arange(len(prior.mean)) < self.n_normal, factor, 1),
            scales=[scale * factor for scale in prior.scales],
            words={key: f"{text}, times {factor:g}" for key, text in prior.words.items()},
        )

    def standardised(self, change: Array) -> Array:
        """The change of z that makes a given change of gamma."""
        return np.linalg.solve(self.prior.loadings, change)

    def rotation(self, linear_map: Array) -> Array | None:
        """What a linear map of gamma does to z, if it leaves the prior as it is."""
        rotation = self.standardised(linear_map @ self.prior.loadings)
        if not np.allclose(linear_map @ self.prior.mean, self.prior.mean):
            return None
        rng = np.random.default_rng(0)
        before = rng.standard_normal((20, self.span.stop))
        for span, each in self.non_normal:
            before[:, span] = each.draw(len(before), rng)
        after = before.copy()
        after[:, self.span] = before[:, self.span] @ rotation.T
        return rotation if np.allclose(self.log_density(before), self.log_density(after)) else None

    def to_pymc(self, declare: Declare) -> tuple[Any, Any]:
        """Add z to the current PyMC model. Returns graphs of `transform` and `stretch`."""
        pm = import_pymc()
        if self.prior.non_normal:
            pieces = [each.to_pymc(declare.prefix) for each in self.prior.non_normal]
            if self.n_normal:
                pieces.insert(0, pm.Normal(declare.name("_normal"), shape=self.n_normal))
            z = declare(pm.Deterministic, "_z", pm.math.concatenate(pieces))
        else:
            z = declare(pm.Normal, "_z")
        gamma = self.prior.mean + (self.prior.loadings * z).sum(axis=1)
        return self.prior.per_unit.to_pymc(gamma) if self.prior.per_unit else (gamma, 1.0)
