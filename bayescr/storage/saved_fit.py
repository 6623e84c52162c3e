"""A fit as one netCDF file: ArviZ's groups, with the data and the model as text. No pickle."""

import hashlib
import io
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from bayescr.analysis.fitted import Fitted
from bayescr.analysis.maximum import Maximum
from bayescr.analysis.posterior import Posterior
from bayescr.core import naming
from bayescr.core.as_saved import AsSaved, Offsets
from bayescr.core.model import BoundModel
from bayescr.data.exchange import as_text
from bayescr.data.histories import HistoryTable
from bayescr.data.read import read_histories
from bayescr.data.text import read_bytes
from bayescr.errors import InputError, quiet
from bayescr.output import replacing
from bayescr.priors.common import ParameterPrior
from bayescr.priors.conversion import as_entry, from_entry
from bayescr.priors.non_normal import KINDS
from bayescr.priors.per_unit import PerUnit
from bayescr.storage import saved_maximum
from bayescr.storage.model_file import (
    OTHER_PRIORS,
    VERSION,
    ModelFile,
    as_it_was,
    blaming,
    to_toml,
    version_needed,
)

"""A fit has the format of its model file, but at least 3 if it has a c_hat or was attached.
A maximum of the likelihood has 4."""
_GROUP = "bayescr"


def _priors_text(model: BoundModel) -> str:
    entries = {}
    for name, part in model.coefficients.parts.items():
        prior = part.common.prior
        entry = entries[name] = asdict(replace(prior, non_normal=[], sds=[]))
        entry["root"] = entry.pop("loadings")  # The file's name for it.
        entry["sds"] = as_entry(prior.sds)
        entry["non_normal"] = [
            {
                "on": each.on,
                "key": each.key,
                "size": each.size,
                "prior": as_entry(each.distribution),
            }
            for each in prior.non_normal
        ]
    return json.dumps(entries, default=np.ndarray.tolist)


def _prior(entry: dict[str, Any]) -> ParameterPrior:
    mean, per_unit = np.array(entry["mean"]), None
    if saved := entry["per_unit"]:
        arrays = {key: np.array(saved[key]) for key in ("anchors", "spread", "typical")}
        per_unit = PerUnit(saved["interval"], **arrays)
    loadings = np.reshape(entry["root"], (len(mean), len(mean)))
    non_normal = [
        KINDS[each["on"]](each["key"], from_entry(each["prior"]), each["size"])
        for each in entry.get("non_normal", [])
    ]
    sds = [each and from_entry(each) for each in entry.get("sds", [None] * len(entry["scales"]))]
    return ParameterPrior(
        mean,
        loadings,
        per_unit,
        entry["scales"],
        entry["stretched"],
        entry["words"],
        non_normal,
        sds,
    )


def _texts(model: BoundModel) -> dict[str, str]:
    return {"data_csv": as_text(model.data, "csv"), "model_toml": to_toml(model)}


def fingerprint(model: BoundModel) -> str:
    """Text that is the same for the same model of the same data, and for no other."""
    identity = [_texts(model), model.coefficients.describe(), model.saved.format_1]
    return hashlib.sha256(repr(identity).encode()).hexdigest()


def save(fit: Fitted, path: str | os.PathLike[str], overwrite: bool) -> None:
    model = fit.model
    texts = _texts(model) | {"priors_json": _priors_text(model)}
    variables = {n: (f"{n}_byte", np.frombuffer(t.encode(), np.uint8)) for n, t in texts.items()}
    is_plain = fit.c_hat == 1 and model.saved.attached is None
    version = version_needed(model) if is_plain else max(version_needed(model), OTHER_PRIORS)
    if isinstance(fit, Maximum):
        tree, version = saved_maximum.as_tree(fit), VERSION
    else:
        assert isinstance(fit, Posterior)
        tree = fit.idata.copy()
    attrs = {
        "format_version": version,
        "first_format": 1 if model.saved.format_1 else version,
        "notes": json.dumps(model.data.origin.notes),
        "seen_once": float(model.data.origin.seen_once),
        "faults": json.dumps(model.saved.faults),
    }
    if (offsets := model.saved.attached) is not None:
        attrs["attached"] = json.dumps({name: asdict(each) for name, each in offsets.items()})
    tree[_GROUP] = xr.Dataset(variables, attrs=attrs)
    # The checksums make a damaged file an error rather than other numbers.
    packing = {"zlib": True, "fletcher32": True}
    encoding = {
        node.path: {name: packing for name, array in node.data_vars.items() if array.ndim}
        for node in tree.subtree
    }
    with replacing(path, overwrite) as scratch:
        tree.to_netcdf(scratch, engine="h5netcdf", encoding=encoding)


