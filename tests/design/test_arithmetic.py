"""Arithmetic in a formula is Python's own."""

import math

import numpy as np
import pandas as pd
import pytest

import bayescr as cr
from bayescr.design.expressions import Column
from bayescr.design.formula import parse

FRAME = pd.DataFrame({"x": [0.5, 1.0, 2.0, 3.0], "y": [2.0, -1.0, 0.25, 3.0]})
FUNCTIONS = {"log": math.log, "exp": math.exp, "sqrt": math.sqrt, "abs": abs}
SIGNS = ["+", "-", "*", "/", "^", "^", "**", "<", "<=", ">", ">=", "==", "!="]
ATOMS = ["x", "y", "x", "y", "1", "2", "3", "0.5", ".25", "2.", "1e-3", "2.5E+1", "1e0"]


def ours(text):
    return Column(parse(f"~ I({text})", "phi").terms[-1][0], FRAME).values(FRAME)[:, 0]


def pythons(text):
    code, names = text.replace("^", "**"), FUNCTIONS | {"min": min, "max": max}
    return [eval(code, names, row) for row in FRAME.to_dict("records")]


def random_text(rng, depth):
    """Mostly without brackets, so that it is precedence that decides."""
    kind = rng.choice(6, p=[0.1, 0.5, 0.17, 0.1, 0.08, 0.05]) if depth else 0
    if kind == 0:
        return rng.choice(ATOMS)
    a, b = random_text(rng, depth - 1), random_text(rng, depth - 1)
    return [
        f"{a}{rng.choice(SIGNS)}{b}",
        f"{rng.choice(['-', '-', '+'])}{a}",
        f"({a})",
        f"{rng.choice(list(FUNCTIONS))}({a})",
        f"{rng.choice(['min', 'max'])}({a}, {b})",
    ][kind - 1]


def test_random_expressions_have_the_values_that_python_gives():
    rng, compared = np.random.default_rng(1), 0
    for _ in range(2500):
        text = random_text(rng, 3)
        if not ("y" in text or "x" in text.replace("exp", "").replace("max", "")):
            continue
        try:
            expected = np.array(pythons(text), float)
        except (ArithmeticError, ValueError, TypeError):
            continue
        try:
            found = ours(text)
        except cr.InputError:
            # Python goes on through complex numbers, and stops a chain of tests early.
            assert any(sign in text for sign in ("^", "**", "log", "sqrt")), text
            continue
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-12, err_msg=text)
        compared += 1
    assert compared > 1200


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", [-0.25, -1, -4, -9]),
        ("exp(-(x-2)^2)", np.exp([-2.25, -1, 0, -1])),
        ("2^x^2", [2**0.25, 2, 16, 512]),
        ("x^-1", [2, 1, 0.5, 1 / 3]),
        ("x * 1e-3", [0.0005, 0.001, 0.002, 0.003]),
        ("0.5 < x < 3", [0, 1, 1, 0]),
        ("(x > 1) == 1", [0, 0, 1, 1]),
    ],
)
def test_signs_powers_and_tests(text, expected):
    np.testing.assert_allclose(ours(text), expected)


@pytest.mark.parametrize("text", ["log(y) > 0", "sqrt(y) == 1", "sqrt(y)^0"])
def test_an_undefined_value_is_not_hidden(text):
    with pytest.raises(cr.InputError, match="not a finite number at y = -1"):
        ours(text)
