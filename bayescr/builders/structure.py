"""A model's structure: its states, and the steps whose matrices are multiplied."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayescr.arrays import Array
from bayescr.design.formula import Formula

NOTHING, ESTIMATED, COMPLEMENT = "-", "y", "*"


@dataclass(frozen=True)
class StepMatrix:
    """One step: a row-stochastic matrix whose cells are zero, estimated or their row's complement.

    `of_rows` and `of_columns` hold the variables that the formula can take from a cell's place.
    """

    name: str
    title: str
    rows: list[Any]
    columns: list[Any]
    cells: Array
    formula: Formula | None = None
    of_rows: pd.DataFrame = field(default_factory=pd.DataFrame)
    of_columns: pd.DataFrame = field(default_factory=pd.DataFrame)
    shown: tuple[str, ...] = ()
    """Variables that the estimates show even if the formula does not use them."""
    on_request: tuple[str, ...] = ()
    """Variables that get their states when a formula names them."""
    shows_complement: bool = False
    across: str | None = None
    """The factor among whose levels the step deals out shares, if it does."""
    is_capture: bool = False
    """It happens at an occasion rather than over an interval, and only if there is a survey."""
    is_survival: bool = False
    """Its probabilities are per unit of time."""
    only_new: bool = False
    """It acts in the first interval after marking only."""
    is_hidden: bool = False
    """An initial step that only later occasions can tell anything about."""
    without_survey: Array | None = None
    """For each row, the column that it takes where there is no survey, if not its complement."""

    @property
    def caption(self) -> str:
        """The parameter in words, such as ``survival (phi)``."""
        return self.name if self.title == self.name else f"{self.title.split(',')[0]} ({self.name})"

    @property
    def places(self) -> tuple[Array, Array]:
        """The rows and columns of the cells that are not zero, with each row's complement last."""
        rows, columns = np.nonzero(self.cells != NOTHING)
        order = np.lexsort([self.cells[rows, columns] == COMPLEMENT, rows])
        return rows[order], columns[order]

    def cell_variables(self) -> pd.DataFrame:
        """The variables of each of `places`."""
        tables = [
            table.iloc[index].reset_index(drop=True)
            for table, index in zip((self.of_rows, self.of_columns), self.places, strict=True)
            if table.shape[1]
        ]
        return pd.concat([pd.DataFrame(index=range(len(self.places[0]))), *tables], axis=1)


@dataclass(frozen=True)
class Structure:
    """The three parts of a multievent model."""

    initial: tuple[StepMatrix, ...]
    transitions: tuple[StepMatrix, ...]
    emissions: tuple[StepMatrix, ...]

    @property
    def steps(self) -> tuple[StepMatrix, ...]:
        return self.initial + self.transitions + self.emissions

    @property
    def states(self) -> list[Any]:
        return self.transitions[0].rows


def factor(values: Any, levels: Any = None) -> pd.Categorical:
    """A factor whose levels keep the order given; None is missing."""
    levels = dict.fromkeys(v for v in values if v is not None) if levels is None else levels
    return pd.Categorical(values, list(levels))
