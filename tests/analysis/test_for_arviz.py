"""ArviZ's own functions run on `fit.to_arviz()`, and agree with ours."""

import warnings

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from scipy import stats
from scipy.special import logit
from support.oracle import enumerated
from support.simulator import QUIET, events_of

import bayescr as cr

IS_NEW = not az.__version__.startswith("0.")
EVENTS = events_of(1, [40] * 4, 0.75, 0.55)  # Simulated.
# These are of ArviZ's own making, about the libraries under it.
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


@pytest.fixture(scope="module")
def fits(shearwaters):
    formulas = {"trap": "~ time + aware", "plain": "~ time"}
    return {name: cr.CJS(shearwaters, "~ new", p).fit(**QUIET) for name, p in formulas.items()}


@pytest.fixture(scope="module")
def exported(fits):
    return {name: fit.to_arviz() for name, fit in fits.items()}


def test_loo_and_compare_are_ours(fits, exported):
    ours, theirs = cr.compare(fits), az.compare(exported)
    for name, idata in exported.items():
        loo = az.loo(idata)
        if IS_NEW:  # Its variance is over n - 1 animals, where ours and ArviZ 0.23's is over n.
            found = loo.elpd, loo.se * np.sqrt(1 - 1 / loo.n_data_points), loo.p
        else:
            found = loo.elpd_loo, loo.se, loo.p_loo
        np.testing.assert_allclose(found, ours.loc[name, ["elpd", "se", "p_loo"]], atol=0.01)
    assert list(theirs.index) == list(ours.index)
    np.testing.assert_allclose(theirs["weight"], ours["weight"], atol=0.01)


def test_the_summary_has_each_quantity_once_and_the_sensitivity_is_ours(fits, exported):
    idata, ours = exported["trap"], fits["trap"].sensitivity().table
    assert len(az.summary(idata)) == len(ours)
    for part in ("prior", "likelihood"):
        theirs = az.psense(idata, group=part) if IS_NEW else az.psens(idata, component=part)
        np.testing.assert_allclose(theirs["phi"], ours[part][:2], atol=0.001)
    assert not IS_NEW or len(az.psense_summary(idata)) == len(ours)


def test_the_plots_run(exported):
    idata = exported["trap"]
    plots = [lambda: az.plot_trace(idata, var_names="phi")]
    if IS_NEW:
        plots += [lambda: az.plot_prior_posterior(idata, var_names="phi")]
        plots += [lambda: az.plot_ppc_rootogram(idata, var_names="captures")]
    else:
        plots += [lambda: az.plot_dist_comparison(idata, var_names=["phi"])]
        plots += [lambda: az.plot_ppc(idata, var_names="captures", num_pp_samples=10)]
    for plot in plots:
        plot()
        assert any(ax.has_data() for ax in plt.gcf().axes)
        plt.close("all")


def test_each_group_is_what_it_says_animal_by_animal_and_draw_by_draw():
    rows, counts = ["0001", "1101", "0110", "1000"], [2, 3, 4, 5]
    data = cr.Histories(rows, counts=counts, removed=[0, 0, 1, 0], intervals=[1, 2, 1])
    fit = cr.CJS(data, priors={"phi": cr.Prior(1, 1), "p": cr.Prior(0, 2)}).fit(
        **QUIET, target_accept=0.95
    )
    before = fit.idata.copy(deep=True)
    idata = fit.to_arviz(draws=500)
    phi, p = (idata["posterior"][name].values[..., 0] for name in ("phi", "p"))
    observed = idata["observed_data"]["histories"]
    assert observed["animal"].values.tolist() == list(range(3, 15))
    np.testing.assert_array_equal(observed, np.repeat(data.events, counts, axis=0)[2:])

    def moves(t):
        survival = phi[2, 7] ** data.intervals[t - 1]
        return [[survival, 1 - survival], [0, 1]]

    emission = [[1 - p[2, 7], p[2, 7]], [1, 0]]
    expected = [
        enumerated(row, [1, 0], moves, lambda t: emission, removed=row[2] == 1)
        for row in observed.values
    ]
    np.testing.assert_allclose(idata["log_likelihood"]["histories"][2, 7], expected)
    assert np.ptp(idata["log_prior"]["p"].values - stats.norm(0, 2).logpdf(logit(p))) < 1e-9
    assert (
        stats.kstest(logit(idata["prior"]["phi"].values.ravel()), stats.norm(1, 1).cdf).pvalue
        > 0.001
    )
    # The eight that were marked on the first occasion are seen on the second with chance phi p.
    simulated = idata["posterior_predictive"]["histories"].values[:, :, observed.values[:, 0] == 1]
    line = stats.linregress((phi * p).ravel(), simulated[..., 1].mean(axis=2).ravel())
    assert abs(line.slope - 1) < 3.5 * line.stderr < 0.2
    idata["posterior"]["phi"].values[:] = 0
    xr.testing.assert_identical(fit.idata, before)


