"""Pair the values on the two sides of a contrast, so that they differ in nothing else."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayescr.arrays import Array, distinct_rows
from bayescr.core.parameter import Parameter
from bayescr.design.formula import term_variables
from bayescr.design.grid import Grid
from bayescr.design.selectors import Selector
from bayescr.design.vocabulary import BUILT_IN


@dataclass(frozen=True)
class Pairs:
    """Each of the `rows` of the parameter's table, as it would be on the first and second side."""

    rows: Array
    first: pd.DataFrame
    second: pd.DataFrame


def _covariates(parameter: Parameter) -> set[str]:
    """What belongs to animals or years, and not to the model's own occasions, ages and states."""
    return set(parameter.table) - {*BUILT_IN, *parameter.step.cell_variables()} | (
        set(parameter.summed_out) & set(parameter.table)
    )


def _following(parameter: Parameter, named: list[str]) -> list[str]:
    """The variables that go with those named, as a year's climate goes with the year.

    That a number occurs in only one year or animal is chance, and ties nothing to it.
    """
    table = parameter.table
    numbers = {name for name in _covariates(parameter) if table[name].dtype != "category"}
    causes = [name for name in named if name not in numbers]
    kinds = len(distinct_rows(table[causes])[1])
    others = [name for name in table if name not in named]
    return [name for name in others if len(distinct_rows(table[[*causes, name]])[1]) == kinds]


def _free(parameter: Parameter, named: list[str], grid: Grid) -> set[str]:
    """The variables whose values the model can carry over to the other side."""
    assert parameter.design is not None
    formula = parameter.design.formula
    groups = [set(term_variables(term.group)) for term in formula.random]
    in_terms = {name for term in formula.terms for name in term_variables(term)}
    in_rules = {name for rule, _ in parameter.rules for name in rule.levels}
    only_groups = set().union(*groups) - in_terms - in_rules
    # An effect for each colony and year exists only for the years in which a colony occurs.
    crossed = {name for group in groups if group & set(named) for name in group}
    # A covariate that is named can take its value in any year or site.
    keys = {key for name in set(named) & set(parameter.values.beside) for key in grid.keys_of(name)}
    only_shown = keys - {
        *formula.variables,
        *in_rules,
        *parameter.offset_rows,
        *parameter.step.shown,
    }
    return (_covariates(parameter) | {"Time"} | only_groups | only_shown) - crossed


def pairs(parameter: Parameter, first: Selector, second: Selector, grid: Grid) -> Pairs:
    """Occasions, ages and states are kept only if both sides occur with them."""
    table, named = parameter.table, list(first.levels)
    sides = first.matches(table), second.matches(table)
    own = named + _following(parameter, named)
    free = _free(parameter, named, grid)
    matched = [name for name in table if name not in own and name not in free]
    kind = distinct_rows(table[matched])[0]
    rows = (sides[0] | sides[1]) & np.isin(kind, np.intersect1d(kind[sides[0]], kind[sides[1]]))

    def as_on(side: Array) -> pd.DataFrame:
        example = np.full(rows.sum(), np.argmax(side))
        moved = table[rows].assign(**{name: table[name].array[example] for name in own})
        # Each side's sites and years have their own covariates, which are looked up afresh.
        return moved.drop(columns=[c for c in moved if c in grid.sites and c not in named])

    return Pairs(rows, as_on(sides[0]), as_on(sides[1]))
