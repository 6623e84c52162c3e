"""A model as a plain `pymc.Model`."""

from functools import partial
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayescr.builders.coefficients import Part
from bayescr.builders.model import Model
from bayescr.compat import import_pymc
from bayescr.design.per_unit import PerUnit
from bayescr.errors import unknown
from bayescr.hmm import scan
from bayescr.hmm.layout import NEAR_ONE
from bayescr.inference import naming
from bayescr.inference.distribution import observe

pm = import_pymc()
ENGINES = ("tape", "scan")


def build(model: Model, engine: str) -> Any:
    if engine not in ENGINES:
        raise unknown("engine", engine, ENGINES)
    model._require_unknowns()
    coords = naming.coordinates(model)
    with pm.Model(coords=coords) as built:
        pieces = []
        for name, part in model._coefficients.parts.items():
            pieces.append(_coefficients(part))
            if f"{name}_at" in coords:
                links, entries = (p := model._parameters[name]).links.around(p.entries)
                values = scan.probabilities(links, pieces[-1])[entries]
                pm.Deterministic(name, values, dims=f"{name}_at")
        observe(
            "histories",
            model._pooled,
            pt.concatenate(pieces),
            partial(_by_row, model, engine),
            (partial(scan.probabilities, model._links), model._links),
            dims=("animal", "occasion"),
        )
    return built


def _per_unit(carry: PerUnit, gamma: Any) -> tuple[Any, Any]:
    """As graphs: ``carry(gamma)``, and the stretch at typical survival."""
    logits = (carry.anchors * gamma).sum(axis=1)
    logged = -pt.softplus(-pt.minimum(logits, NEAR_ONE)) / carry.interval
    per_unit = logged - pt.log1mexp(logged) + pt.maximum(logits - NEAR_ONE, 0)
    typical = pt.minimum((carry.typical * gamma).sum(), NEAR_ONE)
    dying = -pt.expm1(-pt.softplus(-typical) / carry.interval)
    beta = gamma + (carry.spread.T * (per_unit - logits)).sum(axis=1)
    return beta, pt.sigmoid(-typical) / carry.interval / dying


def _coefficients(part: Part) -> Any:
    def named(make: Any, ending: str, *args: Any, **options: Any) -> Any:
        return make(
            part.name + ending, *args, dims=part.name + naming.DIMENSIONS[ending], **options
        )

    z = named(pm.Normal, "_z")
    fixed = part.prior.mean + (part.prior.root * z).sum(axis=1)
    stretch = 1.0
    if part.prior.per_unit:
        fixed, stretch = _per_unit(part.prior.per_unit, fixed)
    fixed = named(pm.Deterministic, "_coef", fixed)
    if not part.effects:
        return fixed
    of_sds, of_effects = naming.slope_scales(part)
    scales = np.array(part.prior.scales) / of_sds
    if any(part.prior.stretched):
        scales = pt.where(np.array(part.prior.stretched), stretch, 1.0) * scales
    sd = named(pm.HalfNormal, "_sd", scales)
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


def _by_row(model: Model, engine: str, beta: Any) -> Any:
    """The log-likelihood of one animal of each row of the data."""
    pooled, likelihood = model._pooled, model._likelihood
    if engine == "scan":
        values = scan.probabilities(model._links, beta)
        each = scan.log_likelihoods(pooled.hmm, values, pooled.distinct, pooled.distinct.events)
        return each[pooled.history]
    packed, pieces = likelihood.packed, likelihood.pieces.tocoo()
    from bayescr.hmm.op import TapePieces

    logs = TapePieces()(beta, *packed)[pieces.col] * pieces.data
    return pt.zeros(pieces.shape[0])[pieces.row].inc(logs)[pooled.history]
