"""Where the chains start, and how the sampler is set for each kind of model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayescr.arrays import Array
from bayescr.core.model import BoundModel
from bayescr.inference.modes import good_modes
from bayescr.inference.redundancy import find_redundancy
from bayescr.inference.surface import Surface, possible_start, raising_survival
from bayescr.priors.stated import is_horseshoe

_FEW_LEVELS = 200
"""A random term with fewer makes a funnel."""
_FEW_UNKNOWNS = 200
"""With fewer, draws are so cheap that a slowly mixing model is run longer and thinned."""
_MOST_CORRELATED = 24
"""Up to so many unknowns, learning their correlations while tuning costs less than it saves."""
_MOST_FRAMED = 400
"""A frame's cost grows with the square of the number of unknowns."""
_NEARLY_NORMAL, _SKEWED, _CURVED = 0.05, 1.0, 2.5
"""Limits on a frame's misfit. Ample data give under 0.05, and confounded parameters over 3."""


@dataclass(frozen=True)
class Tuning:
    target_accept: float
    thinning: int = 1
    learns_correlations: bool = False


def _has_ridge(model: BoundModel) -> bool:
    surface = Surface(model)
    return bool(find_redundancy(surface, np.zeros(surface.size)).null.size)


def suits_frame(model: BoundModel) -> bool:
    """Hidden classes and imputed years make several modes, and rho turns a series' axes.

    Under a prior that is not half-normal, an sd is not the sampler's own coordinate.
    """
    coefficients = model.coefficients
    return not (
        model.structure.n_classes
        or coefficients.products
        or coefficients.n_point > _MOST_FRAMED
        or any(e.block.term.kind == "ar1" or e.sd.stated for e in coefficients.effects)
        or any(len(e.block.levels) >= _FEW_LEVELS for e in coefficients.effects)
    )


def in_frame(model: BoundModel, misfit: float) -> Tuning | None:
    """None if the posterior is so far from normal that the frame would slow the sampler."""
    if model.coefficients.effects:  # Far out in an sd's tail, the frame fits less well.
        return Tuning(0.95, 1 if misfit < _SKEWED else 2) if misfit < _CURVED else None
    # At 0.8 a small model's draws take so few steps that R-hat gives false alarms in the tails.
    is_easy = misfit < _NEARLY_NORMAL and model.coefficients.size > _MOST_CORRELATED
    return Tuning(0.8 if is_easy else 0.9) if misfit < _SKEWED else None


def without_frame(model: BoundModel) -> Tuning:
    coefficients, is_small = model.coefficients, model.coefficients.n_point < _FEW_UNKNOWNS
    if any(is_horseshoe(prior) for prior in coefficients.chosen.values()):
        return Tuning(0.99)  # Each slope makes a funnel with its own scale.
    if coefficients.effects:
        # A few effects make a funnel, which needs short steps and mixes slowly, but they are cheap.
        has_funnel = any(
            len(effects.block.levels) < _FEW_LEVELS for effects in coefficients.effects
        )
        return Tuning(0.99 if has_funnel else 0.8, 3 if is_small else 1)
    if "fidelity" in coefficients.parts:
        # With few recoveries, survival, fidelity and reporting lie along a long and curved ridge.
        return Tuning(0.98, 3 if is_small else 1)
    # Confounded parameters lie along a curved ridge, for which any one correlation is wrong.
    is_worth_it = coefficients.size <= _MOST_CORRELATED
    learns = is_worth_it and not _has_ridge(model)
    # Learnt correlations allow steps so long that they diverge in a skewed tail; and with hidden
    # classes or an imputed year the curvature varies, so a step that suits most places is too long.
    if model.structure.n_classes or coefficients.products:
        return Tuning(0.95, 1, learns)
    return Tuning(0.9 if learns else 0.8, 1, learns)


@dataclass(frozen=True)
class Starts:
    """Each chain starts within `reach` of a `safe` point, at which the data are possible."""

    safe: Array
    reach: float
    is_possible: Callable[[Array], bool]

    @classmethod
    def of(cls, model: BoundModel) -> "Starts":
        coefficients, likelihood = model.coefficients, model.likelihood
        size = coefficients.n_point

        def is_possible(point: Array) -> bool:
            value, gradient = likelihood.objective(point)
            return bool(np.isfinite(value + gradient.sum()))

        upward, safe = np.zeros((2, size))
        if not is_possible(safe):
            change = raising_survival(model)
            for part in coefficients.parts.values():
                upward[part.common.span] = part.common.standardised(change[part.common.span])
            safe = possible_start(safe, upward, is_possible)
        if coefficients.products and is_possible(best := good_modes(model)[0]):
            return cls(best, 0.05, is_possible)
        return cls(safe, 1.0, is_possible)

    def point(self, seed: int) -> Array:
        step = self.reach * np.random.default_rng(seed).uniform(-1, 1, len(self.safe))
        nearer = (self.safe + step * 0.5**k for k in range(40))
        return next(filter(self.is_possible, nearer), self.safe)
