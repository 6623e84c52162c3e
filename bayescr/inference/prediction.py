"""A parameter's probabilities for values of its variables that need not be in the data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bayescr.arrays import Array, as_word, distinct_rows
from bayescr.builders.model import Model
from bayescr.builders.parameter import Parameter, Values, arrange, fix
from bayescr.design.formula import blame, term_variables
from bayescr.design.selectors import level_words
from bayescr.errors import InputError, listing, unknown, warn
from bayescr.hmm.links import Links
from bayescr.priors.random_effects import IndependentEffects


@dataclass(frozen=True)
class Prediction:
    """Row i of `table` is entry ``entries[i]`` of `links`.

    Its columns are the parameter's own, then the levels in `new` of each random term in turn.
    """

    table: pd.DataFrame
    links: Links
    entries: Array
    new: list[tuple[IndependentEffects, list[str]]]
    unreached: Array
    """The rows in a cell that no animal was in, and of which the formula says nothing."""


def _completed(model: Model, newdata: Any, fitted: pd.DataFrame) -> pd.DataFrame:
    """`newdata` as a table, with the variables that follow from those it has."""
    if isinstance(newdata, dict):
        size = max((np.size(value) for value in newdata.values()), default=0)
        if any(np.size(value) not in (1, size) for value in newdata.values()):
            raise InputError("newdata needs the same number of values for each variable, or one.")
        newdata = {name: np.resize(np.array(value), size) for name, value in newdata.items()}
    elif not isinstance(newdata, pd.DataFrame):
        raise InputError('newdata must be a DataFrame or a dict, such as {"soi": [-1, 0, 1]}.')
    table, grid = pd.DataFrame(newdata).reset_index(drop=True), model._grid
    needed = list(fitted)
    for name in set(needed) & set(table) | {"new", "old"} & set(table):
        if name not in fitted or fitted[name].dtype != "category":
            try:
                table[name] = pd.to_numeric(np.asarray(table[name])) * 1
            except (TypeError, ValueError):
                raise InputError(
                    f"newdata: {name} needs numbers, not {listing(table[name], 5)}."
                ) from None
    if not len(table):
        raise InputError("newdata has no rows.")
    by_time = [grid._times, pd.DataFrame({"Time": grid.elapsed}, model._table.occasions)]
    for name in set(needed) - set(table):
        for source in by_time if "time" in table else []:
            if name in source:
                lookup = {as_word(label): value for label, value in source[name].items()}
                table[name] = [lookup.get(as_word(label)) for label in table["time"]]
        if name in ("new", "old") and (other := "old" if name == "new" else "new") in table:
            table[name] = 1 - table[other]
    for name in set(needed) & set(table):
        if table[name].isna().any():
            row = int(table[name].isna().argmax()) + 1
            hint = ", counting from 0 at the first occasion" * (name == "Time")
            raise InputError(f"newdata, row {row}: there is no value of {name}. Give it one{hint}.")
    return table


def _whole_rows(parameter: Parameter, table: pd.DataFrame) -> tuple[Values, Array]:
    """For each row of `table`, every matrix row that agrees with it, and the values that do."""
    values, step = parameter.values, parameter.step
    cells = step.cell_variables()
    of_cells = [name for name in values.frame if name in cells]
    shown = ~values.is_complement | step.shows_complement
    kinds = distinct_rows(values.frame[of_cells])[0]
    heads = np.flatnonzero(np.diff(values.row, prepend=-1))
    stated = [name for name in cells if name in table]
    named = level_words(table[stated])
    origin, members, wanted = [], [], []
    for head in heads[np.unique(kinds[heads], return_index=True)[1]]:
        own = np.flatnonzero(values.row == values.row[head])
        agrees = np.tile(shown[own], (len(table), 1))
        for k, value in enumerate(own):
            # The matrix cells that have this value, which may differ in variables it does not use.
            alike = (
                level_words(cells[of_cells]) == level_words(values.frame.loc[[value], of_cells])
            ).all(axis=1)
            agrees[:, k] &= (
                (named[:, None] == level_words(cells[stated])[alike]).all(axis=2).any(axis=1)
            )
        rows = np.flatnonzero(agrees.any(axis=1))
        origin.append(np.repeat(rows, len(own)))
        members.append(np.tile(own, len(rows)))
        wanted.append(agrees[rows].ravel())
    order = np.argsort(np.concatenate(origin), kind="stable")
    source, member, asked = (np.concatenate(parts)[order] for parts in (origin, members, wanted))
    if len(lacking := np.setdiff1d(np.arange(len(table)), source)):
        given = table.loc[lacking[0], stated].to_dict()
        raise InputError(f"newdata, row {lacking[0] + 1}: {step.name} has no value for {given}.")
    frame = table.iloc[source].reset_index(drop=True)
    for name in of_cells:
        frame[name] = values.frame[name].array[member]
    ends, order = values.is_complement[member], np.lexsort([kinds[member], source])
    return Values(frame, np.cumsum(ends) - ends, ends, np.ones(len(ends))), order[asked[order]]


def predict(model: Model, name: str, newdata: Any, random: bool | None) -> Prediction:
    parameter = model._parameter(name)
    design, step = parameter.design, parameter.step
    if design is None:
        raise InputError(f"Every value of {name} is fixed, so there is nothing to predict.")
    effects = model._coefficients.parts[name].effects
    table = _completed(
        model, parameter.table if newdata is None else newdata, parameter.values.frame
    )
    values, asked = _whole_rows(parameter, table)
    shown, frame = values.frame.copy(), values.frame
    used = [
        each
        for each in effects
        if random or (random is None and set(term_variables(each.block.term.group)) <= set(frame))
    ]
    terms = [*design.formula.terms, *(each.block.term.slope for each in used)]
    if lacking := sorted({v for term in terms for v in term_variables(term)} - set(frame)):
        raise InputError(f"newdata needs a column for {listing(lacking)}, which {name} depends on.")
    for variable in {v for term in terms for v in term_variables(term)} - {"time", "cohort", "age"}:
        if design.frame[variable].dtype == "category":
            levels = [as_word(level) for level in design.frame[variable].cat.categories]
            if odd := sorted(set(level_words(frame[[variable]]).ravel()) - set(levels)):
                raise unknown(f"level of {variable}", odd[0], levels, "newdata")
    for rule, _ in parameter.rules:
        if absent := sorted(set(rule.levels) - set(frame)):
            warn(f"newdata has no {absent[0]}, so no row is taken to be the fixed {rule.text}.")
    for variable in design.frame:
        if variable not in frame:
            frame[variable] = "(new)"
        if design.frame[variable].dtype == "category":
            frame[variable] = frame[variable].astype("category")
    fixed = fix(step, values, parameter.rules)
    free = np.flatnonzero(np.isnan(fixed) & (~values.is_complement | bool(step.across)))
    rows = frame.iloc[free].reset_index(drop=True)
    with blame(name, design.formula.text):
        known, fresh, new = [design.encode(rows)], [], []
        for each in effects:
            width = len(each.block.levels)
            known.append(sparse.csr_array((len(rows), width)))
            if any(each is other for other in used):
                matrix, levels = design.encode_random(each.block, rows)
                known[-1] = matrix[:, :width]
                fresh.append(matrix[:, width:])
                new.append((each, levels))
    links, position = arrange(values, fixed, free, sparse.hstack(known + fresh, format="csr"))
    # The outcomes of a matrix row add up to 1, so one that is unknown leaves the others so.
    unreached = np.isin(values.row, values.row[free[~design.is_determined(rows)]]) & np.isnan(fixed)
    table = shown.iloc[asked].reset_index(drop=True)
    return Prediction(table, links, position[asked], new, unreached[asked])


def new_effects(prediction: Prediction, points: Array, rng: np.random.Generator) -> Array:
    """Draws x new levels: effects for levels that were not in the data."""
    columns = [effects.extend(levels, points, rng) for effects, levels in prediction.new]
    return np.hstack([np.zeros((len(points), 0)), *columns])
