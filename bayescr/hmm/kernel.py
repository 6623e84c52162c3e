"""The compiled log-likelihood and log-posterior, with exact gradients.

A model is passed as the two flat arrays of `packing`, so that one compiled kernel serves every
model and is cached once. Numba's cache notices changes to this file only, so all compiled code
stays in it; touch it after changing the layout. Loops over whole slices are written so that they
compile to vector instructions.
"""

import math
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from bayescr.arrays import Array
from bayescr.hmm.cache import can_cache
from bayescr.hmm.packing import (
    A_MOVES,
    BOTH_MOVE,
    DRAWS,
    HEADER,
    NEITHER_MOVES,
    OUT_OF_MEMORY,
    SECTIONS,
)

_CACHE = can_cache()
_jit = numba.njit(cache=_CACHE, nogil=True, error_model="numpy")
_INNER = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_INNER["_nrt"] = False  # They allocate nothing, so they need not count references.
_inner = numba.njit(**_INNER, fastmath={"contract"})
_in_any_order = numba.njit(**_INNER, fastmath={"contract", "reassoc"})

# The sections of a tape and of the prior, in the integers and in the reals.
_SIZES, _SPANS, _ROWS, _STARTS, _PROGRAM, _OPERATIONS, _OUTPUTS = range(7)
_ENTRIES, _SHARE, _POWER = range(3)
_POINTERS, _COLUMNS, _RANDOM, _MAP_SHAPES = range(4)
_ROOT, _MEAN, _SCALES, _WEIGHTS, _MAPS = range(5)

_ROUND = 1.5 * 2.0**52
"""Adding this rounds to a whole number, which is then in the low bits."""
_LOG2_HIGH, _LOG2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(14))
_LOG_SERIES = tuple(2 / k for k in range(1, 22, 2))
_ROOT_HALF = int(np.float64(0.5**0.5).view(np.int64))


@_inner
def _int(ints: Array, part: int, section: int) -> slice:
    at = HEADER + part * SECTIONS + section
    return slice(ints[at], ints[at + 1])


@_inner
def _real(ints: Array, part: int, section: int) -> slice:
    at = ints[3] + part * SECTIONS + section
    return slice(ints[at], ints[at + 1])


@_inner
def _logistic(p: Array, q: Array) -> None:
    """Turn the logits in `p` into probabilities, and put their complements in `q`."""
    for i in range(len(p)):
        eta = p[i]
        x = -abs(eta)
        shifted = x * 1.4426950408889634 + _ROUND
        twos = shifted - _ROUND
        r, c = x - twos * _LOG2_HIGH - twos * _LOG2_LOW, _EXP_SERIES
        r2, r4 = r * r, (r * r) * (r * r)
        high = c[8] + c[9] * r + r2 * (c[10] + c[11] * r) + r4 * (c[12] + c[13] * r)
        middle = c[4] + c[5] * r + r2 * (c[6] + c[7] * r) + r4 * high
        series = 1.0 + (r + (r2 * (c[2] + c[3] * r) + r4 * middle))
        power = np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)
        small = 0.0 if x < -708.0 else series * power
        large = 1.0 / (1.0 + small)
        p[i] = large if eta > 0 else small * large
        q[i] = small * large if eta > 0 else large


@_inner
def _logarithms(x: Array) -> None:
    """In place. The C library's would be called for one number at a time."""
    for i in range(len(x)):
        given = x[i]
        bits = np.float64(given * 2.0**54).view(np.int64)  # The factor lifts subnormal numbers.
        biased = np.int64(np.uint64(bits - _ROOT_HALF + (1023 << 52)) >> np.uint64(52))
        near_one = np.int64(bits - ((biased - 1023) << 52)).view(np.float64)
        twos = np.int64(biased | (1075 << 52)).view(np.float64) - (2.0**52 + 1023 + 54)
        ratio, c = (near_one - 1.0) / (near_one + 1.0), _LOG_SERIES
        r = ratio * ratio
        r2, r4 = r * r, (r * r) * (r * r)
        high = c[4] + c[5] * r + r2 * (c[6] + c[7] * r) + r4 * (c[8] + c[9] * r + r2 * c[10])
        series = 2.0 + (c[1] * r + (r2 * (c[2] + c[3] * r) + r4 * high))
        found = twos * _LOG2_HIGH + (twos * _LOG2_LOW + ratio * series)
        x[i] = found if 0.0 < given < 1e290 else -np.inf if given == 0.0 else np.nan


