"""Tests for a closed population: that no animal came or left, and that all are as catchable.

An animal that is there for part of the study has its captures close together. The statistic is that
of Otis and colleagues (1978): the occasions from first to last capture, summed over the animals.
Their formula for its spread needs capture to be the same on every occasion. Here the captures are
shuffled instead, keeping every animal's and every occasion's total, so that capture may differ
between both.

The test of dispersion asks whether the animals' numbers of captures vary more than chance makes
them, given each occasion's total. Unlike those for open data, it allows for the unseen.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import ndtr

from bayescr.arrays import Array
from bayescr.goodness.strata import Stratum

CLOSURE, DISPERSION = "closure", "dispersion"
_SHUFFLES, _MOST_ANIMALS, _SIMULATED = 200, 5000, 50_000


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


def _released(strata: list[Stratum], rng: np.random.Generator) -> Iterator[Array]:
    """Each one's captures, by animal. One that was not released could have no later ones."""
    for s in (s for s in strata if len(s.occasions) > 2):
        rows = np.repeat(np.arange(len(s.counts)), np.rint(s.counts * ~s.removed).astype(np.int64))
        if len(seen := s.seen[rng.permutation(rows)[:_MOST_ANIMALS]]) < seen.sum():
            yield seen


def _row(total: float, excess: float, variance: float, side: int, note: str) -> dict[str, Any]:
    """A row of the report, for a one-sided test of a whole number."""
    if variance < 1:
        why_not = "too few animals were caught twice in three or more occasions"
        return {"statistic": np.nan, "df": np.nan, "pvalue": np.nan, "z": np.nan, "note": why_not}
    z = (excess - side / 2) / np.sqrt(variance)
    return {"statistic": total, "df": np.nan, "pvalue": ndtr(-side * z), "z": z, "note": note}


def closure(strata: list[Stratum]) -> dict[str, Any]:
    """For strata that are each taken to be closed. A negative z says open."""
    rng, total, excess, variance = np.random.default_rng(0), 0.0, 0.0, 0.0
    for seen in _released(strata, rng):
        observed, shuffled = spans(seen).sum(), _shuffled_totals(seen, rng)
        total, excess = total + observed, excess + observed - shuffled.mean()
        variance += shuffled.var()
    return _row(total, excess, variance, -1, "by shuffling")


def _alike(seen: Array, rng: np.random.Generator) -> Array:
    """The captures of simulated animals that are all as catchable, and were seen."""
    shares, chance = seen.mean(axis=0), 1.0
    for _ in range(500):  # Towards the chance of being seen that suits these totals.
        chance = 1 - np.prod(1 - chance * shares)
    made = rng.random((_SIMULATED, len(shares))) < chance * shares
    return made[made.any(axis=1)]


def dispersion(strata: list[Stratum]) -> dict[str, Any]:
    """The pairs of captures of one animal, beyond what the occasions' totals account for."""

    def pairs_and_totals(seen: Array) -> tuple[Array, Array]:
        captures = seen.sum(axis=1)
        return captures * (captures - 1) / 2, np.column_stack([np.ones(len(seen)), seen])

    rng, total, excess, variance = np.random.default_rng(0), 0.0, 0.0, 0.0
    for seen in _released(strata, rng):
        (pairs, totals), (theirs, given) = (
            pairs_and_totals(seen),
            pairs_and_totals(_alike(seen, rng)),
        )
        slopes = np.linalg.lstsq(given, theirs)[0]
        total, excess = total + pairs.sum(), excess + (pairs - totals @ slopes).sum()
        variance += len(seen) * (1 + len(seen) / len(given)) * (theirs - given @ slopes).var()
    return _row(total, excess, variance, 1, "")


def closed_tests(strata: list[Stratum]) -> dict[str, dict[str, Any]]:
    return {CLOSURE: closure(strata), DISPERSION: dispersion(strata)}
