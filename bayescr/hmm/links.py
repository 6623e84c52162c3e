"""From coefficients to the probabilities that fill the matrices."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from bayescr.arrays import Array

ZERO, ONE = 0, 1
"""The first two probabilities of every model, which are those constants."""
N_CONSTANTS = 2
CERTAIN = 700.0
"""A logit that stands for a probability of 0 or 1."""


@dataclass(frozen=True)
class Links:
    """Multinomial logits in groups, one group for each distinct row of a matrix.

    Probability i has the linear predictor ``matrix[i] @ coefficients + known[i]``. Group g is
    the probabilities ``starts[g]:starts[g + 1]``, whose last is the complement; they are a softmax
    times ``share[g]``, so a group of one is a constant. In a group of two with a `power`
    other than 1 the first is raised to it: survival over a longer or shorter interval.

    A negative `power` makes a group of two no probabilities. Its predictors are the logarithm of
    recruitment f and the logit of survival phi, per unit of time. Its values are the recruits per
    head over an interval d = -power, which are ``(phi + f) ** d - phi ** d``, and phi. For d = 1
    the first is simply f.
    """

    matrix: sparse.csr_array
    starts: Array
    share: Array
    power: Array
    known: Array
    """What ``offset()`` adds. It is 0 for a complement."""

    @property
    def group(self) -> Array:
        """The group of each probability."""
        return np.repeat(np.arange(len(self.share)), np.diff(self.starts))

    def __call__(self, coefficients: Array) -> Array:
        """Probabilities for one vector of coefficients, or for a column of them for each draw."""
        return self.inverse(self.predictor(coefficients))

    def predictor(self, coefficients: Array) -> Array:
        return ((self.matrix @ coefficients).T + self.known).T

    def inverse(self, predictor: Array) -> Array:
        """Probabilities from linear predictors."""
        group, heads = self.group, self.starts[:-1]
        shape = (-1,) + (1,) * (predictor.ndim - 1)
        odds = np.exp(predictor - np.maximum.reduceat(predictor, heads)[group])
        values = odds / np.add.reduceat(odds, heads)[group]
        is_timed = (self.power != 1) & (self.power > 0)
        timed = heads[is_timed]
        logged = -np.logaddexp(0, predictor[timed + 1] - predictor[timed])
        logged *= self.power[is_timed].reshape(shape)
        values[timed], values[timed + 1] = np.exp(logged), -np.expm1(logged)
        if len(rates := heads[self.power < 0]):
            length = -self.power[self.power < 0].reshape(shape)
            log_phi = -np.logaddexp(0, -predictor[rates + 1])
            gain = length * np.logaddexp(0, predictor[rates] - log_phi)
            values[rates] = np.exp(length * log_phi + gain) * -np.expm1(-gain)
            values[rates + 1] = np.exp(log_phi)
        return values * self.share[group].reshape(shape)

    def around(self, entries: Array) -> tuple["Links", Array]:
        """Only the groups that hold the given probabilities, and where those now stand."""
        groups, which = np.unique(
            np.searchsorted(self.starts, entries, "right") - 1, return_inverse=True
        )
        sizes = self.starts[groups + 1] - self.starts[groups]
        starts = np.concatenate([[0], np.cumsum(sizes)])
        shift = self.starts[groups] - starts[:-1]
        rows = np.arange(starts[-1]) + np.repeat(shift, sizes)
        links = Links(
            self.matrix[rows], starts, self.share[groups], self.power[groups], self.known[rows]
        )
        return links, entries - shift[which]

    def over(self, interval: float) -> "Links":
        """Survival over an interval, from links that give it per unit of time."""
        if interval == 1:
            return self
        return replace(self, power=np.where(np.diff(self.starts) == 2, interval, 1.0))

    def logit_gradients(self, coefficients: Array) -> sparse.csr_array:
        """The gradient of each probability's logit, or rate's logarithm, whatever its interval."""
        group, values = self.group, self(coefficients)
        within = values / np.where(self.share > 0, self.share, 1)[group]
        size = len(group)
        members = sparse.csr_array((np.ones(size), (np.arange(size), group)))
        others = members @ members.T - sparse.eye_array(size)
        # Summing over the others, rather than taking from 1, stays exact beside a boundary.
        rest = others @ within
        gradients = sparse.diags_array(rest) @ self.matrix - others @ (
            sparse.diags_array(within) @ self.matrix
        )
        complement = 1 - self.share[group] + self.share[group] * rest
        return sparse.csr_array(sparse.diags_array(1 / np.maximum(complement, 1e-300)) @ gradients)


def join(parts: Sequence[Links]) -> Links:
    """All probabilities in one list, after `ZERO` and `ONE`, with the coefficients end to end."""
    constants = Links(
        sparse.csr_array((2, 0)), np.arange(3), np.array([0.0, 1.0]), np.ones(2), np.zeros(2)
    )
    parts = [constants, *parts]
    sizes = np.concatenate([np.diff(part.starts) for part in parts])
    return Links(
        sparse.block_diag([part.matrix for part in parts], format="csr"),
        np.concatenate([[0], np.cumsum(sizes)]),
        np.concatenate([part.share for part in parts]),
        np.concatenate([part.power for part in parts]),
        np.concatenate([part.known for part in parts]),
    )