@pytest.mark.filterwarnings("ignore::bayescr.BayesCRWarning")
def test_random_effects_classes_gaps_and_a_saved_fit(tmp_path):
    events = EVENTS * [1, 1, 1, 0, 1]
    events = events[events.any(axis=1)]
    mass = np.linspace(-1, 1, len(events))
    data = cr.Histories(events, unsurveyed=[4], covariates={"mass": mass})
    model = cr.CJS(data, "~ mass + ar1(time)", "~ aware + mixture", tau="~ 1", fixed={"tau": 0.1})
    model.fit(50, 100, 2, **QUIET).save(tmp_path / "fit.nc")
    idata = cr.load(tmp_path / "fit.nc").to_arviz()
    names = {"pi", "phi_coef", "phi_sd", "phi_rho", "phi_effect", "p", "p_coef"}
    assert set(idata["posterior"].data_vars) == set(idata["prior"].data_vars) == names
    assert idata["posterior"]["phi_term"].values.tolist() == ["Intercept", "mass"]
    assert not idata["posterior_predictive"]["histories"].sel(occasion=4).any()


def test_large_data_are_told_their_cost_and_each_remedy_works():
    fit = cr.CJS(cr.Histories(EVENTS, counts=np.full(len(EVENTS), 10_000))).fit(**QUIET)
    with pytest.raises(cr.InputError, match="1,600,000 animals and 4,000 draws .* 51.2 GB for log"):
        fit.to_arviz()
    assert "log_prior" in fit.to_arviz(["prior", "log_prior"])
    small = cr.CJS(cr.Histories(EVENTS)).fit(**QUIET)
    with pytest.raises(cr.InputError, match="draws=104,"):
        small.to_arviz(max_gb=0.001)
    assert small.to_arviz(draws=104, max_gb=0.001)["log_likelihood"].sizes["draw"] == 104
    with pytest.raises(cr.InputError, match="Did you mean 'log_likelihood'"):
        small.to_arviz(["loglikelihood"])
    with pytest.raises(cr.InputError, match="fractional counts"):
        cr.CJS(cr.Histories(EVENTS, counts=np.full(len(EVENTS), 1.5))).fit(**QUIET).to_arviz()


@pytest.mark.parametrize(
    ("make", "c_hat", "message"),
    [
        (cr.CJS, 2, "divided by c-hat 2"),
        (lambda data: cr.CJS(data.split()), 1, "leaves out a piece"),
        (lambda data: cr.CJS(data, p="~ (1 | id)"), 1, "an effect for each animal"),
        (
            lambda data: cr.CJS(data, "~ time", fixed={"p": 0.6, "phi[time=4]": 0.7}),
            1,
            "lacks their -",
        ),
    ],
)
def test_it_warns_where_arviz_would_mislead(make, c_hat, message):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cr.BayesCRWarning)
        fit = make(cr.Histories(EVENTS)).fit(30, 50, 2, **QUIET, c_hat=c_hat)
    with pytest.warns(cr.BayesCRWarning, match=message):
        fit.to_arviz()


def test_with_losses_at_marking_the_true_model_predicts_the_captures():
    events = events_of(2, [500] * 5, 0.8, 0.6)
    is_lost = (events > 0) & (np.random.default_rng(2).random(events.shape) < 0.3)
    events[is_lost.cumsum(axis=1) > is_lost] = 0
    idata = (
        cr.CJS(cr.Histories(events, removed=is_lost.any(axis=1))).fit(**QUIET).to_arviz(draws=100)
    )
    predicted = idata["posterior_predictive"]["captures"].mean("animal")
    assert abs(idata["observed_data"]["captures"].mean() - predicted.mean()) < 3 * predicted.std()
