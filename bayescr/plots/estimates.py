"""Pictures of one parameter: points with intervals, or a covariate's curve with its band."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayescr.analysis.fitted import Fitted
from bayescr.analysis.notes import REDUNDANT, notes_of
from bayescr.core.parameter import Parameter
from bayescr.design.formula import term_name, term_variables
from bayescr.errors import InputError, quiet, unknown
from bayescr.plots import labels
from bayescr.plots.style import GREY, as_text, legend_above, new_axes, note_tempering, styles

_MOST_SERIES = 35


def plot_estimates(
    result: Fitted, name: str, x: str | None, ax: Axes | None, yearly: Fitted | None
) -> Axes:
    model, parameter = result.model, result.model.parameter(name)
    design, step = parameter.table, parameter.step
    of_time = [column for column in design if column in model.grid.time_covariates()]
    smooth = [
        column
        for column in _in_terms(parameter)
        if pd.api.types.is_numeric_dtype(design[column])
        and design[column].nunique() > (2 if column in of_time else 5)
        and _has_values_between(parameter, column)
    ]
    valid = list(design)
    if of_time and "time" not in valid:
        valid.append("time")
    if x in ("age", "cohort", "since") and x not in valid and x.title() in valid:
        x = x.title()
    if x is not None and x not in valid:
        raise unknown("variable", x, valid, f"plot({name!r})")
    if x is None:
        x = max(design, key=lambda column: design[column].nunique(), default=None)
        has_years = parameter.design and "time" in parameter.design.frame
        if x == "time" and parameter.values.beside and not has_years:
            x = parameter.values.beside[0]
        is_yearly = x == "Time" or (x in of_time and has_years)
        x = "time" if is_yearly and not yearly else x
    if yearly is not None and not (x in of_time and x in smooth):
        raise InputError(f"yearly= goes with a time covariate of {name}. Name one with x=.")

    held = {column: _mean(parameter, column) for column in smooth if column != x}
    if x in smooth:
        along = np.linspace(design[x].min(), design[x].max(), 60)
        table = _predicted(result, parameter, {x: along}, held, [])
        has_years = parameter.design and "time" in parameter.design.frame
        source = yearly or (result if has_years and x in of_time else None)
        ax = _curves(table, x, ax, source and _by_year(result, source, name, x))
    else:
        held = {c: mean for c, mean in held.items() if x != "time" or c not in of_time}
        if x == "time" and (held or x not in design):
            times = design[x].unique() if x in design else parameter.occasions(model.data)
            table = _predicted(result, parameter, {x: list(times)}, held, of_time)
        elif held:
            table = _predicted(result, parameter, {x: list(design[x].unique())}, held, [])
        else:
            table = result.estimates(name)
        ax = _points(table, x, name, ax)
    is_interval = bool(parameter.lag)
    label = labels.axis(x or "", model.data.occasions, is_interval)
    label += "".join(f"; {column} at {mean:.3g}" for column, mean in held.items())
    ax.set(xlabel=as_text(label.lstrip("; ")), ylabel=as_text(step.caption), ylim=step.link.bounds)
    note_tempering(ax, model.c_hat)
    if model.data.is_simulated:
        ax.text(0.99, 0.02, "simulated data", ha="right", color=GREY, transform=ax.transAxes)
    return legend_above(ax) if ax.get_legend_handles_labels()[1] else ax


def _has_values_between(parameter: Parameter, name: str) -> bool:
    """Whether a numeric variable is more than a count of occasions or the levels of a factor."""
    terms = parameter.design.formula.terms if parameter.design else ()
    as_factor = any("C(" in term_name(term) for term in terms if name in term_variables(term))
    return not as_factor and name not in ("Age", "Cohort", "Since")


def _mean(parameter: Parameter, name: str) -> float:
    """Over the animals for a covariate of theirs, and else over the occasions."""
    if parameter.design and name in parameter.design.frequencies:
        counts = parameter.design.frequencies[name]
        return float(np.average(counts.index, weights=counts))
    return parameter.table[name].drop_duplicates().mean()


def _in_terms(parameter: Parameter) -> list[str]:
    """The variables of the formula, without those that only name a random effect's groups."""
    formula = parameter.design.formula if parameter.design else None
    terms = (*formula.terms, formula.offsets) if formula else ()
    named = {name for term in terms for name in term_variables(term)}
    return [name for name in parameter.table if name in named or name in parameter.step.shown]


