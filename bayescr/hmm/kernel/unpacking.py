"""Read the sections and records of `hmm.layout` out of the two flat arrays, without copying."""

from typing import Any

import numpy as np

from bayescr.arrays import Array
from bayescr.hmm.kernel.compiling import inner
from bayescr.hmm.layout import (
    HEADER,
    SECTIONS,
    Column,
    FrameBlock,
    Header,
    NonNormalSpan,
    PackedPrior,
    PackedTape,
    Product,
    RandomTerm,
    Run,
    TapeSizes,
    UnitMap,
)

_COLUMN, _RUN, _RANDOM_TERM, _UNIT_MAP, _NON_NORMAL, _PRODUCT, _FRAME_BLOCK = (
    len(record._fields)
    for record in (Column, Run, RandomTerm, UnitMap, NonNormalSpan, Product, FrameBlock)
)


@inner
def header(ints: Array) -> Header:
    return Header(ints[0], ints[1], ints[2], ints[3])


@inner
def _section(ints: Array, entry: int) -> slice:
    """That which an entry of a directory points to."""
    return slice(ints[entry], ints[entry + 1])


@inner
def prior(ints: Array, reals: Array) -> PackedPrior:
    i, r = HEADER, np.int64(header(ints).reals_directory)
    return PackedPrior(
        ints[_section(ints, i)],
        ints[_section(ints, i + 1)],
        ints[_section(ints, i + 2)],
        ints[_section(ints, i + 3)],
        ints[_section(ints, i + 4)],
        ints[_section(ints, i + 5)],
        reals[_section(ints, r)],
        reals[_section(ints, r + 1)],
        reals[_section(ints, r + 2)],
        reals[_section(ints, r + 3)],
        reals[_section(ints, r + 4)],
        reals[_section(ints, r + 5)],
        reals[_section(ints, r + 6)],
    )


@inner
def tape(ints: Array, reals: Array, number: int) -> PackedTape:
    """Tapes are numbered from 0."""
    before = (number + 1) * SECTIONS
    i, r = HEADER + before, np.int64(header(ints).reals_directory) + before
    return PackedTape(
        ints[_section(ints, i)],
        ints[_section(ints, i + 1)],
        ints[_section(ints, i + 2)],
        ints[_section(ints, i + 3)],
        ints[_section(ints, i + 4)],
        ints[_section(ints, i + 5)],
        ints[_section(ints, i + 6)],
        reals[_section(ints, r)],
        reals[_section(ints, r + 1)],
        reals[_section(ints, r + 2)],
        reals[_section(ints, r + 3)],
    )


@inner
def sizes(tape: PackedTape) -> TapeSizes:
    return TapeSizes(tape.sizes[0], tape.sizes[1], tape.sizes[2])


@inner
def n_columns(tape: PackedTape) -> int:
    return len(tape.columns) // _COLUMN


@inner
def column(tape: PackedTape, number: int) -> Column:
    at, fields = np.uint64(number * _COLUMN), tape.columns
    return Column(_at(fields, at, 0), _at(fields, at, 1), _at(fields, at, 2), _at(fields, at, 3))


@inner
def n_runs(tape: PackedTape) -> int:
    return len(tape.runs) // _RUN


@inner
def run(tape: PackedTape, number: int) -> Run:
    at, fields = np.uint64(number * _RUN), tape.runs
    return Run(_at(fields, at, 0), np.uint64(_at(fields, at, 1)), np.uint64(_at(fields, at, 2)))


@inner
def operation(tape: PackedTape, run: Run, number: int) -> tuple[int, int, int]:
    """The target and the two factors of one of a run's stored operations."""
    at, fields = run.at + np.uint64(3 * number), tape.operations
    return _at(fields, at, 0), _at(fields, at, 1), _at(fields, at, 2)


@inner
def n_unit_maps(prior: PackedPrior) -> int:
    return len(prior.unit_maps) // _UNIT_MAP


@inner
def unit_map(prior: PackedPrior, number: int) -> UnitMap:
    fields = prior.unit_maps[number * _UNIT_MAP :]
    return UnitMap(
        np.int64(fields[0]), np.int64(fields[1]), np.int64(fields[2]), np.int64(fields[3])
    )


@inner
def random_term(prior: PackedPrior, number: int) -> RandomTerm:
    fields = prior.random_terms[number * _RANDOM_TERM :]
    return RandomTerm(
        np.int64(fields[0]),
        np.int64(fields[1]),
        np.int64(fields[2]),
        fields[3],
        fields[4],
        np.int64(fields[5]),
        np.int64(fields[6]),
        np.int64(fields[7]),
        np.int64(fields[8]),
    )


@inner
def n_products(prior: PackedPrior) -> int:
    return len(prior.products) // _PRODUCT


@inner
def product(prior: PackedPrior, number: int) -> Product:
    fields = prior.products[number * _PRODUCT :]
    return Product(fields[0], fields[1], fields[2], fields[3])


@inner
def n_non_normal(records: Array) -> int:
    return len(records) // _NON_NORMAL


@inner
def non_normal(records: Array, number: int) -> NonNormalSpan:
    fields = records[number * _NON_NORMAL :]
    return NonNormalSpan(np.int64(fields[0]), np.int64(fields[1]), fields[2], fields[3])


@inner
def n_frame_blocks(ints: Array) -> int:
    return np.int64(ints[0])  # type: ignore[return-value]


@inner
def frame_block(ints: Array, number: int) -> FrameBlock:
    fields = ints[1 + number * _FRAME_BLOCK :]
    return FrameBlock(
        np.int64(fields[0]), np.int64(fields[1]), fields[2], fields[3], np.int64(fields[4])
    )


@inner
def frame_places_at(ints: Array) -> int:
    return 1 + n_frame_blocks(ints) * _FRAME_BLOCK


@inner
def _at(fields: Array, start: Any, field: int) -> Any:
    """An index without a sign spares the test for one that counts from the end."""
    return fields[start + np.uint64(field)]
