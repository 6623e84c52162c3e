"""Pictures of how many animals there are."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayescr.analysis.abundance.census import SHARES, Census
from bayescr.analysis.fitted import Fitted
from bayescr.analysis.notes import REDUNDANT, notes_of
from bayescr.errors import unknown
from bayescr.plots import labels, style

_HIGHEST = 3
"""The axis ends at so many times the highest estimate, and an arrow shows an interval beyond."""


def plot_abundance(
    fit: Fitted, census: Census, table: pd.DataFrame, quantity: str | None, ax: Axes | None
) -> Axes:
    quantity = quantity or ("N_t" if "N_t" in census.times else "N")
    if quantity not in census.times:
        raise unknown("quantity", quantity, census.times)
    rows = table.assign(
        caught=census.rows(census.caught(), np.nan)[:, 0],
        is_known=notes_of(table) != REDUNDANT,
        series=labels.series(table[list(census.groups)]),
    )[table["quantity"] == quantity]
    times, is_timed = census.times[quantity], census.times[quantity] != [None]
    names = times if is_timed else [name or "all animals" for name in rows["series"]]
    ax = style.new_axes(ax, width=7 if is_timed else min(7, 3.2 + 0.9 * len(names)))
    known = rows[rows["is_known"]] if rows["is_known"].any() else rows
    top = 1.06 * min(
        known[["estimate", "upper"]].max(axis=None), _HIGHEST * known["estimate"].max()
    )
    series = list(rows.groupby("series", sort=False)) if is_timed else [("", rows)]
    for k, ((name, own), (colour, marker)) in enumerate(zip(series, style.styles(), strict=False)):
        places = np.array([times.index(t) for t in own["time"]] if is_timed else range(len(own)))
        own = own.assign(x=places + (k - (len(series) - 1) / 2) * 0.5 / len(series))
        good, bad = own[own["is_known"]], own[~own["is_known"]]
        ax.vlines(good["x"], good["lower"], good["upper"], color=colour)
        ax.plot(
            good["x"],
            good["estimate"],
            marker,
            color=colour,
            label=style.as_text(name or "estimate"),
        )
        ax.plot(
            good["x"][good["upper"] > top],
            [top] * (good["upper"] > top).sum(),
            "^",
            color=colour,
            clip_on=False,
        )
        ax.plot(bad["x"], bad["estimate"].clip(upper=top), "x", color=colour, clip_on=False)
        ax.plot(own["x"], own["caught"], "_", color=style.GREY, markersize=9, markeredgewidth=2)
    if rows["caught"].notna().any():
        ax.plot([], [], "_", color=style.GREY, markersize=9, markeredgewidth=2, label="caught")
    if not rows["is_known"].all():
        ax.plot([], [], "x", color="black", label=REDUNDANT)
    if quantity == "lambda":
        ax.axhline(1, color=style.GREY, linestyle=":")
    style.name_ticks(ax, names)
    simulated = " (simulated data)" if fit.model.data.is_simulated else ""
    ax.set(
        xlim=(-0.6, len(names) - 0.4),
        ylim=(0, 1 if quantity in SHARES else max(top, 1)),
        xlabel=(_axis(fit, quantity) if is_timed else "") + simulated,
        ylabel=census.meaning(quantity),
    )
    style.note_tempering(ax, fit.model.c_hat)
    return style.legend_above(ax)


def _axis(fit: Fitted, quantity: str) -> str:
    data = fit.model.data
    word = "session" if data.has_sessions else labels.occasion_word(data.occasions)
    return f"{word} at the start of the interval" if quantity in ("births", "lambda") else word
