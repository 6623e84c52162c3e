"""A class for each kind of random term.

A term's effects are ``sd * correlate(z)``, for standard normal z. A new kind overrides what differs
from `IndependentEffects`, and is added to `kind_of` and to `hmm.kernel.posterior`.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from bayescr.arrays import Array
from bayescr.design.formula import RandomTerm
from bayescr.design.random import RandomBlock
from bayescr.errors import InputError, listing
from bayescr.hmm import layout
from bayescr.hmm.ar1 import ar1_step
from bayescr.priors.correlations import Correlation, weights
from bayescr.priors.hyperparameters import OfTerm, Rho, Sd

NEW_LEVEL = "(new)"
"""Stands for a level that has nothing to do with those in the data."""


class Shocks:
    """Fresh standard normal z for each term, which are the same whichever term asks for them."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng, self._drawn = rng, dict[int, Array]()

    def of(self, effects: "IndependentEffects", shape: tuple[int, ...]) -> Array:
        if effects.span.start not in self._drawn:
            self._drawn[effects.span.start] = self._rng.standard_normal(shape)
        return self._drawn[effects.span.start]


Normals = Callable[["IndependentEffects"], Any]
"""A term's z, with the levels along the last axis."""


class IndependentEffects:
    """Those of ``(1 | group)`` or ``(x | group)``, at `span` in beta and in a point."""

    def __init__(self, span: slice, sd: Sd) -> None:
        self.span, self.sd, self.block = span, sd, sd.block
        self.key = f"{sd.parameter}:{sd.block.term.name}"
        """That of its prior."""
        self.hyperparameters: tuple[OfTerm, ...] = (sd,)
        """They follow one another in a point."""
        self.earlier: Sequence[IndependentEffects] = ()
        """The terms before it with which it is correlated."""

    @staticmethod
    def describe(of_sd: str) -> str:
        return f"sd ~ {of_sd}"

    def correlate(self, z: Normals, points: Array) -> Array:
        """Draws x levels: effects with an sd of 1."""
        return z(self)

    def to_pymc(self, z: Normals, graphs: Mapping[int, Any]) -> Any:
        """`correlate` as a graph, given those of the hyperparameters by their places."""
        return z(self)

    def transform(self, points: Array) -> Array:
        """Draws x levels: the effects in beta."""
        standard = self.correlate(lambda each: points[:, each.span], points)
        return standard * self.sd.value(points)[:, None]

    def simulate(self, given: Mapping[str, float], shocks: Shocks) -> Array:
        """New effects for beta, given the hyperparameters by label."""
        needed = [self.sd, *(h for e in (*self.earlier, self) for h in e.hyperparameters[1:])]
        if lacking := [each.label for each in needed if each.label not in given]:
            raise InputError(f"simulate: no value was given for {listing(lacking)}.")
        if not all(each.is_possible(given[each.label]) for each in needed):
            raise InputError(
                "simulate: an sd must be at least 0, and a rho or cor between -1 and 1."
            )
        point = np.zeros((1, self.hyperparameters[-1].at + 1))
        with np.errstate(invalid="ignore", divide="ignore"):
            for each in needed[1:]:
                point[:, each.at] = each.coordinate(np.array(given[each.label]), point)
        if not np.isfinite(point).all():
            labels = listing(each.label for each in needed[1:])
            raise InputError(
                f"simulate: no effects can have all the correlations {labels} at once."
            )
        shape = (1, len(self.block.levels))
        standard = self.correlate(lambda each: shocks.of(each, shape), point)[0]
        return standard * given[self.sd.label] * self.block.scale

    def extend(self, levels: list[str], points: Array, shocks: Shocks) -> Array:
        """Draws x `levels`: effects for levels that were not in the data."""
        standard = self.correlate(lambda each: shocks.of(each, (len(points), len(levels))), points)
        return standard * self.sd.value(points)[:, None]

    def packed(self, unit_map: int, before: Sequence["IndependentEffects"]) -> layout.RandomTerm:
        """For the kernel, given the number of its parameter's map to one unit of time."""
        return layout.RandomTerm(
            self.span.start,
            self.span.stop,
            self.sd.at,
            is_autoregressive=False,
            is_stretched=self.sd.stretched_by is not None,
            unit_map=unit_map,
            n_earlier=len(self.earlier),
            previous=before.index(self.earlier[-1]) if self.earlier else 0,
            n_terms=0,
        )


class SmoothEffects(IndependentEffects):
    """Those of ``s(x)``, which are independent too: the design holds the curve's shapes."""

    @staticmethod
    def describe(of_sd: str) -> str:
        return f"sd of the curve about a straight line ~ {of_sd}"


