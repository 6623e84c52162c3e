"""The remarks beside estimates: which the data cannot determine, and how far they can move."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd

from bayescr.arrays import Array
from bayescr.core.parameter import Parameter
from bayescr.errors import listing
from bayescr.hmm.links import Links
from bayescr.inference.redundancy import find_redundancy
from bayescr.inference.ridge import ridge_ends
from bayescr.inference.surface import Surface

FIXED, REDUNDANT, BOUNDARY = "fixed", "not identifiable", "on a boundary"
_STILL = 5e-5
"""A probability that moves less than this does not move."""
_SLIGHT = 0.1
"""On the logit scale: 0.025 for a probability near a half, and 0.009 near 0.9."""
_INFINITE = 5.0
"""A coefficient that stays so many of its usual sizes from 0 is on its way to a boundary."""


def with_notes(table: pd.DataFrame, notes: Array) -> pd.DataFrame:
    """Add the column ``note``, if there is anything to say."""
    return table.assign(note=notes) if (notes != "").any() else table


def notes_of(table: pd.DataFrame) -> pd.Series:
    """A table's notes, which are empty if it has no such column."""
    return table["note"] if "note" in table else pd.Series("", table.index, object)


def _from_to(values: Array) -> str:
    """The lowest and the highest, with the digits that it takes to tell them apart."""
    low, high = values.min(), values.max()
    if (width := high - low) < 1e-5:
        return f"from {low:.7g} to {high:.7g}"
    digits = 2 if width > 0.1 else 3 if width > 0.01 else 4 if width > 1e-4 else 5
    return f"from {low:.{digits}f} to {high:.{digits}f}"


def _by_size(moves: Array, is_far: Array, ends: Array) -> Array:
    notes = np.where(moves & is_far, REDUNDANT, "").astype(object)
    for row in np.flatnonzero(moves & ~is_far):
        notes[row] = f"moves {_from_to(ends[row])}"
    return notes


class Ridge:
    """The fits that are as good as the best one near the coefficients `beta`."""

    def __init__(self, surface: Surface, beta: Array) -> None:
        self._surface, self._near = surface, surface.near(beta)
        self._coefficients = surface.model.coefficients
        self.level = find_redundancy(surface, self._near)

    @cached_property
    def _ends(self) -> Array:
        return ridge_ends(self._surface, self.level, self._near)

    def touches(self, parameter: Parameter, links: Links, entries: Array) -> Array:
        """Which values change in a direction in which the likelihood is level."""
        if not (self.level.null.size and parameter.design):
            return np.zeros(len(entries), bool)
        span = self._coefficients.parts[parameter.name].span
        return self.level.affects(links.logit_gradients(self.level.beta[span])[entries], span)

    def _along(self, parameter: Parameter, links: Links, entries: Array) -> Array:
        """Values x points on the ridge."""
        some, where = links.around(entries)
        return some(self._ends[:, self._coefficients.parts[parameter.name].span].T)[where]

    def notes(self, parameter: Parameter, links: Links, entries: Array) -> Array:
        """For some of a parameter's values. Survival is judged over a typical interval."""
        found = np.where(np.diff(links.starts)[links.group[entries]] == 1, FIXED, "").astype(object)
        if (touched := self.touches(parameter, links, entries)).any():
            shown = self._along(parameter, links, entries[touched])
            judged = self._along(
                parameter, links.over(parameter.typical_interval), entries[touched]
            )
            link = parameter.step.link
            inside = judged.clip(1e-12, link.bounds[1] - 1e-12)
            is_far = np.ptp(link.apply(inside), axis=1) > _SLIGHT
            found[touched] = _by_size(np.ptp(judged, axis=1) > _STILL, is_far, shown)
        return found

    def notes_of_counts(self, counts: Callable[[Array], Array]) -> Array:
        """For some numbers above 0, which `counts` gives as rows x draws of the coefficients."""
        steps = 1e-4 * self.level.null.T
        if not len(steps):
            return np.full(len(counts(self.level.beta[None])), "", object)
        above, below = counts(self.level.beta + steps), counts(self.level.beta - steps)
        touched = (np.abs(above - below) > 1e-9 * above).any(axis=1)
        ends = counts(self._ends)
        width = np.ptp(np.log(ends.clip(min=1e-3)), axis=1)
        return _by_size(touched & ~(width < 20 * _STILL), ~(width < _SLIGHT / 2), ends)

    def coefficient_notes(self) -> pd.Series:
        """For every coefficient that is not a random effect."""
        parts = self._coefficients.parts.values()
        found = pd.Series("", [label for part in parts for label in part.labels], object)
        for part in parts:
            if (touched := self.level.affects(np.eye(len(part.labels)), part.common.span)).any():
                ends = self._ends[:, part.common.span].T
                scaled = (
                    ends / np.linalg.norm(self.level.jacobian[part.common.span], axis=1)[:, None]
                )
                is_infinite = (scaled.min(axis=1) > _INFINITE) | (scaled.max(axis=1) < -_INFINITE)
                width = np.ptp(scaled, axis=1)
                moves = touched & ~is_infinite & (width > 4 * _STILL)
                found[part.labels] = _by_size(moves, width > _SLIGHT, ends)
        return found

    def warning(self, notes: dict[str, Array]) -> list[str]:
        """What equally good fits disagree about, given the notes of each parameter's table."""
        far: list[str] = []
        ranges: list[str] = []
        slight: list[str] = []
        for name, own in notes.items():
            parameter = self._surface.model.parameters[name]
            rows = np.flatnonzero(~np.isin(own, ("", FIXED, BOUNDARY)))
            links, entries = parameter.links, parameter.entries[rows]
            touched = self.touches(parameter, links, entries)
            for k, label in enumerate(parameter.full_labels(rows)):
                if own[rows[k]] != REDUNDANT:
                    slight.append(f"{label} {own[rows[k]]}")
                    continue
                far.append(label)
                if touched[k] and len(ranges) < 20:
                    ranges.append(
                        f"{label} {_from_to(self._along(parameter, links, entries[[k]]))}"
                    )
        lines = []
        if far:
            how_far = f" ({listing(ranges, 20)})" if ranges else ""
            lines.append(
                f"The data cannot determine {listing(far, 8)}: other values fit exactly as "
                f"well{how_far}. These are marked '{REDUNDANT}' and must not be reported. "
                "Simplify the formula, or fix one of them."
            )
        if slight:
            lines.append(
                "Some values differ slightly between equally good fits, and can be reported with "
                f"that in mind: {listing(slight, 20)}."
            )
        rest = "The other estimates are not affected"
        if self._surface.model.hmm.window:
            rest += ", but for those that abundance() marks"
        return [" ".join([*lines, f"{rest}."])] if lines else []
