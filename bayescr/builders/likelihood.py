"""A model's likelihood for one data set, compiled to a tape."""

from functools import cached_property
from types import ModuleType

import numpy as np

from bayescr.arrays import Array
from bayescr.builders.sample import Sample
from bayescr.errors import InputError
from bayescr.hmm.links import Links
from bayescr.hmm.tape import ImpossibleHistoryError, compile_tape


class Likelihood:
    """The tape of a sample's distinct histories, and the kernel that runs it."""

    def __init__(self, sample: Sample, links: Links) -> None:
        self.links, data = links, sample.data
        try:
            self.tape = compile_tape(sample.chain, sample.distinct, links.starts[-1])
        except ImpossibleHistoryError as error:
            row = sample.example[error.history]
            raise InputError(
                f"{data._origin.at(row)}: the history {data._take(np.array([row]))._strings()[0]} "
                f"is impossible under this model: no state can give what was recorded at occasion "
                f"{data.occasions[error.occasion]}. Check the record, the fixed values, and the "
                "moves that the model allows."
            ) from None
        self.weights = self.tape.pieces.T @ sample.counts

    @property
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
