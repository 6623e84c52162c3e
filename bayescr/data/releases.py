"""Turn the counts of an m-array or a recovery matrix into histories."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayescr.arrays import Array
from bayescr.data.deaths import Coding
from bayescr.data.events import Origin
from bayescr.data.histories import DataType
from bayescr.data.records import Records
from bayescr.errors import InputError


@dataclass(frozen=True)
class Releases:
    """The rows of one array, or of several under one another."""

    occasion: Array
    """For each row, that of its release, from 0."""
    released: Array
    cells: Array
    """Rows x intervals: how many were next caught at its end, or found dead in it."""
    covariates: pd.DataFrame
    origin: Origin

    def require_sound(self) -> None:
        for numbers in (self.cells, self.released[:, None]):
            if (is_odd := ~(numbers >= 0).all(axis=1)).any():
                raise InputError(
                    f"{self.origin.at(int(is_odd.argmax()))}: a number of animals is missing, or "
                    "below 0. Write 0 where there were none."
                )
        if (is_odd := self.cells.sum(axis=1) > self.released + 1e-9).any():
            row = int(is_odd.argmax())
            raise InputError(
                f"{self.origin.at(row)}: {self.cells[row].sum():g} animals were found again, of "
                f"{self.released[row]:g} released. Correct one of these. A cell counts an animal's "
                "next record only, and the number released includes those never found."
            )

    def records(self, are_recoveries: bool) -> Records:
        """A history for each cell. A recaptured animal's ends there, as it has a new release."""
        self.require_sound()
        never = (self.released - self.cells.sum(axis=1)).round(9)
        counts = np.column_stack([self.cells, never])
        row, cell = np.nonzero(counts)
        size, is_found, each = self.cells.shape[1], cell < self.cells.shape[1], np.arange(len(row))
        if are_recoveries:
            events = np.zeros((len(row), 2 * size), np.int64)
            events[each, 2 * self.occasion[row]] = 1
            events[each[is_found], 2 * cell[is_found] + 1] = 1
        else:
            events = np.zeros((len(row), size + 1), np.int64)
            events[each, self.occasion[row]] = events[each[is_found], cell[is_found] + 1] = 1
        return Records(
            events,
            counts[row, cell] * np.where(is_found & (not are_recoveries), -1, 1),
            self.origin.take(row),
            self.covariates.iloc[row].reset_index(drop=True),
            coding=Coding(DataType.LIVE_DEAD if are_recoveries else DataType.MARRAY),
            is_checked=True,
        )
