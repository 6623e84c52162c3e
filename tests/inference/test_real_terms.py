"""With the default settings, each kind of term converges on real data, whatever the seed."""

from types import SimpleNamespace

import pandas as pd
import pytest

import bayescr as cr
from bayescr.api.facade import unwrap

pytestmark = pytest.mark.study
STEPS = pd.DataFrame([[0, 1, 2], [1, 0, 1], [2, 1, 0]], [1, 2, 3], [1, 2, 3])
"""How many of the geese's regions apart, from north to south."""


@pytest.fixture(scope="module")
def real(public, storks, shearwaters):
    (birds, rain), geese = storks, cr.read(public("geese.inp"))
    dippers = cr.read(public("dipper.csv"))
    # Sex and wing length are hidden for the dippers that were caught only once.
    known = dippers.covariates.where(pd.Series(dippers.events.sum(axis=1) > 1), axis=0)
    dippers = cr.Histories(dippers.events, covariates=known)
    # The number of birds newly marked stands for the effort of a season.
    effort = pd.DataFrame({"marked": unwrap(shearwaters).newly_marked}, shearwaters.occasions)
    return SimpleNamespace(
        storks=birds,
        rain=rain,
        geese=geese,
        dippers=dippers,
        shearwaters=shearwaters,
        effort=effort,
    )


MODELS = {
    "smooth of age": lambda real: cr.CJS(real.storks, "~ s(Age)"),
    "smooth of rain": lambda real: cr.CJS(
        real.storks, "~ s(kita) + (1 | time)", time_covariates=real.rain
    ),
    "random walk": lambda real: cr.CJS(real.storks, "~ rw1(time)"),
    "offset": lambda real: cr.CJS(
        real.shearwaters, "~ new", "~ aware + offset(log(marked))", time_covariates=real.effort
    ),
    "two parameters": lambda real: cr.CJS(real.storks, "~ (1 | a | time)", "~ (1 | a | time)"),
    "age classes": lambda real: cr.CJS(real.storks, "~ new + (0 + new + old | a | time)"),
    "intercept and slope": lambda real: cr.CJS(
        real.storks, "~ kita + (1 + kita | a | cohort)", time_covariates=real.rain
    ),
    "shares": lambda real: cr.Multistate(real.geese, pi="~ (1 | time)"),
    "pairs of sites": lambda real: cr.Multistate(
        real.geese, psi="~ to + apart", site_covariates={"apart": STEPS}
    ),
    "unknown sex": lambda real: cr.CJS(real.dippers, "~ sex", missing={"sex": "estimate"}),
    "unknown wing": lambda real: cr.CJS(
        real.dippers, "~ wing_length", missing={"wing_length": "estimate"}
    ),
}


@pytest.mark.parametrize("term", MODELS)
def test_five_seeds_converge_without_divergences(real, term):
    model = MODELS[term](real)
    fits = [model.fit(seed=seed, progressbar=False) for seed in range(1, 6)]
    assert [fit.warnings for fit in fits] == [[]] * 5
