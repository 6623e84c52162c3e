"""A demonstration on simulated data, which needs no file and no network."""

import pandas as pd

from bayescr.api.histories import Histories
from bayescr.families.cjs import CJS

TRUTH = {"phi[new=1]": 0.77, "phi[new=0]": 0.87, "p[aware=0]": 0.45, "p[aware=1]": 0.80}
"""Close to the estimates for Cory's shearwaters in Pradel and Sanz-Aguilar (2012)."""

RELEASES = [400, 750, 220, 250, 250, 260, 210, 0]


def simulated(seed: int) -> Histories:
    plan = Histories.from_releases(RELEASES, occasions=range(2001, 2009))
    return CJS(plan, phi="~ new", p="~ aware").simulate(TRUTH, seed=seed)


def run(seed: int, progressbar: bool) -> str:
    """Simulate, fit with and without trap-awareness, and describe the outcome."""
    data = simulated(seed)
    table = pd.DataFrame({"true value": TRUTH})
    survival = []
    for title, p in (("ignoring trap-awareness", "~ 1"), ("with trap-awareness", "~ aware")):
        summary = CJS(data, phi="~ new", p=p).fit(seed=seed, progressbar=progressbar).summary()
        rows = summary.loc[[name if name in summary.index else "p" for name in TRUTH]]
        table[title] = [
            f"{r.estimate:.2f} ({r.lower:.2f}-{r.upper:.2f})" for r in rows.itertuples()
        ]
        survival.append(summary.loc["phi[new=0]", "estimate"])
    table.index = [
        "survival, newly marked",
        "survival, marked before",
        "capture, missed last year",
        "capture, caught last year",
    ]
    return (
        f"SIMULATED data: {data.n_animals:,} shearwater-like birds over {data.n_occasions} years, "
        "easier to catch the year after a capture.\nPosterior means with 95% intervals:\n\n"
        f"{table.to_string(float_format='{:.2f}'.format)}\n\n"
        f"Adult survival is truly {TRUTH['phi[new=0]']:.2f}. It comes out at {survival[0]:.2f} "
        f"ignoring the trap effect, and {survival[1]:.2f} with it.\n"
        'For your own file: bayescr fit FILE --phi "~ new" --p "~ time + aware"'
    )
