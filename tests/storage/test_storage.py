"""Model files, saved fits, exported tables and public data."""

import shutil

import arviz as az
import h5netcdf
import h5py
import numpy as np
import pandas as pd
import pooch
import pytest
import xarray as xr
from support.files import FIXTURES, uncertain_states
from support.oracle import all_histories
from support.server import serving

import bayescr as cr
from bayescr.api.facade import unwrap


def models():
    events = all_histories(4, 3)
    site = pd.Categorical(np.resize(["=SUM(A1)", "Île"], len(events)), ["Île", "=SUM(A1)"])
    data = cr.Histories(
        events, covariates={"site": site}, occasions=range(2001, 2005), intervals=[1, 2, 1]
    )
    years = pd.DataFrame(
        {"soi": [0.1, -1, 2, np.nan], "wet": pd.Categorical(list("ynyn"), ["y", "n"])},
        data.occasions,
    )
    priors = {"phi": cr.Prior.between(0.5, 0.9), "phi:(1|time)": cr.Prior(sd=0.3)}
    return [
        cr.CJS(
            data.binary(),
            "~ soi + (1 | time)",
            "~ site + wet + since",
            "~ 1",
            memory=2,
            time_covariates=years,
            priors=priors,
        ),
        cr.Multistate(
            data, "~ 1", unobservable=["off"], forbidden=[(2, "off")], fixed={"p[state=1]": 0.7}
        ),
        uncertain_states(cr.Histories(all_histories(3, 4))),
    ]


@pytest.fixture(scope="module")
def fit():
    with pytest.warns(cr.BayesCRWarning):
        return models()[0].fit(60, 100, 2, seed=3, progressbar=False)


@pytest.mark.filterwarnings("ignore::bayescr.BayesCRWarning")
@pytest.mark.parametrize("k", range(3))
def test_models_and_fits_come_back_whole(tmp_path, k):
    model = models()[k]
    model.write(tmp_path / "model.toml")
    assert str(cr.read_model(tmp_path / "model.toml", model.data)) == str(model)
    fit = model.fit(60, 100, 2, seed=3, progressbar=False)
    fit.save(tmp_path / "fit.nc")
    again = cr.load(tmp_path / "fit.nc")
    assert (again.model.data, str(again)) == (model.data, str(fit))
    for ask in (
        cr.Fit.paths,
        cr.Fit.coefficients,
        lambda f: f.sensitivity().table,
        lambda f: f.predict("phi"),
    ):
        pd.testing.assert_frame_equal(ask(again), ask(fit))
    attrs = again.idata["posterior"].attrs
    refit = again.model.fit(60, attrs["tuning_steps"], 2, attrs["seed"], progressbar=False)
    np.testing.assert_array_equal(unwrap(refit).beta, unwrap(fit).beta)
    assert '"pymc"' in attrs["versions"]
    np.testing.assert_array_equal(
        az.from_netcdf(tmp_path / "fit.nc")["posterior"]["phi"], fit.idata["posterior"]["phi"]
    )


@pytest.mark.parametrize("stack", ["pymc5", "pymc6"])
def test_fits_of_simulated_data_saved_in_format_1_still_open(stack, tmp_path):
    fit = cr.load(FIXTURES / f"simulated_format1_{stack}.nc")
    assert f'"pymc": "{stack[-1]}.' in fit.idata["posterior"].attrs["versions"]
    for name in ("phi", "p", "tau"):
        stored = fit.idata["posterior"][name].mean(["chain", "draw"])
        np.testing.assert_allclose(fit.estimates(name)["estimate"], stored)
    np.testing.assert_allclose(
        unwrap(fit.model).coefficients.transform(unwrap(fit).points), unwrap(fit).beta, atol=1e-9
    )
    assert fit.model.data.n_animals == 160
    fit.report(tmp_path / "report.html")
    assert "through bayescr 0.1.0" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_damaged_foreign_and_newer_files(fit, tmp_path):
    fit.save(path := tmp_path / "fit.nc")
    (tmp_path / "cut.nc").write_bytes(path.read_bytes()[:20_000])
    fit.idata.to_netcdf(tmp_path / "plain.nc", engine="h5netcdf")
    with h5netcdf.File(path, "a") as file:
        file["bayescr"].attrs["format_version"] = 99
    for name, message in (
        ("cut", "not a whole fit"),
        ("plain", "not a whole fit"),
        ("fit", "format 99.*Upgrade"),
    ):
        with pytest.raises(cr.InputError, match=message):
            cr.load(tmp_path / f"{name}.nc")


