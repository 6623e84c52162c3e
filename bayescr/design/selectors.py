"""Names for some of a parameter's values, such as ``p[time=2005, aware=1]``."""

import re
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayescr.arrays import Array, as_word, plain, without_noise
from bayescr.errors import InputError, unknown

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_SELECTOR = re.compile(r"\s*([^\[\]:]+?)\s*(?:\[(.*)\])?\s*")


def _is_named(value: Any, level: str) -> bool:
    """-1.492 names the mean that came out as -1.4919999999999998."""
    if level == as_word(value) or not isinstance(plain(value), float):
        return level == as_word(value)
    return bool(_NUMBER.fullmatch(level)) and without_noise(value) == without_noise(float(level))


@dataclass(frozen=True)
class Selector:
    """A parameter, and the level that each of some variables must have."""

    text: str
    parameter: str
    levels: dict[str, str]

    def applies(self, frame: pd.DataFrame) -> Array:
        """Which rows are meant. None is, if a variable is not there."""
        found = np.ones(len(frame), bool)
        for name, level in self.levels.items():
            index, values = pd.factorize(frame[name]) if name in frame else (-1, [])
            found &= np.array([*(_is_named(value, level) for value in values), False])[index]
        return found

    def matches(self, frame: pd.DataFrame) -> Array:
        """As `applies`, but it is an error to name something that is not there."""
        for name, level in self.levels.items():
            if name not in frame:
                raise unknown("variable", name, frame.columns, self.text)
            values = pd.factorize(frame[name], sort=True)[1]
            if not any(_is_named(value, level) for value in values):
                labels = [without_noise(value) for value in values]
                raise unknown(f"value of {name}", level, labels, self.text)
        if not (found := self.applies(frame)).any():
            raise InputError(f"{self.text}: the model has no such value of {self.parameter}.")
        return found


def selector(text: Any, parameters: list[str], where: str) -> Selector:
    """Parse ``name`` or ``name[variable=level, ...]``."""
    parsed = _SELECTOR.fullmatch(str(text))
    pairs = [item.split("=") for item in parsed[2].split(",")] if parsed and parsed[2] else []
    if not parsed or any(len(pair) != 2 for pair in pairs):
        raise InputError(
            f'{where}: cannot read {text!r}. Name a parameter, as "p", or some of its values, as '
            '"p[time=2005, aware=1]".'
        )
    if parsed[1] not in parameters:
        raise unknown("parameter", parsed[1], parameters, where)
    levels = {name.strip(): level.strip().strip("'\"") for name, level in pairs}
    if len(levels) < len(pairs):
        raise InputError(f"{where}: {text!r} names a variable twice. Name each level on its own.")
    return Selector(str(text), parsed[1], levels)


def is_coefficient(label: str) -> bool:
    """``p:aware`` names a coefficient, and ``p[aware=1]`` a probability."""
    return ":" in str(label).split("[")[0]


def parameter_of(label: str) -> str:
    """``p``, for ``p:aware`` and for ``p[aware=1]``."""
    return label.split("[")[0].split(":")[0]


def probability(name: str, value: Any) -> float:
    """Return an argument that must be a probability."""
    if not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise InputError(f"{name} must be a probability from 0 to 1, not {value!r}.")
    return float(value)


def rate(name: str, value: Any) -> float:
    """Return an argument that must be a number per head."""
    if not isinstance(value, Real) or not 0 <= float(value) < np.inf:
        raise InputError(f"{name} must be a number from 0 up, not {value!r}.")
    return float(value)


def level_words(table: pd.DataFrame) -> Array:
    """Each level as a selector spells it, so that 2001 and 2001.0 are equal."""
    return table.astype(object).map(lambda value: as_word(value)).to_numpy(object)


def row_labels(table: pd.DataFrame) -> list[str]:
    """Each row of a table of design variables as it stands in a selector's brackets."""
    if table.shape[1] == 0:
        return ["all"] * len(table)
    return [
        ", ".join(f"{name}={plain(value)}" for name, value in zip(table, row, strict=True))
        for row in table.itertuples(index=False)
    ]
