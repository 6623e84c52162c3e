"""Recoveries, live and dead, known fates and m-arrays. All the data are simulated or invented."""

from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats
from scipy.special import expit, logit
from support.fates import as_pairs, live_dead_chance, recovery_chance, ringed
from support.figures import faults
from support.inside import by_row
from support.oracle import all_histories
from support.simulator import QUIET

import bayescr as cr
from bayescr.api.facade import unwrap

INTERVALS, EVERY = np.array([1, 2, 0.5]), all_histories(4, 3)
RINGED_ONCE = np.array([row for row in EVERY if recovery_chance(row, False, [0.5] * 3, [0.1] * 3)])


def chances(model, values):
    parts = unwrap(model).coefficients.parts.values()
    beta = np.array([values[label] for part in parts for label in part.labels])
    return np.exp(by_row(model, beta))


def is_near(table, truth):
    return bool((np.abs(table["estimate"] - truth) < 3 * table["sd"]).all())


def in_pairs(events, form="live-dead", **covariates):
    return cr.read(pd.DataFrame({"ch": as_pairs(events), **covariates}), format=form)


def test_sebers_form_with_unequal_intervals():
    model = cr.DeadRecovery(cr.Histories(RINGED_ONCE, dead=2, intervals=INTERVALS))
    phi = 0.7**INTERVALS
    expected = [recovery_chance(row, False, phi, (1 - phi) * 0.3) for row in RINGED_ONCE]
    found = chances(model, {"phi:Intercept": logit(0.7), "r:Intercept": logit(0.3)})
    np.testing.assert_allclose(found, expected, rtol=1e-10)


def test_brownies_form_does_not_force_survival_and_recovery_under_one():
    model = cr.DeadRecovery(cr.Histories(RINGED_ONCE, dead=2), f="~ 1")
    expected = np.array([recovery_chance(row, False, [0.9] * 3, [0.3] * 3) for row in RINGED_ONCE])
    found = chances(model, {"phi:Intercept": logit(0.9), "f:Intercept": logit(0.3)})
    np.testing.assert_allclose(found, expected, rtol=1e-10)
    plan = cr.DeadRecovery(cr.Histories.from_releases([20_000, 0, 0, 0], dead=2), f="~ 1")
    counts = cr.gof.marray(plan.simulate(phi=0.9, f=0.3, seed=1)).iloc[0, 1:]
    cells = np.array([0.3, 0.27, 0.243, 0.187])
    assert stats.chisquare(counts.to_numpy(float), 20_000 * cells).pvalue > 0.001
    with pytest.raises(cr.InputError, match="more animals would be recovered than were ringed"):
        plan.simulate(phi=0.9, f=0.5)
    with pytest.raises(cr.InputError, match="more animals would be recovered than were ringed"):
        cr.recovery(plan, {"phi": 0.9, "f": 0.5}, replicates=2)


@pytest.mark.parametrize("across_gaps", ["lasts", "fades"])
def test_burnhams_model_with_a_trap_effect_transients_classes_losses_and_a_gap(across_gaps):
    def capture(t, before):
        is_aware = t - 1 in before or (across_gaps == "lasts" and t == 2)
        return (t != 1) * expit(-0.4 + 1.1 * is_aware)

    def chance(row, removed):
        each = [(0.7, 0.3), (expit(logit(0.7) + 0.8), expit(logit(0.3) - 0.5))]
        return np.dot(
            [0.6, 0.4],
            [
                live_dead_chance(row, removed, phi**INTERVALS, r, 0.8**INTERVALS, capture, 0.25)
                for phi, r in each
            ],
        )

    cases = [(row, lost) for row in EVERY for lost in (0, 1) if row[1] != 1 and chance(row, lost)]
    events, removed = zip(*cases, strict=True)
    data = cr.Histories(events, dead=2, removed=removed, intervals=INTERVALS, unsurveyed=[2])
    model = cr.LiveDead(
        data, "~ mixture", "~ aware", "~ mixture", tau="~ 1", across_gaps=across_gaps
    )
    usual = {"phi": 0.7, "r": 0.3, "fidelity": 0.8, "tau": 0.25, "p": expit(-0.4)}
    values = {f"{name}:Intercept": logit(value) for name, value in usual.items()}
    values |= {"phi:mixture[2]": 0.8, "r:mixture[2]": -0.5, "p:aware": 1.1}
    found = chances(model, values | {"pi:mixture[2]": logit(0.4)})
    np.testing.assert_allclose(found, [chance(*case) for case in cases], rtol=1e-10)


