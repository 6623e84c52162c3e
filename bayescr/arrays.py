"""Array types and grouping helpers that every layer uses."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayescr.errors import whole_number

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None


def generator(seed: Seed) -> np.random.Generator:
    """A random generator from what a user gave as `seed`."""
    if not (seed is None or isinstance(seed, np.random.Generator | np.random.SeedSequence)):
        whole_number("seed", seed, 0)
    return np.random.default_rng(seed)


def distinct(columns: Iterable[Array], size: int) -> tuple[Array, Array]:
    """Number the distinct rows of columns of non-negative integers, in order of appearance.

    Returns each row's number, and for each number the first row that has it.
    """
    key, span = np.zeros(size, np.int64), 1
    for column in columns:
        width = int(column.max(initial=0)) + 1
        if span * width >= 2**62:
            key, found = pd.factorize(key)
            span = len(found)
        key, span = key * width + column, span * width
    number, found = pd.factorize(key)
    first = np.empty(len(found), np.int64)
    first[number[::-1]] = np.arange(size - 1, -1, -1)
    return number, first


def codes_of(column: pd.Series) -> Array:
    """Non-negative integers that are equal where a column is, and sort as it does."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.codes.to_numpy(np.int64) + 1
    return pd.factorize(column, sort=True)[0] + 1


def distinct_rows(frame: pd.DataFrame) -> tuple[Array, Array]:
    """As `distinct` for the rows of a table, numbered in sorted order."""
    codes = [codes_of(frame[name]) for name in frame]
    number, first = distinct(codes, len(frame))
    if not codes:
        return number, first
    order = np.lexsort([column[first] for column in reversed(codes)])
    return np.argsort(order)[number], first[order]


def number_or_text(value: Any) -> Any:
    """A label in a type that JSON and TOML have."""
    return plain(value) if isinstance(plain(value), int | float) else str(value)


def plain(value: Any) -> Any:
    """A label as a plain Python value, with 2001.0 as 2001."""
    if isinstance(value, np.generic):
        value = value.item()
    return int(value) if isinstance(value, float) and value.is_integer() else value


def without_noise(value: Any) -> Any:
    """As `plain`, with a number cut to the twelve digits that arithmetic leaves right."""
    return plain(float(f"{value:.12g}") if isinstance(plain(value), float) else value)


def as_word(value: Any) -> str:
    """A label as text, by which labels are compared: 2001, 2001.0 and "2001" are one."""
    return str(plain(value))


def as_count(animals: Any) -> str:
    """A number of animals, which need not be whole, as it is printed."""
    return f"{plain(round(float(animals), 3)):,}"


def evenly_spaced(draws: Array, count: int) -> Array:
    """Up to `count` of the draws, from the first to the last."""
    return draws[np.linspace(0, len(draws) - 1, min(count, len(draws)), dtype=int)]
