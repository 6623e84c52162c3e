"""What a fitted model says about the states that were not observed."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescr.arrays import Array
from bayescr.builders.model import Model
from bayescr.builders.schedule import Action
from bayescr.builders.states import DEAD
from bayescr.errors import InputError, listing, unknown, warn, whole_number
from bayescr.hmm import dense


def _with_transients(model: Model) -> Model:
    """The same model with transience as a state, which has the same coefficients."""
    if not (model._recipe and "tau" in model._parameters):
        raise InputError('This needs a CJS or Multistate model with transience: add tau="~ 1".')
    return model if model._recipe.has_transients else model._changed(transience="state")


def _marked_too_late(model: Model) -> Array:
    """The units first seen on the last occasion, if there is no estimate of their kind then."""
    last = model._grid.first == model._table.n_occasions - 1
    return last & np.any(
        [step.context[:, -1] == Action.IDLE for step in model._hmm.initial], axis=0
    )


def _groups(model: Model, by: str) -> list[Any]:
    """What each state counts as."""
    if not model._recipe:
        raise InputError("by= needs a CJS or Multistate model. Sum over your own states instead.")
    living: list[Any] = model._recipe.states[:-1]
    kinds = {
        "alive": ["alive" for _ in living],
        "transient": ["transient" if state.transient else "resident" for state in living],
        "state": [state.site for state in living],
        "mixture": [state.mixture and f"class {state.mixture}" for state in living],
        "away": [{0: "present", 1: "away"}.get(state.away) for state in living],
    }
    valid = [kind for kind, labels in kinds.items() if None not in labels]
    if by not in valid:
        raise unknown("grouping", by, valid, "by=")
    return [*map(str, kinds[by]), DEAD]


def state_probabilities(
    model: Model, beta: Array, by: str | None, rows: Array | None = None
) -> xr.DataArray:
    """The probability of each state, averaged over the rows of `beta`."""
    model = _with_transients(model) if by == "transient" else model
    labels = np.array(list(map(str, model.states)) if by is None else _groups(model, by))
    names = list(dict.fromkeys(labels.tolist()))
    rows = np.arange(len(model._table.counts)) if rows is None else rows
    histories, history = np.unique(model._pooled.history[rows], return_inverse=True)
    data = model._pooled.distinct.take(histories)
    total = sum(dense.smooth(model._hmm, model._links(row), data) for row in beta)
    chances = total / len(beta) @ (labels[:, None] == names)
    if by not in ("alive", "state", "away"):
        chances[_marked_too_late(model)[data.unit]] = np.nan
    coords = {"row": rows, "occasion": list(model._table.occasions)}
    return xr.DataArray(
        chances[history],
        coords | {"state": names},  # type: ignore[operator]
        ("row", "occasion", "state"),
        name="probability",
    )


def of_one_animal(
    model: Model, beta: Array, row: int | str, by: str | None
) -> tuple[pd.DataFrame, list[str]]:
    """Occasions x states for one row of the data, and what was recorded of it."""
    data = model._table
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


def likeliest_paths(model: Model, beta: Array) -> pd.DataFrame:
    """The most likely path of each history, with each probability at its mean over `beta`."""
    values = sum(model._links(row) for row in beta) / len(beta)
    data = model._pooled.distinct
    path = dense.viterbi(model._hmm, np.asarray(values), data)
    path[_marked_too_late(model)[data.unit]] = -1
    names = np.array([*model.states, None], object)
    return pd.DataFrame(names[path[model._pooled.history]], columns=list(model._table.occasions))


def _warn_of_unequal_capture(model: Model) -> None:
    of_occasions = {"time", *model._grid.time_covariates()}
    causes = [name for name in model._parameters["p"].table if name not in of_occasions]
    causes += ["being away"] if "gamma" in model._parameters else []
    if model._recipe and model._recipe.sites and model._recipe.sites.unobservable:
        causes.append("states that are never seen")
    if causes:
        warn(
            f"Capture depends on {listing(causes)}, so animals are not equally catchable. These "
            "are the shares of transients in the catch, and not in the population: where marked "
            "residents are the easier to catch, the population's share is higher."
        )


def transient_shares(model: Model, beta: Array) -> tuple[pd.DataFrame, Array]:
    """The catch on each occasion, and occasions x draws of the share of transients in it."""
    model = _with_transients(model)
    if model._table.is_split:
        raise InputError("Split histories count each animal many times. Fit the whole histories.")
    _warn_of_unequal_capture(model)
    data, grid = model._table, model._grid
    is_transient = np.array(_groups(model, "transient")) == "transient"
    caught, new = data.caught, data.newly_marked
    transients = np.zeros((data.n_occasions, len(beta)))
    step = max(1, 2_000_000 // model._links.starts[-1])
    for start in range(0, len(beta), step):
        values = model._links(beta[start : start + step].T).T
        for t in np.unique(grid.first):
            units = np.flatnonzero(grid.first == t)
            initial, which = dense.product(model._hmm.initial, values, units, t)
            tau = initial[..., is_transient].sum(axis=-1)[:, which, grid.entry[units]]
            transients[t, start : start + step] = tau @ grid.animals[units]
    table = pd.DataFrame({"time": data.occasions, "newly_marked": new, "recaptured": caught - new})
    known = caught > 0
    known[-1] &= not _marked_too_late(model).any()
    return table[known].reset_index(drop=True), transients[known] / caught[known, None]
