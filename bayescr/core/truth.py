"""Turn the values that a user gives to `simulate` into the model's probabilities."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayescr.arrays import Array
from bayescr.core.model import BoundModel
from bayescr.core.parameter import Parameter
from bayescr.data.histories import HistoryTable
from bayescr.design.selectors import Selector, probability, selector
from bayescr.errors import InputError, listing, unknown, warn
from bayescr.priors.coefficients import ParameterCoefficients
from bayescr.priors.random_effects import Shocks
from bayescr.priors.years import YearValue

_CERTAIN = 700.0
"""A logit that stands for a probability of 0 or 1."""


def named(values: Any) -> dict[str, Any]:
    """What was given as `values`, in plain types."""
    if not isinstance(values, Mapping | pd.Series | None):
        raise InputError('simulate needs values by name, such as {"phi": 0.8, "p": 0.5}.')
    return {
        key: np.asarray(value).tolist() if hasattr(value, "dtype") else value
        for key, value in ({} if values is None else dict(values)).items()
    }


def predictors(
    model: BoundModel, values: Mapping[str, Any], rng: np.random.Generator
) -> list[Array]:
    """Each parameter's linear predictors, from its probabilities or its coefficients."""
    names, parts = list(model.parameters), model.coefficients.parts
    direct: dict[str, list[tuple[Selector, Any]]] = {name: [] for name in names}
    linear: dict[str, dict[str, Any]] = {name: {} for name in names}
    for key, value in values.items():
        name, colon, _ = str(key).partition(":")
        if colon and name in names:
            linear[name][key] = value
        else:
            chosen = selector(key, names, "simulate")
            direct[chosen.parameter].append((chosen, value))
    result, shocks = [], Shocks(rng)
    years = {each.value.at: rng.standard_normal() for each in model.coefficients.products}
    for name, parameter in model.parameters.items():
        if direct[name] and linear[name]:
            raise InputError(
                f"simulate: give {name} as probabilities or as coefficients, not both."
            )
        if linear[name] and name in parts:
            common = _common_effects(parts[name], linear[name])
            random = [effects.simulate(values, shocks) for effects in parts[name].effects]
            imputed = [
                common[each.slope - parts[name].span.start] * _year_value(each.value, values, years)
                for each in parts[name].products
            ]
            result.append(parameter.links.predictor(np.concatenate([common, *random, imputed])))
        elif parameter.step.is_auxiliary and not direct[name]:  # It is spread as in the data.
            result.append(parameter.links.known)
        else:
            rules = direct[name]
            if set(parameter.values.beside) & set(model.grid.times):
                rules = [(chosen, _by_year(parameter, chosen, value)) for chosen, value in rules]
            result.append(_predictor(parameter, rules))
    return result


def probabilities(model: BoundModel, predictors: Sequence[Array]) -> Array:
    """Every probability of the model, as its `HMM` numbers them."""
    pairs = zip(model.parameters.values(), predictors, strict=True)
    return np.concatenate([[0.0, 1.0], *(parameter.timed.inverse(x) for parameter, x in pairs)])


def simulate(
    model: BoundModel, values: Mapping[str, Any], rng: np.random.Generator
) -> HistoryTable:
    model.require_alone("simulate()")
    return model.pooled.draw(probabilities(model, predictors(model, values, rng)), rng)


def _year_value(value: YearValue, given: Mapping[str, Any], drawn: Mapping[int, float]) -> float:
    """In sds from the mean. If it is not given, it is drawn."""
    return value.coordinate(given[value.label]) if value.label in given else drawn[value.at]


def _common_effects(part: ParameterCoefficients, given: dict[str, Any]) -> Array:
    needed = part.labels + [each.label for each in part.hyperparameters]
    for key, value in given.items():
        if key not in needed:
            raise unknown("coefficient", key, needed, "simulate")
        if not isinstance(value, Real) or not np.isfinite(float(value)):
            raise InputError(f"simulate: {key} must be a finite number, not {value!r}.")
    optional = [each.label for each in part.values]
    if missing := [key for key in needed if key not in (*given, *optional)]:
        raise InputError(f"simulate: no value was given for {listing(missing)}.")
    return np.array([given[key] for key in part.labels], float)


def _by_year(parameter: Parameter, chosen: Selector, value: Any) -> Any:
    """In 0.2.0 a list went by a time covariate's distinct values, from the lowest."""
    rows = chosen.matches(parameter.table)
    if np.ndim(value) != 1 or not rows.any():
        return value
    table, numbers = parameter.table[rows], np.asarray(value)
    stated = parameter.step.formula.variables if parameter.step.formula else ()
    ordered = dict.fromkeys([*stated, *(name for name in table if name != "time")])
    columns = [name for name in ordered if name in table]
    former = table.groupby(columns, observed=True, dropna=False).ngroup().to_numpy()
    if len(numbers) != former.max() + 1:
        return value
    if len(numbers) < len(table):  # Some years share a value, so it can only be meant that way.
        return numbers[former]
    if not isinstance(value, pd.Series) and (numbers[former] != numbers).any():
        first = parameter.full_labels(rows)[0]
        warn(
            f"simulate: the list for {chosen.text} is read by year, as the rows of estimates() "
            f"are. bayescr 0.2.0 read it by {listing(parameter.values.beside)}, from the lowest "
            f'value. To leave no doubt, name each value, as {{"{first}": {numbers[0]}}}.'
        )
    return value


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
