"""The density that NUTS samples: the compiled form of `priors.coefficients.Coefficients`.

A point has a standard normal z for each coefficient, and then the random terms' own parameters and
the values of any missing years:

    gamma = mean + loadings z       the common effects; for survival, over a typical interval
    beta  = per_unit(gamma)         the same per unit of time
    beta  = scale * s * u           a random term's effects, where s is standard normal too,
    u     = ar1(z, rho = tanh(r))   or z itself, or a mix of several terms' z as in `correlated`

A negative s is the same as turning every effect round. The sampler thus passes through an sd of 0
instead of lingering near it.

Where a prior is not normal, `non_normal` first turns that z or s into the value that it is for.
"""

import math

import numpy as np

from bayescr.arrays import Array
from bayescr.hmm import ar1
from bayescr.hmm.kernel import correlated, likelihood, non_normal, per_unit, unpacking, vectors
from bayescr.hmm.kernel.compiling import entry_point, inner, outlined
from bayescr.hmm.layout import PackedPrior, RandomTerm

_ar1_step = inner(ar1.ar1_step)
_ARRAYS, _MORE_ARRAYS = 7, 3
"""How many `_log_posterior` and `log_posterior` work in, each as long as the point."""


@inner
def _random_effects(
    prior: PackedPrior, term: RandomTerm, scale: float, point: Array, u: Array, beta: Array
) -> None:
    own, sd = slice(term.first, term.stop), scale * point[term.sd_at]
    z, u, beta = point[own], u[own], beta[own]
    for i in range(len(z)):
        u[i] = z[i]
    if term.n_earlier:
        correlated.mix(prior, term, point, u)
    if term.is_autoregressive:
        rho = math.tanh(point[term.sd_at + 1])
        for i in range(1, len(z)):
            u[i] = _ar1_step(u[i - 1], z[i], rho)
    for i in range(len(z)):
        beta[i] = sd * u[i]


@inner
def _ar1_adjoint(rho: float, z: Array, u: Array, adjoint: Array) -> float:
    """Turn the adjoints of u into those of z, and return that of r."""
    fresh = math.sqrt(1.0 - rho * rho)
    r_adjoint = 0.0
    for i in range(len(z) - 1, 0, -1):
        r_adjoint += adjoint[i] * fresh * (fresh * u[i - 1] - rho * z[i])
        adjoint[i - 1] += rho * adjoint[i]
        adjoint[i] *= fresh
    return r_adjoint


@inner
def _add_random_gradient(
    prior: PackedPrior,
    term: RandomTerm,
    scale: float,
    point: Array,
    u: Array,
    beta_adjoint: Array,
    gradient: Array,
) -> tuple[float, float]:
    """The reverse of `_random_effects`. Returns the sd's adjoint, and any correlations' log prior.

    The term's part of `beta_adjoint` is used up.
    """
    own, s = slice(term.first, term.stop), point[term.sd_at]
    z, u, adjoint, z_gradient = point[own], u[own], beta_adjoint[own], gradient[own]
    sd_adjoint = log_prior = 0.0
    for i in range(len(z) - 1, -1, -1):
        sd_adjoint += adjoint[i] * u[i]
        adjoint[i] *= scale * s
    gradient[term.sd_at] = sd_adjoint * scale
    if term.is_autoregressive:
        rho = math.tanh(point[term.sd_at + 1])
        gradient[term.sd_at + 1] = _ar1_adjoint(rho, z, u, adjoint) - 4.0 * rho
        # (rho + 1) / 2 is Beta(2, 2), and tanh has a Jacobian.
        log_prior = 4.0 * np.log(math.sqrt(1.0 - rho * rho))
    if term.n_earlier:
        log_prior = correlated.add_gradient(prior, term, point, adjoint, gradient)
    for i in range(len(z)):
        z_gradient[i] += adjoint[i]
    return sd_adjoint, log_prior


@inner
def _add_product_gradient(
    prior: PackedPrior, point: Array, beta: Array, beta_adjoint: Array, gradient: Array
) -> float:
    """For the years in which a covariate is missing. Returns the log prior of their values."""
    result = 0.0
    for number in range(unpacking.n_products(prior)):
        target, slope, at, is_first = unpacking.product(prior, number)
        if is_first:
            gradient[at] = -point[at]
            result -= 0.5 * point[at] * point[at]
        gradient[at] += beta_adjoint[target] * beta[slope]
        beta_adjoint[slope] += beta_adjoint[target] * point[at]
    return result