class WalkEffects(IndependentEffects):
    """Those of ``rw1(time)``. The design holds the walk's shapes."""

    @staticmethod
    def describe(of_sd: str) -> str:
        return f"sd of a step ~ {of_sd}"

    def extend(self, levels: list[str], points: Array, shocks: Shocks) -> Array:
        """How far the walk goes from its last fitted level."""
        if NEW_LEVEL in levels:
            group = self.block.term.group[0].text
            raise InputError(f"a random walk has no typical {group}. Give {group} in newdata.")
        ahead = np.array(_steps_ahead(self.block, levels))
        order = np.argsort(ahead)
        steps = (
            shocks.of(self, (len(points), len(levels))) * np.diff(ahead[order], prepend=0) ** 0.5
        )
        return steps.cumsum(axis=1)[:, np.argsort(order)] * self.sd.reported(points)[:, None]


class AutoregressiveEffects(IndependentEffects):
    """Those of ``ar1(time)``: neighbouring levels have the correlation rho."""

    def __init__(self, span: slice, sd: Sd) -> None:
        super().__init__(span, sd)
        self.rho = Rho(sd.parameter, sd.at + 1, sd.block)
        self.hyperparameters = (sd, self.rho)

    @staticmethod
    def describe(of_sd: str) -> str:
        return f"{IndependentEffects.describe(of_sd)}, (autocorrelation + 1) / 2 ~ Beta(2, 2)"

    def correlate(self, z: Normals, points: Array) -> Array:
        series, rho = z(self).copy(), self.rho.reported(points)
        for i in range(1, series.shape[-1]):
            series[:, i] = ar1_step(series[:, i - 1], series[:, i], rho)
        return series

    def to_pymc(self, z: Normals, graphs: Mapping[int, Any]) -> Any:
        import pytensor

        later = pytensor.scan(
            lambda shock, previous, rho: ar1_step(previous, shock, rho),
            sequences=[z(self)[1:]],
            outputs_info=[z(self)[0]],
            non_sequences=[graphs[self.rho.at]],
            return_updates=False,
        )
        return pytensor.tensor.concatenate([z(self)[:1], later])

    def extend(self, levels: list[str], points: Array, shocks: Shocks) -> Array:
        """Over k occasions the series is an AR(1) step with the correlation rho^k."""
        ahead, rho = _steps_ahead(self.block, levels), self.rho.reported(points)
        effects = shocks.of(self, (len(points), len(levels))) * self.sd.value(points)[:, None]
        previous, reached = self.transform(points)[:, -1], 0.0
        for k in np.argsort(ahead):
            effects[:, k] = ar1_step(previous, effects[:, k], rho ** (ahead[k] - reached))
            previous, reached = effects[:, k], ahead[k]
        return effects

    def packed(self, unit_map: int, before: Sequence[IndependentEffects]) -> layout.RandomTerm:
        return super().packed(unit_map, before)._replace(is_autoregressive=True)


class CorrelatedEffects(IndependentEffects):
    """One of the `n_terms` that share a tag, as ``a`` in ``(1 + soi | a | colony)``."""

    def __init__(
        self, span: slice, sd: Sd, earlier: Sequence[IndependentEffects], n_terms: int
    ) -> None:
        super().__init__(span, sd)
        self.earlier, self._n_terms = earlier, n_terms
        self.hyperparameters += tuple(
            Correlation(sd.parameter, sd.at + 1 + k, sd.block, (other.sd, sd), n_terms)
            for k, other in enumerate(earlier)
        )

    @staticmethod
    def describe(of_sd: str) -> str:
        return f"{IndependentEffects.describe(of_sd)}, correlations ~ LKJ({layout.LKJ:g})"

    def _mixed(self, z: Normals, partials: Sequence[Any]) -> Any:
        pairs = zip(weights(partials), (*self.earlier, self), strict=True)
        return sum(weight * z(each) for weight, each in pairs)

    def correlate(self, z: Normals, points: Array) -> Array:
        return self._mixed(z, [np.tanh(points[:, [h.at]]) for h in self.hyperparameters[1:]])

    def to_pymc(self, z: Normals, graphs: Mapping[int, Any]) -> Any:
        return self._mixed(z, [graphs[each.at] for each in self.hyperparameters[1:]])

    def packed(self, unit_map: int, before: Sequence[IndependentEffects]) -> layout.RandomTerm:
        return super().packed(unit_map, before)._replace(n_terms=self._n_terms)


def _steps_ahead(block: RandomBlock, labels: list[str]) -> list[float]:
    """How many occasions after the last fitted one each new level of a series lies."""
    try:
        before, last = map(float, block.groups[-2:])
        ahead = [np.inf if x == NEW_LEVEL else (float(x) - last) / (last - before) for x in labels]
    except ValueError:
        ahead = [0] * len(labels)
    if any(steps < 1 or (np.isfinite(steps) and steps % 1) for steps in ahead):
        raise InputError(
            f"{block.term.name} can only be carried forward, by whole occasions after "
            f"{block.groups[-1]}, and not to {listing(labels)}."
        )
    return ahead


def kind_of(term: RandomTerm) -> type[IndependentEffects]:
    kinds = {"s": SmoothEffects, "rw1": WalkEffects, "ar1": AutoregressiveEffects}
    return CorrelatedEffects if term.tag else kinds.get(term.kind, IndependentEffects)
