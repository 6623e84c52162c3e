"""A class for each way in which a distribution other than the normal bears on some coordinates.

Such a coordinate of a point is the value itself: a coefficient, an sd, a logit or a log odds.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit, log_softmax, logit, logsumexp, softmax

from bayescr.arrays import Array
from bayescr.compat import import_pymc
from bayescr.hmm import layout
from bayescr.hmm.layout import Shape
from bayescr.priors.distributions import Distribution

_WIDEST_LOGIT = 36.0
"""Beyond this a probability is rounded to 1."""


@dataclass(frozen=True)
class NonNormal(ABC):
    key: str
    """What it is the prior of. It names the variable in PyMC."""
    distribution: Distribution
    size: int

    on: ClassVar[str]
    """Its name in a saved fit."""

    @abstractmethod
    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Count x coordinates."""

    @abstractmethod
    def log_density(self, values: Array) -> Array:
        """For each row of draws x coordinates, up to a constant."""

    @abstractmethod
    def to_pymc(self, prefix: str) -> Any:
        """Add its variables to the current PyMC model, and return the vector of coordinates."""

    @abstractmethod
    def packed(self) -> tuple[int, list[float]]:
        """For the kernel, if it has the distribution: which of its forms, and the numbers."""

    @abstractmethod
    def variables(self, values: Array, scales: Mapping[str, Array]) -> dict[str, Array]:
        """The reverse of `to_pymc`, for ... x coordinates and the draws of any `scales`."""

    def scales(self) -> list[str]:
        """The names of those of its variables that do not follow from the coordinates."""
        return []

    @property
    def bounds(self) -> tuple[float, float]:
        """Those of each coordinate."""
        return -math.inf, math.inf

    def quantiles(self, *levels: float) -> Array:
        """Levels x coordinates, near enough to set a scale by."""
        return np.quantile(self._sample, levels, axis=0)

    @cached_property
    def _sample(self) -> Array:
        return self.draw(2000, np.random.default_rng(0))

    def _name(self, prefix: str = "") -> str:
        return f"{prefix}{self.key.replace('/', 'over')}_prior"  # PyMC forbids a slash.

    def _declare(self, prefix: str) -> Any:
        """PyMC knows no bounds for a mixture of unlike parts, so they are always given."""
        pm = import_pymc()
        lower, upper = (end if math.isfinite(end) else None for end in self.distribution.support)
        bounds = None
        if (lower, upper) != (None, None):
            bounds = pm.distributions.transforms.Interval(lower, upper)
        variable = self.distribution.to_pymc((self.size,))
        return pm.modelcontext(None).register_rv(
            variable, self._name(prefix), default_transform=bounds
        )


class OnValues(NonNormal):
    """Each coordinate has the distribution."""

    on = "values"

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self.distribution.draw((count, self.size), rng)

    def log_density(self, values: Array) -> Array:
        return self.distribution.log_density(values).sum(axis=1)

    @property
    def bounds(self) -> tuple[float, float]:
        return self.distribution.support

    def to_pymc(self, prefix: str) -> Any:
        return self._declare(prefix)

    def variables(self, values: Array, scales: Mapping[str, Array]) -> dict[str, Array]:
        return {self._name(): values}

    def packed(self) -> tuple[int, list[float]]:
        return _packed(self.distribution, is_probability=False)


class OnProbabilities(NonNormal):
    """Each coordinate is the logit of a probability that has the distribution."""

    on = "probabilities"

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        logits = logit(self.distribution.draw((count, self.size), rng))
        return logits.clip(-_WIDEST_LOGIT, _WIDEST_LOGIT)

    def log_density(self, values: Array) -> Array:
        """That of the logit, as for a normal prior."""
        values = values.clip(-_WIDEST_LOGIT, _WIDEST_LOGIT)
        jacobian = -np.logaddexp(0, values) - np.logaddexp(0, -values)
        return (self.distribution.log_density(expit(values)) + jacobian).sum(axis=1)

    @property
    def bounds(self) -> tuple[float, float]:
        lower, upper = logit(self.distribution.support)
        return lower, upper

    def to_pymc(self, prefix: str) -> Any:
        return import_pymc().math.logit(self._declare(prefix))

    def variables(self, values: Array, scales: Mapping[str, Array]) -> dict[str, Array]:
        return {self._name(): expit(values.clip(-_WIDEST_LOGIT, _WIDEST_LOGIT))}

    def packed(self) -> tuple[int, list[float]]:
        return _packed(self.distribution, is_probability=True)


