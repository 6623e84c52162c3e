"""Leave one animal out, by Pareto-smoothed importance sampling."""

from dataclasses import dataclass

import numpy as np
from arviz_stats.base import array_stats
from scipy import optimize
from scipy.special import logsumexp, softmax

from bayescr.arrays import Array
from bayescr.core.model import BoundModel
from bayescr.design.formula import term_variables

LEAST_DRAWS = 25
"""The fifth of them that is smoothed must be five or more."""
CONSTANT = 1e-12
"""A log-likelihood that varies no more than this does not depend on the coefficients."""
_BLOCK = 20_000_000
"""How many histories x draws are held at a time."""


@dataclass(frozen=True)
class Pointwise:
    """For an animal of each row of the data: its log score left out and in, and Pareto's k."""

    left_out: Array
    left_in: Array
    k: Array


def _smoothed(log_likelihoods: Array) -> tuple[Array, float]:
    """Log weights and Pareto's k, which is infinite if the draws have no tail to fit."""
    try:
        return array_stats.psislw(log_likelihoods.copy())
    except ValueError:
        return -log_likelihoods, np.inf


def has_effect_for_each_animal(model: BoundModel) -> bool:
    """Such an effect is fitted to the very history that is left out."""
    if any("id" in parameter.offset_rows for parameter in model.parameters.values()):
        return True
    return any("id" in term_variables(e.block.term.group) for e in model.coefficients.effects)


def leave_one_out(model: BoundModel, beta: Array) -> Pointwise:
    """Animals with the same history have the same score, so each history is worked out once."""
    n_histories, step = len(model.pooled.counts), max(1, _BLOCK // len(beta))
    scores = np.zeros((3, n_histories))
    for start in range(0, n_histories, step):
        some = slice(start, start + step)
        block = np.column_stack([model.likelihood.pointwise(row)[some] for row in beta])
        block *= model.c_hat  # What is left out is one whole, independent animal.
        for history, draws in enumerate(block, start):
            scores[:2, history] = logsumexp(draws) - np.log(len(draws))
            if np.ptp(draws) > CONSTANT:
                weights, scores[2, history] = _smoothed(draws)
                scores[0, history] = logsumexp(weights + draws) - logsumexp(weights)
    return Pointwise(*scores[:, model.pooled.history])


def stacking_weights(scores: Array, counts: Array) -> Array:
    """The mixture of models with the best total log score, given animals x models.

    ArviZ's stacking takes no counts, and would need a row for every animal.
    """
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
