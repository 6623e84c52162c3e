"""Where a model that can be fitted may well not be the one that was meant."""

from collections.abc import Iterator, Mapping

import numpy as np

from bayescr.builders.parameter import Parameter
from bayescr.builders.states import Recipe
from bayescr.data.histories import NEWLY_MARKED, SINCE_MARKING, HistoryTable
from bayescr.design import rmark
from bayescr.design.formula import term_variables
from bayescr.design.grid import Grid, columns_by_occasion
from bayescr.errors import InputError, listing


def _first_intervals_differ(data: HistoryTable) -> bool:
    """Whether the interval after marking is longer for some animals than for others."""
    lengths = data.intervals[data.first[data.first < data.n_occasions - 1]]
    return bool(np.ptp(lengths) > 0.01 * lengths.max())


def frees_first_interval(phi: Parameter, data: HistoryTable) -> bool:
    """Whether the newly marked have a survival of their own, by ``new`` or ``old``."""
    if not phi.design or not (names := {"new", "old"} & set(phi.design.frame)):
        return False
    frame = phi.design.frame
    is_new = frame["new"] if "new" in names else 1 - frame["old"]
    if data.is_split:
        is_new = is_new * frame.get(NEWLY_MARKED, 0)
    return bool(is_new.any()) and phi.design.spans(is_new.to_numpy(float)[:, None])


def misses_transients(phi: Parameter, data: HistoryTable) -> bool:
    """Transients leave all at once, but ``new`` makes that a rate, which grows with the wait."""
    terms = phi.design.formula.terms if phi.design else ()
    by_occasion = any(
        {"new", "old"} & names and {"time", "cohort"} & names
        for names in (set(term_variables(term)) for term in terms)
    )
    return _first_intervals_differ(data) and not by_occasion


def _of_gaps(recipe: Recipe, p: Parameter, data: HistoryTable) -> Iterator[str]:
    gaps, inner = data.gaps, [str(label) for label in data.occasions[1:-1]]
    # This is MARK's way of stating a gap, which the trap effect cannot tell from a miss.
    zeros = [
        rule.text for rule, value in p.rules if value == 0 and rule.levels.get("time") in inner
    ]
    if recipe.across_gaps == "fades" and not (gaps or zeros) and np.ptp(data.intervals):
        raise InputError(
            'across_gaps="fades" needs unsurveyed occasions: over a long interval a trap effect '
            "lasts. Give each missed occasion a column of 0, and name it in unsurveyed=."
        )
    if gaps and recipe.can_fade and recipe.across_gaps is None:
        yield (
            f"There was no survey at {listing(gaps)}, and the trap effect is taken to fade there "
            'as if every animal had been missed. Confirm that with across_gaps="fades", or let it '
            'last to the next survey with across_gaps="lasts". Survival depends on the choice.'
        )
    if zeros and recipe.can_fade and recipe.across_gaps != "fades":
        yield (
            f"With {listing(zeros)} fixed at 0, every animal counts as missed, and the trap effect "
            'fades there. Confirm that with across_gaps="fades". For it to last, name the occasion '
            'in unsurveyed= instead, with across_gaps="lasts".'
        )
    if (gaps or zeros) and data.is_split and {"new", "old"} & set(p.table):
        yield (
            "In split histories a trap effect fades where there was no survey. To choose whether "
            "it does, fit the whole histories with aware and across_gaps=."
        )


def _of_intervals(parameters: Mapping[str, Parameter], grid: Grid, ready: bool) -> Iterator[str]:
    data = grid.data
    if (data.intervals == 1).all():
        return
    for name, parameter in parameters.items():
        if parameter.is_move:
            yield (
                f"{name} is from one occasion to the next, whatever the interval's length; only "
                "survival is per unit of time. For moves per unit, give each unit an occasion, "
                "and name those without a survey in unsurveyed=."
            )
    if ready and "tau" not in parameters:
        phi = parameters["phi"]
        if frees_first_interval(phi, data) and misses_transients(phi, data):
            yield (
                "The intervals after marking differ in length, so the first interval's survival "
                "in phi is a rate per unit of time, as for young animals. It does not allow for "
                'transients, who leave at once: for them, use tau="~ 1".'
            )


def _know_their_age(pieces: HistoryTable) -> bool:
    """Those split by 0.2.0 lack the time since marking, or repeat the first piece's."""
    if SINCE_MARKING not in (table := pieces.covariates):
        return False
    later = table[NEWLY_MARKED] == 0
    return not (later.any() and (table[SINCE_MARKING].diff()[later] == 0).all())


def _of_pieces(parameters: Mapping[str, Parameter], grid: Grid, has_age: bool) -> Iterator[str]:
    covariates = grid.data.covariates
    for name, parameter in parameters.items():
        used = set(parameter.table)
        is_piecewise = {
            "id": "id" not in covariates,
            "age": not _know_their_age(grid.data) if has_age else not parameter.step.is_capture,
            "cohort": True,
        }
        for variable, holds in is_piecewise.items():
            if holds and {variable, variable.title()} & used:
                yield (
                    f"These histories are split, so in {name}, {variable} is that of a piece, not "
                    "of the animal. Fit the whole histories with aware instead."
                )


def _of_formula(parameter: Parameter, data: HistoryTable) -> Iterator[str]:
    if design := parameter.design:
        yield from rmark.tests_as_factors(design)
        yield from rmark.intercept_in_brackets(design.formula.text)
        if parameter.step.is_capture:
            yield from rmark.origin_of_time(design, data.intervals[0])
        for name in design.formula.variables:
            by_occasion = columns_by_occasion(data, name)
            if name in data.covariates and len(by_occasion) > 1:
                yield (
                    f"{name} is the column of that name, not {listing(by_occasion, 2)}. Rename it "
                    "to use those, or to be rid of this warning."
                )


def doubts(
    parameters: Mapping[str, Parameter], grid: Grid, recipe: Recipe | None, has_age: bool
) -> list[str]:
    """Each in words, with what settles it."""
    found: list[str] = []
    if recipe:
        found += _of_gaps(recipe, parameters["p"], grid.data)
    found += _of_intervals(parameters, grid, recipe is not None)
    if grid.data.is_split:
        found += _of_pieces(parameters, grid, has_age)
    for name, parameter in parameters.items():
        text = parameter.design.formula.text if parameter.design else ""
        found += [f'{name}="{text}": {doubt}' for doubt in _of_formula(parameter, grid.data)]
    return found
