"""Simulation-based calibration: draw from the prior, simulate, refit, rank."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayescr.analysis.posterior import Posterior
from bayescr.api.model import Model
from bayescr.calibration import populations, refit, study, uniformity
from bayescr.calibration.pair import Pair
from bayescr.calibration.ranks import BINS, DOUBLINGS, LOG_LIKELIHOOD, Draws, rank
from bayescr.errors import InputError, listing, require_fraction, whole_number
from bayescr.findings import Findings
from bayescr.inference.nuts import Settings
from bayescr.parallel import Workers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_TRIES = 1000
"""Values that make no model have no posterior either, and are drawn again."""


@dataclass(frozen=True, repr=False, eq=False)
class Calibration(Findings):
    """The outcome of `bayescr.calibrate`.

    Attributes
    ----------
    table : DataFrame
        For each quantity, the ``mean_rank`` of the truth (0.5 if unbiased), the ``coverage`` of
        the central 90% interval, the ``pvalue`` of uniformity, and whether it ``passed``.
    passed : bool
        Whether every quantity passed and no replicate failed.
    ranks : DataFrame
        Replicates by quantities, from 0 to 99.
    replicates : DataFrame
        How each fit went: ``draws``, ``divergences``, ``r_hat``, ``ess`` and any ``error``.
    """

    passed: bool
    ranks: pd.DataFrame
    replicates: pd.DataFrame
    _level: float

    def plot(self, quantities: list[str] | None = None) -> "Figure":
        """Draw how far each quantity's ranks stray from uniform, with the band of the test.

        Parameters
        ----------
        quantities : list of str, optional
            By default the 12 that stray furthest.
        """
        from bayescr.calibration.plots import plot_calibration

        return plot_calibration(self.table, self.ranks, self.replicates, self._level, quantities)


@dataclass(frozen=True)
class _Job:
    pair: Pair
    settings: Settings

    def __call__(self, rng: np.random.Generator, _: int) -> study.Record:
        source = self.pair.source
        tries = (Posterior.of_prior(source, 1, rng) for _ in range(_MOST_TRIES))
        drawn = next((each for each in tries if source.is_proper(source.links(each.beta[0]))), None)
        if drawn is None:
            raise InputError("Under these priors more animals are recovered than were ringed.")
        beta = drawn.beta[0]
        like = populations.from_prior(source, rng)
        data, counts = populations.simulated(source, source.links(beta), like, rng)
        model = self.pair.fitted(data, like is None)
        truth = self.pair.true_values(model, {k: v[0] for k, v in drawn.listed_draws().items()})
        truth |= self.pair.true_counts(model, counts)
        if set(drawn.coefficient_draws()) <= set(truth) and model.coefficients.size == len(beta):
            truth[LOG_LIKELIHOOD] = model.likelihood(beta)[0]

        def run(settings: Settings) -> Draws:
            fit = refit.fit(model, settings, rng)
            draws = refit.varying(fit) | populations.count_draws(fit)
            draws[LOG_LIKELIHOOD] = np.array([model.likelihood(row)[0] for row in fit.beta])
            return draws, fit.diverging

        return rank(truth, run, self.settings, rng)


def _diagnosis(ranks: pd.Series) -> str:
    """The likeliest reading of ranks that are not uniform."""
    places = (ranks.dropna() + 0.5) / BINS - 0.5
    shift, spread = places.mean() * 12**0.5, (places.abs().mean() - 0.25) * 48**0.5
    if abs(shift) > abs(spread):
        return "estimates too low" if shift > 0 else "estimates too high"
    return "intervals too narrow" if spread > 0 else "intervals too wide"


def judge(records: Sequence[study.Record], level: float) -> Calibration:
    ranks = study.by_replicate(records, "ranks")
    if ranks.columns.empty:
        raise InputError("The two models have no quantity in common, so nothing can be ranked.")
    each = level / ranks.shape[1]
    table = pd.DataFrame(
        {
            "mean_rank": (ranks.mean() + 0.5) / BINS,
            "coverage": ((ranks >= 0.05 * BINS) & (ranks < 0.95 * BINS)).sum() / ranks.count(),
            "pvalue": [uniformity.pvalue(ranks[name].dropna().to_numpy(), BINS) for name in ranks],
        }
    )
    table["passed"] = table["pvalue"] >= each
    replicates, trouble = refit.account(records)
    if short := (replicates["ess"] < BINS).sum():
        trouble.append(
            f"{short} still had an effective sample size under {BINS} after running "
            f"{2**DOUBLINGS} times as long. If they are many, give more draws."
        )
    off = [f"{name} ({_diagnosis(ranks[name])})" for name in table.index[~table["passed"]]]
    test = f"p-values under {each:.2g} fail, which is {level:g} over {len(table)} quantities"
    complete = bool((replicates["error"] == "").all())
    if off:
        verdict = f"NOT CALIBRATED on simulated data: {listing(off, 6)}; {test}."
    elif complete:
        verdict = f"Calibrated on simulated data: no rank strays from uniform; {test}."
    else:
        verdict = "UNDECIDED: the ranks of the simulated data look uniform, but some are missing."
    return Calibration(table, [verdict, *trouble], complete and not off, ranks, replicates, each)


def calibrate(
    model: Any,
    replicates: int = 500,
    *,
    fitted: Model | None = None,
    level: float = 0.01,
    seed: int = 0,
    folder: str | os.PathLike[str] | None = None,
    executor: Any = None,
    cores: int | None = None,
    progressbar: bool = True,
    **sampler: Any,
) -> Calibration:
    """Check by simulation that a model's posteriors are right.

    Each replicate draws values from the prior, simulates histories for the model's animals, fits
    them, and ranks the true values and their log-likelihood among the draws. If all is right the
    ranks are uniform. This tests the computation, not whether the model suits your animals.

    Parameters
    ----------
    model : a model of any family, or pymc.Model
        Of its data only the first captures, covariates and surveys are used. A model of abundance
        uses their number, and has N and its other counts ranked too.
    replicates : int
        With few, only gross faults show.
    fitted : model, optional
        Fit this model, or these priors, to the data that `model` makes.
    level : float
        The chance of a false alarm, over all quantities together.
    seed : int
        The result depends on this, and not on where the replicates run.
    folder : str or path, optional
        Each replicate is written here as it ends. The same call then resumes the study.
    executor : Executor, Dask client or str, optional
        Where to run; a str is the address of a Dask scheduler. By default on local processes.
    cores : int, optional
        How many local processes. By default one for each core.
    progressbar : bool
        Whether to show progress.
    **sampler
        ``draws`` (250), ``tune`` (500), ``chains`` (4) and ``target_accept``, as for ``fit``.

    Returns
    -------
    Calibration
    """
    whole_number("replicates", replicates, 10)
    require_fraction("level", level)
    settings, workers = refit.short_run(sampler), Workers(executor, cores, folder, progressbar)
    if hasattr(model, "observed_RVs"):
        from bayescr.calibration.own_model import replicates_of

        if fitted is not None:
            raise InputError("fitted= is for bayescr's own models, not PyMC's.")
        return judge(replicates_of(model, replicates, settings, seed, workers), level)
    job = _Job(Pair(model, fitted), settings)
    identity = ["calibrate", *job.pair.identity(), settings]
    return judge(study.replicate(job, "calibration", identity, replicates, seed, workers), level)
