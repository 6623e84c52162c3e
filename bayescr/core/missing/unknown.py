"""A covariate under ``missing=``: the values that it can take, and what is known of each animal."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayescr.arrays import Array
from bayescr.data.by_occasion import varying_columns
from bayescr.data.covariates import words_for_unknown
from bayescr.data.histories import HistoryTable
from bayescr.design.covariates import typed
from bayescr.errors import InputError

_MOST_CLASSES = 5
"""A number with up to so many values has a share for each, as a factor does."""
_OFTEN = 3
"""Whether a simulated value is learnt goes by the animal's captures: 1, 2, or this many or more."""


@dataclass(frozen=True, eq=False)
class Unknown:
    name: str
    levels: pd.Index
    is_factor: bool
    """Whether formulas take it for a factor."""
    is_measured: bool
    """If so, its levels are a grid, on which it is normal. Otherwise each has its own share."""
    changes: bool
    rounding: float = 0.0
    """The step of the grid, if the recorded values do not all lie on it."""
    formula: str = "~ 1"
    """What its shares, or its mean, depend on."""

    def parameter(self, ending: str) -> str:
        """Such as ``sex_share``."""
        return re.sub(r"\W+", "_", f"{self.name} {ending}")

    def read(self, data: HistoryTable) -> Array:
        """Rows x occasions: the level that was recorded, or -1. A fixed one stands at marking."""
        values = recorded(data, self.name)
        if self.is_measured:
            numbers, grid = values.to_numpy(float), self.levels.to_numpy(float)
            nearest = np.searchsorted((grid[1:] + grid[:-1]) / 2, numbers)
            codes = np.where(np.isnan(numbers), -1, nearest)
        else:
            column = values.iloc[:, 0]
            words = column.astype(str) if self.levels.inferred_type == "string" else column
            codes = self.levels.get_indexer(words.astype(object))[:, None]
        is_marking = np.arange(data.n_occasions) == data.first[:, None]
        return codes if self.changes else np.where(is_marking, codes, -1)

    def frequencies(self, data: HistoryTable) -> pd.Series:
        """How often each level was recorded, and a little for those that never were."""
        codes = self.read(data)
        weights = np.broadcast_to(data.counts[:, None], codes.shape)[codes >= 0]
        return pd.Series(
            np.bincount(codes[codes >= 0], weights, len(self.levels)) + 1e-3, self.levels
        )

    def counts(self, data: HistoryTable) -> tuple[Any, Any]:
        """For how many animals it is missing, and of how many; if it changes, for captures."""
        total = data.counts @ (self._captures(data) > 0).sum(axis=1)
        return total - data.counts @ (self.read(data) >= 0).sum(axis=1), total

    def chance_of_learning(self, data: HistoryTable) -> Array:
        """For each number that `_captures` gives, the share of the values that are known."""
        kind, is_known = self._captures(data), self.read(data) >= 0
        weights = np.broadcast_to(data.counts[:, None], kind.shape)
        total, known = (np.bincount(kind[x], weights[x], _OFTEN + 1) for x in (kind > 0, is_known))
        chance = np.where(total > 0, known / total.clip(1e-300), known.sum() / total.sum())
        return np.append(0, chance[1:])

    def _captures(self, data: HistoryTable) -> Array:
        """Rows x occasions: 0 where no value can stand, and else the captures that tell it."""
        seen = data.events > 0
        if self.changes:
            return seen * seen.cumsum(axis=1).clip(max=_OFTEN)
        is_marking = np.arange(data.n_occasions) == data.first[:, None]
        return is_marking * seen.sum(axis=1, keepdims=True).clip(max=_OFTEN)

    def written(
        self, data: HistoryTable, codes: Array, chance: Array, rng: np.random.Generator
    ) -> HistoryTable:
        """The histories with rows x occasions of true levels, each learnt with its `chance`."""
        codes = np.where(rng.random(codes.shape) < chance[self._captures(data)], codes, -1)
        columns = {self.name: codes.max(axis=1)}
        if self.changes:
            pairs = zip(varying_columns(data, self.name), data.occasions, codes.T, strict=True)
            columns = {name or f"{self.name}_{label}": own for name, label, own in pairs}
        values = {
            name: pd.Categorical.from_codes(own, self.levels) for name, own in columns.items()
        }
        numbers = {} if self.is_factor else {n: own.astype(float) for n, own in values.items()}
        return replace(data, covariates=data.covariates.assign(**values | numbers))


def recorded(data: HistoryTable, name: str) -> pd.DataFrame:
    """Its one column, or one for each occasion. What says "not known", such as U, is missing."""
    table = data.covariates
    if name in table:
        column = table[name]
        if pd.api.types.is_numeric_dtype(column):
            numbers = column.astype(float)
            return numbers.where(np.isfinite(numbers)).to_frame()
        return column.mask(column.isin(words_for_unknown(column, name))).to_frame()
    blank = pd.Series(np.nan, table.index)
    columns = [table[own] if own else blank for own in varying_columns(data, name)]
    values = pd.concat(columns, axis=1, keys=range(len(columns)))
    if not all(pd.api.types.is_numeric_dtype(own) or own.isna().all() for own in columns):
        raise InputError(
            f"{name} is a label that changes, which makes it a state. Read it as the state of each "
            "sighting, and use Multistate; or if it cannot change, give each animal one value."
        )
    values = values.astype(float)
    is_marked = np.arange(data.n_occasions) >= data.first[:, None]
    return values.where(np.isfinite(values) & is_marked)


def unknown_of(data: HistoryTable, name: str) -> Unknown:
    """A measurement has no levels yet. `rounding.on_grid` gives it those."""
    values = recorded(data, name)
    changes, distinct = name not in data.covariates, pd.unique(values.stack().dropna())
    if len(distinct) < (3 if changes else 2):
        raise InputError(f"{name} has too few known values to learn the missing ones from.")
    if changes:
        _require_at_captures(data, name, values.notna().to_numpy())
    else:
        variable = typed(values[name], name, data.origin.at)
        if variable.is_factor or len(distinct) <= _MOST_CLASSES:
            levels = variable.values[np.unique(variable.codes[variable.codes >= 0])]
            return Unknown(name, levels, variable.is_factor, is_measured=False, changes=False)
    return Unknown(name, pd.Index([]), is_factor=False, is_measured=True, changes=changes)


def _require_at_captures(data: HistoryTable, name: str, is_known: Array) -> None:
    if (is_odd := is_known & (data.events == 0)).any():
        row, t = np.argwhere(is_odd)[0]
        raise InputError(
            f"{data.origin.at(row)}: {name} has a value at {data.occasions[t]}, when the animal "
            "was not seen. Leave such values blank, and they are imputed."
        )
    if is_known.sum(axis=1).max() < 2:
        raise InputError(
            f"No animal has two values of {name}, so nothing tells how it changes. Put the one "
            f"value of each in a single column, {name}."
        )
