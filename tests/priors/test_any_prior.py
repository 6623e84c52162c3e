"""Priors of any family. All data are simulated or made up."""

import pickle

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from numba.core import event
from scipy import stats
from scipy.special import expit, logit
from support.simulator import QUIET, events_of

import bayescr as cr
from bayescr.analysis import sensitivity
from bayescr.analysis.posterior import Posterior
from bayescr.api.facade import unwrap
from bayescr.core import naming
from bayescr.inference.frame import Frame, Framed
from bayescr.inference.nuts import Settings
from bayescr.inference.sampling import sample
from bayescr.priors import conversion
from bayescr.priors.distributions import COUNTS, KNOWN

pytestmark = pytest.mark.filterwarnings("ignore:.*(BLAS|object mode).*")

FEW = cr.Histories(["11", "10"], counts=[9, 3])
EVENTS = events_of(1, [60] * 5, 0.8, 0.6)
RNG = np.random.default_rng(0)
DATA = cr.Histories(
    EVENTS, covariates={"sex": RNG.choice(["F", "M"], 300), "x": RNG.integers(0, 5, 300) * 3.0}
)
SITES = cr.Histories(["AA", "AB", "AC", "BA", "BB", "CC", "CA"], counts=[9, 4, 1, 3, 7, 5, 2])
CERTAIN = {"phi": 1, "p": 1}


def moments(values, weights):
    mean = np.average(values, weights=weights)
    return mean, np.average((values - mean) ** 2, weights=weights) ** 0.5


def assert_like(draws, values, weights):
    """Within a tenth of an sd, which is over 3.5 Monte Carlo errors for 4,000 draws."""
    mean, sd = moments(values, weights)
    assert (draws.mean(), draws.std()) == pytest.approx((mean, sd), abs=0.1 * sd)


class TestAgainstNumericalIntegration:
    @pytest.mark.parametrize(
        ("prior", "density"),
        [
            (pm.Beta.dist(2, 6), stats.beta(2, 6).pdf),
            (pm.Uniform.dist(0, 1), np.ones_like),
            (pm.Uniform.dist(0.55, 0.8), stats.uniform(0.55, 0.25).pdf),
            (pm.StudentT.dist(nu=3, mu=-1, sigma=0.5), None),
            (pm.Triangular.dist(0.2, 0.9, 0.4), stats.triang(2 / 7, 0.2, 0.7).pdf),
        ],
    )
    def test_on_a_probability(self, prior, density):
        phi = np.linspace(0, 1, 20001)[1:-1]
        before = density(phi) if density else stats.t(3, -1, 0.5).pdf(logit(phi)) / phi / (1 - phi)
        fit = unwrap(cr.CJS(FEW, fixed={"p": 1}, priors={"phi": prior}))
        draws = sampled(fit).variable("phi")
        assert_like(draws, phi, before * phi**9 * (1 - phi) ** 3)

    def test_on_a_slope_and_the_typical_value(self):
        data = cr.Histories(["11", "10"] * 2, counts=[9, 3, 4, 7], covariates={"x": [1, 1, 5, 5]})
        priors = {"phi": pm.Beta.dist(3, 2), "phi:x": pm.StudentT.dist(nu=3, sigma=0.1)}
        fit = cr.CJS(data, "~ x", fixed={"p": 1}, priors=priors).fit(**QUIET)
        typical, slope = np.meshgrid(np.linspace(0, 1, 402)[1:-1], np.linspace(-3, 3, 1201))
        low, high = expit(logit(typical) - 2 * slope), expit(logit(typical) + 2 * slope)
        weights = stats.beta(3, 2).pdf(typical) * stats.t(3, 0, 0.1).pdf(slope)
        weights *= low**9 * (1 - low) ** 3 * high**4 * (1 - high) ** 7
        assert_like(fit.draws("phi[x=1]").to_numpy(), low, weights)
        assert_like(unwrap(fit).coefficient_draws()["phi:x"], slope, weights)

    def test_on_an_sd(self):
        data = cr.Histories(["11", "10"] * 2, counts=[18, 2, 6, 14], covariates={"g": list("aabb")})
        priors = {"phi": cr.Prior(0, 1e-3), "phi:(1|g)": pm.Uniform.dist(0, 3)}
        fit = cr.CJS(data, "~ (1|g)", fixed={"p": 1}, priors=priors).fit(**QUIET)
        sd, z = np.linspace(0, 3, 601), np.linspace(-8, 8, 3201)[:, None]
        phi, normal = expit(sd * z), stats.norm.pdf(z)
        weights = np.prod(
            [(phi**a * (1 - phi) ** b * normal).sum(0) for a, b in ((18, 2), (6, 14))], 0
        )
        assert_like(unwrap(fit).coefficient_draws()["phi:sd(1|g)"], sd, weights)

    @pytest.mark.parametrize("key", ["phi[time]", "phi:time"])
    def test_on_each_level(self, key):
        data = cr.Histories(["111", "110", "100"], counts=[3, 6, 2])
        priors = {key: pm.Uniform.dist(), "phi[time=2]": pm.Beta.dist(5, 1)}
        draws = cr.CJS(data, "~ time", fixed={"p": 1}, priors=priors).fit(**QUIET).draws("phi")
        phi = np.linspace(0, 1, 2001)
        assert_like(draws["phi[time=1]"], phi, stats.beta(1 + 9, 1 + 2).pdf(phi))
        assert_like(draws["phi[time=2]"], phi, stats.beta(5 + 3, 1 + 6).pdf(phi))

    def test_on_rows_of_moves(self):
        priors = {"psi": pm.Dirichlet.dist([1, 2, 3]), "psi[state=B]": pm.Dirichlet.dist([4, 0.5])}
        fixed = CERTAIN | {"psi[state=C, to=B]": 0.25}
        model = cr.Multistate(SITES, forbidden=[("B", "C")], fixed=fixed, priors=priors)
        draws, x = model.fit(**QUIET).draws("psi"), np.linspace(0, 1, 2001)
        for move, a, b, left in [
            ("A, to=A", 1 + 9, 5 + 5, 1),
            ("A, to=C", 3 + 1, 3 + 13, 1),
            ("B, to=A", 4 + 3, 0.5 + 7, 1),
            ("C, to=A", 1 + 2, 3 + 5, 0.75),
        ]:
            assert_like(draws[f"psi[state={move}]"] / left, x, stats.beta(a, b).pdf(x))


