"""Pictures of the data."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, PowerNorm
from matplotlib.patches import Patch

from bayescr.data.histories import HistoryTable
from bayescr.errors import InputError
from bayescr.goodness.marray import marray_table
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
    has_ended = (data.removed | data.is_death.any(axis=1))[rows, None]
    is_marked = (data.first[rows, None] <= occasion) & ~(
        has_ended & (data.last[rows, None] < occasion)
    )
    cells = np.where(events > 0, events + 2, is_marked * (2 - data.surveyed[rows]))
    colours = ["white", style.PALE, style.GREY, *np.resize(style.COLOURS, len(data.codes))]
    live = data.codes[: -1 if data.has_deaths else None]
    seen = [f"seen: {code}" for code in live] if len(live) > 1 else ["seen"]
    seen += ["found dead since the occasion before"] if data.has_deaths else []
    ax = style.new_axes(ax, 4.6)
    extent = (-0.5, data.n_occasions - 0.5, total, 0)
    ax.imshow(
        cells, ListedColormap(colours), vmin=-0.5, vmax=len(colours) - 0.5, aspect="auto",
        extent=extent, interpolation="nearest",
    )  # fmt: skip
    style.name_ticks(ax, data.occasions)
    animals = f"{'simulated ' if data.is_simulated else ''}{data.data_type.rows}"
    ax.set(xlabel=labels.occasion_word(data.occasions), ylabel=f"{animals}, in order of marking")
    unknown = "not followed" if data.data_type.is_known_fate else "no survey"
    names, used = ["", "not seen", unknown, *map(style.as_text, seen)], np.unique(cells)
    used = used[used > 0]
    handles = [Patch(color=colours[k]) for k in used]
    return style.legend_above(ax, handles=handles, labels=[names[k] for k in used])


def plot_marray(data: HistoryTable, ax: Axes | None) -> Axes:
    """Each release's next captures, shaded by their share of it."""
    if data.data_type.is_known_fate:
        raise InputError("Known fates have no m-array to draw. Use plot(), or gof.marray(data).")
    table, is_possible = marray_table(data)
    counts = table.iloc[:, 1:].to_numpy()
    shares = counts / np.maximum(table[["released"]].to_numpy(), 1e-9)
    ax = style.new_axes(ax, min(7, 1.8 + 0.33 * len(table)))
    image = ax.imshow(
        np.where(is_possible, shares, np.nan),
        "Blues",
        PowerNorm(0.5, 0, 1),
        aspect="auto",
        interpolation="nearest",
    )
    for i, j in np.argwhere(is_possible) if counts.shape[1] <= 19 else []:
        colour, size = "white" if shares[i, j] > 0.4 else "black", 9 if counts.shape[1] <= 11 else 7
        ax.text(j, i, f"{counts[i, j]:.0f}", ha="center", va="center", color=colour, fontsize=size)
    step = -(-len(table) // 20)
    released = [f"{style.as_text(label)} ({n:,.0f})" for label, n in table["released"].items()]
    ax.set_yticks(range(0, len(table), step), released[::step])
    style.name_ticks(ax, list(table.columns[1:]), from_end=True)
    simulated = "simulated " if data.is_simulated else ""
    ax.set(
        xlabel="next record" if data.has_deaths else "next caught",
        ylabel=f"released ({simulated}animals)",
    )
    ax.figure.colorbar(image, ax=ax, label="share of those released")
    return ax
