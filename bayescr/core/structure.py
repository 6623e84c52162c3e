"""A model's structure: its states, and the steps whose matrices are multiplied."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from enum import Enum
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from bayescr.arrays import Array
from bayescr.data.histories import HistoryTable
from bayescr.design.formula import Formula
from bayescr.design.selectors import probability, rate
from bayescr.errors import InputError
from bayescr.wording import family_name

NOTHING, ESTIMATED, COMPLEMENT = "-", "y", "*"


class Conditioning(Enum):
    """What a likelihood takes as given, and so what it says nothing about."""

    FIRST_CAPTURE = "first capture"
    """That the animal was seen then. What was recorded of it is modelled, from one initial row."""
    FIRST_STATE = "first capture and the state then"
    """What was recorded too. The first initial step has a row for each code."""
    FIRST_SESSION = "the session of first capture"
    """That it was seen in that session. Its history starts where the session does."""
    SEEN = "being seen at least once"
    """Its history starts on the first occasion, and so says how many were never seen."""

    @property
    def has_window(self) -> bool:
        """Whether a first capture is modelled, so that unmarked animals have parameters too."""
        return self in (Conditioning.FIRST_SESSION, Conditioning.SEEN)

    def window(self, data: HistoryTable) -> tuple[Array, Array]:
        """For each history, the first and last of the occasions in which it is given to be seen."""
        if self is Conditioning.SEEN:
            return 0 * data.first, np.full_like(data.first, data.n_occasions - 1)
        session = data.session[data.first]
        return data.openings[session], data.closings[session]


@dataclass(frozen=True)
class Link:
    """The scale on which a parameter's formula is linear, and its Wald intervals are made."""

    name: str
    apply: Callable[[Array], Array]
    inverse: Callable[[Array], Array]
    stretch: Callable[[Array], Array]
    """The derivative of `inverse`, as a function of the parameter's value."""
    bounds: tuple[float, float]
    checked: Callable[[str, Any], float]
    """From an argument's name and what was given, the value."""


LOGIT = Link("logit", logit, expit, lambda p: p * (1 - p), (0, 1), probability)
"""In a row with several estimated cells, a multinomial logit against its complement."""
LOG = Link("log", np.log, np.exp, lambda value: value, (0, np.inf), rate)
"""For recruits per head and unit of time, beside a complement of 1. The step of survival must
follow. These two are the links that `hmm.links` and the kernel compute."""


@dataclass(frozen=True)
class StepMatrix:
    """One step: a matrix whose cells are zero, estimated, or what their row has left of 1."""

    name: str
    """That of its parameter."""
    title: str
    rows: list[Any]
    columns: list[Any]
    cells: Array
    """Rows x columns of `NOTHING`, `ESTIMATED` and `COMPLEMENT`."""
    formula: Formula | None
    """None if no cell is estimated."""
    _: KW_ONLY
    link: Link = LOGIT

    # What the formula can name, and what the table of estimates shows.
    of_rows: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The variables that a cell has from its row, such as ``state``."""
    of_columns: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Those from its column, such as ``to``."""
    of_places: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Those from both, with a row for each of `places`."""
    on_request: tuple[str, ...] = ()
    """Variables that get their states when a formula names them. They are suggested for typos."""
    shown: tuple[str, ...] = ()
    """Variables that the estimates show even if the formula does not use them."""
    shows_complement: bool = False
    """Whether a row's complement is reported too, as staying is among the moves."""
    across: str | None = None
    """The factor among whose levels the step deals out shares, if it does."""
    is_auxiliary: bool = False
    """It only serves the computation, as in imputing a measurement, and is not reported."""
    prior_width: float = 1.0
    """How many times wider than usual its default priors are."""
    prior_centre: float = 0.0
    """Where its default prior puts the typical value, on the scale of the link."""
    simulated_as: str | None = None
    """The parameter whose probabilities `simulate` takes for this one, if it is given none."""
    known: Callable[[pd.DataFrame], Array] | None = None
    """If its values are not estimated: those, from their variables."""
    is_signed: bool = False
    """It corrects the steps before it, with known values that leave a negative complement."""

    # When it acts.
    is_capture: bool = False
    """It happens at an occasion rather than over an interval, and only if there is a survey."""
    is_survival: bool = False
    """Its probabilities are per unit of time."""
    only_new: bool = False
    """It acts in the first interval after marking only."""
    only_watched: bool = False
    """It acts in an interval only if the animal is looked for at its end."""
    is_finding: bool = False
    """It is whether an animal is found dead in an interval, and so no move."""
    is_arrival: bool = False
    """It happens as a session opens, the first one too."""
    sessions: tuple[int, int | None] = (0, None)
    """The slice of the sessions at whose opening it acts, unless it is a capture."""
    is_entry: bool = False
    """Its values are those of the intervals, and add up to 1 with that of the first occasion."""
    is_hidden: bool = False
    """An initial step that only later occasions can tell anything about."""
    when_idle: Array | None = None
    """For each row, the column that it takes when idle, if not its complement."""

    @property
    def caption(self) -> str:
        """The parameter in words, such as ``survival (phi)``."""
        return self.name if self.title == self.name else f"{self.title.split(',')[0]} ({self.name})"

    @property
    def is_over_interval(self) -> bool:
        """For a transition: whether its variables are those of the occasion before."""
        return not (self.is_capture or self.is_arrival)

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
        return pd.concat(
            [pd.DataFrame(index=range(len(self.places[0]))), *tables, self.of_places], axis=1
        )


