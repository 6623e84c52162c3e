"""How time and memory grow with the number of animals, on simulated data."""

import sys
import timeit
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from measure import run, verdict
from workloads import covariate_model, with_covariate

import bayescr as cr
from bayescr.api.facade import unwrap

_FORMULAS = {"tau": "~ 1", "p": "~ time + aware"}
_BUILD = """
import sys, numpy as np, bayescr as cr
from bayescr.api.facade import unwrap
model = cr.CJS(cr.read(sys.argv[1]), phi="~ mass", p="~ aware")
unwrap(model).likelihood(np.zeros(4))
"""


def _many(animals: int) -> cr.Histories:
    plan = cr.Histories.from_releases([animals // 20] * 20)
    truth = {"phi": 0.85, "tau": 0.2, "p[aware=0]": 0.4, "p[aware=1]": 0.7}
    return cr.CJS(plan, **_FORMULAS).simulate(truth, seed=1)


def _gradients(models: list[Any]) -> list[float]:
    """Median seconds for one gradient of each model, timed in turns."""

    def timer(model: Any) -> timeit.Timer:
        point, gradient = np.full((2, unwrap(model).coefficients.n_point), 0.3)
        density, packed = (
            unwrap(model).likelihood.kernel.log_posterior,
            unwrap(model).likelihood.packed,
        )
        return timeit.Timer(lambda: density(point, *packed, gradient))

    timers = list(map(timer, models))
    numbers = [each.autorange()[0] for each in timers]
    turns = [[t.timeit(n) / n for t, n in zip(timers, numbers, strict=True)] for _ in range(9)]
    return np.median(turns, axis=0).tolist()


def report(runs: int, folder: Path) -> None:
    million, file = _many(1_000_000), folder / "million.inp"
    few, many = _gradients([cr.CJS(data, **_FORMULAS) for data in (_many(10_000), million)])
    print(
        f"1,000,000 x 20: a gradient takes {many * 1e6:.1f} us, {many / few:.2f} x that for 10,000",
        verdict(many / few <= 1.5, "1.5 x"),
    )
    million.write(file, overwrite=True)
    flags = [word for name, text in _FORMULAS.items() for word in (f"--{name}", text)]
    command = [sys.executable, "-m", "bayescr", "fit", file, *flags, "--seed"]
    costs = [run(*command, seed) for seed in range(runs)]
    seconds, peak = median(c.seconds for c in costs), median(c.gigabytes for c in costs)
    is_clean = not any("Warning" in cost.out for cost in costs)
    print(
        f"  file to posterior: {seconds:.1f} s, {peak:.2f} GB, converged: {is_clean}",
        verdict(seconds < 30 and peak < 2 and is_clean, "30 s and 2 GB"),
    )

    sets, peaks = [with_covariate(n) for n in (100, 10_000, 100_000)], []
    for data in sets:
        data.write(folder / "covariate.csv", overwrite=True)
        peaks.append(run(sys.executable, "-c", _BUILD, folder / "covariate.csv").gigabytes)
    few, many = _gradients([covariate_model(data) for data in sets[1:]])
    print(
        f"individual covariate, 10,000 then 100,000 animals: a gradient takes {few * 1e3:.2f} ms, "
        f"then {many / few:.1f} x that",
        verdict(many / few <= 12, "12 x"),
    )
    growth = (peaks[2] - peaks[0]) / (peaks[1] - peaks[0])
    print(
        f"  peak memory {peaks[1]:.2f} GB, then {peaks[2]:.2f} GB: {growth:.1f} x, counted above "
        f"the {peaks[0]:.2f} GB for 100 animals",
        verdict(growth <= 12, "12 x"),
    )
