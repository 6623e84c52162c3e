"""Posterior predictive checks: do data from the fitted model show the same symptoms?"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayescr.analysis.expected import (
    as_chances,
    chances_of_cells,
    expected_records,
    newly_marked,
    observed_cells,
)
from bayescr.arrays import Array
from bayescr.core.model import BoundModel
from bayescr.data.histories import DataType, HistoryTable
from bayescr.data.sessions import pooled_sessions
from bayescr.data.transform import without_deaths
from bayescr.findings import Findings
from bayescr.goodness import components, deaths, heterogeneity
from bayescr.goodness.closure import spans
from bayescr.goodness.marray import next_records
from bayescr.goodness.signs import LEVEL
from bayescr.goodness.strata import stratify
from bayescr.goodness.tables import directional
from bayescr.progress import progress

_MEANINGS = {
    "Freeman-Tukey": ("The model does not reproduce when animals are next caught.", ""),
    "3.SR": (
        "Transience is left: newly marked animals are seen again less than the model expects. "
        "Add tau, or let it vary.",
        "Newly marked animals are seen again more than the model expects.",
    ),
    "2.CT": (
        "Trap-dependence is left: animals are more trap-shy than the model expects. Put aware in "
        "p, or let it last longer.",
        "Trap-dependence is left: animals are more trap-happy than the model expects. Put aware "
        "or mixture in p. Temporary emigration gives the same sign.",
    ),
    "association": (
        "Heterogeneity or a trap effect is left: animals often caught stay so more than expected. "
        "Put mixture or aware in p.",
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
_OF_MOVES = {
    "movement": ("The model does not reproduce where animals are next seen.", ""),
    "WBWA": (
        "Memory is left: where an animal goes depends on where it was before, more than the model "
        "expects. Put previous in psi; or if it is there, mixture.",
        "",
    ),
}
_OF_THE_DEAD = {
    "Freeman-Tukey": ("The model does not reproduce when animals are next seen or found dead.", "")
}
_OF_THE_NEWLY_DEAD = (
    "Newly marked animals are found dead sooner than the model expects, as the young are.",
    "Newly marked animals are found dead later than the model expects.",
)
_IF_CLOSED = {
    "3.SR": (
        "Newly marked animals are seen again less than the model expects, as if some were harder "
        "to catch, or had left.",
        _MEANINGS["3.SR"][1],
    ),
}
COUNTS = ("caught once", "span")
"""The statistics that are numbers of animals or of occasions."""


@dataclass(frozen=True, repr=False, eq=False)
class Replicates(Findings):
    """The outcome of a check, with replicates x statistics for the real and simulated data."""

    observed: pd.DataFrame
    replicated: pd.DataFrame
    c_hat: float


def _symptoms(data: HistoryTable, names: Collection[str]) -> dict[str, float]:
    """The z of those tests that are among the `names`. All but WBWA pool the states."""
    found, live = {}, data.binary()
    if data.has_deaths:
        name, parts = next(iter(deaths.tests(data, None).items()))
        found[name] = directional(parts)
        live = without_deaths(live) if "2.CT" in names else live
    if "2.CT" in names:
        strata = stratify(live, None)[1]
        found |= components.directions(strata)
        if live.has_sessions and len(live.openings) > 1:  # Transients leave between sessions.
            found["3.SR"] = components.directions(stratify(pooled_sessions(live), None)[1])["3.SR"]
    if "association" in names:
        tables = [heterogeneity.ranked(s, None) for s in strata]
        found["association"] = heterogeneity.association(tables, False).z
    if "WBWA" in names:
        parts = [p for s in stratify(data, None)[1] for p in components.memory(s, data.codes_used)]
        statistic, df = sum(part.statistic for part in parts), sum(part.df for part in parts)
        found["WBWA"] = (statistic - df) / np.sqrt(2 * df) if df else np.nan
    return found


def _moves(records: Array, n_codes: int) -> Array:
    """Of an m-array by code: each release's recaptures by their code, whenever they were."""
    return records[:, :-1].reshape(len(records), -1, n_codes).sum(axis=1)


