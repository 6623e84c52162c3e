"""Pictures of whole fits: priors, chains, checks, hidden states and rankings."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayescr.analysis.posterior import Posterior
from bayescr.analysis.predictive import COUNTS, Replicates
from bayescr.core.structure import LOG
from bayescr.design.selectors import is_coefficient, parameter_of
from bayescr.errors import InputError
from bayescr.plots import labels, style


def plot_prior(fit: Posterior, wanted: list[str] | None) -> Figure:
    size = 20_000 if fit.model.coefficients.size < 50 else 4000  # Many would fill the memory.
    after, before = fit.listed_draws(), fit.of_prior(fit.model, size, 0).listed_draws()
    usual = pd.Series(list(fit.key_draws()))
    place = usual.groupby(usual.str.split("[").str[0]).cumcount()
    few = usual[place.sort_values(kind="stable").index[:12].sort_values()].tolist()
    figure, axes = style.panels(style.chosen(list(after), wanted, fit.model.labels_in_full) or few)
    for name, ax in axes.items():
        ends = np.quantile([*before[name][:4000], *after[name]], [0.003, 0.997])
        # A heavy-tailed or very wide prior would leave the posterior no room.
        ends = ends.clip(*(after[name].mean() + np.array([-25, 25]) * after[name].std()))
        is_free = is_coefficient(name) or fit.model.parameters[parameter_of(name)].step.link is LOG
        span = tuple(ends) if is_free else (0, 1)
        heights = np.full(len(before[name]), 30 / np.ptp(span) / len(before[name]))
        bars = partial(ax.hist, bins=30, histtype="stepfilled")  # One shape draws faster than 30.
        bars(before[name], range=span, weights=heights, color=style.PALE, label="prior")
        bars(after[name], density=True, color=style.BLUE, alpha=0.8, label="posterior")
        ax.set(xlim=span, yticks=[])
        ax.locator_params("x", nbins=4 if is_free else 2)
        ax.spines["left"].set_visible(False)
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper left", ncols=2, frameon=False)
    style.note_tempering(figure, fit.c_hat)
    return figure


def plot_chains(fit: Posterior) -> Figure:
    """The draws of the quantities whose chains agree least."""
    draws = fit.key_draws()
    figure, axes = style.panels(fit.mixing.loc[list(draws), "r_hat"].nlargest(3).index.tolist())
    for name, ax in axes.items():
        chains = draws[name].reshape(len(fit.diverging), -1)
        for chain, (colour, _) in zip(chains, style.styles(), strict=False):
            ax.plot(chain, color=colour, linewidth=0.4, alpha=0.7)
        ax.set_xlabel("draw")
    return figure


def plot_check(check: Replicates) -> Figure:
    names = list(check.table.dropna().index)
    figure, axes = style.panels(names)
    for name, ax in axes.items():
        ours, theirs, row = check.observed[name], check.replicated[name], check.table.loc[name]
        if ours.nunique() > 1:
            ax.plot(ours, theirs, ".", color=style.BLUE, alpha=0.5, markersize=4)
            ax.axline((ours.mean(),) * 2, slope=1, color=style.RED)
            ax.set(xlabel="observed", ylabel="replicated")
        else:
            ax.hist(theirs.dropna(), 20, color=style.BLUE, alpha=0.6)
            ax.axvline(ours.iloc[0], color=style.RED)
            ax.set(
                xlabel=f"{'number' if name in COUNTS else 'z'} (the line is observed)", yticks=[]
            )
        colour = style.RED if row["flagged"] else "black"
        ax.set_title(f"{name}, p = {row['pvalue']:.3f}", fontsize="medium", color=colour)
    figure.suptitle("The data beside data simulated from the fit", fontsize="medium")
    style.note_tempering(figure, check.c_hat)
    return figure


def plot_expected(table: pd.DataFrame) -> Axes:
    """Observed against expected counts, on square-root axes, where chance scatters them evenly."""
    ax = style.new_axes(None, 4.2, 4.8)
    top = 1.1 * max(table["observed"].max(), table["expected"].max(), 4)
    line = np.linspace(0, top**0.5, 100) ** 2
    low, high = ((np.sqrt(line) + side).clip(min=0) ** 2 for side in (-1, 1))
    ax.fill_between(line, low, high, color=style.PALE, label="within two standard deviations")
    ax.plot(line, line, color=style.GREY, linewidth=0.8)
    ax.plot(
        table["expected"],
        table["observed"],
        "o",
        color=style.BLUE,
        alpha=0.6,
        markersize=4,
        clip_on=False,
    )
    ticks = sorted({float(f"{x**2:.1g}") // 1 for x in np.linspace(0, 0.85 * top**0.5, 5)})
    for scale in (ax.set_xscale, ax.set_yscale):
        scale("function", functions=(lambda x: np.sqrt(np.abs(x)), np.square))
    ax.set(xticks=ticks, yticks=ticks, xlim=(0, top), ylim=(0, top))
    ax.set(xlabel="animals expected", ylabel="animals observed")
    return style.legend_above(ax)


def plot_states(chances: pd.DataFrame, history: list[str], c_hat: float, ax: Axes | None) -> Axes:
    """Occasions x states as stacked bars, with what was recorded above them."""
    ax, places, bottom = style.new_axes(ax, 3.6), np.arange(len(chances)), np.zeros(len(chances))
    for k, (state, (colour, _)) in enumerate(zip(chances, style.styles(), strict=False)):
        height = chances[state].fillna(0).to_numpy()
        look: dict[str, Any] = {"color": style.PALE if state == "dead" else colour}
        look |= {"hatch": "//", "edgecolor": "white"} if k >= len(style.COLOURS) else {}
        ax.bar(places, height, 0.9, bottom, label=style.as_text(state), **look)
        bottom = bottom + height
    is_long = sum(map(len, history)) > 60
    for place, word in enumerate(history):
        ax.text(place, 1.02, style.as_text(word[:3] if is_long else word), ha="center", fontsize=9)
    style.name_ticks(ax, list(chances.index))
    word = labels.occasion_word(list(chances.index))
    ax.set(xlabel=f"{word} (above: what was recorded)", ylabel="probability", ylim=(0, 1.1))
    style.note_tempering(ax, c_hat)
    return style.legend_above(ax)


def plot_comparison(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw how far each model lies behind the best.

    Parameters
    ----------
    table : DataFrame
        From `compare`.
    ax : matplotlib Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib Axes
        For posteriors the bars are two standard errors of the difference each way: a model whose
        bar reaches 0 cannot be told from the best.
    """
    if not (isinstance(table, pd.DataFrame) and {"elpd_diff", "delta_qaicc"} & set(table)):
        raise InputError("Give the table of compare, as cr.plot_comparison(cr.compare(fits)).")
    ax, rows = style.labelled_rows(list(table.index), ax, 0.35), np.arange(len(table))
    if "elpd_diff" in table:
        behind, spread = table["elpd_diff"], 2 * table["se_diff"]
        ax.hlines(rows, behind - spread, behind + spread, color=style.BLUE)
        ax.set_xlabel("elpd less the best model's, with two standard errors")
    else:
        behind = table["delta_qaicc"]
        ax.set_xlabel("QAICc above the best model's")
    ax.plot(behind, rows, "o", color=style.BLUE)
    ax.axvline(0, color=style.GREY, linestyle=":")
    weights = ax.secondary_yaxis("right")
    weights.set_ticks(rows, [f"weight {weight:.2f}" for weight in table["weight"]])
    weights.spines["right"].set_visible(False)
    weights.tick_params(length=0)
    return style.note_tempering_of(ax, table)
