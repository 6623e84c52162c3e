"""The models of the benchmark, and the same data and priors as its Stan and JAGS programs take."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import reduced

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
    reduce: Callable[[Any], dict[str, Any]]
    peers: dict[str, float | None]

    @property
    def program(self) -> str:
        return self.reduce.__name__


WORKLOADS = {
    "shearwaters": Workload(
        lambda: cr.datasets.load("corys_shearwater"),
        lambda data: cr.CJS(data, phi="~ new", p="~ time + aware"),
        reduced.trap_counts,
        {"Stan": 8, "JAGS": 100, "scan": None},
    ),
    "geese": Workload(
        lambda: cr.datasets.load("geese"),
        cr.Multistate,
        reduced.sites_marray,
        {"Stan": 15, "scan": None},
    ),
    "titis": Workload(
        lambda: cr.datasets.load("titis"), uncertain_model, reduced.uncertain, {"Stan": 10}
    ),
    "covariate": Workload(with_covariate, covariate_model, reduced.covariate, {"Stan": 5}),
    "individuals": Workload(with_individuals, individual_model, reduced.individual, {"Stan": 3}),
}


def peer_data(workload: Workload, model: Any) -> dict[str, Any]:
    """What its peers read."""
    bound = unwrap(model)
    data = {f"X_{name}": reduced.logits(bound, name) for name in bound.coefficients.parts}
    data |= {"K": bound.data.n_occasions} | workload.reduce(bound)
    return {name: np.asarray(value).tolist() for name, value in data.items()}
