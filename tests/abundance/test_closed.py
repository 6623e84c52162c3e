"""Closed populations. All the data are simulated or invented."""

import warnings
from functools import cache

import numpy as np
import pymc as pm
import pytest
from scipy import integrate, stats
from scipy.special import expit, gammaln
from support.inside import by_row
from support.oracle import all_histories
from support.populations import captures, population
from support.simulator import QUIET

import bayescr as cr
from bayescr.api.facade import unwrap

EVERY = all_histories(4)
HETEROGENEITY = "ignore:Abundance depends on the form"


@cache
def small():
    return population(1, [40, 0, 0, 0], 1.0, 0.25).histories()


def direct_sum(data, prior):
    """The posterior of N and of p under M0, on a grid, from the binomial likelihood of both."""
    seen, caught = data.n_animals, (data.events > 0).sum()
    size, logit = np.arange(seen, 3000)[:, None], np.linspace(-8, 3, 1101)
    logs = gammaln(size + 1) - gammaln(size - seen + 1) + stats.norm.logpdf(logit, 0, 1.5)
    logs += caught * np.log(expit(logit)) + (4 * size - caught) * np.log(expit(-logit))
    joint = np.exp(logs - logs.max()) * prior(size)
    return (
        size[:, 0],
        joint.sum(axis=1) / joint.sum(),
        joint.sum(axis=0) @ expit(logit) / joint.sum(),
    )


@pytest.mark.parametrize(
    ("given", "density"),
    [
        (None, lambda n: 1 / n),
        (pm.DiscreteUniform.dist(0, 500), lambda n: n <= 500),
        (pm.Poisson.dist(55), stats.poisson(55).pmf),
        (pm.NegativeBinomial.dist(mu=30, alpha=20), stats.nbinom(20, 0.4).pmf),
        (pm.LogNormal.dist(4, 0.2), stats.lognorm(0.2, scale=np.exp(4)).pdf),
    ],
)
def test_the_posterior_is_the_direct_sum_over_n(given, density):
    fit = cr.Closed(small(), priors={} if given is None else {"N": given}).fit(2500, **QUIET)
    sizes, chances, p = direct_sum(small(), density)
    drawn = np.sort(unwrap(fit).size_draws()["N"])
    below = np.searchsorted(drawn, sizes, "right") / len(drawn)
    # The 99.9% limit of Kolmogorov's distance for 3,000 independent draws.
    assert np.abs(below - chances.cumsum()).max() < 1.95 / 3000**0.5
    assert fit.abundance()["estimate"].item() == pytest.approx(
        sizes[np.searchsorted(chances.cumsum(), 0.5)], abs=1
    )
    assert fit.estimates("p")["estimate"].item() == pytest.approx(p, abs=0.004)


def test_a_prior_on_n_is_kept_and_can_be_varied(tmp_path):
    fit = cr.Closed(small(), priors={"N": pm.Poisson.dist(55)}).fit(**QUIET)
    fit.save(tmp_path / "fit.nc")
    again = cr.load(tmp_path / "fit.nc")
    assert again.abundance().equals(fit.abundance())
    assert "number of animals ~ Poisson(mu=55)" in str(again.model)
    assert fit.sensitivity().table.loc["N", "prior"] > 0.05
    table = fit.compare_priors(
        {"fewer": {"N": pm.Poisson.dist(35)}, "same": {"p": cr.Prior(0, 1.5)}}
    ).table
    shifts = table[table["quantity"] == "N"].set_index("prior")["shift"]
    assert (shifts["fewer"] < -1, abs(shifts["same"]) < 0.3) == (True, True)
    with pytest.raises(cr.InputError, match="only fit\\(\\) can apply"):
        fit.model.build()


def test_a_prior_on_n_that_the_data_contradict_is_not_passed_over():
    with pytest.raises(cr.InputError, match="rules out what the data say"):
        cr.Closed(small(), priors={"N": pm.DiscreteUniform.dist(0, 10)}).fit(**QUIET)
    with pytest.warns(cr.BayesCRWarning) as said:
        cr.Closed(small(), priors={"N": pm.Poisson.dist(400)}).fit(100, **QUIET)
    assert any("at odds with it" in str(each.message) for each in said)


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"N": cr.Prior(5, 1)}, "distribution of a number of animals"),
        ({"N": pm.Beta.dist(1, 1)}, "distribution of a number of animals"),
        ({"N[sex=F]": pm.Poisson.dist(5)}, "only the total"),
        ({"p": pm.Poisson.dist(5)}, "for N only"),
    ],
)
def test_priors_that_do_not_suit_n_are_refused(priors, message):
    with pytest.raises(cr.InputError, match=message):
        cr.Closed(small(), priors=priors)


