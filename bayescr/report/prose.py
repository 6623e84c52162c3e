"""Variables, terms and values in words, for readers who have not seen a formula."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd
from formulae import expr

from bayescr.arrays import as_count, plain
from bayescr.core.missing.unknown import Unknown
from bayescr.core.model import BoundModel
from bayescr.core.parameter import Parameter
from bayescr.data.clock import unit_of_time
from bayescr.data.histories import NEWLY_MARKED
from bayescr.design.expressions import Expression, expression
from bayescr.design.formula import RandomTerm, Term
from bayescr.design.sites import ARRIVING
from bayescr.design.syntax import called, sign_of
from bayescr.design.vocabulary import NEWER, SWITCHES, VOCABULARY
from bayescr.findings import rounded
from bayescr.plots.labels import occasion_word

A_FUNCTION = "a function of"
"""Stands for what has no simple words."""
_OF_PIECES = {
    "new": ("having just been caught", "animals missed last time", "animals caught last time"),
    "old": ("having just been missed", "animals caught last time", "animals missed last time"),
    NEWLY_MARKED: ("being a first piece", "later pieces", "first pieces"),
}
"""A piece of a split history starts at every capture, so new means something else there."""
_SIGNS = {"<": "under", "<=": "at most", ">": "over", ">=": "at least", "==": "", "!=": "not"}
_ANIMALS = {own: f"animals {own}" for own in ("marked before", "present", "away")}
_ANIMALS |= {own: f"{own}s" for own in ("recapture", "first capture")}
_FUNCTIONS = {"log": "the logarithm of", "sqrt": "the square root of", "abs": "the size of"}


def joined(items: Iterable[str], most: int = 12) -> str:
    """``a, b and c``."""
    words = list(items)
    if len(words) > most:
        words[most:] = [f"{len(words) - most:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def interval(numbers: Any) -> str:
    """``0.86 (0.82 to 0.89)``, with the digits that tell the ends from each other, and from 1."""
    (estimate, lower, upper), digits = numbers, 2
    while digits < 5 and (upper - lower < 2 * 10.0**-digits or 0 < abs(estimate) < 10.0**-digits):
        digits += 1
    return f"{estimate:.{digits}f} ({lower:.{digits}f} to {upper:.{digits}f})"


def title(parameter: Parameter) -> str:
    """Such as ``survival``."""
    own = parameter.step.title.split(",")[0]
    if parameter.step.across and not own.startswith("share"):
        return f"the share of each {own}"
    return f"the {own}" if parameter.step.across else own


def gaps(unknown: Unknown, model: BoundModel) -> str:
    """Where a covariate was not known."""
    missing, total = map(as_count, unknown.counts(model.data))
    if not unknown.changes:
        return f"for {missing} of {total} animals"
    return "between captures" + (
        f" or at {missing} of the {total} captures" if missing != "0" else ""
    )


def _opposite(test: str) -> str:
    """``under 2``, for ``at least 2``."""
    for pair in (("under ", "at least "), ("over ", "at most ")):
        for one, other in (pair, pair[::-1]):
            if test.startswith(one):
                return other + test.removeprefix(one)
    return test.removeprefix("not ") if test.startswith("not ") else f"not {test}"


class Words:
    def __init__(self, model: BoundModel) -> None:
        self._sites, self.occasion = model.grid.sites, occasion_word(model.data.occasions)
        self._unit = None if model.is_closed else unit_of_time(model.data)
        self._of_pieces = _OF_PIECES if model.data.is_split else {}
        self._users = {*model.data.covariates, *model.grid.times} & set(NEWER)
        since = (p.table["since"] for p in model.parameters.values() if "since" in p.table)
        self._longest = next((own.cat.categories[-1] for own in since), None)

    def variable(self, name: str) -> str:
        if name in self._of_pieces:
            return self._of_pieces[name][0]
        if name in self._sites and self._sites[name].keys[0] == "to":
            return f"{name.removeprefix(ARRIVING)} of the site moved to"
        if name in ("state", "stratum", *self._users):
            return "state" if name == "stratum" else name
        own = (
            VOCABULARY["to" if name == "tostratum" else name]
            if name in (*VOCABULARY, "tostratum")
            else None
        )
        return own.prose.format(occasion=self.occasion) if own else name

    def part(self, part: Expression) -> str:
        return self._node(part.node)

    def _node(self, node: Any) -> str:
        own, function, sign = expression(node), called(node), sign_of(node)
        if own.variables == (own.text,):
            return self.variable(own.text)
        if isinstance(node, expr.Literal):
            return str(node.value)
        if isinstance(node, expr.Grouping) or function == "I":
            return self._node(node.args[0] if function else node.expression)
        if function in ("C", "factor", "poly", "bs", *_FUNCTIONS):
            inner = self._node(node.args[0])
            others = {"poly": "a polynomial in", "bs": "an unpenalised spline in"} | _FUNCTIONS
            return f"{others[function]} {inner}" if function in others else f"{inner} in classes"
        if function == "isin":
            values = ", ".join(map(self._node, node.args[1:]))
            return f"whether {self._node(node.args[0])} was one of {values}"
        if function in ("min", "max") and isinstance(node.args[1], expr.Literal):
            return (
                f"{self._node(node.args[0])} {'up to' if function == 'min' else 'from'} "
                f"{node.args[1].value}"
            )
        if sign in _SIGNS and sign_of(node.left) not in _SIGNS:
            test = f"{_SIGNS[sign]} {self._node(node.right)}".strip()
            return f"whether {self._node(node.left)} was {test}"
        if sign == "**" and (power := getattr(node.right, "value", None)) in (2, 3):
            return f"the {'square' if power == 2 else 'cube'} of {self._node(node.left)}"
        return f"{A_FUNCTION} {joined(map(self.variable, own.variables))}"

    def term(self, term: Term) -> str:
        parts = [self.part(part) for part in term]
        return parts[0] if len(parts) == 1 else f"the interaction of {joined(parts)}"

    def group(self, term: RandomTerm) -> str:
        return " and ".join(self.variable(part.text) for part in term.group)

    def whose(self, term: RandomTerm) -> str:
        """For whom or on what a random term acts, if not on all alike."""
        if not term.slope:
            return ""
        (first, *others), own = term.slope, self.term(term.slope)
        if term.level is not None:
            return f" for {self.level(first, term.level)}"
        if not others and first.text in SWITCHES and term.tag:
            return f" for {self.level(first, 1)}"
        return f" on the slope of {own}"

    def random(self, term: RandomTerm) -> str:
        if term.kind == "s":
            each = f" for each {self.term(term.slope)}" if term.slope else ""
            return (
                "a penalised spline in "
                f"{self.term(term.curve)}{self.whose(term) if term.level else each}"
            )
        kinds = {"rw1": "a random walk over", "ar1": "a first-order autoregressive effect of"}
        return f"{kinds.get(term.kind, 'a random effect of')} {self.group(term)}{self.whose(term)}"

    def level(self, part: Expression | str, value: Any) -> str:
        """Such as ``newly marked animals``, ``sex F`` or ``2005``."""
        name = part if isinstance(part, str) else part.text
        if name in self._of_pieces and str(value) in ("0", "1"):
            return self._of_pieces[name][1 + int(value)]
        if name == "since":
            more = " or more" if str(value) == str(self._longest) else ""
            return (
                f"animals last caught {value}{more} "
                f"occasion{'s' if more or str(value) != '1' else ''} before"
            )
        if name in SWITCHES and str(value) in ("0", "1"):
            own = SWITCHES[name][int(value)]
            return _ANIMALS.get(own, f"{own} animals")
        words = self.variable(name) if isinstance(part, str) else self.part(part)
        if words.startswith("whether "):
            subject, _, test = words.removeprefix("whether ").partition(" was ")
            return f"{subject} {_opposite(test) if str(value) in ('0', 'False') else test}"
        if name == "time" and self.occasion == "year":
            return str(value)
        words, shown = words.removesuffix(" in classes").removeprefix("the "), rounded(plain(value))
        if capped := re.fullmatch(r"(.*) (up to|from) ([\d.]+)", words):
            beyond = " or more" if capped[2] == "up to" else " or less"
            return f"{capped[1]} {shown}{beyond if float(capped[3]) == float(value) else ''}"
        return f"{words} {'at ' if isinstance(plain(value), float) else ''}{shown}"

    def in_full(self, parameter: Parameter) -> str:
        """Its title, with what a value of it is per, or is a share of."""
        name = title(parameter)
        if parameter.step.is_survival and self._unit not in (None, "year"):
            return f"{name} per {self._unit}"
        if name == "transience":
            return f"{name} among the {'arrivals' if parameter.for_unmarked else 'newly marked'}"
        return "the share of all the animals that entered" if parameter.step.is_entry else name

    def value(self, parameter: Parameter, levels: Mapping[str, Any]) -> str:
        """Such as ``survival of newly marked animals in 2005``."""
        own = {
            name: x
            for name, x in levels.items()
            if name not in parameter.values.beside or len(levels) == 1
        }
        when = f" in {self.level('time', own.pop('time'))}" if "time" in own else ""
        move = ""
        if {"state", "to"} <= set(own) and "to" in parameter.step.shown:
            move = f" from {own.pop('state')} to {own.pop('to')}"
        name = self.in_full(parameter)
        if (across := parameter.step.across) in own:
            name = f"the share of {self.level(str(across), own.pop(str(across)))}"
            is_first = parameter.step.sessions == (0, 1)
            name += " at the start" if is_first else "" if parameter.for_unmarked else " at marking"
        whom = joined(self.level(variable, x) for variable, x in own.items())
        return f"{name}{move}{f' for {whom}' if whom else ''}{when}"

    def values(self, parameter: Parameter, rows: pd.DataFrame) -> list[str]:
        return [self.value(parameter, row) for row in rows.to_dict("records") or [{}] * len(rows)]
