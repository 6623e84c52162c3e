"""The likelihood animal by animal, as PyTensor asks for it.

Each pair of functions has `each`, the animals' weighted log-likelihoods, and `total`, their sum
with its gradient. The sum counts each animal `times` times, or once if that array is empty.
"""

from typing import Any, NamedTuple

import numpy as np

from bayescr.arrays import Array
from bayescr.hmm.kernel import matrices
from bayescr.hmm.kernel.compiling import entry_point
from bayescr.hmm.kernel.likelihood import log_likelihood, log_pieces


class OnTape(NamedTuple):
    """The inputs after the vector, for `each_on_tape`."""

    ints: Any
    reals: Any
    output_weights: Any
    """How many animals each output of the tapes counts for."""
    pointers: Any
    """With the next two, a sparse matrix by rows: distinct histories x outputs."""
    outputs: Any
    multiples: Any
    history: Any
    """That of each animal."""
    weight: Any
    """That of each animal, which is 1 unless counts are fractional or tempered."""


class OfMatrices(NamedTuple):
    """What comes before those, for `each_of_matrices`. See `kernel.matrices`."""

    shapes: Any
    events: Any
    animals: Any
    surveyed: Any
    taped_shapes: Any
    """Those for which the tapes were made."""
    taped_events: Any
    """Likewise; or no rows, if the events are sure to be the same."""
    constant_at: Any
    """The places in the vector at which the tapes take `constants` for granted."""
    constants: Any


@entry_point
def each_on_tape(vector: Array, tape: OnTape) -> Array:
    logs, of_history = log_pieces(vector, tape.ints, tape.reals), np.zeros(len(tape.pointers) - 1)
    for h in range(len(of_history)):
        for k in range(tape.pointers[h], tape.pointers[h + 1]):
            of_history[h] += tape.multiples[k] * logs[tape.outputs[k]]
    result = np.empty(len(tape.history))
    for i in range(len(result)):
        result[i] = tape.weight[i] * of_history[tape.history[i]]
    return result


@entry_point
def total_on_tape(vector: Array, times: Array, tape: OnTape) -> tuple[float, Array]:
    gradient, weights = np.empty(len(vector)), np.empty(len(tape.output_weights))
    for k in range(len(weights)):
        weights[k] = 0.0 if len(times) else tape.output_weights[k]
    if len(times):
        counts = np.zeros(len(tape.pointers) - 1)
        for i in range(len(times)):
            counts[tape.history[i]] += times[i] * tape.weight[i]
        for h in range(len(counts)):
            for k in range(tape.pointers[h], tape.pointers[h + 1]):
                weights[tape.outputs[k]] += tape.multiples[k] * counts[h]
    return log_likelihood(vector, weights, tape.ints, tape.reals, gradient), gradient


@entry_point
def _is_as_taped(vector: Array, own: OfMatrices) -> bool:
    for k in range(len(own.shapes)):
        if own.shapes[k] != own.taped_shapes[k]:
            return False
    for k in range(len(own.constants)):
        if vector[own.constant_at[k]] != own.constants[k]:
            return False
    if not len(own.taped_events):
        return True
    if own.events.shape != own.taped_events.shape:
        return False
    now, then, differences = own.events.reshape(-1), own.taped_events.reshape(-1), 0
    for k in range(len(now)):
        differences |= now[k] ^ then[k]
    return differences == 0


@entry_point
def _weights(times: Array, own: OfMatrices, tape: OnTape) -> Array:
    weights = np.empty(len(own.events))
    for i in range(len(weights)):
        weights[i] = (times[i] if len(times) else 1.0) * (tape.weight[i] if len(own.animals) else 1)
    return weights


@entry_point
def each_of_matrices(vector: Array, own: OfMatrices, tape: OnTape) -> Array:
    """Where the matrices are not allowed, PyMC has put minus infinity all through the vector."""
    if vector[0] != 0.0:
        return np.full(len(own.events), -np.inf)
    if _is_as_taped(vector, own):
        return each_on_tape(vector, tape)
    none = np.zeros(0)
    logs = matrices.each_animal(
        vector, own.shapes, own.events, own.animals, own.surveyed, none, none
    )
    for i in range(len(own.animals)):
        logs[i] *= tape.weight[i]
    return logs


@entry_point
def total_of_matrices(
    vector: Array, times: Array, own: OfMatrices, tape: OnTape
) -> tuple[float, Array]:
    if vector[0] != 0.0:
        return -np.inf, np.zeros(len(vector))
    if _is_as_taped(vector, own):
        return total_on_tape(vector, times, tape)
    weights, gradient, total = _weights(times, own, tape), np.zeros(len(vector)), 0.0
    logs = matrices.each_animal(
        vector, own.shapes, own.events, own.animals, own.surveyed, weights, gradient
    )
    for i in range(len(logs)):
        total += weights[i] * logs[i] if weights[i] else 0.0
    return total, gradient
