"""Loops over whole slices, written so that they compile to vector instructions.

The C library's exp and log take one number at a time, so they are written out here. Both reduce
the argument by a power of 2 and sum a series; a test holds them to the last digit or two. With the
library's, a gradient of the benchmark's five workloads takes 1.2 to 1.4 times as long.
"""

import math

import numpy as np

from bayescr.arrays import Array
from bayescr.hmm.kernel.compiling import fused, reordered

_ROUND = 1.5 * 2.0**52
"""Adding this rounds to a whole number, which is then in the low bits."""
_ONE_OVER_LOG2 = 1.4426950408889634
_LOG2_HIGH, _LOG2_LOW = 0.6931471803691238, 1.9082149292705877e-10
"""log(2) to 32 bits, so that its multiples are exact, and the rest (Cody and Waite's reduction)."""
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(14))
"""Taylor's series of exp(r), for r within log(2) / 2 of 0."""
_LOG_SERIES = tuple(2 / k for k in range(1, 22, 2))
"""log(x) = 2 (s + s^3 / 3 + s^5 / 5 + ...) with s = (x - 1) / (x + 1), for x near 1."""
_ROOT_HALF = int(np.float64(0.5**0.5).view(np.int64))
"""The bits of the lowest x that counts as near 1."""


@fused
def logistic(p: Array, q: Array) -> None:
    """Turn the logits in `p` into probabilities, and put their complements in `q`."""
    for i in range(len(p)):
        eta = p[i]
        x = -abs(eta)
        shifted = x * _ONE_OVER_LOG2 + _ROUND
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


@fused
def logarithms(x: Array) -> None:
    """Replace each number by its logarithm."""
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


@fused
def add(out: Array, x: float) -> None:
    for i in range(len(out)):
        out[i] += x


@fused
def clear(out: Array) -> None:
    for i in range(len(out)):
        out[i] = 0.0


@fused
def add_multiple(out: Array, x: Array, factor: float) -> None:
    for i in range(len(out)):
        out[i] += x[i] * factor


@fused
def add_product(out: Array, x: Array, y: Array) -> None:
    for i in range(len(out)):
        out[i] += x[i] * y[i]


@reordered
def dot(x: Array, y: Array) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i] * y[i]
    return total


@reordered
def sum_of(x: Array) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i]
    return total
