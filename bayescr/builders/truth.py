"""Turn the values that a user gives to `simulate` into the model's probabilities."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from bayescr.arrays import Array
from bayescr.builders.coefficients import Coefficients, Part
from bayescr.builders.parameter import Parameter
from bayescr.design.selectors import Selector, probability, selector
from bayescr.errors import InputError, listing, unknown

_CERTAIN = 700.0
"""A logit that stands for a probability of 0 or 1."""


def probabilities(
    parameters: Sequence[Parameter],
    coefficients: Coefficients,
    values: Mapping[str, Any],
    rng: np.random.Generator,
) -> Array:
    """Every probability of the model, from probabilities or coefficients for each parameter."""
    names = [parameter.name for parameter in parameters]
    direct: dict[str, list[tuple[Selector, Any]]] = {name: [] for name in names}
    linear: dict[str, dict[str, Any]] = {name: {} for name in names}
    for key, value in values.items():
        name, colon, _ = str(key).partition(":")
        if colon and name in names:
            linear[name][key] = value
        else:
            chosen = selector(key, names, "simulate")
            direct[chosen.parameter].append((chosen, value))
    result = [np.array([0.0, 1.0])]
    for parameter in parameters:
        name = parameter.name
        if direct[name] and linear[name]:
            raise InputError(
                f"simulate: give {name} as probabilities or as coefficients, not both."
            )
        if linear[name] and name in coefficients.parts:
            beta = _coefficients(coefficients.parts[name], linear[name], rng)
            predictor = parameter.links.matrix @ beta
        else:
            predictor = _predictor(parameter, direct[name])
        result.append(parameter.timed.inverse(predictor))
    return np.concatenate(result)


def _coefficients(part: Part, given: dict[str, Any], rng: np.random.Generator) -> Array:
    spread = [
        f"{part.name}:{kind}{effects.block.term.name.removeprefix('ar1')}"
        for effects in part.effects
        for kind in ("sd", "rho")[: 1 + bool(effects.rho_at)]
    ]
    for key, value in given.items():
        if key not in part.labels + spread:
            raise unknown("coefficient", key, part.labels + spread, "simulate")
        if not isinstance(value, Real) or not np.isfinite(float(value)):
            raise InputError(f"simulate: {key} must be a finite number, not {value!r}.")
    if missing := [key for key in part.labels + spread if key not in given]:
        raise InputError(f"simulate: no value was given for {listing(missing)}.")
    beta, numbers = [given[key] for key in part.labels], iter(given[key] for key in spread)
    for effects in part.effects:
        sd, rho = next(numbers) * effects.block.scale, next(numbers) if effects.rho_at else 0.0
        if sd < 0 or abs(rho) >= 1:
            raise InputError("simulate: an sd must be at least 0, and a rho between -1 and 1.")
        shocks = sd * rng.standard_normal(len(effects.block.levels))
        for i, shock in enumerate(shocks):
            beta.append(rho * beta[-1] + np.sqrt(1 - rho**2) * shock if i else shock)
    return np.array(beta, float)


def _predictor(parameter: Parameter, rules: list[tuple[Selector, Any]]) -> Array:
    name, values, table = parameter.name, parameter.values, parameter.table
    given = np.full(len(table), np.nan)
    is_complement = values.is_complement[parameter.reported[1]]
    for chosen, value in sorted(rules, key=lambda rule: len(rule[0].levels)):
        rows = chosen.matches(table)
        numbers = [probability(f"simulate: {chosen.text}", x) for x in np.ravel(value).tolist()]
        if np.ndim(value) and len(numbers) != rows.sum():
            raise InputError(
                f"simulate: {chosen.text} needs one probability, or {rows.sum()} in this order: "
                f"{listing(f'[{label}]' for label in np.array(parameter.labels())[rows])}."
            )
        given[rows] = numbers
        if not np.ndim(value) and not is_complement[rows].all():
            given[rows & is_complement] = np.nan
    stated = np.append(given, np.nan)[parameter.reported[0]]
    is_fixed = ~np.isnan(parameter.fixed)
    wanted = np.where(is_fixed, parameter.fixed, stated)
    # One value in each row may be left out, as it is what the others leave.
    unstated = np.isnan(wanted)
    if (lacking := unstated & (np.bincount(values.row, unstated)[values.row] > 1)).any():
        row = parameter.reported[0][np.argmax(lacking & ~values.is_complement)]
        which = f"{name}[{parameter.labels()[row]}]" if rules else name
        raise InputError(
            f'simulate: no value was given for {which}. Add one, as {{"{which}": 0.5}}.'
        )
    left = 1 - np.bincount(values.row, np.nan_to_num(wanted))[values.row]
    wanted[unstated] = left[unstated].clip(min=0)
    totals = np.bincount(values.row, wanted)
    if (off := np.abs(totals - 1) > 1e-6).any():
        raise InputError(f"simulate: a row of {name} adds up to {totals[off][0]:g} instead of 1.")
    predictor = np.empty(len(wanted))
    predictor[parameter.position] = np.log(wanted.clip(min=np.exp(-_CERTAIN)))
    return predictor
