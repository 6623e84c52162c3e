"""A frame changes how fast the sampler moves, and never the posterior. All data are simulated."""

import numpy as np
import pytest
from scipy.special import expit, logsumexp

import bayescr as cr
from bayescr.api.facade import unwrap
from bayescr.inference import nuts
from bayescr.inference.frame import Framed, find_frame, misfit
from bayescr.inference.tuning import Tuning, in_frame, suits_frame

PLAN = cr.Histories.from_releases([150] * 6 + [0])
TRUTH = {"phi:Intercept": 1.0, "phi:sd(1|time)": 0.6, "p": 0.6}
DATA = cr.CJS(PLAN, "~ (1 | time)").simulate(TRUTH, seed=1)
UNEQUAL = cr.Histories(DATA.events, counts=DATA.counts, intervals=[2, 2, 1, 3, 2, 2])
MODELS = {
    "fixed effects": lambda: cr.CJS(DATA, "~ time", "~ aware"),
    "two terms": lambda: cr.CJS(DATA, "~ (1 | time)", "~ aware + (1 | time)"),
    "correlated": lambda: cr.CJS(DATA, "~ (1 | a | time)", "~ (1 | a | time)"),
    "intervals": lambda: cr.CJS(UNEQUAL, "~ rw1(time)"),
}


def framed(model):
    return find_frame(model, np.zeros(model.coefficients.n_point))


def derivative(function, x, step=1e-6):
    return np.array([(function(x + d) - function(x - d)) / 2 / step for d in np.eye(len(x)) * step])


@pytest.mark.parametrize("name", MODELS)
def test_the_density_is_the_posteriors_times_the_jacobian_and_its_gradient_is_exact(name):
    model = unwrap(MODELS[name]())
    own, size = Framed(model, framed(model)), model.coefficients.n_point
    point = own.point

    def density(x):
        return own.density(x)[0]

    constants = []
    for x in np.random.default_rng(0).normal(size=(4, size)):
        assert own.density(x)[1] == pytest.approx(derivative(density, x), rel=1e-5, abs=1e-4)
        plain = -model.likelihood.objective(point(x))[0]
        constants.append(density(x) - plain - np.linalg.slogdet(derivative(point, x))[1])
    assert np.ptp(constants) < 1e-5


@pytest.mark.parametrize("name", MODELS)
def test_with_ample_data_the_posterior_is_about_standard_normal_in_it(name):
    model = unwrap(MODELS[name]())
    assert misfit(model, framed(model)) < 0.5


def test_confounded_parameters_hidden_classes_and_series_are_sampled_without_one():
    ridge = unwrap(cr.CJS(DATA, "~ time", "~ time"))
    assert in_frame(ridge, misfit(ridge, framed(ridge))) is None
    assert suits_frame(ridge)
    assert not suits_frame(unwrap(cr.CJS(DATA, p="~ mixture")))
    assert not suits_frame(unwrap(cr.CJS(DATA, "~ ar1(time)")))


def test_chains_still_start_far_apart():
    model = unwrap(MODELS["fixed effects"]())
    frame, wanted = framed(model), np.linspace(-1, 1, model.coefficients.n_point)
    found = Framed(model, frame).point(frame.start(wanted))
    assert found == pytest.approx(wanted)


def test_the_sd_of_year_effects_is_that_of_numerical_integration():
    """With capture certain, each year's survivors are binomial. The priors are the defaults."""
    data = cr.CJS(PLAN, "~ (1 | time)").simulate(TRUTH | {"p": 1 - 1e-12}, seed=2)
    model = unwrap(cr.CJS(data, "~ (1 | time)", fixed={"p": 1}))
    compiled = nuts._on_kernel(model, framed(model), nuts.Starts.of(model))
    drawn = nuts._run(model, compiled, Tuning(0.95), nuts.Settings(4000), 1).points[..., -1]
    alive, lived = data.counts @ data.events[:, :-1], data.counts @ data.events[:, 1:]
    lived = lived - np.append(np.bincount(unwrap(data).first, data.counts)[1:], 0)
    means, sds = np.linspace(-2, 4, 61), np.linspace(0.025, 3.975, 80)
    z = np.linspace(-6, 6, 601)
    logs = -(means[:, None] ** 2) / 2 / 1.5**2 - sds**2 / 2
    for k, sd in enumerate(sds):
        phi = expit(means[:, None, None] + sd * z).clip(1e-12, 1 - 1e-12)
        years = lived[:, None] * np.log(phi) + (alive - lived)[:, None] * np.log1p(-phi)
        logs[:, k] += logsumexp(years - z**2 / 2, axis=2).sum(axis=1)
    weights = np.exp(logs - logsumexp(logs)).sum(axis=0)
    mean = weights @ sds
    assert drawn.mean() == pytest.approx(mean, abs=0.015)
    assert drawn.std() == pytest.approx(np.sqrt(weights @ (sds - mean) ** 2), abs=0.015)


def test_lp_is_the_log_posterior_of_the_point():
    model = unwrap(MODELS["two terms"]())
    trace = nuts.sampler_of(model, "tape")(nuts.Settings(draws=20, chains=1), 1)
    likelihood, gradient = model.likelihood, np.empty(model.coefficients.n_point)
    own = [
        likelihood.kernel.log_posterior(x, *likelihood.packed, gradient) for x in trace.points[0]
    ]
    assert trace.target_accept < 0.99
    assert trace.statistics["lp"][0] == pytest.approx(own)


def test_chains_that_diverge_in_a_frame_run_again_without_it(monkeypatch):
    model, settings = unwrap(MODELS["two terms"]()), nuts.Settings(draws=200, tune=300)
    monkeypatch.setattr(nuts, "in_frame", lambda *_: Tuning(0.05))  # Steps far too long.
    again = nuts.sampler_of(model, "tape")(settings, 1)
    monkeypatch.setattr(nuts, "suits_frame", lambda _: False)
    assert again.target_accept == 0.99
    assert np.array_equal(again.points, nuts.sampler_of(model, "tape")(settings, 1).points)
