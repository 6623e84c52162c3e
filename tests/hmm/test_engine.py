"""The tape, the scan and the enumeration of every hidden path are one likelihood."""

import itertools

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from scipy.special import logit, logsumexp
from support.inside import by_row
from support.oracle import all_histories, enumerated, numerical_gradient
from support.random_model import RandomModel

import bayescr as cr
from bayescr.api.facade import unwrap
from bayescr.hmm import layout, packing, scan, tape


@pytensor.config.change_flags(mode="FAST_COMPILE", cxx="")
def scan_function(model):
    beta, data = pt.dvector(), unwrap(model).pooled.distinct
    values = scan.probabilities(unwrap(model).links, beta)
    each = scan.log_likelihoods(unwrap(model).hmm, values, data, data.events)
    gradient = pytensor.grad(each @ unwrap(model).pooled.counts, beta)
    return pytensor.function([beta], [each, gradient], mode=pytensor.compile.Mode("py", None))


@pytest.mark.parametrize("seed", range(20))
def test_tape_scan_and_enumeration_agree(seed):
    random = RandomModel(seed)
    events, x, removed = random.animals(30)
    model, beta = random.bind(events, x, removed)
    expected = [
        enumerated(*random.arguments(row, value), removed=gone)
        for row, value, gone in zip(events, x, removed, strict=True)
    ]
    each, scan_gradient = scan_function(model)(beta)
    total, gradient = unwrap(model).likelihood(beta)
    np.testing.assert_allclose(by_row(model, beta), expected, rtol=0, atol=1e-9)
    np.testing.assert_allclose(each[unwrap(model).pooled.history], expected, rtol=0, atol=1e-9)
    assert total == pytest.approx(sum(expected), abs=1e-9)
    np.testing.assert_allclose(gradient, scan_gradient, rtol=0, atol=1e-9)
    np.testing.assert_allclose(
        gradient, numerical_gradient(lambda b: unwrap(model).likelihood(b)[0], beta), atol=1e-5
    )


@pytest.mark.parametrize("seed", range(20, 30))
def test_the_possible_histories_of_a_cohort_sum_to_one(seed):
    random = RandomModel(seed)
    possible = random.possible()
    x = np.repeat([0.5, -1.0], len(possible))
    model, beta = random.bind(np.vstack([possible, possible]), x)
    cohort = 2 * unwrap(model.data).first + (x > 0)
    np.testing.assert_allclose(np.bincount(cohort, np.exp(by_row(model, beta))), 1, atol=1e-12)


@pytest.mark.parametrize("phi", [0.05, 0.6, 0.999])
def test_500_occasions_with_rare_captures(phi):
    events = np.zeros((3, 500), int)
    events[0, [0, 499]] = events[1, [0, 7, 460]] = events[2, 3] = 1
    unaware, aware = 0.01, 0.2
    model = cr.CJS(cr.Histories(events), p="~ aware")
    beta = np.array([logit(phi), logit(unaware), logit(aware) - logit(unaware)])
    with np.errstate(divide="ignore"):
        moves = np.log([[phi * p, phi * (1 - p), 1 - phi] for p in (aware, unaware)] + [[0, 0, 1]])
    expected = []
    for row in events:
        state = np.array([0, -np.inf, -np.inf])
        for seen in row[row.argmax() + 1 :]:
            state = logsumexp(state[:, None] + moves, axis=0)
            state[[1, 2] if seen else [0]] = -np.inf
        expected.append(logsumexp(state))
    each, scan_gradient = scan_function(model)(beta)
    np.testing.assert_allclose(by_row(model, beta), expected, rtol=0, atol=1e-9)
    np.testing.assert_allclose(each, expected, rtol=0, atol=1e-9)
    np.testing.assert_allclose(unwrap(model).likelihood(beta)[1], scan_gradient, rtol=1e-9)


