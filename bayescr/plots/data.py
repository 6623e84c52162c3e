"""Pictures of the data."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, PowerNorm
from matplotlib.patches import Patch

from bayescr.data.histories import HistoryTable
from bayescr.goodness.strata import marray_table
from bayescr.plots import labels, style

_MOST_ROWS = 1500


def plot_histories(data: HistoryTable, ax: Axes | None) -> Axes:
    """One line for each animal, by first and then last capture. Of very many, an even sample."""
    order = np.lexsort([*data.events.T[::-1], -data.last, data.first])
    total, size = data.n_animals, min(_MOST_ROWS, int(np.ceil(data.n_animals)))
    rows = order[
        np.searchsorted(data.counts[order].cumsum(), (np.arange(size) + 0.5) * total / size)
    ]
    occasion, events = np.arange(data.n_occasions), data.events[rows]
    is_marked = (data.first[rows, None] <= occasion) & ~(
        data.removed[rows, None] & (data.last[rows, None] < occasion)
    )
    cells = np.where(events > 0, events + 2, is_marked * (2 - data.surveyed[rows]))
    colours = ["white", style.PALE, style.GREY, *np.resize(style.COLOURS, len(data.codes))]
    seen = [f"seen: {code}" for code in data.codes] if len(data.codes) > 1 else ["seen"]
    ax = style.new_axes(ax, 4.6)
    extent = (-0.5, data.n_occasions - 0.5, total, 0)
    ax.imshow(
        cells, ListedColormap(colours), vmin=-0.5, vmax=len(colours) - 0.5, aspect="auto",
        extent=extent, interpolation="nearest",
    )  # fmt: skip
    style.name_ticks(ax, data.occasions)
    animals = "simulated animals" if data.is_simulated else "animals"
    ax.set(xlabel=labels.occasion_word(data.occasions), ylabel=f"{animals}, in order of marking")
    names, used = ["", "not seen", "no survey", *map(style.as_text, seen)], np.unique(cells)
    used = used[used > 0]
    handles = [Patch(color=colours[k]) for k in used]
    return style.legend_above(ax, handles=handles, labels=[names[k] for k in used])


def plot_marray(data: HistoryTable, ax: Axes | None) -> Axes:
    """Each release's next captures, shaded by their share of it."""
    table = marray_table(data)
    counts = table.iloc[:, 1:].to_numpy()
    shares = counts / np.maximum(table[["released"]].to_numpy(), 1e-9)
    states = len(data.codes_used)
    rows, columns = np.indices(counts.shape) // states
    ax = style.new_axes(ax, min(7, 1.8 + 0.33 * len(table)))
    image = ax.imshow(
        np.where(columns >= rows, shares, np.nan),
        "Blues",
        PowerNorm(0.5, 0, 1),
        aspect="auto",
        interpolation="nearest",
    )
    for i, j in np.argwhere(columns >= rows) if len(table) <= 18 else []:
        colour, size = "white" if shares[i, j] > 0.4 else "black", 9 if len(table) <= 10 else 7
        ax.text(j, i, f"{counts[i, j]:.0f}", ha="center", va="center", color=colour, fontsize=size)
    step = -(-len(table) // 20)
    released = [f"{style.as_text(label)} ({n:,.0f})" for label, n in table["released"].items()]
    ax.set_yticks(range(0, len(table), step), released[::step])
    style.name_ticks(ax, list(table.columns[1:]), from_end=True)
    simulated = "simulated " if data.is_simulated else ""
    ax.set(xlabel="next caught", ylabel=f"released ({simulated}animals)")
    ax.figure.colorbar(image, ax=ax, label="share of those released")
    return ax
