"""The kernel as two PyTensor `Op`s, with the scan behind them for what it cannot do.

PyMC asks for each animal's log-likelihood and then sums them. A rewrite turns that into `Total`,
which runs the tape once for the sum and its gradient, and never looks at single animals. JAX
cannot call the kernel, and the kernel has no second derivatives, so there the scan takes over.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from numba.extending import register_jitable
from pytensor.compile import optdb
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key
from pytensor.tensor.math import Sum
from pytensor.tensor.rewriting.basic import register_canonicalize

from bayescr.arrays import Array
from bayescr.compat import gradient_method
from bayescr.hmm.kernel import animals
from bayescr.hmm.kernel.animals import OfMatrices, OnTape
from bayescr.hmm.kernel.compiling import DIGEST

# PyTensor's cache does not look at a kernel's source, so the source is made part of its key.
_VERSION = hashlib.sha256(DIGEST.encode() + Path(__file__).read_bytes()).hexdigest()
_N_OWN = len(OfMatrices._fields)
_whole = np.ascontiguousarray


@register_jitable
def _on_tape(x: Any) -> OnTape:
    return OnTape(
        _whole(x[0]), _whole(x[1]), _whole(x[2]), _whole(x[3]),
        _whole(x[4]), _whole(x[5]), _whole(x[6]), _whole(x[7]),
    )  # fmt: skip


@register_jitable
def _of_matrices(x: Any) -> OfMatrices:
    return OfMatrices(
        _whole(x[0]), _whole(x[1]), _whole(x[2]), _whole(x[3]),
        _whole(x[4]), _whole(x[5]), _whole(x[6]), _whole(x[7]),
    )  # fmt: skip


def _each_on_tape(vector: Array, *inputs: Array) -> Array:
    return animals.each_on_tape(_whole(vector), _on_tape(inputs))


def _total_on_tape(vector: Array, times: Array, *inputs: Array) -> tuple[Array, Array]:
    total, gradient = animals.total_on_tape(_whole(vector), _whole(times), _on_tape(inputs))
    return np.asarray(total), gradient


def _each_of_matrices(vector: Array, *inputs: Array) -> Array:
    return animals.each_of_matrices(_whole(vector), _of_matrices(inputs), _on_tape(inputs[_N_OWN:]))


def _total_of_matrices(vector: Array, times: Array, *inputs: Array) -> tuple[Array, Array]:
    own, tape = _of_matrices(inputs), _on_tape(inputs[_N_OWN:])
    total, gradient = animals.total_of_matrices(_whole(vector), _whole(times), own, tape)
    return np.asarray(total), gradient


@dataclass(frozen=True, eq=False)
class Route:
    """What the two `Op`s of one likelihood share."""

    of_matrices: bool
    """Whether the inputs start with an `OfMatrices`. They end with an `OnTape`."""
    scan: Callable[..., Any] | None
    """From the vector and the inputs to the same as `Each`, in ordinary operations."""


class _KernelOp(Op):
    functions: tuple[Callable[..., Any], Callable[..., Any]]

    def __init__(self, route: Route) -> None:
        self.route, self.function = route, self.functions[route.of_matrices]

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Any]]) -> None:
        found = self.function(*inputs)
        for output, value in zip(outputs, found if len(outputs) > 1 else [found], strict=True):
            output[0] = value

    def __str__(self) -> str:
        # A back end that does not know an Op gives its name, and nothing else, in the error.
        return f'{type(self).__name__}(compiled histories; engine="scan" needs no compiled code)'


@gradient_method
class Each(_KernelOp):
    """From a vector of coefficients or of probabilities to each animal's log-likelihood."""

    functions = _each_on_tape, _each_of_matrices

    def make_node(self, vector: Any, *inputs: Any) -> Apply:
        tensors = [pt.as_tensor(item) for item in (vector, *inputs)]
        return Apply(self, tensors, [pt.tensor(shape=self._animals(tensors).type.shape[:1])])

    def _animals(self, inputs: list[Any]) -> Any:
        """Of all the inputs, or of their shapes, one whose first axis is the animals."""
        if self.route.of_matrices:
            return OfMatrices(*inputs[1 : 1 + _N_OWN]).events
        return OnTape(*inputs[1:]).history

    def infer_shape(self, *arguments: Any) -> list[tuple[Any, ...]]:
        return [self._animals(arguments[-1])[:1]]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[k == 0] for k in range(len(node.inputs))]

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        vector, *rest = inputs
        _, gradient = Total(self.route)(vector, cotangents[0].astype("float64"), *rest)
        return [gradient, *(DisconnectedType()() for _ in rest)]


@gradient_method
class Total(_KernelOp):
    """The sum of `Each` with each animal counted some `times` (or `ONCE`), and its gradient."""

    functions = _total_on_tape, _total_of_matrices

    def make_node(self, vector: Any, times: Any, *inputs: Any) -> Apply:
        tensors = [pt.as_tensor(item) for item in (vector, times, *inputs)]
        return Apply(self, tensors, [pt.dscalar(), pt.tensor(shape=tensors[0].type.shape)])

    def infer_shape(self, *arguments: Any) -> list[tuple[Any, ...]]:
        return [(), arguments[-1][0]]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        counts = not _is_once(node.inputs[1])
        return [[True] * 2, [counts] * 2, *([False] * 2 for _ in node.inputs[2:])]

    def by_scan(self, vector: Any, times: Any, *inputs: Any) -> list[Any]:
        assert self.route.scan is not None
        vector = vector.copy()  # The gradient is by this alone, though `times` may depend on it.
        each = self.route.scan(vector, *inputs)
        total = (each if _is_once(times) else each * times).sum()
        return [total, pytensor.grad(total, vector)]

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        vector, times, *rest = inputs
        is_used = [not isinstance(each.type, DisconnectedType) for each in cotangents]
        found = [DisconnectedType()() for _ in inputs]
        if not is_used[1]:
            found[0] = cotangents[0] * outputs[1]
            if not _is_once(times):
                found[1] = cotangents[0] * Each(self.route)(vector, *rest)
            return found
        by = [vector.copy(), *([] if _is_once(times) else [times.copy()])]
        again = self.by_scan(by[0], (*by, times)[1], *rest)
        known = {again[k]: cotangents[k] for k in range(2) if is_used[k]}
        found[: len(by)] = pytensor.grad(None, by, known_grads=known)
        return found


ONCE = np.zeros(0)


def _is_once(times: Any) -> bool:
    return times.type.shape == (0,)


@register_canonicalize
@node_rewriter([Sum])
def _sum_of_histories(_: Any, node: Apply) -> list[Any] | None:
    each = node.inputs[0].owner
    if not (each and isinstance(each.op, Each) and node.outputs[0].ndim == 0):
        return None
    vector, *rest = each.inputs
    return [Total(each.op.route)(vector, ONCE, *rest)[0]]


@node_rewriter([Each, Total])
def _histories_by_scan(_: Any, node: Apply) -> list[Any]:
    if isinstance(node.op, Total):
        return node.op.by_scan(*node.inputs)
    return [node.op.route.scan(*node.inputs)]


optdb.register("bayescr_scan_for_jax", in2out(_histories_by_scan), "jax", position=-1)


@register_funcify_and_cache_key(_KernelOp)
def _funcify(op: _KernelOp, **_: Any) -> tuple[Any, str]:
    return numba_njit(op.function, fastmath=False), f"bayescr{op.function.__name__}_{_VERSION}"
