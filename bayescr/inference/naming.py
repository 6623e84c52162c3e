"""The names and labels of a model's variables, the same in `build()` and in `Fit.idata`."""

from typing import Any

import numpy as np
import xarray as xr

from bayescr.arrays import Array
from bayescr.builders.coefficients import Part
from bayescr.builders.model import Model

MOST_STORED = 1000
"""A parameter with more distinct values than this is worked out on request instead of stored."""


def coordinates(model: Model) -> dict[str, list[str]]:
    """The labels along every dimension."""
    coords = {}
    for name, part in model._coefficients.parts.items():
        if len(model._parameters[name].entries) <= MOST_STORED:
            coords[f"{name}_at"] = model._parameters[name].labels()
        coords[f"{name}_term"] = part.design.names
        blocks = [effects.block for effects in part.effects]
        coords[f"{name}_random"] = [block.term.name for block in blocks]
        coords[f"{name}_ar1"] = [block.term.name for block in blocks if block.term.autocorrelated]
        coords[f"{name}_level"] = [f"{b.term.name}[{level}]" for b in blocks for level in b.levels]
    return {dim: labels for dim, labels in coords.items() if labels}


DIMENSIONS = {
    "": "_at",
    "_coef": "_term",
    "_z": "_term",
    "_sd": "_random",
    "_rho": "_ar1",
    "_rho_unit": "_ar1",
    "_effect": "_level",
    "_effect_z": "_level",
}
"""For each ending of a variable's name, the ending of its dimension's."""


def slope_scales(part: Part) -> tuple[Array, Array]:
    """What turns a part's sds, and its effects, into the covariates' own units when divided by."""
    scales = np.array([effects.block.scale for effects in part.effects])
    return scales, np.repeat(scales, [len(effects.block.levels) for effects in part.effects])


def posterior(model: Model, points: Array) -> xr.Dataset:
    """Labelled variables from the sampler's points, which are chains x draws x coordinates."""
    coefficients, coords = model._coefficients, coordinates(model)
    flat = points.reshape(-1, points.shape[-1])
    beta = coefficients.at(flat)
    variables: dict[str, Any] = {}
    for name, part in coefficients.parts.items():
        values = {"_coef": beta[:, part.fixed], "_z": flat[:, part.fixed]}
        if f"{name}_at" in coords:
            links, entries = (p := model._parameters[name]).links.around(p.entries)
            values = {"": links(beta[:, part.span].T)[entries].T} | values
        if part.effects:
            random, (of_sds, of_effects) = (
                slice(part.fixed.stop, part.span.stop),
                slope_scales(part),
            )
            values["_sd"] = np.transpose([coefficients.sd(e, flat) for e in part.effects]) / of_sds
            if rhos := [coefficients.rho(e, flat) for e in part.effects if e.rho_at]:
                values |= {"_rho": np.transpose(rhos), "_rho_unit": (np.transpose(rhos) + 1) / 2}
            values |= {"_effect": beta[:, random] / of_effects, "_effect_z": flat[:, random]}
        for ending, array in values.items():
            dims = ("chain", "draw", name + DIMENSIONS[ending])
            variables[name + ending] = (dims, array.reshape(*points.shape[:2], -1))
    draws = {"chain": np.arange(points.shape[0]), "draw": np.arange(points.shape[1])}
    return xr.Dataset(variables, draws | coords)  # type: ignore[operator]


def points_of(model: Model, draws: xr.Dataset) -> Array:
    """The reverse of `posterior`, from the variables that are free in `build()`."""
    coefficients = model._coefficients
    points = np.empty((draws.sizes["chain"], draws.sizes["draw"], coefficients.n_point))
    for name, part in coefficients.parts.items():
        points[..., part.fixed] = draws[f"{name}_z"]
        if part.effects:
            points[..., part.fixed.stop : part.span.stop] = draws[f"{name}_effect_z"]
        for effects in part.effects:
            label = effects.block.term.name
            sd = draws[f"{name}_sd"].sel({f"{name}_random": label}).values
            points[..., effects.sd_at] = (
                sd * effects.block.scale / coefficients.scale(effects, points)
            )
            if effects.rho_at:
                rho = draws[f"{name}_rho"].sel({f"{name}_ar1": label})
                points[..., effects.rho_at] = np.arctanh(rho)
    return points
