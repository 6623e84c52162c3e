"""The two C functions through which nutpie samples a packed model."""

import math
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from bayescr.arrays import Array
from bayescr.hmm.kernel import frame
from bayescr.hmm.kernel.compiling import callback, entry_point
from bayescr.hmm.kernel.posterior import log_posterior, to_values
from bayescr.hmm.layout import DRAWS, OUT_OF_MEMORY, Handle, PackedFrame

_FIELDS, _FRAME = len(Handle._fields), Handle._fields.index("frame_ints_address")
_DOUBLES = types.CPointer(types.double)
_ACCEPT, _REJECT, _STOP = 0, 3, -1
"""What nutpie is to do with a point."""


@intrinsic
def _pointer(context: Any, address: Any) -> Any:
    def generate(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], target.get_value_type(types.voidptr))

    return types.voidptr(address), generate


@entry_point
def _arrays(fields: Array, at: int) -> tuple[Array, Array]:
    """The integers and reals to which four fields of a `Handle` point."""
    ints = numba.carray(_pointer(fields[at]), np.int64(fields[at + 1]), np.uint32)
    return ints, numba.carray(_pointer(fields[at + 2]), np.int64(fields[at + 3]), np.float64)


def handle(packed: tuple[Array, Array], frame: PackedFrame) -> Array:
    """A `Handle` on a packed model and a frame, which must outlive its use."""
    fields = [field for each in (*packed, *frame) for field in (each.ctypes.data, len(each))]
    return np.array(Handle(*fields), np.uint64)


@entry_point
def framed_density(position: Array, fields: Array, gradient: Array) -> float:
    """`log_posterior` in the coordinates of a handle's frame."""
    (ints, reals), (blocks, numbers) = _arrays(fields, 0), _arrays(fields, _FRAME)
    space = np.empty((1 + frame.ARRAYS) * len(position))
    point, shared = space[: len(position)], space[len(position) :]
    result = frame.to_point(position, blocks, numbers, point, shared)
    result += log_posterior(point, ints, reals, gradient)
    frame.to_position(position, blocks, numbers, shared, gradient)
    return result


@entry_point
def framed_values(position: Array, fields: Array, values: Array) -> float:
    """Write the point, with values where the prior is not normal. Returns the frame's Jacobian."""
    (ints, reals), (blocks, numbers) = _arrays(fields, 0), _arrays(fields, _FRAME)
    space = np.empty((1 + frame.ARRAYS) * len(position))
    point, spare = space[: len(position)], space[len(position) :]
    result = frame.to_point(position, blocks, numbers, point, spare)
    to_values(point, ints, reals, values, spare)
    return result


@callback(types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr))
def density(size: int, position: Any, gradient: Any, result: Any, model: Any) -> int:
    """`framed_density` as nutpie calls it."""
    fields = numba.carray(model, _FIELDS, np.uint64)
    out = numba.carray(gradient, np.int64(size))
    try:
        total = result[0] = framed_density(numba.carray(position, np.int64(size)), fields, out)
    except Exception:  # An allocation failed. Uncaught, that would leave a C function as status 0.
        fields[OUT_OF_MEMORY] = 1
        return _STOP
    for i in range(len(out)):
        total += out[i]
    return _ACCEPT if math.isfinite(total) else _REJECT


@callback(types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr))
def keep_point(size: int, kept: int, position: Any, result: Any, model: Any) -> int:
    """What nutpie stores of each draw: what `framed_values` writes, and then what it returns."""
    fields = numba.carray(model, _FIELDS, np.uint64)
    n = np.int64(size)
    try:
        result[n] = framed_values(numba.carray(position, n), fields, numba.carray(result, n))
    except Exception:
        fields[OUT_OF_MEMORY] = 1
        return _STOP
    # Chains may miss one another's counts, which is good enough for a progress bar.
    fields[DRAWS] += 1
    return _ACCEPT
