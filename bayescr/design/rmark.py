"""Formulas that RMark would read as another model, so that its users get other numbers."""

import re
from collections.abc import Iterator
from typing import Any

from formulae import expr

from bayescr.design.expressions import Expression
from bayescr.design.matrix import Design
from bayescr.design.syntax import COMPARISONS, sign_of, tree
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


def _drops_intercept(node: Any, in_brackets: bool) -> bool:
    if isinstance(node, expr.Grouping):
        return _drops_intercept(node.expression, True)
    sign = sign_of(node)
    if sign in ("", "|"):
        return in_brackets and isinstance(node, expr.Literal) and node.value == 0
    if in_brackets and sign == "-" and getattr(node.right, "value", None) == 1:
        return True
    sides = [node.right, node.left] if isinstance(node, expr.Binary) else [node.right]
    return any(_drops_intercept(side, in_brackets) for side in sides)


def intercept_in_brackets(text: str) -> Iterator[str]:
    """R heeds a ``0 +`` or ``- 1`` wherever it stands."""
    if _drops_intercept(tree(text.removeprefix("~")), False):
        yield (
            "a 0 or - 1 inside brackets has no effect here, but in RMark it drops the intercept. "
            "For that, put it outside them. Arithmetic goes inside I(...)."
        )


def origin_of_time(design: Design, first_interval: float) -> Iterator[str]:
    """For capture, RMark's Time is 0 at the first recapture, and ours at the first occasion."""
    # Curves centre themselves, and an origin that is spelt out is meant.
    same = r"^(poly|bs|C|factor)\(Time[,)]"
    stated = ("(Time - 0)", f"(Time - {first_interval:.9g})")
    parts = [
        part
        for part in design.columns
        if "Time" in part.variables
        and not re.match(same, part.text)
        and not any(origin in part.text for origin in stated)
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
