"""The numbers that a model gives, for some groups of its animals."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayescr.analysis.abundance.cells import Cells
from bayescr.arrays import Array, evenly_spaced
from bayescr.core.model import BoundModel
from bayescr.core.parameter import variables_of
from bayescr.design.selectors import row_labels
from bayescr.design.vocabulary import QUANTITIES
from bayescr.errors import listing

Numbers = dict[str, Array]
"""For each quantity, groups x its times x draws."""
SHARES, RATIOS = ("seniority", "transient_share"), ("lambda",)
"""The quantities that are no counts."""
_AT_ONCE, _IN_ALL, _LEAST_DRAWS = 12_000_000, 100_000_000, 500
"""Histories x occasions x states x draws, and the draws that are used however large that is."""


@dataclass(frozen=True)
class States:
    """Which states are animals, are there to be caught, and are transients."""

    is_animal: Array
    is_present: Array
    is_transient: Array

    @classmethod
    def of(cls, model: BoundModel) -> "States":
        found = model.family.groupings()

        def flags(grouping: str, label: str) -> Array:
            labels = (
                found[grouping].labels if grouping in found else [""] * len(found["alive"].labels)
            )
            return np.tile(np.array(labels) == label, model.kinds.size)

        is_alive = flags("alive", "alive")
        return cls(
            is_alive | flags("alive", "dead"),
            is_alive & ~flags("away", "away"),
            flags("transient", "transient"),
        )


class Census(ABC):
    def __init__(self, model: BoundModel, by: str | Sequence[str] | None) -> None:
        self.model, self.states, self.cells = model, States.of(model), Cells(model, by)
        self.groups = self.cells.groups

    @property
    @abstractmethod
    def times(self) -> dict[str, list[Any]]:
        """Each quantity with its occasions or sessions, or with None if it is for them all."""

    @abstractmethod
    def expected(self, beta: Array, unseen: Array | None) -> Numbers:
        """Given draws x coefficients, and units x draws of the numbers `unseen`."""

    @abstractmethod
    def chance_variances(
        self, beta: Array, unseen: Array | None, variances: Array | None
    ) -> Numbers:
        """The variances that the counts would have if the coefficients were known."""

    @abstractmethod
    def drawn(
        self, beta: Array, unseen: Array | None, rng: np.random.Generator, thinned: bool = True
    ) -> Numbers:
        """As `expected`, but each count is a draw of the real one. Some may have fewer draws."""

    @abstractmethod
    def of_states(self, states: Array) -> Numbers:
        """The true counts of one group, from simulated animals x occasions."""

    def caught(self) -> Numbers:
        """The animals that were seen, of those that N and N_t count."""
        return {
            "N": self.cells.in_groups(self.cells.seen[:, None])[..., None],
            "N_t": self.cells.in_groups(self.cells.caught)[..., None],
        }

    def least(self) -> Numbers:
        """The numbers under which an expected count cannot be."""
        return self.caught()

    def meaning(self, quantity: str) -> str:
        return QUANTITIES[quantity]

    def doubts(self, beta: Array) -> list[str]:
        """Where its numbers would follow from the formulas, and against the data."""
        if not (alike := self.treated_alike):
            return []
        return [
            f"This model has the same capture for every {listing(alike)}, so their numbers are in "
            "the ratio of the numbers caught, and their intervals are too narrow. If one may be "
            f"easier to catch, put {listing(alike)} in p."
        ]

    @property
    def treated_alike(self) -> list[str]:
        """The covariates that are counted apart, though no formula tells them apart."""
        used = set(variables_of(self.model.parameters))
        return [name for name, own in self.groups.items() if name not in used and own.nunique() > 1]

    def is_known(self) -> dict[str, Array]:
        """For any quantity that cannot be had for all groups x times, where it can."""
        return {}

    def expected_unseen(self, beta: Array) -> Array | None:
        return self.model.unseen.expected(beta) if self.model.hmm.window else None

    @cached_property
    def _kept(self) -> dict[str, Array]:
        known = self.is_known()
        return {
            name: known.get(name, np.ones((len(self.groups), len(times)), bool))
            for name, times in self.times.items()
        }

    @cached_property
    def table(self) -> pd.DataFrame:
        """The quantity, the time and the group of each row."""
        tables = []
        for name, times in self.times.items():
            group, time = np.nonzero(self._kept[name])
            labels = pd.DataFrame(
                {"quantity": name, "time": pd.Series(np.array(times, object)[time], dtype=object)}
            )
            tables.append(labels.join(self.groups.iloc[group].reset_index(drop=True)))
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def labels(self) -> list[str]:
        """Such as ``N[sex=F]`` and ``N_t[time=2001]``."""
        labels = []
        for name, rows in self.table.groupby("quantity", sort=False):
            own = rows.drop(columns=["quantity", *(["time"] if rows["time"].isna().all() else [])])
            labels += [
                f"{name}[{words}]" if own.shape[1] else str(name) for words in row_labels(own)
            ]
        return labels

    def pieces(self, numbers: Numbers, otherwise: float = 0.0) -> list[Array]:
        """For each quantity, its rows of `table` x draws."""
        return [
            numbers[name][kept] if name in numbers else np.full((kept.sum(), 1), otherwise)
            for name, kept in self._kept.items()
        ]

    def rows(self, numbers: Numbers, otherwise: float = 0.0) -> Array:
        return np.vstack(self.pieces(numbers, otherwise))

    def _in_chunks(
        self, size: int, draws: int, thinned: bool, work: Callable[[Array], Numbers]
    ) -> Numbers:
        """Do some `work` for `size` kinds of animal, on a few of the draws' numbers at a time."""
        states = sum(step.shape[1] for step in self.model.hmm.transitions)
        each = size * self.model.data.n_occasions * states
        chosen = np.arange(draws)
        if thinned:
            chosen = evenly_spaced(chosen, max(_LEAST_DRAWS, _IN_ALL // each))
        step = max(1, _AT_ONCE // each)
        parts = [work(chosen[k : k + step]) for k in range(0, len(chosen), step)]
        return {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}


@dataclass(frozen=True)
class Abundance:
    census: Census
    table: pd.DataFrame
    total: pd.DataFrame | None
    """That of all the groups together, if there are several."""
    warnings: list[str]


def ratio(above: Array, below: Array) -> Array:
    """NaN where there is no animal to divide by."""
    return above / np.where(below > 0, below, np.nan)
