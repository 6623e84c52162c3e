"""Hidden classes that only the priors tell apart.

Every numbering of the classes then has the same likelihood and another prior density. A chain takes
the numbering that it starts near, and seldom leaves it, however little of the posterior that holds.
So chains in an unlikely numbering are replaced, and each draw then takes a numbering in proportion
to its prior density, which is a Gibbs step.
"""

from itertools import permutations

import numpy as np
from scipy.special import softmax

from bayescr.arrays import Array
from bayescr.core.model import BoundModel
from bayescr.inference.classes import swap_effects, swap_of

_LEAST_SHARE = 0.4
"""Of the likeliest numbering's density. A chain that moves among the numberings keeps over this."""


class Numberings:
    """False unless there are several, and the priors are not the same under all."""

    def __init__(self, model: BoundModel) -> None:
        self._coefficients, self._swaps = model.coefficients, list[Array]()
        if not (model.structure.n_classes and model.coefficients.chosen):
            return
        orders = permutations(range(model.structure.n_classes))  # The first changes nothing.
        swaps = [swap for order in orders if (swap := swap_of(model, np.array(order))) is not None]
        commons = [part.common for part in model.coefficients.parts.values()]
        if any(c.rotation(swap[c.span, c.span]) is None for swap in swaps for c in commons):
            self._swaps = swaps

    def __len__(self) -> int:
        return len(self._swaps)

    def _renumbered(self, points: Array, swap: Array) -> Array:
        result = swap_effects(self._coefficients, points, swap)
        for part in self._coefficients.parts.values():
            common = part.common
            gamma = common.gamma(points) @ swap[common.span, common.span].T
            result[:, common.span] = common.standardised((gamma - common.prior.mean).T).T
        return result

    def _shares(self, points: Array) -> Array:
        """Draws x numberings."""
        coefficients, logs = self._coefficients, []
        beta = coefficients.transform(points[:5])
        for swap in self._swaps:
            other = self._renumbered(points, swap)
            # The map to one unit of time need not treat the classes alike if their priors do not.
            is_exact = np.allclose(coefficients.transform(other[:5]), beta @ swap.T, atol=1e-6)
            logs.append(np.where(is_exact, coefficients.log_density(other), -np.inf))
        logs[0] = coefficients.log_density(points)
        return softmax(np.column_stack(logs), axis=1)

    def is_likely(self, chains: Array) -> Array:
        """For each of chains x draws x coordinates, whether its numbering is a likely one."""
        shares = self._shares(chains.reshape(-1, chains.shape[-1]))
        own = (shares[:, 0] / shares.max(axis=1)).reshape(chains.shape[:2])
        return own.mean(axis=1) > _LEAST_SHARE

    def doubts(self, points: Array) -> list[str]:
        """Another sampler than ours may also have left its chains in an unlikely numbering."""
        if (elsewhere := 1 - self._shares(points)[:, 0].mean()) < 0.1:
            return []
        return [
            f"The priors do not settle which hidden class is which: they give {elsewhere:.0%} to "
            "another numbering than a draw has, so each class's estimates may be partly or wholly "
            "another's. Give all classes the same priors, and they are put in order; or give them "
            "priors that hardly overlap."
        ]

    def drawn_anew(self, chains: Array, rng: np.random.Generator) -> Array:
        points = chains.reshape(-1, chains.shape[-1]).copy()
        chosen = rng.multinomial(1, self._shares(points)).argmax(axis=1)
        for k in np.unique(chosen[chosen > 0]):
            points[chosen == k] = self._renumbered(points[chosen == k], self._swaps[k])
        return points.reshape(chains.shape)
