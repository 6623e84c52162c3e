"""A step's distinct probabilities, their design, and the table in which they are reported."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayescr.arrays import Array, distinct_rows
from bayescr.core.as_saved import Offsets
from bayescr.core.structure import LOG, StepMatrix
from bayescr.data.histories import HistoryTable
from bayescr.design.matrix import Design
from bayescr.design.selectors import Selector, row_labels
from bayescr.design.vocabulary import OWN_EFFECT
from bayescr.hmm.links import Links
from bayescr.priors.predictor import Predictor

MOST_LISTED, MOST_STORED = 200, 1000


@dataclass(frozen=True)
class Values:
    """Probabilities before they are linked: whole matrix rows, each with its complement last."""

    frame: pd.DataFrame
    """The variables of each value."""
    row: Array
    """The number of each value's matrix row."""
    is_complement: Array
    interval: Array
    """For survival, the length of the interval that each value is for; otherwise 1."""
    beside: tuple[str, ...] = ()
    """The variables that follow from the others, as a year's climate does. No label has them."""

    @classmethod
    def of(cls, frame: pd.DataFrame, is_complement: Array, interval: Array) -> "Values":
        rows_ended_before = np.cumsum(is_complement) - is_complement
        return cls(frame, rows_ended_before, is_complement, interval)


@dataclass(frozen=True)
class Parameter:
    """The probabilities of one step.

    Value i is entry ``position[i]`` of `links`, which gives it per unit of time, and of `timed`,
    which gives it for its interval. `fixed` is NaN where it is estimated.
    """

    step: StepMatrix
    values: Values
    rules: list[tuple[Selector, float]]
    fixed: Array
    position: Array
    design: Design | None
    links: Links
    timed: Links
    typical_interval: float
    """For survival the median interval, in the data's unit of time; otherwise 1."""
    lag: int
    """1 for a step over an interval, whose variables are those of the occasion before."""
    for_unmarked: bool
    """Whether animals that were never seen have it too."""
    in_context: Array
    """Contexts x the step's places: the value that each has, or -1."""
    offsets: Offsets | None
    offset_rows: pd.DataFrame
    """The variables of each offset. Their columns in `links` follow the design's."""
    summed_out: tuple[str, ...]
    """The covariates under ``missing=``, which its step has as variables of the states."""

    @property
    def name(self) -> str:
        return self.step.name

    @property
    def predictor(self) -> Predictor | None:
        """What its prior is made from, unless every value is fixed."""
        if self.design is None:
            return None
        frame = self.values.frame
        if self.step.is_entry:  # Its complement is an outcome too, and comes first.
            time = frame["time"].cat.set_categories(["the start", *frame["time"].cat.categories])
            frame = frame.assign(time=time.mask(self.values.is_complement, "the start"))
        return Predictor(
            self.name,
            self.design,
            self.typical_interval,
            self.is_multinomial,
            self.step.shown,
            len(self.offset_rows),
            self.step.prior_width,
            self.step.prior_centre,
            self.step.link is LOG,
            frame,
            self.values.is_complement,
            np.isnan(self.fixed),
            self.position,
            self.links.matrix,
        )

    @property
    def typical(self) -> Links:
        """As `links`, but survival is over the typical interval, where its size means something."""
        return self.links.over(self.typical_interval)

    @property
    def is_move(self) -> bool:
        """Whether it is a change of state that would be likelier over a longer interval."""
        if self.name == "gamma" and "away" in self.step.of_rows:
            return "away" in self.table
        step = self.step
        is_of_numbers = step.is_entry or step.link is LOG or step.known is not None
        is_other = step.is_survival or step.only_new or step.is_finding or is_of_numbers
        return bool(self.lag) and not is_other

    @property
    def is_integrated(self) -> bool:
        """Whether it has an effect of each animal. Its table is then for a typical one."""
        return OWN_EFFECT in self.summed_out and OWN_EFFECT in self.values.frame

    @property
    def is_multinomial(self) -> bool:
        """Whether some row has more than two outcomes."""
        return bool(np.bincount(self.values.row).max() > 2)

    @cached_property
    def reported(self) -> tuple[Array, Array]:
        """For each value its row in `table` (or -1), and for each row of that a value."""
        is_shown = ~self.values.is_complement | self.step.shows_complement
        if self.is_integrated:
            is_shown &= self.values.frame[OWN_EFFECT].to_numpy() == 0
        shown = np.flatnonzero(is_shown)
        number, first = distinct_rows(self.values.frame.iloc[shown])
        row = np.full(len(self.fixed), -1)
        row[shown] = number
        return row, shown[first]

    @property
    def table(self) -> pd.DataFrame:
        """The design variables of each distinct value that is reported."""
        table = self.values.frame.iloc[self.reported[1]].reset_index(drop=True)
        return table.drop(columns=OWN_EFFECT) if self.is_integrated else table

    @property
    def entries(self) -> Array:
        """Where each row of `table` is in `links`."""
        return self.position[self.reported[1]]

    @property
    def is_listed(self) -> bool:
        """Whether its values are few enough to show. Otherwise its coefficients stand for them."""
        return len(self.entries) <= MOST_LISTED and not self.step.is_auxiliary

    @property
    def is_stored(self) -> bool:
        """Whether a posterior holds its values. Otherwise they are worked out on request."""
        return len(self.entries) <= MOST_STORED and not self.step.is_auxiliary

    def occasions(self, data: HistoryTable) -> tuple[Any, ...]:
        """Those by which its values go: of the captures, or at which the intervals start."""
        if self.step.is_capture:
            return data.occasions if self.for_unmarked else data.occasions[1:]
        sessions = slice(*self.step.sessions) if self.step.is_arrival else slice(-1)
        return tuple(data.occasions[t] for t in data.openings[sessions])

    def labels(self) -> list[str]:
        return row_labels(self.table.drop(columns=list(self.values.beside)))

    def full_labels(self, rows: Any = slice(None)) -> list[str]:
        """Names such as ``phi[new=1]`` for some rows of `table`."""
        table = self.table.iloc[rows].drop(columns=list(self.values.beside))
        if not table.shape[1]:
            return [self.name] * len(table)
        return [f"{self.name}[{label}]" for label in row_labels(table)]


def variables_of(parameters: Mapping[str, Parameter]) -> list[str]:
    """Those by which any of them differs."""
    return list(dict.fromkeys(name for each in parameters.values() for name in each.table))
