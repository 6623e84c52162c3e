"""Compile a model and its histories to a sparse tape of multiply-adds.

The tape is the backward algorithm with everything needless taken out. Histories that end alike
share their work. Where the events so far leave a single possible state, the likelihood factorises,
so the history is cut there and equal pieces merge. The logarithm of a piece that is a
plain product is the sum of its factors', so such pieces shrink to counts of each probability.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bayescr.arrays import Array, distinct
from bayescr.hmm.chain import Chain, Sightings, Stage
from bayescr.hmm.links import ONE, ZERO

RESCALE_EVERY = 12
"""Occasions between rescalings. Underflow would need probabilities below 1e-25 on all of them."""


KINDS_PER_TAPE = 1024
"""Animals that differ in more ways than this get several tapes, each small enough for the cache."""


@dataclass(frozen=True)
class Tape:
    """A straight-line program over `n_values` values, of which the first are `probabilities`.

    A row ``(target, a, b)`` of `operations` is ``value[target] += value[a] * value[b]``, or
    ``value[target] = 1 / value[b]`` where ``a`` is `ZERO`. Log-likelihoods are sums of the
    logarithms of ``value[outputs]``.
    """

    n_values: int
    probabilities: Array
    operations: Array
    outputs: Array


class ImpossibleHistoryError(Exception):
    """A history has probability 0 whatever the coefficients."""

    def __init__(self, history: int, occasion: int) -> None:
        self.history, self.occasion = history, occasion


@dataclass(frozen=True)
class _Vectors:
    """A vector of value numbers for each history: row ``node[h]`` of `table`."""

    table: Array
    node: Array

    def take(self, rows: Array) -> "_Vectors":
        return _Vectors(self.table, self.node[rows])


class _Recorder:
    """Does arithmetic on vectors of value numbers, by writing down the operations it would take."""

    def __init__(self, n_probabilities: int) -> None:
        self.n_probabilities = self.n_values = n_probabilities
        self.batches: list[Array] = []

    def _allocate(self, count: int) -> Array:
        self.n_values += count
        return np.arange(self.n_values - count, self.n_values)

    def sums_of_products(self, a: Array, b: Array, target: Array, width: int) -> Array:
        """For each row, add up ``a * b`` into `width` sums, column j going to ``target[j]``."""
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

    def apply(self, stage: Stage, context: Array, vectors: _Vectors) -> _Vectors:
        """The stage's matrix times each vector."""
        node, first = distinct([vectors.node, context], len(context))
        values = vectors.table[vectors.node[first]][:, stage.columns]
        slots = stage.slots[context[first]]
        return _merged(self.sums_of_products(slots, values, stage.rows, stage.shape[0]), node)

    def multiply(self, left: _Vectors, right: _Vectors) -> _Vectors:
        """Element by element; a vector of length one is repeated."""
        node, first = distinct([left.node, right.node], len(left.node))
        a, b = np.broadcast_arrays(left.table[left.node[first]], right.table[right.node[first]])
        return _merged(self.sums_of_products(a, b, np.arange(a.shape[1]), a.shape[1]), node)

    def total(self, vectors: _Vectors) -> _Vectors:
        table = vectors.table
        target = np.zeros(table.shape[1], np.int64)
        return _Vectors(
            self.sums_of_products(table, np.full_like(table, ONE), target, 1), vectors.node
        )

    def reciprocal(self, vectors: _Vectors) -> _Vectors:
        """One over each value, with 0 left as it is."""
        table = vectors.table.copy()
        wanted = table > ONE
        sources, which = np.unique(table[wanted], return_inverse=True)
        targets = self._allocate(len(sources))
        self.batches.append(np.stack([targets, ZERO * sources, sources], axis=1).astype(np.uint32))
        table[wanted] = targets[which]
        return _Vectors(table, vectors.node)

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


def _merged(table: Array, node: Array) -> _Vectors:
    number, first = distinct(table.T, len(table))
    return _Vectors(table[first], number[node])


def _indicators(flags: Array) -> _Vectors:
    node, first = distinct(flags.T.astype(np.int64), len(flags))
    return _Vectors(flags[first].astype(np.int64), node)


