"""Put a model into a user's own PyMC model, with that model's tensors in its linear predictors."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
import xarray as xr

from bayescr.arrays import Array, as_word
from bayescr.compat import import_pymc
from bayescr.core.as_saved import Offsets
from bayescr.core.model import BoundModel
from bayescr.core.parameter import Parameter
from bayescr.design.formula import term_variables
from bayescr.design.syntax import bare
from bayescr.errors import InputError, listing, unknown
from bayescr.priors.declaring import DIMENSIONS, Declare
from bayescr.priors.stated import levels_named
from bayescr.pymc_backend.model import add_likelihood

pm = import_pymc()


@dataclass(frozen=True)
class _Added:
    """A tensor of the user's, with an axis for each of the `variables`."""

    key: str
    parameter: str
    variables: list[str]
    tensor: Any


def attach(
    model: BoundModel, name: str, offset: Any, covariates: Any, engine: str
) -> tuple[BoundModel, dict[str, Any]]:
    """The model as it was attached, and each parameter's probabilities as a tensor."""
    model.require_alone("attach()")
    current = pm.Model.get_context(error_if_none=False)
    if current is None:
        raise InputError("attach() adds to a PyMC model. Call it inside `with pm.Model():`.")
    if not (isinstance(name, str) and name) or _is_taken(current, name, model):
        raise InputError(
            f"attach() needs a name that no variable of the PyMC model starts with, not {name!r}."
        )
    added = [_added(model, key, tensor) for key, tensor in _by_name("offset", offset).items()]
    tensors = _by_name("covariates", covariates)
    model = model.attached(_offsets(model, added, list(tensors)))
    # All that can be refused is worked out first, so that an error leaves the PyMC model as it was.
    own = {
        key: _offset_graph(model, p, added, tensors)
        for key, p in model.parameters.items()
        if p.offsets
    }

    def with_offsets(key: str, coefficients: Any) -> Any:
        if key not in own:
            return coefficients
        constant, columns = own[key]
        values = constant + sum(column * coefficients[k] for k, column in columns.items())
        stored = Declare(key, f"{name}_")(pm.Deterministic, "_offset", values)
        return pt.concatenate([coefficients, stored])

    return model, add_likelihood(model, name, f"{name}_", engine, with_offsets)


def _is_taken(current: Any, name: str, model: BoundModel) -> bool:
    """Dimensions are shared by nested models, and variables are not."""
    endings = ["", *(f"_{key}{ending}" for key in model.parameters for ending in ("", *DIMENSIONS))]
    is_variable = any(current.name_for(name + ending) in current.named_vars for ending in endings)
    return is_variable or f"{name}_animal" in current.coords


def _by_name(what: str, given: Any) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise InputError(f"{what} must be a dict of tensors by name.")
    return {str(key): _tensor(f"{what}[{key!r}]", value) for key, value in (given or {}).items()}


def _tensor(what: str, value: Any) -> Any:
    if isinstance(value, pd.Series | pd.DataFrame | xr.DataArray):
        raise InputError(
            f"{what} is matched by position, and its labels would be passed over. Put it in "
            "order, and give its .to_numpy()."
        )
    try:
        tensor = pt.as_tensor(value)
    except (NotImplementedError, TypeError, ValueError):
        raise InputError(
            f"{what} must be a tensor or an array of numbers, not {value!r}."
        ) from None
    if isinstance(tensor, pt.TensorConstant) and not np.isfinite(tensor.data).all():
        raise InputError(f"{what} has a value that is missing or not finite. Fill it in.")
    return tensor.astype("float64")


def _added(model: BoundModel, key: str, tensor: Any) -> _Added:
    parameter = model.parameter(key.partition("[")[0].strip())
    levels = levels_named(key.strip())
    if parameter.design is None:
        raise InputError(f"offset[{key!r}]: every value of {parameter.name} is fixed.")
    if any(level is not None for level in levels.values()):
        raise InputError(
            f'offset[{key!r}]: name variables only, as "{parameter.name}[time, sex]", and put 0 '
            "where there is to be no offset."
        )
    variables = list(levels) or ["time"] * (tensor.ndim > 0)
    if (across := parameter.step.across) and across not in variables:
        raise InputError(
            f"offset[{key!r}]: the same offset on every share changes nothing. Give one for each "
            f'{across}, under "{parameter.name}[{across}]".'
        )
    return _Added(key, parameter.name, variables, tensor)


def _index_of(model: BoundModel, covariate: str) -> str:
    return "time" if covariate in model.grid.times else "id"


