"""The share of transients in the catch."""

import numpy as np
import pandas as pd

from bayescr.arrays import Array
from bayescr.core.family import Derived
from bayescr.core.model import BoundModel
from bayescr.errors import InputError, listing, warn
from bayescr.families.standard.features import Features
from bayescr.hmm import dense

_AT_ONCE = 2_000_000
"""Probabilities x draws."""


def _warn_of_unequal_capture(features: Features, model: BoundModel) -> None:
    of_occasions = {"time", *model.grid.time_covariates()}
    causes = [name for name in model.parameters["p"].table if name not in of_occasions]
    causes += ["being away"] if "gamma" in model.parameters else []
    if features.sites and features.sites.unobservable:
        causes.append("states that are never seen")
    if causes:
        warn(
            f"Capture depends on {listing(causes)}, so animals are not equally catchable. These "
            "are the shares of transients in the catch, and not in the population: where marked "
            "residents are the easier to catch, the population's share is higher."
        )


def transient_share(features: Features, model: BoundModel, beta: Array) -> Derived:
    """``tau * newly marked / caught`` on each occasion, where tau may differ between animals."""
    model = model.showing("transient")
    if model.data.is_split:
        raise InputError("Split histories count each animal many times. Fit the whole histories.")
    _warn_of_unequal_capture(features, model)
    data, grid = model.data, model.grid
    is_transient = (
        np.tile(model.family.groupings()["transient"].labels, model.kinds.size) == "transient"
    )
    caught, new = data.caught, data.newly_marked
    transients = np.zeros((data.n_occasions, len(beta)))
    step = max(1, _AT_ONCE // model.links.starts[-1])
    for start in range(0, len(beta), step):
        values = model.links(beta[start : start + step].T).T
        for t in np.unique(grid.first):
            units = np.flatnonzero(grid.first == t)
            initial, which = dense.product(model.hmm.initial, values, units, t)
            tau = initial[..., is_transient].sum(axis=-1)[:, which, grid.entry[units]]
            transients[t, start : start + step] = tau @ grid.animals[units]
    table = pd.DataFrame({"time": data.occasions, "newly_marked": new, "recaptured": caught - new})
    known = caught > 0
    known[-1] &= not model.marked_too_late.any()
    shares = transients[known] / caught[known, None]
    table = table[known].reset_index(drop=True)
    return Derived("The share of transients", table, shares, ("tau",), is_probability=True)