@inner
def _scale(prior: PackedPrior, number: int, term: RandomTerm, stretches: Array) -> float:
    """That of the half-normal prior on a random term's sd."""
    return prior.scales[number] * (stretches[term.unit_map] if term.is_stretched else 1.0)


@outlined
def _log_posterior(point: Array, ints: Array, reals: Array, space: Array, gradient: Array) -> float:
    prior, size = unpacking.prior(ints, reals), len(point)
    n = len(prior.mean)
    beta, beta_adjoint = space[:n], space[size : size + n]
    gamma, gamma_adjoint = space[2 * size :], space[3 * size :]
    stretches, log_stretch_adjoint = space[4 * size :], space[5 * size :]
    u, spare = space[6 * size :], space[_ARRAYS * size :]

    result = 0.0
    for i in range(n):
        total = prior.mean[i]
        for k in range(prior.pointers[i], prior.pointers[i + 1]):
            total += prior.loadings[k] * point[prior.columns[k]]
        beta[i] = gamma[i] = total
        gradient[i] = -point[i] * prior.is_normal[i]
        result += 0.5 * point[i] * gradient[i]
    per_unit.to_unit(prior, gamma, beta, stretches)
    for number in range(len(prior.scales)):
        term = unpacking.random_term(prior, number)
        _random_effects(prior, term, _scale(prior, number, term, stretches), point, u, beta)

    for number in range(unpacking.n_products(prior)):
        product = unpacking.product(prior, number)
        beta[product.target] = beta[product.slope] * point[product.at]

    result += likelihood.weighted_sum(beta, prior.weights, ints, reals, spare, beta_adjoint)
    result += _add_product_gradient(prior, point, beta, beta_adjoint, gradient)

    vectors.clear(log_stretch_adjoint[: unpacking.n_unit_maps(prior)])
    for number in range(len(prior.scales)):
        term = unpacking.random_term(prior, number)
        s, scale = point[term.sd_at], _scale(prior, number, term, stretches)
        sd_adjoint, log_prior = _add_random_gradient(
            prior, term, scale, point, u, beta_adjoint, gradient
        )
        result += log_prior
        if term.is_stretched:
            log_stretch_adjoint[term.unit_map] += sd_adjoint * scale * s
        if prior.is_normal[term.sd_at]:
            result -= 0.5 * s * s
            gradient[term.sd_at] -= s
    for i in range(n):
        gamma_adjoint[i] = beta_adjoint[i]
    per_unit.add_adjoint(prior, gamma, beta_adjoint, log_stretch_adjoint, gamma_adjoint)
    for i in range(n):
        for k in range(prior.pointers[i], prior.pointers[i + 1]):
            gradient[prior.columns[k]] += prior.loadings[k] * gamma_adjoint[i]
    return result


@inner
def to_values(point: Array, ints: Array, reals: Array, values: Array, space: Array) -> float:
    """The point as `Coefficients` has it. `space` gets what else `non_normal.to_values` writes."""
    prior, size = unpacking.prior(ints, reals), len(point)
    for i in range(size):
        values[i] = point[i]
    if not len(prior.non_normal):
        return 0.0
    return non_normal.to_values(prior.non_normal, prior.shapes, point, values, space, space[size:])


@inner
def _to_z(point: Array, ints: Array, reals: Array, space: Array, gradient: Array) -> None:
    """Make a gradient by the values one by the point, with what `to_values` left in `space`."""
    prior, size = unpacking.prior(ints, reals), len(point)
    for i in range(size if len(prior.non_normal) else 0):
        if not prior.is_normal[i]:
            gradient[i] = gradient[i] * space[i] + space[size + i]


@entry_point
def log_posterior(point: Array, ints: Array, reals: Array, gradient: Array) -> float:
    """The log density, up to a constant. Its gradient is written to `gradient`."""
    size = len(point)
    space = np.empty((_ARRAYS + _MORE_ARRAYS) * size + likelihood.space_needed(ints))
    values, of_values, spare = space[:size], space[size:], space[_MORE_ARRAYS * size :]
    result = to_values(point, ints, reals, values, of_values)
    result += _log_posterior(values, ints, reals, spare, gradient)
    _to_z(point, ints, reals, of_values, gradient)
    return result
