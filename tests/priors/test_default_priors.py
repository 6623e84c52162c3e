"""The default priors are weak in any unit of time and for any covariate, on simulated data."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, logit
from support.oracle import all_histories, numerical_gradient
from support.simulator import QUIET, events_of, histories

import bayescr as cr
from bayescr.analysis.posterior import Posterior
from bayescr.api.facade import unwrap
from bayescr.core import naming


@pytest.mark.study
def test_intervals_cover_the_slope_of_a_skewed_covariate():
    rng, first, covered = np.random.default_rng(1), np.repeat(range(5), 100), 0
    for _ in range(10):
        x = np.exp(rng.normal(0, 1.3, len(first))).round(1)
        events, _ = histories(rng, first, 6, expit(2 - 0.6 * x), 0.6)
        model = cr.CJS(cr.Histories(events, covariates={"x": x}), "~ x")
        slope = model.fit(**QUIET).coefficients().loc["phi:x"]
        best = model.mle().coefficients().loc["phi:x"]
        covered += slope["lower"] < -0.6 < slope["upper"]
        assert abs(slope["estimate"] - best["estimate"]) < 0.3 * best["sd"]
    assert covered >= 8


@pytest.mark.parametrize("shape", ["many zeros", "one outlier", "a parabola far from 0"])
def test_other_awkward_covariates_are_not_shrunk(shape):
    rng, first = np.random.default_rng(2), np.repeat(range(4), 400)
    x, formula, term = rng.normal(size=len(first)).round(1), "~ x", "phi:x"
    logits = 1 + 0.8 * x
    if shape == "many zeros":
        x = np.exp(rng.normal(0, 2, len(x))).round(1) * (rng.random(len(x)) < 0.4)
        logits = 1.5 - 0.7 * x
    elif shape == "one outlier":
        x[0] = 5000
    else:
        logits, x, formula, term = 1.5 - 0.6 * x**2, x + 100, "~ x + I(x^2)", "phi:I(x ** 2)"
    events, _ = histories(rng, first, 5, expit(logits), 0.6)
    if shape == "one outlier":
        events[0] = 1
    model = cr.CJS(cr.Histories(events, covariates={"x": x}), formula)
    found, best = (r.coefficients().loc[term] for r in (model.fit(**QUIET), model.mle()))
    assert abs(found["estimate"] - best["estimate"]) < 0.4 * best["sd"]


@pytest.mark.parametrize("interval", [1 / 520, 1 / 12, 365])
def test_survival_over_an_interval_has_the_documented_prior(interval):
    model = cr.CJS(cr.Histories(all_histories(4), intervals=[interval] * 3))
    coefficient = Posterior.of_prior(unwrap(model), 20_000, 0).beta[:, 0]
    over_interval = np.exp(-np.logaddexp(0, -coefficient) * interval)
    assert stats.kstest(logit(over_interval), stats.norm(0, 1.5).cdf).pvalue > 0.001
    assert f"for survival over {interval:.4g} units of time" in str(model)


def test_a_stated_prior_is_per_unit_of_time():
    data = cr.Histories(all_histories(4), intervals=[1 / 12] * 3)
    implied = cr.CJS(data, priors={"phi": cr.Prior.between(0.2, 0.6)}).prior_predictive(
        "phi", 40_000
    )
    np.testing.assert_allclose(implied[["lower", "upper"]].iloc[0], [0.2, 0.6], atol=0.005)
    sloped = cr.CJS(data, "~ new + Time", priors={"phi:Time": cr.Prior(2, 0.5)})
    draws = Posterior.of_prior(unwrap(sloped), 20_000, 0).coefficient_draws()["phi:Time"]
    assert stats.kstest(draws, stats.norm(2, 0.5).cdf).pvalue > 0.001


def test_a_prior_on_a_factor_is_on_differences_from_its_first_level():
    events = all_histories(4)
    data = cr.Histories(events, covariates={"site": np.resize(list("abc"), len(events))})
    model = cr.CJS(data, "~ 0 + site", priors={"phi:site": cr.Prior(1, 0.01)})
    a, b, c = Posterior.of_prior(unwrap(model), 100, 0).beta[:, :3].T
    np.testing.assert_allclose([b - a, c - a], 1, atol=0.05)


@pytest.mark.parametrize("formula", ["~ storm + (1 | time)", "~ time + new"])
def test_weekly_effects_are_not_shrunk_when_the_unit_is_a_year(formula):
    """These are other models in each unit, so they are held to the truth, not to each other."""
    weekly = expit(0.8 + np.random.default_rng(3).normal(0, 0.7, 9))
    data = cr.Histories(
        events_of(3, [1500] * 9, lambda t, _: weekly[t], 0.7), intervals=[1 / 52] * 9
    )
    storm = pd.DataFrame({"storm": np.arange(9) % 2}, range(1, 10))
    draws = cr.CJS(data, formula, time_covariates=storm).fit(**QUIET).draws("phi") ** (1 / 52)
    truth = weekly[draws.columns.str.extract(r"time=(\d+)")[0].astype(int) - 1]
    assert (abs(draws.mean() - truth) < 3.5 * draws.std()).all()
    assert draws.std().max() < 0.03


@pytest.mark.filterwarnings("ignore:.*(BLAS|object mode).*")
@pytest.mark.parametrize("interval", [1 / 12, 30])
def test_the_kernel_and_pymc_have_the_same_density_per_unit_of_time(interval):
    data = cr.Histories(all_histories(5), intervals=[interval] * 4)
    model = cr.CJS(data, "~ Time + C(cohort) + (1 | time)", priors={"phi:Time": cr.Prior(0, 0.01)})
    coefficients, packed, built = (
        unwrap(model).coefficients,
        unwrap(model).likelihood.packed,
        model.build(),
    )
    density, logp = (
        unwrap(model).likelihood.kernel.log_posterior,
        built.compile_logp(jacobian=False),
    )
    points = coefficients.draw(3, np.random.default_rng(0))
    draws, differences = naming.posterior(unwrap(model), points[None]).isel(chain=0), []
    for k, point in enumerate(points):
        gradient, spare = np.empty((2, len(point)))
        ours = density(point, *packed, gradient)
        expected = numerical_gradient(lambda x, spare=spare: density(x, *packed, spare), point)
        np.testing.assert_allclose(gradient, expected, rtol=1e-6, atol=1e-5)
        values = {rv.name: draws[rv.name].values[k] for rv in built.free_RVs}
        sd = values.pop("phi_sd")
        # The kernel moves the sd in units of its prior's scale.
        jacobian = np.log(sd.item() / point[-1])
        differences.append(ours - jacobian - logp(values | {"phi_sd_log__": np.log(sd)}))
    assert np.ptp(differences) < 1e-7


def test_the_wolves_by_the_day_are_the_wolves_by_the_interval(public):
    wolves = cr.read(public("wolf.inp"))
    usual, daily = (
        cr.CJS(
            cr.Histories(
                wolves.events, counts=wolves.counts, removed=wolves.removed, intervals=[unit] * 34
            )
        )
        for unit in (1, 365)
    )
    assert daily.mle().deviance == pytest.approx(usual.mle().deviance, abs=1e-5)
    ours, theirs = daily.fit(**QUIET).draws("phi") ** 365, usual.fit(**QUIET).draws("phi")
    assert ours.mean().item() == pytest.approx(theirs.mean().item(), abs=0.001)


@pytest.mark.parametrize(
    ("formula", "term", "change"),
    [
        ("~ log(x) + I(log(x)^2)", "phi:I(log(x) ** 2)", lambda x: 1000 * x),
        ("~ x + I(x^2) + I(x^3)", "phi:I(x ** 3)", lambda x: x + 20),
        ("~ new + new:x + old:x", "phi:old:x", lambda x: x + 300),
        ("~ C(min(Age, 1)) + new:x + old:x", "phi:new:x", lambda x: x + 300),
        ("~ site:time + site:x", "phi:site[b]:x", lambda x: x + 300),
    ],
)
def test_a_term_has_the_same_prior_wherever_its_model_is_the_same(formula, term, change):
    events = np.tile(all_histories(4), (4, 1))
    x, site = (
        np.random.default_rng(1).uniform(0.6, 1.4, len(events)),
        np.resize(list("ab"), len(events)),
    )
    sds = []
    for values in (x, change(x)):
        model = cr.CJS(cr.Histories(events, covariates={"x": values, "site": site}), formula)
        part = unwrap(model).coefficients.parts["phi"]
        sds.append(np.linalg.norm(part.common.prior.loadings[part.labels.index(term)]))
    assert sds[1] == pytest.approx(sds[0], rel=0.25 if "^" in formula else 1e-6)
    assert sds[0] > 1


def test_standard_errors_of_a_parabola_in_the_calendar_year():
    data = cr.Histories(
        events_of(1, [100] * 11, lambda t, _: expit(1.5 - 0.06 * (t - 5) ** 2), 0.6)
    )
    near, far = (
        cr.CJS(
            data,
            "~ y + I(y^2)",
            time_covariates=pd.DataFrame({"y": y + np.arange(12)}, range(1, 13)),
        ).mle()
        for y in (0, 2005)
    )
    np.testing.assert_allclose(far.estimates("phi")["sd"], near.estimates("phi")["sd"], rtol=1e-3)
    assert "note" not in far.coefficients()


@pytest.mark.parametrize(("interval", "vague"), [(365, 10), (12, 3), (1 / 12, 10)])
def test_a_vague_prior_on_survival_leaves_the_year_effects_free(interval, vague):
    yearly = expit(np.random.default_rng(1).normal(1, 0.9, 10))
    data = cr.Histories(
        events_of(1, [200] * 10, lambda t, _: yearly[t], 0.7), intervals=[interval] * 10
    )
    fit = cr.CJS(data, "~ (1 | time)", priors={"phi": cr.Prior(0, vague)}).fit(**QUIET)
    draws = fit.draws("phi") ** interval
    assert (abs(draws.mean() - yearly) < 3.5 * draws.std()).all()
