"""Find priors that hold a fit well away from what the data say.

The posterior alone cannot tell: under a tight prior it looks the same whether the data agree or
object. So each prior in turn is made very weak, and the mode is found again. If the data then fit
better than chance allows for that many coefficients, they are in conflict with that prior.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import chdtri

from bayescr.analysis.stand_in import normal_stand_in
from bayescr.arrays import Array
from bayescr.core.model import BoundModel
from bayescr.design import linear
from bayescr.design.matrix import Design
from bayescr.inference.surface import minimise
from bayescr.priors.per_unit import stretch
from bayescr.priors.random_effects import IndependentEffects
from bayescr.priors.stated import is_on_levels
from bayescr.priors.terms import terms_of

LEVEL = 0.01
_WEAKER = 4.0
"""How many times wider than the default a very weak prior is."""
LEAST_MOVE = 0.005
"""A probability that changes by less has not been moved, as from 0.9995 to 1."""
_MOST_LEVELS = 200
_SHRINKING = (0.5, 0.25, 0.1)
"""A few random effects can take up what a prior forbids, so their sd is tried at these shares."""


@dataclass(frozen=True)
class Mode:
    """The highest point of a posterior, for given sds of the random effects."""

    point: Array
    beta: Array
    sds: Array
    """For each coefficient its random term's sd, or 0."""
    deviance: float
    marginal: float
    """The deviance with the random effects roughly integrated out, and the prior on their sds."""
    height: float
    """The same with the other priors too. Lower is better."""


@dataclass(frozen=True)
class Conflict:
    """The mode as it is `held` by the prior under `key`, and as it is when `freed` of it."""

    key: str
    gain: float
    """How much lower the deviance is once freed."""
    held: Mode
    freed: Mode


class _Modes:
    """The posterior with the random effects' sds given, since that leaves it a mode."""

    def __init__(self, model: BoundModel, points: Array) -> None:
        self.model, coefficients = model, model.coefficients
        self._sds, self._scales = np.zeros(coefficients.size), np.ones(coefficients.size)
        self._few = [e for e in coefficients.effects if len(e.block.levels) <= _MOST_LEVELS]
        for effects in coefficients.effects:
            self._sds[effects.span] = effects.sd.value(points).mean()
            self._scales[effects.span] = np.mean(effects.sd.scale(points))
        # A posterior with two modes has none at its mean, so this starts from a draw.
        self._mean, self._loadings, self._start = normal_stand_in(model, points)
        # A missing year's value takes the idle coordinate of one of its products.
        self._slots = {each.value.at: each.target for each in coefficients.products}
        self._start = self._start.copy()
        self._start[list(self._slots.values())] = points[0, list(self._slots)]
        self._information = np.zeros(coefficients.size)
        nothing = np.zeros((coefficients.size, 0))
        self.as_sampled = self._mode(nothing, self._sds)
        self._start = self.as_sampled.point
        for effects in self._few:
            for i in range(effects.span.start, effects.span.stop):
                self._information[i] = self._curvature(i, 1e-3 * self._sds[i])
        self.held = self.best(nothing)

    def _curvature(self, i: int, step: float) -> float:
        shift = step * (np.arange(len(self._sds)) == i)
        low, high = (self.model.likelihood(self.as_sampled.beta + s)[1][i] for s in (-shift, shift))
        return max((low - high) / (2 * step), 0.0)

    def best(self, freedom: Array) -> Mode:
        """The mode with further standard normals that move the coefficients by `freedom`."""
        best = self._mode(freedom, self._sds)
        for effects in self._few:
            sds = best.sds
            for share in _SHRINKING:
                smaller = sds.copy()
                smaller[effects.span] *= share
                if (trial := self._mode(freedom, smaller)).height >= best.height:
                    break
                best = trial
        return best

    def wider(self, effects: IndependentEffects) -> Mode:
        """The mode with a much larger sd of one random term."""
        sds = self._sds.copy()
        sds[effects.span] = max(_WEAKER * sds[effects.span.start], 1.0)
        return self._mode(np.zeros((len(sds), 0)), sds)

    def _mode(self, freedom: Array, sds: Array) -> Mode:
        coefficients, size = self.model.coefficients, len(sds)
        own = self._loadings + sparse.diags_array(sds)
        loadings = sparse.hstack([own, sparse.csr_array(freedom)], format="csr")
        transposed, per_unit = sparse.csr_array(loadings.T), coefficients.per_unit

        def beta_at(z: Array) -> Array:
            beta = per_unit(self._mean + loadings @ z)
            for each in coefficients.products:
                beta[each.target] = beta[each.slope] * z[self._slots[each.value.at]]
            return beta

        def objective(z: Array) -> tuple[float, Array]:
            beta, by_z = beta_at(z), z.copy()
            value, gradient = self.model.likelihood(beta)
            for each in coefficients.products:
                slot = self._slots[each.value.at]
                by_z[slot] -= gradient[each.target] * beta[each.slope]
                gradient[each.slope] += gradient[each.target] * z[slot]
            by_z -= transposed @ per_unit.pullback(self._mean + loadings @ z, gradient)
            return float(z @ z) / 2 - value, by_z

        start = np.append(self._start, np.zeros(loadings.shape[1] - size))
        point = minimise(objective, start, self.model.data.n_animals, 1e-3)
        beta, effects = beta_at(point), point[:size][sds > 0]
        deviance = -2 * self.model.likelihood(beta)[0]
        # Laplace's approximation, taking the levels as independent.
        volume = np.log1p(sds**2 * self._information).sum()
        of_sds = sum(_penalty(each, (sds / self._scales)[each.span.start]) for each in self._few)
        marginal = deviance + effects @ effects + volume + of_sds
        return Mode(
            point, beta, sds, deviance, marginal, marginal + point @ point - effects @ effects
        )


