"""Lay out a model's tapes, links and prior as the two flat arrays that the kernel takes.

The integers start with the number of tapes, the most values in any, the number of outputs, and
where the reals' directory is. A directory says where each section begins. Part 0 is the prior, and
each tape is a further part; `_prior_sections` and `_sections` list the sections in order.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from bayescr.arrays import Array
from bayescr.hmm.links import ZERO, Links
from bayescr.hmm.tape import Tape

HEADER, SECTIONS = 4, 7
"""How many numbers come before the directory, and how many sections each part has in each array."""
SINGLY, A_MOVES, BOTH_MOVE, NEITHER_MOVES = range(4)
"""A stretch of tape is operations one by one, or one operation repeated with its target moving."""
DRAWS, OUT_OF_MEMORY = 4, 5
"""Where in `kernel.addresses` the draws are counted, and a failed allocation is noted."""
_SHORTEST_RUN = 12
Sections = tuple[list[Any], list[Any]]


def _program(operations: Array) -> tuple[list[tuple[int, int, int]], Array]:
    """Stretches, each as its kind, its place in the operations that are kept, and its length."""
    t, a, b = np.diff(operations.astype(np.int64), axis=0).T
    products = operations[:, 1] != ZERO
    regular = (t == 1) & ((a | b) >> 1 == 0) & products[1:] & products[:-1]
    motion = np.where(regular, a + 2 * b, -1)
    edges = np.flatnonzero(np.diff(motion, prepend=-2, append=-2))
    long = (np.diff(edges) >= _SHORTEST_RUN) & (motion[edges[:-1]] >= 0)
    pieces: list[tuple[int, Array, int]] = []
    done = 0
    for start, last in zip(edges[:-1][long], edges[1:][long], strict=True):
        moves, start = motion[start], max(start, done)
        if operations[last, 1:].max() >= operations[start, 0]:
            continue  # It reads what it writes, so its order matters.
        kind = (NEITHER_MOVES, A_MOVES, A_MOVES, BOTH_MOVE)[moves]
        head = operations[start : start + 1, [0, 2, 1] if moves == 2 else [0, 1, 2]]
        pieces += [(SINGLY, operations[done:start], start - done)]
        pieces += [(kind, head, last + 1 - start)]
        done = last + 1
    pieces += [(SINGLY, operations[done:], len(operations) - done)]
    places = np.cumsum([0, *(rows.size for _, rows, _ in pieces)])
    program = [(kind, at, n) for (kind, _, n), at in zip(pieces, places, strict=False) if n]
    return program, np.concatenate([rows for _, rows, _ in pieces])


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


def _sections(every: Links, tape: Tape, first_output: int) -> Sections:
    links, where = every.around(tape.probabilities)
    links.matrix.sort_indices()
    reads = tape.operations[:, 1:].ravel()
    new, whole, n_plain = _arranged(links, where[reads[reads < len(where)]])
    number = np.concatenate([new[where], len(new) + np.arange(tape.n_values - len(where))])
    cells = links.matrix.tocoo()
    columns, column = np.unique(cells.col, return_inverse=True)
    matrix = sparse.csc_array((cells.data, (new[cells.row], column)), (len(new), len(columns)))
    matrix.sort_indices()
    begin, end, rows = matrix.indptr[:-1], matrix.indptr[1:], matrix.indices
    unbroken = (end - begin >= _SHORTEST_RUN) & (rows[end - 1] - rows[begin] == end - begin - 1)
    return [
        [len(new) + tape.n_values - len(where), n_plain, first_output],
        np.column_stack([columns, begin, end, rows[begin] * unbroken]),
        rows,
        np.cumsum([0, *np.diff(links.starts)[whole]]),
        *_program(number[tape.operations]),
        number[tape.outputs],
    ], [matrix.data, links.share[whole], links.power[whole]]


def _prior_sections(prior: Any, weights: Array) -> Sections:
    """A random term is five integers, and a map to one unit of time three; see `log_posterior`."""
    maps = list(prior.per_unit)
    random = [
        (e.span.start, e.span.stop, e.sd_at, e.rho_at, [None, *maps].index(e.stretched_by))
        for e in prior.effects
    ]
    shapes, numbers = [], []
    for name, carry in prior.per_unit.items():
        shapes.append((prior.parts[name].fixed.start, *carry.anchors.shape))
        numbers += [[carry.interval], carry.typical, carry.anchors.ravel(), carry.spread.ravel()]
    scales = [effects.scale for effects in prior.effects]
    return (
        [prior.root.indptr, prior.root.indices, random, shapes],
        [prior.root.data, prior.mean, scales, weights, np.concatenate([[], *numbers])],
    )


def pack(links: Links, tapes: Sequence[Tape], weights: Array, prior: Any) -> tuple[Array, Array]:
    """The integers and the reals. `prior` is the model's `Coefficients`."""
    firsts = np.cumsum([0, *(len(tape.outputs) for tape in tapes)])
    parts: list[Sections] = [
        _prior_sections(prior, weights),
        *(_sections(links, tape, first) for tape, first in zip(tapes, firsts, strict=False)),
    ]
    integers, reals = (
        [section for part in side for section in part + [[]] * (SECTIONS - len(part))]
        for side in zip(*parts, strict=True)
    )
    entries = len(integers) + 1
    head: list[Any] = [
        [len(tapes), max(ints[0][0] for ints, _ in parts[1:]), firsts[-1], HEADER + entries],
        HEADER + 2 * entries + np.cumsum([0, *map(np.size, integers)]),
        np.cumsum([0, *map(np.size, reals)]),
    ]
    return (
        np.concatenate([np.ravel(section).astype(np.uint32) for section in head + integers]),
        np.concatenate([np.ravel(section).astype(np.float64) for section in reals]),
    )
