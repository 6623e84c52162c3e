"""A model's likelihood for one data set, compiled to a tape."""

from functools import cached_property
from types import ModuleType

import numpy as np

from bayescr.arrays import Array, distinct
from bayescr.data.histories import Histories
from bayescr.errors import InputError
from bayescr.hmm.chain import Chain, Sightings
from bayescr.hmm.links import Links
from bayescr.hmm.tape import ImpossibleHistoryError, compile_tape


class Likelihood:
    """Equal histories are pooled: row i of the data is history ``history[i]`` of `sightings`."""

    def __init__(self, data: Histories, rows: Sightings, chain: Chain, links: Links) -> None:
        self.links = links
        self.history, first = distinct([rows.unit, rows.end, *rows.events.T], len(rows.unit))
        self.sightings = rows.take(first)
        self.counts = np.bincount(self.history, data.counts)
        try:
            self.tape = compile_tape(chain, self.sightings, links.starts[-1])
        except ImpossibleHistoryError as error:
            row = first[error.history]
            raise InputError(
                f"{data._origin.at(row)}: the history {data._take(np.array([row]))._strings()[0]} "
                f"is impossible under this model: no state can give what was recorded at occasion "
                f"{data.occasions[error.occasion]}. Check the record, the fixed values, and the "
                "moves that the model allows."
            ) from None
        self.weights = self.tape.pieces.T @ self.counts

    @cached_property
    def kernel(self) -> ModuleType:
        """The compiled code, which is loaded only when a number is asked for."""
        from bayescr.hmm.startup import load_kernel

        return load_kernel()

    @cached_property
    def packed(self) -> tuple[Array, Array]:
        return self.kernel.pack(self.links, self.tape, self.weights)

    def __call__(self, beta: Array, counts: Array | None = None) -> tuple[float, Array]:
        """The log-likelihood and its gradient, optionally with other counts of each history."""
        weights = self.weights if counts is None else self.tape.pieces.T @ counts
        slope = np.empty(len(beta))
        value = self.kernel.log_likelihood(np.array(beta, float), weights, *self.packed, slope)
        return value, slope

    def pointwise(self, beta: Array) -> Array:
        """The log-likelihood of one animal with each history."""
        return self.tape.pieces @ self.kernel.log_pieces(np.array(beta, float), *self.packed)