@cache
def storks():
    truth = {"p": 0.4, "aware": 0.7, "fidelity": 0.85, "tau": 0.3}
    events = ringed(1, np.arange(4000) % 7, 9, 0.8, 0.3, **truth)
    return cr.LiveDead(in_pairs(events), p="~ aware", tau="~ 1").fit(500, 500, **QUIET)


def test_true_survival_is_parted_from_fidelity():
    fit = storks()
    assert fit.warnings == []
    assert is_near(fit.summary(), [0.8, 0.3, 0.3, 0.85, 0.4, 0.7])
    apparent = cr.CJS(fit.model.data.without_deaths(), p="~ aware", tau="~ 1").mle()
    assert is_near(apparent.estimates("phi"), 0.8 * 0.85)
    assert not fit.check(50).table["flagged"].any()
    assert fit.states("away", 2).coords["state"].values.tolist() == ["present", "away", "dead"]


def test_the_last_fidelity_and_capture_have_no_parameter_as_in_mark():
    model = cr.LiveDead(storks().model.data, *["~ time"] * 4)
    sizes = {name: len(each.entries) for name, each in unwrap(model).parameters.items()}
    assert sizes == {"phi": 8, "r": 8, "fidelity": 7, "p": 7}
    assert "cannot determine phi[time=8], r[time=8], fidelity[time=7], p[time=8]" in "".join(
        quietly(model.mle).warnings
    )


def quietly(function):
    with pytest.warns(cr.BayesCRWarning):
        return function()


def test_the_tests_and_checks_find_what_the_plain_model_lacks():
    data = storks().model.data
    report = cr.gof.check(data)
    live = cr.gof.check(data.without_deaths())
    pd.testing.assert_frame_equal(report.table.loc[live.table.index], live.table)
    assert 'cr.LiveDead(data, phi="~ 1", p="~ time + aware", tau="~ 1")' in report.models
    flagged = cr.LiveDead(data).fit(500, 500, **QUIET).check(50).table["flagged"]
    assert flagged[["3.SR", "2.CT"]].all()
    table = storks().expected()
    assert table.groupby("fate")["observed"].sum()["dead"] == (data.events == 2).sum()
    assert stats.chi2.sf((table["residual"] ** 2).sum(), len(table) - 8) > 0.001


@cache
def ducks():
    first, is_young = np.arange(12_000) % 7, np.arange(12_000) % 2 == 0
    phi = np.where(is_young[:, None] & (np.arange(7) == first[:, None]), 0.4, 0.7)
    return in_pairs(ringed(2, first, 8, phi, 0.25), ringed=np.where(is_young, "Young", "Adult"))


def test_birds_ringed_as_young_and_as_adults():
    report = cr.gof.check(ducks())
    assert report.table.loc["direct recoveries", "z"] > 3
    assert "do not apply" in report.advice
    best = eval(report.models[0], {"cr": cr, "data": ducks()}).mle()
    assert is_near(best.summary(), [0.7, 0.4, 0.25, 0.25])
    adults = ducks().select(ducks().covariates["ringed"] == "Adult")
    assert cr.gof.check(adults).table["pvalue"].min() > 0.01
    young = ducks().select(ducks().covariates["ringed"] == "Young")
    assert "cannot tell a first year's survival" in cr.gof.check(young).advice
    for formula, age in (("~ new", None), ("~ juvenile", "ringed")):
        with pytest.warns(cr.BayesCRWarning, match="all the animals were ringed at one age"):
            cr.DeadRecovery(young, formula, f"{formula} + time", initial_age=age)
    with pytest.warns(cr.BayesCRWarning, match="the young never grow up"):
        cr.DeadRecovery(ducks(), "~ ringed")
    every_other = quietly(lambda: ducks().select(occasions=[1, 3, 5, 7, 8]))
    with pytest.warns(cr.BayesCRWarning, match="juvenile holds for the whole of an interval"):
        cr.DeadRecovery(every_other, "~ juvenile", initial_age="ringed")


def test_deaths_in_the_first_year_are_not_taken_for_transients():
    first = np.arange(3000) % 6
    events = ringed(8, first, 8, np.where(np.arange(7) == first[:, None], 0.45, 0.8), 0.3, p=0.5)
    assert cr.gof.check(in_pairs(events)).models[0] == 'cr.LiveDead(data, phi="~ new", p="~ time")'
    lossy = cr.Histories(events, dead=2, removed=(events[:, -2] == 1) & (events[:, -1] == 0))
    assert "losses" in cr.gof.check(lossy).table.loc["direct recoveries", "note"]


