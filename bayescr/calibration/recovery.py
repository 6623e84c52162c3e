"""How well a study of a given size would recover given values."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import logit

from bayescr.analysis.notes import REDUNDANT, notes_of, with_notes
from bayescr.analysis.posterior import summarise_counts, summarise_draws
from bayescr.api.model import Model
from bayescr.calibration import populations, refit, study
from bayescr.calibration.pair import Pair
from bayescr.core import truth
from bayescr.core.model import BoundModel
from bayescr.design.selectors import is_coefficient
from bayescr.errors import InputError, listing, whole_number
from bayescr.findings import Findings
from bayescr.inference.classes import ordering_parameter
from bayescr.inference.nuts import Settings
from bayescr.parallel import Workers
from bayescr.priors.hyperparameters import Sd

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CHECKED_FOR_RIDGES = 3
"""Only so many replicates are: it is slow, and confounding comes mostly from the design."""


@dataclass(frozen=True, repr=False, eq=False)
class Recovery(Findings):
    """The outcome of `bayescr.recovery`.

    Attributes
    ----------
    table : DataFrame
        For each quantity its ``true`` value, the ``mean`` of its estimates, their ``bias`` with its
        standard error ``bias_se``, their root mean square error ``rmse``, and the ``coverage`` and
        mean ``width`` of the 95% intervals. For a coefficient, ``power`` is how often the interval
        leaves out 0.
    estimates : DataFrame
        Replicates by quantities: each posterior mean, or for a number of animals the median.
    replicates : DataFrame
        How each fit went: ``draws``, ``divergences``, ``r_hat``, ``ess`` and any ``error``.
    """

    estimates: pd.DataFrame
    replicates: pd.DataFrame

    def plot(self, quantities: list[str] | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draw the spread of the estimates beside the true values.

        Parameters
        ----------
        quantities : list of str, optional
            By default the probabilities.
        ax : matplotlib Axes, optional
            Where to draw.
        """
        from bayescr.calibration.plots import plot_recovery

        return plot_recovery(self.table, self.estimates, quantities, ax)


@dataclass(frozen=True)
class _Job:
    pair: Pair
    values: dict[str, Any]
    settings: Settings

    def __call__(self, rng: np.random.Generator, number: int) -> study.Record:
        source = self.pair.source
        values, like = truth.of_size(source, self.values)
        predictors = truth.predictors(source, values, rng)
        true = {key: float(v) for key, v in self.values.items() if is_coefficient(key)}
        for parameter, predictor in zip(source.parameters.values(), predictors, strict=True):
            if parameter.is_listed:
                reported = parameter.links.inverse(predictor)[parameter.entries]
                true |= dict(zip(parameter.full_labels(), reported.tolist(), strict=True))
        data, counts = populations.simulated(
            source, truth.probabilities(source, predictors), like, rng
        )
        model = self.pair.fitted(data, like is None)
        fit = refit.fit(model, self.settings, rng)
        draws = refit.varying(fit)
        health, numbers = (
            refit.health(draws, fit.diverging),
            summarise_draws(np.array(list(draws.values()))),
        )
        if of_counts := populations.count_draws(fit):
            numbers = np.vstack([numbers, summarise_counts(np.array(list(of_counts.values())))])
        mean, _, lower, upper = numbers.T.tolist()
        found = {"estimate": mean, "lower": lower, "upper": upper}
        return health | {
            "true": self.pair.true_values(model, true) | self.pair.true_counts(model, counts),
            "redundant": fit.redundant() if number < _CHECKED_FOR_RIDGES else [],
            **{
                key: dict(zip(draws | of_counts, column, strict=True))
                for key, column in found.items()
            },
        }


def _require_ordered_classes(model: BoundModel, values: Mapping[str, Any]) -> None:
    predictors = truth.predictors(model, truth.of_size(model, values)[0], np.random.default_rng(0))
    if name := ordering_parameter(model):
        parameter, predictor = (
            model.parameters[name],
            predictors[list(model.parameters).index(name)],
        )
        chances = parameter.links.inverse(predictor)[parameter.entries].clip(1e-12, 1 - 1e-12)
        means = pd.Series(logit(chances)).groupby(parameter.table["mixture"], observed=True).mean()
        if (np.diff(means) < 1e-9).any():
            raise InputError(
                f"A fit numbers its classes from the lowest {name} to the highest. Give true "
                f"values of {name} that rise from class to class."
            )


