"""Jolly-Seber models, and abundance from a CJS fit. All the data are simulated or invented."""

from functools import cache

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats
from scipy.special import expit
from support.inside import by_row
from support.oracle import all_histories, numerical_gradient
from support.populations import open_chance, open_weight, population
from support.simulator import QUIET

import bayescr as cr
from bayescr.analysis.abundance.choosing import census_of
from bayescr.api.facade import unwrap

EVERY, INTERVALS = all_histories(4), np.array([1, 2, 0.5])
BOTH, LOST = np.vstack([EVERY, EVERY]), np.repeat([False, True], len(EVERY))
UNEQUAL = "ignore:The intervals differ in length"


def beta_of(model, values):
    parts = unwrap(model).coefficients.parts.values()
    return np.array([values[label] for part in parts for label in part.labels])


def happy(t, before):
    return expit(-0.3 + 1.2 * (t - 1 in before))


def tau(t):
    return expit(-0.5 - 0.8 * (t == 0))


COMMON = {
    "phi:Intercept": 1.0,
    "p:Intercept": -0.3,
    "p:aware": 1.2,
    "tau:Intercept": -0.5,
    "tau_start:Intercept": -1.3,
}


def test_entry_with_a_covariate_transients_a_trap_effect_and_losses():
    rain = pd.DataFrame({"rain": [0.5, -1.0, 2.0]}, [1, 2, 3])
    data = cr.Histories(BOTH, removed=LOST, intervals=INTERVALS)
    with pytest.warns(cr.BayesCRWarning, match="no more transients are there at its end"):
        model = cr.JollySeber(data, p="~ aware", entry="~ rain", tau="~ 1", time_covariates=rain)
    beta = beta_of(model, COMMON | {"entry:Intercept": -0.7, "entry:rain": 0.4})
    arriving = [1, *np.exp(-0.7 + 0.4 * rain["rain"])]
    expected = [
        open_chance(*row, arriving, expit(1) ** INTERVALS, happy, tau)
        for row in zip(BOTH, LOST, strict=True)
    ]
    np.testing.assert_allclose(by_row(model, beta), np.log(expected), atol=1e-10)


@pytest.mark.filterwarnings(UNEQUAL)
@pytest.mark.parametrize("fixed", [{}, {"phi": expit(1)}, {"f": 1.3}])
def test_recruits_come_from_the_residents_that_were_released(fixed):
    counts = np.where(LOST, 1, 3)
    data = cr.Histories(BOTH, counts=counts, removed=LOST, intervals=INTERVALS)
    model = cr.JollySeber(data, p="~ aware", f="~ 1", tau="~ 1", fixed=fixed)
    beta, survival = beta_of(model, COMMON | {"f:Intercept": np.log(1.3)}), expit(1) ** INTERVALS
    lost = np.bincount(unwrap(data).last[LOST]) / (counts @ BOTH)
    arriving, residents = [1.0], np.array([1 - tau(0), 0])  # The unaware, and the aware.
    for t, length in enumerate(INTERVALS):
        caught = residents @ expit([-0.3, 0.9])
        residents = np.array([residents.sum() - caught, caught * (1 - lost[t])])
        arriving.append(residents.sum() * ((expit(1) + 1.3) ** length - survival[t]))
        residents = residents * survival[t] + [arriving[-1] * (1 - tau(t + 1)), 0]
    expected = [
        open_chance(*row, arriving, survival, happy, tau) for row in zip(BOTH, LOST, strict=True)
    ]
    np.testing.assert_allclose(by_row(model, beta), np.log(expected), atol=1e-10)
    likelihood = unwrap(model).likelihood
    np.testing.assert_allclose(
        likelihood(beta)[1], numerical_gradient(lambda x: likelihood(x)[0], beta), atol=1e-6
    )


