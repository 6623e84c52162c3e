"""What `compare` and `report` cost beside the fit, on simulated data with 30 occasions."""

import json
import resource
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from measure import run, verdict

import bayescr as cr

_FORMULA, _ANIMALS = "~ (1 | colony:time)", (20_000, 200_000)


def _simulated(animals: int) -> cr.Histories:
    row = np.arange(animals)
    colony = np.array(list("abcde"))[row // 29 % 5]
    plan = cr.Histories(np.eye(30, dtype=np.int8)[row % 29], covariates={"colony": colony})
    truth = {"phi:Intercept": 1.5, "phi:sd(1|colony:time)": 0.4, "p": 0.5}
    return cr.CJS(plan, _FORMULA).simulate(truth, seed=1)


def _child(step: str, folder: str) -> None:
    """Prints the seconds of the fit and of one step after it, and the peak memory after each."""
    data, costs = cr.read(Path(folder, "colonies.csv")), {}
    plain = cr.CJS(data).fit(seed=1, progressbar=False)

    def note(name: str, start: float) -> None:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
        costs[name] = time.perf_counter() - start, peak

    start = time.perf_counter()
    fit = cr.CJS(data, _FORMULA).fit(seed=1, progressbar=False)
    note("fit", start)
    start = time.perf_counter()
    if step == "compare":
        cr.compare({"by colony and year": fit, "plain": plain})
    else:
        fit.report(Path(folder, "report.html"), overwrite=True)
    note(step, start)
    print(json.dumps([costs["fit"], costs[step]]))


def report(runs: int, folder: Path) -> None:
    found = {}
    for animals in _ANIMALS:
        _simulated(animals).write(folder / "colonies.csv", overwrite=True)
        for step in ("compare", "report"):
            each = [
                json.loads(run(sys.executable, __file__, step, folder).out) for _ in range(runs)
            ]
            fit, own = found[animals, step] = np.median(each, axis=0)
            growth = own / found[_ANIMALS[0], step][1]
            is_small = animals == _ANIMALS[0]
            print(
                f"{animals:,} animals: fit {fit[0]:.1f} s, {fit[1]:.2f} GB;",
                f"{step} {own[0]:.1f} s, {own[1]:.2f} GB",
                verdict((own <= fit * [1, 1.5]).all(), "the fit's time, and 1.5 x its memory")
                if is_small
                else verdict((growth <= 12).all(), "12 x either"),
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", cr.BayesCRWarning)
    _child(*sys.argv[1:])
