"""Leave one animal out, by Pareto-smoothed importance sampling."""

from dataclasses import dataclass

import numpy as np
from arviz_stats.base import array_stats
from scipy import optimize
from scipy.special import logsumexp, softmax

from bayescr.arrays import Array
from bayescr.builders.model import Model

_BLOCK = 20_000_000
"""How many histories x draws are held at a time."""


@dataclass(frozen=True)
class Pointwise:
    """For an animal of each row of the data: its log score left out and in, and Pareto's k."""

    left_out: Array
    left_in: Array
    k: Array


def leave_one_out(model: Model, beta: Array) -> Pointwise:
    """Animals with the same history have the same score, so each history is worked out once."""
    n_histories, step = len(model._sample.counts), max(1, _BLOCK // len(beta))
    scores = np.zeros((3, n_histories))
    for start in range(0, n_histories, step):
        some = slice(start, start + step)
        block = np.column_stack([model._likelihood.pointwise(row)[some] for row in beta])
        for history, draws in enumerate(block, start):
            scores[:2, history] = logsumexp(draws) - np.log(len(draws))
            if np.ptp(draws) > 1e-12:
                weights, scores[2, history] = array_stats.psislw(draws.copy())
                scores[0, history] = logsumexp(weights + draws) - logsumexp(weights)
    return Pointwise(*scores[:, model._sample.history])


def stacking_weights(scores: Array, counts: Array) -> Array:
    """The mixture of models with the best total log score, given animals x models."""
    chances = np.exp(scores - scores.max(axis=1, keepdims=True))

    def loss(logits: Array) -> tuple[float, Array]:
        weights = softmax(logits)
        mixed = chances @ weights
        return -counts @ np.log(mixed), weights * (counts.sum() - (counts / mixed) @ chances)

    options = {"ftol": 1e-14, "gtol": 1e-8}
    best = optimize.minimize(
        loss, np.zeros(scores.shape[1]), jac=True, method="L-BFGS-B", options=options
    )
    return softmax(best.x)
