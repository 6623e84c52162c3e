"""`fit(c_hat=...)` samples the tempered posterior, and says so wherever it is shown."""

import pickle

import h5py
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from scipy import stats
from scipy.special import expit
from support.simulator import QUIET, events_of

import bayescr as cr
from bayescr.api.facade import unwrap
from bayescr.pymc_backend.model import build

EVENTS = events_of(1, [120] * 4, 0.75, 0.55, tau=0.2)  # Simulated.
DATA = cr.Histories(EVENTS)


@pytest.fixture(scope="module")
def fit():
    return cr.CJS(DATA, tau="~ 1").fit(**QUIET, c_hat=2)


def test_it_is_the_posterior_by_numerical_integration():
    data = cr.Histories(["11", "10"], counts=[30, 10])
    draws = cr.CJS(data, fixed={"p": 1}).fit(**QUIET, c_hat=4).draws("phi")["phi"]
    logits = np.linspace(-8, 8, 4001)
    phi = expit(logits)
    weights = stats.norm(0, 1.5).pdf(logits) * (phi**30 * (1 - phi) ** 10) ** (1 / 4)
    mean = np.average(phi, weights=weights)
    sd = np.sqrt(np.average((phi - mean) ** 2, weights=weights))
    assert (draws.mean(), draws.std()) == pytest.approx((mean, sd), abs=0.01)


@pytest.mark.filterwarnings("ignore:.*(BLAS|object mode).*")
def test_the_scan_engine_is_tempered_too():
    model = unwrap(cr.CJS(cr.Histories(["11", "10"], counts=[30, 10]), fixed={"p": 1})).tempered(4)
    built = build(model, "scan")
    found = built.compile_fn(built.observedlogp, mode="FAST_COMPILE")({"phi_z": np.zeros(1)})
    assert found == pytest.approx(40 * np.log(0.5) / 4)


@pytest.mark.parametrize(
    ("p", "printed"),
    [("~ time", [[0.80, 0.87], [0.69, 0.80]]), ("~ time + aware", [[0.82, 0.90], [0.70, 0.82]])],
)
def test_the_intervals_of_table_1_of_the_2012_paper(shearwaters, p, printed):
    table = cr.CJS(shearwaters, "~ new", p).fit(**QUIET, c_hat=1.354).estimates("phi")
    np.testing.assert_allclose(table[["lower", "upper"]], printed, atol=0.015)


@pytest.mark.filterwarnings("ignore::bayescr.BayesCRWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"phi": "~ sex + (1 | time)", "p": "~ aware", "across_gaps": "lasts"},
        {"p": "~ mixture", "tau": "~ 1"},
        {"phi": "~ sex", "priors": {"phi": cr.Prior(-0.5, 0.05)}},
    ],
)
def test_twice_the_animals_with_a_c_hat_of_2_are_the_animals(options):
    events = EVENTS * [1, 1, 1, 0, 1]
    events = events[events.any(axis=1)]
    row = np.arange(len(events))
    rest = {"removed": row % 17 == 0, "covariates": {"sex": np.where(row % 2, "F", "M")}}
    rest |= {"intervals": [1, 2, 0.5, 0.5], "unsurveyed": [4]}
    plain, doubled = (
        cr.CJS(cr.Histories(events, counts=np.full(len(row), c), **rest), **options).fit(
            100, 200, 2, **QUIET, c_hat=c
        )
        for c in (1, 2)
    )
    pd.testing.assert_frame_equal(doubled.summary().drop(columns="c_hat"), plain.summary())
    pd.testing.assert_frame_equal(
        doubled.sensitivity().table.drop(columns="c_hat"), plain.sensitivity().table
    )
    assert doubled.warnings == plain.warnings


