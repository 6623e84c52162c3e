"""The groups that are counted apart. A *cell* is the animals of one unit and one group."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from bayescr.analysis.groups import TAKEN, usual_groups
from bayescr.arrays import Array, distinct, distinct_rows
from bayescr.core.model import BoundModel
from bayescr.data.sessions import pooled_sessions
from bayescr.errors import InputError, unknown
from bayescr.hmm.arrays import HistoryArrays

_MOST_GROUPS = 200


class Cells:
    def __init__(self, model: BoundModel, by: str | Sequence[str] | None) -> None:
        self._model, data, grid = model, model.data, model.grid
        names = usual_groups(model) if by is None else [by] if isinstance(by, str) else list(by)
        for name in names:
            if name not in data.covariates:
                raise unknown("covariate", name, data.covariates.columns, "by=")
            if name in TAKEN:
                raise InputError(f"by=: the table has a column {name} already. Rename yours.")
        self.group_of_row, example = distinct_rows(data.covariates[names])
        if len(example) > _MOST_GROUPS:
            raise InputError(f"That would be {len(example):,} groups. Name fewer in by=.")
        self.groups = data.covariates[names].iloc[example].reset_index(drop=True)
        self._of_row, rows = distinct([grid.unit, self.group_of_row], len(data.counts))
        self.unit, self.group = grid.unit[rows], self.group_of_row[rows]
        self.seen = np.bincount(self._of_row, data.counts)

    @cached_property
    def caught(self) -> Array:
        """Cells x sessions."""
        data = self._model.data
        columns = pooled_sessions(data).events.T > 0
        return np.column_stack([np.bincount(self._of_row, data.counts * own) for own in columns])

    @cached_property
    def histories(self) -> tuple[HistoryArrays, Array, Array]:
        """The distinct histories of each cell, with their cells and their numbers of animals."""
        data, pooled = self._model.data, self._model.pooled
        if data.counts.dtype.kind == "f":
            raise InputError("Counting animals needs whole ones. Round the counts, or use mle().")
        number, rows = distinct([pooled.history, self._of_row], len(data.counts))
        counts = np.bincount(number, data.counts).astype(np.int64)
        return pooled.rows.take(rows), self._of_row[rows], counts

    def in_groups(self, numbers: Array, group: Array | None = None) -> Array:
        """Cells x ..., or other rows that are each of a `group`, added up as groups x ..."""
        group = self.group if group is None else group
        shape = len(self.groups), len(group)
        adding = sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))), shape)
        return (adding @ numbers.reshape(len(group), -1)).reshape(-1, *numbers.shape[1:])

    def shared(self, numbers: Array) -> Array:
        """Units x ... as cells x ..., in proportion to the animals seen."""
        return (numbers[self.unit].T * self.seen / self._model.grid.animals[self.unit]).T

    def of_units(self, numbers: Array) -> Array:
        """Units x ... as groups x ..."""
        return self.in_groups(self.shared(numbers))

    def dealt(self, unseen: Array, rng: np.random.Generator) -> Array:
        """Each unit's unseen animals, dealt out among its cells as their priors of 1 / N imply."""
        if len(self.unit) == len(unseen):
            return unseen[self.unit]
        shares = rng.gamma(self.seen[:, None], size=(len(self.unit), unseen.shape[1]))
        later = np.zeros(unseen.shape)
        for cell in reversed(range(len(shares))):  # Each cell's share of what the earlier leave.
            later[self.unit[cell]] += shares[cell]
            shares[cell] /= later[self.unit[cell]]
        left, result = unseen.copy(), np.zeros(shares.shape, np.int64)
        for cell, unit in enumerate(self.unit):
            result[cell] = rng.binomial(left[unit], shares[cell])
            left[unit] -= result[cell]
        return result