def sampled(model, seed=1):
    """Without the warnings, as some of these priors are meant to be at odds with the data."""
    return Posterior(model, sample(model, Settings(seed=seed)))


def kept(model, z):
    """The point that the kernel stores for the sampler's z."""
    return Framed(model, Frame()).point(z)


def derivative(function, z, step=1e-5):
    return np.array([(function(z + d) - function(z - d)) / 2 / step for d in np.eye(len(z)) * step])


COMPILED = {
    "phi[sex]": pm.Beta.dist(8, 2),
    "phi[sex=M]": pm.Uniform.dist(0.2, 0.9),
    "phi:a": pm.StudentT.dist(nu=3, mu=0.2, sigma=0.5),
    "phi:b": pm.Cauchy.dist(-0.1, 2),
    "phi:c": pm.Laplace.dist(0.3, 0.4),
    "phi:d": pm.Uniform.dist(-2, 7),
    "phi:e": pm.HalfNormal.dist(0.7),
    "phi:(1|time)": pm.Exponential.dist(2),
    "phi:(1|cohort)": pm.Gamma.dist(3, 4),
    "p:(1|time)": pm.HalfCauchy.dist(1.5),
    "p:(1|cohort)": pm.HalfStudentT.dist(4, 0.5),
    "p:(1|sex)": pm.Beta.dist(2, 3),
    "psi": pm.Dirichlet.dist([0.7, 2, 3]),
}


