"""Values go by year, with a time covariate beside them. The data are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from support.files import FIXTURES
from support.simulator import QUIET, events_of

import bayescr as cr

YEARS = list(range(2001, 2006))
SOI = [0.1 + 0.2, -1.4919999999999998, 0.9, 0.1 + 0.2, -0.5]
TIMES = pd.DataFrame({"soi": SOI, "flood": [0, 1, 1, 0, 0]}, YEARS)
DATA = cr.Histories(events_of(1, [80] * 5, 0.7, 0.6), occasions=range(2001, 2007))


@pytest.fixture(scope="module")
def fit():
    return cr.CJS(DATA, "~ soi", time_covariates=TIMES).fit(**QUIET)


def test_each_year_has_a_row_in_order_with_its_covariate_beside_it(fit):
    table = fit.estimates("phi")
    assert table[["time", "soi"]].to_dict("list") == {"time": YEARS, "soi": SOI}
    assert list(fit.summary().index) == [*(f"phi[time={year}]" for year in YEARS), "p"]
    intercept, slope = fit.idata["posterior"]["phi_coef"].values.reshape(-1, 2).T
    np.testing.assert_allclose(table["estimate"], expit(intercept + np.outer(SOI, slope)).mean(1))


def test_kinds_of_year_keep_their_rows_unless_each_year_has_its_own():
    def labels(phi):
        model = cr.CJS(DATA, phi, time_covariates=TIMES)
        return model.prior_predictive("phi", 10).drop(columns=["estimate", "sd", "lower", "upper"])

    assert labels("~ flood").to_dict("list") == {"flood": [0, 1]}
    assert labels("~ flood + (1 | time)")["time"].tolist() == YEARS


@pytest.mark.parametrize("value", ["-1.4919999999999998", "-1.492", "-1.4920"])
def test_a_value_of_the_covariate_still_selects(fit, value):
    assert list(fit.draws(f"phi[soi={value}]")) == ["phi[time=2002]"]
    slope = fit.idata["posterior"]["phi_coef"].values[..., 1]
    odds = fit.contrast("phi[soi=0.9]", f"phi[soi={value}]").loc["odds ratio", "estimate"]
    assert odds == pytest.approx(np.exp(2.392 * slope).mean())


def test_it_selects_what_is_drawn_too(fit):
    label = "phi[soi=-1.4919999999999998]"
    assert [ax.get_title() for ax in fit.plot_prior([label]).axes] == ["phi[time=2002]"]
    assert fit.sensitivity().plot([label]).get_yticklabels()[0].get_text() == "phi[time=2002]"


def test_a_fit_that_was_saved_by_the_covariate_opens_by_year():
    fit = cr.load(FIXTURES / "simulated_format2_by_soi.nc")
    table = fit.summary()["estimate"]
    # As they were printed for soi = -1.492, 0.3 and 0.3 when the fit was made.
    labels = ["phi[new=0, time=2002]", "phi[new=1, time=2001]", "phi[new=1, time=2004]"]
    np.testing.assert_allclose(table[labels], [0.813493, 0.749253, 0.749253], atol=1e-6)
    stored = fit.idata["posterior"]["phi"].mean(["chain", "draw"])
    np.testing.assert_allclose(stored, fit.estimates("phi")["estimate"])


def simulated_survival(soi, phi):
    plan = cr.Histories.from_releases([5000] * 4 + [0])
    model = cr.CJS(plan, "~ soi", time_covariates=pd.DataFrame({"soi": soi}, range(1, 5)))
    events = model.simulate(phi=phi, p=1, seed=1).events
    return [events[events[:, t] > 0, t + 1].mean() for t in range(4)]


def test_a_list_for_simulate_goes_by_year_and_warns_if_the_covariate_has_another_order():
    phi = [0.2, 0.4, 0.6, 0.8]
    with pytest.warns(cr.BayesCRWarning, match="read by year"):
        assert simulated_survival([1.5, -1.2, 0.3, -0.4], phi) == pytest.approx(phi, abs=0.02)
    assert simulated_survival([-1.2, -0.4, 0.3, 1.5], phi) == pytest.approx(phi, abs=0.02)


def test_a_list_with_one_for_each_value_of_the_covariate_is_read_from_the_lowest():
    found = simulated_survival([1.5, -1.2, 0.3, -1.2], [0.2, 0.5, 0.8])
    assert found == pytest.approx([0.8, 0.2, 0.5, 0.2], abs=0.02)
