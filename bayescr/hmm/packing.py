"""Write a model's tapes, links and prior in the form that `layout` describes."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from bayescr.arrays import Array
from bayescr.hmm.layout import (
    A_MOVES,
    BOTH_MOVE,
    HEADER,
    NEITHER_MOVES,
    PRIOR_INTS,
    SECTIONS,
    SINGLY,
    TAPE_INTS,
    Column,
    Header,
    PackedPrior,
    PackedTape,
    Run,
    TapeSizes,
)
from bayescr.hmm.links import ZERO, Links
from bayescr.hmm.recorder import Tape

_SHORTEST_RUN = 12
"""Below this, vector instructions gain nothing."""
_KINDS = {(0, 0): NEITHER_MOVES, (1, 0): A_MOVES, (0, 1): A_MOVES, (1, 1): BOTH_MOVE}
"""The kind of run, by how far factors a and b move. If only b does, the two change places."""


def _regular_stretches(operations: Array) -> Iterator[tuple[int, int]]:
    """The first and last operation of each long stretch in which each follows from the last."""
    target_step, a_step, b_step = np.diff(operations.astype(np.int64), axis=0).T
    is_product = operations[:, 1] != ZERO
    is_regular = (target_step == 1) & np.isin(a_step, (0, 1)) & np.isin(b_step, (0, 1))
    is_regular &= is_product[1:] & is_product[:-1]
    motion = np.where(is_regular, a_step + 2 * b_step, -1)
    edges = np.flatnonzero(np.diff(motion, prepend=-2, append=-2))
    is_long = (np.diff(edges) >= _SHORTEST_RUN) & (motion[edges[:-1]] >= 0)
    return zip(edges[:-1][is_long], edges[1:][is_long], strict=True)


def as_runs(operations: Array) -> tuple[list[Run], Array]:
    """The runs, and the operations that are stored for them."""
    pieces: list[tuple[int, Array, int]] = []
    done = 0
    for start, last in _regular_stretches(operations):
        start = max(start, done)
        if operations[last, 1:].max() >= operations[start, 0]:
            continue  # It reads what it writes, so its order matters.
        a_step, b_step = (operations[last, 1:] - operations[last - 1, 1:]).tolist()
        order = [0, 2, 1] if b_step > a_step else [0, 1, 2]
        pieces.append((SINGLY, operations[done:start], start - done))
        pieces.append((_KINDS[a_step, b_step], operations[start, order][None], last + 1 - start))
        done = last + 1
    pieces.append((SINGLY, operations[done:], len(operations) - done))
    runs, at = [], 0
    for kind, stored, length in pieces:
        if length:
            runs.append(Run(kind, at, length))
        at += stored.size
    return runs, np.concatenate([stored for _, stored, _ in pieces])


def _arranged(links: Links, uses: Array) -> tuple[Array, Array, int]:
    """Each probability's new number, the groups that stay whole, and how many are plain logits.

    The plain logits come after the others, by parameter and in the order of their first use, and
    then their complements likewise: neighbouring animals thus read neighbouring values.
    """
    sizes, group = np.diff(links.starts), links.group
    is_plain = (sizes == 2) & (links.share == 1) & (links.power == 1)
    first_use = np.full(len(sizes), len(uses))
    np.minimum.at(first_use, group[uses], np.arange(len(uses)))
    plain = links.starts[:-1][is_plain]
    leading = np.append(links.matrix.indices, 0)[links.matrix.indptr[plain]]
    plain = plain[np.lexsort([first_use[is_plain], leading])]
    order = np.concatenate([np.flatnonzero(~is_plain[group]), plain, plain + 1])
    return np.argsort(order), np.flatnonzero(~is_plain), len(plain)


def _packed_tape(every: Links, tape: Tape, first_output: int) -> PackedTape:
    links, where = every.around(tape.probabilities)
    links.matrix.sort_indices()
    reads = tape.operations[:, 1:].ravel()
    place, whole_rows, n_logits = _arranged(links, where[reads[reads < len(where)]])
    n_intermediate = tape.n_values - len(where)
    renumbered = np.concatenate([place[where], len(place) + np.arange(n_intermediate)])

    cells = links.matrix.tocoo()
    used, column = np.unique(cells.col, return_inverse=True)
    matrix = sparse.csc_array((cells.data, (place[cells.row], column)), (len(place), len(used)))
    matrix.sort_indices()
    begin, end, rows = matrix.indptr[:-1], matrix.indptr[1:], matrix.indices
    is_unbroken = (end - begin >= _SHORTEST_RUN) & (rows[end - 1] - rows[begin] == end - begin - 1)

    runs, operations = as_runs(renumbered[tape.operations])
    return PackedTape(
        sizes=np.array(TapeSizes(len(place) + n_intermediate, n_logits, first_output)),
        columns=np.column_stack(Column(used, begin, end, is_unbroken)),
        rows=rows,
        starts=np.cumsum([0, *np.diff(links.starts)[whole_rows]]),
        runs=np.array(runs),
        operations=operations,
        outputs=renumbered[tape.outputs],
        entries=matrix.data,
        share=links.share[whole_rows],
        power=links.power[whole_rows],
        known=links.known[np.argsort(place)] if links.known.any() else np.zeros(0),
    )


def _packed_given(tape: Tape, first_output: int) -> PackedTape:
    """Each probability is copied from its place in the vector, and goes through no link."""
    own, nothing = np.arange(len(tape.probabilities)), np.zeros(0)
    runs, operations = as_runs(tape.operations)
    return PackedTape(
        sizes=np.array(TapeSizes(tape.n_values, 0, first_output)),
        columns=np.column_stack(Column(tape.probabilities, own, own + 1, 0 * own)),
        rows=own,
        starts=np.array([len(own)]),
        runs=np.array(runs),
        operations=operations,
        outputs=tape.outputs,
        entries=np.ones(len(own)),
        share=nothing,
        power=nothing,
        known=nothing,
    )


def _padded(sections: Sequence[Array]) -> list[Array]:
    return [*sections, *(np.zeros(0) for _ in range(SECTIONS - len(sections)))]


def pack(
    links: Links | None, tapes: Sequence[Tape], prior: PackedPrior | tuple[()] = ()
) -> tuple[Array, Array]:
    """The integers and the reals. Without `links`, the kernel takes probabilities for beta."""
    ints, reals = _padded(prior[:PRIOR_INTS]), _padded(prior[PRIOR_INTS:])
    n_outputs = most_values = 0
    for tape in tapes:
        packed = _packed_tape(links, tape, n_outputs) if links else _packed_given(tape, n_outputs)
        ints += _padded(packed[:TAPE_INTS])
        reals += _padded(packed[TAPE_INTS:])
        n_outputs += len(tape.outputs)
        most_values = max(most_values, TapeSizes(*packed.sizes).n_values)
    n_entries = len(ints) + 1  # In each directory, of which the last says where the end is.
    header = Header(len(tapes), most_values, n_outputs, reals_directory=HEADER + n_entries)
    ints_directory = HEADER + 2 * n_entries + np.cumsum([0, *map(np.size, ints)])
    reals_directory = np.cumsum([0, *map(np.size, reals)])
    ints = [np.array(header), ints_directory, reals_directory, *ints]
    return (
        np.concatenate([np.ravel(section).astype(np.uint32) for section in ints]),
        np.concatenate([np.ravel(section).astype(np.float64) for section in reals]),
    )
