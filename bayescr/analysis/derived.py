"""Means, contrasts and life expectancy, draw by draw."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import logit

from bayescr.analysis import at_risk, matching
from bayescr.analysis.fitted import COLUMNS, Fitted
from bayescr.analysis.notes import FIXED, REDUNDANT
from bayescr.analysis.posterior import Posterior, in_chunks, table_of_draws
from bayescr.analysis.prediction import predict
from bayescr.arrays import Array, evenly_spaced
from bayescr.core.family import Derived
from bayescr.core.parameter import Parameter
from bayescr.core.structure import LOG
from bayescr.design.selectors import Selector, parameter_of, selector
from bayescr.design.vocabulary import BY_AGE, NEWER, TRAP_VARIABLES
from bayescr.errors import InputError, listing, quiet, unknown, warn
from bayescr.hmm.links import Links

_AT_ONCE, _IN_ALL, _LEAST_DRAWS = 1_000_000, 20_000_000, 500
"""Kinds of animal x occasions x draws, and the draws that are used however large that is."""
_OF_SITES = ("state", "stratum", "previous")


def chosen(fit: Posterior, which: str) -> tuple[Selector, Parameter, Array]:
    """What `which` says, and the parameter and the rows of its table that it names."""
    fit.model.refuse_count(parameter_of(str(which)).strip())
    named = selector(which, list(fit.model.parameters), "this fit")
    parameter = fit.model.parameters[named.parameter]
    return named, parameter, named.matches(parameter.table)


def warn_if_undetermined(fit: Fitted, which: str, parameter: Parameter, rows: Array) -> None:
    if (doubtful := rows & (fit.all_notes[parameter.name] == REDUNDANT)).any():
        labels = listing(parameter.full_labels(doubtful))
        warn(f"{which} includes {labels}, which the data cannot determine.")


def draws(fit: Posterior, which: str) -> pd.DataFrame:
    _, parameter, rows = chosen(fit, which)
    warn_if_undetermined(fit, which, parameter, rows)
    beta = fit.beta[:, fit.model.span(parameter.name)]
    values = np.vstack(list(in_chunks(parameter.links, parameter.entries[rows], beta)))
    return pd.DataFrame(values.T, columns=parameter.full_labels(rows))


def _require_one_outcome(which: str, parameter: Parameter, rows: Array) -> None:
    """The outcomes of a matrix row add up to 1, so their mean says nothing."""
    values, step = parameter.values, parameter.step
    is_chosen = np.append(rows, False)[parameter.reported[0]]
    mixes_staying = not step.across and len(set(values.is_complement[is_chosen])) > 1
    if np.bincount(values.row, is_chosen).max() > 1 or mixes_staying:
        example = parameter.table.loc[
            np.argmax(rows & ~values.is_complement[parameter.reported[1]]), list(step.shown)
        ]
        named = ", ".join(f"{name}={level}" for name, level in example.items())
        raise InputError(
            f"{which} names different outcomes, whose mean says nothing. Name one, as "
            f'"{parameter.name}[{named}]".'
        )


def _warn_if_passing(fit: Posterior, which: str, parameter: Parameter, rows: Array) -> None:
    """An animal does not keep the survival of a class that it will leave."""
    table, model = parameter.table, fit.model
    values = model.probabilities(parameter.name, fit.beta[:1])[:, 0]
    moves = any(p.is_move and not p.step.is_auxiliary for p in model.parameters.values())
    changing = [each.name for each in model.kinds.unknowns if each.changes]
    for name in table:
        if table[name][rows].nunique() > 1 or table[name].nunique() == 1:
            continue
        later = np.ones(len(table), bool)
        is_built_in = name not in model.data.covariates
        if name in BY_AGE and is_built_in:
            ages = np.asarray(table[name], float) * (-1 if name in ("new", "juvenile") else 1)
            later = ages > ages[rows][0]
        elif not (
            name in (*TRAP_VARIABLES, "away", *changing)
            or (name in _OF_SITES and is_built_in and moves)
        ):
            continue
        if not np.isin(values[later].round(12), values[rows].round(12)).all():
            warn(
                f"Animals move on from that {'age' if name == 'juvenile' else name}, and their "
                f"survival changes. This is the life expectancy if it stayed at {which} for good, "
                "which is not their real one."
            )
            return


def _values(fit: Posterior, name: str, links: Links, entries: Array) -> Callable[[Array], Array]:
    """A function from draws x coefficients to values x draws."""
    some, where = links.around(entries)
    return lambda beta: some(beta[:, fit.model.span(name)].T)[where]


def _averaged(
    fit: Posterior,
    parameter: Parameter,
    rows: Array,
    values: Callable[[Array], Array],
    occasions: set[int] | None = None,
) -> Array:
    """The weighted mean of some ... x rows x draws, in each draw."""
    model = fit.model
    cells = model.grid.surveyed.size
    beta = fit.thinned(max(_LEAST_DRAWS, _IN_ALL // cells))
    occasions = occasions or at_risk.occasions_of(model, parameter, rows, beta)
    if not occasions:
        raise InputError(f"No animal can be alive to have these values of {parameter.name}.")
    if rows.sum() == 1:
        return values(fit.beta)[..., 0, :]
    step, means = max(1, _AT_ONCE // cells), []
    for some in np.split(beta, range(step, len(beta), step)):
        weights = at_risk.weights(model, parameter, rows, some, occasions)
        means.append((np.where(weights > 0, values(some), 0) * weights).sum(axis=-2))
    return np.concatenate(means, axis=-1)


def mean(fit: Posterior, which: str) -> Array:
    _, parameter, rows = chosen(fit, which)
    _require_one_outcome(which, parameter, rows)
    warn_if_undetermined(fit, which, parameter, rows)
    values = _values(fit, parameter.name, parameter.links, parameter.entries[rows])
    return _averaged(fit, parameter, rows, values)


def life_expectancy(fit: Posterior, which: str) -> Array:
    _, parameter, rows = chosen(fit, which)
    table = parameter.table
    kinds = {*BY_AGE, "mixture", *_OF_SITES} & set(table)
    kinds -= set(NEWER) & {*fit.model.data.covariates, *fit.model.grid.times}
    if mixed := sorted(k for k in kinds if table[k][rows].nunique() > 1):
        raise InputError(
            f"{which} varies with {mixed[0]}, so it has no single life expectancy. Name one "
            f'level, as "{parameter.name}[{mixed[0]}={table[mixed[0]].iloc[0]}]".'
        )
    if parameter.name == "fidelity" or not (parameter.name == "phi" or parameter.step.is_survival):
        raise InputError(f"Life expectancy needs survival, which {parameter.name} is not.")
    warn_if_undetermined(fit, which, parameter, rows)
    _warn_if_passing(fit, which, parameter, rows)
    # Survival per unit of time can underflow, but that over a typical interval does not.
    links, entries = parameter.typical, parameter.entries[rows]
    survival, length = (
        _values(fit, parameter.name, links, entries),
        links.power[links.group[entries]],
    )

    def hazard(beta: Array) -> Array:
        return -np.log(survival(beta).clip(min=1e-300)) / length[:, None]

    if not (rate := _averaged(fit, parameter, rows, hazard)).any():
        raise InputError(f"{which} is fixed at 1, so there is no end to expect.")
    return 1 / rate.clip(min=1e-300)


def _like_with_like(fit: Posterior, first: str, second: str) -> Array | None:
    """Each side's mean, and the mean difference of their logits; None if nothing can be paired."""
    (a, parameter, ours), (b, _, theirs) = chosen(fit, first), chosen(fit, second)
    model, name = fit.model, parameter.name
    _require_one_outcome(first, parameter, ours)
    _require_one_outcome(second, parameter, theirs)
    pairs = matching.pairs(parameter, a, b, model.grid)
    if not pairs.rows.any():
        return None
    with quiet():
        sides = [predict(model, name, table, None) for table in (pairs.first, pairs.second)]
    notes = [fit.notes(name, side.links, side.entries) for side in sides]
    values = [_values(fit, name, side.links, side.entries) for side in sides]
    # A pair that is fixed at one value, as on an occasion without a survey, says nothing.
    is_equal = values[0](fit.thinned(1))[:, 0] == values[1](fit.thinned(1))[:, 0]
    is_idle = (notes[0] == FIXED) & (notes[1] == FIXED) & is_equal
    usable = ~(sides[0].unreached | sides[1].unreached | is_idle)
    if not usable.any():
        return None
    if any((each[usable] == REDUNDANT).any() for each in notes):
        warn(f"{first} against {second} rests on values which the data cannot determine.")
    rows = pairs.rows.copy()
    rows[rows] = usable

    def compared(beta: Array) -> Array:
        one, other = (side(beta)[usable] for side in values)
        return np.array([one, other, logit(one) - logit(other)])

    both = [
        at_risk.occasions_of(model, parameter, rows & side, fit.beta) for side in (ours, theirs)
    ]
    return _averaged(fit, parameter, rows, compared, both[0] & both[1])


