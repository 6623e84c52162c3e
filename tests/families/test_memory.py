"""Movement and survival that depend on the site before. The data are simulated or invented."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit
from support.inside import by_row
from support.oracle import all_histories
from support.simulator import QUIET

import bayescr as cr
from bayescr.api.facade import unwrap

PSI = "~ previous:state:to"
MOVING = np.array([[0.1, 0.6], [0.5, 0.15]])
"""By the site before and the site now."""
FROM_SECOND = np.array([0.3, 0.8])
"""Among the newly marked at each site."""


def chance(history, removed, intervals, tau, gap):
    """A sum over the sites from before marking on, and over when the animal was last alive."""
    seen, total = np.flatnonzero(history), 0.0
    first, end = seen[0], seen[-1] if removed else len(history) - 1
    for last in range(seen[-1], end + 1):
        for path in product((0, 1), repeat=last - first + 2):
            site = dict(enumerate(path, first - 1))
            if any(site[t] != history[t] - 1 for t in seen):
                continue
            value = FROM_SECOND[site[first]] if path[0] else 1 - FROM_SECOND[site[first]]
            for t in range(first, min(last + 1, end)):
                phi = expit(1 - 0.7 * site[t - 1]) ** intervals[t] * (1 - tau * (t == first))
                if t == last:
                    value *= 1 - phi
                    break
                move, p = (
                    MOVING[site[t - 1], site[t]],
                    (t + 1 != gap) * expit(bool(history[t]) - 0.2),
                )
                value *= phi * (move if site[t + 1] != site[t] else 1 - move)
                value *= p if history[t + 1] else 1 - p
            total += value
    return total


@pytest.mark.filterwarnings("ignore:psi is from one occasion")
@pytest.mark.parametrize("transience", ["transition", "state"])
def test_the_likelihood_is_the_sum_over_the_sites(transience):
    cases = list(product([row for row in all_histories(5, 3) if not row[2]], (False, True)))
    events, removed, intervals = *zip(*cases, strict=True), [1, 2, 0.5, 1]
    data = cr.Histories(events, removed=removed, intervals=intervals, unsurveyed=[3])
    model = cr.Multistate(
        data, "~ previous", PSI, "~ aware", tau="~ 1", transience=transience, across_gaps="fades"
    )
    values = {"phi:Intercept": 1, "phi:previous[2]": -0.7, "p:Intercept": -0.2, "p:aware": 1}
    values |= {"tau:Intercept": logit(0.2), "pi_previous:previous[2]": logit(0.3)}
    values["pi_previous:previous[2]:state[2]"] = logit(0.8) - logit(0.3)
    for before, now in product((0, 1), repeat=2):
        label = f"psi:previous[{before + 1}]:state[{now + 1}]:to[{2 - now}]"
        values[label] = logit(MOVING[before, now])
    parts = unwrap(model).coefficients.parts.values()
    found = by_row(model, np.array([values[label] for part in parts for label in part.labels]))
    expected = [chance(*case, intervals, 0.2, 2) for case in cases]
    np.testing.assert_allclose(np.exp(found), expected, rtol=1e-10)


@cache
def geese():
    rng, size = np.random.default_rng(0), 4000
    first, now, events = np.arange(size) % 5, rng.integers(2, size=size), np.zeros((size, 7), int)
    before, is_alive = (rng.random(size) < FROM_SECOND[now]).astype(int), np.ones(size, bool)
    for t in range(7):
        is_old = first < t
        is_alive &= ~is_old | (rng.random(size) < 0.8)
        moved = np.where(rng.random(size) < MOVING[before, now], 1 - now, now)
        before, now = np.where(is_old, now, before), np.where(is_old, moved, now)
        is_seen = (first == t) | (is_old & is_alive & (rng.random(size) < 0.7))
        events[:, t] = is_seen * (now + 1)
    return cr.Histories(events)


def test_wbwa_names_the_model_which_recovers_the_truth_and_passes_its_check(tmp_path):
    report = cr.gof.check(geese())
    assert f'psi="{PSI}"' in report.models[0]
    plain, fit = (
        cr.Multistate(geese(), "~ 1", psi, "~ 1").fit(**QUIET) for psi in ("state:to", PSI)
    )
    table = fit.estimates("psi").query("state != to")
    assert (np.abs(table["estimate"] - MOVING.ravel()) < 3 * table["sd"]).all()
    assert plain.check(50).table.loc["WBWA", "flagged"]
    assert not fit.check(50).table.loc[["movement", "WBWA"], "flagged"].any()
    assert cr.compare({"plain": plain, "memory": fit}).index[0] == "memory"
    found = fit.contrast("psi[previous=2, state=1, to=2]", "psi[previous=1, state=1, to=2]")
    assert found.loc["difference", "estimate"] == pytest.approx(0.4, abs=0.05)
    fit.save(tmp_path / "fit.nc")
    assert str(cr.load(tmp_path / "fit.nc")) == str(fit)


def test_the_check_of_movement_finds_a_wrong_formula():
    plan = cr.Histories(["A000", "B000", "0A00", "0B00"], counts=[300] * 4)
    truth = {"phi": 0.8, "p": 0.6, "psi[state=A, to=B]": 0.1, "psi[state=B, to=A]": 0.4}
    data = cr.Multistate(plan).simulate(truth, seed=1)
    for psi, is_wrong in (("~ 1", True), ("~ state:to", False)):
        table = cr.Multistate(data, "~ 1", psi, "~ 1").fit(**QUIET).check(50).table
        assert table.loc["movement", "flagged"] == is_wrong


def test_restricted_memory_forbidden_moves_and_hidden_classes():
    data = cr.Histories(["ABC0", "BBA0", "CCAB", "0ACC"])
    model = cr.Multistate(data, psi="~ I(to == previous)", p="~ mixture", forbidden=[("C", "B")])
    assert "B from C class 1" not in model.states
    assert len(model.states) == 8 * 2 + 1
    table = model.prior_predictive("psi", 10).query("state == 'A' and to == 'B'")
    assert table["previous"].tolist() == ["A", "B", "C"]
    assert table["estimate"].nunique() == 3


def test_a_users_own_previous_stays_theirs():
    events, years = ["AAB", "ABB", "BA0"], pd.DataFrame({"previous": [0.5, 2.0]}, [1, 2])
    data = cr.Histories(events, covariates={"previous": [0, 1, 1]})
    assert cr.Multistate(data, "~ previous").states == ["A", "B", "dead"]
    assert len(cr.Multistate(cr.Histories(events), "~ previous", time_covariates=years).states) == 3
    with pytest.raises(cr.InputError, match="pi_previous= would have no effect"):
        cr.Multistate(data, pi_previous="~ 1")
