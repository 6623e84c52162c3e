"""Find priors that hold a fit well away from what the data say.

The posterior alone cannot tell: under a tight prior it looks the same whether the data agree or
object. So each prior in turn is made very weak, and the mode is found again. If the data then fit
better than chance allows for that many coefficients, they are in conflict with that prior.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import chdtri

from bayescr.arrays import Array
from bayescr.builders.model import Model
from bayescr.builders.priors import keys
from bayescr.design import basis
from bayescr.design.per_unit import stretch
from bayescr.inference.surface import minimise

LEVEL = 0.01
_WEAKER = 4.0
"""How many times wider than the default a very weak prior is."""
LEAST_MOVE = 0.005
"""A probability that changes by less has not been moved, as from 0.9995 to 1."""


@dataclass(frozen=True)
class Pull:
    """The coefficients at the mode, `held` by the prior under `key` and `freed` of it."""

    key: str
    gain: float
    """How much lower the deviance is once freed."""
    held: Array
    freed: Array


class _Modes:
    """The posterior with each random effect's sd held at its mean, which leaves it a mode."""

    def __init__(self, model: Model, points: Array) -> None:
        self.model, coefficients = model, model._coefficients
        self.sds = np.zeros(coefficients.size)
        for effects in coefficients.effects:
            self.sds[effects.span] = coefficients.sd(effects, points).mean()
        self.root = sparse.csr_array(coefficients.root + sparse.diags_array(self.sds))
        # A posterior with two modes has none at its mean, so this starts from a draw.
        self.start = points[0, : coefficients.size]
        self.start, self.held, self.misfits = self.find(np.zeros((coefficients.size, 0)))

    def find(self, freedom: Array | sparse.csr_array) -> tuple[Array, Array, Array]:
        """The mode with further standard normals that move the coefficients by `freedom`.

        Returns the point, its coefficients, and its deviance without and with the random effects'.
        """
        coefficients, size = self.model._coefficients, self.model._coefficients.size
        root = sparse.hstack([self.root, sparse.csr_array(freedom)], format="csr")
        back = sparse.csr_array(root.T)
        carries = [(coefficients.parts[n].fixed, c) for n, c in coefficients.per_unit.items()]

        def both(x: Array) -> tuple[Array, Array]:
            gamma = coefficients.mean + root @ x
            beta = gamma.copy()
            for own, carry in carries:
                beta[own] = carry(gamma[own])
            return gamma, beta

        def objective(x: Array) -> tuple[float, Array]:
            gamma, beta = both(x)
            value, gradient = self.model._likelihood(beta)
            for own, carry in carries:
                gradient[own] = carry.pull_back(gamma[own], gradient[own])
            return float(x @ x) / 2 - value, x - back @ gradient

        start = np.append(self.start, np.zeros(root.shape[1] - size))
        point = minimise(objective, start, self.model.data.n_animals, 1e-3)
        beta, effects = both(point)[1], point[:size][self.sds > 0]
        return point, beta, -2 * self.model._likelihood(beta)[0] + np.array([0, effects @ effects])


def _freedoms(model: Model) -> dict[str, Array]:
    """For the prior of each term that is not random, coefficients x its effects."""
    coefficients, found = model._coefficients, {}
    for name, part in coefficients.parts.items():
        named = keys(name, part.design)
        terms = basis.directions(part.design, [named[k] for k in named if k in coefficients.chosen])
        per_unit = float(stretch(np.zeros(()), model._parameters[name].typical_interval))
        for key, term in named.items():
            if term in terms:
                is_carried = part.prior.per_unit and key not in coefficients.chosen
                found[key] = np.zeros((coefficients.size, terms[term].default.shape[1]))
                found[key][part.fixed] = (
                    terms[term].default * _WEAKER * (1 if is_carried else per_unit)
                )
    return found


def _is_moved(model: Model, held: Array, freed: Array) -> bool:
    for name, part in model._coefficients.parts.items():
        parameter = model._parameters[name]
        links = parameter.links.over(parameter.typical_interval)
        if np.abs(links(held[part.span]) - links(freed[part.span])).max() > LEAST_MOVE:
            return True
    return False


def find_pulls(model: Model, points: Array) -> list[Pull]:
    """The priors in conflict with the data, the worst first, given the sampler's points."""
    coefficients, modes, found = model._coefficients, _Modes(model, points), []

    def attempt(key: str, freedom: Array | sparse.csr_array, with_effects: bool) -> None:
        _, freed, misfits = modes.find(freedom)
        gain = float((modes.misfits - misfits)[int(with_effects)])
        if gain > chdtri(freedom.shape[1], LEVEL) and _is_moved(model, modes.held, freed):
            found.append(Pull(key, gain, modes.held, freed))

    freedoms = _freedoms(model)
    # Most fits gain so little from freeing everything that no single prior can matter.
    all_freed = modes.find(np.hstack(list(freedoms.values())))[2]
    if (modes.misfits - all_freed)[1] > chdtri(1, LEVEL):
        for key, freedom in freedoms.items():
            attempt(key, freedom, with_effects=True)
    for name, part in coefficients.parts.items():
        for effects in part.effects:
            key = f"{name}:{effects.block.term.name}"
            # A posterior well inside the prior of an sd is not held down by it.
            if key in coefficients.chosen and points[:, effects.sd_at].mean() > 0.6:
                wider = max(_WEAKER * modes.sds[effects.span.start], 1.0)
                freedom = sparse.eye_array(coefficients.size, format="csr")[:, effects.span] * wider
                attempt(key, freedom, with_effects=False)
    return sorted(found, key=lambda pull: -pull.gain)
