"""Run numbered replicates, writing each down as it ends so that a study can be resumed."""

import hashlib
import io
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import CodeType
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from bayescr.errors import InputError, whole_number
from bayescr.parallel import Workers

Record = dict[str, Any]
"""What one replicate found, in types that JSON has. One that failed has only ``error``."""


def stream(seed: int, number: int) -> np.random.Generator:
    """A replicate's own random numbers, which do not depend on who runs it or when."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,)))


@dataclass(frozen=True)
class _Replicate:
    job: Callable[[np.random.Generator, Any], Record]
    seed: int

    def __call__(self, task: tuple[int, Any]) -> Record:
        try:
            return json.loads(json.dumps(self.job(stream(self.seed, task[0]), task[1])))
        except Exception as error:  # Whatever went wrong is counted and shown with the result.
            return {"error": f"{type(error).__name__}: {error}"}


class _CodePickler(cloudpickle.Pickler):
    def persistent_id(self, thing: Any) -> Any:
        """Code without the file and line that it came from, which change in a notebook."""
        if isinstance(thing, CodeType):
            constants = [
                sorted(map(repr, c)) if type(c) is frozenset else c for c in thing.co_consts
            ]
            return thing.co_code, thing.co_names, constants
        return None


def code_digest(function: Callable[..., Any]) -> str:
    """Text that changes with a function's code, its bound arguments and the values it refers to."""
    _CodePickler(pickled := io.BytesIO()).dump(function)
    return hashlib.sha256(pickled.getvalue()).hexdigest()


def _read(path: Path) -> dict[int, Record]:
    """The replicates written so far. A line that a kill cut short is run again."""
    records = {}
    for line in path.read_bytes().splitlines() if path.exists() else []:
        try:
            number, record = json.loads(line)
        except (ValueError, TypeError):
            continue
        if "error" not in record:  # Its cause may have been mended since.
            records[number] = record
    return records


def replicate(
    job: Callable[[np.random.Generator, Any], Record],
    title: str,
    identity: Sequence[Any],
    replicates: int | Sequence[Any],
    seed: int,
    workers: Workers,
    recheck: bool = False,
) -> list[Record]:
    """The record of ``job(rng, item)`` for each replicate; its item is its number if not given.

    `identity` is everything else that the records depend on, and names their file. With `recheck`
    the job runs the user's own code, so one record is made again to see that it has not changed.
    """
    items = replicates if isinstance(replicates, Sequence) else range(replicates)
    run = _Replicate(job, whole_number("seed", seed, 0))
    path = workers.path("study-{}.jsonl", [int(seed), *identity])
    records = {n: r for n, r in (_read(path) if path else {}).items() if n < len(items)}
    if recheck and records:
        number = min(records)
        if json.dumps(run((number, items[number]))) != json.dumps(records[number]):
            raise InputError(
                f"{path}: replicate {number + 1} no longer gives what is written there, so your "
                "code or its libraries have changed. Delete that file, or give another folder."
            )
    tasks = {n: (n, item) for n, item in enumerate(items) if n not in records}
    for number, record in workers.run(run, tasks, title, len(records)):
        records[number] = record
        if path:
            _append(path, "\n" + json.dumps([number, record]))
    if all("error" in record for record in records.values()):
        raise InputError(f"Every replicate failed. The first said: {records[0]['error']}")
    return [records[number] for number in range(len(items))]


def _append(path: Path, text: str) -> None:
    try:
        with path.open("a", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}).") from None


def by_replicate(records: Sequence[Record], key: str) -> pd.DataFrame:
    """The dicts under one key as a table, with a row for every replicate, from 1."""
    index = pd.RangeIndex(1, len(records) + 1, name="replicate")
    return pd.DataFrame([record.get(key, {}) for record in records], index, dtype=float)


def failures(records: Sequence[Record]) -> list[str]:
    """A sentence on the replicates that gave no result, if there are any."""
    if errors := [record["error"] for record in records if "error" in record]:
        return [
            f"{len(errors)} of {len(records)} replicates failed, so the figures rest on the others "
            f"and may be biased. The first said: {errors[0]}"
        ]
    return []
