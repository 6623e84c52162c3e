"""A parameter's probabilities for values of its variables that need not be in the data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bayescr.analysis.newdata import completed, require_variables
from bayescr.arrays import Array, as_word, distinct_rows
from bayescr.core import linking
from bayescr.core.model import BoundModel
from bayescr.core.parameter import Parameter, Values
from bayescr.design.formula import blame, term_variables
from bayescr.design.grid import Grid
from bayescr.design.matrix import Design
from bayescr.design.selectors import level_words, row_labels
from bayescr.design.vocabulary import OWN_EFFECT
from bayescr.errors import InputError, listing
from bayescr.hmm.links import Links
from bayescr.priors.random_effects import NEW_LEVEL, IndependentEffects, Shocks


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


def predict(model: BoundModel, name: str, newdata: Any, random: bool | None) -> Prediction:
    """Link a parameter's coefficients to its values in the rows of `newdata`.

    This is `bind` for rows that a user names: each is widened to the whole matrix rows that it
    speaks of, since their values add up to 1, and those get the fixed values and the design.
    `random` is as in `Result.predict`.
    """
    parameter = model.parameter(name)
    design, step = parameter.design, parameter.step
    if design is None:
        raise InputError(f"Every value of {name} is fixed, so there is nothing to predict.")
    if step.is_entry:
        raise InputError(
            f"The values of {name} add up to 1 over this study's occasions, so they cannot be had "
            f"for others. Read estimates({name!r}), or its coefficients; or fit recruitment, f."
        )
    table = completed(parameter.table if newdata is None else newdata, parameter, model.grid)
    typical = [OWN_EFFECT] if parameter.is_integrated and OWN_EFFECT not in table else []
    if typical and random:
        raise InputError(
            f"(1 | id) is integrated out, so {name} is given for a typical animal. For one that is "
            f"two sds easier to catch, add {OWN_EFFECT}=2 to newdata."
        )
    table = table.assign(**dict.fromkeys(typical, 0.0))
    values, asked = _whole_rows(parameter, table)
    values = replace(values, frame=_with_sites(values, asked, parameter, model.grid))
    shown = values.frame.iloc[asked].reset_index(drop=True).drop(columns=typical)

    effects = model.coefficients.parts[name].effects
    used = [each for each in effects if random or each.block.spline]
    if random is None:
        used = [e for e in effects if set(term_variables(e.block.term.group)) <= set(shown)]
    terms = [
        *design.formula.terms,
        design.formula.offsets,
        *(e.block.term.curve + e.block.term.slope for e in used),
    ]
    require_variables(values.frame, {v for term in terms for v in term_variables(term)}, parameter)
    values = replace(values, frame=_as_design_rows(values.frame, design))

    fixed = linking.fix(step, values, parameter.rules)
    free = linking.with_predictor(step, values, fixed)
    rows = values.frame.iloc[free].reset_index(drop=True)
    with blame(name, design.formula.text):
        for covariate in set(design.frame) & set(model.grid.sites):
            model.grid.sites[covariate].require(rows)
        matrix, new = _encoded(rows, design, effects, used, _offset_columns(parameter, rows, shown))
        known = design.offset(rows)
    links, position = linking.arrange(step, values, fixed, free, matrix, known)
    # The outcomes of a matrix row add up to 1, so one that is unknown leaves the others so.
    unknown_rows = values.row[free[~design.is_determined(rows)]]
    unreached = np.isin(values.row, unknown_rows) & np.isnan(fixed)
    return Prediction(shown, links, position[asked], new, unreached[asked])


def _of_cells(parameter: Parameter, table: pd.DataFrame) -> pd.DataFrame:
    """The variables of the step's cells. An imputed covariate that is given can have any value."""
    given = [name for name in parameter.summed_out if name in table]
    return parameter.step.cell_variables().drop(columns=given)


def _asks_for(table: pd.DataFrame, parameter: Parameter, value: int) -> Array:
    """Which rows of `table` name a matrix cell that has the given value.

    Rows may name more of a cell's variables than the formula uses, or fewer. Levels are compared
    as words, since a user may write 1 for the state "1".
    """
    cells, frame = _of_cells(parameter, table), parameter.values.frame
    in_formula = [name for name in frame if name in cells]
    own_levels = level_words(frame.loc[[value], in_formula])
    has_value = (level_words(cells[in_formula]) == own_levels).all(axis=1)
    stated = [name for name in cells if name in table]
    fitting = set(map(tuple, level_words(cells.loc[has_value, stated])))
    return np.array([tuple(levels) in fitting for levels in level_words(table[stated])])


