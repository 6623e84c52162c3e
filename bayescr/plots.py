"""Pictures of estimates."""

from itertools import cycle
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayescr.builders.steps import Pattern
from bayescr.design.selectors import row_labels
from bayescr.errors import InputError, unknown

# Okabe and Ito's colours, which stay distinct with the common forms of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^Dv"
_MOST_SERIES = 35


def new_axes(ax: Axes | None, height: float = 4.0) -> Axes:
    ax = ax or plt.subplots(figsize=(7, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def as_text(label: object) -> str:
    """A user's label, safe from being read as mathematics."""
    return str(label).replace("$", r"\$")


def plot_estimates(table: pd.DataFrame, step: Pattern, x: str | None, ax: Axes | None) -> Axes:
    """Points with intervals, or a curve with a band, in one series for each other level."""
    variables = list(table.columns[: table.columns.get_loc("estimate")])
    if x is not None and x not in variables:
        raise unknown("variable", x, variables, f"plot({step.name!r})")
    x = x or max(variables, key=lambda name: table[name].nunique(), default=None)
    along = table[x] if x else pd.Series(step.name, table.index)
    others = [
        name for name in variables if name != x and table.groupby(along)[name].nunique().max() > 1
    ]
    series = table.groupby(pd.Series(row_labels(table[others])), sort=False)
    if len(series) > _MOST_SERIES:
        raise InputError(
            f"{step.name} would need {len(series)} series in one picture. Plot a part of "
            f"estimates({step.name!r}) yourself."
        )
    levels = along.unique()
    is_number = pd.api.types.is_numeric_dtype(along)
    is_curve = is_number and len(levels) > 5 and x not in ("time", "age", "cohort", "since")
    place = along if is_number else pd.Series(pd.Index(levels).get_indexer(along))
    gap = np.diff(np.unique(place)).min() if len(levels) > 1 else 1
    doubtful = table.get("note", pd.Series("", table.index)) == "not identifiable"
    ax = new_axes(ax)
    for k, ((label, rows), colour) in enumerate(zip(series, cycle(COLOURS), strict=False)):
        rows = rows.loc[place[rows.index].sort_values().index]
        at = place[rows.index]
        style: dict[str, Any] = {"color": colour, "label": as_text(label) if others else None}
        if is_curve:
            ax.plot(at, rows["estimate"], **style)
            ax.fill_between(at, rows["lower"], rows["upper"], color=colour, alpha=0.2, linewidth=0)
        else:
            at = at + gap * min(0.15, 0.6 / len(series)) * (k - (len(series) - 1) / 2)
            ax.vlines(at, rows["lower"], rows["upper"], color=colour)
            ax.plot(at, rows["estimate"], _MARKERS[k % len(_MARKERS)], clip_on=False, **style)
        if (flags := doubtful[rows.index]).any():
            ax.plot(at[flags], rows["estimate"][flags], "x", color="black", markersize=11)
    if doubtful.any():
        ax.plot([], [], "x", color="black", label="not identifiable")
    if not is_curve:
        if len(levels) <= 12 or not is_number:
            ax.set_xticks(place.unique(), [as_text(level) for level in levels])
        ax.set_xlim(place.min() - gap / 2, place.max() + gap / 2)
    ax.set(xlabel=as_text(x or ""), ylabel=as_text(f"{step.title} ({step.name})"), ylim=(0, 1))
    if others or doubtful.any():
        _legend_above(ax)
    return ax


def _rows(
    names: list[str], wanted: list[str] | None, ax: Axes | None, each: float
) -> tuple[list[str], Axes]:
    """Axes with one labelled row for each quantity, from the top down."""
    if absent := [name for name in wanted or [] if name not in names]:
        raise unknown("quantity", absent[0], names)
    names = list(wanted or names)
    ax = new_axes(ax, 1.4 + each * len(names))
    ax.set_yticks(range(len(names)), map(as_text, names))
    ax.set_ylim(len(names) - 0.5, -0.5)
    return names, ax


def _legend_above(ax: Axes) -> Axes:
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False)
    return ax


def plot_scaling(
    table: pd.DataFrame, limit: float, wanted: list[str] | None, ax: Axes | None
) -> Axes:
    """Each quantity's sensitivity to the prior and to the likelihood."""
    names, ax = _rows(list(table.index), wanted, ax, 0.25)
    for name, colour, marker in zip(("likelihood", "prior"), COLOURS, _MARKERS, strict=False):
        ax.plot(table.loc[names, name], range(len(names)), marker, color=colour, label=name)
    ax.axvline(limit, color="grey", linestyle=":", label=f"{limit}: notable for a prior")
    ax.set(xlabel="power-scaling sensitivity", xlim=(0, None))
    return _legend_above(ax)


def plot_refits(table: pd.DataFrame, wanted: list[str] | None, ax: Axes | None) -> Axes:
    """Each quantity's interval under each prior; by default the probabilities only."""
    every, priors = list(table["quantity"].unique()), table["prior"].unique()
    probabilities = [name for name in every if ":" not in name.split("[")[0]]
    names, ax = _rows(every, wanted or probabilities, ax, 0.12 * (len(priors) + 1))
    for k, (prior, colour) in enumerate(zip(priors, cycle(COLOURS), strict=False)):
        rows = table[table["prior"] == prior].set_index("quantity").loc[names]
        y = np.arange(len(names)) + (k - (len(priors) - 1) / 2) / (len(priors) + 1)
        ax.hlines(y, rows["lower"], rows["upper"], color=colour)
        ax.plot(
            rows["estimate"], y, _MARKERS[k % len(_MARKERS)], color=colour, label=as_text(prior)
        )
    ax.set_xlabel("posterior mean and 95% interval")
    return _legend_above(ax)
