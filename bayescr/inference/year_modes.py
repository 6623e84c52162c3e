"""With a missing year the posterior can have several modes, which a chain does not leave.

A bad year may be a low value under a positive slope, or a high value under a negative one. So the
modes are looked for first, and the chains start at the best.
"""

import numpy as np

from bayescr.arrays import Array
from bayescr.core.model import BoundModel
from bayescr.errors import listing
from bayescr.inference.surface import minimise

_STARTS = 16
_AS_GOOD = 3.0
"""A mode whose log density is within this of the best holds a twentieth as much, or more."""
_NEAR, _VISITED = 1.0, 0.005
"""In sds of the covariate; and the share of the draws that must come so near."""


def good_modes(model: BoundModel) -> Array:
    """Modes x the kernel's coordinates, from the best."""
    likelihood, size = model.likelihood, model.coefficients.n_point

    def objective(point: Array) -> tuple[float, Array]:
        value, gradient = likelihood.log_posterior(point)
        return -value, -gradient

    starts = np.random.default_rng(0).normal(0, 0.3, (_STARTS, size))
    starts[:, [each.value.at for each in model.coefficients.products]] *= 5
    ends = np.array([minimise(objective, start, model.data.n_animals, 1e-3) for start in starts])
    depths = np.nan_to_num([objective(end)[0] for end in ends], nan=np.inf)
    return ends[np.argsort(depths)][np.sort(depths) <= depths.min() + _AS_GOOD]


def unvisited(model: BoundModel, points: Array) -> list[str]:
    """A warning, if the draws have kept away from a mode that is as good as any."""
    values = list(dict.fromkeys(each.value for each in model.coefficients.products))
    if not values or model.saved.attached is not None:
        return []
    for mode in good_modes(model):
        near = [np.abs(points[:, each.at] - mode[each.at]) < _NEAR for each in values]
        if missed := [v for v, own in zip(values, near, strict=True) if own.mean() < _VISITED]:
            year = missed[0].year
            return [
                f"The data fit about as well or better with {year.name} near "
                f"{missed[0].reported(mode):.3g} in {year.label}, where the chains did not go, so "
                "the known years do not settle its effect. Do not use these estimates. Fill in "
                f"{year.name}, and add isin(time, {listing(v.year.label for v in missed)}) to the "
                "formula, so that such a year says nothing of the slope."
            ]
    return []