def test_classes_have_other_shares_at_the_start_if_they_differ_in_survival():
    model = cr.JollySeber(cr.Histories(EVERY), "~ mixture", "~ mixture")
    values = {
        "phi:Intercept": 0.2,
        "phi:mixture[2]": 1,
        "p:Intercept": -1,
        "p:mixture[2]": 2,
        "entry:Intercept": -0.5,
    }
    beta = beta_of(model, values | {"pi:mixture[2]": -0.3, "pi_start:mixture[2]": 0.6})
    second, arriving = expit([0.6, -0.3, -0.3, -0.3]), np.exp([0, -0.5, -0.5, -0.5])

    def weight(row):
        return sum(
            open_weight(
                row,
                False,
                arriving * share,
                np.full(3, expit(0.2 + k)),
                lambda *_, k=k: expit(2 * k - 1),
            )
            for k, share in enumerate([1 - second, second])
        )

    expected = [weight(row) / (arriving.sum() - weight(0 * row)) for row in EVERY]
    np.testing.assert_allclose(by_row(model, beta), np.log(expected), atol=1e-10)


@pytest.mark.parametrize(
    ("family", "intervals", "arguments"),
    [
        (cr.JollySeber, INTERVALS, {"f": "~ 1", "p": "~ aware"}),
        (cr.RobustDesign, [0, 2, 0], {"gamma": "~ 1"}),
    ],
)
def test_the_scan_in_pymc_is_the_same_likelihood(family, intervals, arguments):
    model = family(cr.Histories(BOTH, removed=LOST, intervals=intervals), **arguments)
    tape, scan = model.build(), model.build("scan")
    point = {name: value + 0.3 for name, value in tape.initial_point().items()}
    assert scan.compile_logp()(point) == pytest.approx(tape.compile_logp()(point), abs=1e-9)


@cache
def passing():
    """Trap-happy residents among transients, of which some are lost."""
    shares = [0.2, *[0.6] * 7]
    made = population(1, [2500, *[1200] * 7], 0.8, 0.35, 0.65, shares, loss=0.03)
    return made, cr.JollySeber(made.histories(), p="~ aware", tau="~ 1")


def holds(table, truths):
    for quantity, truth in truths.items():
        rows = table[table["quantity"] == quantity]
        assert ((rows["estimate"] - truth).abs() < 3.5 * rows["sd"]).all(), rows.assign(truth=truth)
        assert (rows["sd"] < 0.2 * rows["estimate"]).all(), rows


@pytest.mark.parametrize("way", ["fit", "mle"])
def test_it_counts_residents_and_transients_under_a_trap_effect(way):
    made, model = passing()
    fit = model.fit(**QUIET) if way == "fit" else model.mle()
    residents, transients = made.present[~made.is_transient], made.present[made.is_transient]
    there, stayed = residents.sum(axis=0), (residents[:, 1:] & residents[:, :-1]).sum(axis=0)
    truths = {
        "N": len(made.present),
        "N_residents": len(residents),
        "N_transients": len(transients),
    }
    truths |= {"N_t": made.present.sum(axis=0), "residents_t": there, "births": there[1:] - stayed}
    truths |= {"transients_t": transients.sum(axis=0), "transient_share": 1 - there / truths["N_t"]}
    table = fit.abundance()
    holds(table, truths)
    for quantity, truth in {
        "lambda": there[1:] / there[:-1],
        "seniority": stayed / there[1:],
    }.items():
        np.testing.assert_allclose(
            table.loc[table["quantity"] == quantity, "estimate"], truth, atol=0.04
        )
    if way == "fit":
        np.testing.assert_allclose(
            fit.transient_share()["estimate"], truths["transient_share"], atol=0.05
        )
        assert not fit.check(60).table["flagged"].any()


def test_the_plain_model_is_biased_there_and_its_check_says_so():
    made, model = passing()
    fit = cr.JollySeber(model.data).fit(**QUIET)
    with pytest.warns(cr.BayesCRWarning, match="3.SR"):
        assert fit.abundance()["upper"].iloc[0] < 0.85 * len(made.present)
    assert fit.check(60).table["flagged"][["3.SR", "2.CT"]].all()