def _predicted(
    result: Fitted, parameter: Parameter, along: dict[Any, Any], held: Any, looked_up: list[str]
) -> pd.DataFrame:
    """Estimates along one variable, for every combination of those that are not held."""
    others = [c for c in _in_terms(parameter) if c not in (*along, *held, *looked_up)]
    grid = pd.DataFrame(along)
    if others:
        grid = parameter.table[others].drop_duplicates().merge(grid, how="cross")
    with quiet():
        table = result.predict(parameter.name, grid.assign(**held), None, 0)
    # The grid may cross levels that no animal had together, and those have no estimate.
    return table.dropna(subset="estimate").drop(columns=list(held))


def _by_year(result: Fitted, yearly: Fitted, name: str, x: str) -> pd.DataFrame:
    """A model's estimates for each occasion, with the covariate's value then."""
    if "time" not in (table := yearly.estimates(name)):
        raise InputError(
            f'yearly= must be a fit with {name}="~ time", or with time among its terms.'
        )
    table = table.assign(**{x: np.array(result.model.grid.at_occasions(x, table["time"]), float)})
    return table[notes_of(table) != REDUNDANT].dropna(subset=x)


def _others(table: pd.DataFrame, x: str | None) -> list[str]:
    """The variables that make several values at one place along x."""
    variables = table.columns[: table.columns.get_loc("estimate")].drop(x, errors="ignore")
    others = [name for name in variables if table.groupby(x)[name].nunique().max() > 1]
    if (count := len(table[others].drop_duplicates()) if others else 1) > _MOST_SERIES:
        raise InputError(
            f"That would need {count} series in one picture. Plot a part of estimates() yourself."
        )
    return others


def _curves(table: pd.DataFrame, x: str, ax: Axes | None, years: pd.DataFrame | None) -> Axes:
    others, ax = _others(table, x), new_axes(ax)
    series = table.groupby(np.array(labels.series(table[others])), sort=False)
    for (label, rows), (colour, marker) in zip(series, styles(), strict=False):
        if (notes_of(rows) == REDUNDANT).any():
            label = f"{label} ({REDUNDANT})".strip()
        ax.plot(rows[x], rows["estimate"], color=colour, label=as_text(label) or None)
        ax.fill_between(rows[x], rows["lower"], rows["upper"], color=colour, alpha=0.2, linewidth=0)
        if years is not None:
            shared = [name for name in others if name in years]
            own = years[(years[shared] == rows[shared].iloc[0]).all(axis=1)]
            ax.vlines(own[x], own["lower"], own["upper"], color=colour, linewidth=1)
            ax.plot(own[x], own["estimate"], marker, color=colour)
    if years is not None:
        lowest = years.groupby("time").agg(at=(x, "first"), end=("lower", "min"))
        for time, at, end in lowest.itertuples():
            options: dict[str, Any] = {"ha": "center", "va": "top", "rotation": 90, "color": GREY}
            ax.text(at, max(end - 0.015, 0.11), as_text(time), fontsize="x-small", **options)
    return ax


def _points(table: pd.DataFrame, x: str | None, name: str, ax: Axes | None) -> Axes:
    others, along = _others(table, x), table[x] if x else pd.Series(name, table.index)
    series = table.groupby(np.array(labels.series(table[others])), sort=False)
    levels, is_number = along.unique(), pd.api.types.is_numeric_dtype(along)
    place = along if is_number else pd.Series(pd.Index(levels).get_indexer(along), table.index)
    gap = np.diff(np.unique(place)).min() if len(levels) > 1 else 1
    doubtful = notes_of(table) == REDUNDANT
    ax = new_axes(ax, width=min(7, 2.6 + 0.9 * len(levels) + 1.2 * (len(series) - 1)))
    for k, ((label, rows), (colour, marker)) in enumerate(zip(series, styles(), strict=False)):
        at = place[rows.index] + gap * min(0.15, 0.6 / len(series)) * (k - (len(series) - 1) / 2)
        ax.vlines(at, rows["lower"], rows["upper"], color=colour)
        ax.plot(at, rows["estimate"], marker, clip_on=False, color=colour, label=as_text(label))
        if (flags := doubtful[rows.index]).any():
            ax.plot(at[flags], rows["estimate"][flags], "x", color="black", markersize=11)
    if doubtful.any():
        ax.plot([], [], "x", color="black", label=REDUNDANT)
    if len(levels) > 12 and is_number:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    else:
        words = [as_text(labels.tick(x or "", level)) for level in levels]
        step, is_crowded = -(-len(levels) // 30), sum(map(len, words)) > 66
        ax.set_xticks(place.unique()[::step], words[::step], rotation=90 if is_crowded else 0)
    ax.set_xlim(place.min() - gap / 2, place.max() + gap / 2)
    return ax
