"""Write arithmetic down as a tape, in place of doing it."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bayescr.arrays import Array, distinct
from bayescr.hmm.arrays import StepArrays
from bayescr.hmm.links import ONE, ZERO

_FEW_ROWS = 64
"""Up to so many at a time, sums are remembered. Looking up more would cost more than it saves."""


@dataclass(frozen=True)
class Tape:
    """A straight-line program over `n_values` values, of which the first are `probabilities`.

    A row ``(target, a, b)`` of `operations` is ``value[target] += value[a] * value[b]``, or
    ``value[target] = 1 / value[b]`` (0 stays 0) where ``a`` is `ZERO`. Log-likelihoods are sums of
    the logarithms of ``value[outputs]``.
    """

    n_values: int
    probabilities: Array
    operations: Array
    outputs: Array


@dataclass(frozen=True)
class Vectors:
    """A vector for each history h, which is row ``node[h]`` of `table`.

    The table holds the places of values on the tape, not the values. Histories whose vectors are
    sure to be equal share a row, and so share the work.
    """

    table: Array
    node: Array

    def take(self, rows: Array) -> "Vectors":
        return Vectors(self.table, self.node[rows])

    def element(self, which: Array | int) -> Array:
        """One element of each history's vector."""
        return self.table[self.node, which]

    def replaced(self, rows: Array, others: "Vectors") -> "Vectors":
        """The same, with other vectors for some histories."""
        node = self.node.copy()
        node[rows] = len(self.table) + others.node
        return Vectors(np.vstack([self.table, others.table]), node)


