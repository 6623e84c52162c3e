"""Capture histories as an observed PyMC variable."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pytensor.graph.basic import Constant

from bayescr.arrays import Array
from bayescr.compat import import_pymc
from bayescr.core.pooling import PooledHistories
from bayescr.hmm import scan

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
