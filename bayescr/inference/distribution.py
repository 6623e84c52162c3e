"""Capture histories as an observed PyMC variable."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Constant

from bayescr.api.facade import unwrap
from bayescr.api.histories import Histories
from bayescr.arrays import Array, distinct
from bayescr.builders.pooling import PooledHistories
from bayescr.compat import import_pymc
from bayescr.errors import InputError
from bayescr.hmm import scan
from bayescr.hmm.arrays import HMM, StepArrays
from bayescr.hmm.links import N_CONSTANTS, ONE, ZERO

pm = import_pymc()


def observe(
    name: str,
    pooled: PooledHistories,
    vector: Any,
    by_row: Callable[[Any], Any],
    links: tuple[Callable[[Any], Any], Callable[[Array], Array]],
    dims: tuple[str, str] | None = None,
) -> Any:
    """Declare the variable. Its rows are animals, so that leaving one out means an animal.

    `by_row` gives the log-likelihood of each row of the data from `vector`, and `links` the
    model's probabilities from it, as a graph and as numbers.
    """
    data = pooled.data
    whole = data.counts.dtype.kind == "i"
    rows = np.repeat(np.arange(len(data.counts)), data.counts if whole else 1)
    observed, weight = data.events[rows].astype(np.int64), 1.0 if whole else data.counts

    def logp(value: Any, vector: Any, _: Any) -> Any:
        vector = vector.squeeze(tuple(range(vector.ndim - 1)))
        if isinstance(value, Constant) and np.array_equal(value.data, observed):
            return by_row(vector)[rows] * weight
        # The pooled forms know the observed histories only.
        animals = pooled.rows.take(rows)
        return scan.log_likelihoods(pooled.hmm, links[0](vector), animals, value) * weight

    def random(vector: Array, _: Array, rng: Any = None, size: Any = None) -> Array:
        vectors, shape = vector.reshape(-1, vector.shape[-1]), tuple(size or [len(rows)])
        repeats = range(int(np.prod(shape)) // len(rows))
        draws = [pooled.draw(links[1](vectors[i % len(vectors)]), rng).events for i in repeats]
        return np.reshape(draws, (*shape, -1)).astype(np.int64)

    if dims:
        labels = [np.arange(1, len(rows) + 1), list(data.occasions)]
        pm.modelcontext(None).add_coords(dict(zip(dims, labels, strict=True)))
    variable = pm.CustomDist(
        name,
        vector,
        np.zeros(data.n_occasions),
        logp=logp,
        random=random,
        signature="(c),(k)->(k)",
        dtype="int64",
        observed=observed,
        dims=dims,
    )
    variable.tag.has_losses = bool(data.removed.any())
    return variable


def HistoryDistribution(
    name: str, initial: Any, transition: Any, event: Any, *, observed: Any
) -> Any:
    """The multievent likelihood for a PyMC model that you write yourself.

    Call it inside ``with pm.Model():``. Rows of the tensors must add up to 1. The likelihood is
    conditional on first capture, where the event probabilities are conditional on being seen.

    Parameters
    ----------
    name : str
        The name of the observed variable, which has one row per animal.
    initial : tensor
        States, or histories x states.
    transition : tensor
        States x states, optionally with intervals, or histories x intervals, in front.
    event : tensor
        States x events (not seen first), optionally with occasions, or histories x occasions, in
        front. On an unsurveyed occasion it is replaced by "not seen" for every state.
    observed : Histories or array
        "Histories" above are its rows. Counts and losses on capture are taken into account.
    """
    data = unwrap(observed if isinstance(observed, Histories) else Histories(observed))
    n_rows, n_occasions = data.events.shape
    tensors = [pt.as_tensor(x).astype("float64") for x in (initial, transition, event)]
    shapes = [tuple(map(int, x.shape.eval(mode="FAST_COMPILE"))) for x in tensors]
    n_states = shapes[0][-1] if shapes[0] else 0
    n_events = max([len(data.codes) + 1, *shapes[2][-1:]])
    wanted = {
        "initial": (n_rows, n_states),
        "transition": (n_rows, n_occasions - 1, n_states, n_states),
        "event": (n_rows, n_occasions, n_states, n_events),
    }
    for (what, full), shape in zip(wanted.items(), shapes, strict=True):
        allowed = [full[k:] for k in range(len(full) - (what != "initial"))]
        if shape not in allowed:
            options = " or ".join(map(str, reversed(allowed)))
            raise InputError(f"{what} has shape {shape}, but these data need {options}.")

    shared = all(
        len(shape) < len(full) for shape, full in zip(shapes, wanted.values(), strict=True)
    )
    unit = distinct(data.surveyed.T.astype(int), n_rows) if shared else (np.arange(n_rows),) * 2
    steps, offset = [], N_CONSTANTS
    for what, shape in zip(wanted, shapes, strict=True):
        matrix = (1, n_states) if what == "initial" else shape[-2:]
        slots = offset + np.arange(np.prod(shape)).reshape(-1, np.prod(matrix))
        number = np.arange(len(slots)).reshape(
            (*shape[:-1], 1) if what == "initial" else shape[:-2]
        )
        context = np.broadcast_to(number, (n_rows, n_occasions - (what == "transition")))[unit[1]]
        rows, columns = np.indices(matrix).reshape(2, -1)
        offset += slots.size
        if what == "transition":
            context = np.pad(context, ((0, 0), (1, 0)))
        if what == "event":
            context = np.where(data.surveyed[unit[1]], context, len(slots))
            slots = np.vstack([slots, np.where(columns == 0, ONE, ZERO)])
        steps.append((StepArrays((matrix[0], matrix[1]), rows, columns, slots, context),))
    pooled = PooledHistories(data, HMM(*steps), unit[0], np.zeros(n_rows, int))
    history, distinct_rows = pooled.history, pooled.distinct

    def by_row(values: Any) -> Any:
        ends = N_CONSTANTS + np.cumsum([0, *map(np.prod, shapes)])
        sums = [
            values[a:b].reshape((-1, shape[-1])).sum(axis=1)
            for a, b, shape in zip(ends, ends[1:], shapes, strict=False)
        ]
        return pm.distributions.dist_math.check_parameters(
            scan.log_likelihoods(pooled.hmm, values, distinct_rows, distinct_rows.events)[history],
            values >= 0,
            pt.abs(pt.concatenate(sums) - 1) < 1e-6,
            msg=f"{name}: each row of initial, transition and event must add up to 1",
        )

    values = pt.concatenate([np.array([0.0, 1.0]), *(x.ravel() for x in tensors)])
    return observe(name, pooled, values, by_row, (lambda x: x, lambda x: x))
