"""Turn a step's values into links: fixed ones as constants, and the rest as multinomial logits."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from bayescr.arrays import Array
from bayescr.core.parameter import Values
from bayescr.core.structure import LOG, StepMatrix
from bayescr.design.selectors import Selector
from bayescr.errors import InputError
from bayescr.hmm.links import Links


def fix(step: StepMatrix, values: Values, rules: list[tuple[Selector, float]]) -> Array:
    """Each value that is fixed, directly or because nothing else in its row is left to estimate."""
    fixed = np.full(len(values.row), np.nan)
    for selector, value in sorted(rules, key=lambda rule: len(rule[0].levels)):
        fixed[selector.applies(values.frame) & ~values.is_complement] = value
    if step.known:
        fixed = np.where(values.is_complement, np.nan, step.known(values.frame))
    if step.link is LOG:  # A rate and its complement are fixed together.
        fixed[np.roll(~np.isnan(fixed), 1)] = 1
        return fixed
    left = (1 - np.bincount(values.row, np.nan_to_num(fixed)))[values.row]
    if step.is_signed:
        return np.where(values.is_complement, left, fixed)
    if (left < -1e-9).any():
        raise InputError(
            f"The fixed values of {step.name} add up to {1 - left.min():g} in one row. "
            "They must not exceed 1."
        )
    fixed[np.isnan(fixed) & (left < 1e-9)] = 0
    alone = np.isnan(fixed) & (np.bincount(values.row, np.isnan(fixed))[values.row] == 1)
    fixed[alone] = left[alone]
    return fixed


def with_predictor(step: StepMatrix, values: Values, fixed: Array) -> Array:
    """The values that have a linear predictor. A complement's is 0, except among shares."""
    may_have_one = np.ones(len(fixed), bool) if step.across else ~values.is_complement
    return np.flatnonzero(np.isnan(fixed) & may_have_one)


def arrange(
    step: StepMatrix,
    values: Values,
    fixed: Array,
    estimated: Array,
    matrix: sparse.csr_array,
    known: Array,
) -> tuple[Links, Array]:
    """Links in which the `estimated` values have the rows of `matrix` and the `known` offsets.

    It also gives each value's entry. A fixed value is a group of its own, and what is left of its
    row is another.
    """
    is_free = np.isnan(fixed)
    order = np.argsort(is_free, kind="stable")
    position = np.argsort(order)
    group_ends = np.flatnonzero((~is_free | values.is_complement)[order])
    last = order[group_ends]
    left_of_row = 1 - np.bincount(values.row, np.nan_to_num(fixed))
    share = np.where(is_free[last], left_of_row[values.row[last]], fixed[last])
    pick = (np.ones(len(estimated)), (position[estimated], np.arange(len(estimated))))
    placing = sparse.csr_array(pick, shape=(len(fixed), len(estimated)))
    starts = np.concatenate([[0], group_ends + 1])
    power = np.where(is_free[last] & (step.link is LOG), -1.0, 1.0)
    return Links(placing @ matrix, starts, share, power, placing @ known), position


def over_intervals(links: Links, position: Array, values: Values, fixed: Array) -> Links:
    """Links per unit of time, with each survival raised to the length of its interval."""
    last = np.argsort(position)[links.starts[1:] - 1]
    share, interval, is_free = links.share, values.interval[last], np.isnan(fixed[last])
    raised = np.where(values.is_complement[last], 1 - (1 - share) ** interval, share**interval)
    return replace(
        links,
        share=np.where(is_free | (interval == 1), share, raised),
        power=np.where(is_free, interval * links.power, 1.0),
    )