class OnShares(NonNormal):
    """A Dirichlet. The coordinates are the log odds of each share against the last."""

    on = "shares"

    @property
    def _concentration(self) -> Array:
        return np.array(self.distribution.arguments["a"])

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        # Gamma(a) is Gamma(a + 1) U^(1 / a), whose logarithm does not underflow for a small a.
        a, shape = self._concentration, (count, self.size + 1)
        logs = np.log(rng.gamma(a + 1, size=shape)) - rng.exponential(size=shape) / a
        return logs[:, :-1] - logs[:, -1:]

    def log_density(self, values: Array) -> Array:
        return log_softmax(np.pad(values, ((0, 0), (0, 1))), axis=1) @ self._concentration

    def to_pymc(self, prefix: str) -> Any:
        pm = import_pymc()
        logs = pm.math.log(pm.Dirichlet(self._name(prefix), self._concentration))
        return logs[:-1] - logs[-1]

    def variables(self, values: Array, scales: Mapping[str, Array]) -> dict[str, Array]:
        with_last = np.concatenate([values, np.zeros_like(values[..., :1])], axis=-1)
        return {self._name(): softmax(with_last, axis=-1)}

    def packed(self) -> tuple[int, list[float]]:
        return layout.SHARES, self._concentration.tolist()


class Shrunk(NonNormal):
    """The regularised horseshoe (Piironen and Vehtari 2017), on slopes per sd of their covariates.

    slope[j] ~ Normal(0, sd[j]),   1 / sd[j]^2 = 1 / (overall local[j])^2 + 1 / slab^2,
    overall ~ HalfNormal(scale),   local[j] ~ HalfCauchy(1)
    """

    on = "shrunk slopes"

    def _sd(self, unbounded: Any) -> Any:
        return unbounded / (1 + (unbounded / self.distribution.arguments["slab"]) ** 2) ** 0.5

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        overall = np.abs(rng.normal(0, self.distribution.arguments["scale"], (count, 1)))
        local = np.abs(rng.standard_cauchy((count, self.size)))
        return rng.normal(0, self._sd(overall * local))

    def log_density(self, values: Array) -> Array:
        """With the scales summed out, over even grids of their logarithms."""
        steps = np.arange(-12, 2, 0.25)
        overall = self.distribution.arguments["scale"] * np.exp(steps)
        unbounded = self.distribution.arguments["scale"] * np.exp(np.arange(-20, 14, 0.4))
        ratio, sd = unbounded[:, None] / overall, self._sd(unbounded)
        of_local, given_overall = ratio / (1 + ratio**2), np.zeros((len(values), len(overall)))
        for slopes in values.T:
            normal = np.exp(-0.5 * (slopes[:, None] / sd) ** 2) / sd
            given_overall += np.log((normal @ of_local).clip(min=1e-300))
        return logsumexp(given_overall + steps - 0.5 * np.exp(2 * steps), axis=1)

    def to_pymc(self, prefix: str) -> Any:
        pm, name = import_pymc(), self._name(prefix)
        overall = pm.HalfNormal(f"{name}_overall", self.distribution.arguments["scale"])
        local = pm.HalfCauchy(f"{name}_local", 1, shape=self.size)
        return pm.Normal(f"{name}_z", shape=self.size) * self._sd(overall * local)

    def scales(self) -> list[str]:
        return [f"{self._name()}_overall", f"{self._name()}_local"]

    def variables(self, values: Array, scales: Mapping[str, Array]) -> dict[str, Array]:
        own = {name: scales[name] for name in self.scales()}
        overall, local = own.values()
        return own | {f"{self._name()}_z": values / self._sd(overall[..., None] * local)}

    def packed(self) -> tuple[int, list[float]]:
        raise NotImplementedError("The kernel has no horseshoe.")


KINDS: dict[str, Any] = {kind.on: kind for kind in (OnValues, OnProbabilities, OnShares, Shrunk)}


def _packed(distribution: Distribution, is_probability: bool) -> tuple[int, list[float]]:
    """Each `Shape` puts z = 0 at an ordinary value, and makes a step of 1 in z a modest one."""
    name, numbers = distribution.name, list(distribution.arguments.values())
    if name in ("Beta", "Uniform"):
        (lower, upper), (a, b) = distribution.support, numbers if name == "Beta" else (1, 1)
        width = upper - lower
        if is_probability and width == 1:
            return layout.EACH_A_SHARE, [a, b]
        margin = min(1, width / 2)
        place = (np.clip(0, lower + margin, upper - margin) - lower) / width
        spread = min(1, 1 / (width * place * (1 - place)))
        form = layout.BOUNDED_PROBABILITY if is_probability else layout.BOUNDED
        return form, list(Shape(logit(place), spread, lower, width, a, b))
    if name in ("StudentT", "Cauchy", "Laplace"):
        *nu, location, scale = numbers
        tail = layout.EXPONENTIAL_TAIL if name == "Laplace" else (*nu, 1)[0]
        return layout.UNBOUNDED, list(Shape(location, scale, location, scale, 0, tail))
    if name in ("Exponential", "Gamma"):
        *alpha, rate = numbers
        power, scale, tail = (*alpha, 1)[0], 1 / rate, layout.EXPONENTIAL_TAIL
    else:
        *nu, scale = numbers
        power, tail = 1, layout.NORMAL_TAIL if name == "HalfNormal" else (*nu, 1)[0]
    return layout.POSITIVE, list(Shape(math.log(min(power * scale, 1)), 1, 0, scale, power, tail))