def given_seen(chance):
    return np.log([chance(row) / (1 - chance(0 * row)) for row in EVERY])


@pytest.mark.parametrize("memory", [1, 2, "permanent"])
def test_classes_time_and_a_trap_effect_that_lasts_or_passes(memory):
    model = cr.Closed(cr.Histories(EVERY), "~ Time + aware + mixture", memory=memory)

    def chance(row):
        def capture(k):
            def own(t, before):
                is_aware = len(before) and (memory == "permanent" or t - before[-1] <= memory)
                return expit(-1 + 0.2 * t + 0.7 * is_aware + 1.5 * k)

            return own

        return sum(
            w * captures(row, range(4), capture(k), 3) for k, w in enumerate(expit([-0.4, 0.4]))
        )

    np.testing.assert_allclose(
        by_row(model, np.array([0.4, -1, 0.2, 0.7, 1.5])), given_seen(chance), atol=1e-10
    )


@pytest.mark.parametrize("sd", [0.3, 1.0, 2.5])
def test_an_individual_effect_is_the_integral_for_the_seen_and_the_unseen(sd):
    model = cr.Closed(cr.Histories(EVERY), "~ aware + (1 | id)")

    def chance(row):
        def at(z):
            own = captures(
                row, range(4), lambda t, before: expit(-1 + 0.5 * bool(len(before)) + sd * z), 3
            )
            return own * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)

        return integrate.quad(at, -9, 9)[0]

    np.testing.assert_allclose(
        by_row(model, np.array([-1, 0.5, sd])), given_seen(chance), atol=1e-4
    )


@pytest.mark.filterwarnings(HETEROGENEITY)
def test_an_individual_effect_is_recovered_with_a_positive_sd_and_its_own_prior():
    p = expit(-1 + np.random.default_rng(0).normal(0, 1.0, 1500))
    data = population(2, [1500, *[0] * 7], 1.0, p).histories()
    model = cr.Closed(data, "~ (1 | id)", priors={"p:(1|id)": cr.Prior(sd=2)})
    assert "p:sd(1|id)  sd ~ HalfNormal(2)\n" in str(model)
    for fit in (model.fit(**QUIET), model.mle()):
        for truth, row in (
            (1, fit.coefficients().loc["p:sd(1|id)"]),
            (1500, fit.abundance().iloc[0]),
        ):
            assert abs(row["estimate"] - truth) < 3 * row["sd"] < 0.25 * truth
        typical = expit(fit.coefficients().loc["p:Intercept", "estimate"])
        assert fit.estimates("p")["estimate"].item() == pytest.approx(typical, abs=0.002)
        assert fit.predict("p", {"id_effect": 1})["estimate"].item() > typical + 0.15
        assert any("form of the heterogeneity" in line for line in fit.warnings)
    assert cr.Closed(data).mle().abundance()["upper"].item() < 1400


@pytest.mark.filterwarnings("ignore:This model has the same capture for every plot")
def test_groups_are_counted_apart_whether_the_model_uses_them_or_not():
    sex = np.repeat(["F", "M"], [600, 300])
    made = population(3, [900, 0, 0, 0], 1.0, np.where(sex == "F", 0.2, 0.5))
    data = made.histories(covariates={"sex": sex, "plot": np.resize(["a", "b", "b"], 900)})
    model = cr.Closed(data, "~ sex")
    for fit in (model.fit(**QUIET), model.mle(), model.mle(full=True)):
        for by, truth in ((None, [600, 300]), ([], [900]), ("plot", [300, 600])):
            table = fit.abundance(by)
            assert ((table["estimate"] - truth).abs() < 3 * table["sd"]).all(), table
        assert list(fit.summary().index[:2]) == ["N[sex=F]", "N[sex=M]"]
        assert list(fit.abundance()) == [
            "quantity",
            "time",
            "sex",
            "estimate",
            "sd",
            "lower",
            "upper",
        ]


def test_many_plots_give_one_total():
    data = population(9, [900, 0, 0, 0], 1.0, 0.4).histories(
        covariates={"plot": [f"p{k % 250}" for k in range(900)]}
    )
    table = cr.Closed(data, "~ (1 | plot)").fit(**QUIET).abundance()
    assert abs(table["estimate"].item() - 900) < 3 * table["sd"].item()


