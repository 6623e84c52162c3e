"""All of a model's coefficients in one vector, their prior, and the point that NUTS moves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.special import expit

from bayescr.arrays import Array
from bayescr.builders.parameter import Parameter
from bayescr.design import basis
from bayescr.design.formula import term_name
from bayescr.design.matrix import Design, RandomBlock
from bayescr.design.prior import Prior, is_probability
from bayescr.errors import InputError, unknown

RANDOM_SD = 1.0
"""The scale of the half-normal prior on a random effect's sd, per sd of a slope's covariate."""


@dataclass(frozen=True)
class Effects:
    """One random term, at `span` among the coefficients and `sd_at` and `rho_at` in a point."""

    block: RandomBlock
    span: slice
    scale: float
    sd_at: int
    rho_at: int


@dataclass(frozen=True)
class Part:
    """One parameter's share of the coefficients: the `fixed` ones, then its random effects."""

    name: str
    design: Design
    span: slice
    fixed: slice
    prior: basis.Gaussian
    effects: tuple[Effects, ...]

    @property
    def labels(self) -> list[str]:
        return [f"{self.name}:{column}" for column in self.design.names]


class Coefficients:
    """The layout and the prior, in the form that `kernel.log_posterior` describes."""

    def __init__(self, parameters: Sequence[Parameter], priors: Mapping[str, Prior] | None) -> None:
        designs = {p.name: p.design for p in parameters if p.design}
        self.chosen = _checked(priors, designs)
        self.size = self.n_point = sum(p.n_columns for p in parameters)
        self.parts: dict[str, Part] = {}
        start = 0
        for name, design in designs.items():
            self.parts[name] = self._part(name, design, start)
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
        self.random = [(e.span.start, e.span.stop, e.sd_at, e.rho_at) for e in self.effects]
        self.scales = [effects.scale for effects in self.effects]

    def _part(self, name: str, design: Design, start: int) -> Part:
        chosen = {
            term: (prior.mean, prior.sd)
            for key, term in _keys(name, design).items()
            if (prior := self.chosen.get(key))
        }
        fixed = slice(start, stop := start + len(design.names))
        effects = []
        for block in design.random:
            prior = self.chosen.get(f"{name}:{block.term.name}")
            scale = prior.sd * block.scale if prior else RANDOM_SD
            rho_at = (self.n_point + 1) * block.term.autocorrelated
            span = slice(stop, stop := stop + len(block.levels))
            effects.append(Effects(block, span, scale, self.n_point, rho_at))
            self.n_point += 1 + block.term.autocorrelated
        prior_of_fixed = basis.gaussian(design, chosen)
        return Part(name, design, slice(start, stop), fixed, prior_of_fixed, tuple(effects))

    @cached_property
    def standard_root(self) -> Array:
        """A map from well-scaled coordinates to the coefficients, whatever priors were chosen."""
        roots = [
            (basis.gaussian(part.design, {}) if self.chosen else part.prior).root
            for part in self.parts.values()
        ]
        return linalg.block_diag(np.zeros((0, 0)), *roots)

    def sd(self, effects: Effects, points: Array) -> Array:
        return effects.scale * points[..., effects.sd_at]

    def rho(self, effects: Effects, points: Array) -> Array:
        return np.tanh(points[..., effects.rho_at]) * bool(effects.rho_at)

    def at(self, points: Array) -> Array:
        """The coefficients at each row of `points`."""
        beta = self.mean + (self.root @ points[:, : self.size].T).T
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

    def describe(self) -> list[tuple[str, str]]:
        """Every prior in force, under the key that would change it."""
        lines = []
        for part in self.parts.values():
            random = {effects.block.term.name: effects for effects in part.effects}
            for key, term in _keys(part.name, part.design).items():
                prior = self.chosen.get(key)
                if term in random:
                    scale = random[term].scale / random[term].block.scale
                    text = f"sd ~ HalfNormal({scale:.3g})"
                    text += ", (autocorrelation + 1) / 2 ~ Beta(2, 2)" * bool(random[term].rho_at)
                elif term == "Intercept":
                    typical = prior or Prior(0, basis.INTERCEPT_SD)
                    low, high = expit(typical.mean + 1.96 * typical.sd * np.array([-1, 1]))
                    text = f"typical logit ~ {typical}, 95% from {low:.2f} to {high:.2f}"
                else:
                    text = f"each coefficient ~ {prior}" if prior else _default(part, term)
                lines.append((key, text if prior else f"{text} (default)"))
        return lines


def _default(part: Part, term: str) -> str:
    block = next(block for block in part.design.blocks if term_name(block.term) == term)
    own = np.isin(part.design.kept, block.columns)
    if own.sum() == 1:
        return f"coefficient ~ {Prior(0, float(np.diag(part.prior.root)[own][0]))}"
    return f"exchangeable effects ~ {Prior(0, basis.EFFECT_SD)}"


def _keys(name: str, design: Design) -> dict[str, str]:
    """The keys that `priors` may have for one parameter, and the term that each stands for."""
    blocks = [
        block
        for block in design.blocks
        if design.is_estimated(block) and (not block.term or set(block.columns) & set(design.kept))
    ]
    terms = [term_name(block.term) for block in blocks] + [r.term.name for r in design.random]
    return {name if term == "Intercept" else f"{name}:{term}": term for term in terms}


def _checked(priors: Mapping[str, Prior] | None, designs: dict[str, Design]) -> dict[str, Prior]:
    if not isinstance(priors, Mapping | None):
        raise InputError('priors must be a dict, such as {"phi": cr.Prior.between(0.8, 0.95)}.')
    keys = {key: term for name in designs for key, term in _keys(name, designs[name]).items()}
    random = {f"{name}:{r.term.name}" for name in designs for r in designs[name].random}
    spelling = {key.replace(" ", ""): key for key in keys}
    chosen = {}
    for given, prior in (priors or {}).items():
        if (key := spelling.get(str(given).replace(" ", "").replace("^", "**"))) is None:
            raise unknown("name", given, keys, "priors")
        if not isinstance(prior, Prior):
            raise InputError(f"priors[{given!r}] must be a bayescr.Prior, not {prior!r}.")
        if is_probability(prior) and keys[key] != "Intercept":
            raise InputError(
                f"priors[{given!r}]: this is an effect on the logit scale, not a probability. "
                "Give it as Prior(mean, sd)."
            )
        if key in random and prior.mean != 0:
            raise InputError(f"priors[{given!r}]: an sd is half-normal. Give it as Prior(sd=...).")
        chosen[key] = prior
    return chosen
