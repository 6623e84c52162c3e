"""Where imputing a covariate may not give what was meant."""

from collections.abc import Iterator, Mapping

import numpy as np

from bayescr.core.missing.rounding import spreads
from bayescr.core.missing.unknown import Unknown, recorded
from bayescr.core.parameter import Parameter, variables_of
from bayescr.data.histories import HistoryTable
from bayescr.errors import listing
from bayescr.wording import Option

_MOST_SKEW, _MOST_FLATTENING, _MOST_GROUPS = 1.5, 0.035, 30
_STEPS = ("<", ">", "==", "!=", "C(", "factor(", "isin(")
"""In a formula, these make a small change of a number matter much."""


def doubts(
    unknown: Unknown, data: HistoryTable, parameters: Mapping[str, Parameter]
) -> Iterator[str]:
    used = variables_of(parameters)
    yield from _of_groups(unknown, data, used)
    if unknown.is_measured:
        yield from _of_measurement(unknown, data, parameters, used)
    may_hide_a_code = "sex" in unknown.name.lower() or not unknown.counts(data)[0]
    if unknown.is_factor and len(unknown.levels) > 2 and may_hide_a_code:
        yield (
            f"{unknown.name} has the levels {listing(unknown.levels)}. If one of them means "
            f"unknown, name it in {Option('missing')} when reading the data, or make it blank."
        )


def _of_groups(unknown: Unknown, data: HistoryTable, used: list[str]) -> Iterator[str]:
    """Without one known animal in a group, nothing there tells which sex is which."""
    is_known = unknown.read(data).max(axis=1) >= 0
    for name in (name for name in used if name in data.covariates and name != unknown.name):
        column = recorded(data, name)[name].dropna()
        is_grouping = column.dtype.kind == "O" or column.nunique() == 2
        lacking = sorted(set(column) - set(column[is_known[column.index]]), key=str)
        if lacking and is_grouping and column.nunique() <= _MOST_GROUPS:
            yield (
                f"No animal with {name} = {listing(lacking, 4)} has a known {unknown.name}. "
                f"What is said of {unknown.name} there rests on the other groups, or if "
                "they have effects of their own, is arbitrary and may be the wrong way round."
            )


def _of_measurement(
    unknown: Unknown, data: HistoryTable, parameters: Mapping[str, Parameter], used: list[str]
) -> Iterator[str]:
    name, step = unknown.name, unknown.rounding
    values, (mean, sd, within) = recorded(data, name).to_numpy(float), spreads(data, name, used)
    if abs(np.nanmean(((values - mean) / sd) ** 3)) > _MOST_SKEW and within > sd / 2:
        yield (
            f"{name} is far from normal: it has a long tail, out to "
            f"{values.flat[np.nanargmax(np.abs(values - mean))]:g}. What is missing of it is "
            "imputed as if it were normal. Correct any wrong value, or put its logarithm in the "
            "data."
        )
    if (flattening := step**2 / (step**2 + 12 * within**2)) > _MOST_FLATTENING:
        yield (
            f"{name} is rounded to the nearest {step:g}, though among animals that are otherwise "
            f"alike its sd is {within:.3g}. That flattens its slope by about {flattening:.0%}. Put "
            "its difference from each group's mean in the data."
        )
    parts = {part for each in parameters.values() if each.design for part in each.design.columns}
    tests = [p.text for p in parts if name in p.variables and any(x in p.text for x in _STEPS)]
    if step and tests:
        yield (
            f"{name} is rounded to the nearest {step:g}, so {min(tests)} puts some animals in the "
            "wrong class. Put the class itself in the data, and impute that."
        )
