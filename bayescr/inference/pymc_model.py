"""A model as a plain `pymc.Model`."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Constant

from bayescr.arrays import Array
from bayescr.builders.coefficients import Part
from bayescr.builders.model import Model
from bayescr.compat import import_pymc
from bayescr.errors import InputError, unknown
from bayescr.hmm import scan
from bayescr.inference import naming

pm = import_pymc()
ENGINES = ("tape", "scan")


def build(model: Model, engine: str) -> Any:
    if engine not in ENGINES:
        raise unknown("engine", engine, ENGINES)
    if not model._coefficients.size:
        raise InputError("Every value of this model is fixed, so there is nothing to estimate.")
    coords = naming.coordinates(model)
    with pm.Model(coords=coords) as built:
        pieces = []
        for name, part in model._coefficients.parts.items():
            pieces.append(_coefficients(part))
            if f"{name}_at" in coords:
                links, entries = (p := model._parameters[name]).links.around(p.entries)
                values = scan.probabilities(links, pieces[-1])[entries]
                pm.Deterministic(name, values, dims=f"{name}_at")
        _histories(model, built, pt.concatenate(pieces), engine)
    return built


def _coefficients(part: Part) -> Any:
    def named(make: Any, ending: str, *args: Any, **options: Any) -> Any:
        return make(
            part.name + ending, *args, dims=part.name + naming.DIMENSIONS[ending], **options
        )

    z = named(pm.Normal, "_z")
    fixed = named(pm.Deterministic, "_coef", part.prior.mean + (part.prior.root * z).sum(axis=1))
    if not part.effects:
        return fixed
    of_sds, of_effects = naming.slope_scales(part)
    sd = named(pm.HalfNormal, "_sd", np.array([e.scale for e in part.effects]) / of_sds)
    if any(effects.rho_at for effects in part.effects):
        rho = 2 * named(pm.Beta, "_rho_unit", 2, 2) - 1
        rho = named(pm.Deterministic, "_rho", rho)
    shocks, pieces, n_rho = named(pm.Normal, "_effect_z"), [], 0
    for k, effects in enumerate(part.effects):
        own = shocks[effects.span.start - part.fixed.stop : effects.span.stop - part.fixed.stop]
        if effects.rho_at:
            level = np.arange(len(effects.block.levels))
            lag = level[:, None] - level
            powers = pt.cumprod(pt.concatenate([[1.0], pt.full(len(level) - 1, rho[n_rho])]))
            own = own * pt.where(level > 0, pt.sqrt(1 - rho[n_rho] ** 2), 1)
            own, n_rho = (powers[lag.clip(0)] * (lag >= 0) * own).sum(axis=1), n_rho + 1
        pieces.append(sd[k] * own)
    effect = named(pm.Deterministic, "_effect", pt.concatenate(pieces))
    return pt.concatenate([fixed, effect * of_effects])


def _histories(model: Model, built: Any, beta: Any, engine: str) -> None:
    """Add the observed variable. Its rows are animals, so that leaving one out means an animal."""
    data, likelihood = model.data, model._likelihood
    whole = data.counts.dtype.kind == "i"
    rows = np.repeat(np.arange(len(data.counts)), data.counts if whole else 1)
    observed, weight = data.events[rows].astype(np.int64), 1.0 if whole else data.counts

    def pooled(beta: Any) -> Any:
        if engine == "scan":
            values, distinct = scan.probabilities(model._links, beta), likelihood.sightings
            return scan.log_likelihoods(model._chain, values, distinct, distinct.events)
        packed = likelihood.packed
        from bayescr.hmm.op import TapePieces

        pieces = likelihood.tape.pieces.tocoo()
        logs = TapePieces()(beta, *packed)[pieces.col] * pieces.data
        return pt.zeros(pieces.shape[0])[pieces.row].inc(logs)

    def logp(value: Any, beta: Any, _: Any) -> Any:
        beta = beta.squeeze(tuple(range(beta.ndim - 1)))
        if isinstance(value, Constant) and np.array_equal(value.data, observed):
            return pooled(beta)[likelihood.history[rows]] * weight
        # The tape knows the model's own histories only.
        animals = model._sightings(data).take(rows)
        values = scan.probabilities(model._links, beta)
        return scan.log_likelihoods(model._chain, values, animals, value) * weight

    def random(beta: Array, _: Array, rng: Any = None, size: Any = None) -> Array:
        vectors = beta.reshape(-1, beta.shape[-1])
        count = int(np.prod(size or len(rows))) // len(rows)
        draws = [
            model._draw(model._links(vectors[i % len(vectors)]), rng).events for i in range(count)
        ]
        return np.reshape(draws, (*(size or [len(rows)]), -1)).astype(np.int64)

    built.add_coords({"animal": np.arange(1, len(rows) + 1), "occasion": list(data.occasions)})
    pm.CustomDist(
        "histories",
        beta,
        np.zeros(data.n_occasions),
        logp=logp,
        random=random,
        signature="(c),(k)->(k)",
        dtype="int64",
        observed=observed,
        dims=("animal", "occasion"),
    )
