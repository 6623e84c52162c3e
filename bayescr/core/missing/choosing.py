"""Check what a user gives as `missing`, and choose what each covariate is imputed from."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from bayescr.core.missing.rounding import CHANGING, FIXED, SEVERAL, on_grid
from bayescr.core.missing.unknown import Unknown, unknown_of
from bayescr.core.structure import Structure
from bayescr.data.by_occasion import columns_by_occasion, varying_columns
from bayescr.data.histories import HistoryTable
from bayescr.design.formula import Formula, parse, term_variables
from bayescr.design.sites import SiteCovariate
from bayescr.design.vocabulary import NEWER, OF_AGE, VOCABULARY
from bayescr.errors import InputError, unknown
from bayescr.wording import imputing, in_formula

ESTIMATE = "estimate"


def unknowns_of(
    given: Any,
    data: HistoryTable,
    structure: Structure,
    times: pd.DataFrame,
    sites: Mapping[str, SiteCovariate],
    age: str | None,
) -> list[Unknown]:
    """In the order in which they are imputed: those with shares, the measured, the changing."""
    if not isinstance(given, Mapping | None):
        raise InputError(f"missing must be a dict, as in {imputing('sex')}.")
    given = {name: how for name, how in (given or {}).items() if name not in times}
    if not given:
        return []
    if structure.conditioning.has_window:
        raise InputError(
            f"{next(iter(given))} cannot be imputed here, since its values among the animals that "
            "were never seen would need a model too. Leave it out of the formulas, where mixture "
            "can stand for it. Do not drop those animals: they are part of the population."
        )
    if data.is_split or data.data_type.is_summary:
        raise InputError(
            "The pieces of a split history, or of a summary, would each get their own missing "
            "value. Fit the whole histories, with aware for a trap effect."
        )
    for name in given:
        _require_of_animals(name, data, age)
    found = sorted(
        (unknown_of(data, name) for name in given), key=lambda u: (u.is_measured, u.changes)
    )
    names, is_several = [each.name for each in found], sum(u.is_measured for u in found) > 1
    for k, each in enumerate(found):
        usual = _other_covariates(each, data, structure, sites, age)
        text = " + ".join(term for name, term in usual.items() if name not in names[k:]) or "1"
        formula = _formula(each, given[each.name], text, names[k:])
        found[k] = replace(each, formula=formula.text)
        if each.is_measured:
            fineness = SEVERAL if is_several else CHANGING if each.changes else FIXED
            found[k] = on_grid(found[k], data, formula.variables, fineness)
    return found


def of_years(given: Mapping[str, Any] | None, times: pd.DataFrame) -> list[str]:
    """The time covariates among those given."""
    names = [name for name in given or {} if name in times]
    if odd := [name for name in names if (given or {})[name] != ESTIMATE]:
        raise InputError(f'missing: {odd[0]} is a time covariate, and takes "{ESTIMATE}" only.')
    return names


def _formula(own: Unknown, text: Any, usual: str, later: list[str]) -> Formula:
    if not (isinstance(text, str) and (text == ESTIMATE or text.strip().startswith("~"))):
        raise InputError(
            f'missing: {own.name} takes "{ESTIMATE}", or a formula such as "~ colony" for what it '
            f"depends on, and not {text!r}."
        )
    formula = parse(usual if text == ESTIMATE else text, f"missing[{own.name}]")
    if odd := [name for name in formula.variables if name in later]:
        raise InputError(
            f"missing: {own.name} cannot depend on {odd[0]}, which is not imputed before it. "
            "Factors come first, then measurements, each in the order given."
        )
    if own.is_measured and (formula.random or formula.offsets):
        raise InputError(f"missing: the mean of {own.name} can have ordinary terms only.")
    return formula


def _require_of_animals(name: str, data: HistoryTable, age: str | None) -> None:
    if name not in data.covariates and not columns_by_occasion(data, name):
        raise unknown("covariate of the animals", name, data.covariates, "missing")
    if name == age or name in {*VOCABULARY, "state", "stratum"} - set(NEWER):
        what = "the age at marking" if name == age else "a built-in variable"
        raise InputError(f"missing: {name} is {what}, which cannot be imputed.")


def _other_covariates(
    own: Unknown,
    data: HistoryTable,
    structure: Structure,
    sites: Mapping[str, SiteCovariate],
    age: str | None,
) -> dict[str, str]:
    """A term for each thing that the formulas use, and that an animal has from its marking.

    If mass were imputed without sex, the sex of an unweighed animal would take on mass's effect.
    """
    formulas = [step.formula for step in structure.steps if step.formula]
    terms = [term for f in formulas for term in (*f.terms, f.offsets, *(r.slope for r in f.random))]
    used = [name for term in terms for name in term_variables(term)]
    used += [age] if age and set(OF_AGE) & set(used) else []
    groups = [name for f in formulas for r in f.random for name in term_variables(r.group)]
    colonies = [sites[name].keys[0] for name in used if name in sites]
    found = {}
    for name in dict.fromkeys([*used, *colonies, *groups]):
        if name == "id" or not _is_known_at_marking(name, data):
            continue
        found[name] = word = in_formula(name)
        if name not in (*used, *colonies) and not own.is_measured:
            found[name] = f"(1 | {word})"
        elif name in (*colonies, *groups) and name in data.covariates:
            found[name] = f"C({word})" if data.covariates[name].dtype.kind in "if" else word
    if len(set(structure.entries(data))) > 1 and "state" in structure.initial[0].of_rows:
        found["state"] = "state"
    return found


def _is_known_at_marking(name: str, data: HistoryTable) -> bool:
    if name in data.covariates or name in ("cohort", "Cohort"):
        return True
    columns = varying_columns(data, name)
    return all(
        columns[t] and data.covariates[columns[t]][data.first == t].notna().all()
        for t in set(data.first)
    )