def test_tables_figures_and_the_report_say_so(fit, tmp_path):
    refits = fit.compare_priors({"vague": {"phi": cr.Prior(0, 3)}}, cores=1)
    fits = {"tau": fit} | cr.fit_all({"plain": cr.CJS(DATA)}, c_hat=2, progressbar=False)
    ranking = cr.compare(fits)
    tables = [fit.estimates("phi"), fit.summary(), fit.coefficients(), fit.predict("p")]
    tables += [
        fit.mean("phi"),
        fit.contrast("phi", "p"),
        fit.life_expectancy(),
        fit.transient_share(),
    ]
    tables += [fit.sensitivity().table, refits.table, ranking, cr.average(fits, "phi")]
    checked = fit.check(50)
    tables.append(checked.table)
    assert all((table["c_hat"] == 2).all() for table in tables)
    assert refits.table.query("quantity == 'phi'")["sd"].pct_change().abs().max() < 0.15
    pictures = [fit.plot("phi"), fit.plot_prior(), fit.plot_states(0), fit.sensitivity().plot()]
    for picture in (*pictures, refits.plot(), checked.plot(), cr.plot_comparison(ranking)):
        assert any("c-hat 2" in text.get_text() for text in picture.figure.findobj(Text))
    plt.close("all")
    fit.report(tmp_path / "report.html")
    assert "power 1 / c-hat, with c-hat = 2," in (tmp_path / "report.html").read_text()
    assert "tempered by c-hat 2" in str(fit).split("\n")[1]
    assert "c-hat 2" in checked.conclusions[-1]


def test_it_is_kept_when_saved_but_is_no_part_of_the_model(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    with h5py.File(tmp_path / "fit.nc") as file:  # A reader of format 2 must refuse it.
        assert file["bayescr"].attrs["format_version"] == 3
    for again in (cr.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit))):
        assert (again.c_hat, str(again)) == (2, str(fit))
        pd.testing.assert_frame_equal(again.sensitivity().table, fit.sensitivity().table)
        assert again.model.mle().deviance == pytest.approx(cr.CJS(DATA, tau="~ 1").mle().deviance)
        assert "c_hat" not in again.model.fit(**QUIET).summary()


def test_a_folder_of_fits_tells_one_c_hat_from_another(tmp_path):
    options = {"folder": tmp_path, "progressbar": False}
    fits = {c: cr.fit_all({"a": cr.CJS(DATA)}, c_hat=c, **options)["a"] for c in (1, 3)}
    assert [each.c_hat for each in fits.values()] == [1, 3]
    with pytest.raises(cr.InputError, match="different c_hat"):
        cr.compare(fits)


def test_the_ranking_is_that_of_half_the_animals_and_of_qaicc():
    tables = []
    for c_hat in (1, 2):
        data = cr.Histories(EVENTS, counts=np.full(len(EVENTS), c_hat))
        models = {"plain": cr.CJS(data), "tau": cr.CJS(data, tau="~ 1")}
        tables.append(cr.compare(cr.fit_all(models, c_hat=c_hat, progressbar=False)))
    pd.testing.assert_frame_equal(tables[1].drop(columns="c_hat"), tables[0])
    for name, model in models.items():
        assert tables[1].loc[name, "elpd"] == pytest.approx(-model.mle(c_hat=2).qaicc / 2, abs=0.5)


def test_what_is_refused_or_doubted():
    with pytest.raises(cr.InputError, match="c_hat must be a number above 0"):
        cr.CJS(DATA).fit(c_hat=0)
    with pytest.raises(cr.InputError, match="unknown argument 'c_hat'"):
        cr.calibrate(cr.CJS(DATA), c_hat=2)
    with pytest.warns(cr.BayesCRWarning, match="c_hat=0.5 is under 1"):
        cr.CJS(DATA).fit(**QUIET, c_hat=0.5)


def test_on_the_command_line(run, tmp_path):
    DATA.write(file := tmp_path / "simulated.csv")
    status, out, _ = run("fit", file, "--c-hat", 1.5, "--seed", 1, "--out", tmp_path)
    assert (status, "tempered by c-hat 1.5" in out) == (0, True)
    assert pd.read_csv(tmp_path / "estimates_phi.csv")["c_hat"].item() == 1.5
    assert "--c-hat is for fitting" in run("compare", tmp_path, tmp_path, "--c-hat", 2)[2]
