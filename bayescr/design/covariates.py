"""A covariate's column or columns, as numbers or as a factor."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayescr.arrays import Array, as_word
from bayescr.data.histories import HistoryTable
from bayescr.data.options import ReadOptions
from bayescr.data.text import read_bytes
from bayescr.data.times import read_times
from bayescr.design.vocabulary import AGES_OF_WORDS
from bayescr.errors import InputError, MissingFileError

DESCRIBED = "described"
"""In the `attrs` of time covariates: what some of the columns are, for the methods."""


@dataclass(frozen=True)
class Variable:
    """A variable's distinct values, and which of them holds in each cell, or -1 if none does."""

    codes: Array
    values: pd.Index
    is_factor: bool

    def column(self, rows: Array | slice) -> Any:
        if self.is_factor:
            return pd.Categorical.from_codes(self.codes[rows], self.values)
        return self.values.to_numpy()[self.codes[rows]]


def age_at_marking(data: HistoryTable) -> str | None:
    """The covariate that says which animals were marked as young, if its words leave no doubt."""
    for name, column in data.covariates.items():
        if {AGES_OF_WORDS.get(str(word).casefold()) for word in column.unique()} == {0, 1}:
            return name
    return None


def time_table(table: Any) -> pd.DataFrame:
    """Check what was given as `time_covariates`."""
    if table is None:
        return pd.DataFrame()
    if isinstance(table, str | os.PathLike):
        try:
            return read_times(read_bytes(table), Path(table).name, ReadOptions())
        except MissingFileError:
            raise
        except InputError as error:
            raise InputError(f"{error} Options go to cr.read_covariates(path, ...).") from None
    if isinstance(table, pd.Series) and table.name is not None:
        table = table.to_frame()
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            "time_covariates must be a file, or a DataFrame indexed by occasion, such as "
            "pandas.DataFrame({'soi': [...]}, index=range(2001, 2008))."
        )
    for what, labels in (("row", table.index), ("column", table.columns)):
        if labels.has_duplicates:
            twice = labels[labels.duplicated()][0]
            raise InputError(f"time_covariates has two {what}s for {twice}. Keep one of them.")
    return table.rename(columns=str).copy()


def by_occasion(
    times: pd.DataFrame, sessions: pd.Series | None, data: HistoryTable
) -> pd.DataFrame:
    """Time covariates that are given for each session, as a table of the occasions."""
    if sessions is None or times.empty:
        return times
    times = times.set_index("session") if "session" in times else times
    given, own = [as_word(label) for label in times.index], [as_word(x) for x in sessions]
    occasions, key = [as_word(label) for label in data.occasions], str(times.index.name).lower()
    has_others = bool(set(given) & (set(occasions) - set(own)))
    if key == "session" or (set(given) & set(own) and not has_others and key != "occasion"):
        table = time_table(times.set_axis(given))
        return table.reindex(own).set_axis(pd.Index(data.occasions, name="occasion"))
    if (
        key != "occasion"
        and set(own) <= set(given)
        and not set(occasions[: data.openings[-1]]) <= set(given)
    ):
        raise InputError(
            "time_covariates could go by session or by occasion. Name its index, or its first "
            'column, "session" or "occasion".'
        )
    return times


def as_index(values: Array) -> pd.Index:
    return pd.Index(values if (values % 1).any() else values.astype(np.int64))


def typed(column: pd.Series, name: str, place: Any) -> Variable:
    """A column as numbers or as a factor, with -1 for what is missing."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return Variable(column.cat.codes.to_numpy(np.int64), column.cat.categories, True)
    if pd.api.types.is_numeric_dtype(column):
        numbers = column.to_numpy(float, na_value=np.nan)
        codes, values = pd.factorize(np.where(np.isfinite(numbers), numbers, np.nan), sort=True)
        return Variable(codes, as_index(values), name == "id")
    text = column.astype(str).where(column.notna())
    codes, values = pd.factorize(text, sort=True)
    is_number = pd.to_numeric(pd.Series(values), errors="coerce").notna().to_numpy()
    if name != "id" and 0.5 < is_number.mean() < 1 and is_number.sum() > 2:
        row = int(np.argmax((codes >= 0) & ~is_number[codes]))
        raise InputError(
            f"{place(row)}: {name} is {text.iloc[row]!r}, though its other values are numbers. "
            "Correct it, or if they are all labels, make the column categorical."
        )
    return Variable(codes, pd.Index(values), True)
