"""The papers' models load by name, and ``bayescr calibrate`` judges them."""

import numpy as np
import pandas as pd
import pytest

import bayescr as cr
from bayescr.analysis.posterior import Posterior
from bayescr.api.facade import unwrap
from bayescr.calibration.papers import estimates, scenarios
from bayescr.calibration.papers.ledger import Plan, Section
from bayescr.calibration.recovery import Recovery

HERE = {"cores": 1, "progressbar": False}


@pytest.mark.parametrize("name", cr.models.names())
def test_a_model_has_what_is_published_for_it(name):
    years = range(1999, 2019) if "2019" in name else range(2003, 2013)
    plan = cr.Histories.from_releases([30] * len(years), occasions=years)
    data = cr.CJS(plan).simulate(phi=0.8, p=0.6, seed=1)
    soi = pd.DataFrame({"soi": np.sin(years)}, years)  # made up
    model, published = cr.models.load(name, data, time_covariates=soi), cr.models.published(name)
    table, ours = published.table, Posterior.of_prior(unwrap(model), 2, 0).all_draws()
    assert set(table.index[table["lower"].notna()]) <= set(ours)
    assert name.split("_")[0][-4:] in published.citation
    if "2019" in name:
        assert unwrap(model).coefficients.size == table.loc["n_parameters", "estimate"]


def test_all_are_there_and_a_misspelling_is_caught():
    papers = pd.Series([name.split("_")[0] for name in cr.models.names()]).value_counts()
    assert papers.to_dict() == {"transience2019": 15, "trap2012": 6, "heterogeneity2018": 2}
    with pytest.raises(cr.InputError, match="Did you mean 'trap2012_aware'"):
        cr.models.published("trap2012_awre")


@pytest.mark.study
def test_the_command_passes_and_says_what_each_row_rests_on(with_data, tmp_path, monkeypatch, run):
    flags = ["calibrate", "2012", "--replicates", 40, "--cores", 1, "--folder", tmp_path]
    status, out, _ = run(*flags)
    table = pd.read_csv(tmp_path / "verdicts.csv")
    assert status == 0, out
    assert "0.87 (0.82-0.90)  0.87 (0.82-0.90)  pass     real data  c-hat 1.354" in out
    assert table["basis"].value_counts().to_dict() == {"real data": 16, "simulated": 4}

    real = cr.models.published

    def misprinted(name):
        found = real(name)
        found.table["upper"] += 0.01
        return found

    monkeypatch.setattr(cr.models, "published", misprinted)
    status, out, _ = run(*flags)
    assert status == 1
    assert "NOT PASSED: of 20 rows, 8 failed" in out


def test_missing_data_is_not_a_pass(monkeypatch):
    def offline(name):
        raise cr.InputError("it could not be fetched")

    monkeypatch.setattr(cr.datasets, "load", offline)
    assert next(estimates.trap_awareness(Plan())).table["verdict"].tolist() == ["NOT RUN"]


@pytest.mark.parametrize("part", [estimates.transience, estimates.heterogeneity])
@pytest.mark.study
def test_the_simulated_estimates_lie_by_the_published_ones(with_data, part):
    table = pd.concat(s.table for s in part(Plan(6, HERE | {"chains": 2, "tune": 200})))
    rows = table[table["quantity"].str.match("phi|tau$|pi|mean")]
    ours = rows["ours"].str[:5].astype(float)
    assert len(rows) >= 7
    np.testing.assert_allclose(ours, rows["published"].astype(float), atol=0.09)


@pytest.mark.parametrize(
    ("coverage", "n", "verdict"),
    [(0.91, 300, "pass"), (0.9, 300, "FAIL"), (1, 300, "FAIL"), (1, 20, "pass"), (0.6, 20, "FAIL")],
)
def test_the_verdict_on_coverage(coverage, n, verdict):
    table = pd.DataFrame({"true": 0.5, "mean": 0.5, "coverage": coverage}, ["x"])
    rows = pd.DataFrame({"x": np.ones(n), "error": ""})
    section = Section("", "", "")
    section.add_coverage(Recovery(table, [], rows, rows), ["x"])
    assert section.table["verdict"].tolist() == [verdict]


@pytest.mark.study
def test_the_power_tables_in_small():
    *_, together, figure = scenarios.tables(Plan(10, HERE))
    assert together.rows[0][1::2] == ("296", "pass")
    assert len(figure.figure().lines) == 2
    assert scenarios.agrees(2.9, 250, 0, 250)
    assert not scenarios.agrees(50, 250, 64, 250)