def test_the_kernel_has_the_density_of_pymc_for_every_compiled_family():
    rng = np.random.default_rng(0)
    covariates = {"sex": list("FM") * 20} | dict(
        zip("abcde", rng.normal(size=(5, 40)), strict=True)
    )
    events = rng.integers(0, 4, (40, 4)) * (np.arange(4) >= np.arange(40)[:, None] % 3)
    events[:, 2] += ~events.any(axis=1)
    model = cr.Multistate(
        cr.Histories(events, covariates=covariates),
        phi="~ sex + a + b + c + d + e + (1|time) + (1|cohort)",
        p="~ a + (1|time) + (1|cohort) + (1|sex)",
        priors=COMPILED,
    )
    own, built = unwrap(model), model.build()
    assert own.coefficients.is_compiled
    size, packed = own.coefficients.n_point, own.likelihood.packed
    untransformed = pm.model.transform.conditioning.remove_value_transforms(built)
    logp = untransformed.compile_logp(mode="FAST_COMPILE")

    def density(z, gradient=None):
        return own.likelihood.kernel.log_posterior(
            z, *packed, np.empty(size) if gradient is None else gradient
        )

    def free_values(z):
        point = kept(own, z)
        draws = naming.posterior(own, point[None, None])
        values = {
            f"{name}_effect_z": draws[f"{name}_effect_z"].values[0, 0] for name in ("phi", "p")
        }
        values["p_z"] = draws["p_z"].values[0, 0]
        for span, each in own.coefficients.non_normal:
            x = point[span]
            values[f"{each.key}_prior"] = {
                "values": x,
                "probabilities": expit(x),
                "shares": np.exp([*x, 0]) / np.exp([*x, 0]).sum(),
            }[each.on]
        return values

    def flat(z):  # A row's last share follows from the others.
        return np.concatenate([x[:-1] if "psi" in k else x for k, x in free_values(z).items()])

    differences = []
    for z in rng.normal(size=(4, size)):
        gradient = np.empty(size)
        ours = density(z, gradient) - np.linalg.slogdet(derivative(flat, z))[1]
        differences.append(ours - logp(free_values(z)))
        np.testing.assert_allclose(gradient, derivative(density, z), rtol=1e-5, atol=1e-5)
    assert np.ptp(differences) < 1e-6


EVERY = [
    *(prior for prior in COMPILED.values() if prior.ndim == 0),
    pm.AsymmetricLaplace.dist(kappa=2, mu=0.3, b=1.5),
    pm.ChiSquared.dist(3),
    pm.ExGaussian.dist(mu=0.2, sigma=0.5, nu=2),
    pm.Gumbel.dist(0.2, 2),
    pm.Interpolated.dist(np.linspace(0, 2, 5), np.array([1.0, 3, 2, 1, 1])),
    pm.InverseGamma.dist(3, 2),
    pm.Kumaraswamy.dist(2, 5),
    pm.Logistic.dist(0.2, 2),
    pm.LogitNormal.dist(0.2, 2),
    pm.LogNormal.dist(0.2, 2),
    pm.Mixture.dist([0.3, 0.7], [pm.Beta.dist(2, 5), pm.Gamma.dist(2, 3)]),
    pm.NormalMixture.dist([0.3, 0.7], mu=[0, 1], sigma=[0.1, 2]),
    pm.Moyal.dist(0.2, 2),
    pm.Normal.dist(0.2, tau=4),
    pm.Pareto.dist(3, 0.2),
    pm.Rice.dist(nu=1, sigma=2),
    pm.SkewNormal.dist(mu=0.2, sigma=2, alpha=3),
    pm.SkewStudentT.dist(a=2, b=3, mu=0.2, sigma=2),
    pm.Triangular.dist(0, 2, 0.5),
    pm.Truncated.dist(pm.Gamma.dist(2, 3), upper=1),
    pm.TruncatedNormal.dist(0.9, 0.3, lower=0),
    pm.VonMises.dist(0.2, 2),
    pm.Wald.dist(mu=1, lam=2, alpha=0.1),
    pm.Weibull.dist(2, 3),
    pm.Beta.dist(mu=0.8, sigma=0.1),
]


def test_every_distribution_is_read_and_written_with_its_own_density():
    x, names = np.array([0.3, 0.45, 0.85]), {"Dirichlet", "Horseshoe", *COUNTS}
    for given in EVERY:
        ours = conversion.from_entry(conversion.as_entry(conversion.from_library(given)))
        theirs = pm.logp(given, x).eval(mode="FAST_COMPILE")
        assert np.ptp(ours.log_density(x) - theirs) < 1e-6, ours
        names.add(ours.name)
    assert names == set(KNOWN)