def _slopes(model: BoundModel) -> list[str]:
    """The coefficients for which it means something that an interval leaves out 0."""
    labels = []
    for part in model.coefficients.parts.values():
        labels += [label for label in part.labels if label != f"{part.name}:Intercept"]
        labels += [each.label for each in part.hyperparameters if not isinstance(each, Sd)]
    return labels


def _tabulate(records: Sequence[study.Record], slopes: list[str]) -> Recovery:
    estimates, lower, upper = (
        study.by_replicate(records, key) for key in ("estimate", "lower", "upper")
    )
    true = study.by_replicate(records, "true").reindex(columns=estimates.columns)
    errors = estimates - true
    is_slope = estimates.columns.isin(slopes)
    table = pd.DataFrame(
        {
            "true": true.mean(),
            "mean": estimates.mean(),
            "bias": errors.mean(),
            "bias_se": errors.sem(),
            "rmse": (errors**2).mean() ** 0.5,
            "coverage": ((lower <= true) & (true <= upper)).sum() / errors.count(),
            "width": (upper - lower).mean(),
            "power": ((lower * upper > 0).sum() / estimates.count()).where(is_slope),
        }
    )
    redundant = table.index.isin([name for r in records for name in r.get("redundant", [])])
    table = with_notes(table, np.where(redundant, REDUNDANT, ""))
    table = table[~table.index.str.endswith(":Intercept") | table["true"].notna()]
    judged = table[table["true"].notna() & (notes_of(table) != REDUNDANT)]
    counts = errors.count()[judged.index]
    unlikely = stats.binom.cdf((judged["coverage"] * counts).round(), counts, 0.95)
    short = judged[unlikely < 0.01 / max(len(judged), 1)]
    words = [f"These figures are from {len(records)} simulated data sets."]
    if len(short):
        rows = (f"{n} ({r.coverage:.0%}, bias {r.bias:+.3f})" for n, r in short.iterrows())
        words.append(
            f"The 95% intervals cover the truth clearly too seldom for {listing(rows, 6)}."
        )
    elif len(judged):
        words.append("No 95% interval covers the truth clearly less often than it should.")
    replicates, trouble = refit.account(records)
    return Recovery(table, words + trouble, estimates, replicates)


def recovery(
    model: Model,
    values: Mapping[str, Any],
    replicates: int = 300,
    *,
    fitted: Model | None = None,
    seed: int = 0,
    folder: str | os.PathLike[str] | None = None,
    executor: Any = None,
    cores: int | None = None,
    progressbar: bool = True,
    **sampler: Any,
) -> Recovery:
    """Simulate at given values and refit: the bias, coverage and precision to expect.

    Parameters
    ----------
    model : CJS or a model of any other family
        A model of a field plan, from ``Histories.from_releases``, or of the animals you have.
    values : dict
        The true values, as for ``model.simulate``. Random effects are drawn anew each time.
    replicates : int
        How many data sets to simulate.
    fitted : model, optional
        Fit this model instead, to see what ignoring something costs. A quantity has a true value
        if `model` has one of the same meaning.
    seed, folder, executor, cores, progressbar, **sampler
        As for `calibrate`.

    Returns
    -------
    Recovery
    """
    whole_number("replicates", replicates, 2)
    settings, workers = refit.short_run(sampler), Workers(executor, cores, folder, progressbar)
    job = _Job(Pair(model, fitted), truth.named(values), settings)
    source = job.pair.source
    _require_ordered_classes(source, job.values)
    without_size = truth.of_size(source, job.values)[0]  # Impossible values are refused here, once.
    truth.probabilities(source, truth.predictors(source, without_size, np.random.default_rng(0)))
    identity = [*job.pair.identity(), job.values, settings]
    records = study.replicate(job, "recovery", ["recovery", *identity], replicates, seed, workers)
    return _tabulate(records, _slopes(job.pair.other or job.pair.source))
