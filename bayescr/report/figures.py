"""The report's pictures, each with a caption that says what it shows."""

import base64
import io
from collections.abc import Callable
from functools import partial
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd

from bayescr.analysis.fitted import Fitted
from bayescr.analysis.posterior import Posterior
from bayescr.analysis.sensitivity import largest_shifts
from bayescr.core.parameter import Parameter
from bayescr.core.structure import LOG
from bayescr.errors import InputError
from bayescr.findings import rounded
from bayescr.plots.estimates import draw
from bayescr.plots.findings import plot_findings
from bayescr.plots.sensitivity import kind_of, plot_refits
from bayescr.plots.style import caveats
from bayescr.plots.views import View, view_of
from bayescr.report.findings import Summary
from bayescr.report.prose import Words, joined, sentence, title

Picture = dict[str, Any]
_MOST_VIEWS, _MOST_MOVED = 5, 6


def picture(drawing: Callable[[], Any], caption: str) -> Picture:
    """A picture as part of the page, or why there is none."""
    try:
        figure = drawing().figure
    except InputError as error:
        return {"caption": f"Not drawn: {caption} {error}"}
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=150)
    plt.close(figure)
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    return {"source": source, "width": round(figure.get_figwidth() * 96), "caption": caption}


def of_findings(fit: Fitted, found: Summary) -> Picture | None:
    if not (len(found.effects) or len(found.explained)):
        return None
    note = "; ".join(caveats(fit.model.c_hat, fit.model.data.is_simulated))
    lines = {
        "How each variable changes the odds, with all else equal; 1 is no effect.": found.effects,
        "The share of the variance between occasions that each covariate explains, on the logit "
        "scale.": found.explained,
        "How many times likelier the data are with the covariate than without, under priors from a "
        "quarter to four times as wide; the axis ends at 1,000.": found.bayes_factors,
    }
    caption = " ".join(line for line, shown in lines.items() if len(shown))
    if rates := [s.title for s in fit.model.steps if s.is_entry or s.link is LOG]:
        caption += f" For {rates[0]}, the ratio is one of numbers and not of odds."
    return picture(
        lambda: plot_findings(found.effects, found.explained, found.bayes_factors, note), caption
    )


def _caption(fit: Fitted, parameter: Parameter, view: View) -> str:
    words = Words(fit.model)
    along = f"{'against' if view.is_curve else 'by'} {words.variable(view.x)}" if view.x else ""
    apart = f", split by {joined(map(words.variable, view.apart))}" if view.apart else ""
    kind = "posterior mean" if isinstance(fit, Posterior) else "estimate"
    marks = (
        f"The line is the {kind} and the band"
        if view.is_curve
        else f"Each point is the {kind} and its bar"
    )
    lines = [sentence(f"{title(parameter)} {along}{apart}"), f"{marks} a 95% interval."]
    if view.x == "time" and parameter.lag:
        lines.append(f"Each {words.occasion} stands for the interval that starts in it.")
    if view.typical:
        lines.append(f"It is for a typical {joined(map(words.variable, view.typical))}.")
    if view.years is not None:
        lines.append(f"The points are each {words.occasion}'s own estimate, with its interval.")
    if held := [f"{words.variable(name)} at {rounded(x)}" for name, x in view.held.items()]:
        lines.append(f"The other covariates are held at their means: {joined(held)}.")
    if view.thinned:
        lines.append(f"Only some values of {joined(map(words.variable, view.thinned))} are shown.")
    return " ".join(lines)


def of_parameter(fit: Fitted, parameter: Parameter) -> list[Picture]:
    """Its usual picture, and one along each other variable that has many values."""
    table, design = parameter.table, parameter.design
    if design is None or len(table) < (3 if parameter.step.across else 2):
        return []
    numbers = [name for name in design.frame if design.frame[name].dtype != "category"]
    further = [c for c in table if c in (*numbers, "time", "age") and table[c].nunique() > 2]
    pictures: dict[str | None, Picture] = {}
    for x in [None, *further]:
        if x in pictures or len(pictures) == _MOST_VIEWS:
            continue
        try:
            view = view_of(fit, parameter.name, x, None)
        except InputError as error:
            pictures[x] = {
                "caption": f"Not drawn: {title(parameter)}{f' by {x}' if x else ''}. {error}"
            }
            continue
        drawing = partial(draw, fit, parameter.name, view, None)
        pictures[view.x] = picture(drawing, _caption(fit, parameter, view))
    return list(pictures.values())


def of_refits(table: pd.DataFrame) -> list[Picture]:
    """Each kind of quantity has its own scale, and so its own picture."""
    shifts, pictures = largest_shifts(table), []
    for kind, own in shifts.groupby(kind_of):
        if names := list(own.index[own.rank(ascending=False, method="first") <= _MOST_MOVED]):
            caption = f"The {kind} that other priors move most, with their 95% intervals."
            pictures.append(picture(partial(plot_refits, table, names, None), caption))
    return pictures
