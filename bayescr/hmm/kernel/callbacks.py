"""The two C functions through which nutpie samples a packed model."""

import math
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from bayescr.arrays import Array
from bayescr.hmm.kernel.compiling import callback, entry_point
from bayescr.hmm.kernel.posterior import log_posterior, to_values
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


@entry_point
def _packed(fields: Array) -> tuple[Array, Array]:
    """The arrays that a `Handle` points to."""
    where = Handle(fields[0], fields[1], fields[2], fields[3], fields[4], fields[5])
    ints = numba.carray(_pointer(where.ints_address), np.int64(where.n_ints), np.uint32)
    return ints, numba.carray(_pointer(where.reals_address), np.int64(where.n_reals), np.float64)


def handle(ints: Array, reals: Array) -> Array:
    """A `Handle` on a packed model, which must outlive its use."""
    return np.array(Handle(ints.ctypes.data, len(ints), reals.ctypes.data, len(reals)), np.uint64)


@callback(types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr))
def density(size: int, point: Any, gradient: Any, result: Any, model: Any) -> int:
    """`log_posterior` as nutpie calls it."""
    fields = numba.carray(model, _FIELDS, np.uint64)
    ints, reals = _packed(fields)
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
    """What nutpie stores of each draw: the point, with values where the prior is not normal."""
    fields = numba.carray(model, _FIELDS, np.uint64)
    ints, reals = _packed(fields)
    n = np.int64(size)
    try:
        space = np.empty(2 * n)
    except Exception:
        fields[OUT_OF_MEMORY] = 1
        return _STOP
    to_values(numba.carray(point, n), ints, reals, numba.carray(result, n), space)
    # Chains may miss one another's counts, which is good enough for a progress bar.
    fields[DRAWS] += 1
    return _ACCEPT
