"""Pareto-smoothed importance sampling (Vehtari et al. 2024), for many histories at once.

ArviZ smooths one history at a time, which takes several times as long as the fit. A test holds this
to its figures.
"""

import numpy as np
from scipy.special import exprel, softmax

from bayescr.arrays import Array


def _fitted_tails(excess: Array) -> tuple[Array, Array]:
    """The shape k and the scale of a generalised Pareto for each row, which is sorted.

    It is the estimate of Zhang and Stephens (2009): the mean of -k / scale over a grid, weighted
    by the profile likelihood. The shape is then drawn towards 0.5, as by ten more values.
    """
    n = excess.shape[1]
    size, quartile = 30 + int(n**0.5), excess[:, [int(n / 4 - 0.5)]]
    grid = 1 / excess[:, -1:] + (1 - np.sqrt(size / (np.arange(size) + 0.5))) / (3 * quartile)

    def shape_at(theta: Array) -> Array:
        return np.log1p(-theta[:, None] * excess).mean(axis=1)

    shapes = np.column_stack([shape_at(theta) for theta in grid.T])
    theta = (grid * softmax(n * (np.log(-grid / shapes) - shapes), axis=1)).sum(axis=1)
    shape = np.where(quartile[:, 0] > excess[:, 0], shape_at(theta), np.nan)
    return (n * shape + 5) / (n + 10), -shape / theta


def left_out(log_likelihoods: Array) -> tuple[Array, Array]:
    """For histories x draws, each one's log score when it is left out, and Pareto's k.

    Where the largest weights have no tail to fit, they are left as they are and k is infinite.
    """
    n_draws = log_likelihoods.shape[1]
    n_tail = int(3 * n_draws**0.5) if n_draws > 225 else n_draws // 5
    ordered = np.sort(log_likelihoods, axis=1)  # So the weights, 1 / likelihood, fall.
    least = ordered[:, 0]
    with np.errstate(all="ignore"):
        weights = np.exp(least[:, None] - ordered)
        tail, cutoff = weights[:, n_tail - 1 :: -1], weights[:, [n_tail]]
        k, scale = _fitted_tails(tail - cutoff)
        depths = -np.log1p(-(np.arange(n_tail) + 0.5) / n_tail)
        quantiles = cutoff + scale[:, None] * depths * exprel(k[:, None] * depths)
        has_tail = np.isfinite(k)
        smoothed = np.where(has_tail[:, None], np.minimum(quantiles, 1), tail)
        # A weight that is not smoothed, times its likelihood, is the least likelihood.
        changes = np.where(has_tail[:, None], smoothed / tail, 1)
        total = smoothed.sum(axis=1) + weights[:, n_tail:].sum(axis=1)
        scores = least + np.log((n_draws - n_tail + changes.sum(axis=1)) / total)
    return scores, np.where(has_tail, k, np.inf)
