"""The numbers that a model gives, for some groups of its animals."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bayescr.arrays import Array, distinct, distinct_rows, evenly_spaced
from bayescr.core.model import BoundModel
from bayescr.data.sessions import pooled_sessions
from bayescr.design.selectors import row_labels
from bayescr.errors import InputError, unknown
from bayescr.hmm.arrays import HistoryArrays

Numbers = dict[str, Array]
"""For each quantity, groups x its times x draws."""
MEANINGS = {
    "N": "animals in all",
    "N_t": "animals present",
    "births": "births and immigrants",
    "lambda": "growth over the interval",
    "seniority": "share that were there before",
    "N_residents": "residents in all",
    "N_transients": "transients in all",
    "residents_t": "residents present",
    "transients_t": "transients present",
    "transient_share": "share of transients among those present",
}
SHARES, RATIOS = ("seniority", "transient_share"), ("lambda",)
"""The quantities that are no counts."""
_AT_ONCE, _IN_ALL, _LEAST_DRAWS = 12_000_000, 100_000_000, 500
"""Histories x occasions x states x draws, and the draws that are used however large that is."""
_MOST_GROUPS = 200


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


def usual_groups(model: BoundModel) -> list[str]:
    """The factors of the animals that the model uses. A number, even 0 or 1, makes no groups."""
    tables = (parameter.values.frame for parameter in model.parameters.values())
    factors = {name for table in tables for name in table if table[name].dtype == "category"}
    return [name for name in model.data.covariates if name in factors and name != "id"]


class Census(ABC):
    """A *cell* is the animals of one unit and one group."""

    def __init__(self, model: BoundModel, by: str | Sequence[str] | None) -> None:
        data, self.model, self.states = model.data, model, States.of(model)
        names = usual_groups(model) if by is None else [by] if isinstance(by, str) else list(by)
        for name in names:
            if name not in data.covariates:
                raise unknown("covariate", name, data.covariates.columns, "by=")
            if name in ("quantity", "time", "note", "estimate", "sd", "lower", "upper"):
                raise InputError(
                    f"by=: the table has a column {name} already. Rename that covariate."
                )
        self._group_of_row, example = distinct_rows(data.covariates[names])
        if len(example) > _MOST_GROUPS:
            raise InputError(
                f"That would be {len(example):,} groups. Name fewer in by=, or none: by=[]."
            )
        self.groups = data.covariates[names].iloc[example].reset_index(drop=True)
        self._cell_of_row, rows = distinct([model.grid.unit, self._group_of_row], len(data.counts))
        self._unit, self._group = model.grid.unit[rows], self._group_of_row[rows]
        self._seen = np.bincount(self._cell_of_row, data.counts)
        self._part = self._seen / model.grid.animals[self._unit]
        """Which part of its unit each cell is."""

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

    @cached_property
    def _caught(self) -> Array:
        """Cells x sessions."""
        data = self.model.data
        columns = pooled_sessions(data).events.T > 0
        return np.column_stack(
            [np.bincount(self._cell_of_row, data.counts * own) for own in columns]
        )

    def caught(self) -> Numbers:
        """The animals that were seen, of those that N and N_t count."""
        return {
            "N": self._summed(self._group, self._seen[:, None])[..., None],
            "N_t": self._summed(self._group, self._caught)[..., None],
        }

    def least(self) -> Numbers:
        """The numbers under which an expected count cannot be."""
        return self.caught()

    def meaning(self, quantity: str) -> str:
        return MEANINGS[quantity]

    def doubts(self, beta: Array) -> list[str]:
        """Where its numbers would follow from the formulas, and against the data."""
        return []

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

    def _of_units(self, numbers: Array) -> Array:
        """Units x ... as groups x ..."""
        return self._summed(self._group, self._of_cells(numbers))

    def _of_cells(self, numbers: Array) -> Array:
        """Units x ... as cells x ..."""
        return (numbers[self._unit].T * self._part).T

    def _summed(self, group: Array, numbers: Array) -> Array:
        """Rows x ..., added up within the groups."""
        shape = len(self.groups), len(group)
        adding = sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))), shape)
        return (adding @ numbers.reshape(len(group), -1)).reshape(-1, *numbers.shape[1:])

    def _in_cells(self, unseen: Array, rng: np.random.Generator) -> Array:
        """Each unit's unseen animals, dealt out among its cells as their priors of 1 / N imply."""
        if len(self._unit) == len(unseen):
            return unseen[self._unit]
        weights = rng.gamma(self._seen[:, None], size=(len(self._unit), unseen.shape[1]))
        later, left, result = (
            np.zeros(unseen.shape),
            unseen.copy(),
            np.zeros(weights.shape, np.int64),
        )
        shares = np.zeros(weights.shape)
        for cell in reversed(range(len(weights))):
            later[self._unit[cell]] += weights[cell]
            shares[cell] = weights[cell] / later[self._unit[cell]]
        for cell, unit in enumerate(self._unit):
            result[cell] = rng.binomial(left[unit], shares[cell])
            left[unit] -= result[cell]
        return result

    @cached_property
    def _histories(self) -> tuple[HistoryArrays, Array, Array]:
        """The distinct histories of each cell, with their cells and their numbers of animals."""
        data, pooled = self.model.data, self.model.pooled
        if data.counts.dtype.kind == "f":
            raise InputError("Counting animals needs whole ones. Round the counts, or use mle().")
        number, rows = distinct([pooled.history, self._cell_of_row], len(data.counts))
        return (
            pooled.rows.take(rows),
            self._cell_of_row[rows],
            np.bincount(number, data.counts).astype(np.int64),
        )

    def _in_chunks(
        self, size: int, draws: int, thinned: bool, work: Callable[[Array], Numbers]
    ) -> Numbers:
        """Do some `work` for `size` kinds of animal, on a few of the draws' numbers at a time."""
        each = (
            size
            * self.model.data.n_occasions
            * sum(step.shape[1] for step in self.model.hmm.transitions)
        )
        chosen = np.arange(draws)
        if thinned:
            chosen = evenly_spaced(chosen, max(_LEAST_DRAWS, _IN_ALL // each))
        step = max(1, _AT_ONCE // each)
        parts = [work(chosen[k : k + step]) for k in range(0, len(chosen), step)]
        return {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}


def ratio(above: Array, below: Array) -> Array:
    """NaN where there is no animal to divide by."""
    return above / np.where(below > 0, below, np.nan)
