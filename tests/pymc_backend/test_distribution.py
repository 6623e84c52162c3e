"""HistoryDistribution, and the Ops under it. All histories are simulated or made up."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile import Mode
from support.oracle import enumerated
from support.simulator import events_of

import bayescr as cr
from bayescr.pymc_backend.op import Each, Total

pytestmark = pytest.mark.filterwarnings("ignore:.*(BLAS|object mode).*")
EVENTS = events_of(1, [12] * 3, 0.8, 0.6)
POINT = {"phi": 0.7, "p": 0.4}


def cjs(observed, reborn=0.0, **options):
    phi, p = (pm.Uniform(name, default_transform=None) for name in POINT)
    moves = pt.stacklists([[phi, 1 - phi], [reborn, 1 - reborn]])
    events = pt.stacklists([[1 - p, p], [1.0, 0.0]])
    return cr.HistoryDistribution("y", [1, 0], moves, events, observed=observed, **options)


def by_paths(events, phi=0.7, p=0.4, reborn=0.0):
    moves, seen = [[phi, 1 - phi], [reborn, 1 - reborn]], [[1 - p, p], [1, 0]]
    return np.array([enumerated(row, [1, 0], lambda t: moves, lambda t: seen) for row in events])


def derivative(function, x, step=1e-5):
    return np.array([(function(x + d) - function(x - d)) / 2 / step for d in np.eye(len(x)) * step])


def gradient_by_paths(events, at=(0.7, 0.4), **options):
    return derivative(lambda x: by_paths(events, *x, **options).sum(), np.array(at))


def ops_of(function):
    return [type(node.op) for node in function.maker.fgraph.toposort()]


def test_the_sum_and_its_gradient_are_one_run_of_the_compiled_tape():
    with pm.Model() as model:
        cjs(EVENTS)
    both = model.logp_dlogp_function(mode=Mode("py", "fast_run"), ravel_inputs=True)
    both.set_extra_values({})
    value, gradient = both(np.array([0.7, 0.4]))
    assert value == pytest.approx(by_paths(EVENTS).sum())
    np.testing.assert_allclose(gradient, gradient_by_paths(EVENTS), rtol=1e-6)
    ops = ops_of(both._pytensor_function)
    assert (ops.count(Total), ops.count(Each)) == (1, 0)


@pytest.mark.parametrize("engine", ["tape", "scan"])
def test_it_follows_pm_data_even_in_a_function_compiled_before(engine):
    with pm.Model() as model:
        y = cjs(
            pm.Data("events", EVENTS), pm.Data("reborn", 0.0), dims=("bird", "year"), engine=engine
        )
    assert model.named_vars_to_dims["y"] == ("bird", "year")
    each, gradient = model.compile_logp([y], sum=False), model.compile_dlogp()
    fewer = events_of(2, [2, 0, 5], 0.8, 0.6)
    for events, reborn in ((EVENTS, 0.0), (EVENTS, 0.2), (EVENTS[::-1], 0.0), (fewer, 0.0)):
        model["events"].set_value(events.astype(model["events"].dtype))
        model["reborn"].set_value(reborn)
        np.testing.assert_allclose(each(POINT)[0], by_paths(events, reborn=reborn))
        np.testing.assert_allclose(
            gradient(POINT), gradient_by_paths(events, reborn=reborn), rtol=1e-6
        )
    assert model.compile_logp()(POINT) == pytest.approx(by_paths(fewer).sum())
    drawn = pm.draw(y, 3, random_seed=1)
    assert ((drawn > 0).argmax(axis=2) == (fewer > 0).argmax(axis=1)).all()


def test_data_that_it_cannot_take_are_refused():
    with pm.Model(), pytest.raises(cr.InputError, match="must hold 0 for not seen|never"):
        cjs(pm.Data("events", np.array([[1, 0, 1], [0, 0, 0]])))
    with pm.Model() as model:
        cjs(pm.Data("events", EVENTS))
    logp = model.compile_logp()
    for events, message in ((2 * EVENTS, "no column"), (0 * EVENTS, "no capture")):
        pm.set_data({"events": events}, model)
        with pytest.raises(ValueError, match=message):
            logp(POINT)


@pytest.mark.parametrize("is_taped", [True, False])
def test_tensors_by_history_and_occasion_with_gaps_losses_and_counts(is_taped):
    histories = ["1201" * 4, "02.1" + "0" * 12, "1000" * 4, "0120" + "0" * 12]
    data = cr.Histories(histories, counts=[2, 1, 1, 1], removed=[0, 0, 0, 1])
    rng, shapes = np.random.default_rng(0), [(4, 2), (4, 15, 2, 2), (16, 2, 3)]
    given = [pytensor.shared(rng.normal(size=shape)) for shape in shapes]
    with pm.Model() as model:
        y = cr.HistoryDistribution("y", *(pt.special.softmax(x, -1) for x in given), observed=data)
        plain = cr.HistoryDistribution(
            "z", *(pt.special.softmax(x, -1) for x in given), observed=data, engine="scan"
        )
    # Where an entry that was 0 is so no longer, the tape gives way to the whole matrices.
    start = given[0].get_value()
    given[0].set_value(start if is_taped else start * [1, 0] - [0, 1e4])
    logs, times = model.logp([y, plain], sum=False), rng.uniform(size=5)
    given[0].set_value(start)
    graphs = [[each, *pytensor.grad((each * times).sum(), given)] for each in logs]
    ours, theirs = (pm.compile([], graph)() for graph in graphs)
    for a, b in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(a, b, atol=1e-10)


def test_a_history_that_the_zeros_forbid_has_no_probability_and_a_flat_prior_is_no_obstacle():
    with pm.Model() as model:
        p = pm.math.sigmoid(pm.Flat("logit"))
        events = pt.stacklists([[1 - p, p], [1.0, 0.0]])
        y = cr.HistoryDistribution("y", [1, 0], [[0.7, 0.3], [0, 1]], events, observed=EVENTS)
        z = cr.HistoryDistribution(
            "z", [1, 0], [[0, 1], [0, 1]], [[0.5, 0.5], [1, 0]], observed=["11", "10"]
        )
    flat, forbidden = model.compile_logp([y, z], sum=False)({"logit": 0.0})
    np.testing.assert_allclose(flat, by_paths(EVENTS, p=0.5))
    assert forbidden.tolist() == [-np.inf, 0]


def test_its_shape_needs_no_run():
    with pm.Model() as model:
        y = cjs(pm.Data("events", EVENTS))
    (each,) = model.logp([y], sum=False)
    shape = pm.compile(
        model.value_vars, each.shape, mode=Mode("py", "fast_run"), on_unused_input="ignore"
    )
    assert shape(0.7, 0.4).tolist() == [36]
    assert Each not in ops_of(shape)


@pytest.mark.study
def test_second_derivatives():
    with pm.Model() as model:
        cjs(EVENTS[::6])
    found = model.compile_fn(model.d2logp(negate_output=False))(POINT)
    expected = derivative(lambda x: gradient_by_paths(EVENTS[::6], x), np.array([0.7, 0.4]), 1e-3)
    np.testing.assert_allclose(found, expected, rtol=1e-3)


def test_for_jax_the_scan_takes_the_place_of_the_kernel():
    with pm.Model() as model:
        cjs(EVENTS)
    mode = Mode("py", pytensor.compile.mode.RewriteDatabaseQuery(["fast_compile", "jax"]))
    both = pm.compile(model.value_vars, [model.logp(), model.dlogp()], mode=mode)
    assert not {Each, Total} & set(ops_of(both))
    value, gradient = both(0.7, 0.4)
    assert value == pytest.approx(by_paths(EVENTS).sum())
    np.testing.assert_allclose(gradient, gradient_by_paths(EVENTS), rtol=1e-6)


def test_it_simulates_from_probabilities_only():
    with pm.Model() as model:
        cjs(EVENTS)
    with pytest.raises(cr.InputError, match="must be probabilities that add up to 1"):
        pm.draw(pm.do(model, {"phi": 1.5})["y"])
