"""Covariates of sites, of a site in a year, and of pairs of sites."""

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayescr.arrays import Array, as_word
from bayescr.data.options import ReadOptions
from bayescr.data.text import read_bytes
from bayescr.data.times import read_keyed
from bayescr.design.selectors import row_labels
from bayescr.errors import InputError, listing, prefixed
from bayescr.wording import Option

_KEYS = {
    "state": ("state", "site", "stratum", "from"),
    "to": ("to", "tostratum"),
    "time": ("time", "year", "occasion"),
}
"""The variables that a table may go by, and the headings that stand for each."""
ARRIVING = "to_"
"""``to_area`` is the ``area`` of the site moved to."""


@dataclass(frozen=True)
class SiteCovariate:
    """Its `values` are indexed by the levels of its `keys`, as words."""

    name: str
    keys: tuple[str, ...]
    values: pd.Series
    is_mirrored: bool = False
    """Each pair of sites was given one way only, and is taken to be the same both ways."""

    @property
    def is_triangular(self) -> bool:
        """Whether one half of a square table is all zeros, and the other is not."""
        if len(self.keys) < 2 or self.keys[:2] != ("state", "to") or self.values.dtype != float:
            return False
        there, back = self.values, self.values.swaplevel(0, 1).reindex(self.values.index)
        is_move = there.index.get_level_values(0) != there.index.get_level_values(1)
        return bool(is_move.sum() > 2 and ((there == 0) != (back == 0))[is_move].all())

    def at(self, frame: pd.DataFrame) -> Any:
        """Its value in each row, or NaN."""
        words = [frame[key].astype(object).map(as_word) for key in self.keys]
        found = self.values.reindex(pd.MultiIndex.from_arrays(words))
        return found.array if found.dtype == "category" else found.to_numpy()

    def require(self, frame: pd.DataFrame) -> None:
        """Refuse rows that lack it."""
        if (is_lacking := frame[self.name].isna().to_numpy()).any():
            lacking = row_labels(frame[is_lacking][list(self.keys)].drop_duplicates())
            there = listing(self.values.index.get_level_values(0).unique())
            raise InputError(
                f"{Option('site_covariates')} has no value of {self.name} for "
                f"{listing((f'[{label}]' for label in lacking), 4)}. Add it; its sites are {there}."
            )


def site_tables(given: Any, covariates: Collection[str], has_states: bool) -> list[pd.DataFrame]:
    """Check what was given as `site_covariates`. Each table is then indexed by its keys."""
    if given is None:
        return []
    if isinstance(given, list | tuple):
        return [table for each in given for table in site_tables(each, covariates, has_states)]
    if isinstance(given, Mapping):
        tables = [_of_pairs(_as_table(matrix), str(name)) for name, matrix in given.items()]
    else:
        tables = [_as_table(given)]
    with prefixed(str(Option("site_covariates"))):
        return [_keyed(table, covariates, has_states) for table in tables]


def _as_table(given: Any) -> pd.DataFrame:
    """With what names the rows in its first columns."""
    if isinstance(given, str | os.PathLike):
        return read_keyed(read_bytes(given), Path(given).name, ReadOptions())
    if isinstance(given, pd.Series) and given.name is not None:
        given = given.to_frame()
    if not isinstance(given, pd.DataFrame):
        raise InputError(
            "site_covariates must be a file or a DataFrame with the sites in its index or first "
            'column, a dict of square tables such as {"distance": table}, or a list of these.'
        )
    headings = {word for words in _KEYS.values() for word in words}
    has_keys = any(str(column).lower() in headings for column in given)
    is_unnamed = given.index.names == [None]
    if is_unnamed and (isinstance(given.index, pd.RangeIndex) and given.index.start == 0):
        return given.rename(columns=str)
    if given.index.nlevels > 1 and None in given.index.names:
        raise InputError(
            'site_covariates: name the levels of the index, as rename_axis(["site", "year"]) or '
            'rename_axis(["from", "to"]).'
        )
    if is_unnamed:
        given = given.reset_index(drop=True) if has_keys else given.rename_axis("site")
    return (given if is_unnamed and has_keys else given.reset_index()).rename(columns=str)