@dataclass(frozen=True)
class SavedFit:
    """What a file holds. `result_of` joins its numbers to the model that they belong to."""

    name: str
    idata: xr.DataTree
    data: HistoryTable
    model_file: ModelFile
    saved: AsSaved


def _opened(raw: bytes, name: str) -> SavedFit:
    # h5netcdf prints a traceback as it cleans up after a file whose first attributes are damaged.
    with h5py.File(io.BytesIO(raw)) as file:
        dict(file.attrs), file.attrs.get("_nc3_strict"), list(file)
    with xr.open_datatree(io.BytesIO(raw), engine="h5netcdf") as opened:
        tree = opened.load()
    attrs = tree[_GROUP].attrs
    if (found := int(attrs["format_version"])) > VERSION:
        raise InputError(
            f"{name}: has format {found}, and this bayescr reads {VERSION}. Upgrade it."
        )

    def text(key: str) -> bytes:
        return np.asarray(tree[_GROUP][key]).tobytes()

    saved = AsSaved(format_1=True)
    if found > 1:
        priors = {key: _prior(entry) for key, entry in json.loads(text("priors_json")).items()}
        saved = AsSaved(priors, int(attrs["first_format"]) == 1, tuple(json.loads(attrs["faults"])))
    if "attached" in attrs:
        entries = json.loads(attrs["attached"]).items()
        offsets = {name: Offsets(**{k: tuple(v) for k, v in own.items()}) for name, own in entries}
        saved = replace(saved, attached=offsets)
    with quiet():  # The warnings were given when it was made.
        data = read_histories(text("data_csv"), name)
    notes = tuple(json.loads(attrs.get("notes", "[]")))
    origin = replace(data.origin, notes=notes, seen_once=float(attrs.get("seen_once", 0)))
    with blaming(name):
        model_file, saved = as_it_was(text("model_toml").decode(), saved)
    return SavedFit(name, tree.drop_nodes(_GROUP), replace(data, origin=origin), model_file, saved)


def result_of(file: SavedFit, model: BoundModel) -> Posterior | Maximum:
    if saved_maximum.GROUP not in file.idata:
        return posterior_of(file, model)
    with _if_damaged(file.name):
        if (best := saved_maximum.from_tree(file.idata, model)) is None:
            raise InputError(f"{file.name}: its estimates are not those of its model and data.")
    return best


def posterior_of(file: SavedFit, model: BoundModel) -> Posterior:
    # Labels may be spelt otherwise now, as a term that has gained brackets is. The numbers decide.
    idata, stored = file.idata.copy(), file.idata["posterior"]
    with _if_damaged(file.name):
        draws, is_whole = _by_year(stored.to_dataset(), model)
        idata["posterior"] = draws.assign_coords(naming.coordinates(model))
        fit = Posterior(model, idata)
        if not (is_whole and _is_of_its_model(fit, stored)):
            raise InputError(f"{file.name}: its draws are not those of its model and priors.")
    return fit


def _by_year(draws: xr.Dataset, model: BoundModel) -> tuple[xr.Dataset, bool]:
    """Up to format 3, rows went by a time covariate's values. Those are worked out again by year.

    It also says whether the old and the new rows hold the same probabilities.
    """
    is_whole = True
    for name, parameter in model.parameters.items():
        dim = f"{name}_at"
        if (
            parameter.values.beside
            and name in draws
            and list(draws[dim].values) != parameter.labels()
        ):
            again = naming.posterior(model, naming.points_of(model, draws))
            old, draws = draws[name].values[0, :5], draws.drop_dims(dim)
            if name in again:
                draws[name] = again[name].variable
                apart = np.abs(old[:, :, None] - again[name].values[0, :5, None]).max(axis=0)
                is_whole &= max(apart.min(axis=0).max(), apart.min(axis=1).max()) < 1e-6
    return draws, is_whole


def _is_of_its_model(fit: Posterior, stored: Any) -> bool:
    """A draw is kept as it was sampled, as coefficients and as probabilities. They must agree."""
    model = fit.model
    again = naming.posterior(model, fit.points[None, :5])
    for name, part in model.coefficients.parts.items():
        is_named_alike = stored[f"{name}_term"].values.tolist() == part.design.names
        if not (is_named_alike or name in again or model.saved.faults):
            return False
    return all(
        np.allclose(values[0], fit.variable(str(name))[:5], rtol=1e-6, atol=1e-6)
        for name, values in again.items()
    )


@contextmanager
def _if_damaged(name: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # The HDF5 libraries have no one class of error for a damaged file.
        raise InputError(
            f"{name}: is not a whole fit saved by bayescr. If it was cut short, copy it again."
        ) from error


def open_saved(path: str | os.PathLike[str]) -> SavedFit:
    raw, name = read_bytes(path, limited=False), Path(path).name
    with _if_damaged(name):
        return _opened(raw, name)
