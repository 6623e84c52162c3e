"""Run many independent tasks: here, on local processes, on an executor or on a Dask cluster."""

import hashlib
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import ExitStack
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import cloudpickle
import loky
from tqdm import tqdm

from bayescr.errors import InputError, quiet, whole_number
from bayescr.output import make_folder
from bayescr.version import __version__

Key = TypeVar("Key")
_IN_FLIGHT = 512
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@lru_cache(maxsize=2)
def _unpacked(packed: bytes) -> Callable[[Any], Any]:
    """A worker keeps its job, so what the job compiles is compiled once."""
    return cloudpickle.loads(packed)


def _work(packed: bytes, item: bytes) -> Any:
    with quiet():
        return _unpacked(packed)(cloudpickle.loads(item))


@dataclass(frozen=True)
class Workers:
    """Where tasks run, where their results are kept, and whether progress is shown."""

    executor: Any = None
    cores: int | None = None
    folder: str | os.PathLike[str] | None = None
    progressbar: bool = True

    def __post_init__(self) -> None:
        if self.cores is not None:
            whole_number("cores", self.cores, 1)
        given = self.executor
        if not (isinstance(given, Executor | str | None) or hasattr(given, "get_executor")):
            raise InputError(
                "executor must be a concurrent.futures executor, a Dask client, or the address of "
                f"a Dask scheduler, not {given!r}. For local processes, give cores instead."
            )

    def path(self, pattern: str, identity: Sequence[Any]) -> Path | None:
        """Where a result is kept, if results are: ``{}`` is a digest of all that it depends on."""
        if self.folder is None:
            return None
        digest = hashlib.sha256(repr([__version__, *identity]).encode()).hexdigest()[:16]
        return make_folder(self.folder) / pattern.format(digest)

    def processes(self, threads: int = 1) -> int:
        """How many local processes to use, if each task can keep `threads` cores busy."""
        return max(1, (self.cores or loky.cpu_count()) // threads)

    def _open(self, stack: ExitStack, processes: int) -> Executor | None:
        executor = self.executor
        if isinstance(executor, str):
            executor = stack.enter_context(_connect(executor))
        if executor is not None:
            return executor if isinstance(executor, Executor) else executor.get_executor(pure=False)
        # Unlike multiprocessing, loky does not run the user's script again in each worker.
        if processes > 1:
            return loky.get_reusable_executor(processes, timeout=20, env=_ONE_THREAD)
        return None

    def run(
        self,
        job: Callable[[Any], Any],
        items: Mapping[Key, Any],
        title: str,
        done: int = 0,
        threads: int = 1,
    ) -> Iterator[tuple[Key, Any]]:
        """Each item's key and ``job(item)``, as they end. `done` were finished earlier."""
        if not items:
            return
        with ExitStack() as stack:
            executor = self._open(stack, self.processes(threads) if len(items) > 1 else 1)
            bar = tqdm(
                desc=title,
                total=done + len(items),
                initial=done,
                disable=not self.progressbar,
                mininterval=0.2 if sys.stderr.isatty() else 2,
            )
            stack.enter_context(bar)
            for key, result in _spread(executor, job, items) if executor else _here(job, items):
                yield key, result
                bar.update()


def _here(job: Callable[[Any], Any], items: Mapping[Key, Any]) -> Iterator[tuple[Key, Any]]:
    for key, item in items.items():
        with quiet():
            result = job(item)
        yield key, result


def _spread(
    executor: Executor, job: Callable[[Any], Any], items: Mapping[Key, Any]
) -> Iterator[tuple[Key, Any]]:
    packed, waiting = cloudpickle.dumps(job), iter(items.items())
    running: dict[Future[Any], Key] = {}
    try:
        while True:
            for key, item in islice(waiting, _IN_FLIGHT - len(running)):
                running[executor.submit(_work, packed, cloudpickle.dumps(item))] = key
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    except BrokenExecutor as error:
        raise RuntimeError(
            "A worker process died, perhaps for lack of memory. Run again with fewer cores; with "
            "a folder, what was finished is kept."
        ) from error
    finally:
        for future in running:
            future.cancel()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A scheduler needs Dask. Install it with: pip install 'dask[distributed]'"
        ) from None
    try:
        return Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answered at {address} ({error}). Give the address that "
            "'dask scheduler' printed, such as tcp://127.0.0.1:8786."
        ) from None
