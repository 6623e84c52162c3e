"""Variables have the values that they should, and one meaning each. The data are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from support.oracle import all_histories
from support.simulator import QUIET, events_of, histories

import bayescr as cr
from bayescr.api.facade import unwrap, wrap


@pytest.fixture(scope="module")
def weighed():
    """A function for data whose mass is blank from so many occasions after a removal."""
    rng, first = np.random.default_rng(1), np.repeat(range(5), 400)
    mass = rng.normal(0, 1, (len(first), 6)).round(1)
    events, removed = histories(rng, first, 6, 0.8, lambda t, _: expit(mass[:, t]), loss=0.15)
    last = 5 - events[:, ::-1].argmax(axis=1)

    def data(blank_from):
        known = np.where(
            removed[:, None] & (np.arange(6) >= last[:, None] + blank_from), np.nan, mass
        )
        columns = {f"mass_{t + 1}": known[:, t] for t in range(6)}
        return cr.Histories(events, removed=removed, covariates=columns)

    return data


def test_a_covariate_that_is_blank_at_removal_is_refused_where_it_is_needed(weighed):
    with pytest.raises(cr.InputError, match=r"Row \d+: the covariate mass_\d is missing"):
        cr.CJS(weighed(0), p="~ mass")
    # Survival takes the mass at the start of an interval, which a removed animal does not begin.
    whole, blank = (cr.CJS(weighed(cut), "~ mass").mle() for cut in (9, 0))
    assert blank.deviance == pytest.approx(whole.deviance)


@pytest.mark.parametrize("p", ["~ mass", "~ mass + time + aware"])
def test_blanks_after_removal_change_nothing_and_add_no_value(weighed, p):
    whole, blank = (cr.CJS(weighed(cut), p=p).mle() for cut in (9, 1))
    pd.testing.assert_frame_equal(blank.coefficients(), whole.coefficients(), atol=1e-5)
    slope = blank.coefficients().loc["p:mass"]
    assert slope["lower"] < 1 < slope["upper"]
    ours, theirs = (set(unwrap(result.model).parameters["p"].labels()) for result in (blank, whole))
    assert ours <= theirs


def test_blanks_are_not_filled_in_for_simulating(weighed, tmp_path):
    model = cr.CJS(weighed(1), p="~ mass")
    fit = model.fit(**QUIET)
    for simulating in (fit.check, lambda: model.simulate(fit.coefficients()["estimate"])):
        with pytest.raises(cr.InputError, match=r"mass_\d is blank after the animal's removal"):
            simulating()
    fit.report(tmp_path / "report.html")
    assert "blank covariates" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("interval", [1 / 12, 1 / 3, 1 / 365, 0.1, 365.25])
def test_ages_are_not_split_by_rounding(interval):
    events = events_of(1, [300] * 7, lambda _, age: np.where(age == 0, 0.7, 0.9), 0.6)
    usual = cr.CJS(cr.Histories(events), p="~ age").mle()
    marked_at = {"start": np.full(len(events), 2 * interval)}
    data = cr.Histories(events, intervals=[interval] * 7, covariates=marked_at)
    for options in ({}, {"initial_age": "start"}):
        found = cr.CJS(data, p="~ age", **options).mle()
        assert (found.n_parameters, len(found.estimates("p"))) == (8, 7)
        assert found.deviance == pytest.approx(usual.deviance)


def test_split_histories_keep_their_ages():
    events = events_of(1, [1500] * 9, lambda _, age: expit(2.5 - 0.3 * age), 0.5)
    data = cr.Histories(events, covariates={"start": np.zeros(len(events))})
    for whole in (
        data,
        wrap(cr.Histories, unwrap(data).take(np.flatnonzero(events.sum(axis=1) > 1))).drop_first(),
    ):
        ours, theirs = (
            cr.CJS(each, "~ Age", initial_age="start").mle().coefficients().loc["phi:Age"]
            for each in (whole.split(), whole)
        )
        assert ours["estimate"] == pytest.approx(theirs["estimate"], abs=1e-5)
        assert abs(ours["estimate"] + 0.3) < 3 * ours["sd"]


@pytest.mark.parametrize("name", ["age", "time", "Time", "cohort", "new", "aware", "mixture", "sd"])
@pytest.mark.parametrize("form", ["{}", "{}_{}", "{}{}", "time covariate"])
def test_a_name_that_is_built_in_and_a_column_is_an_error_in_every_form(name, form):
    events, options = all_histories(4), {}
    columns = {form.format(name, t): np.arange(len(events)) + t for t in range(1, 5)}
    if form == "time covariate":
        columns, options = None, {"time_covariates": pd.DataFrame({name: range(4)}, range(1, 5))}
    data = cr.Histories(events, covariates=columns)
    for formula in (f"~ {name}", f"~ I({name} > 1)", f"~ (1 | {name})"):
        with pytest.raises(cr.InputError, match=f"{name} is both .* Give the column another name"):
            cr.CJS(data, formula, **options)


def test_a_changing_covariate_and_a_time_covariate_of_one_name():
    data = cr.Histories(["111", "101"], covariates={"rain_1": [1, 2], "rain_2": [3, 5]})
    with pytest.raises(cr.InputError, match=r"rain is both .*rain_1, rain_2.* time_covariates"):
        cr.CJS(data, "~ rain", time_covariates=pd.DataFrame({"rain": [0, 1]}, [1, 2]))


@pytest.mark.parametrize("n", [3, 12, 365])
def test_a_time_is_equal_to_the_fraction_that_it_is(n):
    events = events_of(1, [200] * 7, lambda _, age: np.where(age == 0, 0.5, 0.8), 0.6)
    whole, parts = cr.Histories(events), cr.Histories(events, intervals=[1 / n] * 7)
    for formula in (
        "I(Age < 1{})",
        "I(Age == 1{})",
        "I(Age > 2{})",
        "I(Time >= 4{})",
        "C(min(Age, 2{}))",
    ):
        theirs, ours = (
            cr.CJS(data, f"~ {formula.format(unit)}").mle()
            for data, unit in ((whole, ""), (parts, f"/{n}"))
        )
        assert (ours.n_parameters, ours.deviance) == (
            theirs.n_parameters,
            pytest.approx(theirs.deviance),
        )
    assert ours.predict("phi", {"Age": [1 / n]})["estimate"].item() == pytest.approx(
        ours.estimates("phi")["estimate"][1]
    )


def test_a_variable_named_twice_is_refused_and_not_dropped():
    data = cr.Histories(["1101", "1011", "0111"])
    with pytest.raises(cr.InputError, match="names a variable twice"):
        cr.CJS(data, p="~ time", fixed={"p[time=2, time=3]": 1})