def test_preliz_gives_the_same_even_inside_a_pymc_model():
    pz = pytest.importorskip("preliz", reason="PreliZ is installed with Python 3.12 or later")
    with pm.Model() as other:
        priors = {"phi": pz.Beta(8, 2), "p:(1|time)": pz.Gamma(mu=1, sigma=0.5)}
        text = repr(cr.CJS(DATA, p="~ (1|time)", priors=priors))
    assert not other.named_vars
    assert "typical probability ~ Beta(8, 2)" in text
    assert "sd ~ Gamma(alpha=4, beta=4)" in text
    assert "Dirichlet(1, 2, 3)" in repr(
        cr.Multistate(SITES, priors={"psi": pz.Dirichlet([1, 2, 3])})
    )
    for bad, message in ((pz.Beta(), "no parameters yet"), (pz.LogLogistic(2, 3), "PyMC has no")):
        with pytest.raises(cr.InputError, match=message):
            cr.CJS(DATA, priors={"phi": bad})


def test_compiled_priors_compile_nothing(monkeypatch):
    fit = cr.CJS(DATA, "~ x").fit(**QUIET)
    monkeypatch.setattr(
        pytensor.compile.FunctionMaker
        if hasattr(pytensor.compile, "FunctionMaker")
        else pytensor.compile.maker.FunctionMaker,
        "__init__",
        None,
    )
    sets = {
        f"set {k}": {"phi": pm.Beta.dist(k, 2), "phi:x": pm.StudentT.dist(nu=3, sigma=k / 10)}
        for k in (2, 8)
    }
    with event.install_recorder("numba:compile") as recorder:
        table = fit.compare_priors(sets, cores=1).table
    assert not recorder.buffer
    assert table["prior"].nunique() == 3


class TestWhatThePriorSays:
    def test_a_level_is_taken_at_the_centre_of_the_other_terms(self):
        model = cr.CJS(DATA, p="~ sex + aware", priors={"p[sex]": pm.Beta.dist(8, 2)})
        draws = logit(prior_draws(model, "p"))
        for pair in (draws[:2], draws[2:]):
            assert stats.kstest(expit(pair.mean(axis=0)), stats.beta(8, 2).cdf).pvalue > 0.001
        assert (draws[1] - draws[0]).std() == pytest.approx(1.25 * 2**0.5, rel=0.05)

    def test_the_levels_of_an_expression_and_a_default_for_the_others(self):
        model = cr.CJS(DATA, "~ I(Age < 1)", priors={"phi[I(Age<1)=1]": pm.Beta.dist(2, 8)})
        first, later, *_ = prior_draws(model, "phi")
        assert (first.mean(), logit(later).std()) == pytest.approx((0.2, 1.5), rel=0.04)
        assert "each other level's logit ~ Normal(0, 1.5)" in repr(model)

    @pytest.mark.parametrize(
        ("priors", "first"),
        [
            ({"pi": pm.Dirichlet.dist([6, 2])}, 0.75),
            ({"pi[mixture=2]": pm.Beta.dist(6, 2)}, 0.25),
            ({"pi[mixture=1]": pm.Beta.dist(6, 2)}, 0.75),
        ],
    )
    def test_the_shares_of_hidden_classes(self, priors, first):
        model = cr.CJS(DATA, p="~ mixture", priors=priors)
        assert model.prior_predictive("pi")["estimate"][0] == pytest.approx(first, abs=0.01)

    def test_classes_are_put_in_order_unless_the_priors_tell_them_apart(self):
        def means(priors):
            return cr.CJS(DATA, p="~ mixture", priors=priors).prior_predictive("p")["estimate"]

        alike = {"p[mixture]": pm.Uniform.dist(), "pi": pm.Beta.dist(2, 2)}
        np.testing.assert_allclose(means(alike), [1 / 3, 2 / 3], atol=0.015)
        apart = alike | {"p[mixture=1]": pm.Beta.dist(8, 2)}
        np.testing.assert_allclose(means(apart), [0.8, 0.5], atol=0.015)

    def test_survival_is_per_unit_of_time(self):
        data = cr.Histories(["11", "10"], counts=[9, 3], intervals=[4])
        fit = cr.CJS(data, fixed={"p": 1}, priors={"phi": pm.Beta.dist(8, 2)}).fit(**QUIET)
        phi = np.linspace(0, 1, 2001)
        assert_like(
            fit.draws("phi")["phi"], phi, stats.beta(8, 2).pdf(phi) * phi**36 * (1 - phi**4) ** 3
        )

    def test_terms_that_overlap_keep_their_defaults_beside_it(self):
        formula = "~ x + sex:time + new:time"
        priors = {"phi:x": pm.Laplace.dist(0, 0.1 / 2**0.5)}
        ours = logit(prior_draws(cr.CJS(DATA, formula, priors=priors), "phi"))
        normal = logit(
            prior_draws(cr.CJS(DATA, formula, priors={"phi:x": cr.Prior(0, 0.1)}), "phi")
        )
        np.testing.assert_allclose(ours.std(axis=1), normal.std(axis=1), rtol=0.06)

    def test_a_normal_from_pymc_is_a_prior_as_before_with_a_doubt_about_its_scale(self):
        priors = {"phi": pm.Normal.dist(1, 2), "p:(1|time)": pm.HalfNormal.dist(2)}
        same = {"phi": cr.Prior(1, 2), "p:(1|time)": cr.Prior(sd=2)}
        assert len({repr(cr.CJS(DATA, p="~ (1|time)", priors=x)) for x in (priors, same)}) == 1
        for prior in (pm.Normal.dist(0.1, 0.1), pm.TruncatedNormal.dist(0.9, 0.2, lower=0)):
            with pytest.warns(cr.BayesCRWarning, match="so it is a prior on the logit"):
                cr.CJS(DATA, priors={"phi": prior})

    def test_a_spike_at_an_sd_of_0_is_doubted(self):
        with pytest.warns(cr.BayesCRWarning, match="a spike at an sd of 0"):
            cr.CJS(DATA, "~ (1|time)", priors={"phi:(1|time)": pm.Gamma.dist(0.001, 0.001)})
        cr.CJS(DATA, "~ (1|time)", priors={"phi:(1|time)": pm.HalfCauchy.dist(1)})


