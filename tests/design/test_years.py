"""A time covariate is imputed in the years that lack it. The data are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit
from support.oracle import numerical_gradient
from support.simulator import QUIET, events_of

import bayescr as cr
from bayescr.analysis.posterior import Posterior
from bayescr.api.facade import unwrap
from bayescr.core import naming
from bayescr.inference.nuts import Settings
from bayescr.inference.sampling import sample

SOI = np.array([0.9, -1.6, 0.2, 1.8, -0.4, 1.3, -1.1, 0.5, -0.7, 0.1]) + 3
TIMES = pd.DataFrame({"soi": SOI}, range(1, 11))
GAP = {"time_covariates": TIMES.drop(4), "missing": {"soi": "estimate"}}
EVENTS = events_of(1, [150] * 10, lambda t, _: expit(0.5 + 0.6 * (SOI[t] - 3)), 1)
DATA = cr.Histories(EVENTS)


@pytest.fixture(scope="module")
def fit():
    priors = {"phi": cr.Prior(0, 1.5), "phi:soi": cr.Prior(0, 1)}
    return cr.CJS(DATA, "~ soi", fixed={"p": 1}, priors=priors, **GAP).fit(**QUIET)


def test_the_posterior_is_that_of_a_grid_and_holds_the_true_value(fit):
    known = np.delete(SOI, 3)
    grids = np.linspace(0, 0.8, 50), np.linspace(0.3, 0.9, 50), np.linspace(3, 6.5, 70)
    level, slope, value = np.meshgrid(*grids, indexing="ij")
    logs = stats.norm.logpdf(value, known.mean(), known.std(ddof=1) * (10 / 9 * 8 / 6) ** 0.5)
    logs += stats.norm.logpdf(level, 0, 1.5) + stats.norm.logpdf(slope)
    for t in range(10):
        survival = expit(level + slope * ((value if t == 3 else SOI[t]) - known.mean()))
        logs += stats.binom.logpmf(EVENTS[:, t] @ EVENTS[:, t + 1], EVENTS[:, t].sum(), survival)
    weights, found = np.exp(logs - logs.max()), fit.imputed("soi").set_index("time").loc[4]
    mean = np.average(value, weights=weights)
    assert found["estimate"] == pytest.approx(mean, abs=0.02)
    assert found["sd"] == pytest.approx(
        np.average((value - mean) ** 2, weights=weights) ** 0.5, 0.05
    )
    assert found["lower"] < SOI[3] < found["upper"]
    expected = np.average(slope, weights=weights)
    assert fit.coefficients().loc["phi:soi", "estimate"] == pytest.approx(expected, abs=0.004)
    assert fit.warnings == []


def test_the_year_has_its_own_survival_and_no_value_beside_it(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    again, draws = cr.load(tmp_path / "fit.nc"), unwrap(fit).coefficient_draws()
    survival = expit(draws["phi:Intercept"] + draws["phi:soi"] * draws["phi:value(soi, 4)"]).mean()
    for row in (again.estimates("phi").iloc[3], again.predict("phi", {"time": 4}).iloc[0]):
        assert row["estimate"] == pytest.approx(survival)
        assert np.isnan(row["soi"])
    with pytest.raises(cr.InputError, match="soi has no value for 11"):
        fit.predict("phi", {"time": 11})
    truth = {"phi:Intercept": -3, "phi:soi": 1, "phi:value(soi, 4)": 30}
    events = fit.model.simulate(truth, seed=1).events
    assert events[events[:, 3] > 0, 4].all()


@pytest.mark.filterwarnings("ignore:.*(BLAS|object mode).*")
@pytest.mark.parametrize("interval", [1, 0.5])
def test_it_is_the_model_with_those_values_filled_in(interval):
    data = cr.Histories(events_of(2, [20] * 9, 0.7, 0.6), intervals=[interval] * 9)
    formulas = {"phi": "~ new * soi + (1 | time)", "p": "~ aware + soi", "tau": "~ 1"}
    model = cr.CJS(data, **formulas, time_covariates=TIMES.drop([4, 7]), missing=GAP["missing"])
    own, built = unwrap(model), model.build()
    point = np.abs(np.random.default_rng(0).normal(0, 0.5, own.coefficients.n_point))

    def density(x, gradient):
        return own.likelihood.kernel.log_posterior(x, *own.likelihood.packed, gradient)

    density(point, gradient := np.empty(len(point)))
    expected = numerical_gradient(lambda x: density(x, gradient.copy()), point)
    np.testing.assert_allclose(gradient, expected, atol=1e-5)
    draws, beta = naming.posterior(own, point[None, None]), own.coefficients.transform(point[None])
    filled = TIMES.copy()
    filled.loc[[4, 7], "soi"] = draws["phi_value"].values[0, 0]
    complete = unwrap(cr.CJS(data, **formulas, time_covariates=filled)).likelihood
    plain = np.delete(beta[0], [each.target for each in own.coefficients.products])
    assert own.likelihood(beta[0])[0] == pytest.approx(complete(plain)[0])
    values = {rv: draws[rv.name].values[0, 0] for rv in built.free_RVs}
    for name in ("phi", "p"):
        found = built[name].eval(values, on_unused_input="ignore", mode="FAST_COMPILE")
        np.testing.assert_allclose(found, draws[name][0, 0])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"missing": None}, 'impute it with missing={"soi": "estimate"}'),
        ({"phi": "~ log(soi)"}, "can only be a slope"),
        ({"phi": "~ s(soi)"}, "can only be a slope"),
        ({"phi": "~ soi:mixture"}, "can only be a slope"),
        ({"time_covariates": TIMES.set_axis(range(2001, 2011))}, "known for 0 of the occasions"),
        ({"time_covariates": (TIMES > 3).astype(int).drop(4)}, "sorts the years into kinds"),
        ({"missing": {"soi": "~ Time"}}, 'takes "estimate" only'),
        ({}, r"add isin\(time, 4\)"),
    ],
)
def test_what_cannot_be_done(options, words):
    with pytest.raises(cr.InputError, match=words):
        cr.CJS(DATA, **{"phi": "~ soi"} | GAP | options).mle()


@pytest.mark.filterwarnings("ignore::bayescr.BayesCRWarning")  # the chains are short
def test_every_chain_finds_the_mode_in_which_the_slope_is_that_of_the_known_years():
    times = TIMES.drop(4).reindex(TIMES.index).assign(rain=[5, 9, 4, 12, 7, 3, 8, 6, 10, 2])
    model = cr.CJS(DATA, "~ soi * rain", fixed={"p": 1}, **GAP | {"time_covariates": times})
    values = model.fit(chains=24, draws=100, tune=200, **QUIET).idata["posterior"]["phi_value"]
    assert (values.mean("draw") > SOI.mean()).all()


def test_it_warns_if_the_known_years_leave_the_sign_of_the_slope_open():
    events = events_of(3, [300] * 10, lambda t, _: 0.25 if t == 3 else 0.7, 1)
    level = TIMES.drop(4).assign(soi=[0, 0.1, -0.1, 0.05, 0, -0.05, 0.1, -0.1, 0])
    table = pd.concat([level, pd.DataFrame({"soi": [-3, 3, -2, 2]}, range(20, 24))])
    model = cr.CJS(
        cr.Histories(events),
        "~ soi",
        fixed={"p": 1},
        priors={"phi:soi": cr.Prior(0, 1)},
        **GAP | {"time_covariates": table},
    )
    with pytest.warns(cr.BayesCRWarning) as caught:
        model.fit(**QUIET)
    assert any("where the chains did not go" in str(each.message) for each in caught)


@pytest.mark.parametrize(("mean", "conflicts"), [(0.6, []), (0.3, ["phi:soi"])])
def test_a_conflict_is_judged_with_the_missing_value_free(mean, conflicts):
    model = cr.CJS(DATA, "~ soi", fixed={"p": 1}, priors={"phi:soi": cr.Prior(mean, 0.01)}, **GAP)
    found = Posterior(unwrap(model), sample(unwrap(model), Settings(seed=1))).conflicts
    assert [each.key for each in found] == conflicts
    if conflicts:
        slope, product = found[0].freed.beta[1:]
        assert slope == pytest.approx(0.6, abs=0.1)
        assert product > 0.3


def test_an_attached_model_shows_a_missing_year_as_missing():
    import pymc as pm

    with pm.Model():
        table = cr.CJS(DATA, "~ soi", fixed={"p": 1}, **GAP).attach("birds").table("phi")
    assert table["soi"].isna().sum() == 1
