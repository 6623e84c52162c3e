"""Each kind of random effect has the law that it claims, in NumPy and in PyMC."""

import numpy as np
import pytest
from scipy import stats
from support.oracle import all_histories

import bayescr as cr
from bayescr.api.facade import unwrap
from bayescr.compat import import_pymc
from bayescr.core import naming
from bayescr.priors.random_effects import Shocks

pm = import_pymc()
DATA = cr.Histories(all_histories(6))
KINDS = {"(1 | time)": 0.0, "ar1(time)": -0.6}
each_kind = pytest.mark.parametrize("term", KINDS)


def at_known_values(term, size):
    """The term's effects, and points at which its sd is 0.5 and any rho that of `KINDS`."""
    coefficients = unwrap(cr.CJS(DATA, f"~ {term}")).coefficients
    (effects,) = coefficients.effects
    points = coefficients.draw(size, np.random.default_rng(0))
    for each, value in zip(effects.hyperparameters, (0.5, KINDS[term]), strict=False):
        points[:, each.at] = each.coordinate(value, points)
    return effects, points


def covariance(term, places):
    return 0.25 * KINDS[term] ** np.abs(np.subtract.outer(places, places))


@each_kind
def test_fitted_and_new_levels_have_the_covariance_of_the_textbook(term):
    effects, points = at_known_values(term, 200_000)
    new = effects.extend(["8", "6"], points, Shocks(np.random.default_rng(1)))
    found = np.cov(np.hstack([effects.transform(points), new]).T)
    np.testing.assert_allclose(found, covariance(term, [1, 2, 3, 4, 5, 8, 6]), atol=0.004)


@each_kind
def test_simulated_effects_have_it_too(term):
    effects, _ = at_known_values(term, 1)
    given = dict(zip([h.label for h in effects.hyperparameters], (0.5, KINDS[term]), strict=False))
    rng = np.random.default_rng(2)
    draws = np.array([effects.simulate(given, Shocks(rng)) for _ in range(20_000)])
    np.testing.assert_allclose(np.cov(draws.T), covariance(term, range(5)), atol=0.012)


@each_kind
@pytest.mark.filterwarnings("ignore:.*(BLAS|object mode).*")
def test_pymc_has_the_same_effects_and_the_same_prior(term):
    model = cr.CJS(DATA, f"~ {term}")
    coefficients, built = unwrap(model).coefficients, model.build()
    points = coefficients.draw(3, np.random.default_rng(0))
    draws, differences = naming.posterior(unwrap(model), points[None]).isel(chain=0), []
    for k, ours in enumerate(coefficients.log_density(points)):
        values = {rv: draws[rv.name].values[k] for rv in built.free_RVs}
        effects = built["phi_effect"].eval(values, on_unused_input="ignore", mode="FAST_COMPILE")
        np.testing.assert_allclose(effects, draws["phi_effect"][k])
        priors = [pm.logp(rv, x).sum() for rv, x in values.items() if rv.name != "phi_effect_z"]
        differences.append(ours - sum(priors).eval(mode="FAST_COMPILE"))
    assert np.ptp(differences) < 1e-9


def test_the_hyperparameters_are_drawn_from_the_priors_that_are_printed():
    model = cr.CJS(DATA, "~ ar1(time)", priors={"phi:ar1(time)": cr.Prior(sd=0.3)})
    assert "sd ~ HalfNormal(0.3), (autocorrelation + 1) / 2 ~ Beta(2, 2)" in str(model)
    points = unwrap(model).coefficients.draw(5000, np.random.default_rng(0))
    sd, rho = (each.reported(points) for each in unwrap(model).coefficients.hyperparameters)
    assert stats.kstest(sd, stats.halfnorm(scale=0.3).cdf).pvalue > 0.001
    assert stats.kstest((rho + 1) / 2, stats.beta(2, 2).cdf).pvalue > 0.001
