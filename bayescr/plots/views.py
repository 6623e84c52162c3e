"""What to draw of a parameter: its estimates along one variable, with the others held or apart."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayescr.analysis.fitted import Fitted
from bayescr.analysis.notes import REDUNDANT, notes_of
from bayescr.arrays import Array, evenly_spaced
from bayescr.core.parameter import Parameter
from bayescr.design.formula import term_name, term_variables
from bayescr.design.grid import Grid
from bayescr.design.matrix import Design
from bayescr.design.years import blanked
from bayescr.errors import InputError, quiet, unknown
from bayescr.findings import rounded

_MOST_GROUPS = 6
"""A random effect with more levels is left out, for a typical one."""
_MOST_SERIES = 36


@dataclass(frozen=True)
class View:
    table: pd.DataFrame
    x: str | None
    apart: list[str]
    """The variables that make several values at one place along x."""
    is_curve: bool
    years: pd.DataFrame | None
    """The yearly estimates round the curve of a time covariate."""
    held: dict[str, float]
    typical: list[str]
    """The groups whose random effects are left out."""
    thinned: list[str]
    """The variables of which only some levels are shown."""


def view_of(result: Fitted, name: str, x: str | None, yearly: Fitted | None) -> View:
    parameter, grid = result.model.parameter(name), result.model.grid
    rows, in_terms = parameter.table, _in_terms(parameter)
    of_time = [column for column in rows if column in grid.time_covariates()]
    smooth = [column for column in in_terms if _is_smooth(parameter, grid, column)]
    in_design = list(parameter.design.frame) if parameter.design else []
    in_design = [column for column in in_design if column in rows]
    x = _along(parameter, x, of_time, "time" in in_design and not yearly, smooth)
    if yearly is not None and not (x in of_time and x in smooth):
        raise InputError(f"yearly= goes with a time covariate of {name}. Name one with x=.")
    groups = [column for column in in_design if column not in (*in_terms, x)]
    typical = [g for g in groups if x in smooth or rows[g].nunique() > _MOST_GROUPS]
    # What follows from the year or the site goes with it, and is not held.
    follows = [c for c in in_terms if x in grid.keys_of(c) or (x == "time" and c in of_time)]
    held = {c: _mean(parameter, c) for c in smooth if c != x and c not in follows}
    others = [c for c in rows if c in (*in_terms, *groups) and c not in (x, *held, *typical)]
    years = None
    if x in smooth:
        along = pd.DataFrame({x: np.linspace(rows[x].min(), rows[x].max(), 60)})
        crossed = _crossed(rows[others], along)
        if x == "Time" and others:  # No animal is old in the first years.
            starts = rows.groupby(others, observed=True)[x].min().rename("start")
            crossed = crossed[crossed[x] >= crossed.join(starts, on=others)["start"]]
        table = _predicted(result, parameter, crossed, held)
        source = yearly or (result if "time" in in_design and x in of_time else None)
        years = _by_year(result, source, name, str(x), held, others) if source else None
    elif x == "time" and x not in rows:
        others = [c for c in others if c not in follows]
        along = pd.DataFrame({x: parameter.occasions(result.model.data)})
        table = _predicted(result, parameter, _crossed(rows[others], along), held)
    elif held or typical:
        table = _predicted(result, parameter, rows[[*others, x]].drop_duplicates(), held)
    else:
        table = result.estimates(name)
    table, apart = _told_apart(table, x, parameter, grid)
    table, thinned = _thinned(table, apart, parameter.design)
    table, years = _named(table, thinned), None if years is None else _named(years, thinned)
    typical += ["id"] if parameter.is_integrated else []
    return View(table, x, apart, x in smooth, years, held, typical, list(thinned))


def _along(
    parameter: Parameter, x: str | None, of_time: list[str], has_years: bool, smooth: list[str]
) -> str | None:
    """The variable that was asked for, or else the one with the most values."""
    rows, beside = parameter.table, parameter.values.beside
    valid = list(dict.fromkeys([*rows, *(["time"] if of_time else [])]))
    if x in ("age", "cohort", "since") and x not in valid and x.title() in valid:
        x = x.title()
    if x is not None and x not in valid:
        raise unknown("variable", x, valid, f"plot({parameter.name!r})")
    if x is not None:
        return x
    own = [column for column in rows if column not in beside]
    x = max(own, key=lambda column: (rows[column].nunique(), column == "time"), default=None)
    if x == "time" and not has_years:
        return next((column for column in of_time if column in smooth and column != "Time"), x)
    return "time" if x == "Time" and (has_years or "time" not in rows) else x


def _is_smooth(parameter: Parameter, grid: Grid, name: str) -> bool:
    """Whether a number is more than a count of occasions, levels or the distances of moves."""
    column, terms = (
        parameter.table[name],
        parameter.design.formula.terms if parameter.design else (),
    )
    as_factor = any("C(" in term_name(term) for term in terms if name in term_variables(term))
    least = 2 if name in grid.time_covariates() else 5
    is_many = pd.api.types.is_numeric_dtype(column) and column.nunique() > least
    is_count = name in ("Age", "Cohort", "Since")
    # Entry has no values but those of the study's own occasions.
    return is_many and not (
        parameter.step.is_entry or as_factor or is_count or "to" in grid.keys_of(name)
    )


def _mean(parameter: Parameter, name: str) -> float:
    """Over the animals for a covariate of theirs, and else over the occasions."""
    if parameter.design and name in parameter.design.frequencies:
        counts = parameter.design.frequencies[name]
        return float(np.average(counts.index, weights=counts))
    return parameter.table[name].drop_duplicates().mean()


def _in_terms(parameter: Parameter) -> list[str]:
    """The variables of the formula, without those that only name a random effect's groups."""
    formula = parameter.design.formula if parameter.design else None
    terms = (*formula.terms, formula.offsets, *(r.slope for r in formula.random)) if formula else ()
    named = {name for term in terms for name in term_variables(term)}
    return [name for name in parameter.table if name in named or name in parameter.step.shown]


