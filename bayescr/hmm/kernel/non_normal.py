"""The compiled form of `priors.non_normal`, for a sampler that moves without bounds.

With u = centre + spread z, s = expit(u), t = (value - location) / scale and the `Shape`'s a and b:

    form                 value                   log density of z
    UNBOUNDED            u                       tail(t)
    POSITIVE             exp(u)                  tail(t) + a u
    BOUNDED              location + scale s      a log(s) + b log(1 - s)
    BOUNDED_PROBABILITY  the logit of that       the same
    SHARES               z, which are log odds   sum of concentration * log(share)

The tail is the normal's, the exponential's, or Student's with b degrees of freedom.
"""

import math

from bayescr.arrays import Array
from bayescr.hmm import layout
from bayescr.hmm.kernel import unpacking
from bayescr.hmm.kernel.compiling import inner, outlined
from bayescr.hmm.layout import Shape


@inner
def _tail(t: float, b: float) -> tuple[float, float]:
    """The log density, and its derivative."""
    if b == layout.NORMAL_TAIL:
        return -0.5 * t * t, -t
    if b == layout.EXPONENTIAL_TAIL:
        return -abs(t), -math.copysign(1.0, t)
    return -0.5 * (b + 1.0) * math.log1p(t * t / b), -(b + 1.0) * t / (b + t * t)


@inner
def _single(form: int, shape: Shape, z: float) -> tuple[float, float, float, float]:
    """The value and the log density, each with its derivative by u."""
    u = shape.centre + shape.spread * z
    if form == layout.UNBOUNDED or form == layout.POSITIVE:
        value = math.exp(u) if form == layout.POSITIVE else u
        stretch = value if form == layout.POSITIVE else 1.0
        density, slope = _tail((value - shape.location) / shape.scale, shape.b)
        return value, stretch, density + shape.a * u, slope * stretch / shape.scale + shape.a
    log_s = min(u, 0.0) - math.log1p(math.exp(-abs(u)))
    s, rest = math.exp(log_s), math.exp(log_s - u)
    value, stretch = shape.location + shape.scale * s, shape.scale * s * rest
    if form == layout.BOUNDED_PROBABILITY:
        complement = max(1.0 - shape.location - shape.scale, 0.0) + shape.scale * rest
        value, stretch = math.log(value / complement), stretch / (value * complement)
    return value, stretch, shape.a * log_s + shape.b * (log_s - u), shape.a * rest - shape.b * s


@inner
def _shares(concentration: Array, z: Array, gradient: Array) -> float:
    """The log density. The last share, against which the odds are, has a z of 0."""
    top, total = 0.0, concentration[len(z)]
    for i in range(len(z)):
        top, total = max(top, z[i]), total + concentration[i]
    odds = math.exp(-top)
    for i in range(len(z)):
        odds += math.exp(z[i] - top)
    result = -total * (top + math.log(odds))
    for i in range(len(z)):
        result += concentration[i] * z[i]
        gradient[i] = concentration[i] - total * math.exp(z[i] - top) / odds
    return result


@outlined
def to_values(
    records: Array, numbers: Array, z: Array, values: Array, stretches: Array, gradient: Array
) -> float:
    """The log density of the coordinates that are not normal.

    At their places it writes the values, the derivatives of those by z, and its own `gradient`.
    """
    result = 0.0
    for number in range(unpacking.n_non_normal(records)):
        record = unpacking.non_normal(records, number)
        first, stop, own = record.first, record.stop, numbers[record.numbers_at :]
        if record.form == layout.SHARES or record.form == layout.EACH_A_SHARE:
            step = stop - first if record.form == layout.SHARES else 1
            for i in range(first, stop, step):
                result += _shares(own, z[i : i + step], gradient[i:])
            for i in range(first, stop):
                values[i], stretches[i] = z[i], 1.0
        else:
            shape = Shape(own[0], own[1], own[2], own[3], own[4], own[5])
            for i in range(first, stop):
                values[i], stretch, density, slope = _single(record.form, shape, z[i])
                stretches[i], gradient[i] = stretch * shape.spread, slope * shape.spread
                result += density
    return result
