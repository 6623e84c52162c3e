"""The steps that give an animal its value of a missing covariate, and change it.

A measurement is normal on an even grid. With z its distance from the grid's middle in sds, the log
odds of each point against the middle one are linear in

    higher = z,   wider = z^2 / 2,   and from z' on the occasion before,   steadier = z z' - z^2 / 2

so it is one more multinomial logit. The offset `usual` has the recorded values' own mean, sd and
correlation, so that coefficients of 0 are an ordinary place to start.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayescr.arrays import Array
from bayescr.core.missing.rounding import spreads
from bayescr.core.missing.unknown import Unknown, recorded
from bayescr.core.structure import COMPLEMENT, ESTIMATED, NOTHING, StepMatrix
from bayescr.data.histories import HistoryTable
from bayescr.design.formula import Formula, parse, term_variables
from bayescr.design.vocabulary import BY_AGE

_WIDER_PRIOR = 3.0


def _cells(targets: Array, reference: Array, width: int) -> Array:
    """Each row leads to its `targets`, of which one takes what is left."""
    cells, rows = np.full((len(targets), width), NOTHING), np.arange(len(targets))
    cells[rows[:, None], targets] = ESTIMATED
    cells[rows, reference] = COMPLEMENT
    return cells


class _Scale:
    """A measurement's grid in sds, and the recorded values' place on it."""

    def __init__(self, unknown: Unknown, data: HistoryTable) -> None:
        values, grid = recorded(data, unknown.name).to_numpy(float), unknown.levels.to_numpy(float)
        mean, sd = np.nanmean(values), np.nanstd(values)
        self.middle = int(np.abs(grid - mean).argmin())
        self.z, self.mean = (grid - grid[self.middle]) / sd, (mean - grid[self.middle]) / sd
        self.recorded = (values - grid[self.middle]) / sd

    def correlation(self) -> float:
        """Between one recorded value of an animal and its next."""
        before = pd.DataFrame(self.recorded).ffill(axis=1).shift(axis=1).to_numpy(float)
        return float(np.clip(1 - np.nanmean((self.recorded - before) ** 2) / 2, 0, 0.99))


def _formula(unknown: Unknown, name: str, terms: str) -> Formula:
    mean = "" if unknown.formula == "~ 1" else f" + higher:({unknown.formula[2:]})"
    return parse(f"~ 0 + {terms}{mean} + offset(usual)", name)


def at_marking(
    unknown: Unknown, data: HistoryTable, of_rows: pd.DataFrame, n_entries: int
) -> StepMatrix:
    """From the kinds so far x entries, to those kinds x the covariate's levels x entries."""
    size, rows = len(unknown.levels), np.arange(len(of_rows))
    targets = ((rows // n_entries * size)[:, None] + np.arange(size)) * n_entries
    targets += (rows % n_entries)[:, None]
    level = np.arange(len(rows) * size) // n_entries % size
    name, labels = unknown.parameter("share"), (list(rows), list(range(len(level))))
    if not unknown.is_measured:
        return StepMatrix(
            name,
            f"share of each {unknown.name} at marking",
            *labels,
            _cells(targets, targets[:, 0], len(level)),
            parse(unknown.formula, name),
            of_rows=of_rows,
            of_columns=pd.DataFrame(
                {unknown.name: pd.Categorical.from_codes(level, unknown.levels)}
            ),
            shown=(unknown.name,),
            shows_complement=True,
            across=unknown.name,
        )
    name, scale = unknown.parameter("at_marking"), _Scale(unknown, data)
    formula, z = _formula(unknown, name, "higher + wider"), scale.z[level]
    # All animals are newly marked here. Age bears on how the measurement changes afterwards.
    terms = tuple(term for term in formula.terms if not set(BY_AGE) & set(term_variables(term)))
    _, sd, within = spreads(data, unknown.name, formula.variables)
    of_columns = {"higher": z, "wider": z**2 / 2, "usual": z * scale.mean - z**2 / 2}
    return StepMatrix(
        name,
        f"{unknown.name} at marking",
        *labels,
        _cells(targets, targets[:, scale.middle], len(level)),
        replace(formula, terms=terms),
        of_rows=of_rows,
        of_columns=pd.DataFrame({unknown.name: unknown.levels[level], **of_columns}),
        shown=(unknown.name,),
        shows_complement=True,
        is_auxiliary=True,
        prior_width=_WIDER_PRIOR * (sd / within) ** 2,
    )


def change(
    unknown: Unknown, data: HistoryTable, of_states: pd.DataFrame, stride: int, is_gone: Array
) -> StepMatrix:
    """From one occasion to the next. States `stride` apart differ by one point of the grid."""
    name, scale = unknown.parameter("change"), _Scale(unknown, data)
    rows, size = np.arange(len(of_states)), len(unknown.levels)
    level = rows // stride % size
    targets = (rows - level * stride)[:, None] + stride * np.arange(size)
    targets[is_gone] = rows[is_gone, None]
    step = StepMatrix(
        name,
        f"change of {unknown.name}",
        list(rows),
        list(rows),
        _cells(targets, targets[:, scale.middle], len(rows)),
        _formula(unknown, name, "higher + wider + steadier"),
        of_rows=of_states.rename(columns={unknown.name: "before"}),
        of_columns=of_states[[unknown.name]],
        shown=("before", unknown.name),
        shows_complement=True,
        is_auxiliary=True,
    )
    (before, z), r = (scale.z[level[each]] for each in step.places), scale.correlation()
    usual = (z * (scale.mean + r * (before - scale.mean)) - z**2 / 2) / (1 - r**2)
    of_places = {"higher": z, "wider": z**2 / 2, "steadier": z * before - z**2 / 2, "usual": usual}
    return replace(step, of_places=pd.DataFrame(of_places), prior_width=_WIDER_PRIOR / (1 - r**2))
