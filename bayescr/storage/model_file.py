"""A model as TOML: its family, formulas, priors and steps, without the histories."""

import inspect
import os
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from bayescr.api.histories import Histories
from bayescr.arrays import number_or_text, plain
from bayescr.builders.as_saved import AsSaved
from bayescr.builders.cjs import CJS
from bayescr.builders.model import Model, rebuilt
from bayescr.builders.multievent import Multievent, Step
from bayescr.builders.multistate import Multistate
from bayescr.data.exchange import describe_column
from bayescr.data.histories import HistoryTable
from bayescr.data.text import decode, read_bytes
from bayescr.errors import InputError, unknown, warn, whole_number
from bayescr.priors.stated import Prior
from bayescr.storage import format_1

VERSION = 2
_FAMILIES: dict[str, Any] = {family.__name__: family for family in (CJS, Multistate, Multievent)}
_PARTS = ("initial", "transitions", "observations")


def _time_entry(table: pd.DataFrame) -> dict[str, Any]:
    values = {n: [np.nan if pd.isna(x) else number_or_text(x) for x in table[n]] for n in table}
    levels = {n: describe_column(table[n])["levels"] for n in table if table[n].dtype == "category"}
    return {"occasions": list(map(number_or_text, table.index)), "values": values, "levels": levels}


def to_toml(model: Model) -> str:
    options = {name: value for name, value in model._options.items() if value is not None}
    family = next(name for name, cls in _FAMILIES.items() if isinstance(model, cls))
    options["priors"] = {
        key: {"mean": float(p.mean), "sd": float(p.sd)} for key, p in options["priors"].items()
    }
    options |= {part: list(map(asdict, options[part])) for part in _PARTS if part in options}
    options |= {name: plain(options[name]) for name in ("classes", "memory") if name in options}
    if "time_covariates" in options:
        options["time_covariates"] = _time_entry(options["time_covariates"])
    return tomli_w.dumps({"format": VERSION, "family": family} | options)


def _call(function: Any, what: str, entry: Any, *first: Any) -> Any:
    """Call a function with a TOML table as its arguments."""
    parameters = list(inspect.signature(function).parameters.values())[len(first) :]
    if not isinstance(entry, dict):
        raise InputError(f"{what} must be a table of keys and values, not {entry!r}.")
    if odd := [key for key in entry if key not in [item.name for item in parameters]]:
        raise unknown("key", odd[0], [item.name for item in parameters], what)
    if absent := [p.name for p in parameters if p.default is p.empty and p.name not in entry]:
        raise InputError(f"{what} needs the key {absent[0]}.")
    return function(*first, **entry)


def _time_table(occasions: list[Any], values: dict[str, Any], levels: Any = None) -> pd.DataFrame:
    table = pd.DataFrame(values, occasions)
    return table.assign(
        **{n: pd.Categorical(table[n], order) for n, order in (levels or {}).items()}
    )


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        raise InputError(f"{name}: is not a model file that can be used ({error}).") from error


def _arguments(options: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """The family that a file names, and its arguments."""
    if (version := whole_number("format", options.pop("format", VERSION), 1)) > VERSION:
        raise InputError(f"has format {version}, and this bayescr reads {VERSION}. Upgrade it.")
    options.pop("published", None)
    if (family := options.pop("family", "CJS")) not in _FAMILIES:
        raise unknown("family", family, _FAMILIES)
    for key, entry in options.get("priors", {}).items():
        make = Prior.between if isinstance(entry, dict) and "lower" in entry else Prior
        options["priors"][key] = _call(make, f"priors.{key}", entry)
    for part in set(_PARTS) & set(options):
        entries = options[part] if isinstance(options[part], list) else [options[part]]
        options[part] = [_call(Step, part, entry) for entry in entries]
    if "time_covariates" in options:
        table = options["time_covariates"]
        options["time_covariates"] = _call(_time_table, "time_covariates", table)
    return family, options


def from_toml(text: str, name: str, data: Histories, times: pd.DataFrame | None = None) -> Model:
    """The model under today's rules and default priors."""
    with _blaming(name):
        entries = tomllib.loads(text)
        if entries.get("format") == 1:
            for written, read in format_1.bracketed(entries)[1]:
                warn(
                    f'{name}: "{written}" is now read as R and Python read it. bayescr 0.2.0 took '
                    f'it for "{read}". If the new reading is right, set format = {VERSION}.'
                )
        family, options = _arguments(entries)
        if times is not None:
            if "time_covariates" in options:
                raise InputError("has time_covariates of its own. Remove those, or give no others.")
            options["time_covariates"] = times
        return _call(_FAMILIES[family], family, options, data)


def as_it_was(text: str, name: str, data: HistoryTable, saved: AsSaved) -> Model:
    """The very model of a saved fit."""
    with _blaming(name):
        entries = tomllib.loads(text)
        if entries["format"] == 1:
            entries, changes = format_1.bracketed(entries)
            faults = [f'The formula "{written}" was read as "{read}"' for written, read in changes]
            saved = replace(saved, faults=tuple(faults))
        family, options = _arguments(entries)
        return rebuilt(_FAMILIES[family], data, options, saved)


def read_model(
    path: str | os.PathLike[str], data: Histories, *, time_covariates: pd.DataFrame | None = None
) -> Model:
    """The model that a TOML file describes, for the given histories.

    Parameters
    ----------
    path : str or path
        A file written by hand or by ``model.write(path)``.
    data : Histories
    time_covariates : DataFrame, optional
        As for `CJS`, if the file has none.

    Returns
    -------
    CJS, Multistate or Multievent
    """
    raw, name = read_bytes(path), Path(path).name
    return from_toml(decode(raw, name), name, data, time_covariates)