def prior_draws(model, name):
    own = unwrap(model)
    points = own.coefficients.draw(8000, np.random.default_rng(1))
    return own.probabilities(name, own.coefficients.transform(points))


def with_variable():
    with pm.Model():
        return {"phi": pm.Beta("s", 2, 2)}


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        (lambda: {"phi": pm.Flat.dist()}, "Flat is not one of PyMC's proper"),
        (lambda: {"phi": pm.Bernoulli.dist(0.5)}, "Bernoulli is not one"),
        (lambda: {"phi": pm.Beta.dist(-1, 2)}, r"Beta\(-1, 2\) cannot be used"),
        (lambda: {"phi": pm.Kumaraswamy.dist(-1, 2)}, "cannot be used"),
        (lambda: {"phi": pm.Beta.dist([1, 2], 2)}, "alpha has several values"),
        (lambda: {"phi": pm.Normal.dist(pm.Normal.dist())}, "must be numbers"),
        (lambda: {"phi": stats.beta(2, 2)}, "or a distribution of PyMC or PreliZ"),
        (with_variable, "s is a variable of a PyMC model"),
        (lambda: {"phi:x": pm.Beta.dist(2, 2)}, "not a probability"),
        (lambda: {"p:aware": pm.Beta.dist(2, 2)}, r'use the key "p\[aware=1\]"'),
        (lambda: {"p:(1|time)": pm.Normal.dist(0, 2)}, "no prior for an sd"),
        (lambda: {"phi[sex]": pm.Uniform.dist(), "phi": cr.Prior()}, "both bear on phi"),
        (lambda: {"phi[x]": pm.Uniform.dist()}, "does not give each x a value"),
        (lambda: {"p[time]": pm.Uniform.dist()}, "does not give each time a value"),
        (lambda: {"phi[sex=W]": pm.Uniform.dist()}, "unknown value of sex 'W'"),
        (lambda: {"phi[sexe]": pm.Uniform.dist()}, "Did you mean 'sex'"),
        (lambda: {"phi": pm.Dirichlet.dist([1, 1])}, "a single probability"),
        (lambda: {"phi": cr.Horseshoe()}, "a horseshoe is for slopes"),
        (lambda: {"phi:x + sex": cr.Horseshoe(), "phi:x": cr.Prior()}, "both bear on phi:x"),
        (lambda: {"phi:x + sex": cr.Prior(), "phi:x": cr.Prior()}, "both give phi:x"),
        (lambda: {"phi[sex]": cr.Horseshoe()}, "a horseshoe is for slopes"),
        (lambda: {"phi[sex=F, sex=M]": cr.Prior()}, "names a variable twice"),
        (lambda: {"phi:x": cr.Horseshoe(0)}, "above 0"),
    ],
)
def test_refusals(priors, message):
    with pytest.raises(cr.InputError, match=message):
        cr.CJS(DATA, "~ sex + x", "~ aware + (1|time)", priors=priors())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": {"psi": pm.Beta.dist(1, 1)}}, "Give .psi. a Dirichlet"),
        ({"priors": {"psi": pm.Dirichlet.dist([1, 1])}}, "needs 3 numbers, for to = A, B, C"),
        ({"priors": {"psi": pm.Dirichlet.dist([1, 1, 1])}, "psi": "~ 1"}, "does not give each"),
        ({"priors": {"psi[to=A]": pm.Dirichlet.dist([1, 1, 1])}}, "for a whole row"),
        ({"priors": {"p[state=A]": pm.Uniform.dist()}, "fixed": {"p[state=A]": 1}}, "is fixed"),
    ],
)
def test_refusals_with_sites(options, message):
    with pytest.raises(cr.InputError, match=message):
        cr.Multistate(SITES, **options)


