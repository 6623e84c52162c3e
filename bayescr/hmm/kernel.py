"""The compiled log-likelihood and log-posterior, with exact gradients.

A model is passed as two flat arrays, so that one compiled kernel serves every model and is
cached once. Numba's cache notices changes to this file only, so all compiled code stays in it.
"""

import math
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from bayescr.arrays import Array
from bayescr.hmm.links import Links
from bayescr.hmm.tape import Tape

_jit = numba.njit(cache=True, nogil=True, error_model="numpy")

# The sections of the integer array and of the real array. The first entries of the integer array
# say where each section of both begins.
_SIZES, _POINTERS, _COLUMNS, _STARTS, _OPERATIONS, _OUTPUTS = range(6)
_ROOT_POINTERS, _ROOT_COLUMNS, _RANDOM = range(6, 9)
_ENTRIES, _SHARE, _POWER, _WEIGHTS, _ROOT, _MEAN, _SCALES = range(10, 17)
_HEADER = 18


def pack(links: Links, tape: Tape, weights: Array, prior: Any = None) -> tuple[Array, Array]:
    """Lay out a model for the kernel. `prior` is needed only for the posterior."""
    matrix = links.matrix
    integers = [[tape.n_values], matrix.indptr, matrix.indices, links.starts]
    integers += [tape.operations, tape.outputs]
    reals = [matrix.data, links.share, links.power, weights]
    if prior is None:
        integers, reals = [*integers, [], [], []], [*reals, [], [], []]
    else:
        integers += [prior.root.indptr, prior.root.indices, prior.random]
        reals += [prior.root.data, prior.mean, prior.scales]
    header = [
        _HEADER + np.cumsum([0, *map(np.size, integers)]),
        np.cumsum([0, *map(np.size, reals)]),
    ]
    return (
        np.concatenate([np.ravel(part).astype(np.uint32) for part in header + integers]),
        np.concatenate([np.ravel(part).astype(np.float64) for part in reals]),
    )


