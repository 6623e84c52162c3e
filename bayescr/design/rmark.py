"""Formulas that RMark would read as another model, so that its users get other numbers."""

import re
from collections.abc import Iterator

from bayescr.design.expressions import Expression
from bayescr.design.matrix import Design
from bayescr.design.syntax import COMPARISONS, sign_of
from bayescr.errors import InputError


def _is_test(part: Expression) -> bool:
    if not part.text.startswith("I("):
        return False
    inner = part.node.args[0]
    while hasattr(inner, "expression"):
        inner = inner.expression
    return sign_of(inner) in COMPARISONS


def tests_as_factors(design: Design) -> Iterator[str]:
    """R takes TRUE and FALSE for two levels, and gives both a column where a margin is missing."""
    for part in filter(_is_test, design.columns):
        opposite = {part: 1 - design.columns[part].values(design.frame)}
        if not design.spans(design.encode_all(design.frame, opposite)[:, design.spanning]):
            test = part.text[2:-1]
            yield (
                f"{part.text} is 0 or 1 here, so it has no effect where the test fails. RMark "
                f"takes it for a factor, which is a larger model. For that, write C({test}); to "
                f"keep this one, I(1 * ({test}))."
            )


def origin_of_time(design: Design, first_interval: float) -> Iterator[str]:
    """For capture, RMark's Time is 0 at the first recapture, and ours at the first occasion."""
    parts = [
        part
        for part in design.columns
        if "Time" in part.variables
        and not part.text.startswith(("poly(", "bs("))  # These centre themselves.
        and not re.search(r"\(Time [-+] [\d.]+\)|^(C|factor)\(Time\)$", part.text)
    ]
    if parts and not _is_the_same_when_shifted(design, parts, first_interval):
        yield (
            "Time counts from the first occasion, but for capture RMark counts it from the second, "
            f"which gives another model. For RMark's, write I(Time - {first_interval:.9g}) in "
            "place of Time; to keep this one, I(Time - 0)."
        )


def _is_the_same_when_shifted(design: Design, parts: list[Expression], shift: float) -> bool:
    if any(design.columns[part].levels is not None for part in parts):
        return False
    shifted = design.frame.assign(Time=design.frame["Time"] - shift)
    try:
        values = {part: design.columns[part].values(shifted) for part in parts}
    except InputError:  # As for log(Time), which RMark could not fit at all.
        return True
    return design.spans(design.encode_all(design.frame, values)[:, design.spanning])
