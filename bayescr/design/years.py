"""Years in which a time covariate is missing.

A year's value is shared by all its animals, so it is sampled and not summed out. It is
``mean + sd z`` for a standard normal z. The design has the mean in its place, and for each
coefficient of that covariate a further column, whose own coefficient is that one times z.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayescr.arrays import as_word
from bayescr.errors import InputError, listing

_LEAST_KNOWN = 5
_APART = 1e-9
"""In sds. Each missing year stands a hair from the mean, by which its rows can be told."""


@dataclass(frozen=True)
class UnknownYear:
    name: str
    label: Any
    stand_in: float
    sd: float


def unknown_years(
    times: pd.DataFrame, names: Iterable[str], occasions: tuple[Any, ...]
) -> tuple[pd.DataFrame, list[UnknownYear]]:
    """The table with a stand-in wherever one of the named columns lacks an occasion, and those."""
    found: list[UnknownYear] = []
    if not (names := list(names)):
        return times, found
    index = [as_word(label) for label in times.index]
    absent = [label for label in occasions if as_word(label) not in index]
    filled = times.reindex([*times.index, *absent])
    row = {as_word(label): k for k, label in enumerate(filled.index)}
    for name in names:
        values = _numbers(filled[name])
        known = values[np.isfinite(values)]
        gaps = [label for label in occasions if not np.isfinite(values[row[as_word(label)]])]
        if len(occasions) - len(gaps) < max(_LEAST_KNOWN, len(gaps)):
            raise InputError(
                f"missing: {name} is known for {len(occasions) - len(gaps)} of the occasions "
                f"{occasions[0]} to {occasions[-1]}. Imputing it needs {_LEAST_KNOWN}, and half of "
                f"them. Its table has the rows {listing(index)}."
            )
        # The sd of a new value, when the mean and the sd are themselves estimates.
        sd = known.std(ddof=1) * np.sqrt((1 + 1 / len(known)) * (len(known) - 1) / (len(known) - 3))
        for k, label in enumerate(gaps, 1):
            found.append(UnknownYear(name, label, known.mean() + k * _APART * sd, sd))
            values[row[as_word(label)]] = found[-1].stand_in
        filled[name] = values
    return filled, found


def _numbers(column: pd.Series) -> Any:
    if not pd.api.types.is_numeric_dtype(column) or column.nunique() <= 2:
        raise InputError(
            f"missing: {column.name} sorts the years into kinds, and only a measurement of a year "
            "can be imputed. Give that year any kind, and add isin(time, YEAR) to the formula, so "
            "that it says nothing of the effect."
        )
    return column.to_numpy(float, na_value=np.nan, copy=True)


def blanked(table: pd.DataFrame, years: Iterable[UnknownYear]) -> pd.DataFrame:
    """A table as a user sees it, without the stand-ins."""
    columns: Mapping[str, Any] = {
        name: table[name].mask(table[name].isin([y.stand_in for y in years if y.name == name]))
        for name in {year.name for year in years} & set(table)
    }
    return table.assign(**columns)
