"""A model inside a PyMC model of one's own. All data are simulated."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy.special import expit
from support.oracle import enumerated
from support.simulator import QUIET, events_of

import bayescr as cr
from bayescr.api.facade import unwrap
from bayescr.inference.nuts import Settings
from bayescr.inference.sampling import sample

pytestmark = pytest.mark.filterwarnings("ignore:.*(BLAS|object mode).*")
RNG = np.random.default_rng(0)
SEX, MASS = np.array(list("MF") * 6), RNG.normal(size=12)
SMALL = cr.Histories(
    events_of(1, [4] * 3, 0.8, 0.7),
    occasions=range(2001, 2005),
    covariates={"sex": SEX, "mass": MASS, "id": [f"ring {9 - k}" for k in range(12)]},
    intervals=[1, 2, 0.5],
)
YEARS = pd.DataFrame({"soi": [5.0, 0.3, -1.0, 0.8]}, index=[2000, 2003, 2002, 2001])


def by_paths(logit_phi, logit_p):
    """Given functions of the animal, and of the interval or occasion counted from 0."""

    def of(i):
        def moves(t):
            phi = expit(logit_phi(i, t - 1)) ** SMALL.intervals[t - 1]
            return [[phi, 1 - phi], [0, 1]]

        def seen(t):
            return [[expit(-logit_p(i, t)), expit(logit_p(i, t))], [1, 0]]

        return enumerated(SMALL.events[i], [1, 0], moves, seen)

    return [of(i) for i in range(12)]


def evaluated(model, *graphs):
    """The histories' log-likelihoods and some graphs, at a point that is not special."""
    rng = np.random.default_rng(1)
    point = {name: rng.normal(size=x.shape) for name, x in model.initial_point().items()}
    outputs = [*model.logp(model.observed_RVs, sum=False), *model.replace_rvs_by_values(graphs)]
    return model.compile_fn(outputs, inputs=model.value_vars, on_unused_input="ignore")(point)


@pytest.mark.parametrize("engine", ["tape", "scan"])
def test_offsets_go_to_the_right_animals_and_occasions(engine):
    with pm.Model() as model:
        shapes = {"phi": 3, "phi[sex, time]": (2, 3), "p": 3, "p[id]": 12}
        offset = {
            key: pm.Normal(f"x{k}", shape=shape) for k, (key, shape) in enumerate(shapes.items())
        }
        birds = cr.CJS(SMALL).attach("birds", offset, engine=engine)
    names = [model["birds_phi_coef"], model["birds_p_coef"], birds["phi[sex=M]"]]
    logs, (a,), (b,), males, year, both, occasion, own = evaluated(model, *names, *offset.values())
    expected = by_paths(
        lambda i, t: a + year[t] + both[int(SEX[i] == "M"), t],
        lambda i, t: b + occasion[t - 1] + own[i],
    )
    np.testing.assert_allclose(logs, expected)
    np.testing.assert_allclose(males, expit(a + year + both[1]))
    assert birds.table("phi[sex=M]")["time"].tolist() == [2001, 2002, 2003]


def test_covariates_as_tensors_in_interactions_and_functions():
    ours = cr.CJS(
        SMALL, "~ soi * sex + soi:mass", "~ I(mass^2) + exp(-mass)", time_covariates=YEARS
    )
    with pm.Model() as model:
        tensors = {"soi": pm.Normal("soi", shape=4), "mass": pm.Normal("mass", shape=12)}
        ours.attach("birds", covariates=tensors)
    coefficients = model["birds_phi_coef"], model["birds_p_coef"]
    logs, a, b, soi, mass = evaluated(model, *coefficients, *tensors.values())
    assert model.coords["birds_phi_term"] == (
        "Intercept",
        "soi",
        "sex[M]",
        "soi:sex[M]",
        "soi:mass",
    )

    def logit_phi(i, t):
        x, male = soi[3 - t], SEX[i] == "M"
        return a @ [1, x, male, x * male, x * mass[i]]

    np.testing.assert_allclose(
        logs, by_paths(logit_phi, lambda i, t: b @ [1, mass[i] ** 2, np.exp(-mass[i])])
    )


