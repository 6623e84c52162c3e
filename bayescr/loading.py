"""Open model files and saved fits, as models of the family that they name."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayescr.api.facade import unwrap
from bayescr.api.histories import Histories
from bayescr.api.model import Model, arguments_of, family_of, restore
from bayescr.data.text import decode, read_bytes
from bayescr.errors import InputError, warn
from bayescr.families import family_named
from bayescr.storage.model_file import ModelFile, blaming, from_toml, require_keys

if TYPE_CHECKING:
    from bayescr.api.fit import Fit
    from bayescr.api.mle import MLE


def _family_and_arguments(file: ModelFile) -> tuple[type[Model], dict[str, Any]]:
    cls = family_named(file.family)
    require_keys(file.family, file.entries, arguments_of(cls))
    return cls, family_of(cls).from_file(file.entries)


def model_of_text(text: str, name: str, data: Histories, times: pd.DataFrame | None) -> Model:
    """The model of a TOML text, under today's rules and default priors."""
    with blaming(name):
        cls, arguments = _family_and_arguments(from_toml(text, name))
        if times is not None:
            if "time_covariates" in arguments:
                raise InputError("has time_covariates of its own. Remove those, or give no others.")
            arguments["time_covariates"] = times
        return cls(data, **arguments)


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
    CJS or a model of any other family
    """
    raw, name = read_bytes(path), Path(path).name
    return model_of_text(decode(raw, name), name, data, time_covariates)


def load(path: str | os.PathLike[str]) -> "Fit | MLE":
    """Open a fit that ``fit.save(path)`` wrote, with its data, its model and its priors.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Fit or MLE
    """
    from bayescr.analysis.posterior import Posterior
    from bayescr.api.fit import Fit
    from bayescr.api.mle import restored
    from bayescr.storage.saved_fit import open_saved, result_of

    file = open_saved(path)
    with blaming(file.name):
        cls, arguments = _family_and_arguments(file.model_file)
        model = restore(cls, file.data, arguments, file.saved)
    result = result_of(file, unwrap(model))
    for message in unwrap(model).faults:
        warn(f"{file.name}: {message}")
    return Fit(model, result.idata) if isinstance(result, Posterior) else restored(model, result)
