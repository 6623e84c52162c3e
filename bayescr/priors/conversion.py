"""Make a `Distribution` of what PyMC, PreliZ or a file gives, and refuse what is none."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from bayescr.arrays import Array
from bayescr.compat import import_pymc
from bayescr.errors import InputError, listing, unknown
from bayescr.priors.distributions import KNOWN, Distribution

_OP_NAMES = {
    "InvGamma": "InverseGamma",
    "WeibullBeta": "Weibull",
    "NegBinomial": "NegativeBinomial",
}
_LISTS = {("Dirichlet", "a"), ("Mixture", "w")}
_LISTS |= {("Interpolated", name) for name in KNOWN["Interpolated"][0]}
_OTHERWISE = "Any other density can be given as pm.Interpolated.dist(values, densities)."


def is_from_library(value: Any) -> bool:
    return type(value).__module__.partition(".")[0] in ("pytensor", "preliz")


def from_library(value: Any) -> Distribution:
    """From a PyMC ``.dist()`` or a distribution of PreliZ."""
    if type(value).__module__.startswith("preliz"):
        return usable(_from_preliz(value))
    if getattr(value, "name", None):
        raise InputError(
            f"{value.name} is a variable of a PyMC model. Give a distribution without a name, as "
            "pm.Beta.dist(8, 2). To share a variable with a model of your own, use model.attach()."
        )
    return usable(_from_pymc(value))


def _from_preliz(given: Any) -> Distribution:
    name, pm = type(given).__name__, import_pymc()
    if not given.is_frozen:
        raise InputError(f"this {name} has no parameters yet. Give it some, or use pz.maxent.")
    if name == "Dirichlet":
        return Distribution(name, {"a": np.asarray(given.alpha, float).tolist()})
    if not (hasattr(pm, name) and hasattr(given, "to_pymc")):
        raise InputError(f"PyMC has no {name}. {_OTHERWISE}")
    # Inside a `with pm.Model()` PreliZ would add to that model, which no other thread sees.
    with ThreadPoolExecutor(1) as elsewhere:
        return _from_pymc(elsewhere.submit(given.to_pymc).result())


def _from_pymc(variable: Any) -> Distribution:
    node = getattr(variable, "owner", None)
    if node is None or not hasattr(node.op, "ndim_supp"):
        raise InputError(f"this tensor is no distribution, as pm.Beta.dist(8, 2) is. {_OTHERWISE}")
    name = _name_of(node.op)
    if name == "Truncated":
        *inputs, lower, upper = node.inputs
        base = node.op.base_rv_op
        return _made(
            name, [_made(_name_of(base), base.dist_params(base.make_node(*inputs))), lower, upper]
        )
    if name == "Mixture":
        _, weights, *components = node.inputs
        return _made(name, [weights, _components(components)])
    return _made(name, node.op.dist_params(node))


def _name_of(op: Any) -> str:
    name = type(op).__name__.removesuffix("RV")
    if (name := _OP_NAMES.get(name, name)) not in KNOWN:
        raise InputError(
            f"{name} is not one of PyMC's proper continuous distributions. {_OTHERWISE}"
        )
    return name


def _made(name: str, values: Sequence[Any]) -> Distribution:
    """From the parameters as the graph has them."""
    names = KNOWN[name][0]
    values = values[1:] if name == "HalfNormal" else values[: len(names)]  # Its location is 0.
    arguments = {key: _plain(name, key, value) for key, value in zip(names, values, strict=True)}
    if name in ("Exponential", "Gamma"):  # The graph has the scale, and `dist` takes the rate.
        arguments[names[-1]] = float(f"{np.divide(1, arguments[names[-1]]):.15g}")
    return Distribution(name, arguments)


def _components(variables: list[Any]) -> list[Distribution]:
    """A mixture has a list of distributions, or one with a list of each argument."""
    if len(variables) > 1:
        return [_from_pymc(each) for each in variables]
    node = variables[0].owner
    columns = np.broadcast_arrays(*(np.ravel(_number(x)) for x in node.op.dist_params(node)))
    return [_made(_name_of(node.op), row) for row in zip(*columns, strict=True)]


def _plain(name: str, key: str, value: Any) -> Any:
    if isinstance(value, Distribution | list):
        return value
    numbers = np.asarray(value if np.isscalar(value) else _number(value), float)
    if (name, key) in _LISTS:
        return numbers.squeeze().tolist()
    if len(np.unique(numbers)) != 1:
        raise InputError(
            f"{key} has several values, but a prior is one distribution. Give each level its own "
            'under its own key, such as "phi[sex=F]".'
        )
    return float(numbers.flat[0])


def _number(variable: Any) -> Array:
    """The value of a graph of constants, without compiling it."""
    node = variable.owner
    if node is None and hasattr(variable, "data"):
        return np.asarray(variable.data)
    if node is None or hasattr(node.op, "ndim_supp"):
        raise InputError(
            "its parameters must be numbers, and not variables. For a prior with priors of its "
            "own, use a random effect, or model.attach() in a PyMC model."
        )
    outputs: list[list[Any]] = [[None] for _ in node.outputs]
    inputs = [_number(each) for each in node.inputs]
    if hasattr(node.op, "scalar_op") and type(node.op).__name__ == "Elemwise":
        return np.vectorize(node.op.scalar_op.impl)(*inputs)
    node.op.perform(node, inputs, outputs)
    return np.asarray(outputs[variable.index][0])


def as_entry(value: Any) -> Any:
    """A distribution in the types of TOML and JSON."""
    if isinstance(value, list):
        return [as_entry(each) for each in value]
    if not isinstance(value, Distribution):
        return value
    return {"distribution": value.name} | {k: as_entry(v) for k, v in value.arguments.items()}


def from_entry(entry: Mapping[str, Any]) -> Distribution:
    """The reverse of `as_entry`."""
    name = entry.get("distribution")
    if name not in KNOWN:
        raise unknown("distribution", name, KNOWN)
    names = KNOWN[name][0]
    if set(entry) != {"distribution", *names}:
        others = listing(key for key in entry if key != "distribution") or "none"
        raise InputError(f"{name} needs the keys {listing(names)}, but has {others}.")

    def argument(key: str) -> Any:
        if key == "dist":
            return from_entry(entry[key])
        if key == "comp_dists":
            return [from_entry(each) for each in entry[key]]
        return [float(x) for x in entry[key]] if (name, key) in _LISTS else float(entry[key])

    return Distribution(name, {key: argument(key) for key in names})


def usable(distribution: Distribution) -> Distribution:
    """The same, if its parameters are ones that it can have."""
    try:
        with np.errstate(all="ignore"):
            is_usable = _is_usable(distribution)
    except (ValueError, TypeError, ArithmeticError, IndexError):
        is_usable = False
    if not is_usable:
        raise InputError(
            f"{distribution} cannot be used: its parameters are impossible, or too extreme."
        )
    return distribution


def _is_usable(distribution: Distribution) -> bool:
    if distribution.name in ("Dirichlet", "Horseshoe"):
        numbers = np.ravel(list(distribution.arguments.values()))
        is_flat = np.ndim(distribution.arguments.get("a", [])) == 1
        return is_flat and len(numbers) > 1 and bool(((numbers > 0) & np.isfinite(numbers)).all())
    middle = np.median(distribution.draw((5,), np.random.default_rng(0)))
    return bool(np.isfinite(middle + distribution.log_density(np.array([middle]))).all())
