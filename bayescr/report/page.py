"""Gather what the report shows, and fill its template."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import jinja2
import matplotlib.pyplot as plt
import pandas as pd
from markupsafe import Markup

from bayescr.analysis import derived, predictive, sensitivity
from bayescr.analysis.expected import expected_counts
from bayescr.analysis.fitted import Fitted
from bayescr.analysis.posterior import Posterior
from bayescr.arrays import Array, generator
from bayescr.core import display
from bayescr.core.model import BoundModel
from bayescr.core.parameter import Parameter, variables_of
from bayescr.data import display as data_display
from bayescr.data.clock import unit_of_time
from bayescr.data.histories import HistoryTable
from bayescr.errors import InputError, noting, quiet
from bayescr.findings import Findings, as_html, rounded
from bayescr.goodness.check import Report, run_tests
from bayescr.goodness.strata import is_learnt_later
from bayescr.plots.data import plot_histories, plot_marray
from bayescr.plots.derived import plot_derived
from bayescr.plots.diagram import plot_diagram
from bayescr.plots.fits import plot_chains, plot_check, plot_expected, plot_prior
from bayescr.progress import progress
from bayescr.report import abundance, figures
from bayescr.report.figures import picture
from bayescr.report.findings import reported, summarised
from bayescr.report.methods import methods
from bayescr.report.prose import Words, title
from bayescr.version import __version__

_MOST_CHECKED, _MOST_STATES = 500_000, 150
"""Animals x occasions, and states, up to which the predictive check is made unasked."""
_LONGEST_OPEN = 12
"""A table with more rows is folded away."""
_MISFIT = "The data do not look like those that this model makes, so its estimates may be biased."


@dataclass(frozen=True)
class Page:
    html: str
    warnings: list[str]
    """All that it shows: on the data, on the fit, and from its own checks."""
    expected: pd.DataFrame | None


def _groups(model: BoundModel) -> list[str]:
    """The covariates whose groups are tested apart."""
    # Where a covariate is summed out, being known goes with being recaught.
    used = {*variables_of(model.parameters), "group"} - set(model.grid.summed_out)
    columns = model.data.covariates.items()
    few = [name for name, column in columns if name in used and column.nunique() <= 5]
    return [name for name in few if not is_learnt_later(model.data, name)]


def _tests(model: BoundModel, groups: list[str]) -> Report | None:
    """Those of the plain model, if the events are plain sightings."""
    if model.data.is_split or not model.family.suits_tests_of_fit():
        return None
    sessions = model.family.arguments.get("sessions")
    report, _ = run_tests(model.data, groups, closed=model.is_closed, sessions=sessions)
    return report


def _parameter(result: Fitted, parameter: Parameter) -> dict[str, Any]:
    table = None
    if parameter.is_listed:
        table, variables = result.estimates(parameter.name), list(parameter.table)
        table[variables] = table[variables].astype(object).map(rounded)
        if "time" in variables:  # A reader looks a year up.
            table = table.loc[parameter.table["time"].sort_values(kind="stable").index]
            table.insert(0, Words(result.model).occasion, table.pop("time"), allow_duplicates=True)
    return {
        "name": parameter.name,
        "title": title(parameter).removeprefix("the "),
        "table": table,
        "figures": figures.of_parameter(result, parameter),
    }


def _derived(result: Fitted, name: str) -> dict[str, Any]:
    """As `_parameter`, with the warnings that it gave."""
    with noting() as notes:
        found, table = derived.of_family(result, name)
    caption = f"{found.title} on each occasion, with its 95% interval."
    return {
        "name": name,
        "title": found.title.removeprefix("The "),
        "table": table,
        "figures": [picture(lambda: plot_derived(result, found, table, None), caption)],
        "warnings": notes,
    }


def _data_figures(data: HistoryTable) -> list[figures.Picture]:
    row = "release" if data.data_type.is_summary else "animal"
    found = {f"The histories: a line for each {row}, from its marking on.": plot_histories}
    if not data.data_type.is_known_fate:
        how = "seen or found dead" if data.has_deaths else "caught"
        caption = (
            f"The m-array: for the animals released on each occasion, when they were next {how}."
        )
        found[caption] = plot_marray
    return [picture(partial(draw, data, None), caption) for caption, draw in found.items()]


def _checked(fit: Posterior) -> predictive.Replicates | None:
    model, data = fit.model, fit.model.data
    is_small = (
        data.n_animals * data.n_occasions <= _MOST_CHECKED and model.hmm.n_states <= _MOST_STATES
    )
    can_simulate = data.counts.dtype.kind == "i" and not model.grid.blank
    if is_small and can_simulate and model.family.events_are_sightings:
        return predictive.check(model, fit.thinned(100), generator(0))
    return None


def _of_posterior(fit: Posterior, refits: Findings | None) -> dict[str, Any]:
    checked, is_alone = _checked(fit), fit.model.saved.attached is None
    return {
        "mixing": fit.mixing.loc[list(fit.key_draws())].nlargest(8, "r_hat"),
        "chains": picture(
            lambda: plot_chains(fit),
            "The draws of the quantities whose chains agree least, with a colour for each chain. "
            "The chains should cover one another.",
        ),
        "priors": picture(
            lambda: plot_prior(fit, None),
            "Prior and posterior for up to 12 quantities. Where the two are alike, the data have "
            "said little.",
        ),
        "scaling": sensitivity.power_scale(fit) if is_alone else None,
        "refits": refits,
        "refits_figures": figures.of_refits(refits.table) if refits else [],
        "check": checked,
        "check_figure": checked
        and picture(
            lambda: plot_check(checked),
            "Each statistic of the real data among those of 100 data sets simulated from the fit. "
            "The real one should lie among them, and the points on both sides of the line.",
        ),
    }


def _expected(result: Fitted) -> dict[str, Any] | None:
    model = result.model
    if model.grid.surveyed.size * model.hmm.n_states**2 > 40 * _MOST_CHECKED:
        return None
    table = expected_counts(model, result.thinned(20))
    caption = (
        "For each release, the numbers with each next record or with none, against those "
        "that the model expects. Most should lie within the band."
    )
    return {"table": table, "figure": picture(lambda: plot_expected(table), caption)}


def _table(table: pd.DataFrame, about: str, index: bool = True) -> Markup:
    html = Markup(as_html(table, index=index))
    if len(table) <= _LONGEST_OPEN:
        return html
    return Markup("<details><summary>{} ({} rows)</summary>{}</details>").format(
        about, len(table), html
    )


def _ends(lengths: Array) -> list[str]:
    return list(dict.fromkeys(f"{x:.4g}" for x in (lengths.min(), lengths.max())))


def _require_of_fit(result: Fitted, refits: Findings | None) -> None:
    if refits is None:
        return
    table = getattr(refits, "table", None)
    if isinstance(result, Posterior) and isinstance(table, pd.DataFrame) and "shift" in table:
        means = pd.Series({label: own.mean() for label, own in result.key_draws().items()})
        fitted = table[table["prior"] == "fitted"].set_index("quantity")["estimate"]
        if ((means - fitted.reindex(means.index)).abs() < 1e-9).all():
            return
    raise InputError("refits= takes what compare_priors() gave for this very fit.")


def page(result: Fitted, refits: Findings | None = None, with_abundance: bool = False) -> Page:
    """A model of first captures has its abundance unasked."""
    _require_of_fit(result, refits)
    model, data = result.model, result.model.data
    # Everything that goes into the template is escaped, unless pandas or `display` has done so.
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("bayescr.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.filters["table"] = _table
    with plt.ioff(), quiet(), progress("writing the report", "parts", total=5) as bar:
        groups = _groups(model)
        tests = _tests(model, groups)
        paragraph, references = methods(result, tests, groups)
        bar.update()
        posterior = _of_posterior(result, refits) if isinstance(result, Posterior) else {}
        bar.update()
        found = summarised(result, posterior.get("scaling"), refits)
        warnings = [*data.origin.notes, *result.warnings, *found.warnings]
        if (checked := posterior.get("check")) and checked.table["flagged"].any():
            warnings.append(" ".join([_MISFIT, *checked.conclusions]))
        expected = _expected(result)
        bar.update()
        counted = abundance.section(result) if with_abundance or model.hmm.window else None
        if counted:
            warnings += [line for line in result.usual_abundance.warnings if line not in warnings]
        curves = [_derived(result, name) for name in model.family.reported]
        warnings += [line for curve in curves for line in curve["warnings"]]
        parameters = [_parameter(result, each) for each in reported(model)]
        bar.update()
        html = templates.get_template("page.html").render(
            version=__version__,
            headline=display.headline(model),
            formulas=display.formulas(model),
            method=result.method(),
            warnings=warnings,
            credit=data.origin.credit,
            found=found,
            counted=counted,
            is_open=model.counts_all and not model.is_closed,
            found_figure=figures.of_findings(result, found),
            lengths=[] if model.is_closed or (data.periods == 1).all() else _ends(data.periods),
            unit=unit_of_time(data),
            remarks=model.family.remarks(),
            data=Markup(data_display.as_html(data)),
            data_figures=_data_figures(data),
            tests=tests,
            groups=groups,
            model=Markup(display.as_html(model, with_priors=bool(posterior))),
            diagram=picture(
                lambda: plot_diagram(model, None),
                "The hidden states, and the steps that lead to what is recorded.",
            ),
            posterior=posterior,
            expected=expected,
            parameters=[*parameters, *curves],
            coefficients=result.coefficients(),
            scale=model.scale,
            methods=paragraph,
            references=references,
        )
    return Page(html, warnings, expected["table"] if expected else None)