def test_states_are_not_given_where_the_model_has_no_survival():
    data = cr.Histories(["1D0", "10D", "100"], counts=[20, 12, 68], dead="D")
    seber, brownie = (cr.DeadRecovery(data, **{name: "~ 1"}).mle() for name in "rf")
    alive = [fit.states("alive").sel(row=2, state="alive").values for fit in (seber, brownie)]
    np.testing.assert_allclose(
        alive, [[1, 0.48 / 0.68, 0.36 / 0.68], [1, 0.48 / 0.68, np.nan]], 1e-4
    )
    data = cr.Histories(["111", "110", "1D0"], dead="D", known_fate=True)
    assert cr.KnownFate(data).mle().paths().iloc[1].isna().tolist() == [False, False, True]


def test_the_test_of_direct_recoveries_is_pearsons():
    cells = [[30, 20, 10], [0, 45, 15], [0, 0, 20]]
    frame = pd.DataFrame(cells, columns=["a", "b", "c"]).assign(ringed=200)
    found = cr.gof.check(cr.read(frame)).table.loc["direct recoveries", "statistic"]
    assert found == pytest.approx(stats.chi2_contingency([[20, 10], [45, 15]], False).statistic)


def test_a_users_own_juvenile_stays_theirs():
    data = cr.Histories(["110", "101", "111"], covariates={"juvenile": [0, 1, 1]})
    assert len(unwrap(cr.CJS(data, "~ juvenile")).parameters["phi"].entries) == 2
    with pytest.raises(cr.InputError, match="juvenile needs each animal's age at marking"):
        cr.CJS(cr.Histories(["110", "101"]), "~ juvenile")


@cache
def tagged():
    """With staggered entry, gaps and censoring. Also the animals x intervals watched and died."""
    rng, first, is_male = np.random.default_rng(3), np.arange(900) % 5, np.arange(900) % 2 == 0
    events = ringed(3, first, 9, np.where(is_male, 0.8, 0.9)[:, None], 1, p=1)
    watched = (events[:, :-1] == 1) & (
        (rng.random((900, 8)) < 0.8) | (np.arange(8) == first[:, None])
    )
    died = watched & (events[:, 1:] == 2)
    text = ["".join(row) for row in np.where(died, "11", np.where(watched, "10", "00"))]
    frame = pd.DataFrame({"ch": text, "sex": np.where(is_male, "M", "F")})
    return cr.read(frame, format="known-fate"), watched, died, is_male


def test_known_fates_are_binomial_trials_and_the_curve_is_kaplan_meiers():
    data, watched, died, is_male = tagged()
    best = cr.KnownFate(data, "~ sex * time").mle()
    curve = best.derived("survival_curve")
    for sex, own in (("F", ~is_male), ("M", is_male)):
        survival = 1 - died[own].sum(axis=0) / watched[own].sum(axis=0)
        rows = curve[curve["sex"] == sex]
        np.testing.assert_allclose(rows["estimate"], np.cumprod([1, *survival]), atol=1e-6)
        assert rows["at_risk"].tolist() == [*watched[own].sum(axis=0), 0]
    np.testing.assert_allclose(best.expected()["expected"], best.expected()["observed"], atol=1e-3)
    assert best.qaicc == pytest.approx(best.deviance + 32 + 32 * 17 / (watched.sum() - 17))


def test_the_posterior_curve_and_its_picture():
    fit = cr.KnownFate(tagged()[0], "~ sex").fit(**QUIET)
    ends = fit.derived("survival_curve").query("time == 9")
    assert is_near(ends, np.array([0.9, 0.8]) ** 8)
    assert not fit.check(50).table["flagged"].any()
    for ax in (fit.plot("survival_curve"), fit.model.data.plot(), ducks().plot_marray()):
        assert not faults(ax.figure)
    plt.close("all")


def test_a_curve_ends_where_no_animal_was_at_risk():
    frame = pd.DataFrame({"ch": ["100010", "110000", "000011", "100000"]})
    best = cr.KnownFate(cr.read(frame, format="known-fate")).mle()
    with pytest.warns(cr.BayesCRWarning, match="No animal was at risk after 2"):
        assert best.derived("survival_curve")["time"].tolist() == [1, 2]


def test_harm_from_tagging_is_found():
    first = np.arange(900) % 5
    events = ringed(4, first, 7, np.where(np.arange(6) == first[:, None], 0.75, 0.9), 1, p=1)
    report = cr.gof.check(in_pairs(events, "known-fate"))
    assert report.models[0] == 'cr.KnownFate(data, phi="~ new")'
    assert np.isnan(report.c_hat)
    with pytest.warns(cr.BayesCRWarning, match="that of no one animal"):
        cr.KnownFate(in_pairs(events, "known-fate"), "~ new").mle().derived("survival_curve")


