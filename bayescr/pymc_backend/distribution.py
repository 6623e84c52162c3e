"""`HistoryDistribution`: a user's own tensors, on the tape.

A tape is quick because it leaves out the zeros. Which entries of a tensor are zero cannot be read
from its graph, so it is guessed from a few draws of the prior. The kernel checks that guess, and
that the histories are the same, at every call; if not, it works on the whole matrices.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from pytensor.graph.utils import MissingInputError
from pytensor.raise_op import CheckAndRaise
from scipy import sparse

from bayescr.arrays import Array
from bayescr.compat import import_pymc
from bayescr.data.histories import HistoryTable
from bayescr.errors import InputError
from bayescr.hmm import scan
from bayescr.hmm.layout import MatrixShapes
from bayescr.hmm.packing import pack
from bayescr.hmm.startup import load_kernel
from bayescr.hmm.tape import ImpossibleHistoryError, compile_tapes
from bayescr.pymc_backend.matrices import Shape, pool, with_constants
from bayescr.pymc_backend.observed import Animals, as_vector, observe, require_engine

pm = import_pymc()
_RULE = "each row of initial, transition and event must be probabilities that add up to 1"
_GUESSES = 4
"""How many draws of the prior an entry must be 0 in, or 1."""


def _described(shapes: Sequence[Sequence[Any]]) -> MatrixShapes:
    """From the tensors' shapes, as numbers or as graphs."""
    initial, transition, event = ([0, 0, *shape] for shape in shapes)
    return MatrixShapes(
        initial[-1], event[-1], initial[-2], transition[-4], transition[-3], event[-4], event[-3]
    )


def _shapes(described: Array) -> list[Shape]:
    """The reverse."""
    of = MatrixShapes(*map(int, described))
    initial = (of.initial_rows, of.n_states)
    transition = (of.transition_rows, of.intervals, of.n_states, of.n_states)
    event = (of.event_rows, of.occasions, of.n_states, of.n_events)
    return [tuple(filter(None, shape)) for shape in (initial, transition, event)]


def _evaluated(graph: Any) -> Any:
    return pytensor.function([], graph, mode="FAST_COMPILE")()


class _Layout:
    """What follows from some histories and the tensors' shapes."""

    def __init__(self, data: HistoryTable, shapes: Sequence[Shape], values: Any) -> None:
        self.animals, self.shapes = Animals(pool(data, shapes)), np.array(_described(shapes))
        self._values = values

    def _constants(self) -> tuple[Array, Array, int]:
        """Where the probabilities seem always to be 0 or 1, which they are, and how many in all."""
        size = 2 + sum(int(np.prod(shape)) for shape in _shapes(self.shapes))
        try:
            with np.errstate(all="ignore"):
                draws = pm.draw(self._values, _GUESSES, random_seed=0, mode="FAST_COMPILE")
        except (NotImplementedError, ValueError, MissingInputError):  # As for a flat prior.
            return np.zeros(0, np.int64), np.zeros(0), size
        places = np.flatnonzero((draws == 0).all(axis=0) | (draws == 1).all(axis=0))
        return places, draws[0, places], size

    @cached_property
    def taped(self) -> list[Array]:
        """The last four of an `OfMatrices`, and an `OnTape`."""
        pooled, (places, constants, size), shapes = (
            self.animals.pooled,
            self._constants(),
            self.shapes,
        )
        hmm = with_constants(pooled.hmm, places, constants, size)
        try:
            tapes, pieces = compile_tapes(hmm, pooled.distinct, size)
        except ImpossibleHistoryError:  # No shapes will match, so no tape is ever run.
            tapes, pieces, shapes = [], sparse.csr_array((len(pooled.counts), 0)), 0 * shapes
        on_tape = self.animals.on_tape(pack(None, tapes), pieces)
        return [shapes, self.animals.events, places, constants, *on_tape]


