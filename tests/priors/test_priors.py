"""Stating priors, and finding what depends on them."""

import arviz_stats
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from support.inside import by_row, changed

import bayescr as cr
from bayescr.analysis.posterior import Posterior
from bayescr.api.facade import unwrap

QUIET = {"seed": 1, "progressbar": False}


@pytest.fixture(scope="module")
def fit(shearwaters):
    return cr.CJS(shearwaters, "~ new", "~ time + aware").fit(**QUIET)


def test_priors_mean_what_they_say(shearwaters, soi):
    priors = {"phi": cr.Prior.between(0.8, 0.95), "p:soi": cr.Prior(0.3, 0.1)}
    priors |= {"p:(1 | time)": cr.Prior(sd=0.2)}
    model = cr.CJS(shearwaters, p="~ soi + (1 | time)", time_covariates=soi * 10, priors=priors)
    implied = model.prior_predictive("phi", 40_000)
    np.testing.assert_allclose(implied[["lower", "upper"]].iloc[0], [0.8, 0.95], atol=0.003)
    draws = Posterior.of_prior(unwrap(model), 40_000, 0).coefficient_draws()
    assert stats.kstest(draws["p:soi"], stats.norm(0.3, 0.1).cdf).pvalue > 0.001
    assert stats.kstest(draws["p:sd(1|time)"], stats.halfnorm(0, 0.2).cdf).pvalue > 0.001
    for words in ("95% from 0.80 to 0.95\n", "Normal(0.3, 0.1)", "HalfNormal(0.2)", "(default)"):
        assert words in str(model)
    with pytest.raises(AttributeError):
        priors["phi"].sd = 2


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        (lambda: {"phi:neww": cr.Prior()}, "Did you mean 'phi:new'"),
        (lambda: {"phi": (0.8, 0.9)}, "must be a bayescr.Prior"),
        (lambda: {"phi:new": cr.Prior.between(0.2, 0.4)}, "not a probability"),
        (lambda: {"p:(1|time)": cr.Prior(1, 1)}, "half-normal"),
        (lambda: {"phi": cr.Prior(0, 0)}, "sd above 0"),
        (lambda: {"phi": cr.Prior.between(80, 95)}, "0 < lower < upper < 1"),
    ],
)
def test_bad_priors(priors, message):
    with pytest.raises(cr.InputError, match=message):
        cr.CJS(cr.Histories(["1101", "0111"]), "~ new", "~ (1|time)", priors=priors())


@pytest.mark.filterwarnings("ignore:DataTree.ds is deprecated")
def test_power_scaling_is_that_of_arviz_and_adult_survival_is_not_flagged(fit):
    table, draws = fit.sensitivity().table, fit.idata["posterior"].to_dataset()
    each = np.reshape([by_row(fit.model, beta) for beta in unwrap(fit).beta], (4, 1000, -1))
    groups = {
        "posterior": draws[["phi"]],
        "log_prior": -0.5 * draws[["phi_z", "p_z"]] ** 2,
        "log_likelihood": xr.Dataset({"y": (("chain", "draw", "animal"), each)}),
    }
    for group in ("prior", "likelihood"):
        theirs = arviz_stats.psense(xr.DataTree.from_dict(groups), group=group)["phi"]
        np.testing.assert_allclose(table[group].iloc[:2], theirs, atol=1e-3)
    assert table.loc["phi[new=0]", "diagnosis"] == ""
    assert table.loc["phi[new=0]", "overlap"] < 0.2


def test_power_scaling_is_the_same_for_pooled_histories(fit):
    events, counts = np.unique(fit.model.data.events, axis=0, return_counts=True)
    pooled = changed(fit.model, cr.Histories(events, counts=counts, occasions=range(2001, 2009)))
    pd.testing.assert_frame_equal(
        cr.Fit(pooled, fit.idata).sensitivity().table, fit.sensitivity().table, atol=1e-6
    )


def test_a_tight_wrong_prior_is_in_conflict_with_the_data(shearwaters):
    with pytest.warns(cr.BayesCRWarning, match="The prior on phi is in conflict"):
        fit = cr.CJS(shearwaters, priors={"phi": cr.Prior.between(0.45, 0.55)}).fit(**QUIET)
    found = fit.sensitivity()
    assert found.table.loc["phi", "diagnosis"] == "prior-data conflict"
    assert "pull in different directions on phi" in str(found)


def test_the_confounded_last_survival_is_prior_driven(public):
    with pytest.warns(cr.BayesCRWarning, match="cannot determine"):
        fit = cr.CJS(cr.read(public("dipper.inp")), "~ time", "~ time").fit(
            target_accept=0.95, **QUIET
        )
    table = fit.sensitivity().table
    assert table.loc["phi[time=6]", "diagnosis"] == "prior-driven"
    assert table.loc["phi[time=3]", "diagnosis"] == ""
    assert "prior-data conflict" not in set(table["diagnosis"])


def test_refitting_over_a_set_of_priors(fit):
    sets = {"vague": {"phi": cr.Prior(0, 5)}, "sceptic": {"p:aware": cr.Prior(0, 0.05)}}
    found = fit.compare_priors(sets)
    table = found.table.set_index(["quantity", "prior"])
    with pytest.warns(cr.BayesCRWarning, match="The prior on p:aware is in conflict"):
        direct = changed(fit.model, priors=sets["sceptic"]).fit(**QUIET).coefficients()
    assert table.loc[("p:aware", "sceptic"), "estimate"] == pytest.approx(
        direct.loc["p:aware", "estimate"]
    )
    assert abs(table.loc[("phi[new=0]", "vague"), "shift"]) < 0.3
    assert any(line.startswith("p:aware depends on the prior") for line in found.conclusions)
    assert len(found.plot(["phi[new=0]"]).lines) == 3
    assert len(fit.sensitivity().plot().get_yticks()) == 17
    plt.close("all")
