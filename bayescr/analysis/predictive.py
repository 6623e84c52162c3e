"""Posterior predictive checks: do data from the fitted model show the same symptoms?"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayescr.arrays import Array
from bayescr.core.model import BoundModel
from bayescr.data.histories import HistoryTable
from bayescr.findings import Findings
from bayescr.goodness import components, heterogeneity
from bayescr.goodness.signs import LEVEL
from bayescr.goodness.strata import pooled, stratify
from bayescr.goodness.tables import directional
from bayescr.hmm import dense

_MEANINGS = {
    "Freeman-Tukey": ("The model does not reproduce when animals are next caught.", ""),
    "3.SR": (
        "Transience is left: newly marked animals are seen again less than the model expects.",
        "Newly marked animals are seen again more than the model expects.",
    ),
    "2.CT": (
        "Trap-dependence is left: animals are more trap-shy than the model expects.",
        "Trap-dependence is left: animals are more trap-happy than the model expects.",
    ),
    "association": (
        "Heterogeneity or a trap effect is left: animals often caught stay so more than expected.",
        "Animals differ less in how often they are caught than the model expects.",
    ),
}
"""What it means if the observed statistic is too high, and too low."""


@dataclass(frozen=True, repr=False, eq=False)
class Replicates(Findings):
    """The outcome of a check, with replicates x statistics for the real and simulated data."""

    observed: pd.DataFrame
    replicated: pd.DataFrame
    c_hat: float


def _symptoms(data: HistoryTable) -> tuple[Array, list[float]]:
    """The m-array and the directional statistics, with the states pooled."""
    data = data.binary()
    strata = stratify(data, None)[1]
    parts = [pair for s in strata for pair in components.single_state(s)]
    zs = [directional([part for name, part in parts if name == test]) for test in ("3.SR", "2.CT")]
    tables = [heterogeneity.ranked(s, None) for s in strata]
    return pooled(data).recaptures(1), [*zs, heterogeneity.association(tables, False).z]


def next_captures(model: BoundModel, values: Array) -> Array:
    """The probabilities of the m-array's cells, row by row, with the states pooled."""
    hmm, grid, size = model.hmm, model.grid, model.data.n_occasions
    units, removal = np.arange(len(grid.rows)), model.pooled.removal
    # Unit x occasion of last release x state: the numbers not seen since.
    waiting = np.zeros((len(units), size, hmm.n_states))
    expected = np.zeros((size, size))
    for t in range(size):
        moves, which = dense.product(hmm.transitions, values, units, t)
        emission, kind = dense.product(hmm.emissions, values, units, t)
        seen = emission[kind, :, 1:].sum(axis=-1)
        lost = (emission[kind] * removal.by_unit(t)[:, None]).sum(axis=-1)
        waiting = waiting @ moves[which]
        arriving = waiting.sum(axis=1)
        expected[:, t - 1] = (waiting * seen[:, None]).sum(axis=(0, 2))
        waiting *= 1 - seen[:, None]
        start, which = dense.product(hmm.initial, values, units, t)
        marked = grid.animals * (grid.first == t)
        waiting[:, t] = marked[:, None] * start[which, grid.entry] * (1 - lost / seen.clip(1e-300))
        if not model.data.is_split:  # A piece of a split history ends when it is caught again.
            waiting[:, t] += arriving * (seen - lost)
    expected[:, -1] = waiting.sum(axis=(0, 2))
    return expected[:-1] / np.maximum(expected[:-1].sum(axis=1, keepdims=True), 1e-300)


def expected_counts(model: BoundModel, beta: Array) -> pd.DataFrame:
    """As `Result.expected`, averaged over the rows of `beta`."""
    data, labels = model.data, np.array([*model.data.occasions, "never"], object)
    counts = pooled(data.binary()).recaptures(1)
    chances = np.mean([next_captures(model, model.links(row)) for row in beta], axis=0)
    expected = counts.sum(axis=1, keepdims=True) * chances.clip(min=0)
    release, cell = np.nonzero((expected > 1e-12) | (counts > 0))
    observed, expected = counts[release, cell].astype(data.counts.dtype), expected[release, cell]
    return pd.DataFrame(
        {
            "released": labels[release].tolist(),
            "next_caught": labels[cell + 1],
            "observed": observed,
            "expected": expected,
            "residual": np.sqrt(observed) + np.sqrt(observed + 1) - np.sqrt(4 * expected + 1),
        }
    )


def _freeman_tukey(counts: Array, chances: Array) -> float:
    expected = counts.sum(axis=1, keepdims=True) * chances.clip(min=0)
    return float(((np.sqrt(counts) - np.sqrt(expected)) ** 2).sum())


def check(model: BoundModel, beta: Array, rng: np.random.Generator) -> Replicates:
    counts, zs = _symptoms(model.data)
    observed, replicated = np.empty((2, len(beta), len(_MEANINGS)))
    for k, row in enumerate(beta):
        values = model.links(row)
        chances, (new_counts, new_zs) = (
            next_captures(model, values),
            _symptoms(model.pooled.draw(values, rng)),
        )
        observed[k] = _freeman_tukey(counts, chances), *zs
        replicated[k] = _freeman_tukey(new_counts, chances), *new_zs
    rows, conclusions = {}, []
    for (name, (too_high, too_low)), ours, theirs in zip(
        _MEANINGS.items(), observed.T, replicated.T, strict=True
    ):
        usable = ~np.isnan(ours + theirs)
        if usable.mean() < 0.5:
            rows[name] = [np.nan] * 5 + [False]
            conclusions.append(f"{name} could not be checked: too few animals or occasions.")
            continue
        ours, theirs = ours[usable], theirs[usable]
        above, below = (
            (1 + side.sum()) / (1 + len(ours)) for side in (theirs >= ours, theirs <= ours)
        )
        pvalue = min(1, 2 * min(above, below)) if too_low else above
        rows[name] = [
            ours.mean(),
            theirs.mean(),
            *np.quantile(theirs, [0.025, 0.975]),
            pvalue,
            pvalue < LEVEL,
        ]
        if pvalue < LEVEL:
            conclusions.append(f"{name}: {too_high if above < below else too_low}")
    names = ["observed", "replicated", "lower", "upper", "pvalue", "flagged"]
    table = pd.DataFrame.from_dict(rows, "index", columns=names)
    if not table["flagged"].any():
        conclusions.append("The data look like those that the model makes, in what was checked.")
    if model.c_hat != 1:
        conclusions.append(
            f"The fit was tempered by c-hat {model.c_hat:g}, but simulated data have no "
            "overdispersion, so the misfit that c-hat allows for still shows here."
        )
    real, simulated = (pd.DataFrame(x, columns=list(_MEANINGS)) for x in (observed, replicated))
    return Replicates(table, conclusions, real, simulated, model.c_hat)