@dataclass(frozen=True)
class Structure:
    """A multievent model before it meets the data. Bound to them, its steps make an `HMM`."""

    initial: tuple[StepMatrix, ...]
    transitions: tuple[StepMatrix, ...]
    emissions: tuple[StepMatrix, ...]
    conditioning: Conditioning
    unborn: tuple[Any, ...] = ()
    """The states of an animal that is yet to come. See `hmm.arrays.Window`."""
    of_occasions: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Variables of the family's own, such as ``session``, with a row for each occasion."""

    @property
    def steps(self) -> tuple[StepMatrix, ...]:
        return self.initial + self.transitions + self.emissions

    @property
    def states(self) -> list[Any]:
        return self.transitions[0].rows

    @property
    def n_classes(self) -> int:
        """How many hidden classes there are, which the variable ``mixture`` numbers; or 0."""
        tables = (table for step in self.steps for table in (step.of_rows, step.of_columns))
        return max((len(t["mixture"].cat.categories) for t in tables if "mixture" in t), default=0)

    @property
    def is_signed(self) -> bool:
        """If so, some values of its parameters make no model. See `BoundModel.is_proper`."""
        return any(step.is_signed for step in self.steps)

    def entries(self, data: HistoryTable) -> Array:
        """For each history, the row of the first initial step at which it starts."""
        if self.conditioning is not Conditioning.FIRST_STATE:
            return np.zeros(len(data.counts), np.int64)
        return data.events[np.arange(len(data.counts)), data.first].astype(np.int64) - 1

    def check(self, data: HistoryTable) -> None:
        """Refuse what would otherwise give a wrong answer without a sign."""
        self._check_declaration(len(data.codes))
        names = [step.name for step in self.steps if step.formula]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"Two steps are named {twice[0]!r}. Give each its own name.")
        if self.conditioning.has_window:
            return
        if data.has_sessions:
            raise InputError(
                "The data have intervals of 0, which join occasions into sessions. Fit them with "
                f"{family_name('RobustDesign')}, or {family_name('Closed')} if all are 0; or make "
                "each session one occasion."
            )
        if (data.intervals != 1).any() and not any(s.is_survival for s in self.transitions):
            raise InputError(
                "The data have intervals, but no step is scaled by them. Mark the survival step "
                "with cr.Step(..., survival=True)."
            )
        event = np.arange(len(self.states))
        for step in self.emissions:
            event = (step.cells == COMPLEMENT).argmax(axis=1)[event]
        has_capture = any(step.is_capture for step in self.transitions)
        if not (data.surveyed.all() or has_capture or data.has_deaths) and event.any():
            raise InputError(
                "The data have unsurveyed occasions, on which every step of capture takes its *, "
                f"but state {self.states[int(np.argmax(event))]!r} would still be seen. Put "
                "the * on 'not seen', or mark the transition that is the capture with "
                "cr.Step(..., capture=True)."
            )

    def _check_declaration(self, n_codes: int) -> None:
        """These faults are the family's, and not the user's."""
        entries = n_codes if self.conditioning is Conditioning.FIRST_STATE else 1
        if len(self.initial[0].rows) != entries:
            raise TypeError(
                f"Given {self.conditioning.value}, the first step needs {entries} row(s)."
            )
        if len(self.emissions[-1].columns) != n_codes + 1:
            raise TypeError(
                f"The data have {n_codes + 1} events, but the last step does not. Recode them in "
                "the family's constructor, as patterns.with_events does."
            )
        for step in self.steps:
            if step.link not in (LOGIT, LOG):
                raise TypeError(f"{step.name}: the engine computes no {step.link.name} link.")


def factor(values: Any, levels: Any = None) -> pd.Categorical:
    """A factor whose levels keep the order given; None is missing."""
    levels = dict.fromkeys(v for v in values if v is not None) if levels is None else levels
    return pd.Categorical(values, list(levels))