def test_two_models_share_one_pymc_model_and_keep_their_priors():
    first = cr.CJS(SMALL, "~ sex + (1|time)", tau="~ 1", priors={"p": pm.Beta.dist(2, 3)})
    second = cr.Multistate(cr.Histories(["AAB", "A0B", "BB0", "0AA"]), p="~ aware")
    with pm.Model("outer") as both:
        first.attach("a", offset={"phi": np.zeros(3)})
        second.attach("b")

    def at_the_start(model):
        return model.compile_logp()(model.initial_point())

    assert at_the_start(both) == pytest.approx(
        at_the_start(first.build()) + at_the_start(second.build())
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"offset": {"phi": np.zeros(4)}}, r"has shape \(4,\), but needs \(3,\), for time = 2001"),
        ({"offset": {"phi[sex=F]": 0.0}}, "name variables only"),
        ({"offset": {"phi[sexe]": np.zeros(2)}}, "Did you mean 'sex'"),
        ({"offset": {"psi": 0.0}}, "unknown parameter 'psi'"),
        ({"offset": {"pi": 1.0}}, "the same offset on every share"),
        ({"offset": {"phi": pd.Series([0.0, 1, 2])}}, "matched by position"),
        ({"offset": {"phi": [0, np.nan, 0]}}, "missing or not finite"),
        ({"offset": {"phi": None}}, "must be a tensor"),
        ({"covariates": {"sex": np.zeros(12)}}, "unknown numeric covariate"),
        ({"covariates": {"soi": np.zeros(4)}}, r"I\(soi > 0\) cannot take a tensor"),
        ({"covariates": {"mass": np.zeros(12)}}, "cannot take a tensor"),
    ],
)
def test_refusals_leave_the_pymc_model_as_it_was(options, message):
    ours = cr.CJS(SMALL, "~ I(soi > 0)", "~ mixture + (mass | sex)", time_covariates=YEARS)
    with pm.Model() as model, pytest.raises(cr.InputError, match=message):
        ours.attach("birds", **options)
    assert not model.named_vars


def test_it_needs_a_pymc_model_and_a_free_name():
    with pytest.raises(cr.InputError, match="inside `with pm.Model"):
        cr.CJS(SMALL).attach("birds")
    with pm.Model():
        cr.CJS(SMALL).attach("birds")
        with pytest.raises(cr.InputError, match="starts with, not 'birds'"):
            cr.CJS(SMALL).attach("birds")


def test_setting_a_probability_raises_and_setting_its_coefficients_takes_effect():
    built = cr.CJS(SMALL).build()
    idle = pm.do(built, {"phi": np.array([0.5])})
    with pytest.raises(cr.InputError, match="Set phi_coef"):
        idle.logp()
    with pytest.raises(cr.InputError, match="Set phi_coef"):
        evaluated(pm.do(built, {"phi": built["phi_z"] ** 2}))
    with pytest.raises(cr.InputError, match="Set phi_coef"):
        pm.draw(idle["histories"])
    changed = pm.do(built, {"phi_coef": np.array([0.3]), "p_coef": np.array([-0.2])})
    np.testing.assert_allclose(evaluated(changed)[0], by_paths(lambda *_: 0.3, lambda *_: -0.2))


def test_other_histories_must_start_as_the_models_own():
    built = cr.CJS(SMALL).build()
    earlier = SMALL.events.astype(int)
    earlier[:, 0] = 1
    for events in (earlier, earlier[:5]):
        with pytest.raises((cr.InputError, ValueError), match="first captures|shape"):
            pm.observe(built, {"histories": events}).logp()


def test_pymc_takes_a_fit_with_other_priors_for_draws_of_the_built_model():
    priors = {"phi:mass": pm.Laplace.dist(0, 1), "psi": pm.Dirichlet.dist([2, 1])}
    priors |= {"p": pm.Beta.dist(2, 2), "p:(1|time)": pm.Exponential.dist(3)}
    data = cr.Histories(SMALL.events * (1 + np.arange(12) % 2)[:, None], covariates={"mass": MASS})
    model = cr.Multistate(data, "~ mass", p="~ (1|time) + (1|cohort)", priors=priors)
    draws = (
        sample(unwrap(model), Settings(10, 20, 1, 1))["posterior"]
        .to_dataset()
        .isel(chain=0, draw=3)
    )
    built, names = model.build(), ["phi", "psi", "p"]
    again = pm.compile(built.free_RVs, [built[name] for name in names])
    for name, values in zip(
        names, again(*(draws[rv.name].values for rv in built.free_RVs)), strict=True
    ):
        np.testing.assert_allclose(values, draws[name])