def test_an_interrupted_save_leaves_the_old_file_whole(fit, tmp_path, monkeypatch):
    fit.save(path := tmp_path / "fit.nc")
    before = path.read_bytes()
    with pytest.raises(cr.InputError, match="exists already"):
        fit.save(path)

    def interrupted(self, target, **_):
        target.write_bytes(b"half")
        raise KeyboardInterrupt

    monkeypatch.setattr(xr.DataTree, "to_netcdf", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fit.save(path, overwrite=True)
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('fi = "~ 1"', "m.toml: CJS: unknown key 'fi'"),
        ("phi = ~ 1", "m.toml: is not a model file.*line 1"),
        ('family = "JS"', "unknown family"),
        ("format = 5", "Upgrade"),
        ("priors.phi = {lower = 0.5}", "needs the key upper"),
        ('family = "Multievent"', "needs the key states"),
    ],
)
def test_bad_model_files(write, text, message):
    with pytest.raises(cr.InputError, match=message):
        cr.read_model(write(text, "m.toml"), cr.Histories(["110", "101"]))


def test_every_public_data_set_loads_with_its_credit(public, monkeypatch):
    monkeypatch.setenv("BAYESCR_DATA", str(public("wolf.inp").parent))
    for name, source in cr.datasets._SOURCES.items():
        assert source.sha256 in (None, pooch.file_hash(public(source.file)))
        data = cr.datasets.load(name)
        is_table = isinstance(data, pd.DataFrame)
        assert cr.datasets.credit(name) in (data.attrs["credit"] if is_table else str(data))
    assert "Simulated" in str(cr.datasets.load("simulated_shearwater"))


def test_downloads_from_a_server_on_loopback(public, tmp_path, monkeypatch):
    for name in ("wolf", "geese"):
        (target := tmp_path / "site" / cr.datasets._SOURCES[name].address).parent.mkdir(
            parents=True, exist_ok=True
        )
        shutil.copyfile(public("wolf.inp"), target)
    monkeypatch.setattr(pooch, "os_cache", lambda _: tmp_path / "cache")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("BAYESCR_DATA", raising=False)
    with serving(tmp_path / "site") as host:
        monkeypatch.setattr(cr.datasets, "_HOST", host)
        assert cr.datasets.load("wolf").n_animals == 160
        with pytest.raises(cr.InputError, match="checksum is wrong"):
            cr.datasets.load("geese")
    for name, refresh in (("stork", False), ("wolf", True)):
        with pytest.raises(cr.InputError, match=f"Download http.*save it as {name}.*BAYESCR_DATA"):
            cr.datasets.load(name, refresh=refresh)
    assert cr.datasets.load("wolf").n_animals == 160


@pytest.mark.filterwarnings("ignore::bayescr.BayesCRWarning")
@pytest.mark.parametrize(
    "column",
    [
        pd.to_datetime(["2002-03-04", "2001-01-01"]),
        pd.to_timedelta([2, 1], "D"),
        pd.Categorical([True, False]),
        pd.Categorical([2.5, 1.0]),
        pd.cut([1, 9], 2),
    ],
    ids=lambda column: str(column[0]),
)
def test_a_fit_with_an_unusual_kind_of_covariate_opens_with_its_labels(column, tmp_path):
    events = all_histories(4)
    data = cr.Histories(events, covariates={"x": column[np.arange(len(events)) % 2]})
    fit = cr.CJS(data, p="~ x").fit(20, 20, 1, seed=1, progressbar=False)
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(cr.load(tmp_path / "fit.nc").summary(), fit.summary())


def test_a_maximum_is_saved_with_its_errors_and_its_warnings(tmp_path):
    data = cr.Histories.from_releases([80] * 4 + [0])
    data = cr.CJS(data).simulate(phi=0.7, p=0.6, seed=1)
    with pytest.warns(cr.BayesCRWarning, match="cannot determine"):
        best = cr.CJS(data, "~ time", "~ time").mle(c_hat=1.3)
    best.save(tmp_path / "best.nc")
    again = cr.load(tmp_path / "best.nc")
    assert isinstance(again, cr.MLE)
    assert (str(again), again.qaicc, again.warnings) == (str(best), best.qaicc, best.warnings)
    pd.testing.assert_frame_equal(again.coefficients(), best.coefficients())
    with h5py.File(tmp_path / "best.nc", "r+") as file:
        file["maximum/beta"][0] += 0.1
    with pytest.raises(cr.InputError, match="not those of its model and data"):
        cr.load(tmp_path / "best.nc")
