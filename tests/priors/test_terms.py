"""Smooths, random walks, correlated effects, and random effects on shares.

The data are simulated without the package.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.interpolate import BSpline
from scipy.special import expit, logit, softmax
from support.inside import by_row
from support.oracle import all_histories, enumerated, numerical_gradient
from support.simulator import QUIET, histories

import bayescr as cr
from bayescr.api.facade import unwrap
from bayescr.compat import import_pymc
from bayescr.core import naming
from bayescr.inference.classes import order_classes

EVENTS = all_histories(6)
COVARIATES = {
    "sex": np.resize(list("FFMFM"), len(EVENTS)),
    "colony": np.resize(list("abc"), len(EVENTS)),
    "mass": np.resize(np.arange(11.0), len(EVENTS)),
}
SMALL = cr.Histories(EVENTS, covariates=COVARIATES)
EVERY_KIND = {
    "phi": "~ s(Age) + (0 + new + old | y | time) + (1 + mass | c | colony)",
    "p": "~ mixture + s(mass, by=sex, k=5) + rw1(cohort) + (1 | y | time) + ar1(age)",
    "pi": "~ (1 | time)",
}


def covers(table, truth):
    rows = table.loc[list(truth)]
    return (abs(rows["estimate"] - pd.Series(truth)) < 3 * rows["sd"]).all()


def prior_logits(model, name, size=40_000):
    """Rows of the parameter's table x draws of its random part, with every sd at 1."""
    coefficients = unwrap(model).coefficients
    points = coefficients.draw(size, np.random.default_rng(0))
    for part in coefficients.parts.values():
        points[:, part.common.span] = 0
    for effects in coefficients.effects:
        points[:, effects.sd.at] = effects.sd.coordinate(1.0, points)
    return logit(unwrap(model).probabilities(name, coefficients.transform(points)))


def test_a_walk_takes_independent_steps_in_proportion_to_their_length():
    model = cr.CJS(cr.Histories(EVENTS, intervals=[1, 1, 4, 1, 0.25]), p="~ rw1(time)")
    steps = np.diff(prior_logits(model, "p"), axis=0)
    np.testing.assert_allclose(np.cov(steps), np.diag([1, 4, 1, 0.25]), atol=0.06)


def test_a_smooth_is_a_p_spline_without_its_straight_line():
    model, x = cr.CJS(SMALL, "~ s(mass, k=7)"), np.arange(11.0)
    splines = BSpline.design_matrix(x, 2.5 * np.arange(-3, 8), 3).toarray()
    twice_summed = splines @ np.tri(7, 6, -1) @ np.tri(6, 5, -1)
    line = np.vander(x, 2)
    bends = twice_summed - line @ np.linalg.lstsq(line, twice_summed, rcond=None)[0]
    expected = bends @ bends.T / (bends**2).sum() * len(x)
    np.testing.assert_allclose(np.cov(prior_logits(model, "phi")), expected, atol=0.06)


def test_the_correlations_are_those_of_the_effects_and_are_lkj():
    model = cr.CJS(SMALL, "~ (0 + colony | y | time)", "~ (1 | y | time)")
    coefficients = unwrap(model).coefficients
    points = coefficients.draw(20_000, np.random.default_rng(0))
    correlations = [each for each in coefficients.hyperparameters if each.name == "cor"]
    assert correlations[-1].label == "p:cor(phi:colony[c],p:1|time)"
    for each in correlations:  # Under LKJ(2) with four terms, each is Beta(3, 3).
        assert stats.kstest((each.reported(points) + 1) / 2, stats.beta(3, 3).cdf).pvalue > 0.001
    points[:, coefficients.size :] = points[0, coefficients.size :]
    found = np.corrcoef([effects.transform(points)[:, 2] for effects in coefficients.effects])
    stated = [each.reported(points[0]) for each in correlations]
    np.testing.assert_allclose(found[np.tril_indices(4, -1)], stated, atol=0.025)


