"""The names of a parameter's variables and dimensions, in PyMC and in ``idata``."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

DIMENSIONS = {
    "_coef": "_term",
    "_z": "_term",
    "_sd": "_random",
    "_rho": "_ar1",
    "_rho_unit": "_ar1",
    "_cor": "_pair",
    "_cor_unit": "_pair",
    "_value": "_year",
    "_effect": "_level",
    "_effect_z": "_level",
    "_offset": "_offset_at",
}
"""For each ending of a variable's name, the ending of its dimension's."""


@dataclass(frozen=True)
class Declare:
    """``declare(pm.Normal, "_z", ...)`` adds a variable to the PyMC model, named by its ending."""

    parameter: str
    prefix: str = ""
    """It keeps apart the variables of several models."""

    def name(self, ending: str) -> str:
        return self.prefix + self.parameter + ending

    def __call__(self, make: Callable[..., Any], ending: str, *arguments: Any) -> Any:
        return make(self.name(ending), *arguments, dims=self.name(DIMENSIONS[ending]))
