"""Find the directions in which the likelihood is level, from the rank of its Jacobian."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from bayescr.arrays import Array
from bayescr.core.likelihood import Likelihood
from bayescr.core.pooling import PooledHistories
from bayescr.inference.surface import Surface, raising_survival

_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class Redundancy:
    """At the coefficients `beta`, no history's probability changes along the columns of `null`."""

    rank: int
    beta: Array
    jacobian: Array
    """Coefficients x the coordinates of `Surface`, in which sizes are judged."""
    null: Array

    def affects(self, gradients: sparse.csr_array | Array, span: slice) -> Array:
        """Which quantities change that way, given their gradients in the coefficients `span`."""
        if not self.null.shape[1]:
            return np.zeros(gradients.shape[0], bool)
        along = np.linalg.norm(gradients @ self.null[span], axis=1)
        return along > 1e-8 * np.linalg.norm(gradients @ self.jacobian[span], axis=1)


def find_redundancy(surface: Surface, near: Array, more: Likelihood | None = None) -> Redundancy:
    """For the observed histories, and any `more`.

    It looks at ordinary points round `near`, since on a boundary the rank would seem too low.
    Random effects count as known: their prior ties them together, which is its purpose.
    """
    likelihoods = [surface.model.likelihood, *([more] if more else [])]
    rng, size, found = np.random.default_rng(0), surface.size, []
    for _ in range(3):
        point = surface.start(near.clip(-1.5, 1.5) + 0.3 * rng.standard_normal(size))
        beta, jacobian = surface.beta(point), surface.jacobian(point)
        # Random sums of the histories' gradients span the same space as the gradients do.
        sums = np.array(
            [
                likelihood(beta, rng.standard_normal(likelihood.pieces.shape[0]))[1]
                for likelihood in likelihoods
                for _ in range(size + 5)
            ]
        )
        _, sizes, directions = np.linalg.svd(sums[np.isfinite(sums).all(axis=1)] @ jacobian)
        rank = int((sizes > _NEGLIGIBLE * max(sizes.max(initial=0), 1e-3)).sum())
        found.append(Redundancy(rank, beta, jacobian, jacobian @ directions[rank:].T))
        if rank == size:
            break
    return max(found, key=lambda each: each.rank)


def _possible_histories(surface: Surface) -> Likelihood:
    """That of many histories which these animals could have had, simulated with high survival."""
    model, grid = surface.model, surface.model.grid
    rng = np.random.default_rng(0)
    units = np.resize(rng.permutation(len(grid.rows)), 1000 + 40 * surface.size)
    rows = replace(model.data.take(grid.rows[units]), counts=np.ones(len(units), np.int64))
    plan = PooledHistories(rows, model.hmm, units, grid.entry[units], kinds=model.kinds)
    long_lived = np.log(2 * model.data.n_occasions) * surface.direction(raising_survival(model))
    data = plan.draw(model.links(surface.beta(long_lived)), rng)
    pooled = PooledHistories(data, model.hmm, units, grid.entry[units], kinds=model.kinds)
    return Likelihood.of(pooled, model.links, model.coefficients)


def estimable(surface: Surface, observed: Redundancy) -> int:
    """How many parameters the model has that data can determine.

    Where capture is high only a few kinds of history occur, and their rank is lower than that.
    """
    if observed.rank == surface.size:
        return observed.rank
    more = _possible_histories(surface)
    return max(observed.rank, find_redundancy(surface, np.zeros(surface.size), more).rank)
