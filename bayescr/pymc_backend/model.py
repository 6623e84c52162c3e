"""A model as a plain `pymc.Model`, or as part of one."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.traversal import explicit_graph_inputs
from pytensor.raise_op import CheckAndRaise

from bayescr.arrays import Array
from bayescr.compat import import_pymc
from bayescr.core import naming
from bayescr.core.model import BoundModel
from bayescr.errors import InputError
from bayescr.hmm import scan
from bayescr.hmm.links import Links
from bayescr.priors import size, variables
from bayescr.pymc_backend.observed import Animals, as_vector, observe, require_engine

pm = import_pymc()
_ROUNDING = 1e-8


def build(model: BoundModel, engine: str) -> Any:
    model.require_alone("build()")
    with pm.Model(model=None) as built:
        add_likelihood(model, "histories", "", engine, lambda name, own: own)
    return built


def add_coefficients(model: BoundModel, prefix: str) -> dict[str, Any]:
    """Add the priors to the current PyMC model, and return each parameter's coefficients."""
    model.require_unknowns()
    if size.stated(model.options.priors):
        raise InputError(
            "N is summed out of the PyMC model under its usual prior, and only fit() can apply "
            "another. Leave N out of priors."
        )
    coords = naming.coordinates(model)
    pm.modelcontext(None).add_coords({prefix + dim: labels for dim, labels in coords.items()})
    parts, graphs = model.coefficients.parts, dict[int, Any]()
    return {name: variables.to_pymc(part, prefix, graphs) for name, part in parts.items()}


def add_likelihood(
    model: BoundModel, name: str, prefix: str, engine: str, with_offsets: Callable[[str, Any], Any]
) -> dict[str, Any]:
    """Add all the variables to the current PyMC model. Returns each parameter's table of values.

    `with_offsets` takes a parameter's name and coefficients, and gives its whole part of beta.
    """
    require_engine(engine)
    current = pm.modelcontext(None)
    pieces = {key: with_offsets(key, own) for key, own in add_coefficients(model, prefix).items()}
    beta, tables, names, pairs = pt.concatenate(list(pieces.values())), {}, [], []
    for key, parameter in model.parameters.items():
        links, entries = parameter.links.around(parameter.entries)
        values = tables[key] = scan.probabilities(links, pieces.get(key))[entries]
        if key in pieces and parameter.is_stored:
            tables[key] = pm.Deterministic(prefix + key, values, dims=f"{prefix}{key}_at")
            names.append(tables[key].name)
            pairs += [tables[key], values]

    animals, dims = Animals(model.pooled, model.c_hat), (f"{prefix}animal", f"{prefix}occasion")
    labels = [np.arange(1, len(animals.row) + 1), list(model.data.occasions)]
    current.add_coords(dict(zip(dims, labels, strict=True)))
    observe(
        name,
        animals,
        [beta, *pairs, np.zeros(model.data.n_occasions)],
        logp=partial(_logp, model.tempered(1.0), animals, engine, names),
        random=partial(_random, model.links, animals, names),
        observed=animals.events,
        dims=dims,
    )
    return tables


def _was_replaced(name: str) -> str:
    """The likelihood is made from beta, so `pm.do` on a probability would change nothing.

    The histories therefore also take each named probability, paired with what it was made from.
    """
    return (
        f"{name} is worked out from the coefficients, so setting it cannot change the histories. "
        f"Set {name}_coef, or make the model with fixed=, or use simulate()."
    )


def _unless_replaced(beta: Any, names: list[str], pairs: Sequence[Any]) -> Any:
    for name, named, values in zip(names, pairs[::2], pairs[1::2], strict=True):
        # nutpie loses the message of an error in a graph, so what can be seen now is said now.
        if set(explicit_graph_inputs([values])) - set(explicit_graph_inputs([named])):
            raise InputError(_was_replaced(name))
        # If nothing was replaced, PyTensor sees that the two are the same, and drops this.
        is_same = ~pt.any(pt.abs(named - values) > _ROUNDING)
        beta = CheckAndRaise(InputError, _was_replaced(name))(beta, is_same)
    return beta


def _by_scan(links: Links, animals: Animals, beta: Any, *_: Any) -> Any:
    return animals.by_scan(scan.probabilities(links, beta))


def _logp(
    model: BoundModel,
    animals: Animals,
    engine: str,
    names: list[str],
    value: Any,
    beta: Any,
    *rest: Any,
) -> Any:
    beta = _unless_replaced(as_vector(beta), names, rest[:-1])
    if engine == "scan" or not animals.are(value):  # A tape knows the observed histories only.
        return animals.by_scan(scan.probabilities(model.links, beta), value)
    inputs = animals.on_tape(model.likelihood.packed, model.likelihood.pieces)
    from bayescr.pymc_backend.op import Each, Route

    return Each(Route(False, partial(_by_scan, model.links, animals)))(beta, *inputs)


def _random(
    links: Links,
    animals: Animals,
    names: list[str],
    beta: Array,
    *rest: Array,
    rng: Any = None,
    size: Any = None,
) -> Array:
    for name, named, values in zip(names, rest[:-1:2], rest[1::2], strict=True):
        if (np.abs(named - values) > _ROUNDING).any():
            raise InputError(_was_replaced(name))
    return animals.draw(beta, links, rng, size)