def _crossed(levels: pd.DataFrame, along: pd.DataFrame) -> pd.DataFrame:
    return levels.drop_duplicates().merge(along, how="cross") if levels.shape[1] else along


def _predicted(result: Fitted, parameter: Parameter, rows: pd.DataFrame, held: Any) -> pd.DataFrame:
    with quiet():
        table = result.predict(parameter.name, rows.assign(**held), None, 0)
    # The rows may cross levels that no animal had together, and those have no estimate.
    return table.dropna(subset="estimate").drop(columns=list(held))


def _by_year(
    result: Fitted, yearly: Fitted, name: str, x: str, held: dict[str, float], others: list[str]
) -> pd.DataFrame:
    """A model's estimates for each occasion, with the covariate's value then."""
    parameter, grid = yearly.model.parameter(name), result.model.grid
    if not (parameter.design and "time" in parameter.design.frame):
        raise InputError(
            f'yearly= must be a fit with {name}="~ time", or with time among its terms.'
        )
    if yearly is result:  # For the same animals as the curve, in each year's own climate.
        of_animals = {c: mean for c, mean in held.items() if c not in grid.time_covariates()}
        rows = parameter.table[[*others, "time"]].drop_duplicates()
        table = _predicted(result, parameter, rows, of_animals)
    else:
        table = yearly.estimates(name)
    table = table.assign(**{x: np.array(grid.at_occasions(x, table["time"]), float)})
    return blanked(table, grid.unknown_years)[notes_of(table) != REDUNDANT].dropna(subset=x)