def _contrasted(fit: Posterior, first: str, second: str) -> dict[str, Array]:
    (a, parameter, _), (b, other, _) = chosen(fit, first), chosen(fit, second)
    ours, theirs = set(a.levels.items()), set(b.levels.items())
    with np.errstate(all="ignore"):
        found = None
        # A part beside its whole, or two parameters, are not meant to be alike.
        is_pair = parameter is other and not (ours <= theirs or theirs <= ours)
        if is_pair and parameter.design and not parameter.step.is_entry:
            if set(a.levels) == set(b.levels):
                found = _like_with_like(fit, first, second)
            if found is None:
                warn(
                    f"{first} and {second} cannot be set side by side with all else equal, so each "
                    "is its own mean(), and they may differ for other reasons. Name the same "
                    "variables on both sides, with every one that they differ in."
                )
        if found is None:
            one, two = mean(fit, first), mean(fit, second)
            # In a large model a single value has every draw, and a weighted mean only some.
            one, two = evenly_spaced(one, len(two)), evenly_spaced(two, len(one))
            found = np.array([one, two, logit(one) - logit(two)])
        one, two, log_odds = found
        return {"difference": one - two, "ratio": one / two, "odds ratio": np.exp(log_odds)}


def contrast(fit: Posterior, first: str, second: str) -> pd.DataFrame:
    found = _contrasted(fit, first, second)
    if any(chosen(fit, which)[1].step.link is LOG for which in (first, second)):
        del found["odds ratio"]
    higher = [(x > level).mean() for x, level in zip(found.values(), (0, 1, 1), strict=False)]
    with np.errstate(invalid="ignore"):  # A side that is fixed at 0 or 1 has infinite odds.
        return table_of_draws(found).assign(probability_higher=higher)


def of_family(fit: Fitted, name: str) -> tuple[Derived, pd.DataFrame]:
    """One of the values that the model's family derives, and its table."""
    derivations = fit.model.family.derived()
    if name not in derivations:
        raise unknown("derived value", name, derivations)
    found, numbers = fit.summarise_derived(derivations[name])
    for source in found.rests_on:
        parameter = fit.model.parameters[source]
        warn_if_undetermined(fit, found.title, parameter, np.ones(len(parameter.entries), bool))
    return found, found.table.join(pd.DataFrame(numbers, found.table.index, COLUMNS))
