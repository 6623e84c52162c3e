"""Intervals for N, in populations that are simulated without the package.

`pytest -m study -s tests/abundance/test_coverage.py` prints the figures of docs/validation.md.
"""

import numpy as np
import pytest
from support.populations import population

import bayescr as cr
from bayescr.analysis.abundance.choosing import census_of
from bayescr.api.facade import unwrap
from bayescr.calibration import refit

REPLICATES, SAMPLER = 200, refit.short_run({"chains": 2, "draws": 400, "tune": 300})
SESSIONS = [0, 0, 0, 1] * 3 + [0, 0, 0]
HAPPY = {"p": 0.35, "aware": 0.65}
STUDIES = {
    "Closed": ({"arrivals": [400, *[0] * 5], "phi": 1.0, "lasting": True}, {}),
    "JollySeber": (
        {"arrivals": [400, *[200] * 7], "phi": 0.8, "tau": [0.25, *[0.6] * 7]},
        {"tau": "~ 1"},
    ),
    "RobustDesign": (
        {
            "arrivals": [300, 0, 0, 0] + [100, 0, 0, 0] * 3,
            "phi": 0.8,
            "tau": 0.3,
            "lasting": True,
            "intervals": SESSIONS,
        },
        {"tau": "~ 1"},
    ),
}


def estimate(model, rng):
    """The median and limits of N; or in the robust design, of the number in the third session."""
    fit = refit.fit(unwrap(model), SAMPLER, rng)
    census = fit.size or census_of(fit.model, [])
    return np.quantile(fit.count_draws(census)[0][0 if fit.size else 2], [0.5, 0.025, 0.975])


@pytest.mark.study
@pytest.mark.filterwarnings("ignore::bayescr.BayesCRWarning")
@pytest.mark.parametrize("name", STUDIES)
def test_they_cover_it_and_those_of_the_plain_model_do_not(name):
    (animals, arguments), family, rng = STUDIES[name], getattr(cr, name), np.random.default_rng(0)
    ours, plain = [], []
    for seed in range(REPLICATES):
        made = population(seed, **animals, **HAPPY)
        truth = made.present[:, 8].sum() if name == "RobustDesign" else len(made.present)
        data = made.histories(intervals=animals.get("intervals"))
        ours.append(estimate(family(data, p="~ aware", **arguments), rng) / truth)
        if seed < REPLICATES / 4:
            plain.append(estimate(family(data), rng) / truth)
    (bias, coverage), (plain_bias, plain_coverage) = (
        (middle.mean() - 1, np.mean((lower <= 1) & (upper >= 1)))
        for middle, lower, upper in (np.transpose(ours), np.transpose(plain))
    )
    print(f"{name}: {coverage:.1%}, {bias:+.1%}; plain {plain_coverage:.0%}, {plain_bias:+.1%}")
    assert 0.90 <= coverage <= 0.99
    assert abs(bias) < 0.03
    assert plain_bias < -0.04
    assert plain_coverage < 0.2