def _offsets(model: BoundModel, added: list[_Added], covariates: list[str]) -> dict[str, Offsets]:
    """Which variables each parameter's values must now go by."""
    found, designs = {}, {name: part.design for name, part in model.coefficients.parts.items()}
    numbers = {
        name
        for design in designs.values()
        for name in design.frame
        if design.frame[name].dtype != "category"
        and (name in model.grid.times or name in model.data.covariates)
    }
    if odd := [name for name in covariates if name not in numbers]:
        raise unknown("numeric covariate of the formulas", odd[0], sorted(numbers), "covariates")
    if both := set(covariates) & {year.name for year in model.grid.unknown_years}:
        raise InputError(f"covariates: {both.pop()} is imputed already. Leave it out of missing=.")
    for name, design in designs.items():
        own = [each for each in added if each.parameter == name]
        used = [covariate for covariate in covariates if covariate in design.frame]
        pieces = {bare(part.text): part.variables for part in design.columns}
        variables = [
            variable
            for each in own
            for text in each.variables
            for variable in pieces.get(bare(text), [text])
        ]
        if used:
            variables += [*design.frame, *(_index_of(model, covariate) for covariate in used)]
        if both := set(used) & set(term_variables(design.formula.offsets)):
            raise InputError(
                f"covariates: {both.pop()} is in offset(). Give the tensor as offset=."
            )
        for term in design.formula.random:
            if set(used) & set(term.variables):
                raise InputError(
                    f"covariates: the random term {term.name} cannot take a tensor. Make those "
                    "effects in your own model, and give them as an offset."
                )
        if own or used:
            keys = tuple(each.key for each in own)
            found[name] = Offsets(tuple(dict.fromkeys(variables)), keys, tuple(used))
    return found


def _axis(model: BoundModel, parameter: Parameter, frame: pd.DataFrame, name: str) -> list[str]:
    """A variable's levels in the order that a tensor has them."""
    data = model.data
    if name == "time":  # An initial step also acts on the last occasion, and an emission on all.
        occasions = [as_word(label) for label in parameter.occasions(data)]
        is_enough = {as_word(label) for label in frame[name].unique()} <= set(occasions)
        return occasions if is_enough else [as_word(label) for label in data.occasions]
    if name == "id":
        ids = (
            data.covariates["id"].unique()
            if "id" in data.covariates
            else range(1, len(data.counts) + 1)
        )
        return [as_word(label) for label in ids]
    if frame[name].dtype == "category":
        return [as_word(level) for level in frame[name].cat.categories]
    return [as_word(level) for level in np.unique(frame[name])]


def _at_rows(what: str, tensor: Any, axes: Mapping[str, list[str]], rows: pd.DataFrame) -> Any:
    """A tensor's element for each of the rows."""
    wanted = tuple(map(len, axes.values()))
    shape = tuple(map(int, pytensor.function([], tensor.shape, mode="FAST_COMPILE")()))
    if shape != wanted:
        order = "; ".join(f"{name} = {listing(levels, 6)}" for name, levels in axes.items())
        raise InputError(
            f"{what} has shape {shape}, but needs {wanted}, for {order}. For an offset by other "
            'variables, name them in its key, as "phi[sex]", "phi[time, sex]" or "phi[id]".'
        )
    places: list[Array] = []
    for name, levels in axes.items():
        number, values = pd.factorize(rows[name])
        places.append(pd.Index(levels).get_indexer([as_word(value) for value in values])[number])
    return pt.specify_shape(tensor, wanted)[tuple(places)] if places else tensor


def _offset_graph(
    model: BoundModel, parameter: Parameter, added: list[_Added], covariates: Mapping[str, Any]
) -> tuple[Any, dict[int, Any]]:
    """A parameter's offsets are the first, plus each of the columns times that coefficient."""
    design, offsets = parameter.design, parameter.offsets
    assert design is not None
    assert offsets is not None
    rows, constant = parameter.offset_rows, pt.zeros(len(parameter.offset_rows))
    for each in added:
        if each.parameter == parameter.name:
            every = design.with_expressions(parameter.values.frame, each.variables)
            axes = {name: _axis(model, parameter, every, name) for name in each.variables}
            own = design.with_expressions(rows, each.variables)
            constant += _at_rows(f"offset[{each.key!r}]", each.tensor, axes, own)

    tensors = {}
    for name in offsets.covariates:
        axes = (
            {"id": _axis(model, parameter, rows, "id")}
            if _index_of(model, name) == "id"
            else {"time": [as_word(label) for label in model.grid.times.index]}
        )
        tensors[name] = _at_rows(f"covariates[{name!r}]", covariates[name], axes, rows)
    changed = {
        part: column.graph(rows, tensors, pt)
        for part, column in design.columns.items()
        if set(part.variables) & set(tensors)
    }
    columns = {}
    if changed:
        as_given = design.encode(rows).toarray()
        others = design.encode_all(rows, dict.fromkeys(changed, np.ones((len(rows), 1))))
        for block in design.blocks:
            if factors := [changed[part] for part in block.term if part in changed]:
                for k in design.coefficients_of(block):
                    rest = others[:, [design.kept[k]]].toarray()[:, 0]
                    columns[int(k)] = pt.mul(rest, *factors) - as_given[:, k]
    return constant, columns
