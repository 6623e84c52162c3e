"""Look for modes of the posterior, which a chain does not leave once it is in one.

With a missing year, a bad year may be a low value under a positive slope, or a high value under a
negative one. So the modes are looked for first, and the chains start at the best. With several
states the chains start far apart, and the search afterwards says if all went to a poor mode.
"""

import numpy as np

from bayescr.arrays import Array, evenly_spaced
from bayescr.core.model import BoundModel
from bayescr.errors import listing
from bayescr.inference.frame import Frame, Framed
from bayescr.inference.surface import minimise
from bayescr.wording import either

_STARTS = 16
_AS_GOOD = 3.0
"""A mode whose log density is within this of the best holds a twentieth as much, or more."""
_NEAR, _VISITED = 1.0, 0.005
"""In sds of the covariate; and the share of the draws that must come so near."""


def good_modes(model: BoundModel, spread: float = 0.3) -> Array:
    """Modes x the kernel's coordinates, from the best."""
    objective, size = model.likelihood.objective, model.coefficients.n_point
    starts = np.random.default_rng(0).normal(0, spread, (_STARTS, size))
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


def _can_have_modes(model: BoundModel) -> bool:
    """With random effects a mode says little, as its height goes with the sds."""
    has_states = len(model.data.live_codes) > 1 or not model.family.events_are_sightings
    return (
        bool(has_states or model.structure.n_classes)
        and model.coefficients.is_compiled
        and not model.coefficients.hyperparameters
        and model.saved.attached is None
    )


def missed_best(model: BoundModel, points: Array) -> list[str]:
    """A warning, if there is a mode far higher than the one that the draws are in."""
    if not _can_have_modes(model):
        return []
    likelihood, coefficients = model.likelihood, model.coefficients
    best = Framed(model, Frame()).point(good_modes(model, spread=0.7)[0])
    some = np.vstack([best, evenly_spaced(points, 100)])
    heights = [likelihood(beta)[0] for beta in coefficients.transform(some)]
    peak, *drawn = heights + coefficients.log_density(some)
    # Draws lie below their own mode by about a half for each unknown; under a Laplace prior by 1,
    # and under a Cauchy by 1.4.
    usual = len(best) / 2 + sum(each.size for _, each in coefficients.non_normal)
    if not (gap := peak - np.quantile(drawn, 0.9) - usual) > _AS_GOOD:
        return []
    return [
        f"The chains are in a poor mode: elsewhere the log posterior is higher by about {gap:.0f} "
        "or more. Do not use these estimates. Find the best mode with "
        f"{either(python='mle()', command='--mle')}, and rule out the others with priors or fixed."
    ]
