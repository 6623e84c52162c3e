"""From the sampler's position to the point, through the blocks of a `layout.PackedFrame`.

With s a block's sd (or 1), x its part of the position, and t = s y of the blocks before it:

    pull = own pull + links t
    v    = 1 / (1 + s^2 information)
    y    = s v pull + sqrt(v) x
    z    = axes y                           its part of the point

`inference.frame` says why. The map can be undone whatever these numbers are, and its Jacobian is
counted, so they change the speed of sampling and never the posterior.
"""

import math

from bayescr.arrays import Array
from bayescr.hmm.kernel import unpacking
from bayescr.hmm.kernel.compiling import fused, outlined
from bayescr.hmm.kernel.vectors import add_multiple, clear, dot
from bayescr.hmm.layout import FrameBlock

ARRAYS = 4
"""How many the two functions share in `space`, each as long as the point."""


@fused
def _numbers(reals: Array, block: FrameBlock) -> tuple[Array, Array, Array, Array]:
    """The information, own pull, axes and links. The last two are matrices, by rows."""
    size, numbers = block.stop - block.first, reals[block.numbers_at :]
    return numbers, numbers[size:], numbers[2 * size :], numbers[(2 + size) * size :]


@outlined
def to_point(position: Array, ints: Array, reals: Array, point: Array, space: Array) -> float:
    """Fill `point`, and return the logarithm of the Jacobian, up to a constant."""
    n, result = len(position), 0.0
    places = ints[unpacking.frame_places_at(ints) :]
    pull, y, t = space, space[n:], space[2 * n :]
    for i in range(n):
        point[i] = position[i]
    for number in range(unpacking.n_frame_blocks(ints)):
        block = unpacking.frame_block(ints, number)
        first, size = block.first, block.stop - block.first
        information, own_pull, axes, links = _numbers(reals, block)
        s = position[block.sd_at] if block.has_sd else 1.0
        for k in range(size):
            i = first + k
            pull[i] = own_pull[k] + dot(t[:first], links[k * first :])
            y[i] = pull[i] + position[places[i]]
            if block.has_sd:
                v = 1.0 / (1.0 + s * s * information[k])
                y[i] = s * v * pull[i] + math.sqrt(v) * position[places[i]]
                result += 0.5 * math.log(v)
            t[i] = s * y[i]
        for k in range(size):
            point[places[first + k]] = dot(y[first : block.stop], axes[k * size :])
    return result


@outlined
def to_position(position: Array, ints: Array, reals: Array, space: Array, gradient: Array) -> None:
    """Make a gradient by the point one by the position, with what `to_point` left in `space`."""
    n = len(position)
    places = ints[unpacking.frame_places_at(ints) :]
    pull, y, t_adjoint = space, space[n:], space[2 * n :]
    clear(space[2 * n : ARRAYS * n])
    for number in range(unpacking.n_frame_blocks(ints) - 1, -1, -1):
        block = unpacking.frame_block(ints, number)
        first, size = block.first, block.stop - block.first
        information, _, axes, links = _numbers(reals, block)
        y_adjoint = space[3 * n + first : 3 * n + block.stop]
        for k in range(size):
            add_multiple(y_adjoint, axes[k * size :], gradient[places[first + k]])
        s = position[block.sd_at] if block.has_sd else 1.0
        for k in range(size):
            i, passed = first + k, y_adjoint[k] + s * t_adjoint[first + k]
            v = root = 1.0
            if block.has_sd:
                v = 1.0 / (1.0 + s * s * information[k])
                root, slope = math.sqrt(v), -s * information[k] * v  # That of log(sqrt(v)) by s.
                y_by_s = v * pull[i] * (1.0 + 2.0 * s * slope) + root * slope * position[places[i]]
                gradient[block.sd_at] += t_adjoint[i] * y[i] + passed * y_by_s + slope
            gradient[places[i]] = passed * root
            add_multiple(t_adjoint[:first], links[k * first :], passed * s * v)