def test_counts_are_those_that_the_hidden_states_imply():
    """The drawn paths of the seen animals, against their forward-backward probabilities."""
    data = population(2, [60, 20, 20, 20, 20], 0.7, 0.4).histories()
    model = cr.JollySeber(
        data,
        fixed={"p": 0.4, "entry": 1 / 7, "phi[time=1]": 0.7},
        phi="~ 1",
        priors={"phi": cr.Prior(0.85, 1e-4)},
    )
    fit = unwrap(fitted := model.fit(**QUIET))
    census = census_of(fit.model, [])
    drawn = census.drawn(fit.beta, 0 * fit.unseen, np.random.default_rng(0))["N_t"][0]
    expected = fitted.states("alive", draws=1).sel(state="alive").sum("row")
    np.testing.assert_allclose(
        drawn.mean(axis=1), expected, atol=4 * drawn.std(axis=1).max() / drawn.shape[1] ** 0.5
    )


@pytest.mark.filterwarnings("ignore:The data cannot determine")
def test_the_first_and_last_values_are_marked_if_they_are_confounded():
    model = cr.JollySeber(
        population(3, [300, *[100] * 4], 0.7, 0.5).histories(), "~ time", "~ time", "~ time"
    )
    for fit in (model.mle(), model.fit(**QUIET)):
        table = fit.abundance()
        marked = table[table["note"] == "not identifiable"].groupby("quantity")["time"].agg(list)
        assert marked.to_dict() == {
            "N": [None],
            "N_t": [1, 5],
            "births": [1, 4],
            "lambda": [1, 4],
            "seniority": [2],
        }


@pytest.mark.filterwarnings(
    "ignore:[1-4] of 4000 draws were divergent"
)  # As year effects can have.
def test_groups_year_effects_gaps_and_a_unit_of_days():
    sex = np.resize(["F", "M"], 2500)
    made = population(4, [1000, *[300] * 5], 0.75, np.where(sex == "F", 0.3, 0.6))
    made.caught[:, 2] = False
    data = made.histories(covariates={"sex": sex}, unsurveyed=[3], intervals=[365] * 5)
    fit = cr.JollySeber(data, p="~ sex", f="~ (1 | time)").fit(**QUIET)
    by_sex = np.concatenate([made.present[sex == own].sum(axis=0) for own in "FM"])
    holds(fit.abundance(), {"N": [1250, 1250], "N_t": by_sex})
    assert fit.mean("f")["estimate"].item() * 365 == pytest.approx(np.log(1.03 / 0.75), abs=0.06)
    assert list(fit.contrast("f[time=1]", "f[time=2]").index) == ["difference", "ratio"]


def test_a_simulated_population_has_the_numbers_that_its_values_imply():
    plan = cr.JollySeber(cr.Histories(EVERY, intervals=INTERVALS), f="~ 1")
    data = plan.simulate(N=20_000, phi=0.6, f=1.2, p=0.3, seed=1)
    sizes = np.cumprod([1, *1.8**INTERVALS])
    sizes *= 20_000 / (1 + (sizes[1:] - sizes[:-1] * 0.6**INTERVALS).sum())
    for caught, size in zip(data.events.sum(axis=0), sizes, strict=True):
        assert stats.binomtest(int(caught), 20_000, 0.3 * size / 20_000).pvalue > 0.001


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"phi": "~ new"}, "never seen have no new.*Use tau"),
        ({"p": "~ Age"}, "never seen have no Age"),
        ({"fixed": {"phi[cohort=1]": 0.5}}, "never seen have no cohort"),
        ({"phi": "~ (1 | id)"}, "never seen have no id"),
        ({"p": "~ mass"}, "mass changes, and is not known before"),
        ({"p": "~ sex", "missing": {"sex": "estimate"}}, "sex cannot be imputed here"),
        ({"entry": "~ 1", "f": "~ 1"}, "Give one of them"),
        ({"f": "~ 1", "priors": {"f": pm.Beta.dist(2, 2)}}, "number per head"),
        ({"f": "~ 1", "priors": {"f": pm.Gamma.dist(2, 2)}}, "number per head"),
        ({"f": "~ 1", "fixed": {"f": -1}}, "number from 0 up"),
    ],
)
def test_what_the_unseen_cannot_have_is_refused(arguments, message):
    covariates = {f"mass_{t}": np.arange(len(EVERY)) + t for t in range(1, 5)}
    data = cr.Histories(
        EVERY, covariates=covariates | {"sex": np.resize(["F", "M", None], len(EVERY))}
    )
    with pytest.raises(cr.InputError, match=message):
        cr.JollySeber(data, **arguments)


