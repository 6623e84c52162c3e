"""A table of figures with what they mean in words."""

import html
import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

_WHOLE = ("df", "ess", "applicable")


def rounded(value: Any) -> str:
    """A covariate's value as a reader wants it: to four digits, but a whole number in full."""
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return ""
    return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _formats(table: pd.DataFrame) -> dict[str, Any]:
    def number(value: float) -> str:
        return f"{value:.2g}" if 0 < abs(value) < 0.0005 else f"{value:.3f}"

    whole = dict.fromkeys(set(_WHOLE) & set(table), "{:.0f}".format)
    chances = (
        {"pvalue": lambda p: "<0.001" if p < 0.001 else f"{p:.3f}"} if "pvalue" in table else {}
    )
    return {"float_format": number, "formatters": whole | chances, "na_rep": "-"}


def as_text(table: pd.DataFrame) -> str:
    return table.to_string(**_formats(table))


def as_html(table: pd.DataFrame, index: bool = True) -> str:
    """With every label escaped, and none cut short."""
    with pd.option_context("display.max_colwidth", None):
        return table.to_html(index=index, **_formats(table))


@dataclass(frozen=True, repr=False, eq=False)
class Findings:
    """Figures, and what they mean.

    Attributes
    ----------
    table : DataFrame
        The figures.
    conclusions : list of str
        What they mean, in words.
    """

    table: pd.DataFrame
    conclusions: list[str]

    def __repr__(self) -> str:
        return "\n".join([as_text(self.table), "", *self.conclusions])

    def _repr_html_(self) -> str:
        words = "".join(f"<p>{html.escape(line)}</p>" for line in self.conclusions)
        return as_html(self.table) + words
