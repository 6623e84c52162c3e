"""Where a standard model may not be the one that was meant."""

from collections.abc import Iterator, Mapping

import numpy as np

from bayescr.core.parameter import Parameter
from bayescr.data.histories import NEWLY_MARKED, HistoryTable
from bayescr.design.formula import term_variables
from bayescr.errors import InputError, listing
from bayescr.families.standard.features import Features
from bayescr.wording import ModelOption, Option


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


def of_gaps(
    features: Features, across_gaps: str | None, p: Parameter, data: HistoryTable
) -> Iterator[str]:
    gaps, inner = data.gaps, [str(label) for label in data.occasions[1:-1]]
    # This is MARK's way of stating a gap, which the trap effect cannot tell from a miss.
    zeros = [
        rule.text for rule, value in p.rules if value == 0 and rule.levels.get("time") in inner
    ]
    if across_gaps == "fades" and not (gaps or zeros) and np.ptp(data.intervals):
        raise InputError(
            f"{ModelOption('across_gaps', 'fades')} needs unsurveyed occasions: over a long "
            "interval a trap effect lasts. Give each missed occasion a column of 0, and name it "
            f"in {Option('unsurveyed')}."
        )
    if gaps and features.can_fade and across_gaps is None:
        yield (
            f"There was no survey at {listing(gaps)}, and the trap effect is taken to fade there "
            "as if every animal had been missed. Confirm that with "
            f"{ModelOption('across_gaps', 'fades')}, or let it last to the next survey with "
            f"{ModelOption('across_gaps', 'lasts')}. Survival depends on the choice."
        )
    if zeros and features.can_fade and across_gaps != "fades":
        yield (
            f"With {listing(zeros)} fixed at 0, every animal counts as missed, and the trap "
            f"effect fades there. Confirm that with {ModelOption('across_gaps', 'fades')}. For it "
            f"to last, name the occasion in {Option('unsurveyed')} instead, with "
            f"{ModelOption('across_gaps', 'lasts')}."
        )
    if (gaps or zeros) and data.is_split and {"new", "old"} & set(p.table):
        yield (
            "In split histories a trap effect fades where there was no survey. To choose whether "
            f"it does, fit the whole histories with aware and {Option('across_gaps')}."
        )


def of_transients(parameters: Mapping[str, Parameter], data: HistoryTable) -> Iterator[str]:
    phi = parameters["phi"]
    if (data.intervals == 1).all() or "tau" in parameters:
        return
    if frees_first_interval(phi, data) and misses_transients(phi, data):
        yield (
            "The intervals after marking differ in length, so the first interval's survival in "
            "phi is a rate per unit of time, as for young animals. It does not allow for "
            f"transients, who leave at once: for them, use {ModelOption('tau', '~ 1')}."
        )
