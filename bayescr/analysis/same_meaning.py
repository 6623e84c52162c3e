"""Whether a name means the same in several models, so that their values can be put together."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from bayescr.builders.model import Model
from bayescr.design.formula import term_variables
from bayescr.design.grid import columns_by_occasion
from bayescr.design.selectors import level_words
from bayescr.errors import InputError

_SETTLED_BY: dict[str, tuple[set[str], Callable[[Model], Any]]] = {
    "memory or across_gaps": (
        {"aware", "since", "Since"},
        lambda m: m._recipe and m._recipe.awareness,
    ),
    "classes": ({"mixture"}, lambda m: m._options.get("classes")),
    "initial_age": ({"age", "Age"}, lambda m: m._options["initial_age"]),
}
"""Options, the variables whose meaning they settle, and how to read them from a model."""


def _require_same_calendar(models: Mapping[str, Model]) -> None:
    (first, base), *others = ((name, model._table) for name, model in models.items())
    for name, data in others:
        if not np.allclose(data.intervals, base.intervals, rtol=1e-6, atol=0):
            raise InputError(
                f"{first!r} and {name!r} have different intervals, so their survival is not per "
                "the same unit of time. Give both the same intervals=."
            )


def _values(model: Model, name: str) -> set[str]:
    """Those of a covariate of the animals, whichever rows hold them."""
    table = model._table.covariates
    columns = [name] if name in table else columns_by_occasion(model._table, name)
    return {
        str(value)
        for column in columns
        for value in level_words(table[[column]].drop_duplicates()).ravel()
    }


def require_same_parameter(models: Mapping[str, Model], name: str) -> None:
    """Refuse to average a parameter that is not one thing in all the models."""
    tables = [(model, model._parameter(name).table) for model in models.values()]
    of_time = any({"Time", "Age", "age", "Cohort"} & set(table) for _, table in tables)
    if of_time or any(model._parameter(name).step.is_survival for model in models.values()):
        _require_same_calendar(models)
    if (
        len({model._table.occasions for model, table in tables if {"time", "cohort"} & set(table)})
        > 1
    ):
        raise InputError(
            "The models label their occasions differently. Give all the same occasions=."
        )
    for option, (words, meaning) in _SETTLED_BY.items():
        if len({meaning(model) for model, table in tables if words & set(table)}) > 1:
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


def _terms(model: Model, name: str) -> list[tuple[frozenset[str], bool]]:
    """Each term's variables other than those of the occasions, and whether it has any of those."""
    of_occasions, design = {"time", *model._grid.time_covariates()}, model._parameters[name].design
    terms = [(), *(design.formula.terms if design else ())]
    variables = [{"new" if v == "old" else v for v in term_variables(term)} for term in terms]
    return [(frozenset(names - of_occasions), bool(names & of_occasions)) for names in variables]


def require_nested_in_time(models: Mapping[str, Model]) -> None:
    """The constant, covariate and time models of `anodev` may differ in nothing else."""
    constant, covariate, time = models.values()
    _require_same_calendar(models)

    def stated(model: Model) -> dict[str, Any]:
        formulas = {
            name: parameter.design and {frozenset(t) for t in parameter.design.formula.terms}
            for name, parameter in model._parameters.items()
        }
        options = {key: model._options.get(key) for key in ("fixed", "initial_age", "forbidden")}
        return (
            formulas
            | options
            | {"the states": model.states, "memory": model._recipe and model._recipe.awareness}
        )

    each = [stated(model) for model in models.values()]
    keys = dict.fromkeys(key for one in each for key in one)
    differing = [key for key in keys if any(one.get(key) != each[0].get(key) for one in each)]
    if len(differing) > 1 or not all(set(differing) <= set(m._parameters) for m in models.values()):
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
        if not (
            is_nested and adds_time_only and keeps_all and "time" in time._parameters[name].table
        ):
            raise InputError(
                f"anodev needs nested models in the order constant, covariate, time, whose {name} "
                'differ only in how they follow the occasions, as "~ sex", "~ sex + soi" and '
                '"~ sex + time".'
            )


def unlike_time_covariates(models: Sequence[Model]) -> set[str]:
    """The names that stand for one series in one model, and for another series in another."""
    every = [(name, series) for model in models for name, series in model._grid.times.items()]
    return {name for name, series in every if not series.equals(dict(every)[name])}
