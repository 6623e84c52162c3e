"""The advice names every cause that fits the signs. The data are simulated or invented."""

import shlex

import numpy as np
import pytest
from support.simulator import events_of, histories

import bayescr as cr
from bayescr.api.facade import unwrap

TESTED = 'cr.CJS(data, phi="~ time", p="~ time")'


def reports(n_occasions, per_occasion, values, count=30):
    rng, first = np.random.default_rng(1), np.repeat(range(n_occasions - 1), per_occasion)
    made = (
        histories(rng, first, n_occasions, *values(rng.random(len(first)) < 0.5))
        for _ in range(count)
    )
    return [cr.gof.check(cr.Histories(events)) for events, _ in made]


def has(report, words):
    return any(words in call for call in report.models)


@pytest.mark.parametrize("n_occasions", [5, 6])
def test_heterogeneity_in_capture_is_named_in_a_short_study(n_occasions):
    found = reports(n_occasions, 100, lambda half: (0.85, np.where(half, 0.2, 0.7)))
    assert all("eterogeneity in capture" in report.advice for report in found)
    with_signs = [r for r in found if "Transience" in r.advice or "Trap-happiness" in r.advice]
    assert len(with_signs) > 15
    assert all(has(report, 'time + mixture"') for report in with_signs)
    if n_occasions == 5:
        assert all("Could not be tested: association (no animal" in r.advice for r in found)


def test_heterogeneity_in_survival_is_named_beside_transience():
    found = reports(10, 100, lambda half: (np.where(half, 0.6, 0.95), 0.5))
    with_sign = [report for report in found if "Transience" in report.advice]
    assert len(with_sign) > 25
    for report in with_sign:
        assert "Heterogeneity in survival" in report.advice
        assert has(report, 'phi="~ mixture"')


@pytest.mark.parametrize(
    ("low", "high", "size", "each"), [(0.2, 0.85, 15, 100), (0.38, 0.62, 20, 300)]
)
def test_a_trend_in_capture_is_not_taken_for_heterogeneity(low, high, size, each):
    trend = np.linspace(low, high, size)
    found = reports(size, each, lambda _: (0.9, lambda t, _: trend[t]))
    misled = [report for report in found if report.table.loc["association", "pvalue"] < 0.05]
    assert len(misled) >= 8
    assert all("misleads the global test" in report.advice for report in misled)
    assert sum("mixture" in report.models[0] for report in found) <= 3


def test_heterogeneity_is_still_found_under_a_trend():
    trend = np.linspace(0.5, 1, 12)
    found = reports(
        12, 150, lambda half: (0.9, lambda t, _: trend[t] * np.where(half, 0.35, 0.85)), 5
    )
    assert all("mixture" in report.models[0] for report in found)


def test_survival_that_falls_with_age():
    events = events_of(1, [300] * 6, lambda _, age: np.where(age == 0, 0.9, 0.6), 0.7)
    report = cr.gof.check(cr.Histories(events))
    assert "survival falls with age" in report.advice
    assert has(report, 'phi="~ new"')


@pytest.mark.filterwarnings("ignore::bayescr.BayesCRWarning")
def test_the_model_that_was_tested_is_advised():
    rows = ["1000", "1100", "1110", "1101", "1111", "1010", "1011", "1001"]
    data = cr.Histories(rows, counts=[10, 300, 36, 14, 56, 2, 3, 1])
    models = cr.gof.check(data).models
    assert models[0] == TESTED
    deviances = [eval(call, {"cr": cr, "data": data}).mle().deviance for call in models]
    assert np.round(deviances, 1).tolist() == [842.6, 982.4]


