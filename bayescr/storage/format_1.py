"""Formulas as format 1 meant them.

Its parser read ``-x^2`` as ``(-x)^2``, ``2^x^2`` as ``(2^x)^2`` and ``1 < x < 3`` as
``(1 < x) < 3``. Writing those brackets in keeps a saved fit's draws with the model that made them.
"""

import copy
from typing import Any

from formulae import expr
from formulae.parser import Parser

from bayescr.design.syntax import COMPARISONS, sign_of, tree
from bayescr.errors import InputError

_FORMULAS = ("phi", "p", "tau", "pi", "gamma", "psi", "share")


def _written(node: Any, brackets: bool) -> str:
    def text(item: Any) -> str:
        return _written(item, brackets)

    if isinstance(node, expr.Binary):
        sign, left = sign_of(node), text(node.left)
        is_chain = sign in COMPARISONS and sign_of(node.left) in COMPARISONS
        if brackets and (is_chain or (sign == "**" and sign_of(node.left))):
            left = f"({left})"
        joint = {"**": "^", ":": ":"}.get(sign, f" {sign} ")
        return left + joint + text(node.right)
    if isinstance(node, expr.Unary):
        return sign_of(node) + text(node.right)
    if isinstance(node, expr.Grouping):
        return f"({text(node.expression)})"
    if isinstance(node, expr.Call):
        return f"{text(node.callee)}({', '.join(map(text, node.args))})"
    if isinstance(node, expr.Assign):
        return f"{text(node.name)}={text(node.value)}"
    if isinstance(node, expr.Literal):
        return repr(node.value)
    return node.expression.lexeme if isinstance(node, expr.QuotedName) else node.name.lexeme


def _with_brackets(text: str) -> str | None:
    """The text with the brackets that format 1 took for granted, if it took any."""
    try:
        node = tree(text.strip().removeprefix("~").strip(), Parser)
    except InputError:
        return None
    explicit = _written(node, brackets=True)
    return None if explicit == _written(node, brackets=False) else explicit


def bracketed(entries: dict[str, Any]) -> tuple[dict[str, Any], list[tuple[str, str]]]:
    """A model file's entries with those brackets, and each such formula before and after."""
    entries, changes = copy.deepcopy(entries), []
    places = [(entries, name) for name in _FORMULAS]
    for part in ("initial", "transitions", "observations"):
        steps = entries.get(part, [])
        places += [(step, "formula") for step in (steps if isinstance(steps, list) else [steps])]
    for table, key in places:
        if isinstance(table.get(key), str) and (explicit := _with_brackets(table[key])):
            changes.append((table[key], f"~ {explicit}"))
            table[key] = f"~ {explicit}"
    if "priors" in entries:
        entries["priors"] = {_with_brackets(k) or k: v for k, v in entries["priors"].items()}
    return entries, changes
