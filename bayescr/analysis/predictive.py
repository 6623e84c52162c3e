"""Posterior predictive checks: do data from the fitted model show the same symptoms?"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayescr.arrays import Array
from bayescr.core.model import BoundModel
from bayescr.data.histories import HistoryTable
from bayescr.findings import Findings
from bayescr.goodness import components, heterogeneity
from bayescr.goodness.closure import spans
from bayescr.goodness.signs import LEVEL
from bayescr.goodness.strata import pooled, stratify
from bayescr.goodness.tables import directional
from bayescr.hmm import flow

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
_OF_THE_UNMARKED = {
    "first captures": ("The model does not reproduce when animals are first caught.", ""),
    "caught once": (
        "More animals were caught only once than the model expects, as with heterogeneity or "
        "transients. Heterogeneity makes abundance too low.",
        "Fewer animals were caught only once than the model expects.",
    ),
    "span": (
        "An animal's captures lie further apart than the model expects.",
        "An animal's captures lie closer together than the model expects, as if animals came or "
        "left within a closed study or session, or differed in capture.",
    ),
}
"""What it means if the observed statistic is too high, and too low."""
_IF_CLOSED = {
    "3.SR": (
        "Newly marked animals are seen again less than the model expects, as if some were harder "
        "to catch, or had left.",
        _MEANINGS["3.SR"][1],
    )
}
COUNTS = ("caught once", "span")
"""The statistics that are numbers of animals or of occasions."""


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


def newly_marked(model: BoundModel, values: Array) -> Array:
    """Occasions x units x states: the numbers expected to be caught for the first time."""
    grid = model.grid
    found = np.array(list(flow.first_sightings(model.hmm, values[:, None], grid.first, grid.entry)))
    if model.hmm.window:
        found /= found.sum(axis=(0, 2), keepdims=True).clip(min=1e-300)
    return found[..., 0] * grid.animals[:, None]


def _of_the_unmarked(
    model: BoundModel, data: HistoryTable, group: Array, first_captures: Array
) -> list[float]:
    """Statistics of the unmarked. The first captures that are expected are groups x occasions."""
    seen = data.events > 0
    sessions = [seen] if model.is_closed else np.split(seen, data.openings[1:], axis=1)
    counts = np.zeros(first_captures.shape)
    np.add.at(counts, (group, data.first), data.counts)
    return [
        float(((np.sqrt(counts) - np.sqrt(first_captures)) ** 2).sum()),
        float(data.counts @ (seen.sum(axis=1) == 1)),
        float(sum(data.counts @ spans(own) for own in sessions)),
    ]


def next_captures(model: BoundModel, values: Array) -> Array:
    """The probabilities of the m-array's cells, row by row, with the states pooled."""
    hmm, size, removal = model.hmm, model.data.n_occasions, model.pooled.removal
    is_sighting, one_draw = np.arange(hmm.n_events) > 0, values[:, None]
    # Unit x state x occasion of last release: the numbers not seen since.
    waiting = np.zeros((len(model.grid.rows), hmm.n_states, 0))
    expected = np.zeros((size, size))
    for t, new in enumerate(newly_marked(model, values)):
        released = flow.after_losses(hmm, new[..., None], one_draw, removal, t, are_seen=True)
        if t:
            waiting = flow.through(hmm.transitions, waiting, one_draw, t)
            seen = flow.by_state(hmm, is_sighting, one_draw, t)
            caught, waiting = waiting * seen, waiting * (1 - seen)
            expected[:t, t - 1] = caught.sum(axis=(0, 1))
            if not model.data.is_split:  # A piece of a split history ends when it is caught again.
                again = caught.sum(axis=2, keepdims=True)
                released = released + flow.after_losses(
                    hmm, again, one_draw, removal, t, are_seen=True
                )
        waiting = np.concatenate([waiting, released], axis=2)
    expected[:, -1] = waiting.sum(axis=(0, 1))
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
    meanings = _MEANINGS | (_OF_THE_UNMARKED if model.hmm.window else {})
    meanings |= _IF_CLOSED if model.is_closed else {}
    observed, replicated = np.empty((2, len(beta), len(meanings)))
    for k, row in enumerate(beta):
        values = model.links(row)
        chances, simulated = next_captures(model, values), model.pooled.draw(values, rng)
        new_counts, new_zs = _symptoms(simulated)
        observed[k, : len(_MEANINGS)] = _freeman_tukey(counts, chances), *zs
        replicated[k, : len(_MEANINGS)] = _freeman_tukey(new_counts, chances), *new_zs
        if model.hmm.window:
            group, first = (
                model.grid.group,
                np.zeros((model.grid.group.max() + 1, model.data.n_occasions)),
            )
            np.add.at(first, group, newly_marked(model, values).sum(axis=2).T)
            of_rows = group[model.grid.unit]
            observed[k, len(_MEANINGS) :] = _of_the_unmarked(model, model.data, of_rows, first)
            replicated[k, len(_MEANINGS) :] = _of_the_unmarked(
                model, simulated, of_rows.repeat(model.data.counts), first
            )
    rows, conclusions = {}, []
    for (name, (too_high, too_low)), ours, theirs in zip(
        meanings.items(), observed.T, replicated.T, strict=True
    ):
        if name == "span" and not (ours.any() or theirs.any()):  # Nothing is taken to be closed.
            continue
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
    real, made = (pd.DataFrame(x, columns=list(meanings)) for x in (observed, replicated))
    return Replicates(table, conclusions, real, made, model.c_hat)
