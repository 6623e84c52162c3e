"""Design variables and their levels in the words of a figure for a paper."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from bayescr.arrays import plain
from bayescr.design.vocabulary import SWITCHES, VOCABULARY, Word
from bayescr.findings import rounded

_SHORT = {"mixture": "class", "Age": "age", "cohort": "marked", "time": "occasion"}


def occasion_word(occasions: Sequence[Any]) -> str:
    are_years = all(isinstance(label, int) and 1800 < label < 2300 for label in occasions)
    return "year" if are_years else "occasion"


def axis(name: str, occasions: Sequence[Any], is_interval: bool) -> str:
    word = occasion_word(occasions)
    if name == "time":
        return f"{word} (start of the interval)" if is_interval else word
    if name == "cohort":
        return f"{word} marked"
    if name in SWITCHES:  # Its ticks say it all.
        return ""
    return VOCABULARY.get(name, Word(name)).axis or name


def tick(name: str, value: Any) -> str:
    """A level, where the axis names its variable."""
    if name in SWITCHES and value in (0, 1):
        return SWITCHES[name][int(value)]
    return rounded(plain(value))


def series(table: pd.DataFrame) -> list[str]:
    """Each row of levels, where nothing else names their variables."""

    def words(name: str, value: Any) -> str:
        if name in ("to", "tostratum"):
            return f"to {value}"
        if name == "since":
            or_more = " or more" if value == max(table[name]) else ""
            return f"last caught {value}{or_more} before"
        is_year = name == "time" and occasion_word([plain(value)]) == "year"
        is_clear = is_year or name in SWITCHES or (isinstance(value, str) and len(value) > 1)
        return f"{'' if is_clear else _SHORT.get(name, name) + ' '}{tick(name, value)}"

    rows = table.itertuples(index=False) if table.shape[1] else [()] * len(table)
    return [", ".join(map(words, table, row)).replace(", to ", " to ") for row in rows]
