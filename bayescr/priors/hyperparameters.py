"""The parameters of a random term: its sd, and its autocorrelation if it has one.

Each has one place in the sampler's point. In ``build()`` and ``idata``, those of one kind make one
variable for each of the model's parameters, such as ``phi_sd`` along ``phi_random``.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from bayescr.arrays import Array
from bayescr.compat import import_pymc
from bayescr.design.random import RandomBlock
from bayescr.priors.common import CommonEffects
from bayescr.priors.declaring import Declare
from bayescr.priors.non_normal import OnValues


@dataclass(frozen=True)
class Hyperparameter(ABC):
    parameter: str
    at: int
    """Its place in a point."""

    name: ClassVar[str]

    @property
    @abstractmethod
    def row(self) -> str:
        """Its name among those of its kind, in ``idata``."""

    @property
    def label(self) -> str:
        """Such as ``phi:sd(1|time)``, ``phi:rho(time)`` or ``phi:sd(s(Age))``."""
        row = self.row.removeprefix("ar1")
        return f"{self.parameter}:{self.name}{row if row.startswith('(') else f'({row})'}"

    @abstractmethod
    def reported(self, points: Array) -> Array:
        """Its value at each point, as a user sees it."""

    @abstractmethod
    def coordinate(self, reported: Array, points: Array) -> Array:
        """The reverse, given points whose common effects are filled in."""

    def stored(self, points: Array) -> dict[str, Array]:
        """What ``idata`` holds of it, by the ending of each variable's name."""
        return {f"_{self.name}": self.reported(points)}

    @abstractmethod
    def draw(self, normals: Array, rng: np.random.Generator) -> Array:
        """Its coordinate under the prior, for which standard `normals` are at hand."""

    @abstractmethod
    def log_density(self, points: Array) -> Array:
        """Of the reported value, up to a constant."""

    @abstractmethod
    def is_possible(self, reported: float) -> bool: ...

    @classmethod
    @abstractmethod
    def to_pymc(
        cls, each: Sequence[Self], declare: Declare, stretch: Any, graphs: Mapping[int, Any]
    ) -> Any:
        """The vector of values for `each` of one parameter's, given the `graphs` made so far."""


@dataclass(frozen=True)
class OfTerm(Hyperparameter):
    """One that belongs to a random term."""

    block: RandomBlock

    @property
    def row(self) -> str:
        return self.block.term.name


@dataclass(frozen=True)
class Sd(OfTerm):
    """Half-normal, and its coordinate is the sd over that scale; or under `stated` the sd."""

    prior_scale: float
    stretched_by: CommonEffects | None
    """Those whose typical survival carries `prior_scale` to one unit of time, if any do."""
    stated: OnValues | None

    name = "sd"

    def scale(self, points: Array) -> Any:
        if self.stretched_by is None:
            return self.prior_scale
        return self.prior_scale * self.stretched_by.stretch(points)

    def value(self, points: Array) -> Array:
        """The sd of the effects in beta, where a slope is per sd of its covariate."""
        return self.scale(points) * points[..., self.at]

    def reported(self, points: Array) -> Array:
        return self.value(points) / self.block.scale

    def coordinate(self, reported: Array, points: Array) -> Array:
        return reported * self.block.scale / self.scale(points)

    def draw(self, normals: Array, rng: np.random.Generator) -> Array:
        return self.stated.draw(len(normals), rng)[:, 0] if self.stated else np.abs(normals)

    def log_density(self, points: Array) -> Array:
        if self.stated:
            return self.stated.log_density(points[:, [self.at]])
        return -0.5 * points[:, self.at] ** 2

    def is_possible(self, reported: float) -> bool:
        return reported >= 0

    @classmethod
    def to_pymc(
        cls, each: Sequence[Self], declare: Declare, stretch: Any, graphs: Mapping[int, Any]
    ) -> Any:
        pm = import_pymc()
        scales = np.array([sd.prior_scale / sd.block.scale for sd in each])
        is_stretched = np.array([sd.stretched_by is not None for sd in each])
        if is_stretched.any():
            scales = pm.math.where(is_stretched, stretch, 1.0) * scales
        if not any(sd.stated for sd in each):
            return declare(pm.HalfNormal, "_sd", scales)
        pieces = [
            sd.stated.to_pymc(declare.prefix)[0] * scales[k]
            if sd.stated
            else pm.HalfNormal(declare.name(f"_sd_{k + 1}"), scales[k])
            for k, sd in enumerate(each)
        ]
        return declare(pm.Deterministic, "_sd", pm.math.stack(pieces))


@dataclass(frozen=True)
class WithinOne(OfTerm):
    """Its coordinate is the inverse tanh of a correlation r, and (r + 1) / 2 is Beta."""

    @property
    @abstractmethod
    def shape(self) -> float:
        """Both arguments of that Beta."""

    def stored(self, points: Array) -> dict[str, Array]:
        unit = (np.tanh(points[..., self.at]) + 1) / 2
        return super().stored(points) | {f"_{self.name}_unit": unit}

    def draw(self, normals: Array, rng: np.random.Generator) -> Array:
        return np.arctanh(2 * rng.beta(self.shape, self.shape, len(normals)) - 1)

    def log_density(self, points: Array) -> Array:
        return (self.shape - 1) * np.log1p(-(np.tanh(points[:, self.at]) ** 2))

    def is_possible(self, reported: float) -> bool:
        return abs(reported) < 1


@dataclass(frozen=True)
class Rho(WithinOne):
    """An autocorrelation."""

    name = "rho"

    @property
    def shape(self) -> float:
        return 2

    def reported(self, points: Array) -> Array:
        return np.tanh(points[..., self.at])

    def coordinate(self, reported: Array, points: Array) -> Array:
        return np.arctanh(reported)

    @classmethod
    def to_pymc(
        cls, each: Sequence[Self], declare: Declare, stretch: Any, graphs: Mapping[int, Any]
    ) -> Any:
        pm = import_pymc()
        return declare(pm.Deterministic, "_rho", 2 * declare(pm.Beta, "_rho_unit", 2, 2) - 1)
