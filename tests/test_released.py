"""The two promises: released programs keep working, and released files open whole."""

import inspect
import json
import pickle
from functools import reduce

import numpy as np
import pandas as pd
import pytest
from support.files import FIXTURES
from support.inside import changed
from support.simulator import QUIET, events_of

import bayescr as cr
from bayescr.api.facade import unwrap
from bayescr.priors import basis

RELEASE = FIXTURES / "released_0.2.0"
EXPECTED = json.loads((RELEASE / "expected.json").read_text())
SIGNATURES = json.loads((RELEASE / "signatures.json").read_text())


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_released_signature_holds(name):
    thing = reduce(getattr, name.split("."), cr)
    released = [p for p in SIGNATURES[name] or [] if not p[0].startswith("_")]
    if not released:  # A property, an attribute or an exception: it is enough that it is there.
        return
    now = {p.name: p for p in inspect.signature(thing).parameters.values() if p.name[0] != "_"}
    for place, (parameter, kind, default) in enumerate(released):
        assert now[parameter].kind.name == kind
        assert kind.endswith(("KEYWORD_ONLY", "VAR_KEYWORD")) or list(now)[place] == parameter
        assert default is None or repr(now[parameter].default).startswith(default)
    added = set(now) - {parameter for parameter, *_ in released}
    assert all(now[parameter].default is not inspect.Parameter.empty for parameter in added)


def prior_of_survival(model):
    return model.prior_predictive("phi", 20_000, 0)[["estimate", "sd"]].mean().tolist()


@pytest.mark.parametrize("name", EXPECTED)
def test_a_released_fit_keeps_its_values_and_its_priors_however_often_it_is_saved(name, tmp_path):
    fit = cr.load(RELEASE / f"{name}.nc")
    fit.save(tmp_path / "again.nc")
    for each in (fit, cr.load(tmp_path / "again.nc"), pickle.loads(pickle.dumps(fit))):
        found = np.sort(each.summary()["estimate"])
        np.testing.assert_allclose(found, EXPECTED[name]["estimates"], atol=1e-8)
        np.testing.assert_allclose(prior_of_survival(each.model), EXPECTED[name]["prior_phi"])
        assert each.model.data.n_animals == EXPECTED[name]["animals"]


@pytest.mark.parametrize("name", EXPECTED)
def test_released_histories_and_model_files_open(name):
    saved = cr.load(RELEASE / f"{name}.nc").model
    data = cr.read(next(RELEASE.glob(f"{name}.[ci]*")))
    model = cr.read_model(RELEASE / f"{name}.toml", data)
    assert data == saved.data
    beta = np.random.default_rng(0).normal(0, 0.01, unwrap(model).coefficients.size)
    assert unwrap(model).likelihood(beta)[0] == pytest.approx(unwrap(saved).likelihood(beta)[0])


def test_a_model_file_gets_todays_defaults_and_a_refit_keeps_the_old():
    saved = cr.load(RELEASE / "hierarchical.nc").model
    fresh = cr.read_model(RELEASE / "hierarchical.toml", saved.data)
    assert prior_of_survival(fresh)[0] > 0.85  # About a half over twelve months.
    refit = changed(saved, priors={"p:aware": cr.Prior(0, 2)})
    np.testing.assert_allclose(prior_of_survival(refit), EXPECTED["hierarchical"]["prior_phi"])


def test_a_saved_fit_does_not_depend_on_the_defaults_of_the_version_that_opens_it(
    tmp_path, monkeypatch
):
    data = cr.Histories(events_of(1, [100] * 4, 0.7, 0.6), intervals=[1 / 12] * 4)
    fit = cr.CJS(data, "~ new").fit(**QUIET)
    fit.save(tmp_path / "fit.nc")
    before = str(fit.model), prior_of_survival(fit.model), fit.sensitivity().table
    monkeypatch.setattr(basis, "INTERCEPT_SD", 0.1)
    monkeypatch.setattr(basis, "EFFECT_SD", 0.1)
    assert prior_of_survival(cr.CJS(data, "~ new")) != before[1]
    again = cr.load(tmp_path / "fit.nc")
    assert (str(again.model), prior_of_survival(again.model)) == before[:2]
    pd.testing.assert_frame_equal(again.sensitivity().table.iloc[:, :3], before[2].iloc[:, :3])


def test_a_fit_of_a_misread_model_opens_as_it_was_made_and_says_so(tmp_path):
    path = FIXTURES / "simulated_format1_faults.nc"
    for _ in range(2):
        with pytest.warns(cr.BayesCRWarning, match="should be run again") as caught:
            fit = cr.load(path)
        said = " ".join(str(warning.message) for warning in caught)
        assert 'was read as "~ exp((-(x - 2))^2 / 9)"' in said
        for fault in ("only by rounding", "w was filled in", "age is both"):
            assert fault in said
        for name in ("phi", "p"):
            stored = fit.idata["posterior"][name].mean(["chain", "draw"])
            np.testing.assert_allclose(fit.estimates(name)["estimate"], stored)
        assert "each coefficient ~ Normal(0, 0.5)" in str(fit.model)
        fit.save(path := tmp_path / "again.nc", overwrite=True)


def test_an_old_model_file_is_read_with_the_right_arithmetic_and_a_warning(write):
    data = cr.Histories(["111", "101", "110"], covariates={"x": [0, 1, 2]})
    with pytest.warns(cr.BayesCRWarning, match=r'took it for "~ exp\(\(-x\)\^2\)"'):
        model = cr.read_model(write('format = 1\nphi = "~ exp(-x^2)"', "m.toml"), data)
    column = unwrap(model).coefficients.parts["phi"].design.matrix.toarray()[:, 1]
    np.testing.assert_allclose(column, np.exp([0, -1, -4]))
