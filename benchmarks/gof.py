"""Time and memory of the goodness-of-fit tests, and the start-up time of `bayescr check`.

Usage: python benchmarks/gof.py PATH/TO/corys_shearwater.inp
"""

import resource
import subprocess
import sys
import time
from statistics import median

import numpy as np

import bayescr as cr


def simulated(size: int, n_occasions: int) -> cr.Histories:
    """Animals with survival 0.9 and capture 0.5, released evenly."""
    rng, first = np.random.default_rng(1), np.arange(size) % (n_occasions - 1)
    death = first + rng.geometric(0.1, size)
    events = np.zeros((size, n_occasions), np.int16)
    for t in range(n_occasions):
        events[:, t] = (first == t) | ((first < t) & (t < death) & (rng.random(size) < 0.5))
    return cr.Histories(events)


def process_seconds(*arguments: str) -> float:
    seconds = []
    for _ in range(5):
        start = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        seconds.append(time.perf_counter() - start)
    return median(seconds)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    data, check = simulated(1_000_000, 20), cr.gof.check
    start = time.perf_counter()
    check(data)
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"1,000,000 simulated animals x 20: {seconds:.1f} s, process peak {peak / 1e6:.2f} GB")
    ours = process_seconds("-m", "bayescr", "check", sys.argv[1])
    floor = process_seconds("-c", "import pandas, scipy.stats")
    print(f"bayescr check: {ours:.2f} s, {ours / floor:.2f} x importing pandas and scipy.stats")
