"""The names and labels of a model's variables, the same in `build()` and in `Fit.idata`."""

from typing import Any

import numpy as np
import xarray as xr

from bayescr.arrays import Array
from bayescr.core.model import BoundModel
from bayescr.design.selectors import row_labels
from bayescr.priors import variables
from bayescr.priors.declaring import DIMENSIONS


def coordinates(model: BoundModel) -> dict[str, list[str]]:
    """The labels along every dimension. A parameter's probabilities lie along ``phi_at``."""
    coords = {}
    for name, part in model.coefficients.parts.items():
        if model.parameters[name].is_stored:
            coords[f"{name}_at"] = model.parameters[name].labels()
        coords |= {name + ending: labels for ending, labels in variables.coordinates(part).items()}
        coords[f"{name}_offset_at"] = row_labels(model.parameters[name].offset_rows)
    return {dim: labels for dim, labels in coords.items() if labels}


def posterior(model: BoundModel, points: Array) -> xr.Dataset:
    """Labelled variables from the sampler's points, which are chains x draws x coordinates."""
    coords, flat = coordinates(model), points.reshape(-1, points.shape[-1])
    beta = model.coefficients.transform(flat)
    found: dict[str, Any] = {}

    def add(name: str, dim: str, values: Array) -> None:
        found[name] = (("chain", "draw", dim), values.reshape(*points.shape[:2], -1))

    for name, part in model.coefficients.parts.items():
        if f"{name}_at" in coords:
            add(name, f"{name}_at", model.probabilities(name, beta).T)
        for ending, values in variables.values(part, flat, beta).items():
            add(name + ending, name + DIMENSIONS[ending], values)
    draws = {"chain": np.arange(points.shape[0]), "draw": np.arange(points.shape[1])}
    return xr.Dataset(found, draws | coords)  # type: ignore[operator]


def points_of(model: BoundModel, draws: xr.Dataset) -> Array:
    """The reverse of `posterior`, from the variables that are free in `build()`."""
    points = np.empty((draws.sizes["chain"], draws.sizes["draw"], model.coefficients.n_point))
    for part in model.coefficients.parts.values():
        variables.fill_points(part, draws, points)
    return points
