"""The pieces of a formula that stand for a column: a variable, or an allowed function of some.

The syntax tree is evaluated here against a fixed table of functions. Nothing in a formula
reaches Python's `eval`, the caller's names or any module.
"""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from formulae import expr
from formulae.transforms import BSpline, Polynomial

from bayescr.arrays import Array, as_word, plain
from bayescr.design.syntax import COMPARISONS, sign_of
from bayescr.design.vocabulary import CLOCKS
from bayescr.errors import InputError, unknown, whole_number

_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_NUMERIC: dict[str, tuple[Callable[..., Any], int]] = {
    "log": (np.log, 1),
    "exp": (np.exp, 1),
    "sqrt": (np.sqrt, 1),
    "abs": (np.abs, 1),
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
}
_CURVES = ("bs", "poly")
_WHOLE_TERMS = ("s", "offset", "ar1", "rw1")
FUNCTIONS = ("I", "C", "factor", "isin", *_NUMERIC, *_CURVES)


@dataclass(frozen=True)
class Expression:
    """One factor of a term, identified by its text."""

    text: str
    variables: tuple[str, ...] = field(compare=False)
    node: Any = field(compare=False, repr=False)


def expression(node: Any) -> Expression:
    """Check a piece of syntax, and find its variables."""
    variables: list[str] = []
    return Expression(_spell(node, variables), tuple(dict.fromkeys(variables)), node)


def _same_time(one: Any, other: Any) -> Array:
    return np.isclose(one, other, rtol=1e-6, atol=2e-9)


def _name(node: Any) -> str | None:
    if isinstance(node, expr.Variable) and node.level is None:
        return node.name.lexeme
    return node.expression.lexeme[1:-1] if isinstance(node, expr.QuotedName) else None


def _spell(node: Any, variables: list[str]) -> str:
    if (name := _name(node)) is not None:
        variables.append(name)
        return name
    if isinstance(node, expr.Literal):
        return repr(node.value)
    if isinstance(node, expr.Grouping):
        return f"({_spell(node.expression, variables)})"
    if isinstance(node, expr.Unary):
        return node.operator.lexeme + _spell(node.right, variables)
    if isinstance(node, expr.Binary) and node.operator.lexeme in (*_ARITHMETIC, "==", "!="):
        left, right = _spell(node.left, variables), _spell(node.right, variables)
        return f"{left} {node.operator.lexeme} {right}"
    if isinstance(node, expr.Call):
        if _name(node.callee) in _WHOLE_TERMS:
            raise InputError(f"{_name(node.callee)}() must stand alone, not inside a function.")
        if _name(node.callee) not in FUNCTIONS:
            error = unknown("function", _name(node.callee), (*FUNCTIONS, *_WHOLE_TERMS))
            raise InputError(f"{error} A name with brackets goes in backquotes: `mass (g)`.")
        arguments = [
            f"{_name(item.name)}={_spell(item.value, variables)}"
            if isinstance(item, expr.Assign)
            else _spell(item, variables)
            for item in node.args
        ]
        return f"{_name(node.callee)}({', '.join(arguments)})"
    raise InputError("only variables, numbers, arithmetic and comparisons may stand in a function.")