def _told_apart(
    table: pd.DataFrame, x: str | None, parameter: Parameter, grid: Grid
) -> tuple[pd.DataFrame, list[str]]:
    """The rows to draw, and the variables that part them into series."""
    variables = list(table.columns[: table.columns.get_loc("estimate")])
    if x is not None and x in grid.sites:  # The sites lie along x, and staying has no distance.
        if "to" in grid.keys_of(x):
            table = table[table["state"].astype(str) != table["to"].astype(str)]
        named = parameter.design.frame if parameter.design else ()
        variables = [c for c in variables if c in named or c not in grid.keys_of(x)]
        variables = [c for c in variables if c == x or c not in grid.sites]
        table = table.drop_duplicates([*variables, "estimate"])
    own = [
        c for c in variables if not (c in parameter.values.beside and _has_keys(c, variables, grid))
    ]
    return table, [c for c in own if c != x and table.groupby(x)[c].nunique().max() > 1]


def _has_keys(name: str, variables: list[str], grid: Grid) -> bool:
    return set(grid.keys_of(name) or ["time"]) <= set(variables)


def _unlike(design: Design | None, name: str, levels: Array) -> Array:
    """The first of each run of levels that the formula treats alike, as in ``C(min(Age, 2))``."""
    if design is None or any(name in term.variables for term in design.formula.random):
        return levels
    parts = [part for part in (*design.columns, *design.formula.offsets) if name in part.variables]
    if not parts or any(part.variables != (name,) or part not in design.columns for part in parts):
        return levels
    frame = pd.DataFrame({name: levels}).astype(design.frame[name].dtype)
    columns = (design.columns[part] for part in parts)
    values = np.column_stack(
        [c.values(frame) if c.levels is None else c.codes(frame) for c in columns]
    )
    return levels[np.append(True, np.diff(values, axis=0).any(axis=1))]


def _class_names(name: str, every: Array, firsts: Array) -> dict[Any, str]:
    """Such as ``age 0``, ``age 1 to 2`` and ``age 3 or more``."""
    found = {}
    for first, following in zip(firsts, [*firsts[1:], np.inf], strict=True):
        last = every[every < following][-1]
        end = "" if last == first else " or more" if following == np.inf else f" to {rounded(last)}"
        found[first] = f"{name.lower() if name == 'Age' else name} {rounded(first)}{end}"
    return found


def _named(table: pd.DataFrame, labels: dict[str, dict[Any, Any]]) -> pd.DataFrame:
    """The rows of the levels that are shown, under their labels and in their order."""
    for name in (name for name in labels if name in table):
        table = table[table[name].isin(list(labels[name]))]
        table = table.assign(
            **{name: pd.Categorical(table[name].map(labels[name]), labels[name].values())}
        )
    return table


def _thinned(
    table: pd.DataFrame, apart: list[str], design: Design | None, most: int = _MOST_GROUPS
) -> tuple[pd.DataFrame, dict[str, dict[Any, Any]]]:
    """Of twenty ages or years a few show as much. It gives each one's label, by its variable."""
    whole, thinned = table, dict[str, dict[Any, Any]]()
    for name in sorted(apart, key=lambda name: -table[name].nunique()):
        is_number, every = pd.api.types.is_numeric_dtype(table[name]), np.unique(table[name])
        classes = _unlike(design, name, every) if is_number and len(every) > 2 else every
        others = len(table[apart].drop(columns=name).drop_duplicates()) if apart[1:] else 1
        shown, room = classes, 2 * _MOST_GROUPS if is_number else _MOST_SERIES
        if len(classes) > most and len(classes) * others > room:
            # Few animals reach the last ages.
            end = max(_MOST_GROUPS, 3 * len(classes) // 4) if name.lower() == "age" else None
            shown = evenly_spaced(classes[:end], most)
        if len(shown) < len(every):
            table = table[table[name].isin(shown)]
            names = _class_names(name, every, classes) if len(classes) < len(every) else {}
            thinned[name] = {level: names.get(level, level) for level in shown}
    if apart and (count := len(table[apart].drop_duplicates())) > _MOST_SERIES:
        if most > 2:
            return _thinned(whole, apart, design, most - 2)
        raise InputError(
            f"That would need {count} series in one picture. Plot a part of estimates() yourself."
        )
    return table, thinned
