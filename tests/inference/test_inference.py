"""NUTS, the PyMC model and simulation."""

import arviz as az
import arviz_stats
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats
from scipy.special import expit, logit
from support.inside import by_row, changed
from support.oracle import all_histories

import bayescr as cr
from bayescr.api.facade import unwrap
from bayescr.core import naming
from bayescr.inference import convergence

TRUTH = {"tau": 0.25, "phi": 0.85, "p[aware=0]": 0.35, "p[aware=1]": 0.7}


def simulated(size, seed=1):
    plan = cr.CJS(cr.Histories.from_releases([size] * 5 + [0]), p="~ aware", tau="~ 1")
    return changed(plan, plan.simulate(TRUTH, seed=seed))


@pytest.fixture(scope="module")
def fit():
    return simulated(60).fit(seed=1, progressbar=False)


def test_the_same_seed_gives_the_same_draws(fit):
    again = fit.model.fit(seed=1, progressbar=False, cores=1)
    assert again.idata["posterior"].equals(fit.idata["posterior"])
    other = fit.model.fit(seed=2, progressbar=False)
    assert not other.idata["posterior"].equals(fit.idata["posterior"])
    assert simulated(60).data == fit.model.data != simulated(60, seed=2).data


def test_refitting_recovers_the_simulated_values():
    model = simulated(5000)
    for result in (model.mle(), model.fit(seed=1, progressbar=False)):
        table = result.summary().loc[list(TRUTH)]
        assert (table["sd"] < 0.015).all()
        assert (abs(table["estimate"] - list(TRUTH.values())) < 3 * table["sd"]).all()


def test_simulated_histories_have_the_frequencies_of_the_likelihood():
    model = cr.CJS(cr.Histories.from_releases([40_000, 0, 0, 0, 0]), p="~ aware", tau="~ 1")
    observed = np.unique(model.simulate(TRUTH, seed=3).events, axis=0, return_counts=True)[1]
    beta = logit([0.25, 0.85, 0.35, 0.7]) - [0, 0, 0, logit(0.35)]
    chances = np.exp(by_row(changed(model, cr.Histories(all_histories(5, first=0))), beta))
    assert stats.chisquare(observed, 40_000 * chances).pvalue > 0.001


def test_simulating_from_coefficients_with_a_covariate_and_losses():
    rng = np.random.default_rng(1)
    data = cr.Histories(
        ["1000", "1100"] * 3000,
        covariates={"mass": rng.normal(500, 50, 6000)},
        removed=[False, False, False, True] * 1500,
    )
    truth = {"phi:Intercept": -4.0, "phi:mass": 0.01, "p:Intercept": 0.5}
    new = cr.CJS(data, "~ mass").simulate(pd.Series(truth), seed=1)
    assert new.removed.sum() == pytest.approx(new.events[:, 1].sum() / 2, rel=0.08)
    table = cr.CJS(new, "~ mass").mle().coefficients()
    assert (abs(table["estimate"] - pd.Series(truth)) < 3 * table["sd"]).all()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"phi": 0.8, "p": 0.5}, "no value was given for tau"),
        ({"phi": 0.8, "tau": 0.1, "p[aware=1]": 0.5}, r"no value was given for p\[aware=0\]"),
        ({"phi": 0.8, "tau": 0.1, "p": [0.1, 0.2, 0.3]}, "one probability, or 2"),
        ({"phi": 0.8, "tau": 0.1, "p:aware": 1}, "no value was given for p:Intercept"),
        ({"phi": 8, "tau": 0.1, "p": 0.5}, "must be a probability"),
        ({"fi": 0.8}, "unknown parameter 'fi'"),
    ],
)
def test_bad_values_to_simulate(fit, values, message):
    with pytest.raises(cr.InputError, match=message):
        fit.model.simulate(values)


def test_the_posterior_matches_numerical_integration():
    model = cr.CJS(cr.Histories(["111", "110", "101", "100"], counts=[4, 5, 2, 9]))
    a, b = np.meshgrid(*[np.linspace(-7, 7, 400)] * 2)
    phi, p = expit(a), expit(b)
    never = 1 - phi + phi * (1 - p) * (1 - phi * p)
    density = (phi * p) ** 13 * (1 - phi * p) ** 5 * (phi**2 * p * (1 - p)) ** 2 * never**9
    density *= stats.norm.pdf(a, 0, 1.5) * stats.norm.pdf(b, 0, 1.5)
    table = model.fit(draws=5000, seed=1, progressbar=False).summary()
    for name, values in (("phi", phi), ("p", p)):
        error = table.loc[name, "sd"] / np.sqrt(table.loc[name, "ess"])
        exact = np.average(values, weights=density)
        assert table.loc[name, "estimate"] == pytest.approx(exact, abs=4 * error)


def test_tables_and_arviz_data(fit):
    assert list(fit.estimates("p")) == ["aware", "estimate", "sd", "lower", "upper"]
    assert list(fit.coefficients().index) == [
        "tau:Intercept",
        "phi:Intercept",
        "p:Intercept",
        "p:aware",
    ]
    summary = arviz_stats.summary(fit.idata, var_names=["p"], round_to=6)
    assert summary.loc["p[aware=1]", "mean"] == pytest.approx(
        fit.estimates("p")["estimate"][1], abs=1e-5
    )
    assert fit.warnings == []
    assert "p[aware=1]" in fit._repr_html_()


