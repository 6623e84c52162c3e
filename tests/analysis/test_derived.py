"""Means, contrasts and life expectancy are what an ecologist takes them for, on simulated data."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit
from support.inside import changed
from support.simulator import QUIET, events_of, histories

import bayescr as cr
from bayescr.analysis import derived
from bayescr.analysis.expected import chances_of_cells
from bayescr.api.facade import unwrap

ENDS = ["estimate", "lower", "upper"]


def assert_is(row, draws):
    np.testing.assert_allclose(
        row[ENDS].to_numpy(float).ravel(), [draws.mean(), *np.quantile(draws, [0.025, 0.975])]
    )


def assert_near(row, truth):
    row = row.squeeze()
    assert abs(row["estimate"] - truth) < 3 * row["sd"]


def odds(fit, coefficient):
    return np.exp(unwrap(fit).coefficient_draws()[coefficient])


@pytest.mark.parametrize("p", ["~ time + aware", "~ poor + aware", "~ aware + (1 | time)"])
def test_a_trap_effect_is_compared_on_the_same_occasions(p):
    """On the second occasion capture is poor, and every animal is aware."""
    base = logit([0.5, 0.15, 0.7, 0.7, 0.7])
    data = cr.Histories(events_of(1, [1500] * 4, 0.85, lambda t, c: expit(base[t] + 0.3 * c)))
    years = pd.DataFrame({"poor": [0, 1, 0, 0, 0]}, range(1, 6))
    fit = cr.CJS(data, p=p, time_covariates=years).fit(**QUIET)
    table = fit.contrast("p[aware=1]", "p[aware=0]")
    assert_is(table.loc["odds ratio"], odds(fit, "p:aware"))
    assert_near(table.loc["odds ratio"], np.exp(0.3))
    assert_near(table.loc["difference"], expit(base[2] + 0.3) - 0.7)
    assert (table["probability_higher"] > 0.95).all()


@pytest.fixture(scope="module")
def sexes():
    """Males are heavier and the heavy survive better, but sex itself does nothing."""
    rng, first = np.random.default_rng(1), np.repeat(range(4), 600)
    male = rng.random(len(first)) < 0.25
    mass = (rng.normal(100, 5, len(first)) + 15 * male).round()
    events, _ = histories(rng, first, 5, expit(1 + 0.05 * (mass - 107)), 0.6)
    data = cr.Histories(events, covariates={"sex": np.where(male, "M", "F"), "mass": mass})
    return cr.CJS(data, "~ sex + mass").fit(**QUIET)


def test_the_sexes_are_compared_at_equal_mass_and_masses_at_equal_sex(sexes):
    table = sexes.contrast("phi[sex=M]", "phi[sex=F]")
    assert_is(table.loc["odds ratio"], odds(sexes, "phi:sex[M]"))
    assert_near(table.loc["difference"], 0)
    by_mass = sexes.contrast("phi[mass=120]", "phi[mass=92]")
    assert_is(by_mass.loc["odds ratio"], odds(sexes, "phi:mass") ** 28)


def test_a_mean_is_over_the_living_animals_not_over_distinct_masses(sexes):
    data, (a, male, slope) = sexes.model.data, unwrap(sexes).beta[:, :3].T
    is_male, mass = (data.covariates[name].to_numpy()[:, None] for name in ("sex", "mass"))
    phi, first = expit(a + male * (is_male == "M") + slope * mass), unwrap(data).first[:, None]
    alive = [(first <= t) * phi ** (t - first) for t in range(4)]
    yearly = [(n * phi).sum(axis=0) / n.sum(axis=0) for n in alive]
    assert_is(sexes.mean("phi"), np.mean(yearly, axis=0))


@pytest.mark.parametrize("phi", ["~ storm", "~ time"])
def test_a_mean_is_over_years_not_over_distinct_values(phi):
    truth = np.where(np.arange(10) == 4, 0.5, 0.9)
    data = cr.Histories(events_of(1, [300] * 10, lambda t, _: truth[t], 0.6))
    years = pd.DataFrame({"storm": truth < 0.6}, range(1, 11))
    fit = cr.CJS(data, phi, time_covariates=years).fit(**QUIET)
    assert_near(fit.mean("phi"), 0.86)
    assert_near(fit.life_expectancy(), 6.09)


def test_intervals_count_by_their_length():
    lengths, truth = np.array([0.25, 0.75] * 4), np.array([0.4, 0.9] * 4)
    events = events_of(1, [500] * 8, lambda t, _: truth[t], 0.6, intervals=lengths)
    fit = cr.CJS(cr.Histories(events, intervals=lengths), "~ time").fit(**QUIET)
    draws = fit.draws("phi").to_numpy()
    assert_is(fit.mean("phi"), draws @ lengths / 4)
    life = fit.life_expectancy()
    assert life["estimate"].item() == pytest.approx(np.median(-4 / (np.log(draws) @ lengths)))
    assert_near(life, -4 / (np.log(truth) @ lengths))


def test_hidden_classes_count_by_their_shares():
    plan = cr.CJS(cr.Histories.from_releases([1500] + [0] * 9), p="~ mixture")
    data = plan.simulate(phi=0.9, p=[0.2, 0.8], pi=[0.15, 0.85], seed=1)
    fit = changed(plan, data).fit(**QUIET)
    assert_is(fit.mean("p"), (fit.draws("p").to_numpy() * fit.draws("pi").to_numpy()).sum(axis=1))
    assert_near(fit.mean("p"), 0.71)


def test_mean_capture_with_a_trap_effect_and_losses_is_the_share_caught():
    """With survival of 1, every animal that was not lost is known to be alive."""
    rng, first = np.random.default_rng(1), np.repeat([0, 1, 2], 20_000)
    events, removed = histories(rng, first, 5, 1.0, lambda _, c: 0.3 + 0.4 * c, loss=0.3)
    data = cr.Histories(events, removed=removed)
    shares = [
        events[(first < t) & ~(removed & (unwrap(data).last < t)), t].mean() for t in range(1, 5)
    ]
    fit = cr.CJS(data, p="~ aware", fixed={"phi": 1}).fit(**QUIET)
    assert fit.mean("p")["estimate"].item() == pytest.approx(np.mean(shares), abs=0.003)


@pytest.fixture(scope="module")
def climate():
    soi = np.array([0.5, -1, 2, 0, 1, -2])
    events = events_of(1, [300] * 6, lambda t, a: expit(1 + 0.4 * soi[t] - (a == 0)), 0.6)
    years = pd.DataFrame({"soi": soi}, range(1, 7))
    return cr.CJS(
        cr.Histories(events), "~ new + Age + soi + (1 | time)", time_covariates=years
    ).fit(**QUIET)


def test_a_year_keeps_its_climate_but_a_climate_is_not_one_year(climate):
    one, other = (climate.draws(f"phi[time={t}, new=1]").squeeze() for t in (3, 2))
    years = climate.contrast("phi[time=3]", "phi[time=2]")
    assert_is(years.loc["odds ratio"], np.exp(logit(one) - logit(other)))
    slope = climate.contrast("phi[soi=2]", "phi[soi=-1]")
    assert_is(slope.loc["odds ratio"], odds(climate, "phi:soi") ** 3)


def test_sides_that_cannot_be_paired_are_their_own_means_with_a_warning(climate):
    for first, second in (("phi[new=0]", "phi[new=1]"), ("phi[new=0, time=3]", "phi[new=1]")):
        with pytest.warns(cr.BayesCRWarning, match="cannot be set side by side"):
            table = climate.contrast(first, second)
        means = [climate.mean(which)["estimate"].item() for which in (first, second)]
        assert table.loc["difference", "estimate"] == pytest.approx(means[0] - means[1])
    assert climate.contrast("phi[time=3]", "phi").loc["difference", "lower"] > 0


def test_groups_are_compared_in_the_years_that_they_share():
    truth = [0.4, 0.4, 0.9, 0.9, 0.9]
    early, late = (
        events_of(k, releases, lambda t, _: truth[t], 0.6)
        for k, releases in enumerate([[500] * 5, [0, 0, 500, 500, 500]])
    )
    colony = ["A"] * len(early) + ["B"] * len(late)
    data = cr.Histories(np.vstack([early, late]), covariates={"colony": colony})
    fit = cr.CJS(data, "~ colony:time").fit(**QUIET)
    a, b = (fit.draws(f"phi[colony={c}]").iloc[:, -3:].mean(axis=1) for c in "AB")
    assert_is(fit.contrast("phi[colony=A]", "phi[colony=B]").loc["difference"], a - b)


def test_moves_states_and_fixed_values_in_a_contrast():
    plan = cr.Histories(["A0000", "B0000", "0A000", "0B000"], counts=[300] * 4)
    options = {"psi": "~ state:to", "p": "~ state + time", "fixed": {"p[time=3]": 0}}
    truth = {"phi": 0.8, "psi[state=A, to=B]": 0.2, "psi[state=B, to=A]": 0.4, "p": 0.6}
    data = cr.Multistate(plan, **options).simulate(truth, seed=1)
    fit = cr.Multistate(data, "~ 1", **options).fit(**QUIET)
    there, back = "psi[state=A, to=B]", "psi[state=B, to=A]"
    difference = fit.draws(there).squeeze() - fit.draws(back).squeeze()
    assert_is(fit.contrast(there, back).loc["difference"], difference)
    for which in ("psi", "psi[state=A]", "psi[to=B]"):
        with pytest.raises(cr.InputError, match="different outcomes"):
            fit.mean(which)
    with pytest.raises(cr.InputError, match=r'Name one, as "psi\[state=A, to=B\]"'):
        fit.contrast("psi[state=A]", "psi[state=B]")
    with pytest.warns(cr.BayesCRWarning, match="Animals move on from that state"):
        cr.Multistate(data, **options).fit(**QUIET).life_expectancy("phi[state=A]")
    assert_is(fit.contrast("p[state=B]", "p[state=A]").loc["odds ratio"], odds(fit, "p:state[B]"))


def test_the_share_of_transients_says_when_it_is_not_the_populations():
    data = cr.Histories(events_of(1, [300] * 5, 0.85, lambda _, c: 0.3 + 0.4 * c, tau=0.3))
    with pytest.warns(cr.BayesCRWarning, match="depends on aware, so .* not equally catchable"):
        cr.CJS(data, tau="~ 1", p="~ time + aware").fit(**QUIET).transient_share()


@pytest.mark.filterwarnings("ignore:The (data cannot|draws|chains)|.*divergent")
def test_shares_of_transients_that_mean_nothing():
    data = cr.Histories(events_of(1, [150] * 5, 0.85, 0.6, tau=0.3))
    with pytest.warns(cr.BayesCRWarning, match="share of transients includes tau"):
        cr.CJS(data, "~ new", tau="~ 1").fit(**QUIET).transient_share()
    pieces = cr.CJS(data.split(), tau="~ 1", fixed={"tau[newly_marked=0]": 0}).fit(**QUIET)
    with pytest.raises(cr.InputError, match="Fit the whole histories"):
        pieces.transient_share()


def test_life_expectancy_at_an_age_that_animals_leave():
    data = cr.Histories(events_of(1, [200] * 5, lambda _, age: np.where(age, 0.85, 0.4), 0.6))
    for phi, young, adult in (("~ new", "new=1", "new=0"), ("~ C(min(Age, 1))", "Age=0", "Age=1")):
        fit = cr.CJS(data, phi).fit(**QUIET)
        assert_near(fit.life_expectancy(f"phi[{adult}]"), -1 / np.log(0.85))
        with pytest.warns(cr.BayesCRWarning, match="not their real one"):
            fit.life_expectancy(f"phi[{young}]")


def test_a_mean_over_some_draws_is_compared_with_the_same_draws_of_a_single_value(
    sexes, monkeypatch
):
    """In a large model a weighted mean uses only some of the draws."""
    monkeypatch.setattr("bayescr.analysis.derived._IN_ALL", 0)
    monkeypatch.setattr("bayescr.analysis.derived._LEAST_DRAWS", 2)
    table = sexes.contrast("phi", "p")
    capture = expit(unwrap(sexes).coefficient_draws()["p:Intercept"].ravel()[[0, -1]])
    survival = derived.mean(unwrap(sexes), "phi")
    assert_is(table.loc["difference"], survival - capture)
    assert_is(sexes.contrast("p", "phi").loc["ratio"], capture / survival)


def test_losses_in_one_group_stay_in_that_group():
    first, rng = np.repeat(np.arange(6), 500), np.random.default_rng(1)
    sex = np.repeat(["F", "M"], len(first))
    events = np.vstack([histories(rng, first, 7, phi, 0.6)[0] for phi in (0.9, 0.6)])
    # Half of the females that are caught are lost, whether newly marked or not.
    is_lost = (events > 0) & (rng.random(events.shape) < 0.5) & (sex == "F")[:, None]
    events[is_lost.cumsum(axis=1) > is_lost] = 0
    data = cr.Histories(events, removed=is_lost.any(axis=1), covariates={"sex": sex})
    fit = cr.CJS(data, "~ sex").fit(**QUIET)
    assert not fit.model.simulate({"phi": [0.9, 0.6], "p": 0.6}, seed=1).removed[sex == "M"].any()
    # What check() expects of the first release: all 500 males, and the females that were let go.
    bound, let_go = unwrap(fit.model), 500 - is_lost[:, 0].sum()
    chances = chances_of_cells(bound, bound.links(logit([0.9, 0.6, 0.6]) - [0, logit(0.9), 0]))
    assert chances[0, 0] == pytest.approx(0.6 * (0.9 * let_go + 0.6 * 500) / (let_go + 500))
    females = 0.5 * np.cumsum((0.9 * (1 - 0.6 * 0.5)) ** np.arange(6))
    males = np.cumsum(0.6 ** np.arange(6))
    truth = np.mean((0.9 * females + 0.6 * males) / (females + males))
    assert fit.mean("phi")["estimate"].item() == pytest.approx(truth, abs=0.015)
