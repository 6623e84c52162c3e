"""Pictures of one parameter: points with intervals, or a covariate's curve with its band."""

import textwrap
from itertools import combinations
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator
from scipy.optimize import isotonic_regression

from bayescr.analysis.fitted import Fitted
from bayescr.analysis.notes import REDUNDANT, notes_of
from bayescr.arrays import Array
from bayescr.findings import rounded
from bayescr.plots import labels, style
from bayescr.plots.style import GREY, as_text
from bayescr.plots.views import View, view_of

_MOST_TOGETHER = 3
"""More series than this go into panels, unless each has only a few points."""
_MOST_PANELS, _FEW_POINTS, _LEAST_SPAN = 12, 20, 0.1
_YEAR_LABEL, _YEAR_STRIP = 0.13, 0.16
"""The width of a year's label in inches, and the share of the height that the labels take."""

Looks = dict[str, tuple[str, str]]
"""The colour and marker of each series, by its label."""


def plot_estimates(
    result: Fitted, name: str, x: str | None, ax: Axes | None, yearly: Fitted | None
) -> Axes:
    return draw(result, name, view_of(result, name, x, yearly), ax)


def draw(result: Fitted, name: str, view: View, ax: Axes | None) -> Axes:
    """With panels, it returns the first."""
    model, parameter, table = result.model, result.model.parameters[name], view.table
    across = [] if ax else _across_panels(view)
    together = [variable for variable in view.apart if variable not in across]
    looks = dict(zip(dict.fromkeys(labels.series(table[together])), style.styles(), strict=False))
    table = table.sort_values(across, kind="stable") if across else table
    panels = list(table.groupby(np.array(labels.series(table[across])), sort=False))
    axes = _axes(view, len(panels), len(looks), ax)
    low, high = _limits(view, parameter.step.link.bounds)
    for own, (title, rows) in zip(axes, panels, strict=True):
        own.set_ylim(low, high)
        if view.is_curve:
            _curves(own, rows, view, together, looks)
        else:
            _points(own, rows, view, together, looks, name)
        if across:
            own.set_title(as_text(textwrap.fill(str(title), 30)), fontsize="medium")
    if view.years is not None and len(axes) == 1:
        _name_years(axes[0], view.years, str(view.x))
    if not view.is_curve and (notes_of(table) == REDUNDANT).any():
        axes[0].plot([], [], "x", color="black", label=REDUNDANT)
    label = labels.axis(view.x or "", model.data.occasions, bool(parameter.lag))
    notes = [f"{column} at {rounded(mean)}" for column, mean in view.held.items()]
    notes += style.caveats(model.c_hat, model.data.is_simulated)
    _finish(axes, label, parameter.step.caption, notes)
    return axes[0]


def _across_panels(view: View) -> list[str]:
    """The variables that make the fewest panels in which the series can be told apart."""
    table, apart = view.table, view.apart

    def count(names: list[str]) -> int:
        return len(table[names].drop_duplicates()) if names else 1

    if count(apart) <= _MOST_TOGETHER or (len(table) <= _FEW_POINTS and not view.is_curve):
        return []
    choices = [list(own) for k in range(len(apart) + 1) for own in combinations(apart, k)]

    def crowding(across: list[str]) -> tuple[int, int]:
        return max(count([c for c in apart if c not in across]), _MOST_TOGETHER), count(across)

    return min((own for own in choices if count(own) <= _MOST_PANELS), key=crowding)