def test_other_refusals_give_the_reason():
    data = population(5, [200, 50, 50, 50], 0.7, 0.5).histories()
    best = cr.JollySeber(data).mle()
    for other, message in (
        (cr.CJS(data).mle(), "conditional only on being seen.*cannot be compared"),
        (cr.JollySeber(data).mle(full=True), "has the full likelihood.*cannot be compared"),
    ):
        with pytest.raises(cr.InputError, match=message):
            cr.compare({"ours": best, "other": other})
    assert len(cr.compare({"entry": best, "f": cr.JollySeber(data, f="~ 1").mle()})) == 2
    for act, message in (
        (
            lambda: cr.JollySeber(data, f="~ 1").mle(full=True),
            "Only Closed, and JollySeber with entry",
        ),
        (lambda: best.predict("entry", {"time": 9}), "add up to 1 over this study's occasions"),
        (lambda: cr.JollySeber(data.split()), "these histories are split"),
        (lambda: cr.CJS(data, p="~ new").mle().abundance(), "unmarked animals: they have no new"),
        (
            lambda: (
                cr.Multistate(cr.Histories(np.vstack([data.events, 2 * data.events])))
                .fit(**QUIET)
                .abundance()
            ),
            "gives no abundance",
        ),
    ):
        with pytest.raises(cr.InputError, match=message):
            act()


def test_a_lognormal_prior_is_on_recruitment_itself():
    model = cr.JollySeber(cr.Histories(EVERY), f="~ 1", priors={"f": pm.LogNormal.dist(0.5, 0.2)})
    ends = model.prior_predictive("f", 40_000)[["lower", "upper"]].iloc[0]
    np.testing.assert_allclose(ends, np.exp(0.5 + np.array([-0.392, 0.392])), rtol=0.02)


def test_a_dirichlet_on_entry_has_the_start_first():
    data, prior = cr.Histories(EVERY), pm.Dirichlet.dist([40, 10, 20, 30])
    model = cr.JollySeber(data, entry="~ time", priors={"entry": prior})
    np.testing.assert_allclose(
        model.prior_predictive("entry")["estimate"], [0.1, 0.2, 0.3], atol=0.003
    )
    with pytest.raises(cr.InputError, match="needs 4 numbers, for time = the start, 1, 2, 3"):
        cr.JollySeber(data, entry="~ time", priors={"entry": pm.Dirichlet.dist([1, 1, 1])})


def test_a_prior_or_a_fixed_value_of_tau_is_for_the_arrivals_alone():
    data = passing()[1].data
    prior = cr.JollySeber(data, tau="~ 1", priors={"tau": pm.Beta.dist(80, 120)}).prior_predictive(
        "tau"
    )
    np.testing.assert_allclose(
        prior[["lower", "upper"]].iloc[0], stats.beta(80, 120).interval(0.95), atol=0.005
    )
    with pytest.warns(cr.BayesCRWarning, match="tau is fixed, but tau_start is not"):
        model = cr.JollySeber(data, p="~ aware", tau="~ 1", fixed={"tau": 0.6})
    row = model.mle().summary().loc["tau_start"]
    assert abs(row["estimate"] - 0.2) < 3 * row["sd"]