class _Distribution:
    """If the histories can change, `read` makes a table of their events."""

    def __init__(
        self,
        name: str,
        observed: Any,
        read: Callable[[Array], HistoryTable] | None,
        tensors: Sequence[Any],
        engine: str,
    ) -> None:
        self.name, self.observed, self.read, self.engine = name, observed, read, engine
        self.tensors = tensors
        self.values = pt.concatenate([np.array([0.0, 1.0]), *(x.ravel() for x in tensors)])
        self.layout = _Layout(*self._now(), self.values)

    def _now(self) -> tuple[HistoryTable, list[Shape]]:
        shapes = [tuple(map(int, shape)) for shape in _evaluated([x.shape for x in self.tensors])]
        return self.read(_evaluated(self.observed)) if self.read else self.observed, shapes

    def _layout_of(self, events: Array, shapes: Sequence[Shape]) -> _Layout:
        """The last one, if nothing has changed."""
        last = self.layout
        is_same = self.read is None or np.array_equal(events, last.animals.events)
        if not (is_same and np.array_equal(_described(shapes), last.shapes)):
            data = self.read(events) if self.read else self.observed
            self.layout = _Layout(data, shapes, self.values)
        return self.layout

    def logp(self, value: Any, values: Any, shapes: Any, is_valid: Any, _: Any) -> Any:
        data, now = self._now()
        layout, shapes = self._layout_of(data.events, now), as_vector(shapes)
        values = pm.distributions.dist_math.check_parameters(
            as_vector(values), as_vector(is_valid), msg=f"{self.name}: {_RULE}"
        )
        by_scan = partial(_by_scan, layout.animals, layout.shapes, self.read is not None)
        if self.engine == "scan" or value.ndim != 2:
            return by_scan(values, shapes, value)
        load_kernel()
        from bayescr.pymc_backend.op import Each, Route

        animals, (taped_shapes, taped_events, *rest) = layout.animals, layout.taped
        followed, surveyed = np.zeros((0, 2), np.int64), np.zeros((0, 0), bool)
        if self.read is None:
            followed = np.column_stack([animals.row, animals.pooled.rows.end[animals.row]])
            surveyed = data.surveyed
        if animals.are(value):
            taped_events = taped_events[:0]
        inputs = [shapes, value.astype("int64"), followed, surveyed, taped_shapes, taped_events]
        return Each(Route(True, by_scan))(values, *inputs, *rest)

    def random(
        self,
        values: Array,
        shapes: Array,
        is_valid: Array,
        events: Array,
        rng: Any = None,
        size: Any = None,
    ) -> Array:
        if not is_valid.all():
            raise InputError(f"{self.name}: {_RULE}.")
        described = shapes.reshape(-1, shapes.shape[-1])[0]
        events = events.reshape(-1, *events.shape[-2:])[0] if self.read else events
        return self._layout_of(events, _shapes(described)).animals.draw(
            values, np.asarray, rng, size
        )


def _by_scan(
    animals: Animals,
    made_for: Array,
    can_change: bool,
    values: Any,
    shapes: Any,
    value: Any,
    *_: Any,
) -> Any:
    """As `Each`. It is made for the tensors' shapes and a number of occasions."""
    hmm, rows = animals.pooled.hmm, animals.pooled.rows
    is_same = pt.eq(shapes, made_for).all() & pt.eq(value.shape[-1], rows.events.shape[1])
    if can_change and rows.unit.any():
        is_same &= pt.eq(value.shape[0], len(rows.unit))
    message = "The shapes have changed since this function was compiled. Compile it again."
    checked = CheckAndRaise(InputError, message)(values, is_same)
    if can_change:
        message = "Each history needs a capture, and no code may be negative."
        checked = CheckAndRaise(InputError, message)(
            checked, (value > 0).any(axis=1).all(), (value >= 0).all()
        )
        first = disconnected_grad(pt.eq(value.cumsum(axis=1), 0).sum(axis=1))
        zeros = pt.zeros(value.shape[0], "int64")
        unit = rows.unit if rows.unit.any() else zeros
        now = replace(
            rows, first=first, end=zeros + rows.events.shape[1] - 1, unit=unit, entry=zeros
        )
        each = scan.log_likelihoods(hmm, checked, now, value)
    else:
        each = animals.by_scan(checked, value)
    return pt.switch(pt.eq(values[0], 0), each, -np.inf)


def _add_dimensions(dims: Any, shape: Any) -> None:
    """Those that the model does not have yet. The others must be as long as the data."""
    if isinstance(dims, str) or len(dims) != 2:
        raise InputError('dims must name the animals and the occasions, as ("bird", "year").')
    model = pm.modelcontext(None)
    for axis, name in enumerate(dims):
        if name is not None and name not in model.dim_lengths:
            model.add_coord(name, length=shape[axis])
        elif name is not None:
            has, needed = _evaluated(
                [pt.as_tensor(model.dim_lengths[name]), pt.as_tensor(shape[axis])]
            )
            if has != needed:
                what = ("animals", "occasions")[axis]
                raise InputError(f"dims: {name} has {has} labels, but there are {needed} {what}.")


def observe_matrices(
    name: str,
    observed: Any,
    read: Callable[[Array], HistoryTable] | None,
    matrices: Sequence[Any],
    dims: Any,
    engine: str,
) -> Any:
    """The observed variable, of a table; or of a `pm.Data`, which `read` makes a table of."""
    require_engine(engine)
    tensors = [pt.as_tensor(x).astype("float64") for x in matrices]
    own = _Distribution(name, observed, read, tensors, engine)
    shapes = pt.stack(_described([tuple(x.shape) for x in tensors])).astype("int64")
    is_valid = pt.stack(
        [((x >= 0).all() & (pt.abs(x.sum(axis=-1) - 1) < 1e-6).all()) for x in tensors]
    )
    animals = own.layout.animals
    if dims is not None:
        _add_dimensions(dims, observed.shape if read else animals.events.shape)
    return observe(
        name,
        animals,
        [own.values, shapes, is_valid, observed if read else np.zeros(observed.n_occasions)],
        logp=own.logp,
        random=own.random,
        observed=observed if read else animals.events,
        dims=dims,
    )
