"""A test that no animal came or left.

An animal that is there for part of the study has its captures close together. The statistic is that
of Otis and colleagues (1978): the occasions from first to last capture, summed over the animals.
Their formula for its spread needs capture to be the same on every occasion. Here the captures are
shuffled instead, keeping every animal's and every occasion's total, so that capture may differ
between both.
"""

from typing import Any

import numpy as np
from scipy.special import ndtr

from bayescr.arrays import Array
from bayescr.goodness.strata import Stratum

NAME = "closure"
_SHUFFLES, _MOST_ANIMALS = 200, 5000


def spans(seen: Array) -> Array:
    """For each row of captures, the occasions from its first to its last."""
    return np.where(
        seen.any(axis=1), seen.shape[1] - 1 - seen[:, ::-1].argmax(axis=1) - seen.argmax(axis=1), 0
    )


def _shuffled_totals(seen: Array, rng: np.random.Generator) -> Array:
    """Among animals caught on just one of two occasions, any may as well have had the other."""
    seen, size, totals = np.asfortranarray(seen).copy(order="F"), seen.shape[1], []
    for _ in range(_SHUFFLES + 20):
        for _ in range(3):
            for one, other in rng.permutation(size)[: size // 2 * 2].reshape(-1, 2):
                rows = np.flatnonzero(seen[:, one] != seen[:, other])
                seen[rows, one] = rng.permutation(seen[rows, one])
                seen[rows, other] = ~seen[rows, one]
        totals.append(spans(seen).sum())
    return np.array(totals[-_SHUFFLES:])


def closure(strata: list[Stratum]) -> dict[str, Any]:
    """A row of the report, for strata that are each taken to be closed. A negative z says open."""
    rng, total, excess, variance = np.random.default_rng(0), 0.0, 0.0, 0.0
    for s in (s for s in strata if len(s.occasions) > 2):
        # An animal that was not released could have no later captures.
        is_used = ~s.removed
        rows = np.repeat(np.flatnonzero(is_used), np.rint(s.counts[is_used]).astype(np.int64))
        seen = s.seen[rng.permutation(rows)[:_MOST_ANIMALS]]
        observed, shuffled = spans(seen).sum(), _shuffled_totals(seen, rng)
        total, excess = total + observed, excess + observed - shuffled.mean()
        variance += shuffled.var()
    if variance < 1:
        why_not = "too few animals were caught twice in three or more occasions"
        return {"statistic": np.nan, "df": np.nan, "pvalue": np.nan, "z": np.nan, "note": why_not}
    z = (excess + 0.5) / np.sqrt(variance)  # The total is a whole number.
    return {"statistic": total, "df": np.nan, "pvalue": ndtr(z), "z": z, "note": "by shuffling"}
