"""Find what the data cannot tell apart, from the rank of the likelihood's Jacobian."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bayescr.arrays import Array
from bayescr.builders.model import Model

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


def find_redundancy(model: Model, near: Array) -> Redundancy:
    """Look at ordinary points round `near`, since on a boundary the rank would seem too low.

    Random effects count as known: their prior ties them together, which is its purpose.
    """
    coefficients, likelihood = model._coefficients, model._likelihood
    fixed = np.array(
        [i for p in coefficients.parts.values() for i in range(p.fixed.start, p.fixed.stop)], int
    )
    standard = coefficients.standard_root
    root = np.zeros((coefficients.size, len(fixed)))
    root[fixed] = standard
    centre = np.linalg.solve(standard, near[fixed]).clip(-1.5, 1.5)
    rng, n_histories = np.random.default_rng(0), len(model._sample.counts)
    best = Redundancy(0, near, root, root)
    for _ in range(3):
        beta = root @ (centre + 0.3 * rng.standard_normal(len(fixed)))
        # Random sums of the histories' gradients span the same space as the gradients do.
        sums = [
            likelihood(beta, rng.standard_normal(n_histories))[1] for _ in range(len(fixed) + 5)
        ]
        if not np.isfinite(sums).all():
            continue
        _, sizes, directions = np.linalg.svd(np.array(sums) @ root)
        rank = int((sizes > _NEGLIGIBLE * max(sizes.max(initial=0), 1e-3)).sum())
        if rank >= best.rank:
            best = Redundancy(rank, beta, root, root @ directions[rank:].T)
        if rank == len(fixed):
            break
    return best
