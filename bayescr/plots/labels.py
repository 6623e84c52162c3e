"""Design variables and their levels in the words of a figure for a paper."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from bayescr.arrays import as_word, plain

_LEVELS = {
    "new": ("marked before", "newly marked"),
    "old": ("newly marked", "marked before"),
    "first": ("recapture", "first capture"),
    "aware": ("trap-unaware", "trap-aware"),
    "away": ("present", "away"),
}
_AXES = {
    "since": "occasions since the last capture",
    "Since": "occasions since the last capture",
    "mixture": "hidden class",
    "Age": "age",
    "to": "state moved to",
} | dict.fromkeys(_LEVELS, "")


def occasion_word(occasions: Sequence[Any]) -> str:
    are_years = all(isinstance(label, int) and 1800 < label < 2300 for label in occasions)
    return "year" if are_years else "occasion"


def axis(name: str, occasions: Sequence[Any], is_interval: bool) -> str:
    word = occasion_word(occasions)
    of_time = {"time": word + " (start of the interval)" * is_interval, "cohort": f"{word} marked"}
    return (_AXES | of_time).get(name, name)


def tick(name: str, value: Any) -> str:
    """A level, where the axis names its variable."""
    if name in _LEVELS and value in (0, 1):
        return _LEVELS[name][int(value)]
    return f"{value:.4g}" if isinstance(plain(value), float) else as_word(value)


def series(table: pd.DataFrame) -> list[str]:
    """Each row of levels, where nothing else names their variables."""

    def words(name: str, value: Any) -> str:
        if name in ("to", "tostratum"):
            return f"to {value}"
        if name == "since":
            return f"last caught {value}{' or more' * (value == max(table[name]))} before"
        is_clear = name in (*_LEVELS, "time") or (isinstance(value, str) and len(value) > 1)
        return f"{'' if is_clear else name.replace('mixture', 'class') + ' '}{tick(name, value)}"

    rows = table.itertuples(index=False) if table.shape[1] else [()] * len(table)
    return [", ".join(map(words, table, row)).replace(", to ", " to ") for row in rows]
