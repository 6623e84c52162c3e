"""A model's likelihood for one data set, compiled to a tape."""

import copy
from collections.abc import Iterator
from functools import cached_property
from types import ModuleType

import numpy as np
from scipy import sparse

from bayescr.arrays import Array
from bayescr.core.pooling import PooledHistories
from bayescr.errors import InputError
from bayescr.hmm.links import Links
from bayescr.hmm.packing import pack
from bayescr.hmm.recorder import Tape
from bayescr.hmm.tape import ImpossibleHistoryError, compile_tapes
from bayescr.priors.coefficients import Coefficients

_BLOCK, _MOST_LOGS = 500_000, 8_000_000
"""How many histories x draws, and how many outputs x draws, are held at a time."""


class Likelihood:
    """The tapes of some probabilities, which count `counts` times, and their kernel."""

    def __init__(
        self,
        compiled: tuple[list[Tape], sparse.csr_array],
        counts: Array,
        links: Links,
        prior: Coefficients,
    ) -> None:
        self.links, self._prior, (self.tapes, self.pieces) = links, prior, compiled
        self.weights = self.pieces.T @ counts

    @classmethod
    def of(cls, pooled: PooledHistories, links: Links, prior: Coefficients) -> "Likelihood":
        """That of the distinct histories."""
        data = pooled.data
        try:
            compiled = compile_tapes(pooled.hmm, pooled.distinct, links.starts[-1])
        except ImpossibleHistoryError as error:
            row = pooled.example[error.history]
            raise InputError(
                f"{data.origin.at(row)}: the history {data.take(np.array([row])).strings()[0]} "
                f"is impossible under this model: no state can give what was recorded at occasion "
                f"{data.occasions[error.occasion]}. Check the record, the fixed values, and the "
                "moves that the model allows."
            ) from None
        return cls(compiled, pooled.counts, links, prior)

    def tempered(self, c_hat: float) -> "Likelihood":
        """The likelihood to the power 1 / c_hat, on the same tapes."""
        other = copy.copy(self)
        vars(other).pop("packed", None)
        other.pieces, other.weights = self.pieces / c_hat, self.weights / c_hat
        return other

    @property
    def kernel(self) -> ModuleType:
        """The compiled code, which is loaded only when a number is asked for."""
        from bayescr.hmm.startup import load_kernel

        return load_kernel()

    @cached_property
    def packed(self) -> tuple[Array, Array]:
        return pack(self.links, self.tapes, self._prior.packed(self.weights))

    def __call__(self, beta: Array, counts: Array | None = None) -> tuple[float, Array]:
        """The log-likelihood and its gradient, optionally with other counts of each history."""
        weights = self.weights if counts is None else self.pieces.T @ counts
        gradient = np.empty(len(beta))
        value = self.kernel.log_likelihood(np.array(beta, float), weights, *self.packed, gradient)
        return value, gradient

    def objective(self, point: Array) -> tuple[float, Array]:
        """Minus the log posterior at a point of the kernel's, and its gradient."""
        gradient = np.empty(len(point))
        return -self.kernel.log_posterior(point, *self.packed, gradient), -gradient

    def for_draws(self, beta: Array) -> Array:
        """As `pointwise`, with a column for each row of `beta`."""
        log_pieces, packed = self.kernel.log_pieces, self.packed
        return (
            self.pieces
            @ np.array([log_pieces(row, *packed) for row in np.array(beta, float, order="C")]).T
        )

    def in_blocks(self, beta: Array) -> Iterator[tuple[Array, Array]]:
        """Some histories at a time, with their rows of `for_draws`. A certain one may be left out.

        Each history is on one tape, so only that one is run for it.
        """
        log_pieces, beta = self.kernel.log_pieces, np.array(beta, float, order="C")
        ends, step = np.cumsum([len(tape.outputs) for tape in self.tapes]), _BLOCK // len(beta) + 1
        for tape, end in zip(self.tapes, ends, strict=True):
            packed, own = pack(self.links, [tape]), self.pieces[:, end - len(tape.outputs) : end]
            for histories, outputs in _shares(own, _MOST_LOGS // len(beta)):
                logs, pieces = np.empty((len(outputs), len(beta))), own[histories][:, outputs]
                for draw, row in enumerate(beta):
                    logs[:, draw] = log_pieces(row, *packed)[outputs]
                for start in range(0, len(histories), step):
                    yield histories[start : start + step], pieces[start : start + step] @ logs

    def pointwise(self, beta: Array) -> Array:
        """The log-likelihood of one animal with each history."""
        return self.pieces @ self.kernel.log_pieces(np.array(beta, float), *self.packed)


def _shares(pieces: sparse.csr_array, most: int) -> Iterator[tuple[Array, Array]]:
    """The rows that are not empty, halved until each share needs at most so many columns."""
    waiting = [np.flatnonzero(np.diff(pieces.indptr))]
    while waiting:
        rows = waiting.pop()
        columns = np.unique(pieces[rows].indices)
        if len(columns) > most and len(rows) > 1:
            waiting += np.array_split(rows, 2)
        elif len(rows):
            yield rows, columns
