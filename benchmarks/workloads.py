"""The models of the benchmark, and the same data and priors as its Stan and JAGS programs take."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import bayescr as cr
from bayescr.api.facade import unwrap


def _plan(animals: int, occasions: int, **covariates: Any) -> cr.Histories:
    first = np.arange(animals) % (occasions - 1)
    return cr.Histories(np.eye(occasions, dtype=np.int8)[first], covariates=covariates)


def with_covariate(animals: int = 10_000) -> cr.Histories:
    """Simulated."""
    mass = np.random.default_rng(0).normal(size=animals)
    truth = {"phi:Intercept": 1.4, "phi:mass": 0.5, "p": [0.4, 0.7]}
    return covariate_model(_plan(animals, 20, mass=mass)).simulate(truth, seed=1)


def covariate_model(data: cr.Histories) -> Any:
    return cr.CJS(data, phi="~ mass", p="~ aware")


def with_individuals() -> cr.Histories:
    """Simulated."""
    truth = {"phi": 0.8, "p:Intercept": 0.0, "p:sd(1|id)": 0.8}
    return individual_model(_plan(2000, 15)).simulate(truth, seed=1)


def individual_model(data: cr.Histories) -> Any:
    return cr.CJS(data, p="~ 1 + (1 | id)")


def uncertain_model(data: cr.Histories) -> Any:
    return cr.read_model(Path(__file__).parents[1] / "tests/fixtures/uncertain_states.toml", data)


@dataclass(frozen=True)
class Workload:
    """`peers` gives the aim against each: so many times its ESS per second, or None."""

    data: Callable[[], cr.Histories]
    model: Callable[[cr.Histories], Any]
    program: str
    peers: dict[str, float | None]


WORKLOADS = {
    "shearwaters": Workload(
        lambda: cr.datasets.load("corys_shearwater"),
        lambda data: cr.CJS(data, phi="~ new", p="~ time + aware"),
        "trap_aware",
        {"Stan": 5, "JAGS": 100, "scan": None},
    ),
    "geese": Workload(
        lambda: cr.datasets.load("geese"), cr.Multistate, "sites", {"Stan": 50, "scan": None}
    ),
    "titis": Workload(
        lambda: cr.datasets.load("titis"), uncertain_model, "uncertain", {"Stan": 10}
    ),
    "covariate": Workload(with_covariate, covariate_model, "covariate", {"Stan": 5}),
    "individuals": Workload(with_individuals, individual_model, "individual", {"Stan": 3}),
}


def peer_data(program: str, model: Any) -> dict[str, Any]:
    """What a peer's program reads, with occasions and rows counted from 1."""
    histories, parameters = unwrap(model).pooled.distinct, unwrap(model).parameters
    y, first = histories.events, histories.first
    last = y.shape[1] - 1 - (y[:, ::-1] > 0).argmax(axis=1)
    data = {"H": len(y), "K": y.shape[1], "first": first + 1, "last": last + 1}
    for name, part in unwrap(model).coefficients.parts.items():
        rows = parameters[name].links.matrix[parameters[name].entries]
        data[f"X_{name}"] = rows[:, : len(part.labels)] @ part.common.prior.loadings
    if program == "covariate":
        mass = model.data.covariates["mass"].to_numpy()[unwrap(model).pooled.example]
        data["X_phi"] = data["X_phi"][np.searchsorted(parameters["phi"].table["mass"], mass)]
        occasion = np.arange(1, y.shape[1])
        alive = (first[:, None] < occasion) & (occasion <= last[:, None])
        data["chances"] = np.bincount(y[:, :-1][alive])
        data["caught"] = np.bincount(y[:, :-1][alive & (y[:, 1:] > 0)])
    elif program == "individual":
        data |= {"X_p": data["X_p"][:1], "recaptures": y.sum(axis=1) - 1}
    else:
        data |= {"y": y, "count": unwrap(model).pooled.counts}
    if program == "trap_aware":
        table = parameters["p"].table
        data |= {"R": len(table), "p_row": np.ones((y.shape[1], 2), int)}
        data["p_row"][table["time"].cat.codes, table["aware"]] = table.index + 1
    return {name: np.asarray(value).tolist() for name, value in data.items()}
