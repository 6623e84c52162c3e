"""What every registered family must do. The data are simulated, or are all possible histories.

They have unequal intervals, an occasion without a survey and, where it says so, losses on capture.
"""

import pickle
import re
import warnings
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.examples import EXAMPLES, GAP, INTERVALS
from support.inside import by_row
from support.oracle import all_histories, paths
from support.simulator import QUIET

import bayescr as cr
from bayescr.api.facade import unwrap
from bayescr.core.structure import Conditioning
from bayescr.families import every_family
from bayescr.report.methods import methods

FAMILIES = every_family()
pytestmark = [
    pytest.mark.parametrize("name", FAMILIES),
    pytest.mark.filterwarnings("ignore:.* is from one occasion to the next"),
]


def histories(name, events, **options):
    example, gaps = EXAMPLES[name], [] if name == "KnownFate" else [GAP + 1]
    options |= example.reading
    return cr.Histories(events, intervals=example.intervals, unsurveyed=gaps, **options)


def model_of(name, events, **options):
    return FAMILIES[name](histories(name, events, **options), **EXAMPLES[name].arguments)


def chance(name, history, removed=False):
    """By enumerating the hidden paths through the matrices that are written by hand."""
    example, first = EXAMPLES[name], np.flatnonzero(history)[0]
    if example.chance:
        return example.chance(history, removed)
    found = paths(
        history,
        example.initial(history[first]),
        lambda t: example.transition(INTERVALS[t - 1], t == first + 1, t != GAP),
        lambda t: example.emission(t != GAP),
        removed,
    )
    return sum(found.values())


@cache
def possible(name):
    every = all_histories(len(INTERVALS) + 1, EXAMPLES[name].n_codes + 1)
    if name != "KnownFate":  # Its gaps differ between animals; tests/dead has them.
        every = every[np.isin(every[:, GAP], (0, EXAMPLES[name].reading.get("dead", 0)))]
    return np.array([row for row in every if chance(name, row)])


def log_likelihoods(name, model):
    parts = unwrap(model).coefficients.parts.values()
    beta = [EXAMPLES[name].coefficients[label] for part in parts for label in part.labels]
    return by_row(model, np.array(beta))


def given(model):
    """For each row, a number for all that the family says its likelihood is conditional on."""
    data = unwrap(model).data
    if (conditioning := unwrap(model).structure.conditioning) is not Conditioning.FIRST_STATE:
        return conditioning.window(data)[0]
    return data.first * 100 + data.events[np.arange(len(data.first)), data.first]


def plan(name, each):
    """So many animals for each code and each of the first two occasions, never seen again."""
    rows = [row for row in possible(name) if (row > 0).sum() == 1 and row[:2].any()]
    rows = rows or [row for row in possible(name) if row[1] == row[-1] == 1]  # Followed to the end.
    return model_of(name, rows, counts=[each] * len(rows))


@cache
def fitted(name):
    data = plan(name, 1500).simulate(EXAMPLES[name].coefficients, seed=1)
    return FAMILIES[name](data, **EXAMPLES[name].arguments).fit(**QUIET)


def test_it_has_an_example(name):
    assert name in EXAMPLES, "Add one to tests/support/examples.py."


def test_the_likelihood_is_the_sum_over_hidden_paths_also_with_losses(name):
    events = np.vstack([possible(name)] * 2)
    removed = np.arange(len(events)) >= len(events) / 2
    if name == "JollySeber":  # Losses lower its recruits too, as test_open.py holds.
        removed &= events[:, -1] > 0
    removed &= ~(events == EXAMPLES[name].reading.get("dead")).any(axis=1)
    expected = [chance(name, *row) for row in zip(events, removed, strict=True)]
    found = log_likelihoods(name, model_of(name, events, removed=removed))
    np.testing.assert_allclose(found, np.log(expected), rtol=0, atol=1e-9)


def test_the_histories_sum_to_one_given_what_it_conditions_on(name):
    model = model_of(name, possible(name))
    totals = pd.Series(np.exp(log_likelihoods(name, model))).groupby(given(model)).sum()
    np.testing.assert_allclose(totals, 1, atol=1e-12)


def test_it_simulates_each_history_as_often_as_enumeration_says(name):
    every, seen = model_of(name, possible(name)), fitted(name).model
    sizes = pd.Series(given(seen)).value_counts().reindex(given(every), fill_value=0).to_numpy()
    expected = sizes * [chance(name, row) for row in possible(name)]
    counts = np.array([(seen.data.events == row).all(axis=1).sum() for row in possible(name)])
    assert counts.sum() == seen.data.n_animals
    used = expected > 0
    statistic = ((counts - expected)[used] ** 2 / expected[used]).sum()
    assert stats.chi2.sf(statistic, used.sum() - len(set(given(seen)))) > 0.001


