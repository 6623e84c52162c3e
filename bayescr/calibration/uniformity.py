"""Test ranks for uniformity with simultaneous bands (Sailynoja, Buerkner and Vehtari, 2022).

The statistic is the smallest two-sided binomial tail that the ranks' distribution function reaches
at any point. Its law is worked out exactly, as that of a Poisson process given its total.
ArviZ has the same bands, but simulates them, so that a verdict would depend on a seed.
"""

from functools import lru_cache

import numpy as np
from scipy import stats

from bayescr.arrays import Array


def cumulative(ranks: Array, bins: int) -> Array:
    """How many of the ranks, which go from 0 to ``bins - 1``, are at most 0, 1, ..."""
    return np.bincount(ranks.astype(int), minlength=bins).cumsum()


@lru_cache(maxsize=8)
def _tails(n: int, bins: int) -> Array:
    """Points x counts: the smaller tail of the binomial."""
    counts, shares = np.arange(n + 1), np.arange(1, bins + 1)[:, None] / bins
    return np.minimum(stats.binom.cdf(counts, n, shares), stats.binom.sf(counts - 1, n, shares))


def _chance_of_reaching(tail: float, n: int, bins: int) -> float:
    step = np.trim_zeros(stats.poisson.pmf(np.arange(n + 1), n / bins), "b")
    paths = np.eye(1, n + 1)[0]
    for inside in _tails(n, bins) > tail * (1 + 1e-9):
        paths = np.convolve(paths, step)[: n + 1] * inside
    return float(np.clip(1 - paths[n] / stats.poisson.pmf(n, n), 0, 1))


def pvalue(ranks: Array, bins: int) -> float:
    """The chance that uniform ranks stray as far, anywhere."""
    tail = _tails(len(ranks), bins)[np.arange(bins), cumulative(ranks, bins)].min()
    return _chance_of_reaching(tail, len(ranks), bins)


@lru_cache(maxsize=8)
def band(n: int, bins: int, level: float) -> tuple[Array, Array]:
    """The least and the most that `cumulative` can be without a `pvalue` under `level`."""
    tails = _tails(n, bins)
    steps = np.unique(tails)
    low, high = 0, len(steps) - 1
    while low < high:
        middle = (low + high) // 2
        if _chance_of_reaching(steps[middle], n, bins) < level:
            low = middle + 1
        else:
            high = middle
    inside = tails >= steps[low]
    return inside.argmax(axis=1), n - inside[:, ::-1].argmax(axis=1)