class Column:
    """An expression with what it learnt from the data: a factor's levels, a spline's knots.

    With `format_1` it is worked out as 0.2.0 did, for a fit saved then, and notes any `fault`.
    """

    def __init__(self, source: Expression, frame: pd.DataFrame, format_1: bool = False) -> None:
        self._format_1, self.fault = format_1, ""
        self._has_clock = bool(CLOCKS & set(source.variables))
        self._times = np.zeros(0)
        self.text, self._node = source.text, source.node
        self._curve: Callable[[Array], Array] | None = None
        self._known = {name: frame[name].drop_duplicates() for name in source.variables}
        self.levels: list[Any] | None = None
        values = self._evaluate(self._node, frame)
        if isinstance(values, pd.Categorical):
            self.levels = [plain(level) for level in values.remove_unused_categories().categories]
        self.width = len(self.levels) if self.levels is not None else self.values(frame).shape[1]

    def codes(self, frame: pd.DataFrame) -> Array:
        """For a factor, the position of each row's level, or -1 for one not met before."""
        values = pd.Categorical(self._evaluate(self._node, frame))
        position = {str(level): i for i, level in enumerate(self.levels or [])}
        lookup = [position.get(as_word(level), -1) for level in values.categories]
        return np.array([*lookup, -1])[values.codes]

    def values(self, frame: pd.DataFrame) -> Array:
        """For a number or a curve, its columns."""
        values = self._number(self._node, frame)
        values = values[:, None] if values.ndim == 1 else values
        self._refuse(~np.isfinite(values), frame, may_hide=False)
        return values

    def argument(self, frame: pd.DataFrame) -> Array:
        """The number that a curve is drawn along, or else the column itself."""
        return self._number(self._node.args[0] if self._curve else self._node, frame)

    def graph(self, frame: pd.DataFrame, tensors: Mapping[str, Any], library: Any) -> Any:
        """Its one column, where some variables are `tensors` of a library such as PyTensor."""

        def of(node: Any) -> Any:
            if not set(expression(node).variables) & set(tensors):
                return self._number(node, frame)
            if (name := _name(node)) is not None:
                return tensors[name]
            if isinstance(node, expr.Grouping):
                return of(node.expression)
            if isinstance(node, expr.Unary):
                return of(node.right) * (-1 if node.operator.lexeme == "-" else 1)
            if isinstance(node, expr.Binary) and sign_of(node) not in COMPARISONS:
                return _ARITHMETIC[sign_of(node)](library.as_tensor(of(node.left)), of(node.right))
            called = _name(node.callee) if isinstance(node, expr.Call) else None
            if called == "I":
                return of(node.args[0])
            if called in _NUMERIC:
                function = {"min": "minimum", "max": "maximum"}.get(called, called)
                return getattr(library, function)(*map(of, node.args))
            raise InputError(
                f"{self.text} cannot take a tensor; only arithmetic and {', '.join(_NUMERIC)} can. "
                "Work it out in your own model, and give the result as a covariate or an offset."
            )

        return of(self._node)

    def _refuse(self, bad: Array, frame: pd.DataFrame, may_hide: bool = True) -> None:
        if bad.any() and self._format_1 and may_hide:
            self.fault = f"An undefined value in {self.text} was passed over"
        elif bad.any():
            row = frame[list(self._known)].iloc[np.nonzero(bad)[0][0]]
            where = ", ".join(f"{name} = {plain(value)}" for name, value in row.items())
            raise InputError(f"{self.text} is not a finite number at {where}.")

    def _number(self, node: Any, frame: pd.DataFrame) -> Array:
        values = np.asarray(self._evaluate(node, frame))
        try:
            numbers = values.astype(float)
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"{self.text} needs numbers, but {_spell(node, [])} is text."
            ) from None
        numbers = np.full(len(frame), numbers) if numbers.ndim == 0 else numbers
        self._refuse(np.isnan(numbers), frame)  # A test on it would hide that it is undefined.
        return numbers

    def _evaluate(self, node: Any, frame: pd.DataFrame) -> Any:
        if (name := _name(node)) is not None:
            column = frame[name]
            return column.array if column.dtype == "category" else column.to_numpy()
        if isinstance(node, expr.Literal):
            return node.value
        if isinstance(node, expr.Grouping):
            return self._evaluate(node.expression, frame)
        with np.errstate(all="ignore"):
            if isinstance(node, expr.Unary):
                return self._number(node.right, frame) * (-1 if node.operator.lexeme == "-" else 1)
            if isinstance(node, expr.Call):
                return self._call(node, frame)
            if sign_of(node) in COMPARISONS and sign_of(node.left) in COMPARISONS:
                # As in Python, 1 < x < 3 says that both 1 < x and x < 3.
                last = expr.Binary(node.left.right, node.operator, node.right)
                return self._evaluate(node.left, frame) & self._evaluate(last, frame)
            sign = sign_of(node)
            if sign in ("==", "!="):
                return self._among(node.left, [node.right], frame) == (sign == "==")
            left, right = self._number(node.left, frame), self._number(node.right, frame)
            return _ARITHMETIC[sign](
                self._level(left, right) if sign in COMPARISONS else left, right
            )

    def _level(self, values: Array, others: Array) -> Array:
        """The values, made equal to the others where times differ only by rounding."""
        if not self._has_clock:
            return values
        levelled = np.where(_same_time(values, others), others, values)
        if self._format_1 and (levelled != values).any():
            self.fault = f"In {self.text}, times that differ only by rounding were told apart"
        return values if self._format_1 else levelled

    def _as_known_times(self, values: Array) -> Array:
        """Times as the levels of a factor, each made equal to the first level that is near it."""
        for time in np.unique(values.round(9)):
            if not _same_time(self._times, time).any():
                self._times = np.append(self._times, time)
        levelled = values
        for time in self._times:
            levelled = np.where(_same_time(values, time), time, levelled)
        if self._format_1 and len(np.unique(levelled)) < len(np.unique(values)):
            self.fault = f"In {self.text}, times that differ only by rounding were told apart"
        return values if self._format_1 else levelled

    def _among(self, node: Any, others: list[Any], frame: pd.DataFrame) -> Array:
        def evaluated(item: Any) -> Array:
            values = np.broadcast_to(np.asarray(self._evaluate(item, frame)), len(frame))
            self._refuse(pd.isna(values), frame)
            return values

        def words(values: Array) -> Array:
            index, found = pd.factorize(values)
            return np.array([as_word(value) for value in found], object)[index]

        def equal(left: Array, right: Array) -> Array:
            are_numbers = left.dtype.kind in "biuf" and right.dtype.kind in "biuf"
            return self._level(left, right) == right if are_numbers else words(left) == words(right)

        known = self._known.get(_name(node) or "")
        if known is not None and known.dtype == "category":
            levels = [as_word(level) for level in known.cat.categories]
            for other in others:
                if isinstance(other, expr.Literal) and as_word(other.value) not in levels:
                    raise unknown(f"level of {_name(node)}", other.value, levels)
        return np.any([equal(evaluated(node), evaluated(other)) for other in others], axis=0)

    def _call(self, node: Any, frame: pd.DataFrame) -> Any:
        name, args = str(_name(node.callee)), node.args
        if name in _CURVES and args:
            if node is not self._node:
                raise InputError(f"{name}() must stand alone, not inside {self.text}.")
            x = self._number(args[0], frame)
            self._curve = self._curve or self._fit_curve(name, args[1:], np.unique(x))
            return self._curve(x)
        if not any(isinstance(item, expr.Assign) for item in args):
            if name == "isin" and len(args) > 1:
                return self._among(args[0], args[1:], frame)
            if name == "I" and len(args) == 1:
                return self._number(args[0], frame)
            if name in ("C", "factor") and len(args) == 1:
                levels = np.atleast_1d(self._evaluate(args[0], frame))
                self._refuse(pd.isna(levels), frame)
                if self._has_clock and levels.dtype.kind == "f":
                    levels = self._as_known_times(levels)
                return pd.Categorical(levels)
            if name in _NUMERIC and len(args) == _NUMERIC[name][1]:
                return _NUMERIC[name][0](*(self._number(item, frame) for item in args))
        raise InputError(f"{name}() was given the wrong number of arguments in {self.text}.")

    def _fit_curve(self, name: str, args: list[Any], x: Array) -> Callable[[Array], Array]:
        keys = ["df", "degree"] if name == "bs" else ["degree"]
        options = {"df": 4, "degree": 3} if name == "bs" else {"degree": 2}
        for position, item in enumerate(args):
            named = isinstance(item, expr.Assign)
            key = _name(item.name) if named else [*keys, "extra"][min(position, len(keys))]
            if key not in keys:
                raise unknown(f"argument of {name}()", key, keys)
            value = getattr(item.value if named else item, "value", None)
            options[str(key)] = whole_number(f"{key} in {self.text}", value, 1)
        if not options["degree"] <= options[keys[0]] < min(len(x), 50):
            raise InputError(
                f"{self.text} needs {keys[0]} below 50 and below the number of distinct values "
                f"({len(x)})" + (", and no smaller than degree." if name == "bs" else ".")
            )
        transform = BSpline() if name == "bs" else Polynomial()
        transform(x, **options)

        def curve(values: Array) -> Array:
            outside = (values < x[0]) | (values > x[-1])
            if name == "bs" and outside.any():
                raise InputError(
                    f"{self.text} was fitted from {x[0]:g} to {x[-1]:g}, and says nothing about "
                    f"{values[outside][0]:g}. Stay inside that range."
                )
            return transform.eval(values)

        return curve
