"""Parse a formula such as ``~ time + aware`` into its terms."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from formulae import expr

from bayescr import limits
from bayescr.design.expressions import Expression, expression
from bayescr.design.syntax import called, sign_of, tree
from bayescr.errors import InputError, prefixed, whole_number
from bayescr.wording import either

Term: TypeAlias = tuple[Expression, ...]
"""A product of expressions. The empty product is the intercept."""


_SPLINES = 10
"""How many B-splines a smooth has, unless ``k=`` says otherwise."""


@dataclass(frozen=True)
class RandomTerm:
    """Effects that vary among the levels of `group`: an intercept, or the slope of `slope`."""

    group: Term
    slope: Term = ()
    kind: str = ""
    """The function that makes it, if any: ``ar1``, ``rw1`` or ``s``."""
    tag: str = ""
    """The terms that share one, as ``a`` in ``(1 | a | time)``, are correlated."""
    level: str | None = None
    """If `slope` is a factor, the level whose effects these are."""
    curve: Term = ()
    """A smooth has no group, but a number along which it bends, and `size` B-splines."""
    size: int = 0

    @property
    def effect(self) -> str:
        """What stands before the bar."""
        level = "" if self.level is None else f"[{self.level}]"
        return term_name(self.slope) + level if self.slope else "1"

    @property
    def name(self) -> str:
        if self.kind == "s":
            return f"s({term_name(self.curve)}{f', by={self.effect}' if self.slope else ''})"
        if self.kind:
            return f"{self.kind}({term_name(self.group)})"
        return f"({'|'.join(filter(None, [self.effect, self.tag, term_name(self.group)]))})"

    @property
    def variables(self) -> list[str]:
        return term_variables(self.curve + self.slope + self.group)


@dataclass(frozen=True)
class Formula:
    """A parsed formula. `terms` come in order of degree, as in R."""

    text: str
    terms: tuple[Term, ...]
    random: tuple[RandomTerm, ...] = ()
    offsets: Term = ()
    """What stands in ``offset()``, and is added without a coefficient."""

    @property
    def variables(self) -> list[str]:
        terms = [
            *self.terms,
            *(term.curve + term.slope + term.group for term in self.random),
            self.offsets,
        ]
        return term_variables(tuple(part for term in terms for part in term))

    def crossed(self, variable: str) -> "Formula":
        """The formula times a factor: every term, and its interaction with that factor."""
        factor = parse(f"~ 0 + `{variable}`", variable).terms
        terms = _unique([(), *self.terms, *_product(list(factor), list(self.terms))])
        return replace(self, terms=tuple(sorted(terms, key=len)))


def term_name(term: Term) -> str:
    return ":".join(part.text for part in term) or "Intercept"


def term_variables(term: Term) -> list[str]:
    return list(dict.fromkeys(name for part in term for name in part.variables))


@contextmanager
def blame(parameter: str, text: str) -> Iterator[None]:
    """Start the message of any error inside with the formula that caused it."""
    shown = text if len(text) < 100 else text[:97] + "..."
    with prefixed(f'{parameter}="{shown}"'):
        yield


def parse(text: str, parameter: str) -> Formula:
    """Parse the formula of a parameter. The leading ``~`` is optional."""
    if not isinstance(text, str):
        remedy = either(python=f'fixed={{"{parameter}": ...}}', command=f"--fix {parameter}=...")
        raise InputError(
            f'{parameter} must be a formula in quotes, such as "~ 1" or "~ time", not {text!r}. '
            f"To fix its value, pass {remedy}."
        )
    body = " ".join(text.split()).removeprefix("~").strip()
    with blame(parameter, text):
        limits.check("characters", len(body), limits.FORMULA_CHARACTERS, "Shorten the formula.")
        further: list[RandomTerm | Expression] = []
        try:
            terms = _sum(tree(body), [()], further)
        except RecursionError:
            raise InputError("the formula is nested too deeply. Simplify it.") from None
        if not terms:
            raise InputError('nothing is left to estimate. For a constant, write "~ 1".')
    random = tuple(each for each in dict.fromkeys(further) if isinstance(each, RandomTerm))
    offsets = tuple(each for each in dict.fromkeys(further) if isinstance(each, Expression))
    return Formula(f"~ {body}", tuple(sorted(terms, key=len)), random, offsets)


def _unique(terms: list[Term]) -> list[Term]:
    first: dict[frozenset[Expression], Term] = {}
    for term in terms:
        first.setdefault(frozenset(term), term)
    limits.check("terms", len(first), limits.FORMULA_TERMS, "Use fewer interactions.")
    return list(first.values())


def _product(left: list[Term], right: list[Term]) -> list[Term]:
    return _unique([tuple(dict.fromkeys(a + b)) for a in left for b in right])


def _sum(node: Any, terms: list[Term], further: list[RandomTerm | Expression] | None) -> list[Term]:
    """Add what `node` says to `terms`, or take it away. Random terms and offsets are `further`."""
    if sign_of(node) in ("+", "-"):
        if isinstance(node, expr.Binary):
            terms = _sum(node.left, terms, further)
        if sign_of(node) == "+":
            return _sum(node.right, terms, further)
        gone = _sum(node.right, [], None)
        present = {frozenset(term) for term in [(), *terms]}
        if absent := [term for term in gone if frozenset(term) not in present]:
            raise InputError(f"{term_name(absent[0])} cannot be taken away, as it is not there.")
        return [term for term in terms if frozenset(term) not in map(frozenset, gone)]
    if isinstance(node, expr.Literal):
        if node.value not in (0, 1):
            raise InputError(f"{node.value!r} is not a variable. Arithmetic goes inside I(...).")
        return _unique([(), *terms]) if node.value else [term for term in terms if term]
    if called(node) == "offset":
        if further is None or len(node.args) != 1 or not expression(node.args[0]).variables:
            raise InputError("an offset is added, and has a variable: ~ 1 + offset(log(effort)).")
        further.append(expression(node.args[0]))
        return terms
    if found := _random_terms(node):
        if further is None:
            raise InputError(
                "a random effect or a smooth can only be added, as in ~ soi + (1 | time)."
            )
        further.extend(found)
        # A smooth is a straight line, for each level of any factor, and what bends about it.
        lines = [[r.slope, r.curve, r.slope + r.curve] for r in found if r.curve]
        return _unique(terms + [term for line in lines for term in line if term])
    return _unique(terms + _operand(node))


def _random_terms(node: Any) -> list[RandomTerm]:
    if isinstance(node, expr.Grouping) and sign_of(node.expression) == "|":
        left, tag = node.expression.left, ""
        if sign_of(left) == "|":
            left, tag = left.left, expression(left.right).text
        slopes, groups = _sum(left, [()], None), _sum(node.expression.right, [], None)
        if not slopes or not groups or () in groups:
            raise InputError("write a random effect as (1 | time) or (x | site).")
        return [RandomTerm(group, slope, tag=tag) for group in groups for slope in slopes]
    if (kind := called(node)) in ("ar1", "rw1"):
        group = tuple(expression(item) for item in node.args)
        if [part.text for part in group] not in (["time"], ["cohort"], ["age"]):
            raise InputError(f"{kind}() takes time, cohort or age, as in {kind}(time).")
        return [RandomTerm(group, kind=kind)]
    return [_smooth(node.args)] if kind == "s" else []


def _smooth(arguments: list[Any]) -> RandomTerm:
    named = {expression(a.name).text: a.value for a in arguments if isinstance(a, expr.Assign)}
    curve = tuple(expression(a) for a in arguments if not isinstance(a, expr.Assign))
    if len(curve) != 1 or not curve[0].variables or set(named) - {"k", "by"}:
        raise InputError("write a smooth as s(Age), s(Age, k=6) or s(Age, by=sex).")
    size = whole_number("k", getattr(named["k"], "value", None), 4) if "k" in named else _SPLINES
    limits.check("k", size, 50, "The curve is smoothed anyway, so 10 is nearly always enough.")
    by = (expression(named["by"]),) if "by" in named else ()
    return RandomTerm((), by, "s", curve=curve, size=size)


def _operand(node: Any) -> list[Term]:
    if isinstance(node, expr.Grouping):
        return _sum(node.expression, [], None)
    sign = sign_of(node)
    if not sign:
        part = expression(node)
        if not part.variables:
            raise InputError(f"{part.text} uses no variable.")
        return [(part,)]
    if sign not in (":", "*", "/", "**"):
        raise InputError(
            f"{sign} needs brackets round it: (1 | time) for a random effect, I(x > 2) for a test."
        )
    left = _sum(node.left, [], None)
    if sign == "**":
        power = getattr(node.right, "value", None)
        if len(left) < 2 or not isinstance(power, int) or power < 1:
            raise InputError("for a power of a variable, write I(x^2) or poly(x, 2).")
        terms = left
        for _ in range(min(power, len(left)) - 1):
            terms = _unique(terms + _product(terms, left))
        return terms
    right = _sum(node.right, [], None)
    if not left or not right:
        raise InputError(f"{sign} needs a variable on each side.")
    if sign == "/":
        whole = tuple(dict.fromkeys(part for term in left for part in term))
        return _unique(left + _product([whole], right))
    return _unique((left + right if sign == "*" else []) + _product(left, right))