@pytest.mark.parametrize(("a", "b", "seed"), [(8, 2, 3), (8, 2, 4), (3, 2, 1)])
def test_classes_that_only_a_prior_tells_apart_get_each_numbering_in_its_share(a, b, seed):
    plan = cr.CJS(cr.Histories.from_releases([150] * 3 + [0] * 7), p="~ mixture")
    data = plan.simulate({"phi": 0.9, "p": [0.15, 0.8], "pi": [0.25, 0.75]}, seed=1)

    def under(prior):
        return sampled(unwrap(cr.CJS(data, p="~ mixture", priors={"pi[mixture=1]": prior})), seed)

    flat, fit = under(pm.Uniform.dist()).variable("pi")[:, 0], under(pm.Beta.dist(a, b))
    both, share = np.concatenate([flat, 1 - flat]), fit.variable("pi")[:, 0]
    weights = stats.beta(a, b).pdf(both)
    expected = np.average(both > 0.5, weights=weights)
    error = (expected * (1 - expected) / len(share)) ** 0.5
    assert (share > 0.5).mean() == pytest.approx(expected, abs=4 * error)
    assert_like(share[share > 0.5], both, weights * (both > 0.5))
    assert bool(fit.cautions()) == (expected < 0.95)


class TestConflict:
    @pytest.mark.parametrize(
        ("key", "prior"),
        [
            ("phi", pm.Uniform.dist(0.3, 0.6)),
            ("phi", pm.Beta.dist(500, 500)),
            ("phi[sex=F]", pm.Uniform.dist(0.3, 0.5)),
            ("phi:x", pm.Uniform.dist(-2, -0.2)),
        ],
    )
    def test_a_bound_or_a_tight_prior_is_named(self, key, prior):
        model = cr.CJS(DATA, "~ sex + x", priors={key: prior, "p": pm.Uniform.dist()})
        assert [conflict.key for conflict in sampled(unwrap(model)).conflicts] == [key]

    def test_a_heavy_tail_gives_way_and_flat_priors_on_a_ridge_hold_nothing(self):
        heavy = cr.CJS(DATA, priors={"phi": pm.Cauchy.dist(-2, 0.1)})
        flat = {"phi[time]": pm.Uniform.dist(), "p[time]": pm.Uniform.dist()}
        ridge = cr.CJS(
            cr.Histories(events_of(2, [3000] * 4, 0.8, 0.6)), "~ time", "~ time", priors=flat
        )
        assert not sampled(unwrap(heavy)).conflicts
        assert not sampled(unwrap(ridge)).conflicts

    def test_one_level_among_many(self):
        data = cr.Histories(
            ["11", "10"] * 25,
            counts=[42, 58, *[85, 15] * 24],
            covariates={"site": np.repeat([f"s{k}" for k in range(25)], 2)},
        )
        model = cr.CJS(
            data, "~ site", fixed={"p": 1}, priors={"phi[site]": pm.Uniform.dist(0.7, 1)}
        )
        with pytest.warns(cr.BayesCRWarning, match=r"moves phi\[site=s0\] from 0.4"):
            model.fit(**QUIET)

    def test_a_bound_on_an_sd(self):
        events = events_of(3, [300] * 6, lambda t, _: (0.9, 0.4)[t % 2], 0.7)
        model = cr.CJS(
            cr.Histories(events), "~ (1|time)", priors={"phi:(1|time)": pm.Uniform.dist(0, 0.05)}
        )
        assert [conflict.key for conflict in sampled(unwrap(model)).conflicts] == ["phi:(1|time)"]


