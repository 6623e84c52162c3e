"""From a model to its labelled draws, with the hidden classes in order."""

import json
import platform
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import replace
from functools import cache, partial
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from bayescr.arrays import Array, generator
from bayescr.core import naming
from bayescr.core.model import BoundModel
from bayescr.errors import InputError
from bayescr.inference.classes import order_classes
from bayescr.inference.numbering import Numberings
from bayescr.inference.nuts import Settings, Trace, sampler_of
from bayescr.inference.size_prior import EFFECTIVE, UNSEEN, resampled
from bayescr.priors import size, variables
from bayescr.version import __version__

_TRIES, _MOST_TRIES = 8, 60
"""Further runs for each numbering of the hidden classes, and in all."""
_LIBRARIES = ("pymc", "pytensor", "nutpie", "numba", "arviz", "numpy", "scipy", "pandas", "xarray")


@cache
def _versions() -> str:
    """Those of everything that made a fit, as JSON."""
    ours = {"bayescr": __version__, "python": platform.python_version()}
    return json.dumps(ours | {name: version(name) for name in _LIBRARIES})


def _well_numbered(
    numberings: Numberings, trace: Trace, again: Callable[[int], Trace], seed: int
) -> Trace:
    """With other chains in place of those whose hidden classes are the wrong way round."""
    rng, trace = np.random.default_rng([seed, 1]), deepcopy(trace)
    wrong = list(np.flatnonzero(~numberings.is_likely(trace.points)))
    for _ in range(min(_TRIES * len(numberings), _MOST_TRIES)):
        if not wrong:
            break
        other = again(int(rng.integers(2**62)))
        for new in np.flatnonzero(numberings.is_likely(other.points))[: len(wrong)]:
            old = wrong.pop()
            for ours, theirs in zip(trace.arrays, other.arrays, strict=True):
                ours[old] = theirs[new]
    return replace(trace, points=numberings.drawn_anew(trace.points, rng))


def sample(model: BoundModel, settings: Settings) -> xr.DataTree:
    """The posterior and the sampler's statistics."""
    model.require_alone("fit()")
    is_plain = isinstance(settings.seed, int | np.integer)
    rng = generator(settings.seed)
    seed = int(settings.seed if is_plain else rng.integers(2**31))  # type: ignore[arg-type]
    if seed >= 2**63:
        raise InputError("seed must be below 2**63, so that it can be saved with the fit.")
    model = model.tempered(settings.c_hat)
    run = sampler_of(model, settings.engine)

    def chains_of(draws: int) -> Trace:
        once = partial(run, replace(settings, draws=draws))
        numberings = Numberings(model)
        return _well_numbered(numberings, once(seed), once, seed) if numberings else once(seed)

    of_size, counts = {}, {}
    if prior := size.stated(model.options.priors):
        chains, counts[UNSEEN], of_size[EFFECTIVE] = resampled(
            model, prior, chains_of, settings.draws, seed
        )
    else:
        chains = chains_of(settings.draws)
    attrs = {
        "inference_library": "nutpie",
        "seed": seed,
        "tuning_steps": settings.tune,
        "target_accept": chains.target_accept,
        "thinning": chains.thinning,
        "c_hat": settings.c_hat,
    }
    points = order_classes(model, chains.points)
    # With these, PyMC takes the draws for those of ``build()``. Without, it would draw the prior.
    further = variables.of_priors(model.coefficients, points, chains.scales)
    return labelled(model, points, chains.statistics, attrs | of_size, further | counts)


def labelled(
    model: BoundModel,
    points: Array,
    statistics: Mapping[str, Array],
    attrs: Mapping[str, Any],
    further: Mapping[str, Array],
) -> xr.DataTree:
    """A fit's `idata`, from chains x draws of points, statistics and `further` variables."""
    posterior, dims = naming.posterior(model, points), ("chain", "draw")
    for name, values in further.items():
        posterior[name] = ((*dims, f"{name}_dim_0")[: values.ndim], values)
    posterior.attrs = {"versions": _versions(), **attrs}
    named = {name: (dims, values) for name, values in statistics.items()}
    by_draw = xr.Dataset(named, {dim: posterior[dim] for dim in dims})
    return xr.DataTree.from_dict({"posterior": posterior, "sample_stats": by_draw})
