"""All of a model's coefficients in one vector, their prior, and the point that NUTS moves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from bayescr.arrays import Array
from bayescr.builders import priors
from bayescr.builders.as_saved import AsSaved
from bayescr.builders.parameter import Parameter
from bayescr.design.matrix import Design, RandomBlock
from bayescr.design.per_unit import stretch
from bayescr.design.prior import Prior
from bayescr.hmm import layout


@dataclass(frozen=True)
class Effects:
    """One random term, at `span` among the coefficients and `sd_at` and `rho_at` in a point."""

    block: RandomBlock
    span: slice
    scale: float
    sd_at: int
    rho_at: int
    stretched_by: str | None
    """The parameter whose typical survival carries `scale` to one unit of time, if one does."""


@dataclass(frozen=True)
class Part:
    """One parameter's share of the coefficients: the `fixed` ones, then its random effects."""

    name: str
    design: Design
    span: slice
    fixed: slice
    prior: priors.ParameterPrior
    effects: tuple[Effects, ...]

    @property
    def labels(self) -> list[str]:
        return [f"{self.name}:{column}" for column in self.design.names]


class Coefficients:
    """The layout and the prior, in the form that `kernel.log_posterior` describes."""

    def __init__(
        self, parameters: Sequence[Parameter], given: Mapping[str, Prior] | None, saved: AsSaved
    ) -> None:
        self.chosen = priors.checked(given, {p.name: p.design for p in parameters if p.design})
        self.size = self.n_point = sum(p.n_columns for p in parameters)
        self.parts: dict[str, Part] = {}
        start = 0
        for parameter in parameters:
            if design := parameter.design:
                name = parameter.name
                prior = saved.priors.get(name) or priors.prior_of(
                    parameter, self.chosen, saved.format_1
                )
                self.parts[name] = self._part(name, design, prior, start)
                start = self.parts[name].span.stop
        self.effects = [effects for part in self.parts.values() for effects in part.effects]
        self.mean = np.zeros(self.size)
        roots: list[Any] = [np.zeros((0, 0))]
        for part in self.parts.values():
            self.mean[part.fixed] = part.prior.mean
            n_effects = part.span.stop - part.fixed.stop
            roots += [part.prior.root, sparse.csr_array((n_effects, n_effects))]
        self.root = sparse.csr_array(sparse.block_diag(roots))
        self.root.eliminate_zeros()
        self.per_unit = {n: p.prior.per_unit for n, p in self.parts.items() if p.prior.per_unit}

    def _part(self, name: str, design: Design, prior: priors.ParameterPrior, start: int) -> Part:
        stop = start + len(design.names)
        fixed, effects = slice(start, stop), []
        for block, scale, stretched in zip(
            design.random, prior.scales, prior.stretched, strict=True
        ):
            rho_at = (self.n_point + 1) * block.term.autocorrelated
            span = slice(stop, stop + len(block.levels))
            by = name if stretched else None
            effects.append(Effects(block, span, scale, self.n_point, rho_at, by))
            self.n_point += 1 + block.term.autocorrelated
            stop = span.stop
        return Part(name, design, slice(start, stop), fixed, prior, tuple(effects))

    def scale(self, effects: Effects, points: Array) -> Any:
        """That of the half-normal prior on the effects' sd."""
        if effects.stretched_by is None:
            return effects.scale
        part, carry = self.parts[effects.stretched_by], self.per_unit[effects.stretched_by]
        gamma = part.prior.mean + points[..., part.fixed] @ part.prior.root.T
        return effects.scale * stretch(gamma @ carry.typical, carry.interval)

    def sd(self, effects: Effects, points: Array) -> Array:
        return self.scale(effects, points) * points[..., effects.sd_at]

    def rho(self, effects: Effects, points: Array) -> Array:
        return np.tanh(points[..., effects.rho_at]) * bool(effects.rho_at)

    def at(self, points: Array) -> Array:
        """The coefficients at each row of `points`."""
        beta = self.mean + (self.root @ points[:, : self.size].T).T
        for name, carry in self.per_unit.items():
            own = self.parts[name].fixed
            beta[:, own] = carry(beta[:, own])
        for effects in self.effects:
            beta[:, effects.span] = points[:, effects.span]
            if effects.rho_at:
                rho = self.rho(effects, points)
                for i in range(effects.span.start + 1, effects.span.stop):
                    beta[:, i] = rho * beta[:, i - 1] + np.sqrt(1 - rho**2) * beta[:, i]
            beta[:, effects.span] *= self.sd(effects, points)[:, None]
        return beta

    def folded(self, points: Array) -> Array:
        """The same points with every sd positive."""
        points = points.copy()
        for effects in self.effects:
            points[..., [*range(self.size)[effects.span], effects.sd_at]] *= np.sign(
                points[..., [effects.sd_at]]
            )
        return points

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Points from the prior."""
        points = rng.standard_normal((size, self.n_point))
        for effects in self.effects:
            points[:, effects.sd_at] = np.abs(points[:, effects.sd_at])
            if effects.rho_at:
                points[:, effects.rho_at] = np.arctanh(2 * rng.beta(2, 2, size) - 1)
        return points

    def packed(self, weights: Array) -> layout.PackedPrior:
        """For the kernel, with the weights of the tapes' outputs."""
        names, maps, numbers = list(self.per_unit), [], np.zeros(0)
        for name, carry in self.per_unit.items():
            n_anchors, size = carry.anchors.shape
            maps.append(layout.UnitMap(self.parts[name].fixed.start, size, n_anchors, len(numbers)))
            own = [[carry.interval], carry.typical, carry.anchors.ravel(), carry.spread.ravel()]
            numbers = np.concatenate([numbers, *own])
        terms = [
            layout.RandomTerm(
                e.span.start,
                e.span.stop,
                e.sd_at,
                bool(e.rho_at),
                e.rho_at,
                bool(e.stretched_by),
                names.index(e.stretched_by) if e.stretched_by else 0,
            )
            for e in self.effects
        ]
        scales = np.array([effects.scale for effects in self.effects])
        return layout.PackedPrior(
            self.root.indptr,
            self.root.indices,
            np.array(terms),
            np.array(maps),
            self.root.data,
            self.mean,
            scales,
            weights,
            numbers,
        )

    def describe(self) -> list[tuple[str, str]]:
        """Every prior in force, under the key that would change it."""
        return [line for part in self.parts.values() for line in part.prior.words.items()]
