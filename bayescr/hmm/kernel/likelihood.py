"""Run the tapes: forward for the log-likelihood, and backward for its gradient.

A value's adjoint is the derivative of the log-likelihood by that value.
"""

import numpy as np

from bayescr.arrays import Array
from bayescr.hmm.kernel import links, unpacking, vectors
from bayescr.hmm.kernel.compiling import entry_point, fused, inner, outlined
from bayescr.hmm.layout import A_MOVES, BOTH_MOVE, NEITHER_MOVES, PackedTape
from bayescr.hmm.links import ONE, ZERO


@fused
def _forward(tape: PackedTape, value: Array, logs: Array) -> None:
    """Do each ``value[target] += value[a] * value[b]``, and take the outputs' logarithms."""
    for r in range(unpacking.n_runs(tape)):
        run = unpacking.run(tape, r)
        target, a, b = unpacking.operation(tape, run, 0)
        n = run.length
        if run.kind == A_MOVES:
            vectors.add_multiple(value[target : target + n], value[a:], value[b])
        elif run.kind == BOTH_MOVE:
            vectors.add_product(value[target : target + n], value[a:], value[b:])
        elif run.kind == NEITHER_MOVES:
            vectors.add(value[target : target + n], value[a] * value[b])
        else:
            for k in range(np.int64(n)):
                target, a, b = unpacking.operation(tape, run, k)
                if a != ZERO:
                    value[target] += value[a] * value[b]
                else:
                    value[target] = 1.0 / value[b] if value[b] != 0.0 else 0.0
    for k in range(len(tape.outputs)):
        logs[k] = value[tape.outputs[k]]
    vectors.logarithms(logs[: len(tape.outputs)])


@fused
def _backward(tape: PackedTape, value: Array, adjoint: Array) -> None:
    """From the last operation to the first, pass the target's adjoint on to its factors."""
    for r in range(unpacking.n_runs(tape) - 1, -1, -1):
        run = unpacking.run(tape, r)
        target, a, b = unpacking.operation(tape, run, 0)
        n = run.length
        if run.kind == A_MOVES:
            vectors.add_multiple(adjoint[a : a + n], adjoint[target:], value[b])
            if b > ONE:  # The constants need no adjoint.
                adjoint[b] += vectors.dot(adjoint[target : target + n], value[a:])
        elif run.kind == BOTH_MOVE:
            vectors.add_product(adjoint[a : a + n], adjoint[target:], value[b:])
            vectors.add_product(adjoint[b : b + n], adjoint[target:], value[a:])
        elif run.kind == NEITHER_MOVES:
            passed = vectors.sum_of(adjoint[target : target + n])
            adjoint[a] += passed * value[b]
            adjoint[b] += passed * value[a]
        else:
            for k in range(np.int64(n) - 1, -1, -1):
                target, a, b = unpacking.operation(tape, run, k)
                passed = adjoint[target]
                if a != ZERO:
                    adjoint[a] += passed * value[b]
                    adjoint[b] += passed * value[a]
                else:
                    adjoint[b] -= passed * value[target] * value[target]


@inner
def _log_pieces(beta: Array, ints: Array, reals: Array, value: Array, logs: Array) -> None:
    for number in range(unpacking.header(ints).n_tapes):
        tape = unpacking.tape(ints, reals, number)
        links.probabilities(tape, beta, value)
        _forward(tape, value, logs[unpacking.sizes(tape).first_output :])


@entry_point
def log_pieces(beta: Array, ints: Array, reals: Array) -> Array:
    """The logarithm of each output of each tape."""
    header = unpacking.header(ints)
    value, logs = np.empty(header.most_values), np.empty(header.n_outputs)
    _log_pieces(beta, ints, reals, value, logs)
    return logs


@inner
def space_needed(ints: Array) -> int:
    """How many reals `weighted_sum` works in."""
    return 3 * int(unpacking.header(ints).most_values)


@outlined
def weighted_sum(
    beta: Array, weights: Array, ints: Array, reals: Array, space: Array, gradient: Array
) -> float:
    """``sum(weights * log(outputs))``. Its gradient by `beta` is written to `gradient`."""
    header = unpacking.header(ints)
    size = np.int64(header.most_values)
    value, adjoint, spare = space[:size], space[size : 2 * size], space[2 * size :]
    vectors.clear(gradient)
    result = 0.0
    for number in range(header.n_tapes):
        tape = unpacking.tape(ints, reals, number)
        sizes, outputs = unpacking.sizes(tape), tape.outputs
        own_weights = weights[sizes.first_output :]
        logs = spare[: len(outputs)]
        links.probabilities(tape, beta, value)
        _forward(tape, value, logs)
        vectors.clear(adjoint[: sizes.n_values])
        for k in range(len(outputs)):
            if own_weights[k] != 0.0:
                adjoint[outputs[k]] = own_weights[k] / value[outputs[k]]
            else:  # An output that does not count may be 0, and 0 * log(0) must be 0.
                logs[k] = 0.0
        result += vectors.dot(logs, own_weights)
        _backward(tape, value, adjoint)
        links.add_gradient(tape, value, adjoint, spare, gradient)
    return result


@entry_point
def log_likelihood(
    beta: Array, weights: Array, ints: Array, reals: Array, gradient: Array
) -> float:
    """The weighted sum of `log_pieces`. Its gradient is written to `gradient`."""
    return weighted_sum(beta, weights, ints, reals, np.empty(space_needed(ints)), gradient)