@pytest.mark.parametrize("classes", [2, 3])
def test_year_effects_on_shares_enter_every_path_and_survive_renumbering(classes):
    events = all_histories(4)[1:]
    model = cr.CJS(cr.Histories(events), p="~ mixture", pi="~ (1 | time)", classes=classes)
    own = unwrap(model)
    points = own.coefficients.draw(30, np.random.default_rng(0))
    beta = own.coefficients.transform(points)
    phi, p, pi = (own.probabilities(name, beta[:1])[:, 0] for name in ("phi", "p", "pi"))
    moves = np.block([[phi * np.eye(classes), np.full((classes, 1), 1 - phi)], [0 * p, 1]])
    seen = np.column_stack([1 - np.append(p, 0), np.append(p, 0)])
    shares = pi.reshape(-1, classes)
    assert len(np.unique(shares[:, 0])) == 3
    expected = [
        enumerated(row, [*shares[row.argmax()], 0], lambda t: moves, lambda t: seen)
        for row in events
    ]
    np.testing.assert_allclose(by_row(model, beta[0]), expected, atol=1e-10)
    ordered = own.coefficients.transform(order_classes(own, points[None])[0])
    assert (np.diff(own.probabilities("p", ordered), axis=0) > 0).all()
    for before, after in zip(beta, ordered, strict=True):
        assert own.likelihood(after)[0] == pytest.approx(own.likelihood(before)[0])


@pytest.mark.filterwarnings("ignore:.*(BLAS|object mode).*")
@pytest.mark.parametrize("interval", [1, 0.5])
def test_the_kernel_numpy_and_pymc_have_one_density(interval):
    data = cr.Histories(EVENTS, covariates=COVARIATES, intervals=[interval] * 5)
    model = cr.CJS(data, **EVERY_KIND)
    own, built, pm = unwrap(model), model.build(), import_pymc()
    coefficients, differences = own.coefficients, []

    def density(x, gradient=None):
        gradient = np.empty(len(x)) if gradient is None else gradient
        return own.likelihood.kernel.log_posterior(x, *own.likelihood.packed, gradient)

    for raw in np.random.default_rng(0).normal(0, 0.6, (3, coefficients.n_point)):
        density(raw, gradient := np.empty(len(raw)))
        np.testing.assert_allclose(gradient, numerical_gradient(density, raw), atol=1e-5)
        point = coefficients.folded(raw)
        assert density(point) == pytest.approx(density(raw))
        draws = naming.posterior(own, point[None, None])
        np.testing.assert_allclose(naming.points_of(own, draws)[0, 0], point, atol=1e-9)
        values = {rv: draws[rv.name].values[0, 0] for rv in built.free_RVs}
        for name in ("phi_effect", "p_effect", "pi_effect", "phi_cor", "p_cor"):
            found = built[name].eval(values, on_unused_input="ignore", mode="FAST_COMPILE")
            np.testing.assert_allclose(found, draws[name][0, 0], atol=1e-9)
        # The kernel moves an sd over its scale, and the inverse tanh of a correlation.
        prior = sum(pm.logp(rv, x).sum() for rv, x in values.items())
        prior = prior.eval({built["phi_z"]: values[built["phi_z"]]}, on_unused_input="ignore")
        jacobian = sum(
            np.log(h.scale(point) if h.name == "sd" else 1 - np.tanh(point[h.at]) ** 2)
            for h in coefficients.hyperparameters
        )
        likelihood = own.likelihood(coefficients.transform(point[None])[0])[0]
        differences.append(density(point) - prior - jacobian - likelihood)
    assert np.ptp(differences) < 1e-7


def senescence(age):
    return 0.3 + 2 * (1 - np.exp(-age / 1.2)) - 0.06 * np.maximum(age - 4, 0) ** 2


@pytest.fixture(scope="module")
def ageing():
    rng = np.random.default_rng(1)
    first = rng.integers(6, size=4000)
    events, _ = histories(rng, first, 12, lambda t, age: expit(senescence(age.clip(min=0))), 0.7)
    return cr.CJS(cr.Histories(events), "~ s(Age)").fit(**QUIET)


