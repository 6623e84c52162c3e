"""The figure with which the report opens."""

import textwrap

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import FixedLocator, FuncFormatter, NullLocator

from bayescr.plots import style

_LETTERS = 46
_ROW, _ABOUT = 0.4, 0.95
"""In inches: a row, and the title and axis of a panel."""


def plot_findings(
    effects: pd.DataFrame,
    explained: pd.DataFrame,
    bayes_factors: dict[str, pd.DataFrame],
    note: str,
) -> Figure:
    """Odds ratios, the variance explained and Bayes factors: a panel for each that there is."""
    factors = pd.DataFrame(
        [own["bayes_factor"].agg(["min", "max"]).tolist() for own in bayes_factors.values()],
        list(bayes_factors),
        ["lower", "upper"],
    ).assign(estimate=[own["bayes_factor"].iloc[len(own) // 2] for own in bayes_factors.values()])
    panels = [
        ("Effects", "odds ratio, with its 95% interval", effects, True),
        (
            "Variance explained",
            "share of the variance, with its 95% interval",
            explained,
            False,
        ),
        (
            "Evidence",
            "Bayes factor, with its range over prior widths",
            factors.clip(1e-3, 1e3),
            True,
        ),
    ]
    panels = [panel for panel in panels if len(panel[2])]
    rows = np.array(
        [len(table) * max(2, *map(_lines, table.index)) / 2 + 0.3 for _, _, table, _ in panels]
    )
    size = (7.5, min(_ROW * rows.sum() + _ABOUT * len(panels) + 0.3, style.PAGE))
    figure, axes = plt.subplots(
        len(panels),
        figsize=size,
        height_ratios=list(rows),
        layout=ConstrainedLayoutEngine(h_pad=0.08),
        squeeze=False,
    )
    for ax, (title, label, table, is_ratio) in zip(axes.flat, panels, strict=True):
        _intervals(style.new_axes(ax), table)
        ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
        ax.set_xlabel(label)
        if is_ratio:
            _as_ratios(ax, table)
        else:
            ax.set_xlim(0, 1)
    if effects["leans"].any():
        note = "; ".join(filter(None, ["an open circle depends on the prior", note]))
    figure.supxlabel(note, fontsize="medium", color=style.GREY)
    return figure


def _lines(label: str) -> int:
    return len(textwrap.wrap(label, _LETTERS))


def _intervals(ax: Axes, table: pd.DataFrame) -> None:
    rows = np.arange(len(table))
    is_open = table["leans"] if "leans" in table else np.zeros(len(table), bool)
    ax.hlines(rows, table["lower"], table["upper"], color=style.BLUE)
    faces = np.where(is_open, "white", style.BLUE)
    ax.scatter(table["estimate"], rows, c=faces, edgecolors=style.BLUE, zorder=3, clip_on=False)
    size = 9 if max(map(_lines, table.index)) <= 2 else 7
    names = [textwrap.fill(name, _LETTERS * 9 // size) for name in table.index]
    ax.set_yticks(rows, map(style.as_text, names), fontsize=size)
    ax.set_ylim(len(table) - 0.4, -0.6)


def _as_ratios(ax: Axes, table: pd.DataFrame) -> None:
    """A logarithmic axis through 1, with a few round ticks."""
    low, high = min(table["lower"].min(), 1) / 1.25, max(table["upper"].max(), 1) * 1.25
    ax.set(xscale="log", xlim=(low, high))
    ax.axvline(1, color=style.GREY, linestyle=":")
    decades = 10.0 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    for multiples in ([1, 1.25, 1.5, 2, 3, 4, 6, 8], [1, 2, 5], [1, 3], [1]):
        ticks = np.outer(decades, multiples).ravel()
        if len(ticks := ticks[(low <= ticks) & (ticks <= high)]) <= 7:
            break
    ax.xaxis.set_major_locator(FixedLocator(ticks.tolist(), nbins=6))
    ax.xaxis.set_minor_locator(NullLocator())
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
