"""Time and memory of reading MARK files of simulated histories, one row per animal.

Usage: python benchmarks/reading.py
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from gof import simulated

from bayescr.api.facade import unwrap

READ = """
import re, sys, time, bayescr as cr
read = cr.read
start = time.perf_counter()
read(sys.argv[1])
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(time.perf_counter() - start, int(peak) / 1e6)
"""


def measure(size: int, folder: Path) -> tuple[float, float]:
    """The best of three times, each in a new process, and the peak memory in GB (Linux only)."""
    path = folder / f"{size}.inp"
    path.write_text("".join(f"{row} 1;\n" for row in unwrap(simulated(size, 20)).strings()))
    command = [sys.executable, "-c", READ, path]
    seconds, peak = min(
        tuple(map(float, subprocess.check_output(command).split())) for _ in range(3)
    )
    print(f"{size:,} rows x 20: {seconds:.2f} s, {peak:.2f} GB")
    return seconds, peak


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        small, large = (measure(size, Path(scratch)) for size in (100_000, 1_000_000))
    seconds, memory = large[0] / small[0], large[1] / small[1]
    print(f"ten times the rows: {seconds:.1f} x the time, {memory:.1f} x the memory")
