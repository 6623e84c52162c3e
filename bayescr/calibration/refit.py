"""Fit one simulated data set, and account for how the fits of a whole study went."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescr.analysis.posterior import Posterior
from bayescr.arrays import Array
from bayescr.calibration.study import Record, failures
from bayescr.core.model import BoundModel
from bayescr.inference import convergence
from bayescr.inference.nuts import Settings
from bayescr.inference.sampling import sample

MOST_R_HAT = 1.05
"""Looser than for one fit, since these chains are short and there are hundreds of them."""


def short_run(sampler: Mapping[str, Any]) -> Settings:
    """The settings of each replicate's fit, from a study's further arguments."""
    return Settings.of({"draws": 250, "tune": 500} | dict(sampler), cores=1)


def fit(model: BoundModel, settings: Settings, rng: np.random.Generator) -> Posterior:
    return Posterior(model, sample(model, replace(settings, seed=int(rng.integers(2**62)))))


def varying(fit: Posterior) -> dict[str, Array]:
    """The draws of everything that a fit shows and that is not fixed."""
    return {label: draws for label, draws in fit.listed_draws().items() if np.ptp(draws) > 0}


def health(draws: Mapping[str, Array], diverging: Array) -> Record:
    """How one fit went, given each quantity's draws and chains x draws of divergences."""
    values = np.column_stack(list(draws.values())).reshape(*diverging.shape, -1)
    table = convergence.mixing(values)
    return {
        "draws": diverging.size,
        "divergences": int(diverging.sum()),
        "r_hat": float(table["r_hat"].max()),
        "ess": float(table["ess"].min()),
    }


def account(records: Sequence[Record]) -> tuple[pd.DataFrame, list[str]]:
    """A row for every replicate, and in words how many had trouble."""
    index = pd.RangeIndex(1, len(records) + 1, name="replicate")
    table = pd.DataFrame(records, index, ["draws", "divergences", "r_hat", "ess", "error"])
    table["error"] = table["error"].astype(object).where(table["error"].notna(), "")
    words = (
        f"Of {len(table)} replicates, {(table['error'] != '').sum()} failed, "
        f"{(table['divergences'] > 0).sum()} had divergences, and "
        f"{(table['r_hat'] > MOST_R_HAT).sum()} had an R-hat over {MOST_R_HAT}. "
        "Every replicate that gave draws is counted."
    )
    return table, [words, *failures(records)]
