"""Each picture shows the numbers that it claims to, under real labels. The data are simulated."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from support.figures import faults
from support.simulator import histories

import bayescr as cr

YEARS = range(2001, 2009)
RAIN = pd.DataFrame({"rain": [0.3, -1.2, 0.8, 1.5, -0.4, 0.1, -0.9]}, YEARS[:-1])  # made up


@pytest.fixture(autouse=True)
def drawn_and_closed():
    yield
    for number in plt.get_fignums():
        plt.figure(number).canvas.draw()
    plt.close("all")


@pytest.fixture(scope="module")
def data():
    first, mass = np.arange(700) % 7, np.random.default_rng(0).normal(size=700)
    plan = cr.Histories(np.eye(8, dtype=int)[first], covariates={"mass": mass}, occasions=YEARS)
    model = cr.CJS(plan, phi="~ rain", p="~ aware", time_covariates=RAIN)
    return model.simulate({"phi:Intercept": 1, "phi:rain": 0.6, "p": [0.4, 0.7]}, seed=1)


@pytest.fixture(scope="module")
def fit(data):
    return cr.CJS(data, "~ rain + (1 | time)", "~ aware", time_covariates=RAIN).fit(seed=1)


def texts(items):
    return [item.get_text() for item in items]


def test_a_curve_is_the_typical_year_with_each_year_at_its_covariate(fit):
    ax = fit.plot("phi", "rain")
    (along, curve), (at, yearly) = (line.get_data() for line in ax.lines)
    np.testing.assert_allclose(curve, fit.predict("phi", {"rain": along})["estimate"])
    table = fit.estimates("phi")
    assert dict(zip(at, yearly, strict=True)) == dict(
        zip(table["rain"], table["estimate"], strict=True)
    )
    assert sorted(texts(ax.texts)) == [*map(str, YEARS[:-1])]
    assert fit.plot("phi").get_xlabel() == "year (start of the interval)\nsimulated data"


def test_yearly_estimates_of_another_model_and_other_covariates_at_their_means(data):
    best = cr.CJS(data, "~ rain + mass", time_covariates=RAIN).mle()
    yearly = cr.CJS(data, "~ time").mle()
    ax = best.plot("phi", "rain", yearly=yearly)
    (along, curve), (at, points) = (line.get_data() for line in ax.lines)
    b, mass = best.coefficients()["estimate"], data.covariates["mass"].mean()
    expected = expit(b["phi:Intercept"] + b["phi:rain"] * along + b["phi:mass"] * mass)
    np.testing.assert_allclose(curve, expected)
    np.testing.assert_allclose([at, points], [RAIN["rain"], yearly.estimates("phi")["estimate"]])
    assert "mass at" in ax.get_xlabel()
    over_time = best.plot("phi", "time").lines[0].get_ydata()
    expected = expit(b["phi:Intercept"] + b["phi:rain"] * RAIN["rain"] + b["phi:mass"] * mass)
    np.testing.assert_allclose(over_time, expected)
    with pytest.raises(cr.InputError, match="goes with a time covariate"):
        best.plot("phi", "mass", yearly=yearly)


def test_the_histories_and_the_m_array():
    data = cr.Histories(["12.0", "01.1", "10.0"], counts=[2, 1, 1], removed=[1, 0, 0])
    ax = data.rename_codes({1: "North", 2: "$outh$"}).plot()
    assert ax.images[0].get_array().tolist() == [[3, 4, 0, 0]] * 2 + [[3, 1, 2, 1], [0, 3, 2, 3]]
    assert texts(ax.get_legend().texts) == [
        "not seen",
        "no survey",
        "seen: North",
        r"seen: \$outh\$",
    ]
    ax = cr.Histories(["110", "101", "011"], counts=[5, 2, 4]).plot_marray()
    assert texts(ax.texts) == ["5", "2", "0", "4", "5"]
    assert texts(ax.get_yticklabels()) == ["1 (7)", "2 (9)"]


def test_named_sites_reach_tables_figures_and_saved_fits(tmp_path):
    plan = cr.Histories(["10000", "20000", "01000", "02000"], counts=[150] * 4)
    truth = {"phi": [0.9, 0.6], "psi": 0.2, "p": 0.7}
    data = cr.Multistate(plan).simulate(truth, seed=1).rename_codes({1: "West bay", 2: "East"})
    cr.Multistate(data).fit(seed=1).save(tmp_path / "fit.nc")
    fit = cr.load(tmp_path / "fit.nc")
    assert fit.summary().loc["phi[state=West bay]", "estimate"] == pytest.approx(0.9, abs=0.06)
    assert texts(fit.plot("phi").get_xticklabels()) == ["West bay", "East"]
    assert texts(fit.plot("psi").get_legend().texts) == ["to West bay", "to East"]
    for names, words in (
        ({3: "x"}, "unknown code"),
        ({1: "a,b"}, "commas"),
        ({1: "x", 2: "x"}, "different"),
    ):
        with pytest.raises(cr.InputError, match=words):
            plan.rename_codes(names)


def test_hidden_states_are_those_of_the_row(fit):
    row = int(np.argmax(fit.model.data.events[:, -3:].sum(axis=1) == 0))
    bars = fit.plot_states(row, by="alive").containers[0]
    expected = fit.states(by="alive").sel(row=row, state="alive").fillna(0)
    np.testing.assert_allclose([bar.get_height() for bar in bars], expected)
    with pytest.raises(cr.InputError, match="from 0 to 699"):
        fit.plot_states(700)


def test_the_diagram_has_an_arrow_for_every_possible_step(data):
    ax = cr.CJS(data, p="~ aware").plot()
    arrows = [patch for patch in ax.patches if hasattr(patch, "get_arrowstyle")]
    assert len(arrows) == 1 + 5 + 5 + 3
    assert {"aware", "unaware", "dead", "not seen", "capture\np ~ aware"} <= set(texts(ax.texts))


def test_priors_checks_and_rankings(fit, data):
    (ax,) = fit.plot_prior(["phi:rain"]).axes
    prior, posterior = (shape.get_xy() for shape in ax.patches)
    place, peak = posterior[posterior[:, 1].argmax()]
    assert place == pytest.approx(fit.coefficients().loc["phi:rain", "estimate"], abs=0.15)
    assert peak > 3 * prior[:, 1].max()
    check = fit.check(50)
    line = check.plot().axes[2].lines[0]
    assert line.get_xdata()[0] == pytest.approx(check.table.loc["2.CT", "observed"])
    table = cr.compare({"plain": cr.CJS(data).mle(), "trap": cr.CJS(data, p="~ aware").mle()})
    ax = cr.plot_comparison(table)
    assert texts(ax.get_yticklabels()) == ["trap", "plain"]
    np.testing.assert_allclose(ax.lines[0].get_xdata(), table["delta_qaicc"])
    with pytest.raises(cr.InputError, match="table of compare"):
        cr.plot_comparison({"fit": fit})


@pytest.mark.parametrize("formula", ["~ C(min(Age, 2))", "~ I(Age > 0)"])
def test_age_classes_are_points(data, formula):
    best = cr.CJS(data, formula).mle()
    at, points = best.plot("phi", "age").lines[0].get_data()
    np.testing.assert_allclose([at, points], [range(7), best.estimates("phi")["estimate"]])


@pytest.fixture(scope="module")
def long_study():
    """Two sexes and six age classes over twenty years, with survival from 0.8 to 0.95."""
    rng, years = np.random.default_rng(1), range(2001, 2022)
    first, sex = rng.integers(20, size=6000), rng.choice(["female", "male"], 6000)
    soi = pd.DataFrame({"soi": rng.normal(size=21).round(1)}, years)

    def phi(t, age):
        return expit(1.7 + 0.1 * age.clip(0, 5) + 0.2 * (sex == "male") + 0.15 * soi["soi"].iloc[t])

    events, _ = histories(rng, first, 21, phi, 0.7)
    return cr.Histories(events, covariates={"sex": sex}, occasions=years), soi


@pytest.mark.filterwarnings("ignore::bayescr.BayesCRWarning")
@pytest.mark.parametrize(
    ("phi", "x", "panels"),
    [
        ("~ sex + C(min(Age, 5)) + time", None, 6),
        ("~ sex + C(min(Age, 5)) + time", "age", 6),
        ("~ sex + Age + soi", "soi", 6),
        ("~ sex + new + soi", "time", 2),
        ("~ sex + soi", None, 1),
    ],
)
def test_many_series_go_into_panels_that_can_be_read(long_study, phi, x, panels):
    best = cr.CJS(long_study[0], phi, time_covariates=long_study[1]).mle(starts=1)
    ax = best.plot("phi", x)
    assert len(ax.figure.axes) == panels
    assert max(len(own.lines) for own in ax.figure.axes) == 2
    assert faults(ax.figure) == []
    assert ax.get_ylim()[0] > 0.6


def test_long_names_are_wrapped_and_age_classes_are_named(long_study):
    names = [
        f"the breeding colony of the {side} cliffs of the island"
        for side in ("north", "south", "east")
    ]
    data = cr.Histories(long_study[0].events, covariates={"colony": np.resize(names, 6000)})
    best = cr.CJS(data, "~ colony + C(min(Age, 2))", "~ colony").mle(starts=1)
    for ax in (best.plot("p"), best.plot("phi"), best.plot("phi", "colony")):
        assert faults(ax.figure) == []
    assert texts(ax.get_legend().texts) == ["age 0", "age 1", "age 2 or more"]


def test_each_panel_has_its_own_rows(long_study):
    best = cr.CJS(long_study[0], "~ sex + new + soi", time_covariates=long_study[1]).mle(starts=1)
    table = best.estimates("phi").query("sex == 'male' and new == 1")
    panel = next(ax for ax in best.plot("phi", "time").figure.axes if ax.get_title() == "male")
    (line,) = (line for line in panel.lines if line.get_label() == "newly marked")
    np.testing.assert_allclose(line.get_ydata(), table["estimate"])
    np.testing.assert_allclose(line.get_xdata().round(), table["time"])


def test_text_that_collides_or_is_cut_off_would_be_found():
    figure, ax = plt.subplots(figsize=(3, 10))
    ax.text(0.5, 0.5, "one"), ax.text(0.52, 0.5, "two"), ax.text(0.9, 0.2, "far too long a text")
    assert faults(figure) == [
        "'one' on 'two'",
        "'far too long a text' is cut off",
        "taller than a page",
    ]
