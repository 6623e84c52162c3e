"""What a fitted model says about the states that were not observed."""

import numpy as np
import pandas as pd
import xarray as xr

from bayescr.arrays import Array
from bayescr.core.family import Grouping
from bayescr.core.model import BoundModel
from bayescr.errors import InputError, unknown, whole_number
from bayescr.hmm import dense


def _grouping(model: BoundModel, by: str) -> Grouping:
    groupings = model.family.groupings()
    if not groupings:
        raise InputError("This kind of model has no groupings for by=. Add up its states yourself.")
    if by not in groupings:
        raise unknown("grouping", by, groupings, "by=")
    return groupings[by]


def smoothed(model: BoundModel, beta: Array, rows: Array) -> tuple[Array, Array]:
    """Distinct histories x occasions x states, averaged over `beta`; and each row's history."""
    histories, history = np.unique(model.pooled.history[rows], return_inverse=True)
    data = model.pooled.distinct.take(histories)
    total = sum(dense.smooth(model.hmm, model.links(row), data) for row in beta)
    return np.asarray(total) / len(beta), history


def state_probabilities(
    model: BoundModel, beta: Array, by: str | None, rows: Array | None = None
) -> xr.DataArray:
    """The probability of each state, averaged over the rows of `beta`."""
    grouping = Grouping(list(map(str, model.structure.states)), is_known_at_marking=False)
    if by is not None:
        model = model.showing(by)
        grouping = _grouping(model, by)
    labels = np.tile(grouping.labels, model.kinds.size)
    names = list(dict.fromkeys(labels.tolist()))
    rows = np.arange(len(model.data.counts)) if rows is None else rows
    of_states, history = smoothed(model, beta, rows)
    chances = (of_states @ (labels[:, None] == names))[history]
    if not grouping.is_known_at_marking:
        chances[model.marked_too_late[model.grid.unit[rows]]] = np.nan
    chances[model.family.untold(model.data)[rows]] = np.nan
    coords = {"row": rows, "occasion": list(model.data.occasions)}
    return xr.DataArray(
        chances,
        coords | {"state": names},  # type: ignore[operator]
        ("row", "occasion", "state"),
        name="probability",
    )


def of_one_animal(
    model: BoundModel, beta: Array, row: int | str, by: str | None
) -> tuple[pd.DataFrame, list[str]]:
    """Occasions x states for one row of the data, and what was recorded of it."""
    data = model.data
    if isinstance(row, str):
        rows = np.flatnonzero((data.covariates.astype(str) == row).any(axis=1))
        if len(rows) != 1:
            raise InputError(f"{row!r} stands in {len(rows)} rows of the covariates, not in one.")
        row = int(rows[0])
    if whole_number("row", row, 0) >= len(data.counts):
        raise InputError(f"row must be from 0 to {len(data.counts) - 1}, not {row}.")
    rows = np.array([row])
    chances = state_probabilities(model, beta, by, rows)[0].to_pandas()
    return chances, data.take(rows).symbols()[0].tolist()


def likeliest_paths(model: BoundModel, beta: Array) -> pd.DataFrame:
    """The most likely path of each history, with each probability at its mean over `beta`."""
    values = sum(model.links(row) for row in beta) / len(beta)
    data = model.pooled.distinct
    path = dense.viterbi(model.hmm, np.asarray(values), data)
    path[model.marked_too_late[data.unit]] = -1
    names = np.array([*model.structure.states * model.kinds.size, None], object)
    path = np.where(model.family.untold(model.data), -1, path[model.pooled.history])
    return pd.DataFrame(names[path], columns=list(model.data.occasions))