@pytest.mark.filterwarnings("ignore:(Estimated at|The data cannot|The likelihood has)")
@pytest.mark.parametrize("sites", [1, 2])
def test_every_advised_model_can_be_made_with_groups_and_a_gap(sites, run, tmp_path):
    events = events_of(1, [400] * 6, 0.85, lambda _, c: 0.3 + 0.4 * c, tau=0.3)
    events *= np.random.default_rng(1).integers(1, sites + 1, events.shape)
    groups = {"group": np.resize(["f", "m"], len(events))}
    data = cr.Histories(np.insert(events, 3, 0, axis=1), unsurveyed=[4], covariates=groups)
    report = cr.gof.check(data)
    assert 'across_gaps="lasts"' in report.models[0]
    assert 'across_gaps="fades"' in report.advice
    assert "group * time" in report.models[-1]
    assert "aware" not in report.models[-1]
    for call in report.models:
        assert not unwrap(eval(call, {"cr": cr, "data": data})).doubts
    data.write(tmp_path / "birds.csv")
    command = next(
        x for x in run("check", tmp_path / "birds.csv")[1].split("\n") if "bayescr fit" in x
    )
    assert run(*shlex.split(command)[1:], "--mle")[0] == 0


@pytest.mark.filterwarnings("ignore::bayescr.BayesCRWarning")
def test_numbered_and_nested_groups_are_advised_as_groups():
    truth = [0.85, 0.5, 0.85]
    events = np.vstack([events_of(k, [200] * 4, phi, 0.6) for k, phi in enumerate(truth)])
    colony = np.repeat([1, 2, 3], 800)
    groups = {"colony": colony, "island": np.where(colony < 3, "a", "b"), "age": colony}
    data = cr.Histories(events, covariates=groups)
    for by in ("colony", ["colony", "island"]):
        models = [eval(call, {"cr": cr, "data": data}) for call in cr.gof.check(data, by=by).models]
        simple = next(
            model for model in models if "time" not in unwrap(model).parameters["phi"].table
        )
        np.testing.assert_allclose(simple.mle().estimates("phi")["estimate"], truth, atol=0.06)
    assert "rename the column first" in cr.gof.check(data, by="age").advice


def test_opposite_trap_effects_of_groups_are_named_and_their_model_is_unbiased():
    parts = [
        events_of(1, [500] * 6, 0.8, lambda _, c, k=k: 0.5 + k * (c - 0.5)) for k in (0.3, -0.3)
    ]
    group = np.repeat(["happy", "shy"], len(parts[0]))
    data = cr.Histories(np.vstack(parts), covariates={"group": group})
    report = cr.gof.check(data)
    assert "trap-happy and others trap-shy" in report.advice
    assert "trap-happy and others trap-shy" in cr.gof.check(data, closed=True).advice
    phi = eval(report.models[0], {"cr": cr, "data": data}).mle().estimates("phi")
    assert ((phi["estimate"] - 0.8).abs() < 3 * phi["sd"]).all()


@pytest.mark.parametrize("unknown", [None, "?"])
def test_advised_models_impute_a_group_that_some_animals_lack(unknown, run, tmp_path):
    events = events_of(1, [100] * 5, 0.8, lambda _, c: 0.4 + 0.3 * c)
    sex = np.resize(np.array(["f", "m"] * 10 + [unknown], object), len(events))
    data = cr.Histories(events, covariates={"sex": sex})
    for call in cr.gof.check(data, by="sex").models:
        assert not unwrap(eval(call, {"cr": cr, "data": data})).doubts
    assert not any("sex" in call for call in cr.gof.check(data, by="sex", closed=True).models)
    data.write(tmp_path / "birds.csv")
    lines = run("check", tmp_path / "birds.csv", "--by", "sex")[1].split("\n")
    command = next(line for line in lines if "bayescr fit" in line)
    assert run(*shlex.split(command)[1:], "--mle")[0] == 0


def test_a_sex_that_is_learnt_at_recapture_makes_no_groups_for_the_tests():
    events = events_of(1, [200] * 5, 0.8, lambda _, c: 0.5 + 0 * c)
    sex = np.where(events.sum(axis=1) > 1, np.resize(["f", "m"], len(events)), None)
    data = cr.Histories(events, covariates={"sex": sex})
    report = cr.gof.check(data, by="sex")
    assert report.table.equals(cr.gof.check(data).table)
    assert "not made apart by it" in report.advice
