"""Tests on one contingency table, and the pooling of sparse ones."""

from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

from bayescr.arrays import Array

LEAST_EXPECTED = 2


@dataclass(frozen=True)
class Contribution:
    """One table's share of a test. `z` is its signed root, if it has a direction."""

    group: str
    at: Any
    counts: Array
    statistic: float = 0.0
    df: int = 0
    z: float = np.nan
    method: str = "empty margin"


def _filled(counts: Array) -> Array:
    return counts[counts.any(axis=1)][:, counts.any(axis=0)]


def _expected(counts: Array) -> Array:
    return np.outer(counts.sum(axis=1), counts.sum(axis=0)) / (counts.sum() or 1)


def independence(group: str, at: Any, counts: Array, directed: bool = False) -> Contribution:
    """Pearson's test, or Fisher's as the chi-square of the same p-value if the table is sparse."""
    table = _filled(counts)
    if min(table.shape) < 2:
        return Contribution(group, at, counts)
    expected, df = _expected(table), (len(table) - 1) * (table.shape[1] - 1)
    statistic, method = float(((table - expected) ** 2 / expected).sum()), "Pearson"
    if expected.min() < LEAST_EXPECTED:
        pvalue = stats.fisher_exact(table.round().astype(np.int64)).pvalue
        statistic, method = float(special.chdtri(df, np.clip(pvalue, 1e-300, 1))), "Fisher"
    z = np.sign(table[0, 0] - expected[0, 0]) * np.sqrt(statistic) if directed else np.nan
    return Contribution(group, at, counts, statistic, df, z, method)


def pool_occasions(counts: Array) -> Array:
    """Merge the columns of a table of two rows from its sparser end."""
    # Empty columns at the end would first be merged into one.
    width = np.flatnonzero(counts.any(axis=0)).max(initial=0) + 2
    columns = deque(zip(*counts[:, :width].tolist(), strict=True))
    fewer, total = float(counts.sum(axis=1).min()), float(counts.sum()) or 1.0

    def is_sparse(column: tuple[float, float]) -> bool:
        return fewer * sum(column) / total < LEAST_EXPECTED

    # A study of many occasions takes millions of merges, so each must be cheap.
    n_sparse, is_turned = sum(map(is_sparse, columns)), False
    while len(columns) > 2 and n_sparse:
        take, put = (
            (columns.popleft, columns.appendleft) if is_turned else (columns.pop, columns.append)
        )
        a, b = take(), take()
        merged = a[0] + b[0], a[1] + b[1]
        put(merged)
        n_sparse += is_sparse(merged) - is_sparse(a) - is_sparse(b)
        if sum(columns[-1 if is_turned else 0]) < sum(merged):
            is_turned = not is_turned
    return np.array(columns, counts.dtype).reshape(-1, 2).T[:, :: -1 if is_turned else 1]


def _merge_row(counts: Array, row: int, among: int) -> Array:
    """Add a row to the smallest other one of the first `among`."""
    totals = counts.sum(axis=1, dtype=float)[:among]
    totals[row] = np.inf
    merged = counts.copy()
    merged[totals.argmin()] += counts[row]
    return np.delete(merged, row, axis=0)


def pool(counts: Array, n_base: int = 0) -> Array:
    """Merge the row or the column of the sparsest cell, until none is too sparse.

    The last `n_base` rows are never merged, and more columns than those always remain.
    """
    while counts.size and (expected := _expected(counts)).min() < LEAST_EXPECTED:
        row, column = np.unravel_index(expected.argmin(), expected.shape)
        free = len(counts) - n_base
        by_row = row < free and free > (1 if n_base else 2)
        by_column = counts.shape[1] > max(2, n_base + 1)
        if by_column and (not by_row or counts[row].mean() > counts[:, column].mean()):
            counts = _merge_row(counts.T, int(column), counts.shape[1]).T
        elif by_row:
            counts = _merge_row(counts, int(row), free)
        else:
            break
    return counts


def mixture(group: str, at: Any, mixed: Array, bases: Array) -> Contribution:
    """Test that each row of `mixed` is a mixture of the rows of `bases`, all fitted by EM."""
    n_base = int(bases.any(axis=1).sum())
    counts = pool(_filled(np.vstack([mixed, bases])), n_base)
    n_mixed = len(counts) - n_base
    df = n_mixed * (counts.shape[1] - n_base)
    if not n_base or df < 1:
        return Contribution(group, at, counts)
    mixed, bases, rng = counts[:n_mixed], counts[n_mixed:], np.random.default_rng(0)
    shares = rng.dirichlet(np.ones(n_base), (10, n_mixed))  # Ten starts at once.
    cells = np.tile((bases + 0.5) / (bases + 0.5).sum(axis=1, keepdims=True), (10, 1, 1))
    scores = np.full(10, -np.inf)
    for _ in range(20_000):
        ratio = mixed / np.maximum(shares @ cells, 1e-300)
        drawn = bases + cells * (shares.transpose(0, 2, 1) @ ratio)
        shares = shares * (ratio @ cells.transpose(0, 2, 1)) / mixed.sum(axis=1, keepdims=True)
        cells = drawn / drawn.sum(axis=2, keepdims=True)
        fitted = np.concatenate([shares @ cells, cells], axis=1)
        before, scores = scores, special.xlogy(counts, fitted).sum(axis=(1, 2))
        if (scores - before).max() < 1e-9:
            break
    expected = np.maximum(fitted[scores.argmax()] * counts.sum(axis=1, keepdims=True), 1e-300)
    statistic = float(((counts - expected) ** 2 / expected).sum())
    return Contribution(group, at, counts, statistic, df, method="mixture")


def directional(parts: list[Contribution]) -> float:
    """The signed roots of the tables that could be tested, as one standard normal."""
    roots = [part.z for part in parts if not np.isnan(part.z)]
    return float(np.sum(roots) / np.sqrt(len(roots))) if roots else np.nan
