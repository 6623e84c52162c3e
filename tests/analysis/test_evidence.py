"""Bayes factors against numerical integration, and expected counts. The data are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, logsumexp
from support.simulator import QUIET, events_of

import bayescr as cr
from bayescr.compat import import_pymc

SOI = np.array([0.9, -1.6, 0.2, 2.1, -0.4, 1.3, -1.1, 0.5]) + 3
TIMES = pd.DataFrame({"soi": SOI}, range(1, 9))
WIDTHS = [0.05, 0.3, 1, 5]


def certainly_seen(slope, sd, seed=1):
    """With capture at 1, each year is a binomial: the data, and those released and surviving."""
    logits = 0.5 + slope * (SOI - SOI.mean()) + np.random.default_rng(seed).normal(0, sd, 8)
    events = events_of(seed, [30] * 8, lambda t, _: expit(logits[t]), 1)
    return cr.Histories(events), events[:, :-1].sum(0), (events[:, :-1] * events[:, 1:]).sum(0)


def integrated(released, survived, sds):
    """The Bayes factor for each of `WIDTHS`, on grids of the intercept, the slope and any sd."""
    intercepts, slopes = np.linspace(-2, 3, 126), np.linspace(-2, 2, 401)
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    logits, by_slope = np.linspace(-12, 12, 2401), []
    for sd in sds:
        total = stats.norm.logpdf(intercepts, 0, 1.5)[:, None] - sd**2 / 2
        for n, k, x in zip(released, survived, SOI - SOI.mean(), strict=True):
            year = stats.binom.pmf(k, n, expit(logits[:, None] + sd * nodes)) @ weights
            total = total + np.interp(
                intercepts[:, None] + slopes * x, logits, np.log(year + 1e-300)
            )
        by_slope.append(logsumexp(total, axis=0))
    relative = np.exp(logsumexp(by_slope, axis=0) - logsumexp(by_slope, axis=0)[200])
    return [np.trapezoid(relative * stats.norm.pdf(slopes, 0, w), slopes) for w in WIDTHS]


@pytest.mark.parametrize("slope", [0, 0.25])
@pytest.mark.parametrize("prior", ["default", "tight", "one-sided"])
def test_without_year_effects_it_is_the_integral_whatever_the_fitted_prior(slope, prior):
    data, released, survived = certainly_seen(slope, 0)
    priors = {"phi:soi": cr.Prior(0.1, 0.1)} if prior == "tight" else {}
    if prior == "one-sided":
        priors = {"phi:soi": import_pymc().HalfNormal.dist(1)}
    fit = cr.CJS(data, "~ soi", time_covariates=TIMES, fixed={"p": 1}, priors=priors).fit(**QUIET)
    with pytest.warns(cr.BayesCRWarning, match="no year effect"):
        table = fit.evidence("phi:soi", WIDTHS)
    np.testing.assert_allclose(table["bayes_factor"], integrated(released, survived, [0]), 0.05)


@pytest.mark.parametrize("slope", [0, 0.5])
@pytest.mark.study
def test_with_year_effects_it_is_the_integral(slope):
    data, released, survived = certainly_seen(slope, 0.4)
    fit = cr.CJS(data, "~ soi + (1 | time)", time_covariates=TIMES, fixed={"p": 1}).fit(**QUIET)
    expected = integrated(released, survived, np.arange(0.02, 2.5, 0.04))
    np.testing.assert_allclose(fit.evidence("phi:soi", WIDTHS)["bayes_factor"], expected, 0.2)
    usual = fit.evidence("phi:soi")["width"]
    assert f"coefficient ~ Normal(0, {usual[2]:.3g})" in str(fit.model)


def test_it_says_when_it_rests_on_too_few_draws():
    data = cr.Histories(events_of(1, [500] * 8, lambda t, _: expit(SOI[t] - 3), 0.7))
    fit = cr.CJS(data, "~ soi + (1 | time)", time_covariates=TIMES).fit(**QUIET)
    with pytest.warns(cr.BayesCRWarning, match="rests on too few draws"):
        table = fit.evidence("phi:soi")
    assert (table["note"] == "too few draws").all()
    assert (table["bayes_factor"] > 100).all()


@pytest.mark.filterwarnings("ignore::bayescr.BayesCRWarning")
def test_what_has_no_single_bayes_factor():
    data = cr.Histories(events_of(1, [60] * 8, 0.7, 0.6))
    fit = cr.CJS(data, "~ new * soi + s(Age)", "~ time", time_covariates=TIMES).fit(
        50, 100, **QUIET
    )
    for term, words in {
        "phi:soi": "bound up with new:soi",
        "phi:Age": r"bound up with s\(Age\)",
        "p:time": "needs a single slope",
        "phi:sio": "Did you mean 'phi:soi'",
    }.items():
        with pytest.raises(cr.InputError, match=words):
            fit.evidence(term)
    with pytest.raises(cr.InputError, match="sds above 0"):
        fit.evidence("phi:new:soi", [0])


def test_expected_counts_are_the_releases_times_the_cells_of_the_m_array():
    data = cr.Histories(events_of(2, [200] * 3, 0.7, 0.6), occasions=range(2001, 2005))
    model = cr.CJS(data)
    phi, p = model.mle().summary()["estimate"]
    table = model.mle().expected().query("released == 2002")
    cells = [phi * p, phi**2 * (1 - p) * p]
    assert table["next_caught"].tolist() == [2003, 2004, "never"]
    assert table["observed"].tolist() == cr.gof.marray(data).loc[2002].tolist()[2:]
    expected = data.events[:, 1].sum() * np.array([*cells, 1 - sum(cells)])
    np.testing.assert_allclose(table["expected"], expected)
    posterior = model.fit(**QUIET).expected().query("released == 2002")
    np.testing.assert_allclose(posterior["expected"], expected, rtol=0.03)
