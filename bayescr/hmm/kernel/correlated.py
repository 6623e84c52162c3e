"""The compiled form of `priors.correlations`.

Term i has u = sum of w[j] z[j] over the terms j <= i that share its tag. With its partial
correlations r = tanh(y) and left[j] = the product of sqrt(1 - r[k]^2) over k < j:

    w[j] = r[j] left[j],   w[i] = left[i]
    dw[j] / dy[j] = (1 - r[j]^2) left[j],   dw[m] / dy[j] = -r[j] w[m] for m > j
"""

import math

from bayescr.arrays import Array
from bayescr.hmm.kernel import unpacking, vectors
from bayescr.hmm.kernel.compiling import inner
from bayescr.hmm.layout import LKJ, PackedPrior, RandomTerm


@inner
def _left(term: RandomTerm, point: Array, j: int) -> float:
    left = 1.0
    for k in range(j):
        left /= math.cosh(point[term.sd_at + 1 + k])
    return left


@inner
def mix(prior: PackedPrior, term: RandomTerm, point: Array, u: Array) -> None:
    """Turn the term's own z, in `u`, into its effects with an sd of 1."""
    own, other = _left(term, point, term.n_earlier), term
    for i in range(len(u)):
        u[i] *= own
    for j in range(term.n_earlier - 1, -1, -1):
        other = unpacking.random_term(prior, other.previous)
        weight = math.tanh(point[term.sd_at + 1 + j]) * _left(term, point, j)
        vectors.add_multiple(u, point[other.first :], weight)


@inner
def add_gradient(
    prior: PackedPrior, term: RandomTerm, point: Array, adjoint: Array, gradient: Array
) -> float:
    """Turn the adjoints of u into those of the term's own z. Returns the log prior of its y."""
    own, other, result = _left(term, point, term.n_earlier), term, 0.0
    later = own * vectors.dot(adjoint, point[term.first :])
    for j in range(term.n_earlier - 1, -1, -1):
        other, at = unpacking.random_term(prior, other.previous), term.sd_at + 1 + j
        r, left = math.tanh(point[at]), _left(term, point, j)
        along, shape = vectors.dot(adjoint, point[other.first :]), LKJ + (term.n_terms - 2 - j) / 2
        vectors.add_multiple(gradient[other.first : other.stop], adjoint, r * left)
        gradient[at] = (1.0 - r * r) * left * along - r * later - 2.0 * shape * r
        later += r * left * along
        result -= 2.0 * shape * math.log(math.cosh(point[at]))
    for i in range(len(adjoint)):
        adjoint[i] *= own
    return result
