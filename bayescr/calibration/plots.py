"""Pictures of studies by simulation."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayescr.calibration import uniformity
from bayescr.calibration.ranks import BINS
from bayescr.plots import style
from bayescr.plots.sensitivity import PROBABILITIES, kind_of


def plot_calibration(
    table: pd.DataFrame,
    every_rank: pd.DataFrame,
    replicates: pd.DataFrame,
    level: float,
    wanted: list[str] | None,
) -> Figure:
    """Each quantity's distribution of ranks less the uniform one."""
    worst = table["pvalue"].nsmallest(12).index
    names = style.chosen(list(every_rank), wanted) or [n for n in every_rank if n in worst]
    figure, axes = style.panels(names)
    shares = np.arange(BINS + 1) / BINS
    for name, ax in axes.items():
        ranks = every_rank[name].dropna().to_numpy()
        counts = (
            *uniformity.band(len(ranks), BINS, level),
            uniformity.cumulative(ranks, BINS),
        )
        low, high, ours = (np.append(0, each) / len(ranks) - shares for each in counts)
        passed = table.loc[name, "passed"]
        ax.fill_between(shares, low, high, color=style.PALE, linewidth=0)
        ax.plot(shares, ours, color=style.BLUE if passed else style.RED)
        ax.set_xticks([0, 0.5, 1])
        if not passed:
            ax.set_title(f"{ax.get_title()}\nfails", fontsize="medium", color=style.RED)
    figure.suptitle(
        f"{len(replicates)} simulated data sets: {(replicates['error'] != '').sum()} failed, "
        f"{(replicates['divergences'] > 0).sum()} with divergences",
        fontsize="medium",
    )
    figure.supxlabel("rank of the true value (the line should stay in the band)", fontsize="medium")
    figure.supylabel("excess share of ranks", fontsize="medium")
    return figure


def plot_recovery(
    table: pd.DataFrame, estimates: pd.DataFrame, wanted: list[str] | None, ax: Axes | None
) -> Axes:
    every = list(table.index)
    names = (
        style.chosen(every, wanted) or [n for n in every if kind_of(n) == PROBABILITIES] or every
    )
    ax, rows = style.labelled_rows(names, ax, 0.3), np.arange(len(names))
    low, high = estimates[names].quantile([0.025, 0.975]).to_numpy()
    table = table.loc[names]
    ax.hlines(rows, low, high, color=style.BLUE)
    ax.plot(table["mean"], rows, "o", color=style.BLUE, label="estimates: mean and 95% range")
    ax.plot(table["true"], rows, "|", color=style.RED, markersize=16, mew=2, label="true value")
    ax.set_xlabel(f"value in {len(estimates)} simulated data sets")
    return style.legend_above(ax)


def plot_power(curves: pd.DataFrame, label: str) -> Axes:
    """A curve for each test, from percentages indexed by the value varied and the test."""
    ax = style.new_axes(None)
    for (test, rows), (colour, marker) in zip(
        curves.groupby(level=1, sort=False), style.styles(), strict=False
    ):
        at = rows.index.get_level_values(0)
        ax.plot(at, rows["power"], marker=marker, color=colour, label=test, clip_on=False)
        ax.fill_between(at, rows["lower"], rows["upper"], color=colour, alpha=0.15, linewidth=0)
    ax.set(xlabel=label, ylabel="simulated data sets significant (%)", ylim=(0, 100))
    return style.legend_above(ax)
