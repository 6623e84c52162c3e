"""What should not matter does not: units, origins, orders and pooling. The data are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from support.simulator import QUIET, histories

import bayescr as cr

FORMULAS = ["~ site + x", "~ site * x + new", "~ x + I(x^2) + site", "~ site + x + rain"]


def study(seed):
    """A small one, so that the prior has a say: a skewed covariate, three sites, and rain."""
    rng, first = np.random.default_rng(seed), np.repeat(range(5), 45)
    x = np.exp(rng.normal(0, 0.8, len(first))).round().clip(max=6)
    site, rain = rng.integers(0, 3, len(first)), rng.gamma(1, 1, 6).round(1)
    events, removed = histories(
        rng,
        first,
        6,
        lambda t, _: expit(1.2 - 0.3 * x + 0.4 * site - 0.2 * rain[t]),
        lambda _, caught: 0.45 + 0.25 * caught,
        loss=0.03,
    )
    table = pd.DataFrame(events).assign(removed=removed, x=x, site=np.array(list("abc"))[site])
    return table, rain


def model_of(table, rain, formula, intervals=None):
    data = cr.Histories(
        table[list(range(6))].to_numpy(),
        counts=table.get("count"),
        removed=table["removed"],
        covariates=table[["x", "site"]],
        intervals=intervals,
    )
    years = pd.DataFrame({"rain": rain}, range(1, 7))
    return cr.CJS(data, formula, "~ aware", time_covariates=years)


def mortality(life):
    """One over life expectancy, whose own upper tail is too long to pin down with these draws."""
    rate = 1 / life.rename(columns={"lower": "upper", "upper": "lower"})
    return rate.assign(sd=(rate["upper"] - rate["lower"]) / 4)


def derived(fit):
    tables = [
        fit.mean("phi"),
        fit.mean("phi[site=b]"),
        fit.mean("p"),
        fit.contrast("phi[site=c]", "phi[site=a]").iloc[:2],
        fit.contrast("p[aware=1]", "p[aware=0]").iloc[:2].add_prefix("p ", axis=0),
        mortality(fit.life_expectancy("phi[new=0]" if "new" in fit.estimates("phi") else "phi")),
    ]
    return pd.concat(tables)


def by_cell(result, x=lambda x: x):
    """Survival in one order, whatever the order of the levels and the unit of x."""
    table = result.estimates("phi").assign(x=lambda t: x(t["x"]).round(6))
    if "rain" in table:
        table["rain"] = table["rain"].rank(method="dense")
    return table.set_index(list(table.columns[: table.columns.get_loc("estimate")])).sort_index()


def assert_same_posterior(ours, theirs):
    """With 2,000 or more effective draws each, 0.15 sd is over four standard errors."""
    assert list(ours.index) == list(theirs.index)
    assert (abs(ours["estimate"] - theirs["estimate"]) < 0.15 * ours["sd"]).all()
    widths = [table["upper"] - table["lower"] for table in (ours, theirs)]
    np.testing.assert_allclose(*widths, rtol=0.15)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(k, marks=pytest.mark.study) for k in (1, 2, 3))]
)
def test_units_origins_orders_and_pooling(seed):
    (table, rain), rng, formula = study(seed), np.random.default_rng(seed), FORMULAS[seed]
    unit, origin = rng.choice([-1, 1]) * 10 ** rng.uniform(-3, 3), rng.uniform(-50, 50)
    levels = pd.Categorical(table["site"], ["c", "a", "b"])
    pooled = table.groupby(list(table), as_index=False).size().rename(columns={"size": "count"})
    assert len(pooled) < len(table)
    usual = model_of(table, rain, formula)
    best, fit = usual.mle(), usual.fit(2000, **QUIET)
    for other, other_rain, back in (
        (
            table.assign(x=(table["x"] + origin) * unit),
            1000 * rain + 7,
            lambda x: x / unit - origin,
        ),
        (table.assign(site=levels).iloc[rng.permutation(len(table))], rain, lambda x: x),
        (pooled, rain, lambda x: x),
    ):
        model = model_of(other, other_rain, formula)
        again = model.mle()
        assert again.deviance == pytest.approx(best.deviance, abs=1e-5)
        np.testing.assert_allclose(by_cell(again, back), by_cell(best), atol=1e-4)
        again = model.fit(2000, seed=2, progressbar=False)
        assert_same_posterior(by_cell(again, back), by_cell(fit))
        assert_same_posterior(derived(again), derived(fit))


@pytest.mark.parametrize("formula", ["~ 1", "~ site", "~ time"])
@pytest.mark.parametrize("lengths", [[1, 1, 1, 1, 1], [1, 2, 1, 0.5, 1.5]])
def test_the_unit_of_time_from_days_to_decades(formula, lengths):
    table, rain = study(5)
    found = []
    for seed, in_a_year in enumerate([1, 365.25, 12, 0.1, 1 / 520]):
        model = model_of(table, rain, formula, np.array(lengths) * in_a_year)
        best, fit = model.mle(), model.fit(2000, seed=seed, progressbar=False)
        yearly = fit.draws("phi") ** in_a_year
        columns = [yearly.mean(), yearly.std(), *(yearly.quantile(q) for q in (0.025, 0.975))]
        survival = pd.concat(columns, axis=1, keys=["estimate", "sd", "lower", "upper"])
        posterior = pd.concat(
            [survival, fit.mean("p"), mortality(fit.life_expectancy() / in_a_year)]
        )
        found.append((best.deviance, best.estimates("phi")["estimate"] ** in_a_year, posterior))
    for deviance, estimates, posterior in found[1:]:
        assert deviance == pytest.approx(found[0][0], abs=1e-5)
        np.testing.assert_allclose(estimates, found[0][1], atol=1e-4)
        assert_same_posterior(posterior, found[0][2])