MIXED = {
    "phi[sex]": pm.Beta.dist(8, 2),
    "phi:x": pm.StudentT.dist(nu=3, sigma=0.1),
    "p:(1|time)": pm.Exponential.dist(2),
}


@pytest.fixture(scope="module")
def fit():
    return cr.CJS(DATA, "~ sex + x", "~ aware + (1|time)", tau="~ 1", priors=MIXED).fit(**QUIET)


class TestWithTheRest:
    def test_saving_and_pickling(self, fit, tmp_path):
        fit.save(tmp_path / "fit.nc")
        for again in (cr.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit))):
            assert repr(again.model) == repr(fit.model)
            pd.testing.assert_frame_equal(again.summary(), fit.summary())
        pd.testing.assert_frame_equal(
            again.model.prior_predictive("p"), fit.model.prior_predictive("p")
        )

    def test_a_model_file(self, fit, tmp_path, write):
        fit.model.write(tmp_path / "model.toml")
        assert "format = 3" in (tmp_path / "model.toml").read_text()
        assert repr(cr.read_model(tmp_path / "model.toml", DATA)) == repr(fit.model)
        text = '[priors]\nphi = {distribution = "Beta", alpha = 8, beta = 2}'
        model = cr.read_model(write(text, "own.toml"), DATA)
        assert model.prior_predictive("phi")["estimate"].item() == pytest.approx(0.8, abs=0.01)
        with pytest.raises(cr.InputError, match="priors.phi: Beta needs the keys alpha, beta, but"):
            cr.read_model(write(text.replace("alpha", "a"), "own.toml"), DATA)

    def test_the_report_and_arviz(self, fit, tmp_path):
        fit.report(tmp_path / "report.html")
        assert (
            "survival by sex, each level&#39;s probability from Beta(8, 2)"
            in (tmp_path / "report.html").read_text()
        )
        sd = fit.to_arviz(["prior", "log_prior"])["prior"]["p_sd"]
        assert float(sd.mean()) == pytest.approx(0.5, abs=0.03)

    def test_a_heavy_tail_leaves_the_posterior_room_in_the_figure(self):
        fit = cr.CJS(DATA, "~ x", priors={"phi:x": pm.Cauchy.dist(0, 2.5)}).fit(**QUIET)
        (ax,) = fit.plot_prior(["phi:x"]).axes
        assert np.ptp(ax.get_xlim()) < 51 * fit.coefficients().loc["phi:x", "sd"]
        heights = [y for _, y in ax.patches[0].get_xy() if y > 0]
        assert np.mean(heights) == pytest.approx(stats.cauchy(0, 2.5).pdf(0), rel=0.15)

    def test_sensitivity_sees_a_strong_prior_and_a_bound(self):
        def diagnosis(prior):
            fit = cr.CJS(FEW, fixed={"p": 1}, priors={"phi": prior}).fit(**QUIET)
            return fit.sensitivity().table.loc["phi", "diagnosis"]

        assert diagnosis(pm.Beta.dist(80, 20)) == "prior-driven"
        assert diagnosis(pm.Uniform.dist(-2, 0.5)) == "prior-sensitive"
        assert diagnosis(pm.Uniform.dist(-30, 30)) == ""

    def test_a_flat_prior_on_an_sd_that_the_data_know_has_no_say(self):
        data = cr.Histories(events_of(3, [80] * 9, lambda t, _: (0.9, 0.6)[t % 2], 1))
        priors = {"phi:(1|time)": pm.Uniform.dist(0, 10)}
        fit = sampled(unwrap(cr.CJS(data, "~ (1|time)", fixed={"p": 1}, priors=priors)))
        assert sensitivity.power_scale(fit).table.loc["phi:sd(1|time)", "diagnosis"] == ""

    def test_a_new_set_takes_the_place_of_priors_on_the_same_coefficients(self, fit):
        other = sensitivity.with_priors(unwrap(fit.model), {"new": {"phi": pm.Beta.dist(2, 2)}})[
            "new"
        ]
        assert set(other.options.priors) == {"phi", "phi:x", "p:(1|time)"}
        for model, new, keys in (
            (
                cr.CJS(DATA, "~ sex + x", priors={"phi:x + sex": cr.Horseshoe()}),
                {"phi:x": cr.Prior()},
                {"phi:x", "phi:sex"},
            ),
            (
                cr.Multistate(SITES, priors={"psi": COMPILED["psi"]}),
                {"psi[state]": COMPILED["psi"]},
                {"psi[state]"},
            ),
        ):
            assert (
                set(sensitivity.with_priors(unwrap(model), {"new": new})["new"].options.priors)
                == keys
            )

    @pytest.mark.study
    def test_calibration(self):
        plan = cr.Histories.from_releases([40] * 3 + [0])
        priors = {
            "phi[time]": pm.Uniform.dist(),
            "p": pm.Beta.dist(5, 3),
            "p:aware": MIXED["phi:x"],
        }
        model = cr.CJS(plan, "~ time", "~ aware", priors=priors)
        assert cr.calibrate(model, 100, cores=1, progressbar=False).passed


