"""How long a user waits for a posterior of the shearwaters, from starting Python."""

import os
import sys
import tempfile
from pathlib import Path
from statistics import median

from measure import Cost, build_stan, run, verdict

_FLOOR = "import pandas, numba, xarray"
_OURS = """
import sys, time, bayescr as cr
data = cr.datasets.load("corys_shearwater")
for formula in sys.argv[1:]:
    start = time.perf_counter()
    repr(cr.CJS(data, phi="~ new", p=formula).fit(seed=1, progressbar=False))
print(time.perf_counter() - start)
"""


def report(runs: int, folder: Path) -> None:
    def ours(*formulas: str, env: dict[str, str] | None = None) -> Cost:
        return run(sys.executable, "-c", _OURS, *formulas, env=env)

    run(sys.executable, "-c", _FLOOR)
    ours("~ 1")
    floors, fresh, second = [], [], []
    for k in range(runs):
        floors.append(run(sys.executable, "-c", _FLOOR).seconds)
        fresh.append(ours(f"~ time + aware + I(Age > {k + 1})").seconds)
        second.append(float(ours("~ 1", f"~ time + aware + I(Age > {k + 2}) + new").out))
    ratio = median(fresh) / median(floors)
    print(
        f"a new formula, caches warm: {median(fresh):.1f} s, {ratio:.2f} x importing pandas, "
        f"Numba and xarray ({median(floors):.1f} s)",
        verdict(ratio <= 2.5, "2.5 x"),
    )
    print(f"  as the second model: {median(second):.2f} s", verdict(median(second) <= 2, "2 s"))
    with tempfile.TemporaryDirectory() as empty:
        first = ours("~ time + aware", env=os.environ | {"NUMBA_CACHE_DIR": empty})
    building, is_told = build_stan("trap_counts", folder)[1], "compiling" in first.err
    print(
        f"the first fit, caches empty: {first.seconds:.1f} s, and the user is told: {is_told}",
        verdict(first.seconds < building and is_told, f"Stan's build, {building:.0f} s"),
    )
