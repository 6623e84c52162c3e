"""A picture of a derived value that goes by occasion, such as a survival curve."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayescr.analysis.fitted import Fitted
from bayescr.core.family import Derived
from bayescr.errors import InputError
from bayescr.plots import labels, style


def plot_derived(fit: Fitted, found: Derived, table: pd.DataFrame, ax: Axes | None) -> Axes:
    if "time" not in table:
        raise InputError(f"{found.title} does not go by occasion. See its table, from derived().")
    data, ax = fit.model.data, style.new_axes(ax)
    clock = dict(zip(data.occasions, data.elapsed, strict=True))
    series = table.groupby(np.array(labels.series(table[list(found.groups)])), sort=False)
    for (name, rows), (colour, marker) in zip(series, style.styles(), strict=False):
        x, size = rows["time"].map(clock).to_numpy(float), 4 if len(rows) <= 30 else 0
        label = style.as_text(name) or None
        ax.plot(x, rows["estimate"], marker=marker, ms=size, c=colour, label=label, clip_on=False)
        ax.fill_between(x, rows["lower"], rows["upper"], color=colour, alpha=0.15, linewidth=0)
    words = [style.as_text(label) for label in data.occasions]
    least = data.elapsed[-1] * (max(map(len, words)) + 2) / 75
    shown = [0]
    for t in range(1, len(words)):  # Each label keeps clear of the one before.
        shown += [t] if data.elapsed[t] - data.elapsed[shown[-1]] >= least else []
    ax.set_xticks(data.elapsed[shown], [words[t] for t in shown])
    simulated = " (simulated data)" if data.is_simulated else ""
    ax.set(xlabel=labels.occasion_word(data.occasions) + simulated)
    ax.set_ylabel(found.title.removeprefix("The "))
    if found.is_probability:
        ax.set_ylim(0, 1)
    style.note_tempering(ax, fit.model.c_hat)
    return style.legend_above(ax) if found.groups else ax
