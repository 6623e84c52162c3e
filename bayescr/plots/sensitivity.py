"""Pictures of what the priors do."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayescr.analysis.sensitivity import IN_FULL, largest_shifts
from bayescr.design.selectors import is_coefficient, parameter_of
from bayescr.design.vocabulary import QUANTITIES
from bayescr.plots import style

PROBABILITIES = "probabilities"


def kind_of(label: str) -> str:
    """Quantities of one kind share a scale."""
    if is_coefficient(label):
        return "coefficients"
    return "numbers of animals" if parameter_of(label) in QUANTITIES else PROBABILITIES


def _foremost(names: list[str], sensitivity: pd.Series, most: int) -> tuple[list[str], str]:
    """As many as fit on a page, and the words that say so."""
    if len(names) <= most:
        return names, ""
    kept = set(sensitivity[names].nlargest(most).index)
    return [name for name in names if name in kept], f"\nthe {most} most sensitive of {len(names)}"


def plot_scaling(
    table: pd.DataFrame, limit: float, wanted: list[str] | None, ax: Axes | None
) -> Axes:
    """Each quantity's sensitivity to the prior and to the likelihood."""
    names = style.chosen(list(table.index), wanted, table.attrs.get(IN_FULL)) or list(table.index)
    names, left_out = _foremost(names, table["prior"], style.MOST_ROWS)
    ax = style.labelled_rows(names, ax, 0.25)
    for name, (colour, marker) in zip(("likelihood", "prior"), style.styles(), strict=False):
        ax.plot(table.loc[names, name], range(len(names)), marker, color=colour, label=name)
    ax.axvline(limit, color=style.GREY, linestyle=":", label=f"{limit}: notable")
    ax.set(xlabel=f"power-scaling sensitivity{left_out}", xlim=(0, None))
    return style.legend_above(style.note_tempering_of(ax, table))


def plot_refits(table: pd.DataFrame, wanted: list[str] | None, ax: Axes | None) -> Axes:
    """Each quantity's interval under each prior; by default the probabilities only."""
    every, priors = list(table["quantity"].unique()), table["prior"].unique()
    names = style.chosen(every, wanted, table.attrs.get(IN_FULL))
    names = names or [n for n in every if kind_of(n) == PROBABILITIES] or every
    shifts = largest_shifts(table)
    names, left_out = _foremost(names, shifts, 2 * style.MOST_ROWS // (len(priors) + 1))
    ax = style.labelled_rows(names, ax, 0.12 * (len(priors) + 1))
    for k, (prior, (colour, marker)) in enumerate(zip(priors, style.styles(), strict=False)):
        rows = table[table["prior"] == prior].set_index("quantity").loc[names]
        y = np.arange(len(names)) + (k - (len(priors) - 1) / 2) / (len(priors) + 1)
        ax.hlines(y, rows["lower"], rows["upper"], color=colour)
        ax.plot(rows["estimate"], y, marker, color=colour, label=style.as_text(prior))
    middle = "median" if all(parameter_of(name) in QUANTITIES for name in names) else "mean"
    ax.set_xlabel(f"posterior {middle} and 95% interval{left_out}")
    return style.legend_above(style.note_tempering_of(ax, table))
