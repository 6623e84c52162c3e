"""Turn the values that a user gives to `simulate` into the model's probabilities."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayescr import limits
from bayescr.arrays import Array
from bayescr.core.model import BoundModel
from bayescr.core.parameter import Parameter
from bayescr.core.structure import LOG
from bayescr.data.histories import HistoryTable
from bayescr.design.selectors import Selector, parameter_of, selector
from bayescr.design.vocabulary import OWN_SD
from bayescr.errors import InputError, listing, unknown, warn, whole_number
from bayescr.hmm.links import CERTAIN, N_CONSTANTS
from bayescr.priors.coefficients import ParameterCoefficients
from bayescr.priors.random_effects import Shocks
from bayescr.priors.size import SIZE
from bayescr.priors.years import YearValue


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
    for name, parameter in model.parameters.items():
        if (other := parameter.step.simulated_as) and not (direct[name] or linear[name]):
            own = set(parameter.table)
            direct[name] = [rule for rule in direct[other] if set(rule[0].levels) <= own]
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
        elif parameter.step.is_auxiliary and not direct[name]:  # It is known, or as in the data.
            result.append(parameter.links.known)
        else:
            rules = direct[name]
            if set(parameter.values.beside) & set(model.grid.times):
                rules = [(chosen, _by_year(parameter, chosen, value)) for chosen, value in rules]
            result.append(_predictor(parameter, rules))
    return result


def probabilities(model: BoundModel, predictors: Sequence[Array]) -> Array:
    """Every probability of the model, as its `HMM` numbers them."""
    joined = np.concatenate([np.zeros(N_CONSTANTS), *predictors])
    chances = model.links.inverse(model.recruits.extended(joined) if model.recruits else joined)
    if not model.is_proper(chances):
        raise InputError(
            "simulate: under these values more animals would be recovered than were ringed. Keep "
            "phi + f under 1."
        )
    return chances


def of_size(model: BoundModel, values: Mapping[str, Any]) -> tuple[dict[str, Any], Array | None]:
    """The values but for N, and for each of those N animals the row of the data that it is like."""
    sizes = {key: x for key, x in values.items() if parameter_of(str(key)).strip() == SIZE}
    if not sizes or SIZE in model.parameters:
        return dict(values), None
    if not model.counts_all:
        raise InputError(
            f"simulate: {model.family.name} takes the numbers newly marked from its data, and has "
            f"no {SIZE}. Closed and JollySeber simulate whole populations."
        )
    data, rows, is_named = model.data, [], np.zeros(len(model.data.counts), bool)
    for key, value in sizes.items():
        own = selector(key, [SIZE], "simulate").matches(data.covariates)
        if (is_named & own).any():
            raise InputError(f"simulate: {key} and another {SIZE} are for the same animals.")
        is_named |= own
        size = whole_number(f"simulate: {key}", value, 0)
        limits.check(f"{key} x occasions", size * data.n_occasions, limits.ANIMAL_OCCASIONS, "")
        # The covariates are dealt out evenly, as often as the data have them.
        shares = np.cumsum(data.counts * own) / (data.counts @ own)
        rows.append(np.searchsorted(shares, (np.arange(size) + 0.5) / size))
    if not is_named.all():
        raise InputError(f"simulate: {listing(sizes)} leaves out a group. Give each its {SIZE}.")
    return {key: x for key, x in values.items() if key not in sizes}, np.concatenate(rows)


def simulate(
    model: BoundModel, values: Mapping[str, Any], rng: np.random.Generator
) -> HistoryTable:
    model.require_alone("simulate()")
    values, like = of_size(model, values)
    chances = probabilities(model, predictors(model, values, rng))
    if like is None:
        return model.pooled.draw(chances, rng)
    return model.pooled.population(chances, like, rng)[0]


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
    if parameter.is_integrated:
        raise InputError(
            f"simulate: with (1 | id), give {name} as coefficients: "
            f'{{"{name}:Intercept": 0, "{name}:{OWN_SD}": 1}}.'
        )
    given, link = np.full(len(table), np.nan), parameter.step.link
    is_complement = values.is_complement[parameter.reported[1]]
    for chosen, value in sorted(rules, key=lambda rule: len(rule[0].levels)):
        rows = chosen.matches(table)
        numbers = [link.checked(f"simulate: {chosen.text}", x) for x in np.ravel(value).tolist()]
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
    if link is LOG:
        wanted[values.is_complement] = 1
    # One value in each row may be left out, as it is what the others leave.
    unstated = np.isnan(wanted)
    spare = 0 if link is LOG else 1
    if (lacking := unstated & (np.bincount(values.row, unstated)[values.row] > spare)).any():
        row = parameter.reported[0][np.argmax(lacking & ~values.is_complement)]
        which = f"{name}[{parameter.labels()[row]}]" if rules else name
        raise InputError(
            f'simulate: no value was given for {which}. Add one, as {{"{which}": 0.5}}.'
        )
    left = 1 - np.bincount(values.row, np.nan_to_num(wanted))[values.row]
    wanted[unstated] = left[unstated].clip(min=0)
    totals = np.bincount(values.row, wanted)
    if link is not LOG and (off := np.abs(totals - 1) > 1e-6).any():
        raise InputError(f"simulate: a row of {name} adds up to {totals[off][0]:g} instead of 1.")
    predictor = np.empty(len(wanted))
    predictor[parameter.position] = np.log(wanted.clip(min=np.exp(-CERTAIN)))
    return predictor
