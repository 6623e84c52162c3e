"""The m-array: for each release, when and how it was next recorded."""

import numpy as np
import pandas as pd

from bayescr.arrays import Array
from bayescr.data.histories import HistoryTable
from bayescr.goodness.strata import Stratum, pooled


def next_records(data: HistoryTable) -> Array:
    """(Occasion, code) of release by those of the next record, and then never; for every code."""
    whole = Stratum("all", list(data.occasions), data.events, data.counts, data.removed)
    return whole.recaptures(len(data.codes))


def marray_table(data: HistoryTable) -> tuple[pd.DataFrame, Array]:
    """That of `gof.marray`, and which of its cells can hold an animal."""
    if data.data_type.is_known_fate:
        numbers = {
            "at risk": data.counts @ data.at_risk,
            "died": data.counts @ data.is_death[:, 1:],
        }
        return pd.DataFrame(numbers, data.occasions[:-1]), np.ones((data.n_occasions - 1, 1), bool)
    if data.has_deaths:
        table, ends = _with_deaths(data.binary())
        starts = np.arange(len(table))
    else:
        states = data.codes_used
        labels = [t if len(states) == 1 else f"{t}:{s}" for t in data.occasions for s in states]
        counts = pooled(data).recaptures(len(states))
        table = pd.DataFrame(counts, labels[: -len(states)], [*labels[len(states) :], "never"])
        starts, ends = (np.arange(size) // len(states) for size in table.shape)
    table = table.astype(data.counts.dtype)
    table.insert(0, "released", table.sum(axis=1))
    return table, ends >= starts[:, None]


def _with_deaths(data: HistoryTable) -> tuple[pd.DataFrame, Array]:
    """Columns of recaptures and then of deaths, and the interval that each is for."""
    counts, size = next_records(data)[::2], data.n_occasions - 1
    live = [t for t in range(size) if data.has_recaptures and data.surveyed[:, t + 1].any()]
    columns = {data.occasions[t + 1]: counts[:, 2 * t] for t in live}
    columns |= {f"dead {data.occasions[t]}": counts[:, 2 * t + 1] for t in range(size)}
    table = pd.DataFrame(columns | {"never": counts[:, -1]}, data.occasions[:-1])
    return table, np.array([*live, *range(size + 1)])
