"""A prior that pulls a fit away from the data is warned of, and ordinary fits stay quiet."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from support.simulator import QUIET, events_of, histories

import bayescr as cr
from bayescr.api.facade import unwrap


def test_a_tight_prior_on_the_dippers_is_a_conflict_that_also_moves_capture(public):
    dippers = cr.read(public("dipper.csv"))
    with pytest.warns(cr.BayesCRWarning, match="The prior on phi is in conflict") as caught:
        fit = cr.CJS(dippers, priors={"phi": cr.Prior.between(0.897, 0.903)}).fit(**QUIET)
    said = re.findall(r"(\w+) from ([\d.]+\d) to ([\d.]+\d)", str(caught[0].message))
    assert [name for name, *_ in said] == ["phi", "p"]
    np.testing.assert_allclose(
        np.array(said)[:, 1:].astype(float), [[0.56, 0.90], [0.90, 0.46]], atol=0.012
    )
    found = fit.sensitivity()
    assert found.table["diagnosis"].to_dict() == {
        "phi": "prior-data conflict",
        "p": "moved by a conflict",
    }
    assert "say little" not in str(found)

    agreeing = cr.CJS(dippers, priors={"phi": cr.Prior.between(0.557, 0.563)}).fit(**QUIET)
    assert agreeing.sensitivity().table["diagnosis"]["phi"] == "prior-driven"


@pytest.fixture(scope="module")
def varied():
    """Simulated, with strong effects of a covariate and of the years."""
    rng, first = np.random.default_rng(1), np.repeat(range(8), 200)
    x, years = rng.normal(size=len(first)).round(), rng.normal(0, 0.8, 8)
    events, _ = histories(rng, first, 9, lambda t, _: expit(1 + 0.8 * x + years[t]), 0.7)
    return cr.Histories(events, covariates={"x": x})


@pytest.mark.parametrize(
    ("phi", "key", "prior"),
    [
        ("~ x + time", "phi:x", cr.Prior(0, 0.05)),
        ("~ x + time", "phi:time", cr.Prior(0, 0.03)),
        ("~ x + (1 | time)", "phi:(1|time)", cr.Prior(sd=0.01)),
        ("~ x + (1 | time)", "p", cr.Prior.between(0.3, 0.35)),
    ],
)
def test_the_prior_at_fault_is_named_and_no_other(varied, phi, key, prior):
    with pytest.warns(cr.BayesCRWarning, match=re.escape(f"The prior on {key} is in conflict")):
        fit = cr.CJS(varied, phi, priors={key: prior}).fit(**QUIET)
    assert [pull.key for pull in unwrap(fit).conflicts] == [key]
    assert "prior-data conflict" in set(fit.sensitivity().table["diagnosis"])


@pytest.mark.filterwarnings("ignore:The (draws|chains)")
def test_a_prior_meant_for_another_unit_of_time():
    data = cr.Histories(events_of(1, [40] * 7, 0.7, 0.5), intervals=[1 / 52] * 7)
    with pytest.warns(cr.BayesCRWarning, match="The prior on phi is in conflict"):
        cr.CJS(data, priors={"phi": cr.Prior(0, 1.5)}).fit(**QUIET)


def test_a_default_that_is_too_tight_for_a_huge_effect():
    x = np.resize([-0.1, 0.1, 1, -1, 0.5, -0.5], 900)
    rng, first = np.random.default_rng(1), np.repeat(range(3), 300)
    data = cr.Histories(histories(rng, first, 4, expit(25 * x), 0.9)[0], covariates={"x": x})
    with pytest.warns(cr.BayesCRWarning, match="prior on phi:x is in conflict.*It is the default"):
        cr.CJS(data, "~ x").fit(**QUIET)


@pytest.mark.filterwarnings("ignore::bayescr.BayesCRWarning")
@pytest.mark.parametrize("seed", range(24))
def test_ordinary_fits_stay_quiet(seed):
    """From a few animals to many, with values near 0 and 1, and effects that are not there."""
    rng = np.random.default_rng(seed)
    phi, p = rng.choice([0.15, 0.6, 0.9, 0.995]), rng.choice([0.1, 0.5, 0.99])
    events = events_of(seed, [rng.choice([8, 60, 2000])] * 6, phi, p)
    data = cr.Histories(events, intervals=[rng.choice([1, 1 / 12, 30])] * 6)
    options = [
        {},
        {"phi": "~ time", "p": "~ time"},
        {"phi": "~ new", "p": "~ time + aware"},
        {"tau": "~ 1", "p": "~ mixture"},
        {"phi": "~ Time + (1 | time)"},
        {"priors": {"p": cr.Prior.between(0.9 * p, p + 0.1 * (1 - p))}},
    ][seed % 6]
    assert unwrap(cr.CJS(data, **options).fit(150, 300, 2, **QUIET)).conflicts == []


def test_a_conflict_that_year_effects_take_up():
    yearly = expit(np.random.default_rng(1).normal(1, 0.3, 12))
    data = cr.Histories(events_of(1, [150] * 12, lambda t, _: yearly[t], 0.7))
    soi = pd.DataFrame(
        {"soi": [0.2, -0.5, -0.4, -2.4, 1.8, 1.1, -0.3, 0.8, 0.3, -0.6, 1, 0]}, range(1, 13)
    )
    priors = {"phi": cr.Prior.between(0.9, 0.95)}
    with pytest.warns(cr.BayesCRWarning, match=r"typical phi from 0.7\d+ to 0.[89].*sd\(1\|time\)"):
        fit = cr.CJS(data, "~ soi + (1 | time)", time_covariates=soi, priors=priors).fit(**QUIET)
    assert [pull.key for pull in unwrap(fit).conflicts] == ["phi"]
    assert fit.sensitivity().table["diagnosis"]["phi:sd(1|time)"] == "prior-data conflict"


def test_defaults_that_hide_the_difference_of_two_nearly_equal_covariates():
    rng, first = np.random.default_rng(1), np.repeat(range(3), 300)
    before, gain = rng.normal(500, 100, 900).round(), rng.normal(0, 1, 900).round(1)
    events, _ = histories(rng, first, 4, expit(0.5 + gain), 0.8)
    data = cr.Histories(events, covariates={"before": before, "after": before + gain})
    with pytest.warns(cr.BayesCRWarning, match="is in conflict.*It is the default"):
        cr.CJS(data, "~ before + after").fit(**QUIET)


def test_a_conflict_on_recruitment_is_told_as_a_rate():
    plan = cr.JollySeber(cr.Histories.from_releases([1] * 8), f="~ 1")
    data = plan.simulate(N=4000, phi=0.5, f=0.9, p=0.7, seed=1)  # Simulated.
    priors = {"f": cr.Prior(np.log(0.3), 0.05), "f:(1|time)": cr.Prior(sd=0.05)}
    with pytest.warns(cr.BayesCRWarning) as caught:
        cr.JollySeber(data, f="~ (1 | time)", priors=priors).fit(**QUIET)
    said = re.search(r"typical f from ([\d.]+)", " ".join(str(each.message) for each in caught))
    assert float(said[1]) == pytest.approx(0.9, abs=0.1)
