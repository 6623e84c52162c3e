"""Rank a true value among the draws of a posterior."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from bayescr.arrays import Array
from bayescr.calibration import refit, study
from bayescr.inference.nuts import Settings

BINS = 100
"""A true value is ranked among one draw fewer than this."""
LOG_LIKELIHOOD = "log-likelihood"
DOUBLINGS = 4
Draws = tuple[Mapping[str, Array], Array]
"""The draws of each quantity, and chains x draws of divergences."""


def rank(
    truth: Mapping[str, float],
    run: Callable[[Settings], Draws],
    settings: Settings,
    rng: np.random.Generator,
) -> study.Record:
    """Run longer until the draws are worth as many as are needed, thin to those, and rank."""
    for doubling in range(DOUBLINGS + 1):
        draws, diverging = run(replace(settings, draws=settings.draws * 2**doubling))
        record = refit.health(draws, diverging)
        if record["ess"] >= BINS and diverging.size >= BINS:
            break
    kept, ranks = np.linspace(0, diverging.size, BINS - 1, endpoint=False, dtype=int), {}
    for label in filter(truth.__contains__, draws):
        below, tied = (draws[label][kept] < truth[label]), (draws[label][kept] == truth[label])
        ranks[label] = int(below.sum() + rng.integers(tied.sum() + 1))
    return record | {"ranks": ranks}
