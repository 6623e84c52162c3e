"""The two ways in which animals join an open population: as shares of all, or per head."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayescr.arrays import Array
from bayescr.core.structure import COMPLEMENT, LOG, StepMatrix
from bayescr.data.histories import HistoryTable
from bayescr.design.formula import parse
from bayescr.design.grid import MOST_LEVELS
from bayescr.design.selectors import level_words
from bayescr.families.population.states import NO_HEIR, WAITING, Arriving, Parent
from bayescr.families.population.steps import Steps
from bayescr.families.standard.steps import Row

_USUAL_SURVIVAL = 0.6
"""The prior on f is centred on what keeps up a population with this survival per interval."""
_SHORT = 0.2
"""Over a shorter interval than this, an ordinary change in numbers is a vast one per unit."""


def by_entry(steps: Steps) -> Iterator[StepMatrix]:
    """POPAN: each animal that will ever be there enters once."""
    yield steps.survival()
    yield steps.step(
        "entry",
        "entry",
        lambda state: (WAITING, [Arriving()]) if state == WAITING else None,
        columns=[*steps.states, Arriving()],
        knows=(),
        shown=("time",),
        is_entry=True,
    )
    yield from steps.arrival([Arriving()])
    yield from steps.capture()


def per_head(steps: Steps, data: HistoryTable) -> Iterator[StepMatrix]:
    """Pradel: each recruit is the animal itself, and may also be a parent of it."""
    usual = float(np.median(data.periods))
    yield steps.step(
        "f",
        "recruitment",
        lambda state: (state, [WAITING]) if isinstance(state, Parent) else None,
        knows=["mixture"],
        link=LOG,
        prior_centre=float(np.log(-np.expm1(np.log(_USUAL_SURVIVAL) / usual))),
        prior_width=max(1, _SHORT / usual),
    )
    yield steps.survival()
    both = [Arriving(), Arriving(is_parent=True)]
    born = steps.step(
        "",
        "a recruit is the animal, or a parent of it",
        lambda state: (both[0], []) if state == WAITING else None,
        columns=[*steps.states, *both],
        is_arrival=True,
    )
    born.cells[steps.states.index(WAITING), -1] = COMPLEMENT
    yield born
    yield from steps.arrival(both)
    yield from steps.capture()
    if has_losses(data):
        yield _losses(steps, data)


def has_losses(data: HistoryTable) -> bool:
    return bool((data.last[data.removed] < data.n_occasions - 1).any())


def _losses(steps: Steps, data: HistoryTable) -> StepMatrix:
    """An animal that is not released recruits no more. That is as common as in the data."""

    def lose(state: Any) -> Row | None:
        return (state, [NO_HEIR]) if isinstance(state, Parent) and state.since == 1 else None

    used = {name for formula in steps.features.formulas.values() for name in formula.variables}
    columns = data.covariates.items()
    groups = [name for name, own in columns if name in used and own.nunique() <= MOST_LEVELS]
    return steps.step(
        "lost",
        "loss on capture, as often as in the data",
        lose,
        knows=(),
        formula=parse(" + ".join(["time", *(f"`{name}`" for name in groups)]), "lost"),
        is_capture=True,
        is_auxiliary=True,
        known=partial(_shares_lost, data, groups),
    )


def _shares_lost(data: HistoryTable, groups: list[str], frame: pd.DataFrame) -> Array:
    ours, shares = level_words(data.covariates[groups]), np.zeros(len(frame))
    theirs, occasions = level_words(frame[groups]), frame["time"].cat.codes
    for k, (levels, t) in enumerate(zip(theirs, occasions, strict=True)):
        caught = data.counts * (ours == levels).all(axis=1) * (data.events[:, t] > 0)
        shares[k] = caught @ (data.removed & (data.last == t)) / max(caught.sum(), 1e-300)
    return shares