class Recorder:
    """Does arithmetic on `Vectors` by writing down the operations it would take."""

    def __init__(self, n_probabilities: int) -> None:
        self.n_probabilities = self.n_values = n_probabilities
        self.batches: list[Array] = []
        self._done: dict[bytes, Array] = {}

    def _allocate(self, count: int) -> Array:
        self.n_values += count
        return np.arange(self.n_values - count, self.n_values)

    def sums_of_products(self, a: Array, b: Array, target: Array, width: int) -> Array:
        """For each row, add up ``a * b`` into `width` sums, column j going to ``target[j]``.

        A row that has been done is not done again. With constant parameters, pieces of equal
        length thus share their work whatever their occasions.
        """
        if not 0 < len(a) <= _FEW_ROWS:
            return self._new_sums(a, b, target, width)
        shape = np.append(target, width).astype(np.int64).tobytes()
        keys = [shape + row.tobytes() for row in np.hstack([a, b]).astype(np.int64)]
        if new := [k for k, key in enumerate(keys) if key not in self._done]:
            sums = self._new_sums(a[new], b[new], target, width)
            self._done.update(zip((keys[k] for k in new), sums, strict=True))
        return np.array([self._done[key] for key in keys])

    def _new_sums(self, a: Array, b: Array, target: Array, width: int) -> Array:
        size = len(a) * width
        # Column by column, so that like operations on neighbouring animals follow each other.
        column, row = np.nonzero(((a != ZERO) & (b != ZERO)).T)
        a, b, place = a[row, column], b[row, column], row * width + target[column]
        alone = np.bincount(place, minlength=size)[place] == 1
        copied = alone & ((a == ONE) | (b == ONE))
        result = np.full(size, ZERO, np.int64)
        result[place[copied]] = np.where(a == ONE, b, a)[copied]
        a, b, place, alone = a[~copied], b[~copied], place[~copied], alone[~copied]
        # Equal single products are worked out once.
        number, first = distinct([np.where(alone, 0, place + 1), a * alone, b * alone], len(a))
        result[place] = self._allocate(len(first))[number]
        needed = ~alone
        needed[first] = True
        self.batches.append(np.stack([result[place], a, b], axis=1)[needed].astype(np.uint32))
        return result.reshape(-1, width)

    def apply(self, step: StepArrays, context: Array, vectors: Vectors) -> Vectors:
        """The step's matrix times each vector."""
        node, first = distinct([vectors.node, context], len(context))
        values = vectors.table[vectors.node[first]][:, step.columns]
        slots = step.slots[context[first]]
        return _merged(self.sums_of_products(slots, values, step.rows, step.shape[0]), node)

    def multiply(self, left: Vectors, right: Vectors) -> Vectors:
        """Element by element; a vector of length one is repeated."""
        node, first = distinct([left.node, right.node], len(left.node))
        a, b = np.broadcast_arrays(left.table[left.node[first]], right.table[right.node[first]])
        return _merged(self.sums_of_products(a, b, np.arange(a.shape[1]), a.shape[1]), node)

    def add(self, left: Vectors, right: Vectors) -> Vectors:
        node, first = distinct([left.node, right.node], len(left.node))
        both = np.hstack([left.table[left.node[first]], right.table[right.node[first]]])
        width = left.table.shape[1]
        target = np.tile(np.arange(width), 2)
        return _merged(self.sums_of_products(both, np.full_like(both, ONE), target, width), node)

    def total(self, vectors: Vectors) -> Vectors:
        table = vectors.table
        target = np.zeros(table.shape[1], np.int64)
        return Vectors(
            self.sums_of_products(table, np.full_like(table, ONE), target, 1), vectors.node
        )

    def reciprocal(self, vectors: Vectors) -> Vectors:
        """One over each value, with 0 left as it is."""
        table = vectors.table.copy()
        wanted = table > ONE
        sources, which = np.unique(table[wanted], return_inverse=True)
        targets = self._allocate(len(sources))
        self.batches.append(np.stack([targets, ZERO * sources, sources], axis=1).astype(np.uint32))
        table[wanted] = targets[which]
        return Vectors(table, vectors.node)

    def _factors(self, values: Array) -> tuple[Array, Array]:
        """Take apart each value that is a single product: its position with each factor."""
        first, position = self.n_probabilities, np.arange(len(values))
        operations = np.concatenate([np.zeros((0, 3), np.uint32), *self.batches]).astype(np.int64)
        made = operations[:, 0] - first
        single = (np.bincount(made)[made] == 1) & (operations[:, 1] != ZERO)
        sources = np.zeros((self.n_values - first + 1, 2), np.int64)
        sources[made[single]] = operations[single, 1:]
        found = [(position[:0], values[:0])]
        while len(values):
            pairs = sources[np.maximum(values - first, -1)]
            whole = pairs[:, 0] == ZERO
            found.append((position[whole], values[whole]))
            position, values = np.repeat(position[~whole], 2), pairs[~whole].ravel()
        positions, factors = map(np.concatenate, zip(*found, strict=True))
        return positions[factors != ONE], factors[factors != ONE]

    def finish(self, histories: Array, values: Array, size: int) -> tuple[Tape, sparse.csr_array]:
        """Drop whatever no output depends on, and number the rest afresh."""
        values, piece = np.unique(values, return_inverse=True)
        positions, factors = self._factors(values)
        outputs, output = np.unique(factors, return_inverse=True)
        first = self.n_probabilities
        needed = np.zeros(self.n_values - first, bool)
        needed[outputs[outputs >= first] - first] = True
        kept = [np.zeros((0, 3), np.uint32)]
        for batch in reversed(self.batches):
            kept.append(batch[needed[batch[:, 0] - first]])
            needed[kept[-1][:, 1:][kept[-1][:, 1:] >= first] - first] = True
        operations = np.concatenate(kept[::-1]).ravel()
        used, number = np.unique(np.r_[ZERO, ONE, outputs, operations], return_inverse=True)
        outputs, operations = np.split(number[2:].astype(np.uint32), [len(outputs)])
        tape = Tape(len(used), used[used < first], operations.reshape(-1, 3), outputs)
        pieces = _counts(histories, piece, (size, len(values)))
        return tape, pieces @ _counts(positions, output, (len(values), len(outputs)))


def _counts(rows: Array, columns: Array, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)


def _merged(table: Array, node: Array) -> Vectors:
    number, first = distinct(table.T, len(table))
    return Vectors(table[first], number[node])


def indicators(flags: Array) -> Vectors:
    """`ONE` where a flag of histories x states is set, and `ZERO` elsewhere."""
    node, first = distinct(flags.T.astype(np.int64), len(flags))
    return Vectors(flags[first].astype(np.int64), node)
