"""The value of a time covariate in a year that lacks it, and the coefficients that follow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bayescr.arrays import Array
from bayescr.compat import import_pymc
from bayescr.design.years import UnknownYear
from bayescr.priors.declaring import Declare
from bayescr.priors.hyperparameters import Hyperparameter


@dataclass(frozen=True)
class YearValue(Hyperparameter):
    """Normal like the known years. It stands with the first parameter that uses it."""

    year: UnknownYear

    name = "value"

    @property
    def row(self) -> str:
        return f"({self.year.name}, {self.year.label})"

    def reported(self, points: Array) -> Array:
        return self.year.stand_in + self.year.sd * points[..., self.at]

    def coordinate(self, reported: Any, points: Any = None) -> Any:
        return (reported - self.year.stand_in) / self.year.sd

    def draw(self, normals: Array, rng: np.random.Generator) -> Array:
        return normals

    def log_density(self, points: Array) -> Array:
        return -0.5 * points[:, self.at] ** 2

    def is_possible(self, reported: float) -> bool:
        return True

    @classmethod
    def to_pymc(
        cls, each: Sequence[Self], declare: Declare, stretch: Any, graphs: Mapping[int, Any]
    ) -> Any:
        means, sds = np.transpose([(own.year.stand_in, own.year.sd) for own in each])
        return declare(import_pymc().Normal, "_value", means, sds)


@dataclass(frozen=True)
class Product:
    """The coefficient at `target` in beta is that at `slope`, times the coordinate of a `value`."""

    target: int
    slope: int
    value: YearValue
