"""A distribution as plain values: the name of its class in PyMC, and the arguments of its `dist`.

In that form it can be printed, compared, pickled and written to a file. Those that the kernel has
are worked out by SciPy, so that they need neither PyMC nor a compiler.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayescr.arrays import Array
from bayescr.compat import import_pymc

_REAL, _POSITIVE, _UNIT = (-math.inf, math.inf), (0.0, math.inf), (0.0, 1.0)

COUNTS = {"DiscreteUniform": ("lower", "upper"), "NegativeBinomial": ("n", "p"), "Poisson": ("mu",)}
"""These are for a number of animals only."""
KNOWN: dict[str, tuple[tuple[str, ...], tuple[float, float]]] = {
    **{name: (arguments, _POSITIVE) for name, arguments in COUNTS.items()},
    "AsymmetricLaplace": (("b", "kappa", "mu"), _REAL),
    "Beta": (("alpha", "beta"), _UNIT),
    "Cauchy": (("alpha", "beta"), _REAL),
    "Dirichlet": (("a",), _UNIT),
    "ExGaussian": (("mu", "sigma", "nu"), _REAL),
    "Exponential": (("lam",), _POSITIVE),
    "Gamma": (("alpha", "beta"), _POSITIVE),
    "Gumbel": (("mu", "beta"), _REAL),
    "HalfCauchy": (("beta",), _POSITIVE),
    "HalfNormal": (("sigma",), _POSITIVE),
    "HalfStudentT": (("nu", "sigma"), _POSITIVE),
    "Horseshoe": (("scale", "slab"), _REAL),
    "Interpolated": (("x_points", "pdf_points"), _REAL),
    "InverseGamma": (("alpha", "beta"), _POSITIVE),
    "Kumaraswamy": (("a", "b"), _UNIT),
    "Laplace": (("mu", "b"), _REAL),
    "Logistic": (("mu", "s"), _REAL),
    "LogitNormal": (("mu", "sigma"), _UNIT),
    "LogNormal": (("mu", "sigma"), _POSITIVE),
    "Mixture": (("w", "comp_dists"), _REAL),
    "Moyal": (("mu", "sigma"), _REAL),
    "Normal": (("mu", "sigma"), _REAL),
    "Pareto": (("alpha", "m"), _POSITIVE),
    "Rice": (("b", "sigma"), _POSITIVE),
    "SkewNormal": (("mu", "sigma", "alpha"), _REAL),
    "SkewStudentT": (("a", "b", "mu", "sigma"), _REAL),
    "StudentT": (("nu", "mu", "sigma"), _REAL),
    "Triangular": (("lower", "c", "upper"), _REAL),
    "Truncated": (("dist", "lower", "upper"), _REAL),
    "TruncatedNormal": (("mu", "sigma", "lower", "upper"), _REAL),
    "Uniform": (("lower", "upper"), _REAL),
    "VonMises": (("mu", "kappa"), (-math.pi, math.pi)),
    "Wald": (("mu", "lam", "alpha"), _POSITIVE),
    "Weibull": (("alpha", "beta"), _POSITIVE),
}
"""Each one's arguments, in the order of PyMC's graph, and its support before they narrow it."""

_IN_SCIPY: dict[str, Callable[..., tuple[Any, ...]]] = {
    "Beta": lambda alpha, beta: ("beta", alpha, beta),
    "Cauchy": lambda alpha, beta: ("cauchy", alpha, beta),
    "Exponential": lambda lam: ("expon", 0, 1 / lam),
    "Gamma": lambda alpha, beta: ("gamma", alpha, 0, 1 / beta),
    "HalfCauchy": lambda beta: ("halfcauchy", 0, beta),
    "HalfNormal": lambda sigma: ("halfnorm", 0, sigma),
    "HalfStudentT": lambda nu, sigma: ("t", nu, 0, sigma),  # Its draws are folded.
    "Laplace": lambda mu, b: ("laplace", mu, b),
    "StudentT": lambda nu, mu, sigma: ("t", nu, mu, sigma),
    "Uniform": lambda lower, upper: ("uniform", lower, upper - lower),
}
_WITHOUT_NAMES = ("Beta", "Dirichlet", "Uniform")
"""The arguments of these can be read in one way only."""


@dataclass(frozen=True)
class Distribution:
    name: str
    arguments: Mapping[str, Any]
    """Numbers or lists of them; for ``Truncated`` and ``Mixture``, other distributions too."""

    @property
    def support(self) -> tuple[float, float]:
        own, (lower, upper) = self.arguments, KNOWN[self.name][1]
        if self.name == "Mixture":
            ends = [end for each in own["comp_dists"] for end in each.support]
            return min(ends), max(ends)
        if self.name == "Interpolated":
            return min(own["x_points"]), max(own["x_points"])
        if self.name == "Truncated":
            lower, upper = own["dist"].support
        elif self.name in ("Pareto", "Wald"):
            lower = own["m" if self.name == "Pareto" else "alpha"]
        return max(lower, own.get("lower", lower)), min(upper, own.get("upper", upper))

    @property
    def is_of_probability(self) -> bool:
        lower, upper = self.support
        return lower >= 0 and upper <= 1

    @property
    def is_compiled(self) -> bool:
        """Whether the kernel has it."""
        return self.name in (*_IN_SCIPY, "Dirichlet")

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        if not self.is_compiled:
            return import_pymc().draw(self.to_pymc(shape), random_seed=rng, mode="FAST_COMPILE")
        values = self._in_scipy.rvs(shape, random_state=rng)
        return np.abs(values) if self.name == "HalfStudentT" else values

    def log_density(self, values: Array) -> Array:
        """Of each value, up to a constant."""
        lower, upper = self.support
        is_outside = (values < lower) | (values > upper)
        # At an end of the support a density may be infinite, and rounding can put a value there.
        values = values.clip(
            max(np.nextafter(lower, upper), lower + 1e-300), np.nextafter(upper, lower)
        )
        if self.name in COUNTS:
            values = np.rint(values).astype(np.int64)
        if self.is_compiled:
            found = self._in_scipy.logpdf(values)
        else:
            found = import_pymc().logp(self.to_pymc(), values).eval(mode="FAST_COMPILE")
        return np.where(is_outside, -np.inf, found)

    @cached_property
    def _in_scipy(self) -> Any:
        from scipy import stats

        name, *numbers = _IN_SCIPY[self.name](**self.arguments)
        return getattr(stats, name)(*numbers)

    def to_pymc(self, shape: tuple[int, ...] | None = None) -> Any:
        """A new ``.dist()``."""

        def argument(value: Any) -> Any:
            if isinstance(value, Distribution):
                return value.to_pymc()
            if isinstance(value, list) and all(isinstance(x, Distribution) for x in value):
                return [each.to_pymc() for each in value]
            return np.array(value, float)

        arguments = {name: argument(value) for name, value in self.arguments.items()}
        return getattr(import_pymc(), self.name).dist(**arguments, shape=shape)

    def __str__(self) -> str:
        if self.name == "Interpolated":
            lower, upper = self.support
            return f"Interpolated({len(self.arguments['x_points'])} points, {lower:g} to {upper:g})"
        if self.name in _WITHOUT_NAMES:
            words = [_in_words(value).strip("[]") for value in self.arguments.values()]
        else:
            words = [f"{name}={_in_words(value)}" for name, value in self.arguments.items()]
        return f"{self.name}({', '.join(words)})"

    def __reduce__(self) -> tuple[Any, ...]:
        return Distribution, (self.name, self.arguments)


def _in_words(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_in_words, value))}]"
    return str(value) if isinstance(value, Distribution) else f"{value:.4g}"
