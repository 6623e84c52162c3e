"""What a fit says of each animal's missing covariate."""

import numpy as np
import pandas as pd

from bayescr.analysis.fitted import COLUMNS, Fitted
from bayescr.analysis.hidden import smoothed
from bayescr.arrays import Array
from bayescr.core.missing.unknown import recorded
from bayescr.core.model import BoundModel
from bayescr.errors import InputError, unknown
from bayescr.wording import imputing


def _chances(model: BoundModel, beta: Array, place: int, row: Array, occasion: Array) -> Array:
    """Cells x levels, for one of the missing covariates."""
    kinds, (chances, history) = model.kinds, smoothed(model, beta, row)
    by_kind = chances[history, occasion].reshape(len(row), kinds.size, -1).sum(axis=2)
    levels = np.arange(len(kinds.unknowns[place].levels))
    return by_kind @ (kinds.levels[place][:, None] == levels)


def _summary(chances: Array, grid: Array) -> Array:
    """`COLUMNS` for each row. A point of the grid stands for the values half a step either side."""
    mean, step = chances @ grid, grid[1] - grid[0]
    sd = np.sqrt((chances * (grid - mean[:, None]) ** 2).sum(axis=1))
    edges, below = np.append(grid, grid[-1] + step) - step / 2, np.pad(chances, ((0, 0), (1, 0)))
    ends = [np.interp([0.025, 0.975], row, edges) for row in below.cumsum(axis=1)]
    return np.column_stack([mean, sd, np.reshape(ends, (-1, 2))])


def _of_years(fit: Fitted, name: str) -> pd.DataFrame:
    values = {
        each.value for each in fit.model.coefficients.products if each.value.year.name == name
    }
    ordered = sorted(values, key=lambda each: fit.model.data.occasions.index(each.year.label))
    rows = fit.coefficients().loc[[each.label for each in ordered], COLUMNS]
    return rows.set_axis(pd.Index([each.year.label for each in ordered], name="time")).reset_index()


def imputed(fit: Fitted, name: str, draws: int) -> pd.DataFrame:
    """As `Result.imputed`."""
    if name in (fit.model.options.missing or {}) and name in fit.model.grid.times:
        return _of_years(fit, name)
    return of_animals(fit.model, fit.thinned(draws), name)


def of_animals(model: BoundModel, beta: Array, name: str) -> pd.DataFrame:
    """Averaged over the rows of `beta`."""
    names, data = [each.name for each in model.kinds.unknowns], model.data
    if not model.options.missing:
        raise InputError(f"This model imputes nothing. Make it with {imputing(name)}.")
    if name not in names:
        raise unknown("imputed covariate", name, model.options.missing)
    own, t = model.kinds.unknowns[names.index(name)], np.arange(data.n_occasions)
    last = data.last if own.changes else data.first
    row, occasion = np.nonzero((data.first[:, None] <= t) & (t <= last[:, None]))
    level = own.read(data)[row, occasion]
    chances, gaps = np.eye(len(own.levels))[level], level < 0
    if gaps.any():
        chances[gaps] = _chances(model, beta, names.index(name), row[gaps], occasion[gaps])
    table = pd.DataFrame({"row": row})
    if "id" in data.covariates:
        table["id"] = data.covariates["id"].to_numpy()[row]
    if own.changes:
        table["time"] = np.array(data.occasions, object)[occasion].tolist()
    table["known"] = ~gaps
    if not own.is_measured:
        return pd.concat([table, pd.DataFrame(chances, columns=list(own.levels))], axis=1)
    values = recorded(data, name).to_numpy(float)[row, occasion if own.changes else 0]
    numbers = values[:, None] * np.array([1, 0, 1, 1])
    numbers[gaps] = _summary(chances[gaps], own.levels.to_numpy(float))
    return table.join(pd.DataFrame(numbers, columns=COLUMNS))
