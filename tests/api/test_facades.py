"""The public objects offer what they promise, and nothing of what lies under them."""

import numpy as np
import pytest
from support.simulator import QUIET, events_of

import bayescr as cr

DATA = cr.Histories(events_of(1, [100] * 4, 0.7, 0.6))


def test_they_have_no_attribute_that_the_reference_does_not_document():
    model = cr.CJS(DATA)
    for thing in (DATA, model, model.mle(), model.fit(**QUIET)):
        assert [name for name in vars(thing) if not name.startswith("_")] == []


def test_a_new_c_hat_widens_the_intervals_as_if_it_had_been_given():
    best = cr.CJS(DATA).mle()
    best.c_hat = 2
    assert str(best) == str(cr.CJS(DATA).mle(c_hat=2))
    with pytest.raises(cr.InputError, match="c_hat must be a number above 0"):
        best.c_hat = 0


def test_new_draws_change_the_estimates():
    fit = cr.CJS(DATA).fit(**QUIET)
    fit.idata = fit.idata.isel(draw=slice(50))
    assert len(fit.draws("phi")) == 200
    np.testing.assert_allclose(
        fit.estimates("phi")["estimate"], fit.idata["posterior"]["phi"].mean()
    )


def test_a_subclass_may_still_set_data():
    class Mine(cr.CJS):
        def __init__(self, data):
            self.data = data
            super().__init__(data)

    assert Mine(DATA).mle().deviance == cr.CJS(DATA).mle().deviance
