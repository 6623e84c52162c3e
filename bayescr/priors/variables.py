"""One parameter's coefficients as named variables, the same in ``build()`` and in ``idata``."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayescr.arrays import Array
from bayescr.compat import import_pymc
from bayescr.priors.coefficients import Coefficients, ParameterCoefficients
from bayescr.priors.declaring import DIMENSIONS, Declare
from bayescr.priors.hyperparameters import Hyperparameter


def coordinates(part: ParameterCoefficients) -> dict[str, list[str]]:
    """The labels along each dimension, by the ending of its name."""
    labels = {"_term": part.design.names}
    for kind, members in part.by_kind.items():
        labels[DIMENSIONS[f"_{kind.name}"]] = [each.row for each in members]
    blocks = [effects.block for effects in part.effects]
    labels["_level"] = [f"{block.term.name}[{level}]" for block in blocks for level in block.levels]
    return labels


def _covariate_sds(part: ParameterCoefficients) -> Array:
    """For each random effect, that of its covariate: an effect in beta is per sd, not per unit."""
    blocks = [effects.block for effects in part.effects]
    return np.repeat([block.scale for block in blocks], [len(block.levels) for block in blocks])


def values(part: ParameterCoefficients, points: Array, beta: Array) -> dict[str, Array]:
    """Draws x labels for each variable, by the ending of its name."""
    found = {"_coef": beta[:, part.common.span], "_z": points[:, part.common.span]}
    for members in part.by_kind.values():
        stored = [each.stored(points) for each in members]
        for ending in stored[0]:
            found[ending] = np.column_stack([own[ending] for own in stored])
    if part.effects:
        found["_effect"] = beta[:, part.random_span] / _covariate_sds(part)
        found["_effect_z"] = points[:, part.random_span]
    if part.has_offsets:
        found["_offset"] = beta[:, part.offset_span]
    return found


def of_priors(
    coefficients: Coefficients, points: Array, scales: Mapping[str, Array]
) -> dict[str, Array]:
    """The further variables that ``build()`` has for priors that are not normal, by name."""
    found: dict[str, Array] = {}
    for span, prior in coefficients.non_normal:
        found |= prior.variables(points[..., span], scales)
    for name, part in coefficients.parts.items():
        if part.common.non_normal and part.common.n_normal:
            found[f"{name}_normal"] = points[..., part.common.span][..., : part.common.n_normal]
        if any(effects.sd.stated for effects in part.effects):
            for k, effects in enumerate(part.effects):
                if not effects.sd.stated:
                    found[f"{name}_sd_{k + 1}"] = effects.sd.reported(points)
    return found


def reported(each: Hyperparameter, draws: xr.Dataset) -> Array:
    """Chains x draws of one hyperparameter."""
    variable = draws[f"{each.parameter}_{each.name}"]
    return variable.sel({each.parameter + DIMENSIONS[f"_{each.name}"]: each.row}).values


def beta_of(part: ParameterCoefficients, draws: xr.Dataset) -> Array:
    """Chains x draws x the parameter's coefficients."""
    pieces = [draws[f"{part.name}_coef"].values]
    if part.effects:
        pieces.append(draws[f"{part.name}_effect"].values * _covariate_sds(part))
    for each in part.products:
        z = each.value.coordinate(reported(each.value, draws))
        pieces.append((pieces[0][..., each.slope - part.span.start] * z)[..., None])
    if part.has_offsets:
        pieces.append(draws[f"{part.name}_offset"].values)
    return np.concatenate(pieces, axis=-1)


def fill_points(part: ParameterCoefficients, draws: xr.Dataset, points: Array) -> None:
    """The reverse of `values`, into the parameter's places in chains x draws x coordinates."""
    points[..., part.common.span] = draws[f"{part.name}_z"]
    if part.effects:
        points[..., part.random_span] = draws[f"{part.name}_effect_z"]
    points[..., [each.target for each in part.products]] = 0
    if part.has_offsets:
        points[..., part.offset_span] = draws[f"{part.name}_offset"]
    for each in part.hyperparameters:
        points[..., each.at] = each.coordinate(reported(each, draws), points)


def to_pymc(part: ParameterCoefficients, prefix: str, graphs: dict[int, Any]) -> Any:
    """Add the variables to the current PyMC model, and return its part of beta but for offsets.

    `graphs` collects each hyperparameter and each random term's z, by their places in a point.
    """
    pm, declare = import_pymc(), Declare(part.name, prefix)
    common, stretch = part.common.to_pymc(declare)
    common = declare(pm.Deterministic, "_coef", common)
    for kind, members in part.by_kind.items():
        vector = kind.to_pymc(members, declare, stretch, graphs)
        graphs |= {each.at: vector[k] for k, each in enumerate(members)}
    products = [
        common[each.slope - part.span.start] * each.value.coordinate(graphs[each.value.at])
        for each in part.products
    ]
    pieces = [common, *([_random_to_pymc(part, declare, graphs)] if part.effects else [])]
    pieces += [pm.math.stack(products)] if products else []
    return pm.math.concatenate(pieces) if pieces[1:] else common


def _random_to_pymc(part: ParameterCoefficients, declare: Declare, graphs: dict[int, Any]) -> Any:
    pm = import_pymc()
    z, pieces, start = declare(pm.Normal, "_effect_z"), [], part.random_span.start
    for effects in part.effects:
        graphs[effects.span.start] = z[effects.span.start - start : effects.span.stop - start]
        standard = effects.to_pymc(lambda each: graphs[each.span.start], graphs)
        pieces.append(graphs[effects.sd.at] * standard)
    effect = declare(pm.Deterministic, "_effect", pm.math.concatenate(pieces))
    return effect * _covariate_sds(part)
