"""A model as TOML: its family, formulas, priors and steps, without the histories."""

import inspect
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, is_dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from bayescr.arrays import number_or_text, plain
from bayescr.core.as_saved import AsSaved
from bayescr.core.model import BoundModel
from bayescr.core.structure import StepMatrix
from bayescr.data.exchange import describe_column
from bayescr.data.histories import DataType
from bayescr.design.vocabulary import NEWER
from bayescr.errors import InputError, unknown, warn, whole_number
from bayescr.priors import conversion
from bayescr.priors.stated import Prior, Stated, is_on_levels
from bayescr.storage import format_1

VERSION = 4
"""A file has the lowest format that can hold its model. 4 adds covariates of sites, missing
covariates, further terms, abundance, deaths and m-arrays; 3 other priors than the normal, and
priors on levels."""
_NORMAL_PRIORS, OTHER_PRIORS = 2, 3


def _columns(table: pd.DataFrame) -> dict[str, Any]:
    values = {n: [np.nan if pd.isna(x) else number_or_text(x) for x in table[n]] for n in table}
    levels = {n: describe_column(table[n])["levels"] for n in table if table[n].dtype == "category"}
    return {"values": values, "levels": levels}


def _as_entry(value: Any) -> Any:
    """A family's argument in the types that TOML has."""
    if isinstance(value, list | tuple):
        return [_as_entry(item) for item in value]
    return asdict(value) if is_dataclass(value) and not isinstance(value, type) else plain(value)


def _has_newer_terms(step: StepMatrix) -> bool:
    random = step.formula.random if step.formula else ()
    is_newer = any(step.across or term.tag or term.kind in ("s", "rw1") for term in random)
    is_newer |= bool(step.formula and set(NEWER) & set(step.formula.variables))
    return is_newer or bool(step.formula and step.formula.offsets)


def version_needed(model: BoundModel) -> int:
    options = model.options
    if (
        options.site_covariates
        or options.missing
        or model.hmm.window
        or model.data.data_type is not DataType.LIVE
        or any(map(_has_newer_terms, model.structure.steps))
    ):
        return VERSION
    priors = options.priors.items()
    is_plain = all(isinstance(p, Prior) and not is_on_levels(key, p) for key, p in priors)
    return _NORMAL_PRIORS if is_plain else OTHER_PRIORS


def _prior_entry(prior: Stated) -> dict[str, Any]:
    if isinstance(prior, Prior):
        return {"mean": float(prior.mean), "sd": float(prior.sd)}
    return conversion.as_entry(prior)


def _prior_of(key: str, entry: Any) -> Stated:
    if isinstance(entry, dict) and "distribution" in entry:
        with blaming(f"priors.{key}"):
            return conversion.usable(conversion.from_entry(entry))
    make = Prior.between if isinstance(entry, dict) and "lower" in entry else Prior
    return called_with(make, f"priors.{key}", entry)


def to_toml(model: BoundModel) -> str:
    options = model.options
    entries = {"format": version_needed(model), "family": model.family.name}
    entries |= {name: _as_entry(value) for name, value in model.family.arguments.items()}
    if (times := options.time_covariates) is not None:
        occasions = list(map(number_or_text, times.index))
        entries["time_covariates"] = {"occasions": occasions} | _columns(times)
    if sites := options.site_covariates:
        entries["site_covariates"] = [_columns(table.reset_index()) for table in sites]
    entries["missing"] = options.missing
    entries["initial_age"] = options.initial_age
    entries["priors"] = {key: _prior_entry(prior) for key, prior in options.priors.items()}
    entries["fixed"] = options.fixed
    return tomli_w.dumps({name: value for name, value in entries.items() if value is not None})


def require_keys(what: str, entry: Any, defaults: Mapping[str, Any]) -> None:
    """A TOML table may have the keys of `defaults` only, and must have those without a default."""
    if not isinstance(entry, dict):
        raise InputError(f"{what} must be a table of keys and values, not {entry!r}.")
    if odd := [key for key in entry if key not in defaults]:
        raise unknown("key", odd[0], defaults, what)
    for key, default in defaults.items():
        if default is inspect.Parameter.empty and key not in entry:
            raise InputError(f"{what} needs the key {key}.")


def called_with(function: Any, what: str, entry: Any) -> Any:
    """Call a function with a TOML table as its arguments."""
    parameters = inspect.signature(function).parameters
    require_keys(what, entry, {name: each.default for name, each in parameters.items()})
    return function(**entry)


def _site_table(values: dict[str, Any], levels: Any = None) -> pd.DataFrame:
    return _time_table(None, values, levels)


def _time_table(
    occasions: list[Any] | None, values: dict[str, Any], levels: Any = None
) -> pd.DataFrame:
    table = pd.DataFrame(values, occasions)
    return table.assign(
        **{n: pd.Categorical(table[n], order) for n, order in (levels or {}).items()}
    )


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Start any error inside with the file's name."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        raise InputError(f"{name}: is not a model file that can be used ({error}).") from error


@dataclass(frozen=True)
class ModelFile:
    family: str
    entries: dict[str, Any]
    """The family's own as TOML gave them, and the common options as arguments."""


def _decoded(entries: dict[str, Any]) -> ModelFile:
    if (version := whole_number("format", entries.pop("format", VERSION), 1)) > VERSION:
        raise InputError(f"has format {version}, and this bayescr reads {VERSION}. Upgrade it.")
    entries.pop("published", None)
    for key, entry in entries.get("priors", {}).items():
        entries["priors"][key] = _prior_of(key, entry)
    if "time_covariates" in entries:
        table = entries["time_covariates"]
        entries["time_covariates"] = called_with(_time_table, "time_covariates", table)
    if "site_covariates" in entries:
        tables = entries["site_covariates"]
        entries["site_covariates"] = [
            called_with(_site_table, "site_covariates", table)
            for table in (tables if isinstance(tables, list) else [tables])
        ]
    return ModelFile(entries.pop("family", "CJS"), entries)


def from_toml(text: str, name: str) -> ModelFile:
    """As it is read today."""
    entries = tomllib.loads(text)
    if entries.get("format") == 1:
        for written, read in format_1.bracketed(entries)[1]:
            warn(
                f'{name}: "{written}" is now read as R and Python read it. bayescr 0.2.0 took '
                f'it for "{read}". If the new reading is right, set format = {_NORMAL_PRIORS}.'
            )
    return _decoded(entries)


def as_it_was(text: str, saved: AsSaved) -> tuple[ModelFile, AsSaved]:
    """As it was read when a fit was saved, with any fault of that reading added to `saved`."""
    entries = tomllib.loads(text)
    if entries["format"] == 1:
        entries, changes = format_1.bracketed(entries)
        faults = [f'The formula "{written}" was read as "{read}"' for written, read in changes]
        saved = replace(saved, faults=tuple(faults))
    return _decoded(entries), saved