def _meanings(model: BoundModel) -> dict[str, tuple[str, str]]:
    """Of the statistics that this model and its data allow."""
    data, found = model.data, dict(_MEANINGS)
    if data.data_type is DataType.MARRAY:
        found = {name: found[name] for name in ("Freeman-Tukey", "2.CT")}
    elif data.has_deaths:
        found = found if "p" in model.parameters else {}
        own = deaths.NEWLY_TAGGED if data.data_type.is_known_fate else deaths.DIRECT
        found |= _OF_THE_DEAD | ({} if deaths.why_untestable(data) else {own: _OF_THE_NEWLY_DEAD})
    elif model.family.events_are_sightings and len(data.codes) > 1:
        found |= _OF_MOVES
    found |= _OF_THE_UNMARKED if model.hmm.window else {}
    return found | (_IF_CLOSED if model.is_closed else {})


def _of_the_unmarked(data: HistoryTable, is_closed: bool) -> dict[str, float]:
    seen = data.events > 0
    sessions = [seen] if is_closed else np.split(seen, data.openings[1:], axis=1)
    return {
        "caught once": float(data.counts @ (seen.sum(axis=1) == 1)),
        "span": float(sum(data.counts @ spans(own) for own in sessions)),
    }


def _freeman_tukey(counts: Array, chances: Array) -> float:
    expected = counts.sum(axis=1, keepdims=True) * chances.clip(min=0)
    return float(((np.sqrt(counts) - np.sqrt(expected)) ** 2).sum())


class _Distances:
    """How far data lie from what the model expects under one draw of its probabilities."""

    def __init__(self, model: BoundModel, values: Array, has_moves: bool) -> None:
        self._cells, self._moves, self._first = chances_of_cells(model, values), None, None
        if has_moves:
            records = expected_records(model, values, by_code=True)
            self._moves = as_chances(_moves(records, len(model.data.codes)))
        if model.hmm.window:
            self._first = np.zeros((model.grid.group.max() + 1, model.data.n_occasions))
            np.add.at(self._first, model.grid.group, newly_marked(model, values).sum(axis=2).T)

    def of(self, summary: "_Summary") -> dict[str, float]:
        found = summary.statistics | {"Freeman-Tukey": _freeman_tukey(summary.cells, self._cells)}
        if self._moves is not None:
            found["movement"] = _freeman_tukey(summary.moves, self._moves)
        if self._first is not None:
            roots = np.sqrt(summary.first_captures) - np.sqrt(self._first)
            found["first captures"] = float((roots**2).sum())
        return found


class _Summary:
    """All that is needed of one data set. `group` goes by its rows."""

    def __init__(
        self, model: BoundModel, data: HistoryTable, group: Array, names: Collection[str]
    ) -> None:
        self.cells, self.statistics = observed_cells(data), _symptoms(data, names)
        if "movement" in names:
            self.moves = _moves(next_records(data), len(data.codes))
        if model.hmm.window:
            self.statistics |= _of_the_unmarked(data, model.is_closed)
            self.first_captures = np.zeros((model.grid.group.max() + 1, data.n_occasions))
            np.add.at(self.first_captures, (group, data.first), data.counts)


def check(model: BoundModel, beta: Array, rng: np.random.Generator) -> Replicates:
    meanings, group = _meanings(model), model.grid.group[model.grid.unit]
    summary = _Summary(model, model.data, group, meanings)
    observed, replicated = np.empty((2, len(beta), len(meanings)))
    for k, row in enumerate(progress("checking", "replicates", beta)):
        values = model.links(row)
        distances = _Distances(model, values, "movement" in meanings)
        simulated = model.pooled.draw(values, rng)
        other = _Summary(model, simulated, group.repeat(model.data.counts), meanings)
        for numbers, own in ((observed, summary), (replicated, other)):
            found = distances.of(own)
            numbers[k] = [found[name] for name in meanings]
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
