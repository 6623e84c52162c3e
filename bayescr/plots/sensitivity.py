"""Pictures of what the priors do."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayescr.analysis.sensitivity import IN_FULL
from bayescr.design.selectors import is_coefficient
from bayescr.plots import style


def plot_scaling(
    table: pd.DataFrame, limit: float, wanted: list[str] | None, ax: Axes | None
) -> Axes:
    """Each quantity's sensitivity to the prior and to the likelihood."""
    names = style.chosen(list(table.index), wanted, table.attrs.get(IN_FULL)) or list(table.index)
    ax = style.labelled_rows(names, ax, 0.25)
    for name, (colour, marker) in zip(("likelihood", "prior"), style.styles(), strict=False):
        ax.plot(table.loc[names, name], range(len(names)), marker, color=colour, label=name)
    ax.axvline(limit, color=style.GREY, linestyle=":", label=f"{limit}: notable")
    ax.set(xlabel="power-scaling sensitivity", xlim=(0, None))
    return style.legend_above(style.note_tempering_of(ax, table))


def plot_refits(table: pd.DataFrame, wanted: list[str] | None, ax: Axes | None) -> Axes:
    """Each quantity's interval under each prior; by default the probabilities only."""
    every, priors = list(table["quantity"].unique()), table["prior"].unique()
    names = style.chosen(every, wanted, table.attrs.get(IN_FULL))
    names = names or [n for n in every if not is_coefficient(n)] or every
    ax = style.labelled_rows(names, ax, 0.12 * (len(priors) + 1))
    for k, (prior, (colour, marker)) in enumerate(zip(priors, style.styles(), strict=False)):
        rows = table[table["prior"] == prior].set_index("quantity").loc[names]
        y = np.arange(len(names)) + (k - (len(priors) - 1) / 2) / (len(priors) + 1)
        ax.hlines(y, rows["lower"], rows["upper"], color=colour)
        ax.plot(rows["estimate"], y, marker, color=colour, label=style.as_text(prior))
    ax.set_xlabel("posterior mean and 95% interval")
    return style.legend_above(style.note_tempering_of(ax, table))
