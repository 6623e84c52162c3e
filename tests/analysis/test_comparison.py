"""Model comparison and averaging."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp
from support.inside import by_row, changed, one_row_each
from support.simulator import events_of

import bayescr as cr
from bayescr.analysis.loo import stacking_weights
from bayescr.api.facade import unwrap

QUIET = {"seed": 1, "progressbar": False}


@pytest.fixture(scope="module")
def fits(shearwaters):
    formulas = {"plain": "~ time", "trap": "~ time + aware"}
    return {name: cr.CJS(shearwaters, "~ new", p).fit(**QUIET) for name, p in formulas.items()}


def test_loo_prefers_the_trap_effect_and_is_the_same_for_pooled_histories(fits, shearwaters):
    table = cr.compare(fits)
    assert table.index.tolist() == ["trap", "plain"]
    assert table.loc["plain", "elpd_diff"] < -2 * table.loc["plain", "se_diff"]
    np.testing.assert_allclose(table["p_loo"], [10, 9], atol=1.5)
    events, counts = np.unique(shearwaters.events, axis=0, return_counts=True)
    data = cr.Histories(events, counts=counts, occasions=shearwaters.occasions)
    pooled = {name: cr.Fit(changed(fit.model, data), fit.idata) for name, fit in fits.items()}
    for others in (pooled, {"plain": pooled["plain"], "trap": fits["trap"]}):
        pd.testing.assert_frame_equal(cr.compare(others), table, atol=1e-5)


def test_loo_agrees_with_refitting_without_each_animal():
    rows, counts = (
        ["1111", "1100", "1010", "1000", "0111", "0101", "0010"],
        np.array([3, 5, 2, 9, 4, 2, 6]),
    )
    model = cr.CJS(cr.Histories(rows, counts=counts))
    scores = []
    for i, less in enumerate(counts - np.eye(len(rows), dtype=int)):
        draws = unwrap(cr.CJS(cr.Histories(rows, counts=less)).fit(**QUIET)).beta
        scores.append(logsumexp([by_row(model, beta)[i] for beta in draws]) - np.log(len(draws)))
    table = cr.compare({"model": model.fit(**QUIET)})
    assert table["elpd"].item() == pytest.approx(counts @ scores, abs=0.25)
    assert table["p_loo"].item() > 1


def test_stacking_finds_the_mixture_that_made_the_data():
    chances = np.array([[0.7, 0.1], [0.2, 0.3], [0.1, 0.6]])
    weights = stacking_weights(np.log(chances), 1000 * chances @ [0.3, 0.7])
    np.testing.assert_allclose(weights, [0.3, 0.7], atol=1e-5)


def test_loo_of_the_geese_needs_little_memory(public):
    fit = cr.Multistate(one_row_each(cr.read(public("geese.inp")))).fit(**QUIET)
    tracemalloc.start()
    table = cr.compare({"geese": fit})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200e6
    assert table["elpd"].item() == pytest.approx(-73693.267 / 2 - 12, abs=2)


@pytest.mark.filterwarnings("ignore:Estimated at 0 or 1", "ignore:The likelihood has several")
@pytest.mark.study
def test_the_15_models_of_the_2019_paper_on_simulated_data():
    soi = pd.DataFrame({"soi": np.random.default_rng(1).normal(size=19)}, range(1, 20))
    plan = cr.CJS(cr.Histories.from_releases([80] * 19 + [0]), tau="~ 1")
    data = plan.simulate(phi=0.9, tau=0.28, p=0.7, seed=1)
    rows = [  # Survival under A; transience and survival under B and C; capture; np.
        ("~ new + new:soi", "~ soi", "~ 1", "~ time", 22),
        ("~ old + new:time", "~ time", "~ 1", "~ time", 39),
        ("~ new + old:soi", "~ 1", "~ soi", "~ time", 22),
        ("~ new", "~ 1", "~ 1", "~ time", 21),
        ("~ new", "~ 1", "~ 1", "~ 1", 3),
    ]
    fits = {}
    for k, (by_age, tau, phi, p, _) in enumerate(rows):
        fits[f"A{k}"] = cr.CJS(data, by_age, p, time_covariates=soi).mle()
        for letter, kind in (("B", "state"), ("C", "transition")):
            fits[f"{letter}{k}"] = cr.CJS(data, phi, p, tau, kind, time_covariates=soi).mle()
    table, n = cr.compare(fits), data.events[:, :-1].sum()
    for k, row in enumerate(rows):
        assert table.loc[[f"A{k}", f"B{k}", f"C{k}"], "np"].tolist() == [row[-1]] * 3
        assert table.loc[f"B{k}", "qaicc"] == pytest.approx(table.loc[f"C{k}", "qaicc"], abs=1e-4)
    k = table["np"]
    np.testing.assert_allclose(table["qaicc"], table["deviance"] + 2 * k * n / (n - k - 1))
    odds = np.exp(-table["delta_qaicc"] / 2)
    np.testing.assert_allclose(table["weight"], odds / odds.sum())


def test_fits_that_cannot_be_compared_are_refused(fits, shearwaters, public):
    plain, geese = cr.CJS(shearwaters).mle(), cr.read(public("geese.inp"))
    sites = cr.Multistate(geese).mle()
    for a, b, message in (
        (plain, cr.CJS(cr.Histories(shearwaters.events[1:])).mle(), "different data"),
        (plain, cr.CJS(shearwaters.split()).mle(), "different data"),
        (sites, cr.CJS(geese.binary()).mle(), "different data"),
        (sites, cr.Multistate(geese, pi="~ 1").mle(), "Give pi to both"),
        (plain, plain.model.mle(c_hat=2), "different c_hat"),
        (plain, fits["plain"], "all from fit"),
    ):
        with pytest.raises(cr.InputError, match=message):
            cr.compare({"a": a, "b": b})


def test_a_year_level_covariate_is_the_wrong_question_for_loo(fits, shearwaters, soi):
    climate = cr.CJS(shearwaters, "~ new + soi", "~ time", time_covariates=soi).fit(**QUIET)
    with pytest.warns(cr.BayesCRWarning, match="year-level covariate soi"):
        cr.compare({"plain": fits["plain"], "soi": climate})


def test_model_averaging(fits, public):
    data = cr.read(public("dipper.csv"))
    results = {phi: cr.CJS(data, phi).mle() for phi in ("~ 1", "~ sex")}
    w = cr.compare(results)["weight"][list(results)].to_numpy()
    both, female = (result.estimates("phi").iloc[0] for result in results.values())
    mean = w @ [both["estimate"], female["estimate"]]
    variance = w @ [e["sd"] ** 2 + (e["estimate"] - mean) ** 2 for e in (both, female)]
    found = cr.average(results, "phi").set_index("sex").loc["F"]
    np.testing.assert_allclose(found[["estimate", "sd"]], [mean, np.sqrt(variance)])

    w, table = cr.compare(fits)["weight"], cr.average(fits, "phi")
    draws = {name: fit.draws("phi[new=0]").iloc[:, 0] for name, fit in fits.items()}
    assert table["estimate"][0] == pytest.approx(sum(w[n] * d.mean() for n, d in draws.items()))
    below = sum(w[n] * (d <= table["lower"][0]).mean() for n, d in draws.items())
    assert below == pytest.approx(0.025, abs=0.001)
    assert len(cr.average(fits, "p")) == 13


def test_averaging_keeps_each_model_to_its_own_covariates_and_states(shearwaters, soi):
    lags = {
        lag: cr.CJS(shearwaters, "~ soi", time_covariates=soi.shift(-lag)).mle() for lag in (0, 1)
    }
    w, years = cr.compare(lags)["weight"], {"time": range(2001, 2008)}
    expected = sum(
        w[lag] * result.predict("phi", years)["estimate"] for lag, result in lags.items()
    )
    np.testing.assert_allclose(cr.average(lags, "phi")["estimate"], expected)
    same = {p: cr.CJS(shearwaters, p=p).mle() for p in ("~ aware", "~ since")}
    np.testing.assert_allclose(
        sorted(cr.average(same, "p")["estimate"]),
        same["~ aware"].estimates("p")["estimate"],
        atol=1e-6,
    )
    with pytest.raises(cr.InputError, match="differ in memory"):
        cr.average(same | {"longer": cr.CJS(shearwaters, p="~ since", memory=2).mle()}, "p")


def test_an_average_needs_one_meaning(public):
    birds = cr.read(public("dipper.csv"))
    events, wing = birds.events, birds.covariates["wing_length"]

    def fitted(phi, **options):
        return cr.CJS(cr.Histories(events, **options), phi).mle()

    yearly, monthly = fitted("~ 1"), fitted("~ 1", intervals=[12] * 6)
    for one, other, message in (
        (yearly, monthly, "not per the same unit of time"),
        (fitted("~ time"), fitted("~ time", occasions=range(2, 9)), "label their occasions"),
        (*(fitted("~ w", covariates={"w": wing * k}) for k in (1, 10)), "w has other values"),
    ):
        with pytest.raises(cr.InputError, match=message):
            cr.average({"one": one, "other": other}, "phi")
    capture = cr.average({"yearly": yearly, "monthly": monthly}, "p")["estimate"].item()
    assert capture == pytest.approx(yearly.estimates("p")["estimate"].item())


@pytest.mark.filterwarnings("ignore::bayescr.BayesCRWarning")
def test_anodev_refuses_models_that_differ_in_more_than_the_years(public):
    birds = cr.read(public("dipper.csv"))
    years = pd.DataFrame({"flood": np.isin(birds.occasions, [1982, 1983])}, birds.occasions)

    def fitted(phi, p="~ 1", **options):
        return cr.CJS(birds, phi, p, time_covariates=years, **options).mle()

    constant, flood, time = fitted("~ 1"), fitted("~ flood"), fitted("~ time")
    for fits, message in (
        ((constant, flood, fitted("~ time", "~ time")), "differ in phi and p"),
        ((fitted("~ 1", fixed={"p": 0.8}), flood, time), "one formula only"),
        ((constant, flood, fitted("~ time + sex")), "only in how they follow the occasions"),
        ((constant, fitted("~ sex"), time), "only in how they follow the occasions"),
    ):
        with pytest.raises(cr.InputError, match=message):
            cr.anodev(*fits)
    by_sex = cr.anodev(*(fitted(f"~ sex{term}") for term in ("", " * flood", " * time")))
    assert by_sex[["df1", "df2"]].tolist() == [2, 8]


@pytest.mark.filterwarnings("ignore::bayescr.BayesCRWarning")
def test_classes_that_are_numbered_by_different_parameters_are_not_averaged():
    data = cr.Histories(events_of(1, [100] * 5, 0.7, 0.6))
    fits = {p: cr.CJS(data, "~ mixture", p).mle(starts=2) for p in ("~ 1", "~ mixture")}
    with pytest.raises(cr.InputError, match="the parameter that numbers them"):
        cr.average(fits, "phi")
