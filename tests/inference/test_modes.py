"""Chains that all go to a poor mode agree with one another, and are warned of all the same."""

import numpy as np
import pymc as pm
import pytest

import bayescr as cr
from bayescr.analysis.posterior import Posterior
from bayescr.api.facade import unwrap
from bayescr.inference import nuts
from bayescr.inference.modes import missed_best

MISREAD = {
    "states": ["a", "b", "dead"],
    "events": [0, 1, 2],
    "initial": cr.Step("pi", "y *"),
    "transitions": [
        cr.Step("phi", "y - * / - y * / - - *", "~ state"),
        cr.Step("psi", "* y - / - * - / - - *"),
    ],
    "observations": [
        cr.Step("p", "* y - / * - y / * - -", "~ state"),
        cr.Step("delta", "* - - / - * y / - y *"),
    ],
}


@pytest.mark.parametrize("priors", [None, {"delta": pm.Beta.dist(1, 1)}])
def test_each_chain_is_warned_of_if_and_only_if_it_reads_the_states_the_wrong_way_round(priors):
    plan = cr.Multievent(cr.Histories.from_releases([400] * 5 + [0]), **MISREAD)
    truth = {"pi": 0.6, "phi": [0.85, 0.7], "psi": 0.08, "p": [0.7, 0.5], "delta": 0.15}
    model = unwrap(cr.Multievent(plan.simulate(truth, seed=1), **MISREAD, priors=priors))
    trace = nuts.sampler_of(model, "tape")(nuts.Settings(200, 300, chains=16), 1)
    chains = [Posterior.of_points(model, points[None]) for points in trace.points]
    is_wrong = np.array([chain.variable("delta").mean() > 0.5 for chain in chains])
    assert 0 < is_wrong.sum() < len(chains)
    assert [bool(missed_best(model, chain.points)) for chain in chains] == is_wrong.tolist()


@pytest.mark.filterwarnings("ignore::bayescr.BayesCRWarning")
def test_draws_far_below_a_peaked_prior_are_in_no_poor_mode():
    plan = cr.Multistate(
        cr.Histories(np.vstack([k * np.eye(22, dtype=int)[:-1] for k in (1, 2)]), counts=[12] * 42)
    )
    data = plan.simulate(phi=0.8, psi=0.25, p=0.6, seed=1)
    priors = dict.fromkeys(("p:time", "phi:time"), pm.Laplace.dist(0, 0.1))
    fit = unwrap(cr.Multistate(data, "~ time", p="~ time", priors=priors).fit(300, 400, seed=1))
    assert not missed_best(fit.model, fit.points)
