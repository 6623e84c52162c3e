"""A family's states, once for each *kind* of animal: each combination of the missing covariates.

State s of kind k is number ``k * n_states + s``. What was recorded of an animal rules out the other
kinds on that occasion. Whether a value was recorded may depend on the animal's captures, as when
sex is learnt at recapture: that adds a factor to the likelihood which has no parameter in it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod

import numpy as np
import pandas as pd

from bayescr import limits
from bayescr.arrays import Array
from bayescr.core.missing import steps
from bayescr.core.missing.unknown import Unknown
from bayescr.core.structure import NOTHING, StepMatrix, Structure
from bayescr.data.histories import HistoryTable
from bayescr.errors import InputError


@dataclass(frozen=True, eq=False)
class Kinds:
    unknowns: Sequence[Unknown] = ()

    @property
    def size(self) -> int:
        return prod(len(each.levels) for each in self.unknowns)

    @cached_property
    def levels(self) -> Array:
        """Covariates x kinds: the level that each kind has."""
        sizes = [len(each.levels) for each in self.unknowns]
        return np.indices(sizes).reshape(len(sizes), self.size)

    def frequencies(self, data: HistoryTable) -> dict[str, pd.Series]:
        """For each variable that is summed out, how common each of its levels is."""
        return {each.name: each.frequencies(data) for each in self.unknowns}

    def variables(self, own: pd.DataFrame, count: int) -> pd.DataFrame:
        """For each kind in turn, the `own` variables of `count` rows, and the kind's."""
        table = own.reindex(range(count)).iloc[np.tile(range(count), self.size)]
        table = table.reset_index(drop=True)
        for each, level in zip(self.unknowns, self.levels.repeat(count, axis=1), strict=True):
            as_factor = pd.Categorical.from_codes(level, each.levels)
            table[each.name] = as_factor if each.is_factor else each.levels[level]
        return table

    def known(self, data: HistoryTable) -> Array | None:
        """Rows x occasions: which row of `allowed` says what was recorded."""
        if not self.unknowns:
            return None
        sizes = [len(each.levels) + 1 for each in self.unknowns]
        return np.ravel_multi_index([each.read(data) + 1 for each in self.unknowns], sizes)

    def allowed(self, n_states: int) -> Array | None:
        """For all that can be recorded, the states that agree with it."""
        if not self.unknowns:
            return None
        records = np.indices([len(each.levels) + 1 for each in self.unknowns]) - 1
        records = records.reshape(len(self.unknowns), -1, 1)
        agrees = (records < 0) | (records == self.levels[:, None])
        return agrees.all(axis=0).repeat(n_states, axis=1)

    def written(
        self, data: HistoryTable, kinds: Array, like: HistoryTable, rng: np.random.Generator
    ) -> HistoryTable:
        """Simulated histories with their covariates, which are learnt as often as in `like`."""
        for each, level in zip(self.unknowns, self.levels, strict=True):
            data = each.written(data, level[kinds], each.chance_of_learning(like), rng)
        return data

    def expanded(self, structure: Structure, data: HistoryTable) -> Structure:
        """The structure that the engine runs."""
        if not self.unknowns:
            return structure
        remedy = "Impute fewer covariates, or make a measurement a factor of a few classes."
        size = self.size * len(structure.states)
        limits.check("States x values of missing covariates", size, limits.IMPUTED_STATES, remedy)
        first, drawing = structure.initial[0], []
        for k, each in enumerate(self.unknowns):
            so_far = Kinds(self.unknowns[:k]).variables(first.of_rows, len(first.rows))
            drawing.append(steps.at_marking(each, data, so_far, len(first.rows)))
        result = self._for_each_kind(structure, drawing, data)
        names = [step.name for step in result.steps if step.formula]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"missing needs the name {twice[0]} for a parameter of its own.")
        return result

    def _for_each_kind(
        self, structure: Structure, drawing: list[StepMatrix], data: HistoryTable
    ) -> Structure:
        """The structure once for each kind, after the steps that deal out the kinds."""
        *before_events, events = structure.emissions
        return replace(
            structure,
            initial=(*drawing, *map(self._repeated, structure.initial)),
            transitions=self._transitions(structure, data),
            emissions=(
                *map(self._repeated, before_events),
                self._repeated(events, keeps_kinds=False),
            ),
        )

    def _repeated(self, step: StepMatrix, keeps_kinds: bool = True) -> StepMatrix:
        """The same step for every kind."""
        (height, width), copies = step.cells.shape, self.size if keeps_kinds else 1
        shift = width * np.arange(self.size) * keeps_kinds
        cells = np.full((height * self.size, width * copies), NOTHING)
        for kind, left in enumerate(shift):
            cells[kind * height : (kind + 1) * height, left : left + width] = step.cells
        idle = step.when_idle
        return replace(
            step,
            rows=step.rows * self.size,
            columns=step.columns * copies,
            cells=cells,
            of_rows=self.variables(step.of_rows, height),
            of_columns=pd.concat([step.of_columns] * copies, ignore_index=True),
            when_idle=None if idle is None else np.add.outer(shift, idle).ravel(),
        )

    def _transitions(self, structure: Structure, data: HistoryTable) -> tuple[StepMatrix, ...]:
        """A measurement changes after survival and moves, and before capture."""
        own = structure.transitions
        place = next((k for k, step in enumerate(own) if step.is_capture), len(own))
        is_gone, changes = np.tile(_gone(structure, place), self.size), []
        stride = len(is_gone)
        of_states = self.variables(pd.DataFrame(), len(is_gone) // self.size)
        for each in self.unknowns:
            stride //= len(each.levels)
            if each.changes:
                _require_in_time(each.name, own[place:])
                changes.append(steps.change(each, data, of_states, stride, is_gone))
        repeated = [self._repeated(step) for step in own]
        return (*repeated[:place], *changes, *repeated[place:])


def _require_in_time(name: str, later: Sequence[StepMatrix]) -> None:
    for step in later:
        if not step.is_capture and step.formula and name in step.formula.variables:
            raise InputError(
                f"{step.name} needs {name} at the start of the interval, so it must come before "
                "the step that is the capture."
            )


def _gone(structure: Structure, place: int) -> Array:
    """Before transition number `place`, the states from which no animal is seen again."""

    def leading_to(flags: Array, through: Sequence[StepMatrix]) -> Array:
        for step in reversed(through):
            flags = (step.cells != NOTHING) @ flags
        return flags

    is_sighting = np.arange(len(structure.emissions[-1].columns)) > 0
    can_be_seen = leading_to(is_sighting, structure.emissions)
    for _ in structure.states:
        can_be_seen = can_be_seen | leading_to(can_be_seen, structure.transitions)
    return ~leading_to(can_be_seen, structure.transitions[place:])
