"""The tape as a PyTensor `Op`, with its exact gradient."""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from bayescr.arrays import Array
from bayescr.compat import gradient_method
from bayescr.hmm import kernel
from bayescr.hmm.kernel.compiling import DIGEST

# PyTensor's cache does not look at a kernel's source, so the source is made part of its key.
_VERSION = int(hashlib.sha256(DIGEST.encode() + Path(__file__).read_bytes()).hexdigest()[:15], 16)


def _pieces(beta: Array, ints: Array, reals: Array) -> Array:
    return kernel.log_pieces(
        np.ascontiguousarray(beta), np.ascontiguousarray(ints), np.ascontiguousarray(reals)
    )


def _gradient(beta: Array, weights: Array, ints: Array, reals: Array) -> Array:
    gradient = np.empty(len(beta))
    kernel.log_likelihood(
        np.ascontiguousarray(beta),
        np.ascontiguousarray(weights),
        np.ascontiguousarray(ints),
        np.ascontiguousarray(reals),
        gradient,
    )
    return gradient


class _KernelOp(Op):
    __props__ = ()
    function: Any

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, [pt.as_tensor(item) for item in inputs], [pt.dvector()])

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Any]]) -> None:
        outputs[0][0] = type(self).function(*inputs)


class TapeGradient(_KernelOp):
    """The gradient of the weighted sum of `TapePieces`."""

    function = _gradient


@gradient_method
class TapePieces(_KernelOp):
    """From coefficients and a packed model to the logarithm of each output of the tape."""

    function = _pieces

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True], [False], [False]]

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        beta, *model = inputs
        gradient = TapeGradient()(beta, cotangents[0], *model)
        return [gradient, DisconnectedType()(), DisconnectedType()()]


@register_funcify_default_op_cache_key(_KernelOp)
def _funcify(op: _KernelOp, **_: Any) -> tuple[Any, int]:
    return numba_njit(type(op).function, fastmath=False), _VERSION