def _of_pairs(square: pd.DataFrame, name: str) -> pd.DataFrame:
    """A table with a row for each site left and a column for each site reached, as a long one."""
    square = square.set_axis(["from", *square.columns[1:]], axis=1)
    if set(map(as_word, square["from"])) != set(square.columns[1:]):
        raise InputError(
            f"site_covariates: {name} needs a square table, with the sites as its rows and its "
            f"columns, but has the rows {listing(square['from'])} and the columns "
            f"{listing(square.columns[1:])}."
        )
    return square.melt("from", var_name="to", value_name=name)


def _keyed(table: pd.DataFrame, covariates: Collection[str], has_states: bool) -> pd.DataFrame:
    if table.columns.has_duplicates:
        raise InputError(f"has two columns {table.columns[table.columns.duplicated()][0]}.")
    variable = {word: key for key, words in _KEYS.items() for word in words}
    keys = {column: variable[column.lower()] for column in table if column.lower() in variable}
    site = next((column for column in table if keys.get(column) == "state"), None)
    site = site or next((column for column in table if column not in keys), "")
    # Animals that never move have their site as a covariate.
    of_animals = [name for name in covariates if name.lower() == site.lower()]
    if of_animals and not (has_states and site in keys):
        keys[site] = site if site in of_animals else of_animals[0]
    elif has_states:
        keys[site] = "state"
    else:
        raise InputError(
            f"its sites are in {site!r}, but this model has no states, and the animals no such "
            f"covariate. Give that column the name of one of theirs ({listing(covariates)}), or "
            "use Multistate."
        )
    order = sorted(keys, key=lambda column: {"to": 1, "time": 2}.get(keys[column], 0))
    if len(set(keys.values())) < len(keys) or len(keys) == table.shape[1]:
        raise InputError(
            f"has the columns {listing(table.columns)}. It needs one of sites, perhaps one each "
            "named to and year, and then the covariates."
        )
    if table[order].isna().any(axis=None):
        raise InputError(f"row {table[order].isna().any(axis=1).argmax() + 1} has a blank name.")
    words = [table[column].astype(object).map(as_word).rename(keys[column]) for column in order]
    index = pd.MultiIndex.from_arrays(words)
    if index.has_duplicates:
        raise InputError(
            f"has two rows for {listing(index[index.duplicated()][0])}. Keep one; or if they are "
            "of different years or pairs, head that column year or to."
        )
    values = table.drop(columns=order).set_axis(index)
    return values.assign(**{name: _typed(values[name]) for name in values})


def _typed(column: pd.Series) -> pd.Series:
    if pd.api.types.is_numeric_dtype(column):
        numbers = column.astype(float)
        return numbers.where(np.isfinite(numbers))
    if column.dtype == "category":
        return column
    is_number: Array = pd.to_numeric(column, errors="coerce").notna().to_numpy()
    is_text = column.notna().to_numpy() & ~is_number
    if not is_text.any():
        return column.astype(float)
    if is_number.sum() > is_text.sum():
        raise InputError(
            f"{column.name} is {column[is_text].iloc[0]!r} for {listing(column[is_text].index[0])}"
            ", though its other values are numbers. Correct it, or leave it blank."
        )
    return column.astype("category")


def site_covariates(tables: list[pd.DataFrame]) -> dict[str, SiteCovariate]:
    """Each by the name that a formula knows it by."""
    found: list[SiteCovariate] = []
    for table in tables:
        keys = tuple(map(str, table.index.names))
        for name in table:
            values = table[name].dropna()
            if "to" in keys:
                found.append(_both_ways(name, keys, values))
                continue
            found.append(SiteCovariate(name, keys, values))
            if keys[0] == "state":
                found.append(SiteCovariate(ARRIVING + name, ("to", *keys[1:]), values))
    names = [each.name for each in found]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{Option('site_covariates')} has {twice[0]} twice. Rename one of them.")
    return {each.name: each for each in found}


def _both_ways(name: str, keys: tuple[str, ...], values: pd.Series) -> SiteCovariate:
    back = values.swaplevel(0, 1).rename_axis(keys)
    back = back[back.index.get_level_values(0) != back.index.get_level_values(1)]
    if back.index.isin(values.index).any():
        return SiteCovariate(name, keys, values)
    return SiteCovariate(name, keys, pd.concat([values, back]), is_mirrored=True)
