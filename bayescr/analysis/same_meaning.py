"""Whether a name means the same in several models, so that their values can be put together."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayescr.core.family import Meaning
from bayescr.core.model import BoundModel
from bayescr.core.structure import LOG
from bayescr.data.by_occasion import columns_by_occasion
from bayescr.design.formula import term_variables
from bayescr.design.selectors import level_words
from bayescr.design.vocabulary import CLOCKS, OF_AGE
from bayescr.errors import InputError
from bayescr.inference.classes import ordering_parameter
from bayescr.wording import Option


def meanings(model: BoundModel) -> dict[str, Meaning]:
    """What a model's arguments make its variables mean, under the arguments' names."""
    classes = model.structure.n_classes, ordering_parameter(model)
    return model.family.meanings() | {
        "classes, or in the parameter that numbers them": Meaning(("mixture",), classes),
        "initial_age": Meaning(OF_AGE, model.options.initial_age),
    }


def disputed(models: Sequence[BoundModel]) -> dict[str, Meaning]:
    """The meanings on which the models differ, or that only some of them have."""
    each = [meanings(model) for model in models]
    return {
        name: meaning
        for own in each
        for name, meaning in own.items()
        if any(other.get(name) != meaning for other in each)
    }


def _require_same_calendar(models: Mapping[str, BoundModel]) -> None:
    (first, base), *others = ((name, model.data) for name, model in models.items())
    for name, data in others:
        if not np.allclose(data.intervals, base.intervals, rtol=1e-6, atol=0):
            raise InputError(
                f"{first!r} and {name!r} have different intervals, so their rates are not per "
                f"the same unit of time. Give both the same {Option('intervals')}."
            )


def _values(model: BoundModel, name: str) -> set[str]:
    """Those of a covariate of the animals, whichever rows hold them."""
    table = model.data.covariates
    columns = [name] if name in table else columns_by_occasion(model.data, name)
    return {
        str(value)
        for column in columns
        for value in level_words(table[[column]].drop_duplicates()).ravel()
    }


def require_same_parameter(models: Mapping[str, BoundModel], name: str) -> None:
    """Refuse to average a parameter that is not one thing in all the models."""
    tables = [(model, model.parameter(name).table) for model in models.values()]
    of_time = any(CLOCKS & set(table) for _, table in tables)
    steps = [model.parameter(name).step for model in models.values()]
    if of_time or any(step.is_survival or step.link is LOG for step in steps):
        _require_same_calendar(models)
    if (
        len({model.data.occasions for model, table in tables if {"time", "cohort"} & set(table)})
        > 1
    ):
        raise InputError(
            "The models label their occasions differently. Give all the same "
            f"{Option('occasions')}."
        )
    for option, meaning in disputed(list(models.values())).items():
        users = [model for model, table in tables if set(meaning.variables) & set(table)]
        if meaning.is_certain and option in disputed(users):
            raise InputError(
                f"The models differ in {option}, so their {name} are not the same thing."
            )
    for variable in {variable for _, table in tables for variable in table}:
        found = [_values(model, variable) for model, table in tables if variable in table]
        if any(values != found[0] for values in found):
            raise InputError(
                f"The covariate {variable} has other values in one model than in another, as in "
                "another unit. Fit all to the same data."
            )


def _terms(model: BoundModel, name: str) -> list[tuple[frozenset[str], bool]]:
    """Each term's variables other than those of the occasions, and whether it has any of those."""
    of_occasions, design = {"time", *model.grid.time_covariates()}, model.parameters[name].design
    terms = [(), *(design.formula.terms if design else ())]
    variables = [{"new" if v == "old" else v for v in term_variables(term)} for term in terms]
    return [(frozenset(names - of_occasions), bool(names & of_occasions)) for names in variables]


def require_nested_in_time(models: Mapping[str, BoundModel]) -> None:
    """The constant, covariate and time models of `anodev` may differ in nothing else."""
    constant, covariate, time = models.values()
    _require_same_calendar(models)

    def stated(model: BoundModel) -> dict[str, Any]:
        formulas = {
            name: parameter.design and {frozenset(t) for t in parameter.design.formula.terms}
            for name, parameter in model.parameters.items()
        }
        settled = {name: meaning.value for name, meaning in meanings(model).items()}
        parts = model.coefficients.parts.items()
        settled["offsets"] = {name: set(part.design.formula.offsets) for name, part in parts}
        return (
            formulas
            | settled
            | {"fixed": model.options.fixed, "the states": model.structure.states}
        )

    each = [stated(model) for model in models.values()]
    keys = dict.fromkeys(key for one in each for key in one)
    differing = [key for key in keys if any(one.get(key) != each[0].get(key) for one in each)]
    if len(differing) > 1 or not all(set(differing) <= set(m.parameters) for m in models.values()):
        raise InputError(
            f"anodev needs models that differ in one formula only, but these differ in "
            f"{' and '.join(differing)}. Their deviances would credit one with the other's effect."
        )
    for name in differing:
        simplest, finest = _terms(constant, name), _terms(time, name)
        is_nested = all(
            any(ours <= theirs and in_time >= by_time for theirs, in_time in finest)
            for ours, by_time in simplest + _terms(covariate, name)
        )
        adds_time_only = all(any(theirs <= ours for ours, _ in simplest) for theirs, _ in finest)
        keeps_all = all(
            any(ours <= theirs for theirs, _ in _terms(covariate, name)) for ours, _ in simplest
        )
        design = time.parameters[name].design
        if not (is_nested and adds_time_only and keeps_all and design and "time" in design.frame):
            raise InputError(
                f"anodev needs nested models in the order constant, covariate, time, whose {name} "
                'differ only in how they follow the occasions, as "~ sex", "~ sex + soi" and '
                '"~ sex + time".'
            )


def unlike_time_covariates(models: Sequence[BoundModel]) -> set[str]:
    """The names that stand for one series in one model, and for another series in another."""
    every = [(name, series) for model in models for name, series in model.grid.times.items()]
    every += [(name, own.values) for model in models for name, own in model.grid.sites.items()]
    return {name for name, series in every if not series.equals(dict(every)[name])}
