"""Maximum likelihood against MARK's output, published tables and a separate program."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayescr as cr

pytestmark = pytest.mark.filterwarnings("ignore::bayescr.BayesCRWarning")
PAIRS, KNOWN = {"format": "live-dead"}, {"format": "known-fate"}
READING = {
    "mallard_ldld.txt": PAIRS,
    "cago_burnham7.inp": PAIRS | {"groups": 6},
    "stork_live_dead.csv": {"dead": 2},
    "../formats/ld1.inp": PAIRS | {"groups": 2},
    "grouse_known_fate.csv": KNOWN,
    "blackduck.inp": KNOWN | {"covariates": ["adult", "weight", "wing", "condition"]},
}
_AGES = {"initial_age": "ReleaseAge"}
_BY_GROUP = dict.fromkeys(("phi", "p", "r", "fidelity"), "~ group")
_COLD = pd.DataFrame({"cold": [4, 6, 7, 7, 7, 6, 5, 5]}, range(1, 9))
_WINTER = "~ I(time == 3)"
_MEMORY = {"phi": "~ previous:state", "psi": "~ previous:state:to"}
MODELS = {
    "california_Sdot_ft": (cr.DeadRecovery, {"f": "~ time"}),
    "california_St_ft": (cr.DeadRecovery, {"phi": "~ time", "f": "~ time"}),
    "california_Strend_ft": (cr.DeadRecovery, {"phi": "~ I(Time + 1)", "f": "~ time"}),
    "california_seber_Sdot_rt": (cr.DeadRecovery, {"r": "~ time"}),
    "mallard_adult_brownie_dot": (cr.DeadRecovery, {"f": "~ 1"}),
    "mallard_adult_seber_dot": (cr.DeadRecovery, {}),
    "mallard_adult_brownie_Sdot_ft": (cr.DeadRecovery, {"f": "~ time"}),
    "mallard_adult_brownie_St_ft": (cr.DeadRecovery, {"phi": "~ time", "f": "~ time"}),
    "mallard_adult_seber_St_rdot": (cr.DeadRecovery, {"phi": "~ time"}),
    "mallard_age_brownie_dot": (cr.DeadRecovery, {"phi": "juvenile", "f": "juvenile", **_AGES}),
    "mallard_age_seber_dot": (cr.DeadRecovery, {"phi": "juvenile", "r": "juvenile", **_AGES}),
    "mallard_age_brownie_time": (
        cr.DeadRecovery,
        {"phi": "~ juvenile * time", "f": "~ juvenile * time", **_AGES},
    ),
    **dict.fromkeys(("cago7_dot", "stork_dot", "ld1_dot"), (cr.LiveDead, {})),
    "ld1_group": (cr.LiveDead, _BY_GROUP),
    **dict.fromkeys(("grouse_dot", "blackduck_dot"), (cr.KnownFate, {})),
    **dict.fromkeys(("grouse_time", "blackduck_time"), (cr.KnownFate, {"phi": "~ time"})),
    "grouse_time_age": (cr.KnownFate, {"phi": "~ time + AgeClass"}),
    "grouse_time_CT": (cr.KnownFate, {"phi": "~ time + CT"}),
    "blackduck_age": (cr.KnownFate, {"phi": "~ adult"}),
    "blackduck_min": (cr.KnownFate, {"phi": "~ cold", "time_covariates": _COLD}),
    "blackduck_age_weight": (cr.KnownFate, {"phi": "~ adult + weight"}),
    "dipper_dot": (cr.CJS, {}),
    "dipper_flood": (cr.CJS, {"phi": "~ isin(time, 2, 3)"}),
    "dipper_phit": (cr.CJS, {"phi": "~ time"}),
    "dipper_phit_pt": (cr.CJS, {"phi": "~ time", "p": "~ time", "fixed": {"p[time=7]": 1}}),
    "flamingo_winter_pt": (cr.CJS, {"phi": _WINTER, "p": "~ time"}),
    "flamingo_winter_trap": (cr.CJS, {"phi": _WINTER, "p": "~ time + aware"}),
    "flamingo_sext_pt": (cr.CJS, {"phi": "group * time", "p": "time", "fixed": {"p[time=6]": 1}}),
    "geese2_constant": (cr.Multistate, _MEMORY),
    "geese2_time": (
        cr.Multistate,
        {name: f"{formula}:time" for name, formula in _MEMORY.items()}
        | {"p": "~ state:time", "pi_previous": "~ state * time"},
    ),
}
ON_THE_LOGIT = ("grouse_time_age", "grouse_time_CT", "blackduck_min", "blackduck_age")


@pytest.fixture(scope="module")
def reference(converted):
    return json.loads((converted("dead") / "reference.json").read_text())["fits"]


@pytest.fixture(scope="module")
def best(converted, reference):
    @cache
    def maximum(name):
        (family, arguments), file = MODELS[name], reference[name]["file"]
        data = cr.read(converted("dead") / file, **READING.get(file, {}))
        return family(data, **arguments).mle()

    return maximum


def values(fit, name, order=(), rising=True):
    table = fit.estimates(name)
    if "note" in table:
        table = table[table["note"] != "fixed"]
    return table.sort_values(list(order), ascending=rising, kind="stable")["estimate"].tolist()


def moves(fit):
    """Survival times movement, by time if it has that, and then previous, state and to."""
    psi, phi = fit.estimates("psi"), fit.estimates("phi")
    keys = [name for name in ("time", "previous", "state") if name in phi]
    return (
        psi.merge(phi, on=keys)
        .set_index([*keys, "to"])
        .sort_index()
        .eval("estimate_x * estimate_y")
    )


def estimates(name, fit):
    """In the order of the reference."""
    coefficients, summary = fit.coefficients()["estimate"].tolist(), fit.summary().index
    names = [
        each for each in ("phi", "p", "r", "f", "fidelity") if summary.str.match(rf"{each}\b").any()
    ]
    if name.startswith(ON_THE_LOGIT):
        return coefficients
    if name == "california_Strend_ft":
        return [*fit.coefficients().filter(like="phi", axis=0)["estimate"], *values(fit, "f")]
    if name.startswith("mallard_age"):
        return [x for each in names for x in values(fit, each, ["juvenile"], False)]
    if name == "geese2_constant":
        shares = fit.estimates("pi_previous").query("previous == 1")["estimate"]
        return [*moves(fit), *values(fit, "p"), *shares]
    if name in ("dipper_flood", "flamingo_winter_pt", "flamingo_winter_trap"):
        survival = np.array(values(fit, "phi"))[[1, 0] if name == "dipper_flood" else [0, 2]]
        return [*survival, *values(fit, "p", ["aware"] * ("trap" in name), False)]
    return [x for each in names for x in values(fit, each)]


def test_every_fit_but_the_hoopoes_is_stated(reference):
    assert set(reference) - set(MODELS) == {"hoopoe_ipm"}


@pytest.mark.parametrize("name", MODELS)
def test_the_likelihood_and_the_estimates_are_met(name, best, reference):
    fit, separate, printed = best(name), *(reference[name][k] for k in ("separate", "printed"))
    for source in (separate, printed or {}):
        assert fit.deviance == pytest.approx(source.get("m2lnL", fit.deviance), abs=0.01)
    if name != "geese2_time":
        assert fit.n_parameters == separate["free"]
        np.testing.assert_allclose(estimates(name, fit), separate["estimates"], atol=0.001)
        assert not any("modes" in line or "did not reach" in line for line in fit.warnings)


def test_standard_errors_are_marks(best, reference):
    for name in ("california_Sdot_ft", "grouse_time"):
        table = best(name).summary()
        ours = table["sd"].iloc[np.argsort(~table.index.str.startswith("phi"), kind="stable")]
        np.testing.assert_allclose(ours, reference[name]["printed"]["se"], rtol=0.002)


def test_the_memory_of_the_geese_is_that_of_pradels_tables(best, reference):
    fit, printed, site = best("geese2_time"), reference["geese2_time"]["printed"], {"M": 1, "C": 2}
    ours, data = moves(fit), fit.model.data
    for time, table in enumerate(printed["transitions"].values(), 2):
        for (now, to), (if_back, if_not) in table.items():
            now, to = site[now], site[to]
            assert ours[time, to, now, to] == pytest.approx(if_back, abs=0.01)
            assert ours[time, 3 - to, now, to] == pytest.approx(if_not, abs=0.01)
    p = fit.estimates("p").set_index(["state", "time"])["estimate"]
    for letter, row in printed["p"].items():
        np.testing.assert_allclose(p[site[letter]].loc[2:5], row, atol=0.01)
    shares = (
        fit.estimates("pi_previous")
        .set_index(["previous", "state", "time"])
        .sort_index()["estimate"]
    )
    first = (data.events > 0).argmax(axis=1)
    for (before, now), row in printed["initial"].items():
        at_site = [np.mean(data.events[first == t, t] == site[now]) for t in range(1, 5)]
        ours = shares[site[before], site[now]].loc[2:5] * at_site
        np.testing.assert_allclose(ours, row, atol=0.01)


def test_the_ducks_at_risk_and_their_curve(best, reference):
    fit, known = best("blackduck_time"), reference["blackduck_dot"]["separate"]
    table, at_risk, deaths = cr.gof.marray(fit.model.data), known["at_risk"], known["deaths"]
    assert (table["at risk"].tolist(), table["died"].tolist()) == (at_risk, deaths)
    at_risk, deaths, curve = np.array(at_risk), np.array(deaths), fit.derived("survival_curve")[1:]
    kaplan_meier = np.cumprod(1 - deaths / at_risk)
    greenwood = kaplan_meier * np.sqrt(np.cumsum(deaths / (at_risk * (at_risk - deaths))))
    np.testing.assert_allclose(curve[["estimate", "sd"]].T, [kaplan_meier, greenwood], atol=1e-4)


SAMPLED = {
    "mallards, Seber": "mallard_age_seber_dot",
    "mallards, Brownie": "mallard_age_brownie_dot",
    "mallards by year": "mallard_adult_brownie_St_ft",
    "storks": "stork_dot",
    "ducks": "blackduck_age_weight",
    "geese": "geese2_constant",
}


@pytest.mark.parametrize("seed", [1, *(pytest.param(k, marks=pytest.mark.study) for k in (2, 3))])
@pytest.mark.parametrize("name", SAMPLED)
def test_nuts_converges_with_the_default_settings(name, seed, best):
    maximum = best(SAMPLED[name])
    fit = maximum.model.fit(seed=seed, progressbar=False)
    assert fit.warnings == []
    ours, theirs = fit.coefficients(), maximum.coefficients()
    assert ((ours["estimate"] - theirs["estimate"]).abs() < 1.5 * theirs["sd"]).all()