def _axes(view: View, n_panels: int, n_series: int, ax: Axes | None) -> list[Axes]:
    n_places = view.table[view.x].nunique() if view.x else 1
    if n_panels == 1:
        names = view.table[view.x].astype(str) if view.x else pd.Series("")
        width = 2.6 + 0.9 * n_places + 1.2 * (n_series - 1)
        is_wordy = names.str.len().max() > 20
        return [style.new_axes(ax, width=7 if is_wordy else min(7, width))]
    across = 3 if n_panels > 8 or (n_places <= 8 and n_panels != 4) else 2
    across = min(across, n_panels)
    down = -(-n_panels // across)
    size = (7.5, min(1.3 + 2.2 * down, style.PAGE))
    grid = plt.subplots(down, across, sharey=True, figsize=size, layout="constrained")[1]
    for spare in grid.flat[n_panels:]:
        spare.remove()
    return [style.new_axes(own) for own in grid.flat[:n_panels]]


def _limits(view: View, bounds: tuple[float, float]) -> tuple[float, float]:
    """Close round the intervals, but not so close that a hundredth looks large."""
    tables = [view.table] if view.years is None else [view.table, view.years]
    values = pd.concat(tables)[["estimate", "lower", "upper"]].to_numpy(float)
    low, high = np.nanmin(values), np.nanmax(values)
    margin = max(0.1 * (high - low), (_LEAST_SPAN - (high - low)) / 2)
    return max(low - margin, bounds[0]), min(high + margin, bounds[1])


def _width(ax: Axes) -> float:
    """In inches, near enough, before the figure is laid out."""
    return float(ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi)


def _series(rows: pd.DataFrame, together: list[str], every: pd.DataFrame) -> Any:
    names = pd.Series(labels.series(every[together]), every.index)
    return rows.groupby(names[rows.index].to_numpy(), sort=False)


def _curves(ax: Axes, table: pd.DataFrame, view: View, together: list[str], looks: Looks) -> None:
    x, years = view.x, view.years
    for label, rows in _series(table, together, view.table):
        colour, marker = looks[label]
        if (notes_of(rows) == REDUNDANT).any():
            label = f"{label} ({REDUNDANT})".strip()
        ax.plot(rows[x], rows["estimate"], color=colour, label=as_text(label) or None)
        ax.fill_between(rows[x], rows["lower"], rows["upper"], color=colour, alpha=0.2, linewidth=0)
        if years is not None:
            shared = [name for name in view.apart if name in years]
            own = years[(years[shared] == rows[shared].iloc[0]).all(axis=1)]
            ax.vlines(own[x], own["lower"], own["upper"], color=colour, linewidth=0.8)
            ax.plot(own[x], own["estimate"], marker, color=colour, markersize=4)
    ax.xaxis.set_major_locator(MaxNLocator(max(3, int(1.2 * _width(ax)))))


def _spread(places: Array, gap: float, ends: tuple[float, float]) -> Array:
    """Ordered places, moved as little as will leave a `gap` between neighbours."""
    steps = gap * np.arange(len(places))
    return isotonic_regression(places - steps).x.clip(ends[0], ends[1] - steps[-1]) + steps


def _name_years(ax: Axes, years: pd.DataFrame, x: str) -> None:
    """In a strip along the bottom, each with a line to its point, if there is room for all."""
    lowest = years.groupby("time").agg(at=(x, "first"), end=("lower", "min")).sort_values("at")
    (left, right), (low, high) = ax.get_xlim(), ax.get_ylim()
    gap = (right - left) * _YEAR_LABEL / _width(ax)
    if gap * (len(lowest) + 1) > right - left:
        return
    places = _spread(lowest["at"].to_numpy(), gap, (left + gap, right - gap))
    ticks = [tick for tick in ax.get_yticks() if low <= tick <= high]
    ax.set(xlim=(left, right), yticks=ticks, ylim=(low - (high - low) * _YEAR_STRIP, high))
    words: dict[str, Any] = {"ha": "center", "va": "top", "rotation": 90, "fontsize": "x-small"}
    for time, place in zip(lowest.index, places, strict=True):
        ax.text(place, low, as_text(time), color=GREY, **words)
    lines = np.stack(
        [lowest[["at", "end"]], np.column_stack([places, np.full(len(places), low)])], 1
    )
    ax.add_collection(LineCollection(list(lines), colors=style.PALE, linewidths=0.6, zorder=0))


def _points(
    ax: Axes, table: pd.DataFrame, view: View, together: list[str], looks: Looks, name: str
) -> None:
    along = view.table[view.x] if view.x else pd.Series(name, view.table.index)
    levels, is_number = along.unique(), pd.api.types.is_numeric_dtype(along)
    place = along if is_number else pd.Series(pd.Index(levels).get_indexer(along), along.index)
    gap = np.diff(np.unique(place)).min() if len(levels) > 1 else 1
    size = 6 if len(levels) * len(looks) <= 5 * _width(ax) else 3.5
    for label, rows in _series(table, together, view.table):
        (colour, marker), k = looks[label], list(looks).index(label)
        at = place[rows.index] + gap * min(0.22, 0.7 / len(looks)) * (k - (len(looks) - 1) / 2)
        ax.vlines(at, rows["lower"], rows["upper"], color=colour, linewidth=size / 4)
        ax.plot(
            at, rows["estimate"], marker, c=colour, ms=size, label=as_text(label), clip_on=False
        )
        if (flags := notes_of(rows) == REDUNDANT).any():
            ax.plot(at[flags], rows["estimate"][flags], "x", color="black", markersize=11)
    words = [as_text(labels.tick(view.x or "", level)) for level in levels]
    is_crowded = len(words) * (max(map(len, words)) + 1) > 11 * _width(ax)
    if is_crowded and not is_number and (room := int(10 * _width(ax) / len(levels))) >= 6:
        words, is_crowded = [textwrap.fill(word, room) for word in words], False
    elif not is_number:
        words = [textwrap.fill(word, 16 + max(map(len, words)) // 4) for word in words]
    is_uneven = is_number and np.ptp(place.to_numpy()) > 2 * gap * len(levels)
    if is_number and (is_uneven or (is_crowded and len(levels) > 4)):
        most, is_whole = max(3, int(1.8 * _width(ax))), not (place % 1).any()
        ax.xaxis.set_major_locator(MaxNLocator(most, integer=is_whole, steps=[1, 2, 5, 10]))
    else:
        step = -(-len(levels) // int(5 * _width(ax) + 1))
        ax.set_xticks(place.unique()[::step], words[::step], rotation=90 if is_crowded else 0)
    margin = max(gap / 2, np.ptp(place.to_numpy()) / 40)
    ax.set_xlim(place.min() - margin, place.max() + margin)


def _finish(axes: list[Axes], x: str, y: str, notes: list[str]) -> None:
    """The labels of the axes and the legend, once for all panels."""
    first, figure = axes[0], axes[0].figure
    handles = {
        label: handle
        for ax in axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    room = int(11 * (_width(first) if len(axes) == 1 else 7))
    lines = notes if len("; ".join(notes)) > room else ["; ".join(notes)]
    x = as_text("\n".join(textwrap.fill(line, max(room, 34)) for line in [x, *lines] if line))
    if len(axes) == 1:
        first.set(xlabel=x, ylabel=as_text(textwrap.fill(y, 40)))
        if handles:
            style.legend_above(first)
        return
    figure.supxlabel(x, fontsize="medium")
    figure.supylabel(as_text(y), fontsize="medium")
    if handles:
        columns = style.legend_columns(list(handles), 7)
        figure.legend(
            handles.values(), handles, loc="outside upper left", ncols=columns, frameon=False
        )