@_jit
def _forward(beta: Array, ints: Array, reals: Array, value: Array) -> None:
    """Fill `value` with the probabilities, then run the tape."""
    pointers, columns = ints[ints[_POINTERS] :], ints[ints[_COLUMNS] :]
    starts = ints[ints[_STARTS] : ints[_STARTS + 1]]
    entries, share, power = reals[ints[_ENTRIES] :], reals[ints[_SHARE] :], reals[ints[_POWER] :]
    for g in range(len(starts) - 1):
        first, last = np.int64(starts[g]), np.int64(starts[g + 1]) - 1
        top = 0.0
        for i in range(first, last):
            eta = 0.0
            for k in range(pointers[i], pointers[i + 1]):
                eta += entries[k] * beta[columns[k]]
            value[i] = eta
            top = max(top, eta)
        if last == first + 1:
            eta = value[first]
            small = math.exp(-abs(eta))
            if power[g] == 1.0:
                large = share[g] / (1.0 + small)
                value[first] = large if eta > 0 else small * large
                value[last] = small * large if eta > 0 else large
            else:
                logged = power[g] * (min(eta, 0.0) - math.log1p(small))
                value[first], value[last] = math.exp(logged), -math.expm1(logged)
            continue
        total = value[last] = math.exp(-top)
        for i in range(first, last):
            value[i] = math.exp(value[i] - top)
            total += value[i]
        for i in range(first, last + 1):
            value[i] *= share[g] / total
    for i in range(starts[-1], len(value)):
        value[i] = 0.0
    operations = ints[ints[_OPERATIONS] : ints[_OPERATIONS + 1]]
    for k in range(len(operations) // 3):
        target, a, b = operations[3 * k], operations[3 * k + 1], operations[3 * k + 2]
        if a:
            value[target] += value[a] * value[b]
        else:
            value[target] = 1.0 / value[b]


@_jit
def log_pieces(beta: Array, ints: Array, reals: Array) -> Array:
    """The logarithm of each output of the tape."""
    value = np.empty(ints[ints[_SIZES]])
    _forward(beta, ints, reals, value)
    outputs = ints[ints[_OUTPUTS] : ints[_OUTPUTS + 1]]
    result = np.empty(len(outputs))
    for k in range(len(outputs)):
        result[k] = np.log(value[outputs[k]])
    return result


@_jit
def log_likelihood(beta: Array, weights: Array, ints: Array, reals: Array, slope: Array) -> float:
    """The weighted sum of `log_pieces`. Its gradient is written to `slope`."""
    size = ints[ints[_SIZES]]
    value, adjoint = np.empty(size), np.zeros(size)
    _forward(beta, ints, reals, value)
    outputs = ints[ints[_OUTPUTS] : ints[_OUTPUTS + 1]]
    result = 0.0
    for k in range(len(outputs)):
        if weights[k] != 0.0:
            result += weights[k] * np.log(value[outputs[k]])
            adjoint[outputs[k]] = weights[k] / value[outputs[k]]
    operations = ints[ints[_OPERATIONS] : ints[_OPERATIONS + 1]]
    for k in range(len(operations) // 3 - 1, -1, -1):
        target, a, b = operations[3 * k], operations[3 * k + 1], operations[3 * k + 2]
        pull = adjoint[target]
        if a:
            adjoint[a] += pull * value[b]
            adjoint[b] += pull * value[a]
        else:
            adjoint[b] -= pull * value[target] * value[target]
    pointers, columns = ints[ints[_POINTERS] :], ints[ints[_COLUMNS] :]
    starts = ints[ints[_STARTS] : ints[_STARTS + 1]]
    entries, share, power = reals[ints[_ENTRIES] :], reals[ints[_SHARE] :], reals[ints[_POWER] :]
    for j in range(len(slope)):
        slope[j] = 0.0
    for g in range(len(starts) - 1):
        first, last = np.int64(starts[g]), np.int64(starts[g + 1]) - 1
        for i in range(first, last):
            pull = 0.0
            if power[g] != 1.0:
                logged = math.log1p(-value[last]) if value[i] > 0.5 else np.log(value[i])
                pull = (adjoint[i] - adjoint[last]) * power[g] * -math.expm1(logged / power[g])
            else:
                for j in range(first, last + 1):
                    pull += (adjoint[i] - adjoint[j]) * value[j]
                pull /= share[g]
            pull *= value[i]
            for k in range(pointers[i], pointers[i + 1]):
                slope[columns[k]] += pull * entries[k]
    return result


@_jit
def log_posterior(point: Array, ints: Array, reals: Array, gradient: Array) -> float:
    """The log density that NUTS samples, up to a constant. Its gradient goes to `gradient`.

    `point` holds a standard normal for each coefficient and random effect, then for each random
    term its sd over the prior's scale, and the inverse tanh of its autocorrelation if it has one.
    The sd may be negative, which is the same as turning every effect round: the sampler then
    passes through 0 instead of lingering near it.
    """
    mean = reals[ints[_MEAN] : ints[_MEAN + 1]]
    pointers, columns = ints[ints[_ROOT_POINTERS] :], ints[ints[_ROOT_COLUMNS] :]
    root, scales = reals[ints[_ROOT] :], reals[ints[_SCALES] :]
    random = ints[ints[_RANDOM] : ints[_RANDOM + 1]]
    n = len(mean)
    beta, slope, standard = np.empty(n), np.empty(n), np.empty(n)
    result = 0.0
    for i in range(n):
        beta[i] = mean[i]
        for k in range(pointers[i], pointers[i + 1]):
            beta[i] += root[k] * point[columns[k]]
        result -= 0.5 * point[i] * point[i]
        gradient[i] = -point[i]
    for r in range(len(random) // 4):
        first, stop = np.int64(random[4 * r]), np.int64(random[4 * r + 1])
        sd = scales[r] * point[random[4 * r + 2]]
        rho = math.tanh(point[random[4 * r + 3]]) if random[4 * r + 3] else 0.0
        fresh = math.sqrt(1.0 - rho * rho)
        for i in range(first, stop):
            standard[i] = point[i] if i == first else rho * standard[i - 1] + fresh * point[i]
            beta[i] = sd * standard[i]
    result += log_likelihood(beta, reals[ints[_WEIGHTS] :], ints, reals, slope)
    for i in range(n):
        for k in range(pointers[i], pointers[i + 1]):
            gradient[columns[k]] += root[k] * slope[i]
    for r in range(len(random) // 4):
        first, stop = np.int64(random[4 * r]), np.int64(random[4 * r + 1])
        at_sd, at_rho = random[4 * r + 2], random[4 * r + 3]
        relative = point[at_sd]
        rho = math.tanh(point[at_rho]) if at_rho else 0.0
        fresh = math.sqrt(1.0 - rho * rho)
        by_sd = by_rho = carried = 0.0
        for i in range(stop - 1, first - 1, -1):
            by_sd += slope[i] * standard[i]
            carried = scales[r] * relative * slope[i] + rho * carried
            gradient[i] += carried if i == first else fresh * carried
            if i > first:
                by_rho += carried * fresh * (fresh * standard[i - 1] - rho * point[i])
        # A half-normal sd, and (rho + 1) / 2 from Beta(2, 2) with its Jacobian.
        result -= 0.5 * relative * relative
        gradient[at_sd] = by_sd * scales[r] - relative
        if at_rho:
            result += 4.0 * np.log(fresh)
            gradient[at_rho] = by_rho - 4.0 * rho
    return result


@intrinsic
def _pointer(context: Any, address: Any) -> Any:
    def generate(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], target.get_value_type(types.voidptr))

    return types.voidptr(address), generate


def addresses(ints: Array, reals: Array) -> Array:
    """What `density` needs to find a packed model. The arrays must outlive its use."""
    return np.array([ints.ctypes.data, len(ints), reals.ctypes.data, len(reals)], np.uint64)


_reals = types.CPointer(types.double)


@numba.cfunc(types.int64(types.uint64, _reals, _reals, _reals, types.voidptr), cache=True)
def density(size: int, point: Any, gradient: Any, result: Any, model: Any) -> int:
    """`log_posterior` as nutpie calls it. A positive status asks it to reject the point."""
    where = numba.carray(model, 4, np.uint64)
    ints = numba.carray(_pointer(where[0]), np.int64(where[1]), np.uint32)
    reals = numba.carray(_pointer(where[2]), np.int64(where[3]), np.float64)
    slope = numba.carray(gradient, np.int64(size))
    total = result[0] = log_posterior(numba.carray(point, np.int64(size)), ints, reals, slope)
    for i in range(len(slope)):
        total += slope[i]
    return 0 if math.isfinite(total) else 3


@numba.cfunc(types.int64(types.uint64, types.uint64, _reals, _reals, types.voidptr), cache=True)
def keep_point(size: int, kept: int, point: Any, result: Any, model: Any) -> int:
    """What nutpie stores of each draw: the point itself."""
    for i in range(size):
        result[i] = point[i]
    return 0
