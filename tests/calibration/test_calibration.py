"""Calibration passes what is right and rejects what is wrong. All data here are simulated."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescr as cr
from bayescr.analysis.posterior import Posterior
from bayescr.api.facade import unwrap, wrap
from bayescr.calibration import ranks, refit, uniformity
from bayescr.calibration.pair import Pair
from bayescr.calibration.papers.ranks import MODELS
from bayescr.inference.nuts import Settings

HERE = {"cores": 1, "progressbar": False, "chains": 2, "tune": 200}
PLAN = cr.Histories.from_releases([100] * 5 + [0])


X = pd.DataFrame({"x": [0.1, 0.5, 0.3, 0.9, 0.7]}, range(1, 6))


class TestUniformity:
    def test_the_pvalue_is_that_of_enumerating_all_ranks(self):
        n, bins = 5, 4
        every = np.array(list(product(range(bins), repeat=n)))
        counts, shares = (every[..., None] <= np.arange(bins)).sum(axis=1), np.arange(1, 5) / 4
        below, above = stats.binom.cdf(counts, n, shares), stats.binom.sf(counts - 1, n, shares)
        tails = np.minimum(below, above).min(axis=1)
        for found, tail in zip(every[::17], tails[::17], strict=True):
            as_far = tails <= tail * 1.000001
            assert uniformity.pvalue(found, bins) == pytest.approx(as_far.mean())

    def test_the_band_is_left_exactly_when_the_test_rejects_and_as_often_as_its_level(self):
        low, high = uniformity.band(200, 100, 0.1)
        every = np.random.default_rng(0).integers(0, 100, (4000, 200))
        counts = np.array([uniformity.cumulative(ranks, 100) for ranks in every])
        leaves = ((counts < low) | (counts > high)).any(axis=1)
        assert leaves.mean() == pytest.approx(0.1, abs=0.015)
        assert [uniformity.pvalue(r, 100) < 0.1 for r in every[:150]] == leaves[:150].tolist()


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.study
def test_the_models_of_the_command_show_no_gross_fault(name, with_data):
    years = 6 if "without" in name else 4  # imputing a year needs five that are known
    data = cr.Histories.from_releases([40] * years + [0], occasions=range(2001, 2002 + years))
    found = cr.calibrate(MODELS[name](data), 30, **HERE)
    assert found.passed, found
    assert found.ranks["log-likelihood"].count() == 30


@pytest.mark.study
def test_it_rejects_a_model_without_the_trap_effect_that_made_the_data():
    made = cr.CJS(PLAN, p="~ aware", priors={"p:aware": cr.Prior(2, 0.3)})
    found = cr.calibrate(made, 40, fitted=cr.CJS(PLAN), **HERE)
    assert not found.passed
    assert "NOT CALIBRATED on simulated data: phi (estimates too low)" in found.conclusions[0]
    assert "fails" in found.plot("phi").axes[0].get_title()
    assert cr.calibrate(made, 40, **HERE).passed


@pytest.mark.parametrize(
    ("prior", "words"),
    [(cr.Prior(0, 0.03), "intervals too narrow"), (cr.Prior(1, 0.3), "estimates too high")],
)
@pytest.mark.study
def test_it_rejects_a_prior_other_than_the_one_drawn_from(prior, words):
    drawn, fitted = (cr.CJS(PLAN, priors={"phi": each}) for each in (cr.Prior(0, 0.3), prior))
    found = cr.calibrate(drawn, 40, fitted=fitted, **HERE)
    assert not found.passed
    assert f"phi ({words})" in found.conclusions[0]


def test_the_log_likelihood_exposes_a_posterior_that_is_only_the_prior(monkeypatch):
    monkeypatch.setattr(refit, "fit", lambda model, _, rng: Posterior.of_prior(model, 200, rng))
    monkeypatch.setattr(Posterior, "diverging", np.zeros((2, 100), bool))
    table = cr.calibrate(cr.CJS(PLAN), 40, **HERE).table
    assert table.index[~table["passed"]].tolist() == ["log-likelihood"]


def test_slow_chains_run_longer_and_are_thinned():
    rng, asked = np.random.default_rng(0), []

    def sticky(settings):
        asked.append(settings.draws)
        x = np.repeat(rng.normal(size=settings.draws // 5), 20)
        return {"x": x}, np.zeros((4, settings.draws), bool)

    record = ranks.rank({"x": 0.0}, sticky, Settings(draws=100), rng)
    assert asked[:3] == [100, 200, 400]
    assert record["ess"] >= 100
    assert 35 < record["ranks"]["x"] < 65


def test_failures_and_divergences_are_counted_and_shown(monkeypatch):
    real, calls = refit.fit, []

    def flaky(model, settings, rng):
        calls.append(1)
        if len(calls) == 3:
            raise FloatingPointError("no start")
        fit = real(model, settings, rng)
        fit.diverging[:] = len(calls) == 1
        return fit

    monkeypatch.setattr(refit, "fit", flaky)
    found = cr.calibrate(cr.CJS(PLAN), 10, **HERE | {"draws": 500})
    assert not found.passed
    assert "1 failed, 1 had divergences" in str(found)
    assert found.replicates.loc[3, "error"] == "FloatingPointError: no start"
    assert found.ranks["phi"].notna().tolist() == [True, True, False] + [True] * 7
    assert "1 failed, 1 with divergences" in found.plot().get_suptitle()


@pytest.mark.filterwarnings("ignore:.*(BLAS|object mode).*")
@pytest.mark.study
def test_a_pymc_model_of_the_users_own_is_compiled_once(monkeypatch):
    import nutpie
    import pytensor.tensor as pt

    from bayescr.calibration import own_model
    from bayescr.compat import import_pymc

    pm, compiled, real = import_pymc(), [], nutpie.compile_pymc_model

    def own(data):
        with pm.Model() as model:
            phi, p = pm.Beta("phi", 4, 2), pm.Beta("p", 2, 2)
            moves = pt.stacklists([[phi, 1 - phi], [0.0, 1.0]])
            events = pt.stacklists([[1 - p, p], [1.0, 0.0]])
            cr.HistoryDistribution("y", [1, 0], moves, events, observed=data)
        return model

    monkeypatch.setattr(
        nutpie, "compile_pymc_model", lambda *a, **k: compiled.append(1) or real(*a, **k)
    )
    found = cr.calibrate(own(cr.Histories.from_releases([20, 0, 0])), 12, **HERE | {"tune": 80})
    assert found.passed, found
    assert sorted(found.table.index) == ["log-likelihood", "p", "phi"]
    assert compiled == [1]
    monkeypatch.setattr(nutpie, "compile_pymc_model", lambda *a, **k: None)
    _, likelihood = own_model._Job(own(cr.Histories(["111"])), None)._compiled
    assert likelihood(0.9, 0.3, [[1, 0, 1]]) == pytest.approx(np.log(0.9 * 0.7 * 0.9 * 0.3))
    with pytest.raises(cr.InputError, match="losses on capture"):
        cr.calibrate(own(cr.Histories(["110", "101"], removed=[1, 0])))


class TestRecovery:
    def test_with_certain_capture_it_gives_the_figures_of_a_binomial(self):
        model = cr.CJS(cr.Histories.from_releases([400, 0]), fixed={"p": 1})
        row = cr.recovery(model, {"phi": 0.7}, 100, **HERE).table.loc["phi"]
        se = (0.7 * 0.3 / 400) ** 0.5
        assert row["width"] == pytest.approx(2 * 1.96 * se, rel=0.05)
        assert row["rmse"] == pytest.approx(se, rel=0.25)
        assert abs(row["bias"]) < 3.5 * se / 10
        assert row["coverage"] >= 0.87

    def test_ignoring_a_trap_effect_shows_as_bias(self):
        values = {"phi": 0.85, "p": [0.2, 0.8]}
        found = cr.recovery(cr.CJS(PLAN, p="~ aware"), values, 20, fitted=cr.CJS(PLAN), **HERE)
        assert found.table.loc["phi", "bias"] < -0.05
        assert np.isnan(found.table.loc["p", "true"])
        assert "too seldom for phi" in str(found)
        assert len(found.plot().get_yticklabels()) == 2

    def test_survival_of_the_new_has_no_true_value_where_the_truth_is_tau(self):
        other = cr.CJS(PLAN, phi="~ new", p="~ time")
        values = {"phi": 0.8, "tau": 0.3, "p": 0.5}
        true = cr.recovery(cr.CJS(PLAN, tau="~ 1"), values, 2, fitted=other, **HERE).table["true"]
        assert np.isnan(true["phi[new=1]"])
        assert true[["phi[new=0]", "p[time=3]"]].tolist() == pytest.approx([0.8, 0.5])

    @pytest.mark.parametrize(
        ("made", "fitted", "matched"),
        [
            ({"phi": "~ mixture", "p": "~ mixture"}, {"phi": "~ mixture"}, set()),
            ({"p": "~ mixture", "classes": 3}, {"p": "~ mixture"}, {"phi", "phi:Intercept"}),
            ({"p": "~ aware"}, {"p": "~ aware", "memory": "permanent"}, {"phi", "phi:Intercept"}),
            (
                {"phi": "~ x", "time_covariates": X},
                {"phi": "~ x", "time_covariates": 10 * X},
                {"p", "p:Intercept", *(f"phi[time={t}]" for t in range(1, 6))},
            ),
            (
                {"tau": "~ 1"},
                {"phi": "~ cohort:time"},
                {"p", *(f"phi[cohort={c}, time={t}]" for t in range(6) for c in range(1, t))},
            ),
        ],
    )
    def test_the_same_name_is_not_taken_for_the_same_thing(self, made, fitted, matched):
        pair = Pair(cr.CJS(PLAN, **made), cr.CJS(PLAN, **fitted))
        truth = {k: v[0] for k, v in Posterior.of_prior(pair.source, 1, 0).listed_draws().items()}
        assert set(pair.true_values(pair.other, truth)) == matched

    def test_split_histories_promise_the_precision_that_they_give(self):
        values = {"phi": 0.85, "p": [0.4, 0.8]}
        pieces = cr.CJS(cr.CJS(PLAN, p="~ aware").simulate(values, seed=1).split(), p="~ new")
        assert (pieces.simulate(values, seed=1).events > 0).sum(axis=1).max() == 2
        real = pieces.mle().summary().loc["p[new=0]"]
        width = cr.recovery(pieces, values, 10, **HERE).table.loc["p[new=0]", "width"]
        assert width == pytest.approx(real["upper"] - real["lower"], rel=0.25)

    def test_coefficients_have_power_and_confounded_values_a_note(self):
        values = {"phi": 0.8, "p:Intercept": -0.5, "p:aware": 2}
        table = cr.recovery(cr.CJS(PLAN, p="~ aware"), values, 5, **HERE).table
        assert table.loc["p:aware", ["true", "power"]].tolist() == [2, 1]
        model = cr.CJS(PLAN, "~ time", "~ time")
        table = cr.recovery(model, {"phi": 0.8, "p": 0.5}, 2, **HERE).table
        assert table.loc["phi[time=5]", "note"] == "not identifiable"

    def test_classes_must_be_given_in_the_order_of_a_fit(self):
        with pytest.raises(cr.InputError, match="from the lowest p"):
            cr.recovery(
                cr.CJS(PLAN, p="~ mixture"), {"phi": 0.8, "p": [0.8, 0.2], "pi[mixture=1]": 0.5}
            )


def test_power_is_that_of_an_exact_binomial_test():
    def test(data):
        return stats.binom.sf(data.events[:, 1].sum() - 1, 50, 0.5)

    model = cr.CJS(cr.Histories.from_releases([50, 0]), fixed={"p": 1})
    row = cr.power(model, {"phi": 0.65}, 600, test=test, cores=1, progressbar=False).table.iloc[0]
    exact = stats.binom.sf(stats.binom.isf(0.05, 50, 0.5), 50, 0.65)
    assert row["power"] == pytest.approx(exact, abs=0.065)
    assert row["lower"] < row["power"] < row["upper"]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda m: cr.calibrate(PLAN), "must be a model"),
        (lambda m: cr.calibrate(m, 3), "at least 10"),
        (lambda m: cr.calibrate(m, drawz=3), "Did you mean 'draws'"),
        (lambda m: cr.calibrate(m, executor=4), "give cores"),
        (lambda m: cr.calibrate(m, fitted=cr.CJS(cr.Histories(["11"]))), "occasions differ"),
        (
            lambda m: cr.calibrate(
                m, fitted=cr.CJS(wrap(cr.Histories, replace(unwrap(PLAN), intervals=np.full(5, 2))))
            ),
            "intervals",
        ),
        (lambda m: cr.recovery(m, {"phi": 0.8}), "no value was given for p"),
        (lambda m: cr.power(m, {"phi": 1, "p": 1}, test="2.CT"), "Leave it out"),
        (lambda m: cr.power(m, {"phi": 1, "p": 1}, 2, test=lambda d: True, cores=1), "p-value"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(cr.InputError, match=words):
        call(cr.CJS(PLAN))