def test_a_smooth_recovers_senescence(ageing):
    table = ageing.estimates("phi")
    assert (abs(table["estimate"] - expit(senescence(table["Age"]))) < 3 * table["sd"]).all()
    assert table["sd"][:6].max() < 0.02
    assert ageing.warnings == []


def test_a_smooth_is_part_of_every_prediction(ageing, tmp_path):
    ageing.save(tmp_path / "fit.nc")
    for random in (None, False, True):
        found = cr.load(tmp_path / "fit.nc").predict("phi", {"Age": range(11)}, random=random)
        np.testing.assert_allclose(found["estimate"], ageing.estimates("phi")["estimate"])
    with pytest.raises(cr.InputError, match="says nothing about 14"):
        ageing.predict("phi", {"Age": [14]})
    with pytest.raises(cr.InputError, match=r"penalised smooth s\(Age\).*bs\(Age\)"):
        ageing.model.mle()


def test_a_walk_is_recovered_and_carried_forward():
    rng = np.random.default_rng(2)
    walk, first = 1 + rng.normal(0, 0.3, 24).cumsum(), rng.integers(24, size=4000)
    events, _ = histories(rng, first, 25, lambda t, _: expit(walk[t]), 0.7)
    fit = cr.CJS(cr.Histories(events), "~ rw1(time)").fit(**QUIET)
    assert covers(fit.coefficients(), {"phi:sd(rw1(time))": 0.3})
    assert covers(fit.estimates("phi"), dict(enumerate(expit(walk))))
    last, sd = logit(fit.draws("phi[time=24]").iloc[:, 0]), fit.idata["posterior"]["phi_sd"]
    later = expit(last + 3 * sd.values.ravel() * rng.normal(size=len(last)))
    found = fit.predict("phi", {"time": [33, 25]}).iloc[0]
    np.testing.assert_allclose(found[["estimate", "sd"]], [later.mean(), later.std()], atol=0.012)
    with pytest.raises(cr.InputError, match="no typical time"):
        fit.predict("phi", {"Time": [1]}, random=True)


def correlated(rng, size, sds, correlation):
    return (
        rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], size).T * np.c_[sds]
    )


@pytest.mark.study
def test_year_effects_that_survival_and_capture_share_are_recovered():
    rng = np.random.default_rng(3)
    years, first = correlated(rng, 41, [0.5, 0.7], -0.8), rng.integers(40, size=6000)
    events, _ = histories(
        rng, first, 41, lambda t, _: expit(1 + years[0, t]), lambda t, _: expit(years[1, t])
    )
    fit = cr.CJS(cr.Histories(events), "~ (1 | y | time)", "~ (1 | y | time)").fit(**QUIET)
    truth = {"phi:sd(1|y|time)": 0.5, "p:sd(1|y|time)": 0.7, "p:cor(phi:1,p:1|time)": -0.8}
    assert covers(fit.coefficients(), truth)
    assert fit.coefficients().loc["p:cor(phi:1,p:1|time)", "upper"] < -0.2


@pytest.mark.study
def test_year_effects_that_age_classes_share_are_recovered():
    rng = np.random.default_rng(4)
    years, first = correlated(rng, 40, [0.8, 0.4], 0.8), rng.integers(40, size=8000)

    def phi(t, age):
        return expit(np.where(age == 0, years[0, t], 1.3 + years[1, t]))

    data = cr.Histories(histories(rng, first, 41, phi, 0.7)[0])
    table = cr.CJS(data, "~ new + (0 + new + old | y | time)").fit(**QUIET).coefficients()
    truth = {"phi:sd(new|y|time)": 0.8, "phi:sd(old|y|time)": 0.4, "phi:cor(new,old|time)": 0.8}
    assert covers(table, truth)
    assert table.loc["phi:cor(new,old|time)", "lower"] > 0.2