def test_the_default_prior_suits_daily_known_fates():
    events = ringed(5, np.zeros(40, int), 201, 0.998, 1, p=1)
    model = cr.KnownFate(in_pairs(events, "known-fate"))
    fit, best = model.fit(**QUIET), model.mle()
    assert fit.warnings == []
    assert "Normal(5.66, 1.5)" in str(model)
    ours, theirs = fit.coefficients().iloc[0], best.coefficients().iloc[0]
    assert abs(ours["estimate"] - theirs["estimate"]) < 0.2 * theirs["sd"]


@pytest.mark.parametrize("family", [cr.DeadRecovery, cr.LiveDead, cr.KnownFate])
def test_an_unknown_sex_is_summed_out(family):
    is_known = family is cr.KnownFate
    p = {cr.DeadRecovery: 0, cr.LiveDead: 0.5, cr.KnownFate: 1}[family]
    events = ringed(6, np.arange(40) % 3, 5, 0.6, 1 if is_known else 0.5, p=p)

    def of(sexes, **missing):
        data = cr.Histories(events, covariates={"sex": sexes}, dead=2, known_fate=is_known)
        values = dict.fromkeys(("r:Intercept", "p:Intercept", "fidelity:Intercept"), 0.3)
        values |= {"phi:Intercept": 0.2, "phi:sex[M]": 0.9, "sex_share:sex[M]": 0}
        return chances(family(data, "~ sex", **missing), values)[2:]

    both = [of(["F", "M", *[sex] * 38]) for sex in "FM"]
    unknown = of(["F", "M", *[None] * 38], missing={"sex": "estimate"})
    np.testing.assert_allclose(unknown, np.mean(both, axis=0), rtol=1e-10)


def test_a_covariate_may_be_blank_after_a_death():
    masses = {"mass_1": [5.0, 6, 7, 4], "mass_2": [None, 7.0, 5, 6]}
    data = cr.Histories(["1D0", "11D", "111", "111"], covariates=masses, dead="D", known_fate=True)
    found = chances(cr.KnownFate(data, "~ mass"), {"phi:Intercept": 0, "phi:mass": 0.1})
    np.testing.assert_allclose(found[:2], [expit(-0.5), expit(0.6) * expit(-0.7)])


@pytest.mark.parametrize("engine", ["tape", "scan"])
def test_brownies_form_in_pymc(engine):
    model = cr.DeadRecovery(cr.Histories(RINGED_ONCE, dead=2), f="~ 1")
    built, phi, f = model.build(engine), np.full(3, 0.5), np.full(3, 0.08)
    with built:
        total = pm.logp(built.observed_RVs[0], built.rvs_to_values[built.observed_RVs[0]]).sum()
    found = total.eval({rv: np.zeros(1) for rv in built.free_RVs}, mode="FAST_COMPILE")
    expected = sum(np.log(recovery_chance(row, False, phi, f)) for row in RINGED_ONCE)
    assert found == pytest.approx(expected)


@cache
def whole_and_array():
    intervals = np.array([1, 2, 1, 1, 0.5, 1])
    events = ringed(7, np.arange(900) % 5, 7, 0.8**intervals, 0, p=0.4, aware=0.7)
    whole = cr.Histories(events, intervals=intervals)
    return whole, cr.Histories.from_marray(cr.gof.marray(whole), intervals=whole.intervals)


@pytest.mark.filterwarnings("ignore:gamma is from one occasion")
@pytest.mark.parametrize(
    "arguments",
    [{"p": "~ time + aware"}, {"p": "~ since", "memory": 2}, {"gamma": "~ 1", "fixed": {"p": 0.8}}],
)
def test_an_m_array_has_the_likelihood_of_its_histories(arguments):
    ours, theirs = (cr.CJS(data, **arguments).mle() for data in whole_and_array())
    assert (ours.deviance, ours.qaicc) == pytest.approx((theirs.deviance, theirs.qaicc))
    np.testing.assert_allclose(*(fit.expected()["expected"] for fit in (ours, theirs)), rtol=1e-4)


