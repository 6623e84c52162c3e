"""A prior on N, by importance resampling.

NUTS samples the coefficients under a prior of 1 / N, for which N sums out exactly. Each draw gets
its N, and is then kept in proportion to how much likelier the user's prior makes that N.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from bayescr.arrays import Array
from bayescr.core.model import BoundModel
from bayescr.errors import InputError
from bayescr.inference.nuts import Trace
from bayescr.priors import size
from bayescr.priors.distributions import Distribution

UNSEEN, EFFECTIVE = "unseen", "effective_draws_of_N"
"""The variable of a posterior that has each unit's number, and one of its attributes."""
_MOST_TIMES, _ENOUGH = 30, 0.7
"""How much longer the chains may run, and the share of effective draws at which they need not."""
_LEAST_DRAWS = 400


@dataclass(frozen=True)
class Weighed:
    trace: Trace
    unseen: Array
    """Chains x draws x units."""
    weights: Array
    """Chains x draws, adding up to 1 in each chain."""

    @property
    def effective(self) -> float:
        return float((1 / (self.weights**2).sum(axis=1)).sum())


def _weighed(
    model: BoundModel, prior: Distribution, trace: Trace, rng: np.random.Generator
) -> Weighed:
    shape, seen = trace.points.shape[:2], model.grid.animals
    beta = model.coefficients.transform(trace.points.reshape(-1, trace.points.shape[-1]))
    missed = model.unseen.drawn(beta, model.c_hat, rng)
    sizes = seen.sum() + missed.sum(axis=0).reshape(shape)
    logs = size.log_weights(prior, sizes)
    if not np.isfinite(logs.max(axis=1)).all():
        raise InputError(
            f"The prior on N, {prior}, rules out what the data say: {seen.sum():,.0f} animals were "
            f"seen, and without it N is about {np.median(sizes):,.0f}. Widen it."
        )
    weights = np.exp(logs - logs.max(axis=1, keepdims=True))
    return Weighed(
        trace, missed.T.reshape(*shape, -1), weights / weights.sum(axis=1, keepdims=True)
    )


def doubts(model: BoundModel, posterior: xr.Dataset) -> list[str]:
    if not (prior := size.stated(model.options.priors)):
        return []
    if EFFECTIVE not in posterior.attrs:
        return [f"These draws were not made by fit(), so the prior on N, {prior}, has no effect."]
    effective = float(posterior.attrs[EFFECTIVE])
    if effective > min(_LEAST_DRAWS, posterior.sizes["chain"] * posterior.sizes["draw"] / 2):
        return []
    return [
        f"The prior on N, {prior}, is far narrower than what the data say, or at odds with it, so "
        f"the fit rests on {effective:.0f} draws and is not reliable. See what the data alone say "
        "without that prior, and then widen it or give more draws."
    ]


def resampled(
    model: BoundModel, prior: Distribution, run: Callable[[int], Trace], draws: int, seed: int
) -> tuple[Trace, Array, float]:
    """The chains, their unseen animals, and how many draws they are worth. `run` makes so many."""
    rng = np.random.default_rng([seed, 2])
    found = _weighed(model, prior, run(draws), rng)
    if (share := found.effective / found.weights.size) < _ENOUGH:
        found = _weighed(
            model, prior, run(draws * min(_MOST_TIMES, int(np.ceil(1.5 / share)))), rng
        )
    # The draws keep their order, so that any that is repeated lowers the effective sample size.
    places = (np.arange(draws) + rng.random()) / draws
    kept = np.array([np.searchsorted(own.cumsum(), places * own.sum()) for own in found.weights])
    at, trace = (np.arange(len(kept))[:, None], kept), found.trace
    statistics = {name: values[at] for name, values in trace.statistics.items()}
    scales = {name: values[at] for name, values in trace.scales.items()}
    return (
        replace(trace, points=trace.points[at], statistics=statistics, scales=scales),
        found.unseen[at],
        found.effective,
    )
