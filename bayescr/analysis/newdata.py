"""Check what a user gives as `newdata`, and fill in what follows from it."""

from typing import Any

import numpy as np
import pandas as pd

from bayescr.arrays import Array, as_word
from bayescr.core.parameter import Parameter
from bayescr.design.grid import Grid
from bayescr.design.selectors import level_words
from bayescr.errors import InputError, listing, unknown, warn


def _as_table(newdata: Any) -> pd.DataFrame:
    if isinstance(newdata, dict):
        size = max((np.size(value) for value in newdata.values()), default=0)
        if any(np.size(value) not in (1, size) for value in newdata.values()):
            raise InputError("newdata needs the same number of values for each variable, or one.")
        newdata = {name: np.resize(np.array(value), size) for name, value in newdata.items()}
    elif not isinstance(newdata, pd.DataFrame):
        raise InputError('newdata must be a DataFrame or a dict, such as {"soi": [-1, 0, 1]}.')
    return pd.DataFrame(newdata).reset_index(drop=True)


def _as_numbers(column: pd.Series) -> Array:
    try:
        numbers = pd.to_numeric(np.asarray(column))
    except (TypeError, ValueError):
        raise InputError(
            f"newdata: {column.name} needs numbers, not {listing(column, 5)}."
        ) from None
    return numbers.astype(int) if numbers.dtype == bool else numbers


def completed(newdata: Any, parameter: Parameter, grid: Grid) -> pd.DataFrame:
    """`newdata` as a table, with the variables that follow from those it has."""
    table, fitted = _as_table(newdata), parameter.values.frame
    for name in {*fitted, "new", "old"} & set(table):
        if name not in fitted or fitted[name].dtype != "category":
            table[name] = _as_numbers(table[name])
    if not len(table):
        raise InputError("newdata has no rows.")
    for name in [name for name in fitted if name not in table]:
        if "time" in table and name in grid.time_covariates():
            table[name] = grid.at_occasions(name, table["time"])
        opposite = {"new": "old", "old": "new"}.get(name)
        if opposite in table:
            table[name] = 1 - table[opposite]
    for name in [name for name in fitted if name in table and name not in grid.sites]:
        if table[name].isna().any():
            row = int(table[name].isna().argmax()) + 1
            hint = ", counting from 0 at the first occasion" if name == "Time" else ""
            raise InputError(f"newdata, row {row}: there is no value of {name}. Give it one{hint}.")
    return table


def require_variables(frame: pd.DataFrame, needed: set[str], parameter: Parameter) -> None:
    """Refuse rows that lack a variable, or have a level that the fit does not know."""
    assert parameter.design is not None
    if lacking := sorted(needed - set(frame)):
        raise InputError(
            f"newdata needs a column for {listing(lacking)}, which {parameter.name} depends on."
        )
    for name in needed - {"time", "cohort", "age"}:
        fitted = parameter.design.frame[name]
        if fitted.dtype == "category":
            levels = [as_word(level) for level in fitted.cat.categories]
            if odd := sorted(set(level_words(frame[[name]].dropna()).ravel()) - set(levels)):
                raise unknown(f"level of {name}", odd[0], levels, "newdata")
    for rule, _ in parameter.rules:
        if absent := sorted(set(rule.levels) - set(frame)):
            warn(f"newdata has no {absent[0]}, so no row is taken to be the fixed {rule.text}.")
