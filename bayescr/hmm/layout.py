"""The binary form in which a model reaches the kernel. `packing` writes it; the kernel reads it.

A model is two flat arrays, `ints` (uint32) and `reals` (float64), so that one compiled kernel
serves every model. It has a part for the prior, and then one for each tape:

    ints:   Header | directory of ints | directory of reals | prior | tape 1 | tape 2 | ...
    reals:                                                    prior | tape 1 | tape 2 | ...

In each array a part has `SECTIONS` sections, of which the last may be empty. They are the fields of
`PackedPrior` or `PackedTape`, in order. A directory says where each section starts. A section of
records, such as `Run`, holds the fields of one record after another.
"""

from typing import Any, NamedTuple

from bayescr.arrays import Array

SECTIONS = 7
NEAR_ONE = 30.0
"""Past this logit, a `UnitMap` adds log(interval), which is right to the last digit."""
LKJ = 2.0
"""The shape of the prior on correlations. For two terms, (correlation + 1) / 2 is Beta(2, 2)."""


class Header(NamedTuple):
    n_tapes: int
    most_values: int
    """The largest `n_values` of any tape."""
    n_outputs: int
    reals_directory: int
    """Where in `ints` the directory of reals starts."""


class PackedTape(NamedTuple):
    """A tape with the links that fill its first values.

    Those are ordered as: probabilities that are given in place of coefficients; whole matrix rows,
    by `starts`; the probabilities that are plain logits; and their complements. The intermediate
    values follow.
    """

    sizes: Array
    """One `TapeSizes`."""
    columns: Array
    """A `Column` of the design matrix for each coefficient that the tape uses."""
    rows: Array
    """For each of `entries`, the probability whose logit it adds to."""
    starts: Array
    """Where each whole matrix row starts among the values, and where the last one ends."""
    runs: Array
    """A `Run` for each stretch of the tape."""
    operations: Array
    """Triples (target, a, b), as in `Tape`."""
    outputs: Array
    # The rest are reals.
    entries: Array
    """The design matrix's entries that are not 0, column by column."""
    share: Array
    """For each whole matrix row, as in `Links`."""
    power: Array
    known: Array
    """For each probability, as in `Links`; or empty if all are 0."""


class TapeSizes(NamedTuple):
    n_values: int
    n_logits: int
    """How many probabilities are plain logits."""
    first_output: int
    """Where this tape's outputs start among those of all tapes."""


class Column(NamedTuple):
    """Entries `begin` to `end`. Each field is a number, or an array of them for many columns."""

    coefficient: Any
    begin: Any
    end: Any
    is_unbroken: Any
    """Whether its rows follow one another, so that vector instructions can add it."""


class Run(NamedTuple):
    """`length` operations. For `SINGLY` all are stored, from `at`; otherwise only the first is."""

    kind: int
    at: Any
    length: Any


SINGLY, A_MOVES, BOTH_MOVE, NEITHER_MOVES = range(4)
"""The kinds of run. In the last three the target moves up by one with each operation, and so does
factor a, or both factors, or neither."""


class PackedPrior(NamedTuple):
    """The map from the sampler's point to the coefficients, and the weights of the outputs."""

    pointers: Array
    """With `columns` and `loadings`, a sparse matrix by rows."""
    columns: Array
    random_terms: Array
    """A `RandomTerm` for each."""
    unit_maps: Array
    """A `UnitMap` for each."""
    non_normal: Array
    """A `NonNormalSpan` for each prior that is not normal."""
    products: Array
    """A `Product` for each coefficient of a covariate, in each year that lacks it."""
    # The rest are reals.
    loadings: Array
    mean: Array
    scales: Array
    """For each random term, that of its half-normal sd."""
    weights: Array
    """How many animals each output of each tape counts for."""
    unit_numbers: Array
    """For each `UnitMap`: its interval, typical, anchors and spread, as in `PerUnit`."""
    is_normal: Array
    """For each coordinate of the point, 0 if it is in a `NonNormalSpan`, and otherwise 1."""
    shapes: Array
    """For each `NonNormalSpan`: a `Shape`, or the concentrations of shares."""


class RandomTerm(NamedTuple):
    """Coefficients `first` to `stop`. In the sampler's point, any correlations follow `sd_at`."""

    first: Any
    stop: Any
    sd_at: Any
    is_autoregressive: int
    is_stretched: int
    """Whether map number `unit_map` carries the scale of its sd to one unit of time."""
    unit_map: Any
    n_earlier: Any
    """How many terms before it share its tag. The last of them is number `previous`."""
    previous: Any
    n_terms: Any
    """How many share it in all."""


class UnitMap(NamedTuple):
    """A map of `size` coefficients, from `first`, to survival per unit of time."""

    first: Any
    size: Any
    n_anchors: Any
    numbers_at: Any
    """Where its reals start in `unit_numbers`."""


class Product(NamedTuple):
    """``beta[target] = beta[slope] * point[at]``, where that coordinate is standard normal."""

    target: Any
    slope: Any
    at: Any
    is_first: Any
    """Whether no earlier one has that coordinate, so that this adds its prior."""


class NonNormalSpan(NamedTuple):
    """Coordinates `first` to `stop` of the point. `kernel.non_normal` says what each form is."""

    first: Any
    stop: Any
    form: Any
    numbers_at: Any
    """Where its reals start in `shapes`."""


UNBOUNDED, POSITIVE, BOUNDED, BOUNDED_PROBABILITY, SHARES, EACH_A_SHARE = range(6)
"""The forms. In the last, each coordinate is a row of two shares, as under a Beta."""


class Shape(NamedTuple):
    centre: float
    spread: float
    location: float
    scale: float
    a: float
    b: float


NORMAL_TAIL, EXPONENTIAL_TAIL = -2.0, -1.0
"""In place of degrees of freedom."""


class MatrixShapes(NamedTuple):
    """Those of a user's own three tensors, with 0 for an axis that one does not have."""

    n_states: Any
    n_events: Any
    initial_rows: Any
    transition_rows: Any
    intervals: Any
    event_rows: Any
    occasions: Any


class PackedFrame(NamedTuple):
    """The coordinates in which the sampler moves, which `kernel.frame` turns into a point."""

    ints: Array
    """How many blocks there are; a `FrameBlock` for each; and the places in the point of the
    blocks' coordinates, one block after another. The other coordinates are left as they are."""
    reals: Array


class FrameBlock(NamedTuple):
    """Numbers `first` to `stop` of those places."""

    first: Any
    stop: Any
    has_sd: Any
    sd_at: Any
    numbers_at: Any
    """Where its information, pull, axes and links start in the reals."""


class Handle(NamedTuple):
    """What the sampler holds of a packed model and its frame, and what the kernel writes back."""

    ints_address: int
    n_ints: int
    reals_address: int
    n_reals: int
    frame_ints_address: int
    n_frame_ints: int
    frame_reals_address: int
    n_frame_reals: int
    draws: int = 0
    is_out_of_memory: int = 0


HEADER = len(Header._fields)
DRAWS, OUT_OF_MEMORY = map(Handle._fields.index, ("draws", "is_out_of_memory"))
TAPE_INTS, PRIOR_INTS = PackedTape._fields.index("entries"), PackedPrior._fields.index("loadings")
"""How many of a part's sections are integers."""
