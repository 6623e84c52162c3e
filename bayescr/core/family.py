"""The contract that a family of models fulfils. docs/extending.md adds one step by step."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayescr.arrays import Array
from bayescr.core.parameter import Parameter
from bayescr.core.structure import Structure
from bayescr.data.histories import DataType, HistoryTable


@dataclass(frozen=True)
class Derived:
    """A value that follows from the parameters, for each row of `table`."""

    title: str
    """What it is, as the subject of a sentence."""
    table: pd.DataFrame
    draws: Array
    """Rows x draws."""
    rests_on: tuple[str, ...]
    """The parameters behind it. If the data cannot determine one, the user is warned."""
    groups: tuple[str, ...] = ()
    """The columns of `table` that tell its series apart, in a picture by occasion."""
    is_probability: bool = False
    """If so, its Wald intervals are made on the logit scale."""


Derivation = Callable[[Any, Array], Derived]
"""From a `BoundModel` and draws x coefficients."""


@dataclass(frozen=True)
class Meaning:
    """Models whose `value` differs do not mean the same by these `variables`."""

    variables: tuple[str, ...]
    value: Any
    is_certain: bool = True
    """If not, they still may: averaging them is allowed, but a study takes no true value across."""


@dataclass(frozen=True)
class Grouping:
    """Hidden states that are alike in some respect, for ``states(by=...)``."""

    labels: list[str]
    """One for each state."""
    is_known_at_marking: bool
    """If not, nothing is said of an animal that was marked on the last occasion."""


class Family(ABC):
    """A kind of model, for given data and arguments. Two methods must be written.

    The others have defaults that are safe: they refuse, or claim nothing.

    Attributes
    ----------
    data : HistoryTable
        The histories as the family reads them. A subclass may recode them in its constructor.
    arguments : dict
        The family's own, in types that a model file can hold. From `data` and these, the
        constructor must make the same family again.
    """

    name: ClassVar[str]
    """In model files and saved fits, so it can never change."""
    references: ClassVar[Mapping[str, str]] = {}
    """Works that `methods` cites as "(Author 2001)", beyond those in `report.references`."""
    events_are_sightings: ClassVar[bool] = False
    """Whether each code means seen in a known state, or found dead. The tests of fit assume so,
    and the optimiser then needs few starts unless an animal starts in a hidden state."""
    data_types: ClassVar[tuple[DataType, ...]] = (DataType.LIVE,)
    """The data that it takes. Others are refused, with the family that suits them."""
    reported: ClassVar[tuple[str, ...]] = ()
    """The `derived` values, each by occasion, that the report and the command give unasked."""

    def __init__(self, data: HistoryTable, **arguments: Any) -> None:
        self.data, self.arguments = data, arguments

    @abstractmethod
    def structure(self) -> Structure:
        """Its steps, each with its link, and what the likelihood is conditional on."""

    @abstractmethod
    def methods(self, data: HistoryTable, parameters: Mapping[str, Parameter]) -> list[str]:
        """Its sentences for the methods paragraph, which tells the data, formulas and priors."""

    def note_options(self, time_covariates: Collection[str], initial_age: str | None) -> None:
        """Called before `structure`, with the common options that a family may need to know."""
        self.initial_age = initial_age

    def untold(self, data: HistoryTable) -> Array:
        """Rows x occasions on which its states say nothing of the animal."""
        return np.zeros(data.events.shape, bool)

    def derived(self) -> Mapping[str, Derivation]:
        """What ``fit.derived(name)`` gives, by name."""
        return {}

    def doubts(self, data: HistoryTable, parameters: Mapping[str, Parameter]) -> list[str]:
        """Warnings that this may not be the model that was meant, each with what settles it."""
        return []

    def remarks(self) -> list[str]:
        """What it made of the data, for the printed model and fit."""
        return []

    def of_the_unmarked(self) -> dict[str, Any] | None:
        """If its captures give abundance: the variables of an unmarked animal's state."""
        return None

    def meanings(self) -> dict[str, Meaning]:
        """What its arguments make its variables mean, under the arguments' names."""
        return {}

    def groupings(self) -> dict[str, Grouping]:
        return {}

    def arguments_for(self, grouping: str) -> dict[str, Any]:
        """Any change of arguments that brings out a grouping's states, and leaves beta as it is."""
        return {}

    def suits_tests_of_fit(self) -> bool:
        """Whether the report may give the tests of the plain model for its data."""
        return self.events_are_sightings

    def sample_size(self, data: HistoryTable) -> float:
        """For AICc: the number of releases, as in MARK and E-SURGE."""
        lost = data.removed & (data.last < data.n_occasions - 1)
        return float(data.counts @ (data.is_alive[:, :-1].sum(axis=1) - lost))

    @classmethod
    def from_file(cls, entries: dict[str, Any]) -> dict[str, Any]:
        """The arguments for a model file's entries. A dataclass was written as a table."""
        return entries
