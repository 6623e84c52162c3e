"""A fit as one netCDF file: ArviZ's groups, with the data and the model as text. No pickle."""

import hashlib
import io
import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from bayescr.builders.model import Model
from bayescr.data.exchange import as_text
from bayescr.data.read import from_bytes
from bayescr.data.text import read_bytes
from bayescr.errors import InputError, quiet
from bayescr.inference.fit import Fit
from bayescr.output import replacing
from bayescr.storage.model_file import from_toml, to_toml

VERSION = 1
_GROUP = "bayescr"


def _texts(model: Model) -> dict[str, str]:
    return {"data_csv": as_text(model.data, "csv"), "model_toml": to_toml(model)}


def fingerprint(model: Model) -> str:
    """Text that is the same for the same model of the same data, and for no other."""
    return hashlib.sha256(repr(_texts(model)).encode()).hexdigest()


def save(fit: Fit, path: str | os.PathLike[str], overwrite: bool) -> None:
    texts = _texts(fit.model)
    variables = {n: (f"{n}_byte", np.frombuffer(t.encode(), np.uint8)) for n, t in texts.items()}
    tree = fit.idata.copy()
    notes = json.dumps(fit.model.data._origin.notes)
    tree[_GROUP] = xr.Dataset(variables, attrs={"format_version": VERSION, "notes": notes})
    # The checksums make a damaged file an error rather than other numbers.
    packing = {"zlib": True, "fletcher32": True}
    encoding = {
        node.path: {name: packing for name, array in node.data_vars.items() if array.ndim}
        for node in tree.subtree
    }
    with replacing(path, overwrite) as scratch:
        tree.to_netcdf(scratch, engine="h5netcdf", encoding=encoding)


def load(path: str | os.PathLike[str]) -> Fit:
    """Open a fit that ``fit.save(path)`` wrote, with its data and its model.

    Parameters
    ----------
    path : str or path
    """
    raw, name = read_bytes(path, limited=False), Path(path).name
    try:
        with xr.open_datatree(io.BytesIO(raw), engine="h5netcdf") as opened:
            tree = opened.load()
        found = int(tree[_GROUP].attrs["format_version"])
        if found <= VERSION:
            data, toml = (np.asarray(tree[_GROUP][n]).tobytes() for n in ("data_csv", "model_toml"))
    except Exception as error:  # The HDF5 libraries have no one class of error for a damaged file.
        raise InputError(
            f"{name}: is not a whole fit saved by bayescr. If it was cut short, copy it again."
        ) from error
    if found > VERSION:
        raise InputError(
            f"{name}: has format {found}, and this bayescr reads {VERSION}. Upgrade it."
        )
    with quiet():  # The warnings were given when it was made.
        histories = from_bytes(data, name)
        notes = tuple(json.loads(tree[_GROUP].attrs.get("notes", "[]")))
        histories = histories._replace(_origin=replace(histories._origin, notes=notes))
        fit = Fit(from_toml(toml.decode(), name, histories), tree.drop_nodes(_GROUP))
    for parameter, part in fit.model._coefficients.parts.items():
        terms = fit._posterior.coords.get(f"{parameter}_term")
        if terms is None or terms.values.tolist() != part.design.names:
            raise InputError(f"{name}: its draws of {parameter} are not those of its model.")
    return fit