@_inner
def _add(out: Array, x: float) -> None:
    for i in range(len(out)):
        out[i] += x


@_inner
def _clear(out: Array) -> None:
    for i in range(len(out)):
        out[i] = 0.0


@_inner
def _add_multiple(out: Array, x: Array, factor: float) -> None:
    for i in range(len(out)):
        out[i] += x[i] * factor


@_inner
def _add_product(out: Array, x: Array, y: Array) -> None:
    for i in range(len(out)):
        out[i] += x[i] * y[i]


@_in_any_order
def _dot(x: Array, y: Array) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i] * y[i]
    return total


@_in_any_order
def _sum(x: Array) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i]
    return total


@_inner
def _probabilities(beta: Array, ints: Array, reals: Array, part: int, value: Array) -> None:
    """Fill the start of `value`, and clear the rest."""
    sizes, spans, rows = (
        ints[_int(ints, part, _SIZES)],
        ints[_int(ints, part, _SPANS)],
        ints[_int(ints, part, _ROWS)],
    )
    entries, starts = reals[_real(ints, part, _ENTRIES)], ints[_int(ints, part, _STARTS)]
    share, power = reals[_real(ints, part, _SHARE)], reals[_real(ints, part, _POWER)]
    _clear(value[: sizes[0]])
    for c in range(0, len(spans), 4):
        coefficient, begin, end, row = beta[spans[c]], spans[c + 1], spans[c + 2], spans[c + 3]
        if row:
            _add_multiple(value[row : row + end - begin], entries[begin:end], coefficient)
        else:
            for k in range(begin, end):
                value[rows[k]] += entries[k] * coefficient
    for g in range(len(starts) - 1):
        first, last = np.int64(starts[g]), np.int64(starts[g + 1]) - 1
        if first == last:
            value[last] = share[g]
        elif power[g] != 1.0:
            eta = value[first]
            logged = power[g] * (min(eta, 0.0) - math.log1p(math.exp(-abs(eta))))
            value[first], value[last] = math.exp(logged), -math.expm1(logged)
        else:
            top = total = 0.0
            for i in range(first, last):
                top = max(top, value[i])
            for i in range(first, last + 1):
                value[i] = math.exp(value[i] - top)
                total += value[i]
            for i in range(first, last + 1):
                value[i] *= share[g] / total
    p, q = starts[-1], starts[-1] + sizes[1]
    _logistic(value[p:q], value[q:])


@_inner
def _forward(ints: Array, part: int, value: Array, logs: Array) -> None:
    """Run a tape, and take the logarithms of its outputs."""
    program, operations, outputs = (
        ints[_int(ints, part, _PROGRAM)],
        ints[_int(ints, part, _OPERATIONS)],
        ints[_int(ints, part, _OUTPUTS)],
    )
    for s in range(0, len(program), 3):
        kind, at, n = program[s], np.uint64(program[s + 1]), np.uint64(program[s + 2])
        t, a, b = operations[at], operations[at + np.uint8(1)], operations[at + np.uint8(2)]
        if kind == A_MOVES:
            _add_multiple(value[t : t + n], value[a:], value[b])
        elif kind == BOTH_MOVE:
            _add_product(value[t : t + n], value[a:], value[b:])
        elif kind == NEITHER_MOVES:
            _add(value[t : t + n], value[a] * value[b])
        else:
            own = operations[at:]
            for k in range(np.int64(n)):
                t, a, b = own[3 * k], own[3 * k + 1], own[3 * k + 2]
                if a:
                    value[t] += value[a] * value[b]
                else:
                    value[t] = 1.0 / value[b]
    for k in range(len(outputs)):
        logs[k] = value[outputs[k]]
    _logarithms(logs[: len(outputs)])


