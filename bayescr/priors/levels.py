"""Priors on the values themselves: one for each level of some variables, or for each row of moves.

They take the place of the priors on the intercept and on those variables' terms. Any other term is
centred, so a level's value is that at the centre of the other variables.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from bayescr.arrays import Array, as_word, distinct_rows
from bayescr.design import linear
from bayescr.design.selectors import Selector, row_labels
from bayescr.errors import InputError, listing, unknown
from bayescr.priors.distributions import Distribution
from bayescr.priors.predictor import Predictor
from bayescr.priors.stated import ClashError, Stated, is_dirichlet, levels_named


@dataclass(frozen=True)
class Levels:
    """Those under one key. `prior` is None for the levels that no key names."""

    key: str
    prior: Stated | None
    directions: Array
    """Coefficients x levels: what adds 1 to the logit of one level alone."""
    rows: dict[str, Distribution]
    """Under a Dirichlet, that of each row by its label. The rows' levels follow one another."""
    outcomes: str = ""
    """Under a Dirichlet, what its numbers are for."""


def levels_of(parameter: Predictor, priors: Mapping[str, Stated]) -> list[Levels]:
    """Given those of the parameter's priors that have keys such as ``phi[time]``."""
    named = {key: levels_named(key) for key in priors}
    names = [name for each in named.values() for name in each]
    parameter = replace(parameter, frame=parameter.design.with_expressions(parameter.frame, names))
    by_row = [is_dirichlet(prior) for prior in priors.values()]
    variables = _variables(parameter, named, any(by_row), all(by_row))
    reference = _references(parameter)
    values = np.flatnonzero(parameter.is_free & ~parameter.is_complement)
    number, first = distinct_rows(parameter.frame.iloc[values][variables])
    table = parameter.frame.iloc[values[first]][variables].reset_index(drop=True)
    directions = _directions(parameter, values, reference[values], number, variables)

    owner = np.full(len(table), "", object)
    specific = {key: {v: x for v, x in named[key].items() if x is not None} for key in named}
    for key in sorted(named, key=lambda key: len(specific[key])):
        chosen = _matching(parameter, Selector(key, parameter.name, specific[key]), table)
        if rivals := [k for k in owner[chosen] if k and len(specific[k]) == len(specific[key])]:
            raise ClashError(f"priors: {rivals[0]!r} and {key!r} name the same value. Keep one.")
        owner[chosen] = key
    found = []
    for key, prior in priors.items():
        if not (owner == key).any():
            raise ClashError(f"priors[{key!r}]: every one of its levels has a prior of its own.")
        own = np.flatnonzero(owner == key)
        if isinstance(prior, Distribution) and is_dirichlet(prior):
            found.append(_rows(parameter, key, prior, table.iloc[own], directions[:, own]))
        else:
            found.append(Levels(key, prior, directions[:, own], {}))
    if (owner == "").any():
        general = variables[:-1] if any(by_row) else variables
        key = f"{parameter.name}[{', '.join(general)}]"
        if parameter.typical_interval != 1:
            raise InputError(
                f"priors: {parameter.name}[{row_labels(table[owner == ''])[0]}] has no prior, and "
                f"with intervals no default would suit every unit of time. Add one for {key!r}."
            )
        found.append(Levels(key, None, directions[:, owner == ""], {}))
    return found


def _variables(
    parameter: Predictor, named: Mapping[str, Mapping[str, str | None]], some: bool, every: bool
) -> list[str]:
    """Those whose levels have priors. If `every` prior is a Dirichlet, the outcome's comes last."""
    name, shown, key = parameter.name, list(parameter.shown), next(iter(named))
    variables = list(dict.fromkeys(variable for each in named.values() for variable in each))
    if odd := [variable for variable in variables if variable not in parameter.frame]:
        raise unknown("variable", odd[0], parameter.frame.columns, f"priors on {name}")
    if some and not shown:
        raise InputError(f"priors[{key!r}]: {name} is a single probability. Give it a Beta.")
    if some and not every:
        raise ClashError(f"priors: give every row of {name} a Dirichlet, or none of them.")
    if some and shown[-1] in variables:
        raise InputError(
            f"priors on {name}: a Dirichlet is for a whole row, so name no {shown[-1]}."
        )
    return [*(v for v in variables if v not in shown), *shown] if some else variables


def _references(parameter: Predictor) -> Array:
    """For each value, the complement of its row."""
    ends = np.flatnonzero(parameter.is_complement)
    return ends[np.searchsorted(ends, np.arange(len(parameter.is_complement)))]


def _directions(
    parameter: Predictor, values: Array, references: Array, level: Array, variables: list[str]
) -> Array:
    """Coefficients x levels, where each of the `values` has a `level`."""
    size, matrix, position = len(parameter.design.names), parameter.matrix, parameter.position
    log_odds = (matrix[position[values]] - matrix[position[references]])[:, :size]
    if level.max() < size:
        members = sparse.csr_array((np.ones(len(level)), (np.arange(len(level)), level)))
        both = linear.compress_both(log_odds, members)
        if linear.spans(*both):
            return linear.regress(*both)
    raise InputError(
        f"priors: {parameter.name} = {parameter.design.formula.text} does not give each "
        f"{' and '.join(variables)} a value of its own, so they cannot each have a prior. Put "
        f"{':'.join(variables)} in the formula as factors, or give priors on its terms."
    )


def _matching(parameter: Predictor, chosen: Selector, table: pd.DataFrame) -> Array:
    """The rows of `table` that a key names."""
    is_named = chosen.matches(parameter.frame)
    rows = chosen.applies(table)
    if not rows.any():
        why = "what its row has left" if (is_named & parameter.is_free).any() else "fixed"
        raise InputError(f"priors[{chosen.text!r}]: that value is {why}, and so takes no prior.")
    return rows


def _rows(
    parameter: Predictor, key: str, prior: Distribution, table: pd.DataFrame, directions: Array
) -> Levels:
    """What is not fixed of a Dirichlet row is a Dirichlet too, with the rest of the numbers."""
    *variables, outcome = table.columns
    frame, given = parameter.frame, prior.arguments["a"]
    every = [as_word(level) for level in pd.factorize(frame[outcome], sort=True)[1]]
    number, first = distinct_rows(table[variables])
    rows, orders = {}, set()
    for k, label in enumerate(row_labels(table.iloc[first][variables])):
        levels = {variable: as_word(table[variable].iloc[first[k]]) for variable in variables}
        in_row = Selector(key, parameter.name, levels).applies(frame)
        possible = {as_word(level) for level in frame[outcome][in_row].unique()}
        order = every if len(given) == len(every) else [x for x in every if x in possible]
        label = f"{parameter.name}[{label}]" if variables else parameter.name
        if len(given) != len(order):
            raise InputError(
                f"priors[{key!r}]: {label} needs {len(order)} numbers, for {outcome} = "
                f"{listing(order)}, but {prior} has {len(given)}."
            )
        complement = frame[outcome][in_row & parameter.is_complement].iloc[0]
        wanted = [
            given[order.index(as_word(x))] for x in (*table[outcome][number == k], complement)
        ]
        rows[label] = Distribution("Dirichlet", {"a": wanted})
        orders.add(listing(order))
    words = f"{outcome} = {orders.pop()}" if len(orders) == 1 else f"each row's possible {outcome}"
    return Levels(key, prior, directions, rows, words)
