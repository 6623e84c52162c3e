"""Effective samples per second of each engine on one workload: 4 chains, warm-up included."""

import json
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measure import PEERS, build_stan, run, verdict
from workloads import WORKLOADS, peer_data

import bayescr as cr
from bayescr.analysis.posterior import Posterior
from bayescr.api.facade import unwrap
from bayescr.calibration.refit import varying
from bayescr.compat import import_nutpie
from bayescr.inference import nuts
from bayescr.inference.classes import order_classes
from bayescr.inference.frame import Frame, Framed

CHAINS, CORES = 4, min(4, len(os.sched_getaffinity(0)))


@dataclass(frozen=True)
class Run:
    """`points` are chains x draws x bayescr's coordinates, which the peers share."""

    points: np.ndarray
    sampling: float
    process: float
    gigabytes: float
    divergences: int


def _ours(name: str, engine: str, seed: int, folder: Path) -> Run:
    cost = run(sys.executable, __file__, name, engine, seed, folder)
    points, (seconds, divergences) = np.load(folder / "points.npy"), cost.out.split()
    return Run(points, float(seconds), cost.seconds, cost.gigabytes, int(divergences))


def _child(name: str, engine: str, seed: str, folder: str) -> None:
    """What `fit` does, from the file on, with a clock round the sampling."""
    model = WORKLOADS[name].model(cr.read(Path(folder, "histories.csv")))
    bound = unwrap(model)
    likelihood, point = bound.likelihood, np.zeros(bound.coefficients.n_point)
    likelihood.objective(point)  # These calls load the compiled kernel.
    Framed(bound, Frame()).density(point)
    likelihood(point[: bound.coefficients.size])
    import_nutpie()
    # Compiling a graph is left out, as Stan's build is. Finding the mode is part of sampling.
    compiled = nuts.sampler_of(bound, engine) if engine == "scan" else None
    start = time.perf_counter()
    trace = (compiled or nuts.sampler_of(bound, engine))(nuts.Settings(), int(seed))
    print(time.perf_counter() - start, trace.statistics["diverging"].sum())
    Posterior.of_points(bound, order_classes(bound, trace.points)).summary()
    np.save(Path(folder, "points.npy"), trace.points)


def _peer(command: list[Any], size: int, seed: int, folder: Path) -> Run:
    """Each chain is a process. One that prints its seconds is not charged for starting."""

    def chain(k: int) -> Any:
        return run(*command, folder / "data.json", 10 * seed + k, folder / f"chain{k}")

    start = time.perf_counter()
    with ThreadPoolExecutor(CORES) as pool:
        costs = list(pool.map(chain, range(CHAINS)))
    seconds = time.perf_counter() - start
    sampling = sum(float(cost.out) for cost in costs) / CORES if costs[0].out else seconds
    points = np.array([np.fromfile(folder / f"chain{k}").reshape(-1, size) for k in range(CHAINS)])
    memory = CORES * max(cost.gigabytes for cost in costs)
    return Run(points, sampling, seconds, memory, sum(int(cost.err or 0) for cost in costs))


def _summary(model: Any, points: np.ndarray) -> pd.DataFrame:
    from arviz_stats.base import array_stats

    draws = varying(Posterior.of_points(unwrap(model), order_classes(unwrap(model), points)))
    values = np.array(list(draws.values())).reshape(len(draws), len(points), -1)
    columns = {"mean": values.mean(axis=(1, 2)), "sd": values.std(axis=(1, 2))}
    columns |= {"ess": array_stats.ess(values, method="bulk"), "r_hat": array_stats.rhat(values)}
    errors = {f"se_{k}": array_stats.mcse(values, method=k) for k in ("mean", "sd")}
    return pd.DataFrame(columns | errors, list(draws))


def _distance(a: pd.DataFrame, b: pd.DataFrame) -> float:
    """The largest difference of a mean or an sd, in Monte Carlo standard errors."""
    return max(
        (abs(a[k] - b[k]) / np.hypot(a[f"se_{k}"], b[f"se_{k}"])).max() for k in ("mean", "sd")
    )


def compare(name: str, runs: int, folder: Path) -> bool:
    """Print a row for each engine, and return whether the posteriors agree."""
    workload = WORKLOADS[name]
    workload.data().write(folder / "histories.csv", overwrite=True)
    model = workload.model(cr.read(folder / "histories.csv"))
    (folder / "data.json").write_text(json.dumps(peer_data(workload, model)))
    executable, building = build_stan(workload.program, folder)
    unwrap(model).likelihood(np.zeros(unwrap(model).coefficients.size))  # Fills the kernel's cache.
    size = unwrap(model).coefficients.n_point
    engines = {
        "bayescr": lambda seed: _ours(name, "tape", seed, folder),
        "scan": lambda seed: _ours(name, "scan", seed, folder),
        "Stan": lambda seed: _peer([executable], size, seed, folder),
        "JAGS": lambda seed: _peer(["Rscript", PEERS / f"{workload.jags}.R"], size, seed, folder),
    }
    rows, points = [], {engine: [] for engine in ("bayescr", *workload.peers)}
    for seed in range(1, runs + 1):
        for engine in points:
            done = engines[engine](seed)
            found = _summary(model, done.points)
            points[engine].append(done.points)
            rows.append(
                {
                    "engine": engine,
                    "ESS/s": found["ess"].min() / done.sampling,
                    "ESS": found["ess"].min(),
                    "R-hat": found["r_hat"].max(),
                    "divergent": done.divergences,
                    "sampling s": done.sampling,
                    "process s": done.process,
                    "GB": done.gigabytes,
                }
            )
    table = pd.DataFrame(rows).groupby("engine", sort=False).median()
    table["divergent"] = pd.DataFrame(rows).groupby("engine")["divergent"].sum()
    pooled = {engine: _summary(model, np.concatenate(each)) for engine, each in points.items()}
    table["apart"] = [_distance(pooled[engine], pooled["bayescr"]) for engine in table.index]
    table["converged"] = (table["R-hat"] < 1.01) & (table["ESS"] > 400)
    print(table.round(3).to_string(), f"\nStan's build took a further {building:.0f} s")
    for peer, aim in workload.peers.items():
        ratio = table.loc["bayescr", "ESS/s"] / table.loc[peer, "ESS/s"]
        print(f"{ratio:.1f} x {peer}'s ESS/s", verdict(ratio >= aim, f"{aim} x") if aim else "")
    agreed = bool(table["apart"].max() < 4.5)
    print(f"The posteriors {'agree' if agreed else 'DISAGREE'} within 4.5 standard errors")
    return agreed


if __name__ == "__main__":
    _child(*sys.argv[1:])