@pytest.mark.study
def test_an_intercept_and_a_slope_that_go_together_are_recovered():
    rng = np.random.default_rng(5)
    (level, slope), soi = correlated(rng, 40, [0.6, 0.4], 0.8), np.linspace(-1.5, 1.5, 8)
    colony, first = rng.integers(40, size=8000), rng.integers(8, size=8000)
    soi = rng.permutation(soi)

    def phi(t, _):
        return expit(0.8 + level[colony] + (0.3 + slope[colony]) * soi[t])

    data = cr.Histories(histories(rng, first, 9, phi, 0.7)[0], covariates={"colony": colony})
    times = pd.DataFrame({"soi": soi}, range(1, 9))
    fit = cr.CJS(data, "~ soi + (1 + soi | c | colony)", time_covariates=times).fit(**QUIET)
    truth = {"phi:sd(1|c|colony)": 0.6, "phi:sd(soi|c|colony)": 0.4, "phi:cor(1,soi|colony)": 0.8}
    assert covers(fit.coefficients(), truth)
    # In a new colony the two add up where soi is high, and cancel where it is low.
    low, high = fit.predict("phi", {"soi": [-1.5, 1.5]}, random=True).itertuples()
    assert np.ptp(logit([high.lower, high.upper])) > 1.5 * np.ptp(logit([low.lower, low.upper]))


def test_year_effects_on_the_shares_of_sites_are_recovered():
    rng = np.random.default_rng(6)
    shares = softmax(rng.normal([0, 0.5, -0.5], 0.8 / 2**0.5, (25, 3)), axis=1)
    events = np.vstack([
        np.eye(25, dtype=int)[[t] * 150] * rng.choice([1, 2, 3], (150, 1), p=shares[t])
        for t in range(25)
    ])  # fmt: skip
    known = {"phi": 0, "psi": 0, "p": 0.5}
    fit = cr.Multistate(cr.Histories(events), pi="~ (1 | time)", fixed=known).fit(**QUIET)
    assert covers(fit.coefficients(), {"pi:sd(1|time)": 0.8})
    assert np.abs(fit.estimates("pi")["estimate"] - shares.ravel()).mean() < 0.04


def test_simulated_effects_have_the_correlation_that_was_given():
    plan = cr.Histories.from_releases([400] * 60 + [0])
    model = cr.CJS(plan, "~ new + (0 + new + old | y | time)", fixed={"p": 1})
    truth = {"phi:Intercept": 0.5, "phi:new": 0, "phi:cor(new,old|time)": -0.95}
    events = model.simulate(truth | {f"phi:sd({x}|y|time)": 0.7 for x in ("new", "old")}, seed=1)
    events, first = events.events, events.events.argmax(axis=1)
    rates = [
        [events[(events[:, t] > 0) & ((first == t) == new), t + 1].mean() for t in range(1, 60)]
        for new in (True, False)
    ]
    assert np.corrcoef(rates)[0, 1] < -0.8


@pytest.mark.parametrize(
    ("formulas", "words"),
    [
        ({"phi": "~ s(age)"}, r"Write s\(Age\)"),
        ({"phi": "~ s(new)"}, "at least 4 distinct values"),
        ({"phi": "~ s(Age, df=4)"}, "write a smooth as"),
        ({"phi": "~ s(Age):sex"}, "can only be added"),
        ({"phi": "~ I(s(Age))"}, "must stand alone"),
        ({"phi": "~ s(Age, by=mass)"}, "needs a factor"),
        ({"phi": "~ s(Age) + s(Age, k=5)"}, "say the same"),
        ({"phi": "~ rw1(mass)"}, "takes time, cohort or age"),
        ({"phi": "~ (1 | y | time)"}, "two or more effects"),
        ({"phi": "~ (1 | y | time)", "p": "~ (1 | y | colony)"}, "the same group"),
        ({"phi": "~ (1 | time) + (1 + mass | y | time)"}, "say the same"),
        ({"p": "~ mixture + (1 | y | time)", "pi": "~ (1 | y | time)"}, "has no sign"),
        ({"p": "~ mixture", "pi": "~ rw1(time)", "classes": 3}, "would need several"),
    ],
)
def test_what_cannot_be_said(formulas, words):
    with pytest.raises(cr.InputError, match=words):
        cr.CJS(SMALL, **formulas)
