"""The advice stays right where two kinds of test meet. All data are simulated."""

import re

import numpy as np

import bayescr as cr

SESSIONS = [0, 1] * 5 + [0]


def test_the_c_hat_after_memory_leaves_out_the_tests_of_closure():
    rng = np.random.default_rng(0)
    sites = rng.integers(1, 3, (3000, 12))
    for t in range(2, 12):  # Most go back to where they were two occasions before.
        sites[:, t] = np.where(rng.random(3000) < 0.8, sites[:, t - 2], sites[:, t])
    events = sites * (rng.random(sites.shape) < 0.5)
    report = cr.gof.check(cr.Histories(events[events.any(axis=1)]), closed=True)
    assert report.table.loc["WBWA", "pvalue"] < 0.001
    assert report.table.loc["closure", "statistic"] > 1000
    said = re.findall(r"c_hat=(\d+\.?\d*)", " ".join(report.conclusions))
    rest = report.table.loc[["3G.SR", "3G.Sm", "M.LTEC"]]
    assert report.table.loc["M.ITEC", "pvalue"] < 0.001
    assert said == [f"{rest['statistic'].sum() / rest['df'].sum():.2f}"]


def test_a_group_whose_name_holds_a_word_of_the_formulas_keeps_it():
    events = (np.random.default_rng(0).random((400, 12)) < 0.4).astype(int)
    events[:, 0] |= ~events.any(axis=1)
    covariates = {"daytime": np.resize(["early", "late"], 400)}
    data = cr.Histories(events, intervals=SESSIONS, covariates=covariates)
    said = " ".join(cr.gof.check(data, by="daytime").conclusions)
    assert re.search(r"RobustDesign\(.*daytime", said)
    assert "daysession" not in said