def _penalty(effects: IndependentEffects, coordinate: float) -> float:
    """Minus twice the log prior of their sd."""
    return -2 * float(effects.sd.log_density(np.full((1, effects.sd.at + 1), coordinate))[0])


def _is_pressed(effects: IndependentEffects, is_chosen: bool, points: Array) -> bool:
    """A posterior well inside the prior of an sd is not held down by it."""
    limit = 0.6 if is_chosen else 2.5
    if effects.sd.stated:
        limit = effects.sd.stated.quantiles(0.45).item()  # Where 0.6 is in a half-normal.
    return bool(points[:, effects.sd.at].mean() > limit)


def _apart_from_the_rest(design: Design, own: Array, others: list[Array]) -> Array:
    """Coefficients x effects: changes of about 1 in the logits that the `others` cannot make.

    Beside a term that is nearly the same, that takes far larger coefficients than the default has.
    """
    columns, rest = design.compressed[:, design.kept], np.hstack([own[:, :0], *others])
    apart = own - rest @ linear.regress(columns @ rest, columns @ own)
    sizes = np.linalg.norm(columns @ apart, axis=0) / np.sqrt(len(design.frame))
    return apart[:, sizes > 1e-7] / sizes[sizes > 1e-7] / np.sqrt(own.shape[1])


def _freedoms(model: BoundModel) -> dict[str, tuple[Array, int]]:
    """For each prior on a term that is not random: coefficients x changes, and its effects."""
    coefficients, found = model.coefficients, {}
    for name, part in coefficients.parts.items():
        predictor = model.parameters[name].predictor
        assert predictor is not None
        shared = terms_of(predictor, coefficients.chosen, "usual values")
        design, named, chosen, terms = part.design, shared.named, shared.chosen, shared.directions
        per_unit = float(stretch(np.zeros(()), model.parameters[name].typical_interval))
        for key, term in named.items():
            if term in terms and (changes := terms[term].default).size:
                n_effects = changes.shape[1]
                if term not in (*chosen, *shared.levels, "Intercept") and design.frequencies:
                    others = [terms[t].default for t in terms if t not in (*chosen, term)]
                    changes = np.hstack([changes, _apart_from_the_rest(design, changes, others)])
                is_carried = part.common.prior.per_unit and term not in chosen
                freedom = np.zeros((coefficients.size, changes.shape[1]))
                freedom[part.common.span] = changes * _WEAKER * (1 if is_carried else per_unit)
                found[key] = freedom, n_effects
    return found


def _is_moved(model: BoundModel, held: Mode, freed: Mode) -> bool:
    """Whether some probability changes, or that of a typical year or group does."""
    ends = np.column_stack([held.beta, freed.beta])
    for name, part in model.coefficients.parts.items():
        parameter = model.parameters[name]
        links = parameter.typical
        for beta in (ends, ends * (held.sds == 0)[:, None]):
            if np.ptp(links(beta[part.span]), axis=1).max() > LEAST_MOVE:
                return True
    return False


def _is_of_levels(model: BoundModel, key: str) -> bool:
    """Levels have independent priors, so one may be in conflict while the many others hide it."""
    return key in model.coefficients.chosen and is_on_levels(key, model.coefficients.chosen[key])


def _hardest_held(model: BoundModel, held: Mode, freed: Mode, freedom: Array) -> Array:
    """The column of `freedom` that gains the most: its gradient, times how far it moves."""
    gains = (model.likelihood(held.beta)[1] @ freedom) * freed.point[len(held.point) :]
    return freedom[:, [np.argmax(gains)]]


def find_conflicts(model: BoundModel, points: Array) -> list[Conflict]:
    """The priors in conflict with the data, the worst first, given the sampler's points."""
    coefficients, modes, found = model.coefficients, _Modes(model, points), []
    held, freedoms = modes.held, _freedoms(model)
    # Most fits gain so little from freeing everything that no single prior can matter.
    all_freed = modes.best(np.hstack([freedom for freedom, _ in freedoms.values()]))
    if held.marginal - all_freed.marginal > chdtri(1, LEVEL):
        for key, (freedom, n_effects) in freedoms.items():
            freed = modes.best(freedom)
            if (gain := held.marginal - freed.marginal) > chdtri(n_effects, LEVEL):
                found.append(Conflict(key, gain, held, freed))
            elif _is_of_levels(model, key) and gain > (limit := chdtri(1, LEVEL / n_effects)):
                freed = modes.best(_hardest_held(model, held, freed, freedom))
                if (gain := held.marginal - freed.marginal) > limit:
                    found.append(Conflict(key, gain, held, freed))
    for effects in coefficients.effects:
        if _is_pressed(effects, effects.key in coefficients.chosen, points):
            held, freed = modes.as_sampled, modes.wider(effects)
            gain = held.deviance - freed.deviance
            if gain > chdtri(len(effects.block.levels), LEVEL):
                found.append(Conflict(effects.key, gain, held, freed))
    moved = [conflict for conflict in found if _is_moved(model, conflict.held, conflict.freed)]
    return sorted(moved, key=lambda conflict: -conflict.gain)