def test_an_m_array_has_test_2_and_no_other(tmp_path):
    whole, array = (cr.gof.check(data) for data in whole_and_array())
    tables = (own.table.loc[["2.CT", "2.CL"]] for own in (whole, array))
    pd.testing.assert_frame_equal(*tables, check_dtype=False)
    assert set(array.table.loc[["3.SR", "association"], "note"]) == {"needs whole histories"}
    assert not any("mixture" in call or "tau" in call for call in array.models)
    fit = cr.CJS(whole_and_array()[1], p="~ aware").fit(**QUIET)
    assert fit.check(50).table["flagged"].to_dict() == {"Freeman-Tukey": False, "2.CT": False}
    fit.save(tmp_path / "fit.nc")
    assert str(cr.load(tmp_path / "fit.nc")) == str(fit)
    with pytest.raises(cr.InputError, match="none can be left out"):
        cr.compare({"one": fit, "other": fit})


def test_m_arrays_by_age_at_release_have_ages():
    table = {"young": [[10, 4], [0, 12]], "adult": [[30, 8], [0, 33]]}
    data = cr.Histories.from_marray(table, [60, 70])
    model = cr.CJS(data, "~ juvenile", initial_age="group")
    with pytest.warns(cr.BayesCRWarning, match="the young never grow up"):
        cr.CJS(data, "~ group")
    array = cr.gof.marray(whole_and_array()[0])
    advice = cr.gof.check(cr.Histories.from_marray({"young": array, "adult": array}))
    assert (
        advice.models[0]
        == 'cr.CJS(data, phi="~ juvenile", p="~ time + aware", initial_age="group")'
    )
    found = chances(
        model, {"phi:Intercept": logit(0.8), "phi:juvenile": -logit(0.8), "p:Intercept": 0}
    )
    assert found[:2] == pytest.approx([0.5 * 0.5, 0.5 * 0.5 * 0.8 * 0.5])


def _data():
    live, (_, array) = cr.Histories(["110", "101"]), whole_and_array()
    return {"live": live, "array": array, "ducks": ducks(), "known": tagged()[0]} | {
        "both": cr.Histories(["11D", "101"], dead="D")
    }


@pytest.mark.parametrize(
    ("family", "data", "arguments", "message"),
    [
        (cr.CJS, "both", {}, "cr.LiveDead.*without_deaths"),
        (cr.Multistate, "ducks", {}, "cr.DeadRecovery"),
        (cr.JollySeber, "known", {}, "cr.KnownFate"),
        (cr.Closed, "array", {}, "an m-array. Fit them with cr.CJS"),
        (cr.DeadRecovery, "live", {}, "cr.CJS.*format='live-dead'"),
        (cr.DeadRecovery, "both", {}, "no live recaptures.*cr.LiveDead"),
        (cr.LiveDead, "ducks", {}, "needs live recaptures.*cr.DeadRecovery"),
        (cr.LiveDead, "known", {}, "cr.KnownFate"),
        (cr.KnownFate, "both", {}, "cr.LiveDead.*format='known-fate'"),
        (cr.DeadRecovery, "ducks", {"r": "~ 1", "f": "~ 1"}, "Give one"),
        (cr.DeadRecovery, "ducks", {"phi": "~ aware"}, "aware follows recaptures"),
        (cr.KnownFate, "known", {"phi": "~ mixture"}, "dies only once"),
        (cr.CJS, "array", {"phi": "~ new"}, "first marked, so there is no new"),
        (cr.CJS, "array", {"phi": "~ Age"}, "there is no Age"),
        (cr.CJS, "array", {"fixed": {"phi[cohort=1]": 0.5}}, "there is no cohort"),
        (cr.CJS, "array", {"p": "~ (1 | id)"}, "which records are of one animal"),
        (cr.CJS, "array", {"p": "~ mixture"}, "which records are of one animal"),
        (cr.CJS, "array", {"tau": "~ 1", "transience": "state"}, "as tau must"),
        (cr.CJS, "array", {"p": "~ aware", "memory": "permanent"}, "cannot be permanent"),
    ],
)
def test_what_is_refused(family, data, arguments, message):
    with pytest.raises(cr.InputError, match=message):
        family(_data()[data], **arguments)


def test_a_constant_recovery_over_unequal_intervals_warns():
    with pytest.warns(cr.BayesCRWarning, match="intervals differ in length, but f does not"):
        cr.DeadRecovery(cr.Histories(RINGED_ONCE, dead=2, intervals=INTERVALS), f="~ 1")


def test_a_year_without_reports_warns_and_can_be_fixed():
    events = ringed(9, np.arange(3000) % 5, 7, 0.7, 0.3)
    events[:, -1] = 0
    with pytest.warns(cr.BayesCRWarning, match=r"give fixed={'r\[time=6\]': 0}"):
        cr.DeadRecovery(in_pairs(events))
    best = cr.DeadRecovery(in_pairs(events), fixed={"r[time=6]": 0}).mle()
    assert is_near(best.estimates("phi"), 0.7)