def _whole_rows(parameter: Parameter, table: pd.DataFrame) -> tuple[Values, Array]:
    """For each row of `table` every matrix row that it speaks of, and the values that it names."""
    values, step = parameter.values, parameter.step
    cells = _of_cells(parameter, table)
    in_formula = [name for name in values.frame if name in cells]
    kind = distinct_rows(values.frame[in_formula])[0]
    row_starts = np.flatnonzero(np.diff(values.row, prepend=-1))
    pieces = []
    # One fitted matrix row of each kind is the template for the new ones.
    for start in row_starts[np.unique(kind[row_starts], return_index=True)[1]]:
        template = np.flatnonzero(values.row == values.row[start])
        is_asked = np.column_stack(
            [_asks_for(table, parameter, value) for value in template.tolist()]
        )
        is_asked &= ~values.is_complement[template] | step.shows_complement
        rows = np.flatnonzero(is_asked.any(axis=1))
        pieces.append(
            (np.repeat(rows, len(template)), np.tile(template, len(rows)), is_asked[rows].ravel())
        )
    table_row, value, is_asked = map(np.concatenate, zip(*pieces, strict=True))
    by_row = np.argsort(table_row, kind="stable")
    table_row, value, is_asked = table_row[by_row], value[by_row], is_asked[by_row]
    if len(lacking := np.setdiff1d(np.arange(len(table)), table_row)):
        given = table.loc[lacking[0], [name for name in cells if name in table]].to_dict()
        raise InputError(f"newdata, row {lacking[0] + 1}: {step.name} has no value for {given}.")

    frame = table.iloc[table_row].reset_index(drop=True)
    for name in in_formula:
        frame[name] = values.frame[name].array[value]
    as_shown = np.lexsort([kind[value], table_row])
    new_values = Values.of(frame, values.is_complement[value], np.ones(len(frame)))
    return new_values, as_shown[is_asked[as_shown]]


def _with_sites(values: Values, asked: Array, parameter: Parameter, grid: Grid) -> pd.DataFrame:
    """The covariates of sites are looked up, but for those that the user gave.

    A distance that is given for one move is not that of the other moves from the same site.
    """
    frame, is_asked = values.frame.copy(), np.isin(np.arange(len(values.frame)), asked)
    for name in [name for name in parameter.values.beside if name in grid.sites]:
        covariate = grid.sites[name]
        if name not in frame and set(covariate.keys) <= set(frame):
            frame[name] = covariate.at(frame)
        elif name in frame and "to" in covariate.keys and set(covariate.keys) <= set(frame):
            is_named = np.bincount(values.row, is_asked & ~values.is_complement)[values.row] > 0
            own = np.where(is_asked & is_named, frame[name], np.asarray(covariate.at(frame)))
            frame[name] = own.tolist()
    return frame


def _as_design_rows(frame: pd.DataFrame, design: Design) -> pd.DataFrame:
    """With factors where the design has them. A random term's group that is not given is new."""
    frame = frame.copy()
    for name in design.frame:
        if name not in frame:
            frame[name] = NEW_LEVEL
        if design.frame[name].dtype == "category":
            frame[name] = frame[name].astype("category")
    return frame


def _offset_columns(
    parameter: Parameter, rows: pd.DataFrame, asked: pd.DataFrame
) -> sparse.csr_array:
    """Offsets are known only where they were fitted. A covariate's own values need none."""
    offsets, known = parameter.offsets, parameter.offset_rows
    columns = sparse.csr_array((len(rows), len(known)))
    if offsets is None or not (offsets.by or {"time", "id"} & set(asked) & set(known)):
        return columns
    whose = f"{parameter.name} has tensors from your PyMC model"
    if lacking := [name for name in known if name not in rows]:
        raise InputError(f"{whose}, so newdata needs a column for {listing(lacking)}.")
    fitted, wanted = (row_labels(table[list(known)].map(as_word)) for table in (known, rows))
    if ((place := pd.Index(fitted).get_indexer(wanted)) < 0).any():
        raise InputError(
            f"{whose}, which say nothing of {wanted[np.argmin(place)]}. Work that out from the "
            "trace."
        )
    return sparse.csr_array((np.ones(len(rows)), (np.arange(len(rows)), place)), columns.shape)


def _encoded(
    rows: pd.DataFrame,
    design: Design,
    effects: Sequence[IndependentEffects],
    used: Sequence[IndependentEffects],
    offsets: sparse.csr_array,
) -> tuple[sparse.csr_array, list[tuple[IndependentEffects, list[str]]]]:
    """The columns that `Prediction` describes, and the new levels of each random term in use."""
    fitted_columns, new_columns, new_levels = [design.encode(rows)], [], []
    for each in effects:
        width = len(each.block.levels)
        if each in used:
            matrix, levels = each.block.encode(rows)
            fitted_columns.append(matrix[:, :width])
            new_columns.append(matrix[:, width:])
            new_levels.append((each, levels))
        else:
            fitted_columns.append(sparse.csr_array((len(rows), width)))
    return sparse.hstack(
        [*fitted_columns, design.encode_imputed(rows), offsets, *new_columns], format="csr"
    ), new_levels


def new_effects(prediction: Prediction, points: Array, rng: np.random.Generator) -> Array:
    """Draws x new levels: effects for levels that were not in the data."""
    shocks = Shocks(rng)
    columns = [effects.extend(levels, points, shocks) for effects, levels in prediction.new]
    return np.hstack([np.zeros((len(points), 0)), *columns])
