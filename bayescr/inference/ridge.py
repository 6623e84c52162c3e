"""How far each value can move while the fit stays as good as at its maximum.

A level direction does not say how far it leads. It ends where some probability reaches 0 or 1, and
it may carry one value across its whole range and another by a hair. So the values that such
directions touch are pushed this way and that, and the equally good points reached are kept.
"""

import numpy as np
from scipy import sparse

from bayescr.arrays import Array
from bayescr.hmm.links import N_CONSTANTS, Links, join
from bayescr.inference.redundancy import Redundancy
from bayescr.inference.surface import Objective, Surface, minimise

_AS_GOOD = 1e-4
"""How much of the log-likelihood a point may lack, and still count as on the ridge."""
_MOST_PUSHED = 200
"""Of a parameter with more values than this, a sample is pushed, and the rest follow."""


def _touched(surface: Surface, level: Redundancy, rng: np.random.Generator) -> tuple[Links, Array]:
    """The values that a level direction changes; for survival, over a typical interval."""
    pieces, entries, offset = [], [], N_CONSTANTS
    for name, part in surface.model.coefficients.parts.items():
        parameter = surface.model.parameters[name]
        gradients = parameter.links.logit_gradients(level.beta[part.span])[parameter.entries]
        own = rng.permutation(parameter.entries[level.affects(gradients, part.span)])
        pieces.append(parameter.typical)
        entries.append(offset + own[:_MOST_PUSHED])
        offset += len(parameter.position)
    return join(pieces).around(np.concatenate(entries))


def _weighted_sum(surface: Surface, links: Links, weights: Array) -> Objective:
    """``weights @ links(beta)``, with its gradient, at a point."""
    group, transposed = links.group, sparse.csr_array(links.matrix.T)
    share = np.maximum(links.share, 1e-300)[group]
    power = np.abs(links.power)[group]  # A rate f is pushed as f / (1 + f), which has an end.

    def at(point: Array) -> tuple[float, Array]:
        predictors = links.predictor(surface.beta(point))
        within = np.exp(predictors - np.logaddexp.reduceat(predictors, links.starts[:-1])[group])
        terms = weights * share * within**power
        by_log = terms * power
        by_predictor = by_log - within * np.bincount(group, by_log)[group]
        return float(terms.sum()), surface.pullback(point, transposed @ by_predictor)

    return at


def _inside(surface: Surface, near: Array) -> Array:
    """A point near the ridge and away from its ends, where logits are too large to come back."""

    def penalised(point: Array) -> tuple[float, Array]:
        value, gradient = surface.objective(point)
        return value + float(point @ point) / 18, gradient + point / 9

    return minimise(penalised, surface.start(near.clip(-3, 3)), surface.model.data.n_animals, 1e-4)


def _pushed(surface: Surface, aim: Objective, point: Array) -> Array:
    """Raise `aim`, ever more gently, so that the point ends where the ridge does."""
    animals = surface.model.data.n_animals
    for force in np.sqrt(animals) * np.array([0.1, 0.003, 0]):

        def objective(x: Array, force: float = force) -> tuple[float, Array]:
            (misfit, by_misfit), (gain, by_gain) = surface.objective(x), aim(x)
            return misfit - force * gain, by_misfit - force * by_gain

        point = minimise(objective, point, animals, 1e-4 if force else 1e-7)
    return point


def ridge_ends(surface: Surface, level: Redundancy, near: Array) -> Array:
    """Points x coefficients that all fit as well as the maximum uphill of the point `near`."""
    rng, inside = np.random.default_rng(0), _inside(surface, near)
    links, entries = _touched(surface, level, rng)
    points = [surface.maximise(near), surface.maximise(inside)]
    for _ in range(min(2 + level.null.shape[1], 6) if len(entries) else 0):
        weights = np.zeros(len(links.group))
        weights[entries] = rng.standard_normal(len(entries))
        points += [
            _pushed(surface, _weighted_sum(surface, links, w), inside) for w in (weights, -weights)
        ]
    misfits = np.array([surface.objective(point)[0] for point in points])
    ends = np.array(points)[misfits < misfits.min() + _AS_GOOD]
    return np.array([surface.beta(surface.in_order(end)) for end in ends])
