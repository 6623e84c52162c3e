"""The two C functions through which nutpie samples a packed model."""

import math
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from bayescr.arrays import Array
from bayescr.hmm.kernel.compiling import callback
from bayescr.hmm.kernel.posterior import log_posterior
from bayescr.hmm.layout import DRAWS, OUT_OF_MEMORY, Handle

_FIELDS = len(Handle._fields)
_DOUBLES = types.CPointer(types.double)
_ACCEPT, _REJECT, _STOP = 0, 3, -1
"""What nutpie is to do with a point."""


@intrinsic
def _pointer(context: Any, address: Any) -> Any:
    def generate(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], target.get_value_type(types.voidptr))

    return types.voidptr(address), generate


def handle(ints: Array, reals: Array) -> Array:
    """A `Handle` on a packed model, which must outlive its use."""
    return np.array(Handle(ints.ctypes.data, len(ints), reals.ctypes.data, len(reals)), np.uint64)


@callback(types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr))
def density(size: int, point: Any, gradient: Any, result: Any, model: Any) -> int:
    """`log_posterior` as nutpie calls it."""
    fields = numba.carray(model, _FIELDS, np.uint64)
    where = Handle(fields[0], fields[1], fields[2], fields[3], fields[4], fields[5])
    ints = numba.carray(_pointer(where.ints_address), np.int64(where.n_ints), np.uint32)
    reals = numba.carray(_pointer(where.reals_address), np.int64(where.n_reals), np.float64)
    out = numba.carray(gradient, np.int64(size))
    try:
        total = result[0] = log_posterior(numba.carray(point, np.int64(size)), ints, reals, out)
    except Exception:  # An allocation failed. Uncaught, that would leave a C function as status 0.
        fields[OUT_OF_MEMORY] = 1
        return _STOP
    for i in range(len(out)):
        total += out[i]
    return _ACCEPT if math.isfinite(total) else _REJECT


@callback(types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr))
def keep_point(size: int, kept: int, point: Any, result: Any, model: Any) -> int:
    """What nutpie stores of each draw: the point itself."""
    for i in range(size):
        result[i] = point[i]
    # Chains may miss one another's counts, which is good enough for a progress bar.
    numba.carray(model, _FIELDS, np.uint64)[DRAWS] += 1
    return _ACCEPT