def possible_states(chain: Chain, data: Sightings) -> dict[int, tuple[Array, Array]]:
    """For each occasion, the histories under way and the states that their events so far allow."""
    possible = np.zeros((len(data.first), chain.n_states), bool)
    result, impossible = {}, []
    for t in range(data.events.shape[1]):
        for stages, rows in (
            (chain.transitions, np.flatnonzero((data.first < t) & (t <= data.end))),
            (chain.initial, np.flatnonzero(data.first == t)),
        ):
            if stages is chain.initial:
                states = np.eye(stages[0].shape[0], dtype=bool)[data.entry[rows]]
            else:
                states = possible[rows]
            for stage in stages:
                states = stage.spread(states, stage.context[data.unit[rows], t])
            possible[rows] = states
        rows = np.flatnonzero((data.first <= t) & (t <= data.end))
        emitting = np.eye(chain.n_events, dtype=bool)[data.events[rows, t]]
        for stage in reversed(chain.observations):
            emitting = stage.gather(emitting, stage.context[data.unit[rows], t])
        possible[rows] &= emitting
        result[t] = rows, possible[rows]
        impossible += [(int(row), t) for row in rows[~result[t][1].any(axis=1)][:1]]
    if impossible:
        raise ImpossibleHistoryError(*min(impossible))
    return result


def compile_tapes(
    chain: Chain, data: Sightings, n_probabilities: int
) -> tuple[list[Tape], sparse.csr_array]:
    """Tapes, and the matrix from the logarithms of their outputs to each history's likelihood."""
    stages, size = chain.transitions + chain.observations, len(data.first)
    tape = distinct([stage.context[data.unit, -1] for stage in stages], size)[0] // KINDS_PER_TAPE
    # Animals last seen together do the same work from then on, so they are put side by side.
    since = (data.events[:, ::-1] > 0).argmax(axis=1)
    order = np.lexsort([data.first, data.events[np.arange(size), -1 - since], -since, tape])
    try:
        shares = np.split(order, np.cumsum(np.bincount(tape))[:-1])
        made = [_compile(chain, data.take(rows), n_probabilities) for rows in shares]
    except ImpossibleHistoryError:
        possible_states(chain, data)  # It names the first such history in the data's own order.
        raise
    pieces = sparse.csr_array(sparse.block_diag([pieces for _, pieces in made], format="csr"))
    return [tape for tape, _ in made], pieces[np.argsort(order)]


def _compile(chain: Chain, data: Sightings, n_probabilities: int) -> tuple[Tape, sparse.csr_array]:
    """The tape of the given histories, each conditional on its first capture."""
    possible = possible_states(chain, data)
    record = _Recorder(n_probabilities)
    n_states, n_occasions = chain.n_states, data.events.shape[1]
    outputs: list[tuple[Array, Array]] = []

    def through(stages: tuple[Stage, ...], vectors: _Vectors, rows: Array, t: int) -> _Vectors:
        for stage in reversed(stages):
            vectors = record.apply(stage, stage.context[data.unit[rows], t], vectors)
        return vectors

    def emission(rows: Array, t: int) -> _Vectors:
        events = _Vectors(np.eye(chain.n_events, dtype=np.int64), data.events[rows, t].astype(int))
        return through(chain.observations, events, rows, t)

    # `future` is the probability of what follows occasion t, given each state at t.
    table, node = np.full((1, n_states), ONE), np.zeros(len(data.first), np.int64)
    for t in range(n_occasions - 1, -1, -1):
        rows, allowed = possible.pop(t)
        if not len(rows):
            continue
        future = _Vectors(table, node[rows])
        if (n_occasions - t) % RESCALE_EVERY == 0:
            # Only states that the past allows may set the scale, or those that matter underflow.
            long = allowed.sum(axis=1) > 1
            masked = record.multiply(future.take(long), _indicators(allowed[long]))
            scale = record.total(masked)
            outputs.append((rows[long], scale.table[scale.node, 0]))
            scaled = record.multiply(masked, record.reciprocal(scale))
            future.node[long] = len(table) + scaled.node
            future = _Vectors(np.vstack([table, scaled.table]), future.node)
        cut = allowed.sum(axis=1) == 1
        state = allowed[cut].argmax(axis=1)
        outputs.append((rows[cut], future.table[future.node[cut], state]))
        future.node[cut] = len(future.table) + state
        future = _Vectors(np.vstack([future.table, np.eye(n_states, dtype=np.int64)]), future.node)

        marked = data.first[rows] == t
        if (new := rows[marked]).size:
            seen = _Vectors(np.arange(chain.n_events)[None].clip(max=ONE), np.zeros_like(new))
            given_seen = record.multiply(
                emission(new, t), record.reciprocal(through(chain.observations, seen, new, t))
            )
            start = through(chain.initial, record.multiply(given_seen, future.take(marked)), new, t)
            outputs.append((new, start.table[start.node, data.entry[new]]))
        if (old := rows[~marked]).size:
            now = record.multiply(emission(old, t), future.take(~marked))
            before = through(chain.transitions, now, old, t)
            table, node[old] = np.vstack([table[:1], before.table]), before.node + 1
    histories, values = map(np.concatenate, zip(*outputs, strict=True))
    return record.finish(histories, values, len(data.first))