@_inner
def _backward(ints: Array, part: int, value: Array, adjoint: Array) -> None:
    program, operations = ints[_int(ints, part, _PROGRAM)], ints[_int(ints, part, _OPERATIONS)]
    for s in range(len(program) - 3, -1, -3):
        kind, at, n = program[s], np.uint64(program[s + 1]), np.uint64(program[s + 2])
        t, a, b = operations[at], operations[at + np.uint8(1)], operations[at + np.uint8(2)]
        if kind == A_MOVES:
            _add_multiple(adjoint[a : a + n], adjoint[t:], value[b])
            if b > 1:
                adjoint[b] += _dot(adjoint[t : t + n], value[a:])
        elif kind == BOTH_MOVE:
            _add_product(adjoint[a : a + n], adjoint[t:], value[b:])
            _add_product(adjoint[b : b + n], adjoint[t:], value[a:])
        elif kind == NEITHER_MOVES:
            pull = _sum(adjoint[t : t + n])
            adjoint[a] += pull * value[b]
            adjoint[b] += pull * value[a]
        else:
            own = operations[at:]
            for k in range(np.int64(n)):
                j = np.uint64(3 * (np.int64(n) - 1 - k))
                t, a, b = own[j], own[j + np.uint8(1)], own[j + np.uint8(2)]
                pull = adjoint[t]
                if a:
                    adjoint[a] += pull * value[b]
                    adjoint[b] += pull * value[a]
                else:
                    adjoint[b] -= pull * value[t] * value[t]


@_inner
def _add_slope(
    ints: Array, reals: Array, part: int, value: Array, adjoint: Array, pulls: Array, slope: Array
) -> None:
    """From the probabilities' adjoints to the logits', in `pulls`, and on to the coefficients."""
    sizes, spans, rows = (
        ints[_int(ints, part, _SIZES)],
        ints[_int(ints, part, _SPANS)],
        ints[_int(ints, part, _ROWS)],
    )
    entries, starts = reals[_real(ints, part, _ENTRIES)], ints[_int(ints, part, _STARTS)]
    share, power = reals[_real(ints, part, _SHARE)], reals[_real(ints, part, _POWER)]
    for g in range(len(starts) - 1):
        first, last = np.int64(starts[g]), np.int64(starts[g + 1]) - 1
        for i in range(first, last):
            pull = 0.0
            if power[g] != 1.0:
                logged = math.log1p(-value[last]) if value[i] > 0.5 else math.log(value[i])
                pull = (adjoint[i] - adjoint[last]) * power[g] * -math.expm1(logged / power[g])
            else:
                for j in range(first, last + 1):
                    pull += (adjoint[i] - adjoint[j]) * value[j]
                pull /= share[g]
            pulls[i] = pull * value[i]
    p, q = starts[-1], starts[-1] + sizes[1]
    out, of_p, of_q, by_p, by_q = pulls[p:q], value[p:], value[q:], adjoint[p:], adjoint[q:]
    for i in range(len(out)):
        out[i] = (by_p[i] - by_q[i]) * of_q[i] * of_p[i]
    for c in range(0, len(spans), 4):
        begin, end, row, total = spans[c + 1], spans[c + 2], spans[c + 3], 0.0
        if row:
            total = _dot(entries[begin:end], pulls[row:])
        else:
            for k in range(begin, end):
                total += entries[k] * pulls[rows[k]]
        slope[spans[c]] += total


@_jit
def log_pieces(beta: Array, ints: Array, reals: Array) -> Array:
    """The logarithm of each output of each tape."""
    value, result = np.empty(ints[1]), np.empty(ints[2])
    for part in range(1, ints[0] + 1):
        _probabilities(beta, ints, reals, part, value)
        _forward(ints, part, value, result[ints[_int(ints, part, _SIZES)][2] :])
    return result


@_jit
def log_likelihood(beta: Array, weights: Array, ints: Array, reals: Array, slope: Array) -> float:
    """The weighted sum of `log_pieces`. Its gradient is written to `slope`."""
    size = np.int64(ints[1])
    space, result = np.empty(3 * size), 0.0
    value, adjoint, spare = space[:size], space[size : 2 * size], space[2 * size :]
    _clear(slope)
    for part in range(1, ints[0] + 1):
        sizes, outputs = ints[_int(ints, part, _SIZES)], ints[_int(ints, part, _OUTPUTS)]
        _probabilities(beta, ints, reals, part, value)
        _forward(ints, part, value, spare)
        _clear(adjoint[: sizes[0]])
        own = weights[sizes[2] :]
        for k in range(len(outputs)):
            if own[k] != 0.0:
                adjoint[outputs[k]] = own[k] / value[outputs[k]]
            else:
                spare[k] = 0.0
        result += _dot(spare[: len(outputs)], own)
        _backward(ints, part, value, adjoint)
        _add_slope(ints, reals, part, value, adjoint, spare, slope)
    return result


