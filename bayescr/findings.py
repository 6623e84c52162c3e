"""A table of figures with what they mean in words."""

import html
from dataclasses import dataclass

import pandas as pd

_STYLE = {"float_format": "{:.3f}".format, "formatters": {"df": "{:.0f}".format}, "na_rep": "-"}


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
        return "\n".join([self.table.to_string(**_STYLE), "", *self.conclusions])

    def _repr_html_(self) -> str:
        words = "".join(f"<p>{html.escape(line)}</p>" for line in self.conclusions)
        return self.table.to_html(**_STYLE) + words
