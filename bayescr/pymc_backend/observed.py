"""Capture histories as an observed PyMC variable."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Constant
from pytensor.raise_op import CheckAndRaise
from scipy import sparse

from bayescr.arrays import Array
from bayescr.compat import import_pymc
from bayescr.core.pooling import PooledHistories
from bayescr.errors import InputError, unknown
from bayescr.hmm import scan
from bayescr.hmm.arrays import HistoryArrays

pm = import_pymc()
ENGINES = ("tape", "scan")


def require_engine(engine: str) -> None:
    if engine not in ENGINES:
        raise unknown("engine", engine, ENGINES)


class Animals:
    """The variable's rows. They are animals, so that leaving one out means an animal."""

    def __init__(self, pooled: PooledHistories, c_hat: float = 1.0) -> None:
        self.pooled, data = pooled, pooled.data
        is_whole = data.counts.dtype.kind == "i"
        self.row = np.repeat(np.arange(len(data.counts)), data.counts if is_whole else 1)
        """For each, its row of the data."""
        self.events = data.events[self.row].astype(np.int64)
        self.history = pooled.history[self.row]
        self.weight = (np.ones(len(self.row)) if is_whole else data.counts) / c_hat

    def are(self, value: Any) -> bool:
        """Whether a tensor is sure to hold their events."""
        return isinstance(value, Constant) and np.array_equal(value.data, self.events)

    def on_tape(self, packed: tuple[Array, Array], pieces: sparse.csr_array) -> list[Array]:
        """An `OnTape`, given the distinct histories x outputs of the tapes."""
        weights = pieces.T @ np.bincount(self.history, self.weight)
        pointers, outputs = pieces.indptr.astype(np.int64), pieces.indices.astype(np.int64)
        return [*packed, weights, pointers, outputs, pieces.data, self.history, self.weight]

    def by_scan(self, probabilities: Any, value: Any = None) -> Any:
        """The log-likelihood of each, or of other events with the same first captures."""
        hmm, distinct = self.pooled.hmm, self.pooled.distinct
        if value is None or self.are(value):
            each = scan.log_likelihoods(hmm, probabilities, distinct, distinct.events)[self.history]
        else:
            rows = self.pooled.rows.take(self.row)
            each = scan.log_likelihoods(
                hmm, self._if_alike(probabilities, rows, value), rows, value
            )
        return each * self.weight

    def _if_alike(self, probabilities: Any, rows: HistoryArrays, value: Any) -> Any:
        """The model was made for when each animal was marked, and for when any was lost."""
        message = (
            "These histories differ from the model's own in their number, first captures or "
            "losses. Make the model again, from the new histories."
        )
        if isinstance(value, Constant) and value.data.shape != self.events.shape:
            raise InputError(message)
        occasion, first = np.arange(self.events.shape[1]), rows.first[:, None]
        is_outside, seen = (occasion < first) | (occasion > rows.end[:, None]), value > 0
        window = self.pooled.hmm.window
        last = window.last[rows.unit][:, None] if window else first
        is_missed = ~(seen & (occasion >= first) & (occasion <= last)).any(axis=1, keepdims=True)
        is_wrong = (seen & is_outside) | is_missed
        if self.pooled.hmm.initial[0].shape[0] > 1:  # It is conditional on the first state too.
            is_wrong |= pt.neq(value, self.events) & (occasion == first)
        if rows.known is not None:
            message = (
                "With missing=, other histories need their own covariates. Make the model again."
            )
            is_wrong |= pt.neq(value, self.events)
        if isinstance(value, Constant) and is_wrong.any().eval(mode="FAST_COMPILE"):
            raise InputError(message)  # Now, as nutpie would lose the message.
        return CheckAndRaise(InputError, message)(probabilities, ~is_wrong.any())

    def draw(self, vectors: Array, links: Callable[[Array], Array], rng: Any, size: Any) -> Array:
        """Simulated events, for each vector in turn."""
        vectors, shape = vectors.reshape(-1, vectors.shape[-1]), tuple(size or [len(self.row)])
        repeats = range(int(np.prod(shape)) // len(self.row))
        draws = [self.pooled.draw(links(vectors[i % len(vectors)]), rng).events for i in repeats]
        return np.reshape(draws, (*shape, -1)).astype(np.int64)


def as_vector(parameter: Any) -> Any:
    """PyMC puts an axis of length 1 before a parameter, for the animals."""
    return parameter.squeeze(tuple(range(parameter.ndim - 1)))


def observe(name: str, animals: Animals, parameters: Sequence[Any], **options: Any) -> Any:
    """Declare the variable. Of its `parameters`, which are vectors, the last has the occasions."""
    axes = [f"(a{k})" for k in range(len(parameters) - 1)]
    variable = pm.CustomDist(
        name, *parameters, signature=f"{','.join(axes)},(k)->(k)", dtype="int64", **options
    )
    variable.tag.has_losses = bool(animals.pooled.data.removed.any())
    return variable
