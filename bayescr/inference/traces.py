"""The draws of an attached model, from a trace of the PyMC model that it is part of."""

from typing import Any

import numpy as np
import xarray as xr

from bayescr.core import naming
from bayescr.core.model import BoundModel
from bayescr.errors import InputError, listing
from bayescr.inference.classes import order_classes
from bayescr.inference.sampling import labelled

_SAMPLE = ("chain", "draw")
_STATISTICS = ("lp", "diverging", "energy", "step_size", "n_steps", "tree_depth")
_NEEDED = ("_coef", "_z", "_sd", "_rho", "_cor", "_value", "_effect", "_effect_z", "_offset")


def _group(trace: Any, name: str) -> xr.Dataset:
    if not hasattr(trace, name):
        return xr.Dataset()
    group = getattr(trace, name)
    return group.to_dataset() if isinstance(group, xr.DataTree) else group


def from_trace(model: BoundModel, prefix: str, trace: Any) -> xr.DataTree:
    """As `sampling.sample` gives. In the trace, our variables' names start with `prefix`."""
    given = _group(trace, "posterior")
    if not set(_SAMPLE) <= set(given.dims):
        raise InputError("Give what pm.sample() returned, with its chains and draws.")
    _require_same_histories(model, prefix.removesuffix("_"), _group(trace, "observed_data"))
    blank = naming.posterior(model, np.ones((1, 1, model.coefficients.n_point)))
    parts = model.coefficients.parts
    needed = [name + ending for name in parts for ending in _NEEDED if name + ending in blank]
    if lacking := [prefix + name for name in needed if prefix + name not in given]:
        raise InputError(
            f"The trace lacks {listing(lacking)}. Give a trace of the PyMC model to which this "
            "one was attached, with all of its variables."
        )
    draws = xr.Dataset(coords=naming.coordinates(model))
    for name in needed:
        values = given[prefix + name].transpose(*_SAMPLE, ...)
        labels = values[values.dims[-1]].values.tolist()
        if values.ndim != 3 or labels != blank[name][blank[name].dims[-1]].values.tolist():
            raise InputError(f"The trace's {prefix}{name} is that of another model.")
        draws[name] = (blank[name].dims, values.values)
    points = naming.points_of(model, draws)
    _require_consistent(model, prefix, given, points)

    stats = _group(trace, "sample_stats")
    stats = stats.rename({"logp": "lp"}) if "logp" in stats and "lp" not in stats else stats
    statistics: dict[str, Any] = {
        "diverging": np.zeros(points.shape[:2], bool),
        "lp": np.full(points.shape[:2], np.nan),
    }
    for name in (name for name in _STATISTICS if name in stats):
        each = stats[name].transpose(*_SAMPLE, ...).values.reshape(*points.shape[:2], -1)
        # Where several samplers take turns, each has statistics of its own.
        statistics[name] = each.any(axis=2) if name == "diverging" else each[..., 0]
    if statistics["diverging"].shape != points.shape[:2]:
        raise InputError("The trace's sample_stats are not those of its posterior.")
    library = str(given.attrs.get("inference_library", "pymc"))
    return labelled(
        model, order_classes(model, points), statistics, {"inference_library": library}, {}
    )


def _require_same_histories(model: BoundModel, name: str, observed: xr.Dataset) -> None:
    data = model.data
    events = np.repeat(data.events, data.counts if data.counts.dtype.kind == "i" else 1, axis=0)
    if name in observed and not np.array_equal(observed[name], events):
        raise InputError(
            f"The trace is of other histories than this model's, under the name {name}."
        )


def _require_consistent(model: BoundModel, prefix: str, given: xr.Dataset, points: Any) -> None:
    """A variable that was replaced, as by `pm.do`, no longer follows from those that were drawn."""
    for name, ours in naming.posterior(model, points[:, :5]).items():
        if prefix + str(name) in given:
            theirs = given[prefix + str(name)].transpose(*_SAMPLE, ...).values[:, :5]
            if theirs.shape != ours.shape or not np.allclose(theirs, ours, rtol=1e-5, atol=1e-5):
                raise InputError(
                    f"The trace's {prefix}{name} does not follow from this model's priors and "
                    "formulas. It is of another model, or of one changed by pm.do."
                )
