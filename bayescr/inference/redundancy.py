"""Find what the data cannot tell apart, from the rank of the likelihood's Jacobian."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bayescr.arrays import Array
from bayescr.inference.surface import Surface

_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class Redundancy:
    """At the coefficients `beta`, no history's probability changes along the columns of `null`."""

    rank: int
    beta: Array
    root: Array
    null: Array

    def affects(self, gradients: sparse.csr_array | Array, span: slice) -> Array:
        """Which quantities are undetermined, given their gradients in the coefficients `span`."""
        if not self.null.shape[1]:
            return np.zeros(gradients.shape[0], bool)
        along = np.linalg.norm(gradients @ self.null[span], axis=1)
        return along > 1e-5 * np.linalg.norm(gradients @ self.root[span], axis=1)


def find_redundancy(surface: Surface, near: Array) -> Redundancy:
    """Look at ordinary points round `near`, since on a boundary the rank would seem too low.

    Random effects count as known: their prior ties them together, which is its purpose.
    """
    likelihood, size = surface.model._likelihood, surface.size
    rng, n_histories = np.random.default_rng(0), len(surface.model._sample.counts)
    found = []
    for _ in range(3):
        point = surface.start(near.clip(-1.5, 1.5) + 0.3 * rng.standard_normal(size))
        beta, root = surface.beta(point), surface.jacobian(point)
        # Random sums of the histories' gradients span the same space as the gradients do.
        sums = [likelihood(beta, rng.standard_normal(n_histories))[1] for _ in range(size + 5)]
        _, sizes, directions = np.linalg.svd(np.array(sums) @ root)
        rank = int((sizes > _NEGLIGIBLE * max(sizes.max(initial=0), 1e-3)).sum())
        found.append(Redundancy(rank, beta, root, root @ directions[rank:].T))
        if rank == size:
            break
    return max(found, key=lambda each: each.rank)
