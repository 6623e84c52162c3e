"""What a reader finds in a file, before it becomes `Histories`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayescr.arrays import Array
from bayescr.data.events import Origin
from bayescr.errors import InputError


@dataclass(frozen=True)
class Records:
    """Rows of a file. A negative count is a loss on capture; a zero count is no animal."""

    events: Array
    counts: Array
    origin: Origin
    covariates: pd.DataFrame = field(default_factory=pd.DataFrame)
    occasions: Sequence[Any] | None = None


def to_numbers(cells: Array) -> Array:
    """Text as numbers, with NaN for what is not a finite number."""
    index, found = pd.factorize(cells.ravel())
    numbers = pd.to_numeric(pd.Series(found, dtype=object), errors="coerce").to_numpy(float)
    return np.where(np.isfinite(numbers), numbers, np.nan)[index].reshape(cells.shape)


def to_counts(cells: Array, origin: Origin) -> Array:
    """Text as numbers of animals, refusing anything else."""
    counts = to_numbers(cells)
    if np.isnan(counts).any():
        place = tuple(np.argwhere(np.isnan(counts))[0])
        raise InputError(
            f"{origin.at(place[0])}: the count {cells[place]!r} is not a number. "
            "Give the number of animals with this history."
        )
    return counts
