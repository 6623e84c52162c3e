"""The animals that were never seen: the chance of that, their number, and MARK's full likelihood.

Under a prior of 1 / N on each unit's size, N sums out of the likelihood and leaves the one that is
conditional on being seen. Given the coefficients, the number unseen is then negative binomial.
"""

import numpy as np
from scipy.special import digamma, gammaln, polygamma

from bayescr.arrays import Array
from bayescr.core.likelihood import Likelihood

_RAREST = 1e-12
"""The least chance of being seen that is used, so that every count is a whole number."""
_NEWTON_STEPS = 12


def drawn(seen: Array, chance: Array, c_hat: float, rng: np.random.Generator) -> Array:
    """How many were missed, given those `seen`. Its variance is `c_hat` times the usual one."""
    chance = chance.clip(_RAREST, 1)
    mean = rng.gamma(seen / c_hat + 0 * chance) * (1 - chance) / chance
    return np.rint(c_hat * rng.poisson(mean)).astype(np.int64)


class Unseen:
    """`chances` has a row for each unit, of which so many `animals` were seen."""

    def __init__(self, chances: Likelihood, animals: Array) -> None:
        self._chances, self.animals = chances, animals

    def chance_seen(self, beta: Array) -> Array:
        """Units x draws."""
        return np.exp(self._chances.for_draws(beta)).clip(_RAREST, 1)

    def drawn(self, beta: Array, c_hat: float, rng: np.random.Generator) -> Array:
        """Units x draws of their number."""
        return drawn(self.animals[:, None], self.chance_seen(beta), c_hat, rng)

    def expected(self, beta: Array) -> Array:
        """Units x draws: Horvitz and Thompson's estimate of their number."""
        return self.animals[:, None] * (1 / self.chance_seen(beta) - 1)

    def likeliest(self, beta: Array) -> Array:
        """Units x draws: the number, not a whole one, at which the full likelihood is highest."""
        seen, chance = self.animals[:, None], self.chance_seen(beta).clip(max=1 - 1e-15)
        # Newton's method rises to the root from here, as the function is convex and falls.
        unseen = (seen / chance - seen - 1).clip(min=0)
        for _ in range(_NEWTON_STEPS):
            slope = digamma(seen + unseen + 1) - digamma(unseen + 1) + np.log1p(-chance)
            step = slope * self.variance_of_likeliest(unseen)
            unseen = (unseen + np.where(chance > 1e-5, step, 0)).clip(min=0)
        return unseen

    def variance_of_likeliest(self, unseen: Array) -> Array:
        """If the coefficients were known."""
        curvature = polygamma(1, unseen + 1) - polygamma(1, self.animals[:, None] + unseen + 1)
        return 1 / curvature.clip(min=1e-300)

    def of_counts(self, beta: Array) -> tuple[float, Array]:
        """What the numbers seen add to the log-likelihood, at the likeliest N; and its gradient."""
        chance, unseen = self.chance_seen(beta[None])[:, 0], self.likeliest(beta[None])[:, 0]
        chance, seen = chance.clip(max=1 - 1e-15), self.animals
        value = gammaln(seen + unseen + 1) - gammaln(unseen + 1)
        value += seen * np.log(chance) + unseen * np.log1p(-chance)
        return float(value.sum()), self._chances(beta, seen - unseen * chance / (1 - chance))[1]
