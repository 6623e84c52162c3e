"""What other priors, and PyMC models of one's own, cost beside a plain `fit()`."""

import time
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt
from measure import verdict
from numba.core import event
from workloads import WORKLOADS

import bayescr as cr

RUNS = 5


def seconds(function: Callable[..., Any]) -> float:
    """The median of some seeds, after one run that is not timed."""
    times = []
    for seed in range(RUNS + 1):
        start = time.perf_counter()
        function(seed=seed)
        times.append(time.perf_counter() - start)
    return median(times[1:])


def shearwaters_by_hand(data: cr.Histories) -> None:
    """The states are newly marked, aware, unaware and dead."""
    phi = pm.math.sigmoid(pm.Normal("phi", 0, 1.5, shape=2))[[0, 1, 1]]
    year, aware = pm.Normal("year", 0, 1.5, shape=(7, 1)), pm.Normal("aware", 0, 1.75)
    p = pm.math.sigmoid(year + aware * np.array([0.5, 0.5, -0.5]))
    moves = pt.zeros((7, 4, 4))[:, 3, 3].set(1)
    moves = moves[:, :3, 1:].set(pt.stack([phi * p, phi * (1 - p), 1 - phi + 0 * p], axis=-1))
    cr.HistoryDistribution("y", np.eye(4)[0], moves, np.eye(2)[[1, 1, 0, 0]], observed=data)


def geese_by_hand(data: cr.Histories) -> None:
    phi, p = (pm.math.sigmoid(pm.Normal(name, 0, 1.5, shape=3)) for name in ("phi", "p"))
    psi = pm.Dirichlet("psi", np.ones((3, 3)))
    moves = pt.zeros((4, 4))[3, 3].set(1)[:3, :3].set(phi[:, None] * psi)[:3, 3].set(1 - phi)
    events = pt.zeros((4, 4))[3, 0].set(1)[:3, 0].set(1 - p)[:3, 1:].set(pt.diag(p))
    cr.HistoryDistribution("y", [1 / 3, 1 / 3, 1 / 3, 0], moves, events, observed=data)


def own_models(name: str, by_hand: Callable[[cr.Histories], None]) -> None:
    data = WORKLOADS[name].data()
    model = WORKLOADS[name].model(data)
    plain = seconds(partial(model.fit, progressbar=False))
    print(f"{name}: fit() {plain:.2f} s")
    for what, add in {
        "attach": partial(model.attach, "birds"),
        "HistoryDistribution": partial(by_hand, data),
    }.items():
        start = time.perf_counter()
        with pm.Model() as own:
            add()
        compiled = nutpie.compile_pymc_model(own)
        compiling = time.perf_counter() - start
        taken = seconds(partial(nutpie.sample, compiled, chains=4, tune=1000, progress_bar=False))
        print(
            f"  {what}: {taken:.2f} s, {taken / plain:.1f} x, after {compiling:.0f} s of compiling",
            verdict(taken <= 4 * plain, "4 x"),
        )


def other_priors() -> None:
    data = cr.datasets.load("corys_shearwater")

    def priors(k: int) -> dict[str, Any]:
        return {
            "phi[new]": pm.Beta.dist(4 + k / 2, 2),
            "p[time]": pm.Uniform.dist(0, 1),
            "p:aware": pm.StudentT.dist(nu=3, sigma=1 + k / 10),
        }

    def fit(seed: int, stated: Callable[[int], Any] = lambda _: None) -> cr.Fit:
        model = cr.CJS(data, phi="~ new", p="~ time + aware", priors=stated(seed))
        return model.fit(seed=seed, progressbar=False)

    plain, other = seconds(fit), seconds(partial(fit, stated=priors))
    print(
        f"model and fit: {plain:.2f} s with the defaults, and {other / plain:.2f} x that with "
        "Beta, uniform and Student-t priors",
        verdict(other <= 2 * plain, "2 x"),
    )
    base, start = fit(1), time.perf_counter()
    with event.install_recorder("numba:compile") as compiled:
        base.compare_priors({f"set {k}": priors(k) for k in range(20)})
    print(
        f"twenty sets: {time.perf_counter() - start:.1f} s, {len(compiled.buffer)} compilations",
        verdict(not compiled.buffer, "none"),
    )


if __name__ == "__main__":
    other_priors()
    own_models("shearwaters", shearwaters_by_hand)
    own_models("geese", geese_by_hand)
