"""``offset()`` adds to the logit without a coefficient. The data are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from support.inside import by_row
from support.oracle import all_histories, enumerated, numerical_gradient
from support.simulator import QUIET, events_of

import bayescr as cr
from bayescr.api.facade import unwrap

HOURS = np.array([np.nan, 200, 900, 400, 2500, 150, 1200])
EFFORT = pd.DataFrame({"effort": HOURS}, range(1, 8))
P = "~ aware + offset(log(effort))"


def capture(t, aware):
    return expit(-6.5 + 0.8 * aware + np.log(HOURS[t]))


DATA = cr.Histories(events_of(1, [300] * 6, 0.75, capture))


def test_the_likelihood_is_that_of_every_path():
    events, beta = all_histories(5), np.array([1.0, -6.5, 0.8])
    model = cr.CJS(cr.Histories(events), p=P, time_covariates=EFFORT)

    def transition(t):
        alive = [[capture(t, aware), 1 - capture(t, aware)] for aware in (1, 0)]
        return np.block([[expit(1) * np.array(alive), np.full((2, 1), expit(-1))], [0, 0, 1]])

    emission = [[0, 1], [1, 0], [1, 0]]
    expected = [enumerated(row, [1, 0, 0], transition, lambda t: emission) for row in events]
    np.testing.assert_allclose(by_row(model, beta), expected, atol=1e-10)
    likelihood = unwrap(model).likelihood
    np.testing.assert_allclose(
        likelihood(beta)[1], numerical_gradient(lambda x: likelihood(x)[0], beta), rtol=1e-6
    )


def test_the_true_values_are_recovered_in_any_unit_of_effort():
    hours, minutes = (
        cr.CJS(DATA, p=P, time_covariates=EFFORT * unit).fit(**QUIET) for unit in (1, 60)
    )
    table = hours.coefficients()
    assert (abs(table["estimate"] - [np.log(3), -6.5, 0.8]) < 3 * table["sd"]).all()
    shift = table["estimate"] - minutes.coefficients()["estimate"]
    np.testing.assert_allclose(shift, [0, np.log(60), 0], atol=0.015)
    assert hours.warnings == []


def test_predictions_simulation_and_files_have_it(tmp_path):
    model = cr.CJS(DATA, p=P, time_covariates=EFFORT)
    best = model.mle()
    intercept = best.coefficients().loc["p:Intercept", "estimate"]
    found = best.predict("p", {"effort": [100, 1000], "aware": 0})["estimate"]
    np.testing.assert_allclose(found, expit(intercept + np.log([100, 1000])))
    again = model.simulate({"phi": 1, "p:Intercept": -6.5, "p:aware": 0}, seed=1)
    assert again.events[:300, 4].mean() == pytest.approx(capture(4, 0), abs=0.07)
    model.write(tmp_path / "model.toml")
    assert cr.read_model(tmp_path / "model.toml", DATA).mle().deviance == best.deviance


@pytest.mark.filterwarnings("ignore:.*(BLAS|object mode).*")
def test_pymc_has_it():
    built = cr.CJS(DATA, p="~ offset(log(effort))", time_covariates=EFFORT).build("scan")
    values = built["p"].eval({built["p_coef"]: np.array([-6.5])})
    np.testing.assert_allclose(values, capture(np.arange(1, 7), 0))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"p": "~ aware:offset(effort)"}, "an offset is added"),
        ({"p": "~ offset(time)"}, "not a factor"),
        ({"p": "~ offset(log(effort - 200))"}, "not a finite number at effort = "),
        ({"p": "~ mixture", "pi": "~ offset(Time)"}, "would change nothing"),
        ({"phi": "~ offset(Time)", "intervals": [2] * 6}, "something else in each unit"),
    ],
)
def test_what_an_offset_cannot_be(options, words):
    data = cr.Histories(DATA.events, intervals=options.pop("intervals", None))
    with pytest.raises(cr.InputError, match=words):
        cr.CJS(data, **options, time_covariates=EFFORT)
