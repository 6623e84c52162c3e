"""Leaving out many histories at once gives what ArviZ gives for each."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.special import logsumexp

import bayescr as cr
from bayescr.analysis.pareto import left_out
from bayescr.api.facade import unwrap
from bayescr.core import likelihood


@pytest.mark.parametrize("draws", [50, 200, 4000])
def test_scores_and_shapes_are_arvizs(draws):
    rng = np.random.default_rng(0)
    spreads = np.geomspace(1e-3, 20, 30)[:, None]
    logs = -3 - spreads * rng.normal(1, 1, (30, draws)) ** 2
    scores, ks = left_out(logs)
    for row, score, k in zip(logs, scores, ks, strict=True):
        weights, theirs = array_stats.psislw(row.copy())
        assert (score, k) == pytest.approx(
            (logsumexp(weights + row), float(theirs)), rel=1e-6, abs=1e-8
        )


def test_weights_without_a_tail_are_left_as_they_are():
    logs = np.array([[-2.0] * 50 + [-1.0] * 50, [-5000.0] + [-1.0] * 99])
    scores, ks = left_out(logs)
    assert scores == pytest.approx(np.log(100) - logsumexp(-logs, axis=1))
    assert np.isinf(ks).all()


def test_blocks_hold_each_history_once_over_several_tapes(monkeypatch):
    mass = np.random.default_rng(0).normal(size=1500)
    plan = cr.Histories(np.eye(5, dtype=int)[np.arange(1500) % 5], covariates={"mass": mass})
    data = cr.CJS(plan).simulate(phi=0.8, p=0.5, seed=1)  # Simulated.
    own = unwrap(cr.CJS(data, "~ mass + time")).likelihood
    monkeypatch.setattr(likelihood, "_BLOCK", 200)
    monkeypatch.setattr(likelihood, "_MOST_LOGS", 1000)
    beta = np.random.default_rng(1).normal(size=(3, 6))
    found, blocks = np.zeros((own.pieces.shape[0], 3)), list(own.in_blocks(beta))
    for histories, block in blocks:
        found[histories] += block
    assert len(blocks) > len(own.tapes) > 1
    assert found == pytest.approx(own.for_draws(beta))


def test_an_animal_whose_history_is_all_but_certain_raises_no_alarm():
    covariates = {"x": [0, 0, 1, 1, 30]}
    data = cr.Histories(
        ["11", "10"] * 2 + ["11"], counts=[50, 50, 80, 20, 1], covariates=covariates
    )
    fit = cr.CJS(data, "~ x", fixed={"p": 1}).fit(seed=1, progressbar=False)
    assert cr.compare({"a": fit, "b": fit})["max_k"].max() < 0.5
