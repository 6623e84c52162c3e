"""bayescr beside Stan, JAGS and its own scan; how it scales; and how soon it answers.

Needs g++, GNU time, JAGS and R with rjags and jsonlite, and: pip install '.[benchmarks]'
The exit status is 1 if two posteriors disagree. A missed aim is printed, and is no error.
"""

import argparse
import os
import platform
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import afterwards
import sampling
import scaling
import starting
from measure import run, stan_home
from workloads import WORKLOADS

OTHERS = {"scaling": scaling, "starting": starting, "afterwards": afterwards}
PARTS = [*WORKLOADS, *OTHERS]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"Some of: {', '.join(PARTS)}. By default all.")
    parser.add_argument("--runs", type=int, default=3, help="Figures are medians of so many.")
    parser.add_argument("--folder", type=Path, help="Keeps the Stan builds for the next time.")
    given = parser.parse_args()
    if odd := set(given.parts) - set(PARTS):
        parser.error(f"unknown part {odd.pop()}")
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
    libraries = ", ".join(f"{n} {version(n)}" for n in ("pymc", "nutpie", "numba"))
    stanc = run(stan_home() / "stanc", "--version").out.strip()
    print(f"Python {platform.python_version()}, {libraries}, {stanc}; {sampling.CORES} cores")
    agreed = True
    with tempfile.TemporaryDirectory() as scratch:
        folder = given.folder or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for part in given.parts or PARTS:
            print(f"\n{part}", flush=True)
            if part in WORKLOADS:
                agreed &= sampling.compare(part, given.runs, folder)
            else:
                OTHERS[part].report(given.runs, folder)
    sys.exit(not agreed)


if __name__ == "__main__":
    main()
