"""Gather what the report shows, and fill its template."""

import base64
import io
from collections.abc import Callable
from functools import partial
from typing import Any

import jinja2
import matplotlib.pyplot as plt
import pandas as pd
from markupsafe import Markup

from bayescr.analysis import predictive
from bayescr.analysis.fitted import Fitted
from bayescr.analysis.posterior import Posterior
from bayescr.arrays import generator
from bayescr.core import display
from bayescr.core.model import BoundModel
from bayescr.data import display as data_display
from bayescr.errors import InputError, quiet
from bayescr.findings import as_html
from bayescr.goodness.check import Report, run_tests
from bayescr.plots.data import plot_histories, plot_marray
from bayescr.plots.diagram import plot_diagram
from bayescr.plots.estimates import plot_estimates
from bayescr.plots.fits import plot_chains, plot_check, plot_prior
from bayescr.report.methods import methods
from bayescr.version import __version__

_MOST_CHECKED = 500_000
"""Animals x occasions up to which the predictive check is quick enough to be made unasked."""


def _figure(draw: Callable[[], Any], caption: str) -> dict[str, Any]:
    """A picture as part of the page, or why there is none."""
    try:
        figure = draw().figure
    except InputError as error:
        return {"caption": f"Not drawn: {caption} {error}"}
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=150)
    plt.close(figure)
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    return {"source": source, "width": round(figure.get_figwidth() * 96), "caption": caption}


def _groups(model: BoundModel) -> list[str]:
    """The covariates whose groups are tested apart."""
    used = {name for parameter in model.parameters.values() for name in parameter.table}
    columns = model.data.covariates.items()
    used = {*used, "group"} - set(model.grid.summed_out)  # Being known goes with being recaught.
    return [name for name, column in columns if name in used and column.nunique() <= 5]


def _tests(model: BoundModel, groups: list[str]) -> Report | None:
    """Those of the plain model, if the events are plain sightings."""
    if model.data.is_split or not model.family.suits_tests_of_fit():
        return None
    report, _ = run_tests(model.data, by=groups)
    return report


def _parameter(result: Fitted, name: str) -> dict[str, Any]:
    parameter = result.model.parameters[name]
    is_short = parameter.is_listed
    views: list[str | None] = [None] if len(parameter.entries) > 1 else []
    if "time" in parameter.table:
        views += [column for column in parameter.table if column in result.model.grid.times]
    caption = f"Estimates of {name} with 95% intervals."
    return {
        "name": name,
        "title": parameter.step.title,
        "table": result.estimates(name) if is_short else None,
        "figures": [
            _figure(partial(plot_estimates, result, name, x, None, None), caption) for x in views
        ],
    }


def _of_posterior(fit: Posterior) -> dict[str, Any]:
    data = fit.model.data
    can_check = data.counts.dtype.kind == "i" and data.n_animals * data.n_occasions <= _MOST_CHECKED
    checked = figure = None
    if can_check and fit.model.family.events_are_sightings and not fit.model.grid.blank:
        checked = predictive.check(fit.model, fit.thinned(100), generator(0))
        figure = _figure(partial(plot_check, checked), "Posterior predictive checks.")
    return {
        "mixing": fit.mixing.loc[list(fit.key_draws())].nlargest(8, "r_hat"),
        "chains": _figure(lambda: plot_chains(fit), "The chains that agree least."),
        "priors": _figure(
            lambda: plot_prior(fit, None), "Prior and posterior, for up to 12 quantities."
        ),
        "check": checked,
        "check_figure": figure,
    }


def _table(table: pd.DataFrame, index: bool = True) -> Markup:
    return Markup(as_html(table, index=index))


def page(result: Fitted) -> str:
    model, data, is_fit = result.model, result.model.data, isinstance(result, Posterior)
    # Everything that goes into the template is escaped, unless pandas or `display` has done so.
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("bayescr.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.filters["table"] = _table
    with plt.ioff(), quiet():
        groups = _groups(model)
        tests = _tests(model, groups)
        paragraph, references = methods(result, tests, groups)
        return templates.get_template("page.html").render(
            version=__version__,
            headline=display.headline(model),
            formulas=display.formulas(model),
            method=result.method(),
            warnings=[*data.origin.notes, *result.warnings],
            credit=data.origin.credit,
            data=Markup(data_display.as_html(data)),
            data_figures=[
                _figure(lambda: plot_histories(data, None), "The capture histories."),
                _figure(
                    lambda: plot_marray(data, None),
                    "When the animals of each release were next caught.",
                ),
            ],
            tests=tests,
            groups=groups,
            model=Markup(display.as_html(model, with_priors=is_fit)),
            diagram=_figure(lambda: plot_diagram(model, None), "States and transitions."),
            posterior=_of_posterior(result) if isinstance(result, Posterior) else None,
            parameters=[_parameter(result, name) for name in model.parameters],
            coefficients=result.coefficients(),
            scale=model.scale,
            methods=paragraph,
            references=references,
        )
