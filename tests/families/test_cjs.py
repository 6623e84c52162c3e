"""Trap-awareness and transience, against the papers' matrices and published figures."""

import numpy as np
import pandas as pd
import pytest
from support.inside import by_row, random_coefficients
from support.oracle import all_histories, enumerated

import bayescr as cr
from bayescr.api.facade import unwrap

ENDS = ["estimate", "lower", "upper"]
EVERY = cr.Histories(all_histories(5))


def triple(result, name, query=None):
    table = result.estimates(name)
    return (table.query(query) if query else table)[ENDS].to_numpy().squeeze()


def check_fit(result, expected):
    assert result.deviance == pytest.approx(expected["deviance"], abs=0.01)
    assert result.n_parameters == expected["n_parameters"]


@pytest.mark.parametrize(
    ("p", "published"),
    [
        ("~ time", [[0.75, 0.69, 0.80], [0.84, 0.80, 0.87]]),
        ("~ time + aware", [[0.77, 0.70, 0.82], [0.87, 0.82, 0.90]]),
    ],
)
def test_table_1_of_the_2012_paper(shearwaters, p, published):
    model = cr.CJS(shearwaters, phi="~ new", p=p)
    table = model.mle(c_hat=1.354).estimates("phi").set_index("new").loc[[1, 0]]
    assert table[ENDS].round(2).to_numpy().tolist() == published
    fit = model.fit(seed=1, progressbar=False)
    means = fit.estimates("phi").set_index("new").loc[[1, 0], "estimate"]
    np.testing.assert_allclose(means, np.array(published)[:, 0], atol=0.015)
    assert fit.summary()["r_hat"].max() < 1.01
    assert not fit.idata["sample_stats"]["diverging"].any()


@pytest.mark.parametrize("key", ["corys_no_trap", "corys_trap"])
def test_shearwater_references(shearwaters, reference, key):
    expected = reference["maximum_likelihood"][key]
    model = cr.CJS(shearwaters, **expected["model"])
    for figures in (expected, expected["with_c_hat"]):
        result = model.mle(c_hat=figures.get("c_hat", 1))
        check_fit(result, expected)
        np.testing.assert_allclose(triple(result, "phi", "new == 1"), figures["phi_new"], atol=1e-3)
        np.testing.assert_allclose(triple(result, "phi", "new == 0"), figures["phi_old"], atol=1e-3)
    if "aware_logit" in expected:
        aware = result.coefficients().loc["p:aware", "estimate"]
        assert aware == pytest.approx(expected["aware_logit"], abs=1e-3)


@pytest.mark.parametrize("transience", ["transition", "state"])
def test_transience_references(shearwaters, soi, reference, transience):
    expected = reference["maximum_likelihood"]["corys_trap_transience"]
    result = cr.CJS(shearwaters, **expected["model"], transience=transience).mle()
    check_fit(result, expected)
    for name in ("tau", "phi"):
        np.testing.assert_allclose(triple(result, name), expected[name], atol=1e-3)
    expected = reference["maximum_likelihood"]["corys_soi"]
    options = {"transience": transience, "time_covariates": soi}
    result = cr.CJS(shearwaters, "~ soi", "~ time + aware", "~ 1", **options).mle()
    check_fit(result, expected)
    slope = result.coefficients().loc["phi:soi", ["estimate", "sd"]]
    np.testing.assert_allclose(slope, [expected["soi_logit"], expected["soi_se"]], atol=1e-3)


def test_dipper_capsid_and_stork_references(public, storks, reference):
    expected = reference["maximum_likelihood"]
    dippers = cr.read(public("dipper.inp"))
    flood = pd.DataFrame({"flood": [0, 1, 1, 0, 0, 0]}, range(1, 7))
    results = {
        "dipper_constant": cr.CJS(dippers).mle(),
        "dipper_flood": cr.CJS(dippers, "~ flood", time_covariates=flood).mle(),
        "capsid_losses": cr.CJS(cr.read(public("capsid.inp")), "~ new").mle(),
        "stork_rain": cr.CJS(storks[0], "~ kita", time_covariates=storks[1]).mle(),
    }
    for key, result in results.items():
        check_fit(result, expected[key])
    for key, figure, query in [
        ("dipper_constant", "phi", None),
        ("dipper_constant", "p", None),
        ("dipper_flood", "phi_normal", "flood == 0"),
        ("dipper_flood", "phi_flood", "flood == 1"),
        ("capsid_losses", "phi_new", "new == 1"),
        ("capsid_losses", "phi_old", "new == 0"),
        ("capsid_losses", "p", None),
    ]:
        found = triple(results[key], figure.split("_")[0], query)
        np.testing.assert_allclose(found, expected[key][figure], atol=1e-3)
    slope = results["stork_rain"].coefficients().loc["phi:kita", ["estimate", "sd"]]
    wanted = [expected["stork_rain"][name] for name in ("kita_logit", "kita_se")]
    np.testing.assert_allclose(slope, wanted, atol=1e-3)


def test_trap_awareness_is_the_matrix_of_the_2012_paper():
    model = cr.CJS(EVERY, phi="~ time", p="~ time + aware")
    beta, value = random_coefficients(model, np.random.default_rng(1))

    def transition(t):
        phi, captures = value("phi", time=t), [value("p", time=t + 1, aware=a) for a in (1, 0)]
        return [[phi * p, phi * (1 - p), 1 - phi] for p in captures] + [[0, 0, 1]]

    expected = [
        enumerated(row, [1, 0, 0], transition, lambda t: [[0, 1], [1, 0], [1, 0]])
        for row in EVERY.events
    ]
    assert model.states == ["aware", "unaware", "dead"]
    np.testing.assert_allclose(by_row(model, beta), expected, rtol=0, atol=1e-9)


