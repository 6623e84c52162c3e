"""What abundance costs beside survival alone, and as the population grows."""

import warnings
from functools import partial

import pandas as pd
from measure import verdict
from own_models import seconds

import bayescr as cr


def fit(family: type, data: cr.Histories, seed: int) -> cr.Fit:
    return family(data).fit(seed=seed, progressbar=False)


def counted(family: type, data: cr.Histories, seed: int) -> None:
    fit(family, data, seed).abundance()


def dippers() -> None:
    data = cr.datasets.load("dipper")
    plain, ours = (seconds(partial(fit, family, data)) for family in (cr.CJS, cr.JollySeber))
    print(f"dippers: CJS {plain:.2f} s, JollySeber {ours:.2f} s, {ours / plain:.1f} x", end=" ")
    print(verdict(ours <= 3 * plain, "3 x"))
    print(f"  with abundance(): {seconds(partial(counted, cr.JollySeber, data)):.2f} s")


def growth() -> None:
    plan = cr.JollySeber(cr.Histories.from_releases([1] * 7))
    for size in (1_000, 100_000, 10_000_000):
        # The histories of 100,000 animals at most are simulated, and their counts multiplied.
        few = plan.simulate(N=min(size, 100_000), phi=0.7, p=0.5, entry=0.12, seed=1)
        rows = pd.Series(map(tuple, few.events)).value_counts()
        data = cr.Histories(list(rows.index), counts=rows * max(1, size // 100_000))
        times = [seconds(partial(each, cr.JollySeber, data)) for each in (fit, counted)]
        print(f"simulated N = {size:,}: {times[0]:.2f} s, with abundance() {times[1]:.2f} s")


if __name__ == "__main__":
    warnings.simplefilter("ignore", cr.BayesCRWarning)  # Multiplied counts fit no model.
    dippers()
    growth()
