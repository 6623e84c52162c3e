"""Effective samples per second of the tape and of the scan, on the shearwater model.

Usage: python benchmarks/engines.py PATH/TO/corys_shearwater.inp
"""

import sys
import time
from statistics import median

from arviz_stats.base import array_stats

import bayescr as cr
from bayescr.inference.nuts import Settings, compile_model, sample

RUNS = 3


def measure(model: cr.CJS, engine: str) -> float:
    """Print and return the median of the smallest bulk ESS per second, warm-up included."""
    start = time.perf_counter()
    compiled = compile_model(model, engine)
    compiling = time.perf_counter() - start
    rates = []
    for seed in range(RUNS):
        start = time.perf_counter()
        idata = sample(model, Settings(1000, 1000, 4, seed, None, None, False, engine), compiled)
        seconds = time.perf_counter() - start
        draws = idata["posterior"]
        sizes = [array_stats.ess(draws[name].values, 0, 1, method="bulk") for name in ("phi", "p")]
        rates.append(min(size.min() for size in sizes) / seconds)
    means = draws["phi"].mean(["chain", "draw"]).values.round(3)
    print(f"{engine}: {median(rates):,.0f} ESS/s, set-up {compiling:.1f} s, phi {means}")
    return median(rates)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    shearwaters = cr.CJS(cr.read(sys.argv[1]), phi="~ new", p="~ time + aware")
    print(f"ratio: {measure(shearwaters, 'tape') / measure(shearwaters, 'scan'):.1f}")
