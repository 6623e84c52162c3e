"""Check what a user gives as `missing`, and choose what each covariate is imputed from."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from bayescr.core.missing.unknown import Unknown, unknown_of
from bayescr.core.structure import Structure
from bayescr.data.histories import HistoryTable
from bayescr.design.formula import parse, term_variables
from bayescr.design.grid import columns_by_occasion
from bayescr.design.vocabulary import VOCABULARY
from bayescr.errors import InputError, unknown
from bayescr.wording import imputing

ESTIMATE = "estimate"
_PER_SD, _PER_SD_IF_CHANGING, _PER_SD_IF_SEVERAL = 5.0, 3.0, 2.0
"""Points of the grid. Rounding flattens a slope by 1 / (12 points^2): 0.3%, 0.9% and 2%."""


def unknowns_of(
    given: Any, data: HistoryTable, structure: Structure, times: pd.DataFrame, age: str | None
) -> list[Unknown]:
    """In the order in which they are imputed: those with shares, the measured, the changing."""
    if not isinstance(given, Mapping | None):
        raise InputError(f"missing must be a dict, as in {imputing('sex')}.")
    if not given:
        return []
    if data.is_split:
        raise InputError(
            "The pieces of a split history would each get their own missing value. Fit the whole "
            "histories with aware instead."
        )
    for name in given:
        _require_of_animals(name, data, times, age)
    found = [unknown_of(data, name, _PER_SD) for name in given]
    is_several = sum(each.is_measured for each in found) > 1
    for k, each in enumerate(found):
        if each.is_measured and (is_several or each.changes):
            per_sd = _PER_SD_IF_SEVERAL if is_several else _PER_SD_IF_CHANGING
            found[k] = unknown_of(data, each.name, per_sd)
    found.sort(key=lambda each: (each.is_measured, each.changes))
    names, usual = [each.name for each in found], _other_covariates(data, structure, age)
    for k, each in enumerate(found):
        text = given[each.name]
        if not (isinstance(text, str) and (text == ESTIMATE or text.strip().startswith("~"))):
            raise InputError(
                f'missing: {each.name} takes "{ESTIMATE}", or a formula such as "~ colony" for '
                f"what it depends on, and not {text!r}."
            )
        if text == ESTIMATE:
            own = [
                name if name.isidentifier() else f"`{name}`"
                for name in usual
                if name not in names[k:]
            ]
            text = " + ".join(own) or "1"
        formula = parse(text, f"missing[{each.name}]")
        if later := [name for name in formula.variables if name in names[k:]]:
            raise InputError(
                f"missing: {each.name} cannot depend on {later[0]}, which is not imputed before "
                "it. Factors come first, then measurements, each in the order given."
            )
        if each.is_measured and (formula.random or formula.offsets):
            raise InputError(f"missing: the mean of {each.name} can have ordinary terms only.")
        found[k] = replace(each, formula=formula.text)
    return found


def _require_of_animals(name: str, data: HistoryTable, times: Any, age: str | None) -> None:
    if name in times:
        raise InputError(
            f"missing: {name} is a time covariate. A year's value is shared by all its animals, so "
            "it cannot be summed out animal by animal. Fill in the mean and add isin(time, YEAR) "
            "to the formula, so that the year says nothing of the slope; or give the value a prior "
            "in a PyMC model, with attach(covariates=)."
        )
    if name not in data.covariates and not columns_by_occasion(data, name):
        raise unknown("covariate of the animals", name, data.covariates, "missing")
    if name == age or name in (*VOCABULARY, "state", "stratum"):
        what = "the age at marking" if name == age else "a built-in variable"
        raise InputError(f"missing: {name} is {what}, which cannot be imputed.")


def _other_covariates(data: HistoryTable, structure: Structure, age: str | None) -> list[str]:
    """Those of the animals that the formulas use, and the state at marking.

    If mass were imputed without sex, the sex of an unweighed animal would take on mass's effect.
    """
    formulas = [step.formula for step in structure.steps if step.formula]
    used = [name for each in formulas for term in each.terms for name in term_variables(term)]
    used += [
        name for each in formulas for term in each.random for name in term_variables(term.slope)
    ]
    used += [age] if age and {"age", "Age"} & set(used) else []
    found = [name for name in dict.fromkeys(used) if name in data.covariates and name != "id"]
    return (
        [*found, "state"]
        if len(set(structure.entries(data))) > 1 and "state" in structure.initial[0].of_rows
        else found
    )
