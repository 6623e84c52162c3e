"""A model as a plain `pymc.Model`."""

from functools import partial
from typing import Any

import pytensor.tensor as pt

from bayescr.compat import import_pymc
from bayescr.core import naming
from bayescr.core.model import BoundModel
from bayescr.errors import unknown
from bayescr.hmm import scan
from bayescr.priors import variables
from bayescr.pymc_backend.observed import observe

pm = import_pymc()
ENGINES = ("tape", "scan")


def build(model: BoundModel, engine: str) -> Any:
    if engine not in ENGINES:
        raise unknown("engine", engine, ENGINES)
    model.require_unknowns()
    coords = naming.coordinates(model)
    with pm.Model(coords=coords) as built:
        pieces = []
        for name, part in model.coefficients.parts.items():
            pieces.append(variables.to_pymc(part))
            if f"{name}_at" in coords:
                parameter = model.parameters[name]
                links, entries = parameter.links.around(parameter.entries)
                values = scan.probabilities(links, pieces[-1])[entries]
                pm.Deterministic(name, values, dims=f"{name}_at")
        observe(
            "histories",
            model.pooled,
            pt.concatenate(pieces),
            partial(_by_row, model, engine),
            (partial(scan.probabilities, model.links), model.links),
            dims=("animal", "occasion"),
        )
    return built


def _by_row(model: BoundModel, engine: str, beta: Any) -> Any:
    """The log-likelihood of one animal of each row of the data."""
    pooled, likelihood = model.pooled, model.likelihood
    if engine == "scan":
        values = scan.probabilities(model.links, beta)
        each = scan.log_likelihoods(pooled.hmm, values, pooled.distinct, pooled.distinct.events)
        return each[pooled.history] / model.c_hat
    packed, pieces = likelihood.packed, likelihood.pieces.tocoo()
    from bayescr.pymc_backend.op import TapePieces

    logs = TapePieces()(beta, *packed)[pieces.col] * pieces.data
    return pt.zeros(pieces.shape[0])[pieces.row].inc(logs)[pooled.history]