def test_both_ways_of_fitting_recover_the_truth(name):
    truth = pd.Series(EXAMPLES[name].coefficients)
    for result in (fitted(name), fitted(name).model.mle()):
        table = result.coefficients()
        assert set(table.index) == set(truth.index)
        assert ((table["estimate"] - truth).abs() < 3.5 * table["sd"]).all(), table
        assert table["sd"].max() < 0.3


@pytest.mark.study
def test_calibration_shows_no_gross_fault(name):
    found = cr.calibrate(plan(name, 30), 30, chains=2, cores=1, progressbar=False)
    assert found.passed, found
    has_counts = found.table.index.str.match(r"N\b|N_t").any()
    assert has_counts == unwrap(plan(name, 1)).structure.conditioning.has_window


def test_it_is_the_same_when_saved_written_or_pickled(name, tmp_path):
    fit, best = fitted(name), fitted(name).model.mle()
    fit.save(tmp_path / "fit.nc")
    fit.model.write(tmp_path / "model.toml")
    read = cr.read_model(tmp_path / "model.toml", fit.model.data)
    assert (type(read), str(read)) == (FAMILIES[name], str(fit.model))
    for again in (cr.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit))):
        assert (type(again.model), again.model.data) == (FAMILIES[name], fit.model.data)
        assert str(again) == str(fit)
        assert again.model.mle().deviance == pytest.approx(best.deviance, abs=1e-6)
    assert str(pickle.loads(pickle.dumps(best))) == str(best)


def test_the_report_has_its_sentences_and_every_work_that_they_cite(name, tmp_path):
    model = unwrap(fitted(name).model)
    fitted(name).report(tmp_path / "report.html")
    page, (paragraph, references) = (
        (tmp_path / "report.html").read_text(),
        methods(unwrap(fitted(name)), None),
    )
    sentences = model.family.methods(model.data, model.parameters)
    assert f"conditional on {model.structure.conditioning.value}." in sentences[0]
    assert all(sentence in page for sentence in sentences)
    assert len(set(re.findall(r"\([A-Z][^()]* \d{4}\)", paragraph))) == len(references)
    assert f"<h1>{name} model" in page
    assert "Not drawn" not in page
    assert not plt.get_fignums()


def test_its_hidden_states_and_derived_values_can_be_read(name):
    fit, family = fitted(name), unwrap(fitted(name).model).family
    for by in (None, *family.groupings()):
        np.testing.assert_allclose(fit.states(by, draws=2).isel(occasion=-2).sum("state"), 1)
    for value in family.derived():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cr.BayesCRWarning)
            table = fit.derived(value)
        assert len(table)
        assert table.eval("lower <= estimate <= upper").all()
    with pytest.raises(cr.InputError, match="unknown derived value 'nothing'"):
        fit.derived("nothing")


def test_the_options_of_every_family_take_effect(name):
    usual = unwrap(fitted(name).model)
    first = next(iter(usual.coefficients.parts))
    data = histories(name, possible(name), covariates={"born": np.ones(len(possible(name)))})
    options = {
        "time_covariates": pd.DataFrame({"rain": range(5)}, data.occasions),
        "initial_age": "born",
        "priors": {first: cr.Prior(1, 0.1)},
    }
    model = unwrap(FAMILIES[name](data, **EXAMPLES[name].arguments, **options))
    assert ("rain" in model.grid.names(), model.options.initial_age) == (True, "born")
    assert "Normal(1, 0.1)" in dict(model.coefficients.describe())[first]
    model = unwrap(FAMILIES[name](data, **EXAMPLES[name].arguments, fixed={first: 0.5}))
    assert first not in model.coefficients.parts


def test_the_command_line_fits_it(name, run, tmp_path):
    model, arguments = fitted(name).model, EXAMPLES[name].arguments
    model.data.write(tmp_path / "simulated.csv")
    model.write(tmp_path / "model.toml")
    ways = [["--model", tmp_path / "model.toml"]]
    if all(isinstance(value, str) for value in arguments.values()):
        ways.append(["--family", name, *(f"--set={key}={text}" for key, text in arguments.items())])
    for flags in ways:
        status, out, errors = run("fit", tmp_path / "simulated.csv", "--mle", *flags)
        assert status == 0, errors
        assert f"deviance {model.mle().deviance:.3f}" in out
