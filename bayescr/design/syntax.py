"""A formula's text as a syntax tree, with the arithmetic of R and Python.

formulae's own parser reads ``-x^2`` as ``(-x)^2`` and ``2^x^2`` as ``(2^x)^2``, and knows no
``1e-3``. The two classes here put that right, and leave the rest of its grammar alone.
"""

import re
from typing import Any

from formulae import expr
from formulae.parser import ParseError, Parser
from formulae.scanner import ScanError, Scanner

from bayescr.errors import InputError

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_ADVICE = 'Write variables joined by +, : or *, such as "~ time + aware", or "~ 1".'


class _Scanner(Scanner):
    current: int

    def number(self) -> None:
        found = _NUMBER.match(self.code, self.start)
        if not found:
            raise ScanError(f"Unexpected character: {self.code[self.start]}")
        self.current = found.end()
        self.add_token("NUMBER", int(found[0]) if found[0].isdigit() else float(found[0]))

    floatnum = number


class _Parser(Parser):
    def multiple_interaction(self) -> Any:
        """A power binds tighter than the sign before it, and groups from the right."""
        if self.match(["PLUS", "MINUS"]):
            return expr.Unary(self.previous(), self.multiple_interaction())
        base = self.call()
        if self.match("STAR_STAR"):
            return expr.Binary(base, self.previous(), self.multiple_interaction())
        return base


def sign_of(node: Any) -> str:
    """The operator at the top of a piece of syntax, or nothing."""
    return node.operator.lexeme if isinstance(node, expr.Binary | expr.Unary) else ""


def called(node: Any) -> str:
    """The function that a piece of syntax calls, or nothing."""
    callee = getattr(node, "callee", None)
    return callee.name.lexeme if isinstance(callee, expr.Variable) else ""


def tree(body: str, grammar: type[Parser] = _Parser) -> Any:
    """The syntax of what follows a formula's ``~``."""
    if not body or "~" in body or body.count("`") % 2:
        raise InputError(f"cannot be read as a formula. {_ADVICE}")
    # R's power sign, outside quoted names and levels.
    body = re.sub(r"""(`[^`]*`|'[^']*'|"[^"]*")|\^""", lambda found: found[1] or "**", body)
    try:
        parser = grammar(_Scanner(body).scan(add_intercept=False))
        node = parser.parse()
    except (ScanError, ParseError, IndexError, ValueError) as error:
        raise InputError(f"cannot be read as a formula ({error}). {_ADVICE}") from None
    if not parser.at_end():
        raise InputError(f"cannot be read from {parser.peek().lexeme!r} on. {_ADVICE}")
    return node


def bare(text: str) -> str:
    """One spelling of an expression, by which two are compared."""
    return text.replace(" ", "").replace("^", "**")
