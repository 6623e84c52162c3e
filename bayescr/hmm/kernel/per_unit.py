"""The map of `priors.per_unit`, from survival over a typical interval to that per unit of time."""

import math

from bayescr.arrays import Array
from bayescr.hmm.kernel import unpacking
from bayescr.hmm.kernel.compiling import fused
from bayescr.hmm.kernel.vectors import add_multiple, dot
from bayescr.hmm.layout import NEAR_ONE, PackedPrior, UnitMap


@fused
def _g(x: float, interval: float) -> tuple[float, float, float]:
    """g(x), its derivative (the stretch), and the derivative of the stretch's logarithm."""
    if x > NEAR_ONE:
        return x + math.log(interval), 1.0, 0.0
    logged = (min(x, 0.0) - math.log1p(math.exp(-abs(x)))) / interval
    dying, dying_in_interval = -math.expm1(logged), 1.0 / (1.0 + math.exp(x))
    stretch = dying_in_interval / interval / dying
    return logged - math.log(dying), stretch, (1.0 - dying) * stretch - (1.0 - dying_in_interval)


@fused
def _numbers(prior: PackedPrior, unit_map: UnitMap) -> tuple[float, Array, Array, Array]:
    """The interval, typical, anchors and spread. The last two are anchors x size, by rows."""
    numbers = prior.unit_numbers[unit_map.numbers_at :]
    anchors_at = 1 + unit_map.size
    spread_at = anchors_at + unit_map.n_anchors * unit_map.size
    return numbers[0], numbers[1:], numbers[anchors_at:], numbers[spread_at:]


@fused
def to_unit(prior: PackedPrior, gamma: Array, beta: Array, stretches: Array) -> None:
    """``beta += spread' (g(x) - x)`` with ``x = anchors gamma``, and each map's typical stretch."""
    for j in range(unpacking.n_unit_maps(prior)):
        unit_map = unpacking.unit_map(prior, j)
        interval, typical, anchors, spread = _numbers(prior, unit_map)
        size, own = unit_map.size, slice(unit_map.first, unit_map.first + unit_map.size)
        _, stretches[j], _ = _g(dot(gamma[own], typical), interval)
        for a in range(unit_map.n_anchors):
            x = dot(gamma[own], anchors[a * size :])
            per_unit, _, _ = _g(x, interval)
            add_multiple(beta[own], spread[a * size :], per_unit - x)


@fused
def add_adjoint(
    prior: PackedPrior,
    gamma: Array,
    beta_adjoint: Array,
    log_stretch_adjoint: Array,
    gamma_adjoint: Array,
) -> None:
    """The reverse of `to_unit`. `gamma_adjoint` starts as `beta_adjoint`."""
    for j in range(unpacking.n_unit_maps(prior)):
        unit_map = unpacking.unit_map(prior, j)
        interval, typical, anchors, spread = _numbers(prior, unit_map)
        size, own = unit_map.size, slice(unit_map.first, unit_map.first + unit_map.size)
        _, _, bend = _g(dot(gamma[own], typical), interval)
        add_multiple(gamma_adjoint[own], typical, log_stretch_adjoint[j] * bend)
        for a in range(unit_map.n_anchors):
            _, stretch, _ = _g(dot(gamma[own], anchors[a * size :]), interval)
            along = dot(beta_adjoint[own], spread[a * size :])
            add_multiple(gamma_adjoint[own], anchors[a * size :], (stretch - 1.0) * along)