def test_a_short_run_warns_in_plain_words(fit):
    with pytest.warns(cr.BayesCRWarning) as caught:
        short = fit.model.fit(draws=20, tune=20, seed=1, progressbar=False)
    assert [str(warning.message) for warning in caught] == short.warnings
    assert caught[0].filename == __file__
    assert "R-hat" in str(short.warnings)
    assert "effective sample size" in str(short.warnings)


def test_divergences_and_separate_modes_are_reported(fit):
    statistics = fit.idata["sample_stats"].to_dataset().copy(deep=True)
    statistics["diverging"][0, :3] = True
    draws = np.random.default_rng(0).normal(size=(4, 1000, 1))
    draws[0] += 5
    found = convergence.problems(convergence.mixing(draws).set_axis(["phi"]), statistics)
    assert "3 of 4000 draws were divergent" in found[0]
    assert "different modes" in found[1]


def test_plots_show_the_estimates(fit):
    ax = fit.plot("p")
    np.testing.assert_allclose(ax.lines[0].get_ydata(), fit.estimates("p")["estimate"])
    assert ax.get_ylabel() == "capture (p)"
    plt.close("all")


@pytest.mark.filterwarnings("ignore:.*(BLAS|object mode|fork).*")
class TestThePyMCModel:
    @pytest.mark.parametrize("engine", ["tape", "scan"])
    def test_it_has_the_density_that_fit_samples(self, fit, engine):
        model = changed(fit.model, phi="~ Time + (Age | cohort) + ar1(time)")
        coefficients, likelihood, built = (
            unwrap(model).coefficients,
            unwrap(model).likelihood,
            model.build(engine),
        )
        packed = likelihood.packed
        points = coefficients.draw(3, np.random.default_rng(0))
        draws = naming.posterior(unwrap(model), points[None]).isel(chain=0)
        np.testing.assert_allclose(
            naming.points_of(unwrap(model), draws.expand_dims("chain"))[0], points
        )
        logp, differences = built.compile_logp(jacobian=False), []
        for k, point in enumerate(points):
            values = {rv.name: draws[rv.name].values[k] for rv in built.free_RVs}
            sd, unit = values.pop("phi_sd"), values.pop("phi_rho_unit")
            theirs = logp(
                values | {"phi_sd_log__": np.log(sd), "phi_rho_unit_logodds__": logit(unit)}
            )
            jacobian = np.log(unit * (1 - unit)).sum()
            ours = likelihood.kernel.log_posterior(point, *packed, np.empty(len(point)))
            differences.append(ours - jacobian - theirs)
        assert np.ptp(differences) < 1e-8

    @pytest.mark.study
    def test_pymc_samples_it(self, fit):
        with fit.model.build():
            trace = pm.sample(500, tune=500, chains=2, cores=1, random_seed=1, progressbar=False)
        for name in ("phi", "p", "tau"):
            means = trace["posterior"][name].mean(["chain", "draw"])
            np.testing.assert_allclose(means, fit.estimates(name)["estimate"], atol=0.015)

    def test_predictive_draws_and_log_likelihood(self, fit):
        model, events = fit.model, fit.model.data.events
        few = fit.idata["posterior"].to_dataset().isel(draw=slice(25))
        trace = (
            az.InferenceData(posterior=few)
            if pm.__version__ < "6"
            else type(fit.idata).from_dict({"posterior": few})
        )
        with model.build():
            prior = pm.sample_prior_predictive(50, random_seed=1)
            after = pm.sample_posterior_predictive(trace, random_seed=1, progressbar=False)
            pm.compute_log_likelihood(trace, progressbar=False)
        before = prior["prior_predictive"]["histories"].values
        after = after["posterior_predictive"]["histories"].values
        assert ((before > 0).argmax(axis=-1) == unwrap(model.data).first).all()
        assert after.sum(axis=(2, 3)).mean() == pytest.approx(events.sum(), rel=0.03)
        assert before.sum(axis=(2, 3)).std() > 3 * after.sum(axis=(2, 3)).std()
        each = trace["log_likelihood"]["histories"].values
        np.testing.assert_allclose(each[0, 3], by_row(model, unwrap(fit).beta[3]))

    def test_its_rows_are_animals_and_other_values_get_their_own_likelihood(self):
        model = cr.CJS(cr.Histories(["111", "100"], counts=[2, 1]))
        built = model.build()
        other = pm.observe(built, {"histories": np.array([[1, 0, 1], [1, 1, 1], [1, 1, 0]])})
        point = {"phi_z": np.zeros(1), "p_z": np.zeros(1)}
        for which, chances in ((built, [1, 1, 11]), (other, [1, 1, 3])):
            each = which.compile_logp(which.observed_RVs, sum=False)(point)[0]
            np.testing.assert_allclose(np.exp(each), np.array(chances) / 16)
