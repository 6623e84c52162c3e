"""Leave one animal out, by Pareto-smoothed importance sampling."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize
from scipy.special import softmax

from bayescr.analysis.pareto import left_out
from bayescr.arrays import Array
from bayescr.core.model import BoundModel
from bayescr.design.formula import term_variables
from bayescr.progress import progress

LEAST_DRAWS = 25
"""The fifth of them that is smoothed must be five or more."""
CONSTANT = 1e-12
"""A log-likelihood that varies no more than this does not depend on the coefficients."""
_NEGLIGIBLE = 1e-3
"""Weights that differ by so little need no smoothing, whatever the shape of their tail."""


@dataclass(frozen=True)
class Pointwise:
    """For an animal of each row of the data: its log score left out and in, and Pareto's k."""

    left_out: Array
    left_in: Array
    k: Array


def has_effect_for_each_animal(model: BoundModel) -> bool:
    """Such an effect is fitted to the very history that is left out."""
    if any("id" in parameter.offset_rows for parameter in model.parameters.values()):
        return True
    return any("id" in term_variables(e.block.term.group) for e in model.coefficients.effects)


def leave_one_out(model: BoundModel, beta: Array) -> Pointwise:
    """Animals with the same history have the same score, so each history is worked out once."""
    scores = np.zeros((3, len(model.pooled.counts)))
    with progress("leaving out", "histories", total=scores.shape[1]) as bar:
        for histories, block in model.likelihood.in_blocks(beta):
            block *= model.c_hat  # What is left out is one whole, independent animal.
            top = block.max(axis=1)
            scores[:2, histories] = top + np.log(np.exp(block - top[:, None]).mean(axis=1))
            varies = top - block.min(axis=1) > _NEGLIGIBLE
            scores[::2, histories[varies]] = left_out(block[varies])
            bar.update(len(histories))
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
