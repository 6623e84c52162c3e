"""Pictures of estimates."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayescr.builders.steps import Pattern
from bayescr.design.selectors import row_labels
from bayescr.errors import InputError, unknown
from bayescr.plots.style import as_text, legend_above, new_axes, styles

_MOST_SERIES = 35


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
    for k, ((label, rows), (colour, marker)) in enumerate(zip(series, styles(), strict=False)):
        rows = rows.loc[place[rows.index].sort_values().index]
        at = place[rows.index]
        style: dict[str, Any] = {"color": colour, "label": as_text(label) if others else None}
        if is_curve:
            ax.plot(at, rows["estimate"], **style)
            ax.fill_between(at, rows["lower"], rows["upper"], color=colour, alpha=0.2, linewidth=0)
        else:
            at = at + gap * min(0.15, 0.6 / len(series)) * (k - (len(series) - 1) / 2)
            ax.vlines(at, rows["lower"], rows["upper"], color=colour)
            ax.plot(at, rows["estimate"], marker, clip_on=False, **style)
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
        legend_above(ax)
    return ax
