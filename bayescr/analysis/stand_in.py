"""A normal prior that pulls on a fit as the real one does, for finding conflicts at a mode.

A flat prior has no mode, and a bounded one has its mode at the bound. But over any posterior the
likelihood's mean gradient g balances the prior's pull. A normal prior with sd s holds a coordinate
at x against that gradient if its mean is x - s^2 g.
"""

import numpy as np
from scipy import sparse

from bayescr.arrays import Array, evenly_spaced
from bayescr.core.model import BoundModel

_DRAWS = 500
"""The error of a mean gradient over so many moves the mode by a twentieth of a posterior sd."""


def normal_stand_in(model: BoundModel, points: Array) -> tuple[Array, sparse.csr_array, Array]:
    """The mean and loadings of gamma for standard normal z, and the z of the first point."""
    coefficients, size = model.coefficients, model.coefficients.size
    mean, loadings, first = coefficients.mean, coefficients.loadings, points[0, :size]
    non_normal = [pair for part in coefficients.parts.values() for pair in part.common.non_normal]
    if not non_normal:
        return mean, loadings, first
    some, per_unit, pull = evenly_spaced(points, _DRAWS), coefficients.per_unit, np.zeros(size)
    for point, beta in zip(some, coefficients.transform(some), strict=True):
        pull += per_unit.pullback(mean + loadings @ point[:size], model.likelihood(beta)[1])
    pull = loadings.T @ pull / len(some)
    centre, sd = np.zeros(size), np.ones(size)
    for span, prior in non_normal:
        low, high = prior.quantiles(0.16, 0.84)
        sd[span] = ((high - low) / 2).clip(1e-9, 10 * points[:, span].std(axis=0).clip(min=1e-9))
        centre[span] = np.median(points[:, span], axis=0) - sd[span] ** 2 * pull[span]
    scaled = sparse.csr_array(loadings @ sparse.diags_array(sd))
    return mean + loadings @ centre, scaled, (first - centre) / sd
