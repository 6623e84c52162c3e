"""The models of the benchmark, and the same data and priors as its Stan and JAGS programs take."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from itertools import permutations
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


def climate_model(data: cr.Histories) -> Any:
    monthly = cr.datasets.load("soi")
    soi = cr.climate.window(monthly, "Dec", "Mar", name="soi", occasions=range(2001, 2008))
    return cr.CJS(data, "~ new + soi + (1 | time)", "~ time + aware", time_covariates=soi)


def with_mass_and_time() -> cr.Histories:
    """Simulated."""
    mass = np.random.default_rng(0).normal(size=5000)
    truth = {"phi:Intercept": 1.4, "phi:mass": 0.5, "p": 0.5}
    return cr.CJS(_plan(5000, 20, mass=mass), "~ mass").simulate(truth, seed=1)


def at_eight_sites() -> cr.Histories:
    """Simulated: 50 animals are marked at each site on each occasion."""
    releases = np.vstack([site * np.eye(20, dtype=np.int8)[:-1] for site in range(1, 9)])
    plan = cr.Histories(releases, counts=np.full(len(releases), 50))
    moves = {f"psi[state={a}, to={b}]": 0.04 for a, b in permutations(range(1, 9), 2)}
    truth = {"phi": 0.8, "p[aware=0]": 0.4, "p[aware=1]": 0.6} | moves
    return cr.Multistate(plan, "~ 1", p="~ aware").simulate(truth, seed=1)


def skinks() -> cr.Histories:
    return cr.read(Path(os.environ["BAYESCR_DATA"], "abundance", "skinks.csv"))


def uncertain_model(data: cr.Histories) -> Any:
    return cr.read_model(Path(__file__).parents[1] / "tests/fixtures/uncertain_states.toml", data)


@dataclass(frozen=True)
class Workload:
    """`peers` gives the aim against each: so many times its ESS per second, or None."""

    data: Callable[[], cr.Histories]
    model: Callable[[cr.Histories], Any]
    reduce: Callable[[Any], dict[str, Any]]
    peers: dict[str, float | None]
    stan_accept: float = 0.8
    """Stan's default, or the lowest of 0.9, 0.95 and 0.99 at which it does not diverge."""
    jags: str = "trap_aware"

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
    "climate": Workload(
        lambda: cr.datasets.load("corys_shearwater"),
        climate_model,
        reduced.year_effects,
        {"Stan": 10},
        stan_accept=0.95,
    ),
    "mass": Workload(
        with_mass_and_time,
        lambda data: cr.CJS(data, "~ mass + time"),
        reduced.covariate_time,
        {"Stan": 10},
    ),
    "sites": Workload(
        at_eight_sites,
        lambda data: cr.Multistate(data, "~ state + time", p="~ state + aware"),
        reduced.sites_time,
        {"Stan": 10},
    ),
    "dippers": Workload(
        lambda: cr.datasets.load("dipper"),
        cr.JollySeber,
        reduced.jolly_seber,
        {"Stan": 5, "JAGS": None},
        jags="augmented",
    ),
    "skinks": Workload(
        skinks,
        lambda data: cr.Closed(data, "~ mixture"),
        reduced.closed_mixture,
        {"Stan": 5, "JAGS": None},
        jags="augmented",
    ),
}


def peer_data(workload: Workload, model: Any) -> dict[str, Any]:
    """What its peers read."""
    bound = unwrap(model)
    data = {f"X_{name}": reduced.logits(bound, name) for name in bound.coefficients.parts}
    data |= {"K": bound.data.n_occasions, "accept": workload.stan_accept} | workload.reduce(bound)
    return {name: np.asarray(value).tolist() for name, value in data.items()}
