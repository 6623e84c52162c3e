"""Make a study's data, with the true numbers of animals where the model estimates those."""

import numpy as np

from bayescr.analysis.abundance.census import RATIOS, SHARES, Census
from bayescr.analysis.abundance.choosing import census_of
from bayescr.analysis.posterior import Posterior
from bayescr.arrays import Array
from bayescr.core import truth
from bayescr.core.model import BoundModel
from bayescr.data.histories import HistoryTable
from bayescr.errors import InputError
from bayescr.priors import size


def _counts(census: Census, pieces: list[Array]) -> dict[str, Array]:
    rows = (row for piece in pieces for row in piece)
    triples = zip(census.labels, census.table["quantity"], rows, strict=True)
    return {label: row for label, name, row in triples if name not in (*SHARES, *RATIOS)}


def count_draws(fit: Posterior) -> dict[str, Array]:
    """Every draw of each count, for all the groups together."""
    if not fit.model.hmm.window:
        return {}
    census = census_of(fit.model, [])
    counts = _counts(census, fit.count_draws(census, thinned=False))
    return {label: draws for label, draws in counts.items() if np.ptp(draws) > 0}


def simulated(
    model: BoundModel, probabilities: Array, like: Array | None, rng: np.random.Generator
) -> tuple[HistoryTable, dict[str, float]]:
    """As `PooledHistories.population`, with the true counts under their labels."""
    if not model.hmm.window:
        return model.pooled.draw(probabilities, rng), {}
    data, states = model.pooled.population(probabilities, like, rng)
    census = census_of(model, [])
    counts = _counts(census, census.pieces(census.of_states(states)))
    return data, {label: float(value[0]) for label, value in counts.items()}


def from_prior(model: BoundModel, rng: np.random.Generator) -> Array | None:
    """A population with an N from the user's prior, as `truth.of_size` gives it.

    The prior of 1 / N has no draws. But given the number seen it is the same as making animals
    until so many are seen, for which this gives None.
    """
    if not (prior := size.stated(model.options.priors)):
        return None
    if len(model.grid.animals) > 1:
        raise InputError(
            "A prior on N says nothing of how the animals are shared among groups, so they cannot "
            "be drawn from it. Calibrate the model without that prior, or without the groups."
        )
    return truth.of_size(model, {size.SIZE: round(float(prior.draw((1,), rng)[0]))})[1]