def test_the_tape_does_not_grow_with_the_number_of_animals():
    sizes = []
    for n in (2_000, 50_000):
        plan = cr.CJS(cr.Histories.from_releases([n] * 7 + [0]))
        data = plan.simulate(phi=0.9, p=0.4, seed=1)
        (only,) = unwrap(cr.CJS(data, phi="~ new", p="~ time + aware")).likelihood.tapes
        sizes.append(len(only.operations))
    assert sizes[0] == sizes[1] < 250


@pytest.mark.parametrize(
    "formulas",
    [
        {"phi": "~ x", "p": "~ aware"},
        {"phi": "~ new", "p": "~ x + time"},
        {"phi": "~ x + Time", "p": "~ x + mixture", "tau": "~ x"},
        {"p": "~ 1 + (1 | id)"},
    ],
)
def test_several_tapes_and_vector_runs_agree_with_the_scan(formulas, monkeypatch):
    monkeypatch.setattr(tape, "KINDS_PER_TAPE", 150)
    rng = np.random.default_rng(1)
    events = (rng.random((400, 14)) < 0.3) & (np.arange(14) < rng.integers(3, 15, (400, 1)))
    events[np.arange(400), rng.integers(0, 3, 400)] = True
    covariates = {"x": rng.normal(size=400).round(3)}
    data = cr.Histories(events.astype(int), covariates=covariates, removed=rng.random(400) < 0.1)
    model = cr.CJS(data, **formulas)
    tapes = unwrap(model).likelihood.tapes
    assert len(tapes) == 3
    assert any(run.kind != layout.SINGLY for run in packing.as_runs(tapes[0].operations)[0])
    beta = 0.3 * rng.normal(size=unwrap(model).coefficients.size)
    each, scan_gradient = scan_function(model)(beta)
    np.testing.assert_allclose(unwrap(model).likelihood.pointwise(beta), each, rtol=0, atol=1e-9)
    assert unwrap(model).likelihood(beta)[0] == pytest.approx(
        each @ unwrap(model).pooled.counts, abs=1e-9
    )
    np.testing.assert_allclose(unwrap(model).likelihood(beta)[1], scan_gradient, rtol=0, atol=1e-9)


def test_the_kernels_own_exponential_and_logarithm_are_exact_at_every_size():
    model = cr.CJS(cr.Histories(["11", "10"]), fixed={"p": 1})
    sizes = np.concatenate([[0], np.geomspace(1e-9, 700, 500)])
    for eta in np.concatenate([sizes, -sizes]):
        expected = -np.logaddexp(0, [-eta, eta])
        np.testing.assert_allclose(by_row(model, [eta]), expected, rtol=1e-15, atol=5e-16)
    assert by_row(model, [800.0]).tolist() == [0, -np.inf]
    assert np.isnan(by_row(model, [np.nan])).all()


@pytest.mark.filterwarnings("ignore:psi is from one occasion")
def test_gradient_with_intervals_and_fixed_moves():
    data = cr.Histories(all_histories(4, 4), intervals=[0.5, 1, 2.5])
    model = cr.Multistate(data, fixed={"psi[state=1, to=2]": 0.2, "phi[state=3]": 0.7})
    beta = np.random.default_rng(1).normal(size=unwrap(model).coefficients.size)
    each, scan_gradient = scan_function(model)(beta)
    np.testing.assert_allclose(unwrap(model).likelihood.pointwise(beta), each, rtol=0, atol=1e-9)
    np.testing.assert_allclose(unwrap(model).likelihood(beta)[1], scan_gradient, rtol=0, atol=1e-9)


def test_with_constant_parameters_pieces_of_equal_length_share_their_work():
    """Four times the occasions give sixteen times the kinds of piece, and four times the lags."""
    sizes = []
    for occasions in (3, 12):
        pairs = itertools.combinations(range(occasions), 2)
        events = [
            np.bincount(pair, sites, occasions).astype(int)
            for pair in pairs
            for sites in itertools.product((1, 2), repeat=2)
        ]
        (only,) = unwrap(cr.Multistate(cr.Histories(events))).likelihood.tapes
        sizes.append(len(only.operations) / (occasions - 1))
    assert sizes[1] < 2.5 * sizes[0]
