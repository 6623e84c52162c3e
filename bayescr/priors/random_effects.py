"""A class for each kind of random term.

A term's effects are ``sd * correlate(z)``, for standard normal z. A new kind overrides what differs
from `IndependentEffects`, and is added to `kind_of` and to `hmm.kernel.posterior`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayescr.arrays import Array
from bayescr.design.formula import RandomTerm
from bayescr.design.matrix import RandomBlock
from bayescr.errors import InputError, listing
from bayescr.hmm import layout
from bayescr.hmm.ar1 import ar1_step
from bayescr.priors.hyperparameters import Hyperparameter, Rho, Sd

NEW_LEVEL = "(new)"
"""Stands for a level that has nothing to do with those in the data."""


class IndependentEffects:
    """Those of ``(1 | group)`` or ``(x | group)``, at `span` in beta and in a point."""

    def __init__(self, span: slice, sd: Sd) -> None:
        self.span, self.sd, self.block = span, sd, sd.block
        self.key = f"{sd.parameter}:{sd.block.term.name}"
        """That of its prior."""
        self.hyperparameters: tuple[Hyperparameter, ...] = (sd,)
        """They follow one another in a point. The methods take values of those after the sd."""

    @staticmethod
    def describe(of_sd: str) -> str:
        return f"sd ~ {of_sd}"

    def correlate(self, z: Array, *values: Any) -> Array:
        """Effects with an sd of 1. The last axis is the levels."""
        return z

    def to_pymc(self, z: Any, *values: Any) -> Any:
        """`correlate` as a graph."""
        return z

    def transform(self, points: Array) -> Array:
        """Draws x levels: the effects in beta."""
        values = [each.reported(points) for each in self.hyperparameters[1:]]
        return self.correlate(points[:, self.span], *values) * self.sd.value(points)[:, None]

    def simulate(self, given: Mapping[str, float], rng: np.random.Generator) -> Array:
        """New effects for beta, given the hyperparameters by label."""
        if not all(each.is_possible(given[each.label]) for each in self.hyperparameters):
            raise InputError("simulate: an sd must be at least 0, and a rho between -1 and 1.")
        sd, *values = (given[each.label] for each in self.hyperparameters)
        shocks = sd * self.block.scale * rng.standard_normal(len(self.block.levels))
        return self.correlate(shocks, *values)

    def extend(self, levels: list[str], points: Array, rng: np.random.Generator) -> Array:
        """Draws x `levels`: effects for levels that were not in the data."""
        return self.sd.value(points)[:, None] * rng.standard_normal((len(points), len(levels)))

    def packed(self, unit_map: int) -> layout.RandomTerm:
        """For the kernel, given the number of its parameter's map to one unit of time."""
        return layout.RandomTerm(
            self.span.start,
            self.span.stop,
            self.sd.at,
            is_autoregressive=False,
            rho_at=0,
            is_stretched=self.sd.stretched_by is not None,
            unit_map=unit_map,
        )


class AutoregressiveEffects(IndependentEffects):
    """Those of ``ar1(time)``: neighbouring levels have the correlation rho."""

    def __init__(self, span: slice, sd: Sd) -> None:
        super().__init__(span, sd)
        self.rho = Rho(sd.parameter, sd.block, sd.at + 1)
        self.hyperparameters = (sd, self.rho)

    @staticmethod
    def describe(of_sd: str) -> str:
        return f"{IndependentEffects.describe(of_sd)}, (autocorrelation + 1) / 2 ~ Beta(2, 2)"

    def correlate(self, z: Array, *values: Any) -> Array:
        (rho,) = values
        series = z.copy()
        for i in range(1, z.shape[-1]):
            series[..., i] = ar1_step(series[..., i - 1], z[..., i], rho)
        return series

    def to_pymc(self, z: Any, *values: Any) -> Any:
        import pytensor

        later = pytensor.scan(
            lambda shock, previous, rho: ar1_step(previous, shock, rho),
            sequences=[z[1:]],
            outputs_info=[z[0]],
            non_sequences=list(values),
            return_updates=False,
        )
        return pytensor.tensor.concatenate([z[:1], later])

    def extend(self, levels: list[str], points: Array, rng: np.random.Generator) -> Array:
        """Over k occasions the series is an AR(1) step with the correlation rho^k."""
        ahead, rho = _steps_ahead(self.block, levels), self.rho.reported(points)
        effects = super().extend(levels, points, rng)
        previous, reached = self.transform(points)[:, -1], 0.0
        for k in np.argsort(ahead):
            effects[:, k] = ar1_step(previous, effects[:, k], rho ** (ahead[k] - reached))
            previous, reached = effects[:, k], ahead[k]
        return effects

    def packed(self, unit_map: int) -> layout.RandomTerm:
        return super().packed(unit_map)._replace(is_autoregressive=True, rho_at=self.rho.at)


def _steps_ahead(block: RandomBlock, labels: list[str]) -> list[float]:
    """How many occasions after the last fitted one each new level of an ar1 term lies."""
    try:
        before, last = map(float, block.levels[-2:])
        ahead = [np.inf if x == NEW_LEVEL else (float(x) - last) / (last - before) for x in labels]
    except ValueError:
        ahead = [0]
    if any(steps < 1 or (np.isfinite(steps) and steps % 1) for steps in ahead):
        raise InputError(
            f"{block.term.name} can only be carried forward, by whole occasions after "
            f"{block.levels[-1]}, and not to {listing(labels)}."
        )
    return ahead


def kind_of(term: RandomTerm) -> type[IndependentEffects]:
    return AutoregressiveEffects if term.autocorrelated else IndependentEffects
