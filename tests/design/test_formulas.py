"""What formulas mean, and the default priors that follow from them."""

import numpy as np
import pandas as pd
import pytest
from support.oracle import all_histories

import bayescr as cr
from bayescr.api.facade import unwrap

EVENTS = all_histories(5)
MASS = np.random.default_rng(0).normal(20, 3, len(EVENTS))
SITE = np.resize(["a", "b", "c"], len(EVENTS))
SOI = pd.DataFrame({"soi": [0.3, -1.0, 2.0, 0.5, 0.1]}, range(2001, 2006))


def model_of(phi="~ 1", p="~ 1", mass=MASS, site=SITE, **options):
    covariates = {"mass": mass, "site": site}
    data = cr.Histories(EVENTS, covariates=covariates, occasions=range(2001, 2006))
    return cr.CJS(data, phi, p, time_covariates=SOI, **options)


def prior_covariance(model):
    """Of the logits of survival, row by row of the estimates."""
    parameter, part = unwrap(model).parameters["phi"], unwrap(model).coefficients.parts["phi"]
    root = parameter.links.matrix[parameter.entries] @ part.common.prior.loadings
    return root @ root.T


@pytest.mark.parametrize(
    ("formula", "names"),
    [
        ("1", "Intercept"),
        ("~ site * new", "Intercept site[b] site[c] new site[b]:new site[c]:new"),
        ("~ 0 + site", "site[a] site[b] site[c]"),
        ("~ site - 1 + mass", "site[a] site[b] site[c] mass"),
        ("~ site / mass", "Intercept site[b] site[c] site[a]:mass site[b]:mass site[c]:mass"),
        ("~ (new + soi + mass)^2 - soi:mass", "Intercept new soi mass new:soi new:mass"),
        ("~ log(mass) + I(Time^2)", "Intercept log(mass) I(Time**2)"),
        ("~ C(min(Age, 2))", "Intercept C(min(Age,2))[1] C(min(Age,2))[2]"),
        ("~ poly(mass, 2)", "Intercept poly(mass,2)[1] poly(mass,2)[2]"),
        ("~ old + new:cohort", "Intercept old new:cohort[2001] new:cohort[2002] new:cohort[2003]"),
    ],
)
def test_coefficient_names(formula, names):
    found = unwrap(model_of(formula)).coefficients.parts["phi"].design.names
    assert [name.replace(" ", "") for name in found] == names.split()


def test_survival_takes_the_start_of_an_interval_and_capture_its_end():
    formula = "~ soi + Age + new + (1 | time) + (1 | cohort)"
    for name, years, offset in (("phi", range(2001, 2005), 0), ("p", range(2002, 2006), 1)):
        table = unwrap(model_of(**{name: formula})).parameters[name].table
        table = table.astype({"time": int, "cohort": int})
        assert sorted(set(table["time"])) == list(years)
        assert table["soi"].tolist() == SOI["soi"][table["time"]].tolist()
        assert (table["Age"] == table["time"] - table["cohort"]).all()
        assert (table["new"] == (table["Age"] == offset)).all()


@pytest.mark.parametrize(
    "formula",
    [
        "~ __import__('os').system('touch {file}')",
        "~ open('{file}', 'w')",
        "~ I(open('{file}', 'w'))",
        "~ np.save('{file}', mass)",
        "~ mass.tofile('{file}')",
        "~ log(exec(\"open('{file}', 'w')\"))",
        "~ (lambda: open('{file}', 'w'))()",
    ],
)
def test_a_formula_cannot_run_code(formula, tmp_path):
    with pytest.raises(cr.InputError):
        model_of(formula.format(file=tmp_path / "made"))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("~ time new", "cannot be read from 'new'"),
        ("~ time +", "cannot be read"),
        ("~ `mass", "cannot be read"),
        ("y ~ time", "cannot be read"),
        ("~ Time^2", r"I\(x\^2\)"),
        ("~ time - mass", "cannot be taken away"),
        ("~ 0", "nothing is left"),
        ("~ new + old", "old does not vary here, or says only"),
        ("~ soi + time", r"soi does not vary.*\(1 \| time\)"),
        ("~ log(Time)", "not a finite number at Time = 0"),
        ("~ log(site)", "site is text"),
        ("~ I(site == 'd')", "unknown level of site 'd'"),
        ("~ " + " + ".join(["mass"] * 300), "more than the limit"),
    ],
)
def test_bad_formulas(formula, message):
    with pytest.raises(cr.InputError, match=message):
        model_of(formula)


def test_a_design_that_is_too_large_is_refused():
    with pytest.raises(cr.InputError, match=r"limit.*\(1 \| id\)"):
        cr.CJS(cr.Histories(["110", "101"], counts=[50_000, 50_000]), phi="~ id")


@pytest.mark.parametrize("formula", ["~ mass", "~ site * mass", "~ new + new:mass", "~ bs(mass)"])
def test_default_priors_do_not_depend_on_units(formula):
    a, b = (prior_covariance(model_of(formula, mass=m)) for m in (MASS, 1000 * MASS - 5))
    np.testing.assert_allclose(a, b, atol=1e-8)


@pytest.mark.parametrize(
    "formula", ["~ site", "~ site * time", "~ site:time", "~ site + site:mass", "~ old + new:site"]
)
def test_default_priors_do_not_depend_on_the_order_of_levels(formula):
    found = []
    for levels in (["a", "b", "c"], ["c", "a", "b"]):
        model = model_of(formula, site=pd.Categorical(SITE, levels))
        order = np.argsort(unwrap(model).parameters["phi"].labels())
        found.append(prior_covariance(model)[np.ix_(order, order)])
    np.testing.assert_allclose(*found, atol=1e-8)


def test_the_same_model_written_two_ways_has_the_same_prior():
    np.testing.assert_allclose(*(prior_covariance(model_of(f)) for f in ("~ site", "~ 0 + site")))
    new, old = (prior_covariance(model_of(f)) for f in ("~ new", "~ old"))
    np.testing.assert_allclose(new, old[::-1, ::-1])


@pytest.mark.parametrize("formula", ["~ 1", "~ time", "~ time + new", "~ soi"])
def test_default_priors_are_nearly_flat_as_probabilities(formula):
    model = model_of(formula)
    beta = unwrap(model).coefficients.transform(
        unwrap(model).coefficients.draw(4000, np.random.default_rng(0))
    )
    parameter = unwrap(model).parameters["phi"]
    draws = parameter.links(beta[:, : parameter.links.matrix.shape[1]].T)[parameter.entries]
    fifths = np.histogram(draws, 5, (0, 1))[0] / draws.size
    assert fifths.min() > 0.13
    assert fifths.max() < 0.28
