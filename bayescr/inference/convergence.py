"""Check a sampler's draws, and say in plain words what is wrong with them."""

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats

from bayescr.arrays import Array
from bayescr.errors import listing
from bayescr.wording import Option

MOST_R_HAT = 1.01
LEAST_ESS = 400


def mixing(draws: Array) -> pd.DataFrame:
    """R-hat and the smaller of bulk and tail ESS, for chains x draws x quantities."""
    table = pd.DataFrame(np.nan, range(draws.shape[2]), ["r_hat", "ess"])
    varies = np.ptp(draws, axis=(0, 1)) > 0
    values = np.moveaxis(draws[..., varies], 2, 0)
    if varies.any():
        # One chain can still be compared with itself, half against half.
        half = values.shape[2] // 2
        split = values if len(draws) > 1 else values[:, 0, : 2 * half].reshape(-1, 2, half)
        with np.errstate(all="ignore"):
            table.loc[varies, "r_hat"] = array_stats.rhat(split)
            bulk = array_stats.ess(values, method="bulk")
            tail = array_stats.ess(values, method="tail", prob=(0.05, 0.95))
        table.loc[varies, "ess"] = np.fmin(bulk, tail)
    return table


def problems(table: pd.DataFrame, statistics: xr.Dataset) -> list[str]:
    """What is wrong, given `mixing` indexed by the quantities' names."""
    found = []
    if divergent := int(statistics["diverging"].sum()):
        found.append(
            f"{divergent} of {statistics['diverging'].size} draws were divergent: the sampler "
            "could not follow the posterior there, so the estimates may be biased. Fit again "
            f"with {Option('target_accept', 0.995)}; if they remain, simplify the model or "
            "tighten its priors."
        )
    if statistics.sizes["chain"] == 1:
        found.append(
            "With a single chain, convergence cannot be checked properly. Use "
            f"{Option('chains', 4)}."
        )
    apart = table["r_hat"][table["r_hat"] > MOST_R_HAT].sort_values(ascending=False)
    if len(apart):
        advice = "Fit again with more draws and tune."
        if apart.iloc[0] > 1.2 and statistics.sizes["draw"] >= 200:
            levels = listing(f"{value:.1f}" for value in statistics["lp"].mean("draw").values)
            advice = (
                f"They seem to be in different modes (mean log posterior by chain: {levels}). "
                "Compare the modes with mle(), and rule out the wrong ones with priors or fixed."
            )
        found.append(
            f"The chains disagree about {listing(apart.index, 4)} (R-hat up to "
            f"{apart.iloc[0]:.3f}; it should be under {MOST_R_HAT}). Do not use these estimates "
            f"yet. {advice}"
        )
    few = table["ess"][table["ess"] < LEAST_ESS].sort_values()
    if len(few):
        found.append(
            f"The draws say too little about {listing(few.index, 4)} (effective sample size, ESS, "
            f"as low as {few.iloc[0]:.0f}; it should be over {LEAST_ESS}), so the intervals are "
            "imprecise. Fit again with more draws."
        )
    return found
