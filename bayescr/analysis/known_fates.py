"""What a model of known fates says of the animals that were at risk in each interval."""

import numpy as np
import pandas as pd
from scipy import sparse

from bayescr.analysis.groups import usual_groups
from bayescr.arrays import Array, distinct_rows
from bayescr.core.family import Derived
from bayescr.core.model import BoundModel
from bayescr.design.selectors import row_labels
from bayescr.errors import listing, warn
from bayescr.hmm import flow

_AT_ONCE = 4_000_000
"""Units x states x draws."""


def expected_deaths(model: BoundModel, values: Array, group: Array) -> tuple[Array, Array]:
    """Groups x intervals of the numbers at risk; and the same x draws of those expected to die.

    `values` are probabilities x draws, and `group` goes by the data's rows.
    """
    hmm, grid, data = model.hmm, model.grid, model.data
    shape, event = (group.max() + 1, len(grid.rows)), np.arange(hmm.n_events)
    states, at_risk, deaths = np.zeros((shape[1], hmm.n_states, values.shape[1])), [], []
    for t, is_at_risk in enumerate(data.at_risk.T):
        states += flow.through(
            hmm.opening, flow.entering(hmm, values, grid.first, grid.entry, t), values, t
        )
        states = flow.through(hmm.transitions, states, values, t + 1)
        dead, known = (
            (states * flow.by_state(hmm, chosen, values, t + 1)).sum(axis=1)
            for chosen in (event == event[-1], event > 0)
        )
        numbers = sparse.csr_array((data.counts * is_at_risk, (group, grid.unit)), shape, float)
        at_risk.append(numbers.sum(axis=1))
        deaths.append(numbers @ (dead / known.clip(min=1e-300)))
    return np.stack(at_risk, axis=1), np.stack(deaths, axis=1)


def survival_curve(model: BoundModel, beta: Array) -> Derived:
    """As Kaplan-Meier's: the product over the intervals of the mean survival of those at risk."""
    data, names = model.data, usual_groups(model)
    names = [name for name in names if name not in model.grid.summed_out]
    since_tagging = {"new", "old", *(() if model.options.initial_age else ("age", "Age"))}
    if since_tagging & set(model.parameters["phi"].table) and np.ptp(data.first):
        warn(
            "Survival depends on the time since tagging, and animals entered at different times. "
            "The curve then takes that effect in again with every entry, and is that of no one "
            "animal. For a cohort's, multiply the rows of estimates('phi')."
        )
    group, examples = distinct_rows(data.covariates[names])
    groups = data.covariates[names].iloc[examples].reset_index(drop=True)
    step = max(1, _AT_ONCE // (len(model.grid.rows) * model.hmm.n_states))
    found = [
        expected_deaths(model, model.links(some.T), group)
        for some in np.split(beta, range(step, len(beta), step))
    ]
    deaths, tables, curves = np.concatenate([own for _, own in found], axis=2), [], []
    for k, at_risk in enumerate(found[0][0]):
        start = int(np.argmax(at_risk > 0))
        stop = start + int(np.argmin(np.append(at_risk[start:], 0) > 0))
        if at_risk[stop:].any():
            whose = f" of {listing(row_labels(groups.iloc[[k]]))}" if names else ""
            warn(
                f"No animal{whose} was at risk after {data.occasions[stop]}, so the curve ends "
                "there. For the later part, fit data.select(occasions=...)."
            )
        survival = 1 - deaths[k, start:stop] / at_risk[start:stop, None]
        curves.append(np.cumprod(np.vstack([np.ones(len(beta)), survival]), axis=0))
        own = groups.iloc[[k] * (stop - start + 1)].reset_index(drop=True)
        times = pd.Series(data.occasions[start : stop + 1])
        numbers = np.append(at_risk[start:stop], 0).astype(data.counts.dtype)
        tables.append(own.assign(time=times, at_risk=numbers))
    table = pd.concat(tables, ignore_index=True)
    return Derived("The share still alive", table, np.vstack(curves), ("phi",), tuple(names), True)
