"""Tests of equal catchability (Jeyam, McCrea, Bregnballe, Frederiksen and Pradel, 2018)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

from bayescr.arrays import Array, distinct
from bayescr.goodness.strata import Stratum
from bayescr.goodness.tables import Contribution

LEAST_FOR_NORMAL = 30
LEAST_IN_BLOCK = 20
PERMUTATIONS = 4999
CAROTHERS = "Carothers (reconstruction)"


def _span(s: Stratum, closed: bool) -> tuple[Array, Array]:
    """The two occasions between which each animal is known to be alive and free to be caught."""
    if closed:
        return np.full_like(s.first, -1), np.full_like(s.last, len(s.occasions))
    return s.first, s.last


def shares(s: Stratum, at: Any, closed: bool = False) -> tuple[Array, Array, Array]:
    """Who takes part, and their shares of captures up to and after an occasion.

    `at` is an occasion's label, or None for the middle of each history.
    """
    first, stop = _span(s, closed)
    i = (first + stop) // 2 if at is None else np.full_like(stop, s.occasions.index(at))
    who = np.flatnonzero((first <= i - 2) & (stop >= i + 3))
    i, first, stop = i[who], first[who], stop[who]
    total, rows = s.seen[who].cumsum(axis=1, dtype=np.int16), np.arange(len(who))
    previous = (total[rows, i] - (not closed)) / (i - first)
    return who, previous, (total[rows, stop - 1] - total[rows, i]) / (stop - 1 - i)


def ranked(s: Stratum, at: Any, closed: bool = False) -> Array:
    """Numbers of animals by the rank of their previous share and of their future share."""
    who, *both = shares(s, at, closed)
    (rows, a), (columns, b) = (np.unique(share, return_inverse=True) for share in both)
    size = len(rows) * len(columns)
    return np.bincount(a * len(columns) + b, s.counts[who], size).reshape(len(rows), len(columns))


def _others(tables: Array) -> tuple[Array, Array]:
    """For an animal in each cell, how many others are concordant and discordant with it."""

    def corner(down: int, across: int) -> Array:
        view = tables[..., ::down, ::across]
        above = view.cumsum(axis=-2) - view
        return (above.cumsum(axis=-1) - above)[..., ::down, ::across]

    return corner(1, 1) + corner(-1, -1), corner(1, -1) + corner(-1, 1)


def pairs(tables: Array) -> tuple[Any, Any]:
    """The numbers of concordant and of discordant pairs."""
    concordant, discordant = ((tables * each).sum(axis=(-2, -1)) / 2 for each in _others(tables))
    return concordant, discordant


@dataclass(frozen=True)
class Association:
    """The test of positive association. `method` says why, if there is no p-value."""

    n: float
    method: str
    gamma: float = np.nan
    tau_b: float = np.nan
    tau_c: float = np.nan
    z: float = np.nan
    pvalue: float = np.nan


def association(tables: list[Array], permute: bool | None = None) -> Association:
    """Test several groups' tables together, with pairs taken within groups.

    By default the p-value is by permutation if there are fewer than 30 animals.
    """
    tables = [table for table in tables if table.size]
    n = float(sum(table.sum() for table in tables))
    if not n:
        return Association(n, "no animal is known alive on six occasions in a row")
    concordant, discordant = np.sum([pairs(table) for table in tables], axis=0)
    if concordant + discordant == 0:
        return Association(n, "the animals do not differ in their shares of captures")
    excess, variance, untied, most = concordant - discordant, 0.0, 0.0, 0.0
    for table in tables:
        lead, total, side = np.subtract(*_others(table)), table.sum(), min(table.shape)
        variance += (table * lead**2).sum() - (table * lead).sum() ** 2 / total
        untied += np.sqrt(np.prod([total**2 - (table.sum(k) ** 2).sum() for k in (0, 1)])) / 2
        most += total**2 * (side - 1) / side / 2
    gamma = excess / (concordant + discordant)
    z = excess / np.sqrt(variance) if variance > 1e-9 else np.nan
    pvalue, method = special.ndtr(-z), "normal"
    if permute is None:
        permute = n < LEAST_FOR_NORMAL or bool(np.isnan(z))
    if permute:
        rng, sums = np.random.default_rng(0), np.zeros((2, PERMUTATIONS))
        for table in (np.ceil(table).astype(int) for table in tables if min(table.shape) > 1):
            shuffled = stats.random_table(table.sum(axis=1), table.sum(axis=0))
            sums += pairs(shuffled.rvs(PERMUTATIONS, random_state=rng))
        higher = sums[0] - sums[1] >= gamma * sums.sum(axis=0) - 1e-9
        pvalue, method = (1 + higher.sum()) / (1 + PERMUTATIONS), "permutation"
    return Association(n, method, gamma, excess / untied, excess / most, z, float(pvalue))


def block_tests(s: Stratum, closed: bool) -> Iterator[tuple[str, Contribution]]:
    """Leslie's test by first release, and a reconstruction of Carothers'.

    A block is the animals with the same first and last capture, with three or more in between.
    """
    first, last = _span(s, closed)
    who = np.flatnonzero(last - first > 3)
    if not len(who):
        return
    first, last, counts = first[who], last[who], s.counts[who]
    block, example = distinct([first, last], len(who))
    occasion = np.arange(len(s.occasions))
    between = (first[example, None] < occasion) & (occasion < last[example, None])
    size, captures = np.bincount(block, counts), s.seen[who].sum(axis=1) - (0 if closed else 2)
    mean = np.bincount(block, counts * captures) / size
    squares = np.bincount(block, counts * (captures - mean[block]) ** 2)
    caught = between * np.transpose(
        [np.bincount(block, counts * column) for column in s.seen[who].T]
    )

    spread = (caught / size[:, None] * (1 - caught / size[:, None])).sum(axis=1)
    usable = (size >= LEAST_IN_BLOCK) & (spread > 1e-12)
    for release in np.unique(first[example][usable]):
        own = usable & (first[example] == release)
        statistic = ((size - 1) / size * squares)[own] @ (1 / spread[own])
        df = round((size[own] - 1).sum())
        yield (
            "Leslie",
            Contribution(
                s.name, s.occasions[max(release, 0)], size[own], statistic, df, method="Q"
            ),
        )

    alive = size @ between
    p = caught.sum(axis=0) / np.maximum(alive, 1)
    spread = between @ (p * (1 - p) * alive / np.maximum(alive - 1, 1))
    own = spread > 1e-12
    statistic, df = squares[own] @ (1 / spread[own]), round((size[own] - 1).clip(0).sum())
    yield CAROTHERS, Contribution(s.name, "all", size[own], statistic, df, method="reconstruction")


def capture_range(s: Stratum) -> tuple[float, float] | None:
    """The lowest and highest share caught of those known alive, if they differ beyond chance."""
    inner = range(1, len(s.occasions) - 1)
    counts = np.array(
        [s.cross((s.first < i) & (i < s.last), 0 * s.first, s.seen[:, i], (1, 2))[0] for i in inner]
    ).reshape(-1, 2)
    counts = counts[counts.sum(axis=1) >= 20]
    if len(counts) < 2 or not counts.any(axis=0).all():
        return None
    p = counts[:, 1] / counts.sum(axis=1)
    return (p.min(), p.max()) if stats.chi2_contingency(counts).pvalue < 0.01 else None