DATA = cr.Histories(
    events_of(2, [150] * 5, lambda t, _: expit(1 + 0.8 * np.sin(2 * t)), 0.7),
    covariates={"sex": list("MF") * 375},
)


@pytest.fixture(scope="module")
def sampled():
    """Year effects of one's own, which make the model that of (1 | time)."""
    with pm.Model():
        years = pm.HalfNormal("sd", 1) * pm.Normal("z", shape=5)
        birds = cr.CJS(DATA, "~ sex").attach("birds", offset={"phi": years})
        options = {"target_accept": 0.99, "progressbar": False, "random_seed": 1}
        trace = pm.sample(2000, chains=4, nuts_sampler="nutpie", **options)
    return birds, trace, birds.fit(trace)


class TestItsFit:
    def test_it_is_that_of_the_same_model_by_formula(self, sampled):
        ours, theirs = sampled[2], cr.CJS(DATA, "~ sex + (1 | time)").fit(**QUIET)
        for table in (
            lambda fit: fit.estimates("phi"),
            lambda fit: fit.mean("phi"),
            lambda fit: fit.contrast("phi[sex=F]", "phi[sex=M]")[:1],
            lambda fit: fit.predict("phi", {"sex": "F", "time": [4, 2]}),
        ):
            columns = ["estimate", "sd"]
            np.testing.assert_allclose(table(ours)[columns], table(theirs)[columns], atol=0.004)
        assert np.ptp(cr.compare({"ours": ours, "theirs": theirs})["elpd"]) < 0.5

    def test_saving_plots_and_the_report(self, sampled, tmp_path):
        fit = sampled[2]
        fit.save(tmp_path / "fit.nc")
        for again in (cr.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit))):
            pd.testing.assert_frame_equal(again.summary(), fit.summary())
        assert fit.plot("phi").figure is plt.gcf()
        assert set(fit.paths()[6]) == {"alive", "dead"}
        assert "log_likelihood" in fit.to_arviz(draws=10)
        again.report(tmp_path / "report.html")
        text = (tmp_path / "report.html").read_text()
        assert "was part of a larger model" in text
        assert "It gave phi offsets by time." in text

    def test_what_needs_the_whole_model_is_refused(self, sampled):
        fit = sampled[2]
        for call in (
            fit.sensitivity,
            fit.plot_prior,
            fit.model.fit,
            fit.model.mle,
            fit.model.build,
            lambda: fit.compare_priors({"a": {"phi": cr.Prior()}}),
            lambda: fit.to_arviz(["prior"]),
            lambda: cr.calibrate(fit.model),
        ):
            with pytest.raises(cr.InputError, match="needs the whole model"):
                call()
        for newdata, message in (
            ({}, "needs a column for time"),
            ({"time": 6}, "say nothing of time=6"),
        ):
            with pytest.raises(cr.InputError, match=message):
                fit.predict("phi", {"sex": "F"} | newdata)

    def test_a_trace_of_another_model_is_refused(self, sampled):
        _, trace, _ = sampled
        for name, options, message in (
            ("others", {"phi": "~ sex"}, "lacks others_phi_coef"),
            ("birds", {"phi": "~ new"}, "that of another model"),
            ("birds", {"phi": "~ sex", "priors": {"p": cr.Prior(1, 1)}}, "does not follow"),
        ):
            with pm.Model(), pytest.raises(cr.InputError, match=message):
                cr.CJS(DATA, **options).attach(name, offset={"phi": np.zeros(5)}).fit(trace)
        others = cr.Histories(DATA.events[::-1], covariates=DATA.covariates)
        with pm.Model(), pytest.raises(cr.InputError, match="of other histories"):
            cr.CJS(others, "~ sex").attach("birds", offset={"phi": np.zeros(5)}).fit(trace)