class TestShrinkage:
    def test_its_density_is_that_of_its_draws(self):
        model = unwrap(cr.CJS(DATA, "~ x", priors={"phi:x": cr.Horseshoe(0.3)}))
        ((_, prior),) = model.coefficients.non_normal
        grid = np.geomspace(1e-7, 8, 2000)
        mass = np.cumsum(np.exp(prior.log_density(grid[:, None])) * grid)
        sizes = np.abs(prior.draw(5000, np.random.default_rng(0))[:, 0])
        assert stats.kstest(sizes, lambda x: np.interp(x, grid, mass / mass[-1])).pvalue > 0.001

    @pytest.mark.study
    def test_it_keeps_a_clear_slope_and_shrinks_the_others(self, tmp_path):
        x = np.random.default_rng(0).normal(size=(8, 400))
        alive = np.random.default_rng(1).random(400) < expit(0.5 + x[0])
        names = [f"x{k}" for k in range(8)]
        data = cr.Histories(
            np.column_stack([np.ones(400), alive]).astype(int),
            covariates=dict(zip(names, 10 * x, strict=True)),
        )
        terms = " + ".join(names)
        model = cr.CJS(data, f"~ {terms}", fixed={"p": 1}, priors={f"phi:{terms}": cr.Horseshoe()})
        fit, best = sampled(unwrap(model)), model.mle().coefficients()["estimate"][1:]
        shrunk = fit.coefficients()["estimate"][1:]
        assert shrunk.iloc[0] == pytest.approx(best.iloc[0], rel=0.1)
        assert shrunk[1:].abs().sum() < 0.5 * best[1:].abs().sum()
        built, draw = model.build(), fit.dataset.isel(chain=1, draw=7)
        again = pm.compile(built.free_RVs, built["phi_coef"])
        np.testing.assert_allclose(
            again(*(draw[rv.name].values for rv in built.free_RVs)), draw["phi_coef"]
        )
        cr.Fit(model, fit.idata).save(tmp_path / "fit.nc")
        assert f"phi:{terms}  slopes per sd" in repr(cr.load(tmp_path / "fit.nc").model)
