"""Where a number of animals should not be taken at face value."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayescr.analysis.abundance.census import Census
from bayescr.analysis.notes import REDUNDANT, notes_of
from bayescr.arrays import Array
from bayescr.errors import listing
from bayescr.wording import ModelOption

HEAVY_TAIL = "heavy tail"
_HEAVY, _MANY_UNSEEN = 2, 0.1
"""The upper limit over the estimate, and the share of animals that rest on the heterogeneity."""
_SIZES = ("N", "N_t")


def has_heavy_tail(census: Census, numbers: Array) -> Array:
    """For each row of the census, from its estimate, sd and limits."""
    is_size = census.table["quantity"].isin(_SIZES).to_numpy()
    return is_size & (numbers[:, 3] > _HEAVY * numbers[:, 0].clip(min=10))


def _of_heterogeneity(census: Census, table: pd.DataFrame) -> Iterator[str]:
    model, p = census.model, census.model.parameters["p"]
    if not (p.is_integrated or "mixture" in p.table):
        return
    least = census.rows(census.caught())[:, 0]
    rows = (table["quantity"] == table["quantity"].iloc[0]) & (notes_of(table) != REDUNDANT)
    if (
        not rows.any()
        or (unseen := 1 - least[rows].sum() / table["estimate"][rows].sum()) < _MANY_UNSEEN
    ):
        return
    form, other = ("normal", "~ mixture") if p.is_integrated else ("in classes", "~ (1 | id)")
    remedy = f"Fit {ModelOption('p', other)} with your other terms too, and report both."
    if not model.counts_all:
        remedy = "Fit another number of classes too, and report both."
    yield (
        f"Abundance depends on the form of the heterogeneity: {unseen:.0%} of the animals were not "
        f"caught, and their number follows from capture being {form}. Another form can fit as well "
        f"and give a very different number (Link 2003). {remedy}"
    )


def doubts(census: Census, table: pd.DataFrame, beta: Array) -> list[str]:
    """Those of a table of abundance, which has its notes, and of some draws behind it."""
    labels, notes, found = np.array(census.labels), notes_of(table), []
    if len(confounded := labels[notes == REDUNDANT]):
        remedy = "The data say too little about capture for this model. Simplify it."
        if "time" in census.model.parameters["p"].table and not census.model.is_closed:
            remedy = (
                "That is usual at both ends of a study if capture differs on every occasion: give "
                "p a covariate, or (1 | time)."
            )
        elif (tau := census.model.parameters.get("tau")) and "time" in tau.table:
            remedy = "With time in tau, nothing follows the last occasion to tell its transients."
        found.append(
            f"The data cannot determine {listing(confounded, 8)}, as other numbers fit as well. "
            f"What is marked '{REDUNDANT}' must not be reported. {remedy}"
        )
    if len(heavy := np.flatnonzero(notes == HEAVY_TAIL)):
        estimate, lower, upper = table.iloc[heavy[0]][["estimate", "lower", "upper"]]
        others = f" The same holds for {listing(labels[heavy[1:]], 6)}." if len(heavy) > 1 else ""
        found.append(
            f"{labels[heavy[0]]} has a heavy tail: it is {estimate:,.0f}, but may be as high as "
            f"{upper:,.0f}. The data do not rule out very low capture, so "
            f"the upper limit rests on the model and any prior. The lower limit, {lower:,.0f}, is "
            f"firmer.{others}"
        )
    return [*found, *_of_heterogeneity(census, table), *census.doubts(beta)]
