"""Where a model that can be fitted may well not be the one that was meant."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from bayescr.arrays import Array, plain
from bayescr.core.parameter import Parameter, variables_of
from bayescr.core.structure import COMPLEMENT, ESTIMATED, StepMatrix
from bayescr.data.by_occasion import columns_by_occasion
from bayescr.data.covariates import missing_code, words_for_unknown
from bayescr.data.histories import NEWLY_MARKED, SINCE_MARKING, DataType, HistoryTable
from bayescr.data.times import SETTLED
from bayescr.design import rmark
from bayescr.design.covariates import age_at_marking
from bayescr.design.grid import Grid
from bayescr.design.vocabulary import BY_AGE
from bayescr.errors import listing
from bayescr.wording import TIME_FLAG, ModelOption, Option, either, imputing

_ENOUGH_ROWS = 15


def _of_intervals(parameters: Mapping[str, Parameter], data: HistoryTable) -> Iterator[str]:
    if (data.periods == 1).all():
        return
    for name, parameter in parameters.items():
        if parameter.is_move:
            yield (
                f"{name} is from one occasion to the next, whatever the interval's length; only "
                "survival is per unit of time. For moves per unit, give each unit an occasion, "
                f"and name those without a survey in {Option('unsurveyed')}."
            )


def _of_missing_codes(parameters: Mapping[str, Parameter], grid: Grid) -> Iterator[str]:
    used = set(variables_of(parameters))
    for name in [] if grid.times.attrs.get(SETTLED) else sorted(used & set(grid.times)):
        column = grid.times[name]
        code = missing_code(column.to_numpy(float)) if column.dtype.kind in "if" else None
        if code is not None and any(
            code in set(p.table.get(name, [])) for p in parameters.values()
        ):
            gone, kept = (
                either(
                    python=f"cr.read_covariates(..., missing={values})",
                    command=f"{TIME_FLAG} missing={listing(values)}",
                )
                for values in ([plain(code)], [])
            )
            yield (
                f"{name} is {code:g} in {column.index[column == code][0]}, far from its other "
                f"values, and is used as a number. If it means no value, read the table with "
                f"{gone}, and fill that value in; if it is one, with {kept}."
            )


def _of_unknown_levels(parameters: Mapping[str, Parameter], grid: Grid) -> Iterator[str]:
    used = set(variables_of(parameters))
    for name in sorted(used & set(grid.data.covariates) - set(grid.summed_out)):
        column = grid.data.covariates[name]
        if column.dtype.kind == "O" and (words := words_for_unknown(column, name)):
            yield (
                f"{name} has the level {words[0]}, which is fitted as a group of its own. If it "
                f"means unknown, use {imputing(name)}: where {name} is learnt at recapture, the "
                "known seem long-lived and the unknown short-lived. If it does not, rename it. "
                f"For abundance nothing can be imputed, so leave {name} out of the formulas."
            )


def _is_set_by(values: Array, key: Array) -> bool:
    """Whether the rows that are alike in `key` have one value, and they are enough to show that."""
    found = pd.Series(values).groupby(key).nunique()
    return len(key) - len(found) >= _ENOUGH_ROWS and bool((found == 1).all())


def _of_outcomes(parameters: Mapping[str, Parameter], grid: Grid) -> Iterator[str]:
    """A covariate that was worked out from the history explains it, whatever the truth."""
    data, names = grid.data, sorted(set(variables_of(parameters)) & set(grid.data.covariates))
    if not names or data.data_type.is_known_fate:  # How long those are watched is often planned.
        return
    in_sessions = np.logical_or.reduceat(data.is_alive, data.openings, axis=1)
    outcomes = {
        "how often an animal was seen": data.is_alive.sum(axis=1),
        "the number of sessions in which it was seen": in_sessions.sum(axis=1),
        "when it was last seen": data.last,
        "how long it was known to be alive": data.last - data.first,
    }
    for name in names:
        values = pd.factorize(data.covariates[name])[0]
        if np.ptp(values) == 0 or _is_set_by(values, data.first):  # That is a cohort.
            continue
        if found := [words for words, key in outcomes.items() if _is_set_by(values, key)]:
            yield (
                f"{name} follows from {found[0]}, which is what the model is to explain. Its "
                "effect is then bound to be strong, and the estimates are wrong. Leave it out: a "
                "covariate must be known at marking. For transients use tau, and for a trap effect "
                "aware."
            )


def _of_sites(parameters: Mapping[str, Parameter], grid: Grid) -> Iterator[str]:
    tables = [parameter.table for parameter in parameters.values()]
    for name, covariate in grid.sites.items():
        used = [table[name] for table in tables if name in table]
        if used and covariate.is_mirrored:
            yield (
                f"{name} is given one way for each pair of sites, and is taken to be the same on "
                "the way back. To confirm that, or if it is not so, give both ways."
            )
        if used and covariate.is_triangular:
            yield (
                f"{name} is 0 one way for every pair of sites, and is used as such. If it is the "
                "same both ways, fill in the other half of its table."
            )
        if used and used[0].dtype.kind == "f":
            code = missing_code(covariate.values.to_numpy(float))
            if code is not None and abs(code) > 1 and any(code in set(own) for own in used):
                yield (
                    f"{name} is {code:g} for {listing(covariate.values.eq(code).idxmax())}, far "
                    "from its other values, and is used as a number. If it means no value, "
                    "correct it."
                )


def _of_survival(step: StepMatrix) -> Iterator[str]:
    """A power of the interval suits survival, and not its complement."""
    if not step.is_survival or step.rows != step.columns:
        return
    stays, is_estimated = np.diag(step.cells) == COMPLEMENT, step.cells == ESTIMATED
    is_final = stays & ~is_estimated.any(axis=1)
    if is_estimated[np.ix_(stays, is_final)].any():
        yield (
            f"{step.name} is marked as survival, but its letter leads out of a state for good, as "
            "death does. Intervals and life expectancy would be wrong. Put the letter on staying "
            "alive, and the * on dying."
        )


def _of_ages(parameters: Mapping[str, Parameter], grid: Grid, has_age: bool) -> Iterator[str]:
    data = grid.data
    ages = age_at_marking(data) if data.data_type in (DataType.MARRAY, DataType.LIVE_DEAD) else None
    for name, parameter in parameters.items():
        used = set(parameter.table)
        if name == "phi" and ages in used and not used & set(BY_AGE):
            yield (
                f"In phi, {ages} stays as it was at release, so the young never grow up and their "
                "survival is too near that of adults. For a first year of their own, use juvenile "
                f"in its place, with {ModelOption('initial_age', ages)}."
            )
        is_built_in = has_age and "juvenile" not in data.covariates
        if is_built_in and "juvenile" in used and parameter.lag and data.periods.max() > 1.01:
            yield (
                f"In {name}, juvenile holds for the whole of an interval that starts under the age "
                "of 1, and some intervals are longer than that. Its estimate then mixes the young "
                "with adults. Make a year the unit of time, and give each year an occasion."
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
        if parameter.step.is_capture and not parameter.for_unmarked:
            yield from rmark.origin_of_time(design, data.intervals[0])
        for name in design.formula.variables:
            by_occasion = columns_by_occasion(data, name)
            if name in data.covariates and len(by_occasion) > 1:
                yield (
                    f"{name} is the column of that name, not {listing(by_occasion, 2)}. Rename it "
                    "to use those, or to be rid of this warning."
                )


def doubts(parameters: Mapping[str, Parameter], grid: Grid, has_age: bool) -> list[str]:
    """Each in words, with what settles it."""
    found = list(_of_intervals(parameters, grid.data))
    found += _of_missing_codes(parameters, grid)
    found += _of_unknown_levels(parameters, grid)
    found += _of_outcomes(parameters, grid)
    found += _of_ages(parameters, grid, has_age)
    found += _of_sites(parameters, grid)
    if grid.data.is_split:
        found += _of_pieces(parameters, grid, has_age)
    for name, parameter in parameters.items():
        found += _of_survival(parameter.step)
        text = parameter.design.formula.text if parameter.design else ""
        found += [f'{name}="{text}": {doubt}' for doubt in _of_formula(parameter, grid.data)]
    return found
