"""Maximum likelihood against the figures of MARK, VGAM, Rcapture, openCR and a separate program."""

import json
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayescr as cr
from bayescr.api.facade import unwrap

pytestmark = pytest.mark.filterwarnings("ignore::bayescr.BayesCRWarning")
_MICE = "weight + sex + adult"
_CLOSED = {"M0": "1", "Mt": "time", "Mb": "aware", "Mtb": "time + aware"}
_MIXED = {"Mh": "mixture", "Mtbh": "time + aware + mixture"}
_HUGGINS = {
    "Mh": _MICE,
    "Mth": f"time + {_MICE}",
    "Mbh": f"aware + {_MICE}",
    "Mtbh": f"time + aware + {_MICE}",
}
_FREE = {"phi": "~ time", "p": "~ time", "fixed": {"p[time=1]": 1, "p[time=6]": 1}}
_SIZE = pd.DataFrame({"size": [62, 122, 59, 78, 70, 68, 68, 67, 96, 87]}, range(1, 11))


def _closed(start, formulas, names):
    return {f"{start}/{name}": (cr.Closed, {"p": formulas[name]}) for name in names.split()}


MODELS = {
    **_closed("closed/deermice", _CLOSED, "M0 Mt Mb"),
    **_closed("closed/skinks", _CLOSED | _MIXED, "M0 Mt Mb Mh Mtbh"),
    **_closed("huggins/deermice", _CLOSED | _HUGGINS, "M0 Mt Mb Mtb Mh Mth Mbh Mtbh"),
    **_closed("huggins/hare", _CLOSED, "M0 Mt Mb"),
    "popan/dipper/constant": (cr.JollySeber, {}),
    "popan/js_chandler/constant": (cr.JollySeber, {}),
    "popan/dipper/sex_time": (
        cr.JollySeber,
        {"phi": "sex * time", "p": "sex", "entry": "sex * time"},
    ),
    "popan/voles_pooled/time_conditional": (cr.JollySeber, {"entry": "~ time", **_FREE}),
    "pradel/fishteeth_eo_a/constant": (cr.JollySeber, {"f": "~ 1"}),
    "pradel/fishteeth_eo_a/p_covariate": (
        cr.JollySeber,
        {"f": "~ 1", "p": "~ size", "time_covariates": _SIZE},
    ),
    "pradel/dipper/constant": (cr.JollySeber, {"f": "~ 1"}),
    "pradel/dipper/phi_t_lambda_t": (cr.JollySeber, {"phi": "~ time", "f": "~ time"}),
    "pradel/voles_male_losses/time": (cr.JollySeber, {"f": "~ time", **_FREE}),
    "robust/robust_mark/random": (cr.RobustDesign, {"gamma": "~ 1"}),
    **dict.fromkeys(
        [f"robust/{name}" for name in ("robust_mark/markov", "robust_colvin/markov")]
        + [f"robust/{name}/markov_huggins" for name in ("robust_mark", "voles_robust", "ovenbird")],
        (cr.RobustDesign, {"gamma": "~ away"}),
    ),
    "robust/ovenbird/phi_t_lambda_t": (cr.JollySeber, {"phi": "~ time", "f": "~ time"}),
    "robust/ovenbird/behaviour": (cr.JollySeber, {"p": "aware", "f": "~ 1", "memory": "permanent"}),
    "cjs_ht/gimenez1/p_time": (cr.CJS, {"p": "~ time"}),
    "cjs_ht/gimenez2/mixture": (cr.CJS, {"p": "~ mixture"}),
}
OTHER_LIKELIHOOD = [
    "robust/robust_mark/random",
    "robust/robust_mark/markov",
    "robust/robust_colvin/markov",
]
"""MARK's full robust design, which counts a recaptured animal's chance of being seen twice."""
NOT_REPORTED = (
    "logit_",
    "log_",
    "const_",
    "check_",
    "logLik",
    "deviance",
    "AICc",
    "intercept",
    "time[",
    "B_gross",
    "N_gross",
)
"""Other scales of the same figures, and gross births, which bayescr does not give."""


@pytest.fixture(scope="module")
def known(converted):
    return json.loads((converted("abundance") / "reference.json").read_text())


@pytest.fixture(scope="module")
def fitted(converted, known, public):
    def histories(name):
        if name == "dipper":
            return cr.read(public("dipper.csv"))
        rows = pd.read_csv(converted("abundance") / f"{name}.csv", dtype={"ch": str})
        return cr.Histories(
            rows["ch"].tolist(),
            counts=rows["freq"].abs(),
            removed=(rows["freq"] < 0)
            & (name != "ovenbird"),  # Its references ignore its one loss.
            covariates=rows.drop(columns=["ch", "freq"]),
            intervals=known["files"][f"{name}.csv"].get("intervals"),
        )

    @cache
    def fit(key):
        (family, arguments), (kind, name, model) = MODELS[key], key.split("/")
        is_full = kind in ("closed", "popan") and model != "time_conditional"
        return family(histories(name), **arguments).mle(full=is_full)

    return fit


