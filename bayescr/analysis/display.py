"""Show a fit, as text and as HTML."""

import html

from bayescr import findings
from bayescr.analysis.fitted import Fitted
from bayescr.core.display import formulas, headline


def _heading(fit: Fitted) -> list[str]:
    stated = ", ".join(f"{name} {text}" for name, text in formulas(fit.model))
    return [f"{headline(fit.model)}: {stated}", fit.method()] + [
        f"{name} has too many values to list, so its rows are coefficients on the "
        f"{fit.model.scale} scale. For probabilities, see its plot or predict({name!r}, ...)."
        for name, parameter in fit.model.parameters.items()
        if not parameter.is_listed
    ]


def as_text(fit: Fitted) -> str:
    problems = [f"Warning: {message}" for message in fit.warnings]
    return "\n".join([*_heading(fit), "", findings.as_text(fit.summary()), *problems])


def as_html(fit: Fitted) -> str:
    problems = "".join(f"<p><b>Warning:</b> {html.escape(m)}</p>" for m in fit.warnings)
    heading = "<br>".join(map(html.escape, _heading(fit)))
    return f"<div><p>{heading}</p>{findings.as_html(fit.summary())}{problems}</div>"
