"""Hidden states, the share of transients, and the distribution for models written by hand."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from support.oracle import enumerated, paths
from support.random_model import RandomModel

import bayescr as cr
from bayescr.analysis import hidden
from bayescr.api.facade import unwrap


@pytest.mark.parametrize("seed", range(8))
def test_state_probabilities_and_paths_match_enumeration(seed):
    random = RandomModel(seed)
    events, x, removed = random.animals(30)
    model, beta = random.bind(events, x, removed)
    chances = hidden.state_probabilities(unwrap(model), beta[None], None).values
    likeliest = hidden.likeliest_paths(unwrap(model), beta[None])
    for i, row in enumerate(events):
        found = paths(*random.arguments(row, x[i]), removed=removed[i])
        weights, states = np.array(list(found.values())), np.eye(len(model.states))[list(found)]
        expected, first = np.full(chances[i].shape, np.nan), (row > 0).argmax()
        expected[first : first + states.shape[1]] = np.average(states, 0, weights)
        np.testing.assert_allclose(chances[i], expected, atol=1e-9)
        assert found[tuple(likeliest.iloc[i].dropna())] == pytest.approx(weights.max(), rel=1e-9)


def test_transients_among_animals_and_in_the_population(shearwaters):
    model = cr.CJS(shearwaters, tau="~ 1", p="~ aware")
    result, fit = model.mle(), model.fit(seed=1, progressbar=False)
    at_marking = np.arange(519), unwrap(shearwaters).first
    chances = result.states("transient").sel(state="transient").values[at_marking]
    assert chances[unwrap(shearwaters).last > unwrap(shearwaters).first].max() == 0
    # At the maximum, the expected share of transients is the estimate itself.
    assert chances.mean() == pytest.approx(result.estimates("tau")["estimate"].item(), abs=1e-6)
    alive = fit.states("alive", draws=20).sel(state="alive").values
    np.testing.assert_allclose(alive[shearwaters.events > 0], 1)
    assert set(fit.paths()[2008]) == {"aware", "unaware", "dead"}
    new, caught = np.bincount(unwrap(shearwaters).first), shearwaters.events.sum(axis=0)
    columns = ["estimate", "lower", "upper"]
    expected = np.outer(new / caught, fit.estimates("tau")[columns])
    with pytest.warns(cr.BayesCRWarning, match="not equally catchable"):
        np.testing.assert_allclose(fit.transient_share()[columns], expected)


def test_nothing_is_said_of_the_last_cohort_where_its_transience_has_no_estimate(shearwaters):
    fit = cr.CJS(shearwaters, tau="~ time").fit(seed=1, progressbar=False)
    assert fit.transient_share()["time"].tolist() == list(range(2001, 2008))
    assert fit.states("transient", draws=2)[unwrap(shearwaters).first == 7].isnull().all()


@pytest.mark.filterwarnings("ignore:.*(BLAS|object mode).*")
def test_the_distribution_for_models_written_by_hand():
    data = cr.Histories(["1101", "01.1", "1000", "0110"], counts=[2, 1, 1, 1], removed=[0, 0, 0, 1])
    phi, p = np.random.default_rng(0).uniform(0.3, 0.9, (4, 3)), 0.6
    with pm.Model() as model:
        survival = pm.Uniform("phi", shape=(4, 3), default_transform=None)
        moves = pt.stack([survival, 1 - survival, 0 * survival, 0 * survival + 1], -1)
        events = np.array([[1 - p, p], [1, 0]])
        y = cr.HistoryDistribution("y", [1, 0], moves.reshape((4, 3, 2, 2)), events, observed=data)
        with pytest.raises(cr.InputError, match=r"transition has shape \(4, 2, 2\)"):
            cr.HistoryDistribution("z", [1, 0], np.ones((4, 2, 2)), events, observed=data)
        flipped = cr.HistoryDistribution("t", [1, 0], [[0.8, 0], [0.2, 1]], events, observed=data)
    expected = [
        enumerated(
            data.events[i],
            [1, 0],
            lambda t, i=i: [[phi[i, t - 1], 1 - phi[i, t - 1]], [0, 1]],
            lambda t, i=i: events if data.surveyed[i, t] else [[1, 0], [1, 0]],
            removed=data.removed[i],
        )
        for i in (0, 0, 1, 2, 3)
    ]
    good, bad = model.compile_logp([y, flipped], sum=False, mode="FAST_COMPILE")({"phi": phi})
    np.testing.assert_allclose(good, expected)
    assert np.isneginf(bad).all()
    draws = pm.draw(y, 300, random_seed=1, mode="FAST_COMPILE")
    assert draws[:, 0, 1].mean() == pytest.approx(0.5 * p, abs=0.08)
    assert not draws[:, 2, [0, 2]].any()
