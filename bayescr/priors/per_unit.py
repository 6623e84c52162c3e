"""Carry a prior on survival over a typical interval to survival per unit of time.

The data speak of survival from one occasion to the next, so that is where a prior must be weak.
Flat on yearly survival is very strong on weekly survival, and the unit is the user's free choice.
The default prior is therefore normal on coefficients gamma for the typical interval d. A logit x
for that interval is, per unit of time,

    g(x) = logit(expit(x) ** (1 / d)),

and the coefficients are those whose logits come nearest to g at some rows of the design:

    beta = gamma + spread' (g(anchors gamma) - anchors gamma).

Where each level has its own coefficient the match is exact, so the unit changes nothing at all.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from bayescr.arrays import Array, distinct_rows
from bayescr.design import linear
from bayescr.design.matrix import Design
from bayescr.hmm.layout import NEAR_ONE
from bayescr.priors import typical
from bayescr.priors.basis import INTERCEPT_SD, Directions

_MOST_ANCHORS = 400


def logit_per_unit(x: Array, interval: float) -> Array:
    """g(x). With 1 / d in place of d it is its own inverse."""
    logged = -np.logaddexp(0, -np.minimum(x, NEAR_ONE)) / interval
    return logged - np.log(-np.expm1(logged)) + np.maximum(x - NEAR_ONE, 0)


def stretch(x: Array, interval: float) -> Array:
    """The derivative of g: how much larger a small effect is on the logit per unit of time."""
    x = np.minimum(x, NEAR_ONE)
    return expit(-x) / interval / -np.expm1(-np.logaddexp(0, -x) / interval)


@dataclass(frozen=True)
class PerUnit:
    """The map from gamma to beta. `anchors` and `spread` are rows x coefficients."""

    interval: float
    anchors: Array
    spread: Array
    typical: Array
    """Times gamma, it gives the logit of typical survival over the interval."""

    def __call__(self, gamma: Array) -> Array:
        logits = gamma @ self.anchors.T
        return gamma + (logit_per_unit(logits, self.interval) - logits) @ self.spread

    def roughly_back(self, beta: Array) -> Array:
        """The inverse, which is exact where the match is."""
        return PerUnit(1 / self.interval, self.anchors, self.spread, self.typical)(beta)

    def pullback(self, gamma: Array, beta_adjoint: Array) -> Array:
        """A gradient in beta, as one in gamma."""
        extra = stretch(self.anchors @ gamma, self.interval) - 1
        return beta_adjoint + (extra * (self.spread @ beta_adjoint)) @ self.anchors

    def to_pymc(self, gamma: Any) -> tuple[Any, Any]:
        """As graphs: ``self(gamma)``, and the stretch at typical survival."""
        import pytensor.tensor as pt

        logits = (self.anchors * gamma).sum(axis=1)
        logged = -pt.softplus(-pt.minimum(logits, NEAR_ONE)) / self.interval
        per_unit = logged - pt.log1mexp(logged) + pt.maximum(logits - NEAR_ONE, 0)
        typical = pt.minimum((self.typical * gamma).sum(), NEAR_ONE)
        dying = -pt.expm1(-pt.softplus(-typical) / self.interval)
        beta = gamma + (self.spread.T * (per_unit - logits)).sum(axis=1)
        return beta, pt.sigmoid(-typical) / self.interval / dying

    def jacobian(self, gamma: Array) -> Array:
        extra = stretch(self.anchors @ gamma, self.interval) - 1
        return np.eye(len(gamma)) + (self.spread.T * extra) @ self.anchors


@dataclass(frozen=True)
class UnitMaps:
    """Maps for some slices of a vector of coefficients. The other coefficients stay as they are."""

    maps: Sequence[tuple[slice, PerUnit]]

    def __call__(self, gamma: Array) -> Array:
        beta = gamma.copy()
        for span, unit_map in self.maps:
            beta[span] = unit_map(gamma[span])
        return beta

    def pullback(self, gamma: Array, beta_adjoint: Array) -> Array:
        gamma_adjoint = beta_adjoint.copy()
        for span, unit_map in self.maps:
            gamma_adjoint[span] = unit_map.pullback(gamma[span], beta_adjoint[span])
        return gamma_adjoint


def _anchor_rows(design: Design) -> tuple[Array, Array]:
    """Rows of the design that stand for all of them, and their weights."""
    parts = tuple(dict.fromkeys(part for block in design.blocks for part in block.term))
    weights = typical.weights(design, parts, design.frame)
    # Hidden classes stay together, so that renumbering them leaves the prior as it is.
    kind, _ = distinct_rows(design.frame.drop(columns="mixture", errors="ignore"))
    most = max(_MOST_ANCHORS, 10 * len(design.kept))
    if kind.max() < most:
        return np.arange(len(kind)), weights
    drawn = np.random.default_rng(0).multinomial(most, np.bincount(kind, weights))[kind]
    return np.flatnonzero(drawn), drawn[drawn > 0]


def per_unit(
    design: Design, terms: Mapping[str, Directions], chosen: Collection[str], interval: float
) -> PerUnit:
    """The map for the terms with default priors. Those in `chosen` are per unit already."""
    size = len(design.kept)
    defaults = [term.default for name, term in terms.items() if name not in chosen]
    ours = np.hstack([np.zeros((size, 0)), *defaults])
    every = np.hstack([ours, *(terms[name].default for name in terms if name in chosen)])
    kept = np.array(linear.independent(design.compressed[:, design.kept] @ every))
    is_ours = kept < ours.shape[1]
    moves = every[:, kept[is_ours]]
    coordinates = np.linalg.inv(every[:, kept])[is_ours]

    rows, weights = _anchor_rows(design)
    logits = design.matrix[rows][:, :size] @ moves
    least_squares = np.linalg.pinv(logits * np.sqrt(weights)[:, None], 1e-9) * np.sqrt(weights)
    centre = coordinates[0] * INTERCEPT_SD if "Intercept" in terms else np.zeros(size)
    return PerUnit(interval, logits @ coordinates, (moves @ least_squares).T, centre)
