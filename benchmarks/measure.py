"""Run a command, or build a Stan program, and say what it cost."""

import importlib.util
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

PEERS = Path(__file__).with_name("peers")


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float
    out: str
    err: str


def run(*command: Any, env: dict[str, str] | None = None) -> Cost:
    """GNU time reports the peak memory, since a child's own figure includes its parent's."""
    with tempfile.NamedTemporaryFile("r") as memory:
        timed = ["time", "-f", "%M", "-o", memory.name, *map(str, command)]
        start = time.perf_counter()
        done = subprocess.run(timed, capture_output=True, text=True, env=env)
        seconds = time.perf_counter() - start
        if done.returncode:
            sys.exit(f"{' '.join(timed[5:])} failed:\n{done.stderr[-3000:]}")
        return Cost(seconds, int(memory.read()) * 1024 / 1e9, done.stdout, done.stderr)


def stan_home() -> Path:
    """httpstan carries Stan's compiler and headers."""
    if not (found := importlib.util.find_spec("httpstan")) or not found.origin:
        sys.exit("Stan is missing. Install it with: pip install '.[benchmarks]'")
    return Path(found.origin).parent


def build_stan(program: str, folder: Path) -> tuple[Path, float]:
    """The executable, optimised for this machine, and the seconds that building it took."""
    home, folder = stan_home(), folder / program
    executable, record = folder / "chain", folder / "seconds.txt"
    sources = [PEERS / f"{program}.stan", PEERS / "chain.cpp"]
    if not record.exists() or any(s.stat().st_mtime > record.stat().st_mtime for s in sources):
        folder.mkdir(exist_ok=True)
        stanc = ["--O1", f"--o={folder / 'model.hpp'}", sources[0]]
        flags = "-std=c++17 -O3 -march=native -w -D_REENTRANT -DNDEBUG -DBOOST_DISABLE_ASSERTS"
        flags += " -DSTAN_NO_RANGE_CHECKS -fno-math-errno"
        paths = [f"-I{folder}", f"-I{home / 'include'}", f"-Wl,-rpath,{home / 'lib'}"]
        files = [sources[1], home / "lib" / "libtbb.so.2", "-o", executable]
        seconds = run(home / "stanc", *stanc).seconds
        seconds += run("g++", *flags.split(), *paths, *files).seconds
        record.write_text(str(seconds))
    return executable, float(record.read_text())


def verdict(is_met: bool, aim: str) -> str:
    return f"[aim {aim}: {'met' if is_met else 'MISSED'}]"