def figures(key, best):
    """Ours under the reference's names, each as the list of its values."""
    table, data = best.abundance(), best.model.data
    found = {name: rows["estimate"].to_numpy() for name, rows in table.groupby("quantity")}
    ours = {"N": found.get("N", found.get("N_t")), "Nt": found.get("N_t"), "B": found.get("births")}
    ours |= {
        "gamma": found.get("seniority"),
        "lam_interval": found.get("lambda"),
        "lam": found.get("lambda"),
    }
    ours["f0"] = ours["N"] - data.n_animals
    labels = best.summary().index
    for name, own in (("phi", "phi"), ("S", "phi"), ("f", "f"), ("pent", "entry")):
        if any(label.partition("[")[0] == own for label in labels):
            ours[name] = best.estimates(own)["estimate"].to_numpy()
    p = best.estimates("p")
    p = p[p["note"] != "fixed"] if "note" in p else p
    aware, kind = p.get("aware", 0 * p["estimate"]), p.get("mixture", 2 + 0 * p["estimate"])
    ours["p"], ours["p_low"] = (
        p["estimate"][(aware == 0) & (kind == k)].to_numpy() for k in (2, 1)
    )
    ours["c"] = p["estimate"][(aware == aware.max()) & (kind == 2)].to_numpy()
    if (
        "time" in p and "aware" in p and "weight" not in p
    ):  # No animal is recaptured on the first occasion.
        ours["c"] = np.append(
            best.predict("p", {"time": 1, "aware": 1, "mixture": 2})["estimate"], ours["c"]
        )
    if "mixture" in p:
        ours["pi"] = best.estimates("pi")["estimate"].to_numpy()[1:]
    if any(label.startswith("gamma") for label in labels):
        away = best.estimates("gamma")["estimate"].to_numpy()
        ours["gamma2"], ours["gamma1"] = away[:1], away[-1:]
    if "f" in ours and len(ours["f"]) == 1:  # These are then per unit of time.
        ours["lam"], ours["gamma"] = (
            ours["phi"] + ours["f"],
            ours["phi"] / (ours["phi"] + ours["f"]),
        )
    if "births" in found and len(found["N"]) == 1:
        ours["b"] = np.append(found["N_t"][0], found["births"]) / found["N"]
    if key.endswith("time_conditional"):  # Rcapture leaves out those that rest on the fixed values.
        ours["Nt"], ours["B"] = ours["Nt"][1:], ours["B"][1:]
    for label, value in best.coefficients()["estimate"].items():
        ours.setdefault(label.removeprefix("p:").replace("aware", "behaviour"), [value])
    return ours


def pairs(ours, theirs):
    for label, value in theirs.items():
        if not label.startswith(NOT_REPORTED):
            name, number = re.fullmatch(r"(\w+)(?:\[(\d+)\])?", label).groups()
            yield name, label, ours[name][int(number or 1) - 1], value


def test_every_fit_of_the_reference_is_here(known):
    assert set(known["fits"]) == set(MODELS)


@pytest.mark.parametrize("key", [key for key in MODELS if key not in OTHER_LIKELIHOOD])
def test_the_deviance_parameters_and_estimates(key, known, fitted):
    best, separate, printed = fitted(key), *(known["fits"][key][k] for k in ("separate", "printed"))
    deviance, data = best.deviance, best.model.data
    if key == "pradel/voles_male_losses/time":  # Pradel's likelihood also has who was released.
        caught = data.counts @ (data.events > 0)
        lost = np.bincount(unwrap(data).last[data.removed], data.counts[data.removed], len(caught))
        shares = np.array([lost, caught - lost]) / caught
        deviance -= 2 * (caught * shares * np.log(np.where(shares > 0, shares, 1))).sum()
    assert deviance == pytest.approx(separate["m2lnL"], abs=0.01)
    assert best.n_parameters == separate["parameters"]
    ours = figures(key, best)
    for name, label, value, expected in pairs(ours, separate["est"]):
        is_count = name in ("N", "Nt", "B", "f0")
        assert value == pytest.approx(expected, abs=0.1 if is_count else 0.001), label
    if printed and printed["m2lnL"]:
        assert deviance == pytest.approx(printed["m2lnL"], abs=0.01)
    for name, label, value, expected in pairs(ours, printed["est"] if printed else {}):
        last_digit = 10.0 ** -len(str(expected).partition(".")[2])
        limit = 0.1 if name in ("N", "Nt", "B", "f0") else max(0.001, last_digit / 2)
        assert value == pytest.approx(expected, abs=limit), label


@pytest.mark.parametrize("key", OTHER_LIKELIHOOD[:2])
def test_huggins_robust_design_is_near_marks_full_one(key, known, fitted):
    printed = {k: v for k, v in known["fits"][key]["printed"]["est"].items() if "f0" not in k}
    for _, label, value, expected in pairs(figures(key, fitted(key)), printed):
        assert value == pytest.approx(expected, abs=0.01), label


@pytest.mark.parametrize(
    "key",
    [
        "closed/skinks/Mh",
        "closed/skinks/Mb",
        "huggins/hare/Mb",
        "huggins/deermice/Mbh",
        "popan/dipper/constant",
    ],
)
def test_the_standard_error_of_n(key, known, fitted):
    ours = fitted(key).abundance()["sd"].iloc[0]
    assert ours == pytest.approx(known["fits"][key]["separate"]["se"]["N"], rel=0.002)
