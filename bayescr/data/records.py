"""What a reader finds in a file, before it becomes `Histories`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayescr.arrays import Array
from bayescr.data.deaths import Coding
from bayescr.data.events import Origin
from bayescr.data.options import ReadOptions
from bayescr.errors import InputError
from bayescr.wording import Option


@dataclass(frozen=True)
class Records:
    """Rows of a file. A negative count is a loss on capture; a zero count is no animal."""

    events: Array
    counts: Array
    origin: Origin
    covariates: pd.DataFrame = field(default_factory=pd.DataFrame)
    occasions: Sequence[Any] | None = None
    intervals: Sequence[float] | Array | None = None
    codes: Sequence[Any] | None = None
    meanings: dict[str, Any] | None = None
    """The label that each code stands for, where the format could not hold the label itself."""
    coding: Coding = field(default_factory=Coding)
    is_checked: bool = False
    """Whether `doubts.of_histories` has nothing to add, as for field records and our own files."""


def _exact(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan


def to_numbers(cells: Array) -> Array:
    """Text as numbers, with NaN for what is not a finite number."""
    index, found = pd.factorize(cells.ravel())
    numbers = pd.to_numeric(pd.Series(found, dtype=object), errors="coerce").to_numpy(float)
    exact = np.full(len(found), np.nan)  # pandas may be wrong in the last digit, and Python is not.
    exact[np.isfinite(numbers)] = [_exact(text) for text in found[np.isfinite(numbers)]]
    return exact[index].reshape(cells.shape)


def to_counts(cells: Array, origin: Origin, may_be_other: bool = False) -> Array:
    """Text as numbers of animals, refusing anything else."""
    counts = to_numbers(cells)
    if np.isnan(counts).any():
        place = tuple(np.argwhere(np.isnan(counts))[0])
        otherwise = f" If the column is no count, pass {Option('count', False)}."
        raise InputError(
            f"{origin.at(place[0])}: the count {cells[place]!r} is not a number. "
            f"Give the number of animals with this history.{otherwise if may_be_other else ''}"
        )
    return counts


def by_group(
    counts: Array, covariates: pd.DataFrame, labels: Sequence[Any] | None
) -> tuple[Array, Array, pd.DataFrame]:
    """From rows x groups: the row, count and covariates of each count that is not 0."""
    rows, group = np.nonzero(counts)
    table = covariates.iloc[rows].reset_index(drop=True)
    if labels is not None:
        table.insert(0, "group", pd.Categorical.from_codes(group, labels), allow_duplicates=True)
    return rows, counts[rows, group], table


def recoded(histories: Array, origin: Origin, options: ReadOptions) -> Array:
    """Whole histories with 0 for the code that `unseen=` names."""
    if options.unseen is None:
        return histories
    code = re.compile(re.escape(options.unseen), re.IGNORECASE)
    if not any(map(code.search, histories)):
        raise InputError(
            f"{origin.file}: no history has {options.unseen!r}. Correct {Option('unseen')}."
        )
    return np.array([code.sub("0", history) for history in histories], object)