@_inner
def _per_unit(x: float, interval: float) -> tuple[float, float, float]:
    """g(x) of `design/per_unit.py`, its derivative, and the derivative of that one's logarithm."""
    if x > 30.0:  # NEAR_ONE there.
        return x + math.log(interval), 1.0, 0.0
    logged = (min(x, 0.0) - math.log1p(math.exp(-abs(x)))) / interval
    dying, dying_in_interval = -math.expm1(logged), 1.0 / (1.0 + math.exp(x))
    stretch = dying_in_interval / interval / dying
    return logged - math.log(dying), stretch, (1.0 - dying) * stretch - (1.0 - dying_in_interval)


@_inner
def _unit_map(shapes: Array, maps: Array, j: int, at: Any) -> tuple[Any, ...]:
    """The parts of map `j`, whose reals start at `at`, and where those of the next one start."""
    first, m, k = np.int64(shapes[3 * j]), np.int64(shapes[3 * j + 1]), np.int64(shapes[3 * j + 2])
    typical, anchors, spread = maps[at + 1 :], maps[at + 1 + k :], maps[at + 1 + k + m * k :]
    return first, m, k, maps[at], typical, anchors, spread, at + 1 + k + 2 * m * k


@_inner
def _to_unit(shapes: Array, maps: Array, gamma: Array, beta: Array, stretches: Array) -> None:
    """Apply each map to `beta`, which starts as `gamma`, and note its typical stretch."""
    at = np.int64(0)
    for j in range(len(shapes) // 3):
        first, m, k, interval, typical, anchors, spread, at = _unit_map(shapes, maps, j, at)
        own = gamma[first : first + k]
        stretches[j + 1] = _per_unit(_dot(own, typical), interval)[1]
        for a in range(m):
            x = _dot(own, anchors[a * k :])
            _add_multiple(beta[first : first + k], spread[a * k :], _per_unit(x, interval)[0] - x)


@_inner
def _from_unit(
    shapes: Array, maps: Array, gamma: Array, by_beta: Array, by_stretch: Array, by_gamma: Array
) -> None:
    """The reverse for gradients. `by_gamma` starts as `by_beta`; `by_stretch` is by logarithms."""
    at = np.int64(0)
    for j in range(len(shapes) // 3):
        first, m, k, interval, typical, anchors, spread, at = _unit_map(shapes, maps, j, at)
        own, out = gamma[first : first + k], by_gamma[first : first + k]
        bend = _per_unit(_dot(own, typical), interval)[2]
        _add_multiple(out, typical, by_stretch[j + 1] * bend)
        for a in range(m):
            extra = _per_unit(_dot(own, anchors[a * k :]), interval)[1] - 1.0
            along = _dot(by_beta[first : first + k], spread[a * k :])
            _add_multiple(out, anchors[a * k :], extra * along)


@_jit
def log_posterior(point: Array, ints: Array, reals: Array, gradient: Array) -> float:
    """The log density that NUTS samples, up to a constant. Its gradient goes to `gradient`.

    `point` holds a standard normal for each coefficient and random effect, then for each random
    term its sd over the prior's scale, and the inverse tanh of its autocorrelation if it has one.
    The sd may be negative, which is the same as turning every effect round: the sampler then
    passes through 0 instead of lingering near it.

    A random term is packed as its first and last coefficient, the places of its sd and its
    autocorrelation, and the number of the map that stretches its sd, or 0. A map to one unit of
    time is its first coefficient, rows and columns; then interval, typical, anchors and spread.
    """
    pointers, columns = ints[_int(ints, 0, _POINTERS)], ints[_int(ints, 0, _COLUMNS)]
    random, shapes = ints[_int(ints, 0, _RANDOM)], ints[_int(ints, 0, _MAP_SHAPES)]
    root, mean = reals[_real(ints, 0, _ROOT)], reals[_real(ints, 0, _MEAN)]
    scales, weights = reals[_real(ints, 0, _SCALES)], reals[_real(ints, 0, _WEIGHTS)]
    maps = reals[_real(ints, 0, _MAPS)]
    n, n_stretches = len(mean), len(shapes) // 3 + 1
    space = np.empty(5 * n + 2 * n_stretches)
    beta, slope, standard = space[:n], space[n : 2 * n], space[2 * n : 3 * n]
    gamma, by_gamma = space[3 * n : 4 * n], space[4 * n : 5 * n]
    stretches, by_stretch = space[5 * n : 5 * n + n_stretches], space[5 * n + n_stretches :]
    stretches[0] = 1.0
    _clear(by_stretch)
    result = 0.0
    for i in range(n):
        total = mean[i]
        for k in range(pointers[i], pointers[i + 1]):
            total += root[k] * point[columns[k]]
        beta[i] = gamma[i] = total
        result -= 0.5 * point[i] * point[i]
        gradient[i] = -point[i]
    _to_unit(shapes, maps, gamma, beta, stretches)
    for r in range(len(random) // 5):
        first, stop = np.int64(random[5 * r]), np.int64(random[5 * r + 1])
        sd = scales[r] * stretches[random[5 * r + 4]] * point[random[5 * r + 2]]
        rho = math.tanh(point[random[5 * r + 3]]) if random[5 * r + 3] else 0.0
        fresh = math.sqrt(1.0 - rho * rho)
        for i in range(first, stop):
            standard[i] = point[i] if i == first else rho * standard[i - 1] + fresh * point[i]
            beta[i] = sd * standard[i]
    result += log_likelihood(beta, weights, ints, reals, slope)
    for r in range(len(random) // 5):
        first, stop = np.int64(random[5 * r]), np.int64(random[5 * r + 1])
        at_sd, at_rho = random[5 * r + 2], random[5 * r + 3]
        relative, scale = point[at_sd], scales[r] * stretches[random[5 * r + 4]]
        rho = math.tanh(point[at_rho]) if at_rho else 0.0
        fresh = math.sqrt(1.0 - rho * rho)
        by_sd = by_rho = carried = 0.0
        for i in range(stop - 1, first - 1, -1):
            by_sd += slope[i] * standard[i]
            carried = scale * relative * slope[i] + rho * carried
            gradient[i] += carried if i == first else fresh * carried
            if i > first:
                by_rho += carried * fresh * (fresh * standard[i - 1] - rho * point[i])
        by_stretch[random[5 * r + 4]] += by_sd * scale * relative
        # A half-normal sd, and (rho + 1) / 2 from Beta(2, 2) with its Jacobian.
        result -= 0.5 * relative * relative
        gradient[at_sd] = by_sd * scale - relative
        if at_rho:
            result += 4.0 * np.log(fresh)
            gradient[at_rho] = by_rho - 4.0 * rho
    for i in range(n):
        by_gamma[i] = slope[i]
    _from_unit(shapes, maps, gamma, slope, by_stretch, by_gamma)
    for i in range(n):
        for k in range(pointers[i], pointers[i + 1]):
            gradient[columns[k]] += root[k] * by_gamma[i]
    return result


@intrinsic
def _pointer(context: Any, address: Any) -> Any:
    def generate(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], target.get_value_type(types.voidptr))

    return types.voidptr(address), generate


def addresses(ints: Array, reals: Array) -> Array:
    """Where a packed model is, which must outlive its use."""
    return np.array([ints.ctypes.data, len(ints), reals.ctypes.data, len(reals), 0, 0], np.uint64)


_doubles = types.CPointer(types.double)


@numba.cfunc(types.int64(types.uint64, _doubles, _doubles, _doubles, types.voidptr), cache=_CACHE)
def density(size: int, point: Any, gradient: Any, result: Any, model: Any) -> int:
    """`log_posterior` as nutpie calls it. A positive status rejects the point; a negative stops."""
    where = numba.carray(model, 6, np.uint64)
    ints = numba.carray(_pointer(where[0]), np.int64(where[1]), np.uint32)
    reals = numba.carray(_pointer(where[2]), np.int64(where[3]), np.float64)
    slope = numba.carray(gradient, np.int64(size))
    try:
        total = result[0] = log_posterior(numba.carray(point, np.int64(size)), ints, reals, slope)
    except Exception:  # An allocation failed. Uncaught, that would leave a C function as status 0.
        where[OUT_OF_MEMORY] = 1
        return -1
    for i in range(len(slope)):
        total += slope[i]
    return 0 if math.isfinite(total) else 3


@numba.cfunc(
    types.int64(types.uint64, types.uint64, _doubles, _doubles, types.voidptr), cache=_CACHE
)
def keep_point(size: int, kept: int, point: Any, result: Any, model: Any) -> int:
    """What nutpie stores of each draw: the point itself."""
    for i in range(size):
        result[i] = point[i]
    numba.carray(model, 6, np.uint64)[DRAWS] += 1  # Chains may miss one another's, as progress can.
    return 0
