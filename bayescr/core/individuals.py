"""A normal effect of each animal, which is summed over a grid, so that the unseen have one too."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayescr import limits
from bayescr.arrays import Array
from bayescr.core.missing.expansion import Kinds
from bayescr.core.structure import COMPLEMENT, ESTIMATED, StepMatrix, Structure
from bayescr.data.histories import HistoryTable
from bayescr.design.formula import Formula, parse
from bayescr.design.vocabulary import OWN_EFFECT, OWN_SD

_REACH = 5
"""How many sds the grid goes either way."""


def integrated(formula: Formula) -> Formula:
    """With a slope on the animal's standardised effect in place of ``(1 | id)``: that is its sd."""
    others = tuple(term for term in formula.random if term.name != "(1|id)")
    if others == formula.random:
        return formula
    ((part,),) = parse(f"~ 0 + {OWN_EFFECT}", OWN_EFFECT).terms
    terms = sorted([*formula.terms, (replace(part, text=OWN_SD),)], key=len)
    return replace(formula, terms=tuple(terms), random=others)


@dataclass(frozen=True, eq=False)
class Individuals(Kinds):
    """The kinds of animal are the points of the grid."""

    n_occasions: int = 1

    @cached_property
    def points(self) -> Array:
        """More occasions tell an animal's effect more exactly, and so need a finer grid."""
        per_sd = max(3, math.ceil(math.sqrt(self.n_occasions)))
        return np.arange(-_REACH * per_sd, _REACH * per_sd + 1) / per_sd

    def _shares(self, effects: Array) -> Array:
        return np.exp(-(effects**2) / 2) / np.exp(-(self.points**2) / 2).sum()

    @property
    def size(self) -> int:
        return len(self.points)

    def frequencies(self, data: HistoryTable) -> dict[str, pd.Series]:
        return {OWN_EFFECT: pd.Series(self._shares(self.points), self.points)}

    def variables(self, own: pd.DataFrame, count: int) -> pd.DataFrame:
        return super().variables(own, count).assign(**{OWN_EFFECT: self.points.repeat(count)})

    def expanded(self, structure: Structure, data: HistoryTable) -> Structure:
        size, remedy = self.size * len(structure.states), "Use mixture in place of (1 | id)."
        limits.check("States x points of (1 | id)", size, limits.IMPUTED_STATES, remedy)
        drawing = StepMatrix(
            OWN_EFFECT,
            "individual effect",
            ["animal"],
            self.points.tolist(),
            np.where(self.points == 0, COMPLEMENT, ESTIMATED)[None],
            parse(f"~ {OWN_EFFECT}", OWN_EFFECT),
            of_columns=pd.DataFrame({OWN_EFFECT: self.points}),
            is_auxiliary=True,
            known=lambda frame: self._shares(frame[OWN_EFFECT].to_numpy()),
        )
        return self._for_each_kind(structure, [drawing], data)


def individuals_of(structure: Structure, data: HistoryTable) -> Individuals | None:
    is_used = any(step.formula and OWN_EFFECT in step.formula.variables for step in structure.steps)
    return (
        Individuals(n_occasions=data.n_occasions)
        if is_used and structure.conditioning.has_window
        else None
    )
