"""The correlations between random terms that share a tag, under the LKJ prior.

With independent standard normal z, term i has the effects ``sum(weights[j] * z[j] for j <= i)``.
Its weights follow from one partial correlation for each earlier term, and those are independent
Betas under LKJ (Lewandowski et al. 2009).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bayescr.arrays import Array
from bayescr.compat import import_pymc
from bayescr.design.formula import term_name
from bayescr.hmm.layout import LKJ
from bayescr.priors.declaring import Declare
from bayescr.priors.hyperparameters import Sd, WithinOne


def weights(partials: Sequence[Any]) -> list[Any]:
    """A row of the correlation matrix's Cholesky factor. It takes arrays or tensors."""
    found, left = [], 1.0
    for partial in partials:
        found.append(partial * left)
        left = left * (1 - partial * partial) ** 0.5
    return [*found, left]


@dataclass(frozen=True)
class Correlation(WithinOne):
    """Of a term with an earlier one. Its coordinate is the inverse tanh of their partial one."""

    sds: tuple[Sd, Sd]
    """Those of the earlier term and of this. A term's partial correlations follow its sd."""
    n_terms: int

    name = "cor"

    @property
    def _place(self) -> int:
        """That of the earlier term among those with the tag."""
        return self.at - self.sds[1].at - 1

    @property
    def shape(self) -> float:
        return LKJ + (self.n_terms - 2 - self._place) / 2

    @property
    def row(self) -> str:
        """Such as ``(1,soi|colony)``, or between parameters ``(phi:1,p:1|time)``."""
        is_apart = self.sds[0].parameter != self.parameter
        names = [
            f"{sd.parameter}:{sd.block.term.effect}" if is_apart else sd.block.term.effect
            for sd in self.sds
        ]
        return f"({','.join(names)}|{term_name(self.block.term.group)})"

    def _rows(self, partial: Mapping[int, Any], count: int) -> tuple[list[Any], list[Any]]:
        """The earlier term's weights, and this term's from its first `count` partials."""
        theirs, ours = (sd.at + 1 for sd in self.sds)
        return (
            weights([partial[theirs + k] for k in range(self._place)]),
            weights([partial[ours + k] for k in range(count)]),
        )

    def from_partials(self, partial: Mapping[int, Any]) -> Any:
        theirs, ours = self._rows(partial, self._place + 1)
        return sum(a * b for a, b in zip(theirs, ours, strict=False))

    def _partials(self, points: Array) -> dict[int, Array]:
        places = (sd.at + 1 + k for sd in self.sds for k in range(self._place + 1))
        return {at: np.tanh(points[..., at]) for at in places}

    def reported(self, points: Array) -> Array:
        return self.from_partials(self._partials(points))

    def coordinate(self, reported: Array, points: Array) -> Array:
        theirs, ours = self._rows(self._partials(points), self._place)
        through_others = sum(a * b for a, b in zip(theirs[:-1], ours[:-1], strict=True))
        return np.arctanh((reported - through_others) / (theirs[-1] * ours[-1]))

    @classmethod
    def to_pymc(
        cls, each: Sequence[Self], declare: Declare, stretch: Any, graphs: Mapping[int, Any]
    ) -> Any:
        pm, shapes = import_pymc(), np.array([own.shape for own in each])
        partials = 2 * declare(pm.Beta, "_cor_unit", shapes, shapes) - 1
        known = {**graphs, **{own.at: partials[k] for k, own in enumerate(each)}}
        declare(pm.Deterministic, "_cor", pm.math.stack([own.from_partials(known) for own in each]))
        return partials
