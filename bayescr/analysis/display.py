"""Show a fit, as text and as HTML."""

import html

import numpy as np
import pandas as pd

from bayescr import findings
from bayescr.analysis.abundance.census import RATIOS, SHARES
from bayescr.analysis.fitted import COLUMNS, Fitted
from bayescr.core.display import formulas, headline
from bayescr.design.years import blanked


def _heading(fit: Fitted) -> list[str]:
    stated = ", ".join(f"{name} {text}" for name, text in formulas(fit.model))
    return [f"{headline(fit.model)}: {stated}", *fit.model.family.remarks(), fit.method()] + [
        f"{name} has too many values to list, so its rows are coefficients on the "
        f"{fit.model.scale} scale. For probabilities, see its plot or predict({name!r}, ...)."
        for name, parameter in fit.model.parameters.items()
        if not (parameter.is_listed or parameter.step.is_auxiliary)
    ]


def _summary(fit: Fitted) -> pd.DataFrame:
    """With each year's or site's covariates beside its label."""
    beside = [
        blanked(
            parameter.table[list(parameter.values.beside)], fit.model.grid.unknown_years
        ).set_axis(parameter.full_labels())
        for parameter in fit.model.parameters.values()
        if parameter.values.beside and parameter.is_listed
    ]
    table = fit.summary()
    if not beside:
        return table
    words = pd.concat([own.astype(object).map(findings.rounded) for own in beside])
    return pd.concat([words.reindex(table.index).fillna(""), table], axis=1)


def readable(abundance: pd.DataFrame) -> pd.DataFrame:
    """A table of abundance as it is printed: whole animals, and no time where there is none."""
    is_count = ~abundance["quantity"].isin([*SHARES, *RATIOS])
    table = abundance.assign(time=abundance["time"].map(lambda t: "" if pd.isna(t) else str(t)))
    for name in COLUMNS:
        digits = np.where(is_count, 1 if name == "sd" else 0, 3)
        table[name] = [
            "-" if np.isnan(x) else f"{x:,.{d}f}" for x, d in zip(table[name], digits, strict=True)
        ]
    return table if table["time"].any() else table.drop(columns="time")


def as_text(fit: Fitted) -> str:
    problems = [f"Warning: {message}" for message in fit.warnings]
    return "\n".join([*_heading(fit), "", findings.as_text(_summary(fit)), *problems])


def as_html(fit: Fitted) -> str:
    problems = "".join(f"<p><b>Warning:</b> {html.escape(m)}</p>" for m in fit.warnings)
    heading = "<br>".join(map(html.escape, _heading(fit)))
    return f"<div><p>{heading}</p>{findings.as_html(_summary(fit))}{problems}</div>"