def test_a_removal_study_gives_zippins_estimate():
    data = cr.Histories(["10", "01"], counts=[90, 30], removed=[True, True])
    assert cr.Closed(data).mle().abundance()["estimate"].item() == pytest.approx(90**2 / (90 - 30))


def test_dots_after_a_loss_say_nothing_of_the_survey():
    rows, counts = ["1100", "1010", "0111", "0010", "1000", "0100"], [30, 20, 25, 40, 12, 9]
    dotted, lost = [*rows[:4], "1...", "01.."], [False] * 4 + [True] * 2
    for family in (cr.Closed, cr.CJS):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cr.BayesCRWarning)
            one, other = (
                family(cr.Histories(own, counts=counts, removed=lost)).mle().abundance()
                for own in (rows, dotted)
            )
        np.testing.assert_allclose(one["estimate"], other["estimate"], rtol=1e-6)
    with pytest.warns(cr.BayesCRWarning) as said:
        cr.Closed(cr.Histories(dotted, counts=counts))
    assert any("dots from their last capture on" in str(each.message) for each in said)


def test_the_full_likelihood_is_not_for_many_small_groups():
    data = population(8, [300, 0, 0, 0], 1.0, 0.3).histories(
        covariates={"cover": np.arange(300) % 15}
    )
    with pytest.raises(cr.InputError, match="takes no covariate such as mass"):
        cr.Closed(data, "~ cover").mle(full=True)
    plots = cr.Histories(data.events, covariates=data.covariates.astype("category"))
    with pytest.warns(cr.BayesCRWarning) as said:
        cr.Closed(plots, "~ cover").mle(full=True)
    assert any("over 15 groups that adds up" in str(each.message) for each in said)


def test_overdispersion_widens_n():
    model = cr.Closed(population(4, [2000, 0, 0, 0], 1.0, 0.3).histories())
    for fit in (model.mle, lambda **options: model.fit(**QUIET, **options)):
        wide, plain = (fit(c_hat=c_hat).abundance()["sd"].item() for c_hat in (4, 1))
        assert wide / plain == pytest.approx(2, rel=0.08)


def test_n_is_marked_where_time_and_behaviour_are_both_free():
    with pytest.warns(cr.BayesCRWarning) as said:
        best = cr.Closed(
            population(5, [500, 0, 0, 0], 1.0, 0.3).histories(), "~ time * aware"
        ).mle()
    assert any("cannot determine N" in str(each.message) for each in said)
    assert best.abundance()["note"].item() == "not identifiable"


def test_a_heavy_tail_is_warned_of():
    data = cr.Histories(["100", "010", "001", "110"], counts=[12, 11, 13, 1])
    with pytest.warns(cr.BayesCRWarning, match="N has a heavy tail"):
        fit = cr.Closed(data).fit(**QUIET)
    assert fit.abundance()["note"].item() == "heavy tail"


def test_it_warns_of_data_that_are_clearly_not_closed():
    with pytest.warns(cr.BayesCRWarning, match="test of closure fails.*JollySeber"):
        cr.Closed(population(6, [200, *[60] * 5], 0.7, 0.5).histories())


@pytest.mark.filterwarnings(HETEROGENEITY, "ignore:.*heavy tail")
def test_comparing_models_that_fit_alike_and_differ_in_n_warns():
    p = expit(-1.8 + np.random.default_rng(0).normal(0, 1.3, 300))
    data = population(7, [300, *[0] * 5], 1.0, p).histories()
    fits = {own: cr.Closed(data, own).mle() for own in ("~ mixture", "~ (1 | id)")}
    with pytest.warns(cr.BayesCRWarning, match="any of these models, yet N is"):
        cr.compare(fits)


def test_it_simulates_a_whole_population():
    plan = cr.Closed(cr.Histories(["100", "100"], covariates={"sex": ["F", "M"]}), "~ sex")
    data = plan.simulate({"N[sex=F]": 4000, "N[sex=M]": 1000, "p": [0.2, 0.5]}, seed=1)
    seen, chances = data.covariates["sex"].value_counts(), 1 - np.array([0.8, 0.5]) ** 3
    for count, size, chance in zip(seen[["F", "M"]], (4000, 1000), chances, strict=True):
        assert stats.binomtest(count, size, chance).pvalue > 0.001
    with pytest.raises(cr.InputError, match="leaves out a group"):
        plan.simulate({"N[sex=F]": 10, "p": 0.5})
    with pytest.raises(cr.InputError, match="CJS takes the numbers newly marked"):
        cr.CJS(plan.data).simulate(N=10, phi=0.5, p=0.5)