def test_transience_as_a_state_is_the_matrix_of_the_2019_paper():
    model = cr.CJS(EVERY, tau="~ time", transience="state")
    beta, value = random_coefficients(model, np.random.default_rng(2))
    phi, p, expected = value("phi"), value("p"), []
    for row in EVERY.events:
        # For those marked on the last occasion there is no tau, and any will do.
        tau = value("tau", time=row.argmax() + 1) if row[:-1].any() else 0.5
        moves, events = [[0, 0, 1], [0, phi, 1 - phi], [0, 0, 1]], [[1 - p, p], [1 - p, p], [1, 0]]
        expected.append(
            enumerated(row, [tau, 1 - tau, 0], lambda t, m=moves: m, lambda t, e=events: e)
        )
    assert model.states == ["transient", "resident", "dead"]
    np.testing.assert_allclose(by_row(model, beta), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("p", ["~ time", "~ time + aware"])
@pytest.mark.parametrize("tau", ["~ 1", "~ time", "~ mass"])
def test_b_equals_c(tau, p):
    rng = np.random.default_rng(3)
    data = cr.Histories(EVERY.events, covariates={"mass": rng.normal(size=len(EVERY.events))})
    b, c = (cr.CJS(data, "~ Time", p, tau, kind) for kind in ("state", "transition"))
    beta = rng.normal(size=unwrap(b).coefficients.size)
    np.testing.assert_allclose(by_row(b, beta), by_row(c, beta), rtol=0, atol=1e-9)
    np.testing.assert_allclose(
        unwrap(b).coefficients.loadings.toarray(), unwrap(c).coefficients.loadings.toarray()
    )


def test_a_equals_c_when_constant_and_differs_with_a_covariate():
    soi = pd.DataFrame({"soi": np.linspace(-2, 2, 7)}, range(1, 8))
    plan = cr.CJS(cr.Histories.from_releases([900] * 7 + [0]), tau="~ soi", time_covariates=soi)
    data = plan.simulate({"tau:Intercept": -1, "tau:soi": 1.5}, phi=0.7, p=0.6, seed=1)
    a, c = cr.CJS(data, "~ new").mle(), cr.CJS(data, tau="~ 1").mle()
    assert a.deviance == pytest.approx(c.deviance, abs=1e-6)
    phi, tau = triple(c, "phi")[0], triple(c, "tau")[0]
    assert triple(a, "phi", "new == 1")[0] == pytest.approx((1 - tau) * phi, abs=1e-6)
    a = cr.CJS(data, "~ new + new:soi", time_covariates=soi).mle()
    c = cr.CJS(data, tau="~ soi", time_covariates=soi).mle()
    assert a.n_parameters == c.n_parameters
    assert a.deviance > c.deviance + 1


def test_counts_give_the_same_as_one_row_per_animal():
    counts = np.where(EVERY.events.sum(axis=1) == 1, 40, 6 - EVERY.events.sum(axis=1))
    pooled = cr.Histories(EVERY.events, counts=counts)
    single = cr.Histories(np.repeat(EVERY.events, counts, axis=0))
    a, b = (cr.CJS(data, "~ 1", "~ Time").mle() for data in (pooled, single))
    assert a.qaicc == pytest.approx(b.qaicc, abs=1e-8)
    pd.testing.assert_frame_equal(a.coefficients(), b.coefficients(), atol=1e-5)


def test_a_model_prints_its_states_matrices_and_formulas():
    data = cr.Histories(EVERY.events, covariates={"<b>": np.arange(31) // 3 % 2})
    model = cr.CJS(data, "~ `<b>`", "~ time + aware", "~ 1")
    lines = [" ".join(line.split()) for line in str(model).split("\n")]
    for line in (
        "States: aware; unaware; dead",
        "p ~ time + aware",
        "unaware - phi *",
        "aware * - tau",
    ):
        assert line in lines
    assert "<td>phi</td>" in model._repr_html_()
    assert "`&lt;b&gt;`" in model._repr_html_()


def test_several_codes_count_as_seen_with_a_notice():
    with pytest.warns(cr.BayesCRWarning, match=r"several codes \(1, 2\)"):
        assert cr.CJS(cr.Histories(["120", "201"])).data.events.max() == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"p": "~ time + awre"}, r"unknown variable 'awre'. Did you mean 'aware'\? .*Time.*mass"),
        ({"phi": "~ mass"}, "Row 2: the covariate mass is missing"),
        ({"phi": "~ wing"}, "Row 6: wing is '9o', though its other values are numbers"),
        ({"phi": "~ soi"}, "no value of soi for occasion 3"),
        ({"phi": "~ age"}, "age is both a built-in variable and a covariate"),
        ({"fixed": {"p": 1}}, "Row 3: the history 1010 is impossible .* at occasion 3"),
        ({"fixed": {"p": 1.2}}, "must be a probability"),
        ({"fixed": {"q": 1}}, "unknown parameter 'q'"),
        ({"fixed": {"p[time=9]": 1}}, "unknown value of time '9'"),
        ({"transience": "state"}, "needs tau"),
        ({"memory": 3}, "needs aware or since"),
        ({"phi": 0.8}, "must be a formula in quotes"),
    ],
)
def test_bad_models(options, message):
    covariates = {"mass": [1, None, 3, 4, 5, 6], "wing": [*"12345", "9o"], "age": range(6)}
    data = cr.Histories(["1100", "1111", "1010", "0110", "0011", "1000"], covariates=covariates)
    with pytest.raises(cr.InputError, match=message):
        cr.CJS(data, time_covariates=pd.DataFrame({"soi": [1, 2, 4]}, [1, 2, 4]), **options)
