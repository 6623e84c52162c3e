"""Random effects, prediction and derived values."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, logit
from support.inside import changed
from support.oracle import all_histories, numerical_gradient

import bayescr as cr
from bayescr.api.facade import unwrap

QUIET = {"seed": 1, "progressbar": False}
K, N = 41, 12_000
ENDS = ["estimate", "lower", "upper"]


def simulated(logits, rng, **options):
    """Histories with survival `logits` (animals x intervals) and capture 0.7."""
    size, n_occasions = logits.shape[0], logits.shape[1] + 1
    first = np.arange(size)[:, None] % (n_occasions - 1)
    dies = (rng.random(logits.shape) > expit(logits)) & (np.arange(n_occasions - 1) >= first)
    alive = np.c_[np.ones(size), np.cumprod(~dies, axis=1)] * (np.arange(n_occasions) > first)
    caught = alive * (rng.random(alive.shape) < 0.7) + (np.arange(n_occasions) == first)
    return cr.Histories(caught.astype(int), **options)


def assert_covers(table, truth):
    for name, value in truth.items():
        assert abs(table.loc[name, "estimate"] - value) < 3 * table.loc[name, "sd"], name


@pytest.fixture(scope="module")
def yearly():
    rng = np.random.default_rng(1)
    soi = rng.normal(size=K + 1)
    logits = 1 + 0.5 * soi[: K - 1] + 0.4 * rng.normal(size=K - 1)
    data = simulated(np.tile(logits, (N, 1)), rng)
    table = pd.DataFrame({"soi": soi}, range(1, K + 2))
    return cr.CJS(data, "~ soi + (1 | time)", time_covariates=table).fit(**QUIET)


@pytest.mark.study
def test_the_real_data_sample_cleanly_with_default_settings(shearwaters, soi, storks):
    p, formula = "~ time + aware", "~ soi + (1 | time)"
    for model in (
        cr.CJS(shearwaters, formula, p, "~ 1", time_covariates=soi),
        cr.CJS(shearwaters, "~ 1", p, formula, time_covariates=soi),
        cr.CJS(storks[0], "~ kita + (1 | time)", time_covariates=storks[1]),
    ):
        fit = model.fit(**QUIET)
        assert unwrap(fit).mixing["r_hat"].max() < 1.01
        assert unwrap(fit).mixing["ess"].min() > 400
        assert not fit.idata["sample_stats"]["diverging"].any()


def test_units_and_labels_do_not_change_the_estimates(storks):
    data, kita = storks
    site, tables = np.resize([0, 1, 2], 321), []
    for names, factor in (("abc", 1), ("zxy", 1000)):
        birds = cr.Histories(data.events, covariates={"site": np.array(list(names))[site]})
        model = cr.CJS(birds, "~ kita + (1 | time)", "~ site", time_covariates=kita * factor)
        fit = model.fit(**QUIET)
        rows = [*fit.summary().index[:16], *(f"p[site={name}]" for name in names)]
        tables.append(fit.summary().loc[rows].reset_index(drop=True))
    error = np.sqrt(sum(table["sd"] ** 2 / table["ess"] for table in tables))
    assert (abs(tables[0]["estimate"] - tables[1]["estimate"]) < 4 * error).all()


def test_slope_spread_and_explained_share_are_recovered(yearly):
    truth = {"phi:Intercept": 1, "phi:soi": 0.5, "phi:sd(1|time)": 0.4}
    assert_covers(yearly.coefficients(), truth)
    explained = 0.25 * unwrap(yearly.model).grid.times["soi"][: K - 1].var()
    share = yearly.explained_variance("phi")
    assert_covers(share, {"soi": explained / (explained + 0.16)})
    assert share["sd"].item() < 0.15


def test_colony_effects_and_random_slopes_are_recovered():
    rng = np.random.default_rng(2)
    colony, heavy = np.arange(6000) // 200, rng.choice([0.0, 10.0], 6000)
    logits = 0.8 + rng.normal(0, 0.5, 30)[colony] + rng.normal(0, 0.06, 30)[colony] * (heavy - 5)
    data = simulated(np.tile(logits, (4, 1)).T, rng, covariates={"colony": colony, "mass": heavy})
    fit = cr.CJS(data, "~ mass + (mass | colony)").fit(**QUIET)
    assert_covers(fit.coefficients(), {"phi:sd(1|colony)": 0.5, "phi:sd(mass|colony)": 0.06})
    table = fit.predict("phi", {"colony": [3, 99], "mass": 10})
    fitted = fit.estimates("phi").query("colony == 3 and mass == 10")
    np.testing.assert_allclose(table.loc[[0], ENDS], fitted[ENDS])
    assert table["sd"][1] > 2 * table["sd"][0]


def test_individual_effects_are_recovered():
    plan = cr.CJS(cr.Histories.from_releases([300] + [0] * 11), p="~ (1 | id)")
    data = plan.simulate({"phi": 0.93, "p:Intercept": 0, "p:sd(1|id)": 1.2}, seed=1)
    fit = changed(plan, data).fit(**QUIET)
    assert_covers(fit.coefficients(), {"p:sd(1|id)": 1.2, "phi:Intercept": logit(0.93)})
    assert fit.coefficients().loc["p:sd(1|id)", "lower"] > 0.5
    with pytest.warns(cr.BayesCRWarning) as caught:
        cr.compare({"id": fit, "plain": cr.CJS(data).fit(**QUIET)})
    assert any("an effect for each animal" in str(warning.message) for warning in caught)
    with pytest.raises(cr.InputError, match=r"random effect \(1\|id\).*Use fit\(\)"):
        fit.model.mle()


def test_autocorrelated_years_are_recovered_and_carried_forward():
    rng = np.random.default_rng(3)
    effects = [0.5 * rng.normal()]
    for _ in range(59):
        effects.append(0.8 * effects[-1] + 0.3 * rng.normal())
    data = simulated(np.tile(0.5 + np.array(effects), (4000, 1)), rng)
    fit = cr.CJS(data, "~ ar1(time)").fit(**QUIET)
    assert_covers(fit.coefficients(), {"phi:sd(time)": 0.5, "phi:rho(time)": 0.8})
    assert fit.coefficients().loc["phi:rho(time)", "lower"] > 0
    assert fit.predict("phi", {"time": [60, 61, 70]})["sd"].is_monotonic_increasing


def test_the_gradient_of_the_posterior_with_random_effects():
    model = cr.CJS(cr.Histories(all_histories(5)), "~ ar1(time) + (Age | cohort)", "~ (1 | id)")
    likelihood, coefficients = unwrap(model).likelihood, unwrap(model).coefficients
    packed = likelihood.packed
    point = coefficients.draw(1, np.random.default_rng(0))[0]
    gradient, spare = np.empty((2, len(point)))
    likelihood.kernel.log_posterior(point, *packed, gradient)
    expected = numerical_gradient(
        lambda x: likelihood.kernel.log_posterior(x, *packed, spare), point
    )
    np.testing.assert_allclose(gradient, expected, atol=1e-6)


def test_a_spline_follows_a_hump_and_does_not_extrapolate():
    rng = np.random.default_rng(4)
    mass = rng.choice(np.linspace(-2, 2, 21), N)
    data = simulated(np.tile(1.5 - 0.6 * mass**2, (5, 1)).T, rng, covariates={"mass": mass})
    result = cr.CJS(data, "~ bs(mass, df=4)").mle()
    grid = np.array([-1.9, -0.7, 0.1, 1.3])
    assert_covers(
        result.predict("phi", {"mass": grid}), dict(enumerate(expit(1.5 - 0.6 * grid**2)))
    )
    with pytest.raises(cr.InputError, match="fitted from -2 to 2"):
        result.predict("phi", {"mass": [3]})


def test_prediction_with_and_without_year_effects(yearly):
    a, b = yearly.idata["posterior"]["phi_coef"].values.reshape(-1, 2).T
    sd, soi = (
        yearly.idata["posterior"]["phi_sd"].values.ravel(),
        unwrap(yearly.model).grid.times["soi"],
    )
    typical = yearly.predict("phi", {"soi": [-1, 2]})
    np.testing.assert_allclose(typical["estimate"], [expit(a + b * x).mean() for x in (-1, 2)])
    pd.testing.assert_frame_equal(yearly.predict("phi"), yearly.estimates("phi"))
    future = yearly.predict("phi", {"time": [K + 1]})
    draws = expit(a + b * soi[K + 1] + sd * np.random.default_rng(5).normal(size=len(a)))
    np.testing.assert_allclose(
        future[["lower", "upper"]].iloc[0], np.quantile(draws, [0.025, 0.975]), atol=0.015
    )
    without = yearly.predict("phi", {"time": [K + 1]}, random=False)
    assert without["estimate"].item() == pytest.approx(expit(a + b * soi[K + 1]).mean())
    for newdata, message in (({"time": [99]}, "no value of soi"), ({"x": [1]}, "a column for soi")):
        with pytest.raises(cr.InputError, match=message):
            yearly.predict("phi", newdata)


def test_prediction_of_whole_rows_of_moves(public):
    data = cr.read(public("geese.inp"))
    result = cr.Multistate(data, psi="~ state:to + Time", fixed={"psi[state=1, to=3]": 0.01}).mle()
    table = result.predict("psi", {"Time": [2]})
    np.testing.assert_allclose(table[ENDS], result.estimates("psi").query("Time == 2")[ENDS])
    one = result.predict("psi", {"Time": [2], "state": [2], "to": [3]})
    assert one["estimate"].item() == pytest.approx(table["estimate"][5])


def test_contrasts_means_and_life_expectancy(shearwaters):
    fit = cr.CJS(shearwaters, "~ new", "~ time").fit(**QUIET)
    old, new = fit.idata["posterior"]["phi"].values.reshape(-1, 2).T
    contrast = fit.contrast("phi[new=0]", "phi[new=1]")
    assert contrast.loc["difference", "upper"] == pytest.approx(np.quantile(old - new, 0.975))
    assert contrast["probability_higher"].iloc[0] == (old > new).mean()
    p = fit.idata["posterior"]["p"].mean("p_at").values
    assert fit.mean("p")["lower"].item() == pytest.approx(np.quantile(p, 0.025))
    years = fit.life_expectancy("phi[new=0]")[ENDS].iloc[0]
    np.testing.assert_allclose(years, np.quantile(-1 / np.log(old), [0.5, 0.025, 0.975]))
    with pytest.raises(cr.InputError, match="varies with new"):
        fit.life_expectancy()


def test_anodev(storks, reference):
    fits = [
        cr.CJS(storks[0], f, time_covariates=storks[1]).mle() for f in ("~ 1", "~ kita", "~ time")
    ]
    constant, time = fits[0].deviance, fits[2].deviance
    rain = reference["maximum_likelihood"]["stork_rain"]["deviance"]
    f = (constant - rain) / ((rain - time) / 14)
    expected = [f, 1, 14, stats.f.sf(f, 1, 14), (constant - rain) / (constant - time)]
    np.testing.assert_allclose(cr.anodev(*fits), expected, rtol=1e-3)
    with pytest.raises(cr.InputError, match="in the order"):
        cr.anodev(*fits[::-1])


def test_prediction_heeds_fixed_values_and_doubts_misspellings(public):
    result = cr.CJS(
        cr.read(public("dipper.csv")), "~ I(sex == 'M')", fixed={"phi[new=1]": 0.5}
    ).mle()
    assert result.predict("phi", {"sex": "M", "old": [False]})["estimate"].item() == 0.5
    with pytest.warns(cr.BayesCRWarning, match="no row is taken to be the fixed"):
        result.predict("phi", {"sex": ["M"]})
    with pytest.warns(cr.BayesCRWarning, match="year is no variable"):
        result.predict("phi", {"sex": "M", "new": 0, "year": [1982]})
    with pytest.raises(cr.InputError, match="unknown level of sex 'male'"):
        result.predict("phi", {"sex": ["male"], "new": 0})