def test_a_trend_that_the_formulas_impose_on_a_group_is_warned_of():
    parts = [population(8, own, 0.7, 0.5) for own in ([900, *[20] * 4], [100, *[220] * 4])]
    events = np.vstack([1 * made.caught[made.caught.any(axis=1)] for made in parts])
    plots = np.repeat(["A", "B"], [made.caught.any(axis=1).sum() for made in parts])
    data = cr.Histories(events, covariates={"plot": plots})
    with pytest.warns(cr.BayesCRWarning, match="share one trend"):
        cr.JollySeber(data, entry="~ time").mle().abundance("plot")
    fit = cr.JollySeber(data, p="~ plot", entry="~ time").fit(**QUIET)
    with pytest.warns(cr.BayesCRWarning, match='each group were newly caught.*"~ plot \\* time"'):
        fit.abundance()
    assert fit.check(50).table.loc["first captures", "flagged"]
    table = cr.JollySeber(data, entry="~ plot * time").mle().abundance()
    holds(table, {"N_t": np.concatenate([made.present.sum(axis=0) for made in parts])})


def test_unequal_intervals_an_empty_occasion_and_other_units_do_not_pass_in_silence():
    made = population(9, [300, *[100] * 4], 0.7, 0.5)
    with pytest.warns(cr.BayesCRWarning, match="differ in length, but entry does not"):
        cr.JollySeber(made.histories(intervals=[1, 2, 1, 1]))
    fits = {
        unit: cr.JollySeber(made.histories(intervals=[unit] * 4), f="~ 1").mle() for unit in (1, 12)
    }
    with pytest.raises(cr.InputError, match="different intervals"):
        cr.average(fits, "f")
    with pytest.raises(cr.InputError, match="See abundance"):
        fits[1].estimates("N")
    made.caught[:, 2] = False
    with pytest.warns(cr.BayesCRWarning, match=r"No animal was caught at 3.*unsurveyed=\[3\]"):
        cr.JollySeber(made.histories())


def test_a_cjs_fit_warns_where_its_numbers_would_follow_the_fieldwork():
    made = population(10, [600, *[150] * 5], 0.8, np.resize([0.4, 0.8], 1350))
    with pytest.warns(cr.BayesCRWarning) as said:
        cr.CJS(made.histories(), p="~ mixture").mle().abundance()
    assert any("constant pi then invents a trend" in str(each.message) for each in said)
    made.caught[~made.caught[:, :4].any(axis=1)] = False
    with pytest.warns(cr.BayesCRWarning, match="No animal was newly marked at 5, 6"):
        cr.CJS(made.histories()).mle().abundance()


def test_dots_up_to_the_first_capture_are_doubted():
    with pytest.warns(cr.BayesCRWarning, match="dots up to their first capture"):
        cr.JollySeber(cr.Histories(["1101", ".110", "..11", "1010"], counts=[9] * 4))


@pytest.mark.filterwarnings("ignore:Abundance depends on the form")
@pytest.mark.parametrize(
    ("arguments", "made"),
    [
        ({}, {"p": 0.4, "loss": 0.05}),
        ({"p": "~ time + aware", "tau": "~ time"}, {"p": 0.35, "aware": 0.65, "tau": 0.3}),
        ({"p": "~ mixture", "pi": "~ time"}, {"p": np.resize([0.35, 0.85], 11_000)}),
    ],
)
def test_a_cjs_fit_gives_the_numbers_present(arguments, made):
    made = population(6, [4000, *[1000] * 7], 0.8, **made)
    model = cr.CJS(made.histories(), **arguments)
    for fit in (model.mle(), model.fit(**QUIET)):
        rows = fit.abundance().query("quantity == 'N_t'")
        assert rows["time"].iloc[0] == 2
        holds(rows, {"N_t": made.present.sum(axis=0)[rows["time"].to_numpy(int) - 1]})


def test_a_cjs_fit_says_nothing_of_an_occasion_without_a_survey():
    made = population(7, [300, *[100] * 4], 0.8, 0.5)
    made.caught[:, 2] = False
    table = cr.CJS(made.histories(unsurveyed=[3])).mle().abundance()
    assert table[["quantity", "time"]].to_numpy().tolist() == [
        ["N_t", 2],
        ["N_t", 4],
        ["N_t", 5],
        ["lambda", 4],
    ]
