"""Weights that make a covariate's usual values count, and its far tail hardly at all.

A default prior is scaled by a covariate's spread. The plain sd of a distance or a density is set by
its few largest values, and would make the prior strong where most of the animals are.
"""

import numpy as np
import pandas as pd

from bayescr.arrays import Array
from bayescr.design.formula import Term
from bayescr.design.matrix import Design

_MAD_TO_SD = 1.4826
_BULK = 2.0
"""Values within this many robust sds of the median have full weight."""


def _median(values: Array, weights: Array) -> float:
    order = np.argsort(values)
    shares = np.cumsum(weights[order]) / weights.sum()
    return float(values[order][np.searchsorted(shares, [0.5 - 1e-9, 0.5 + 1e-9])].mean())


def _taper(values: Array, weights: Array) -> Array:
    """1 in the bulk of the values, and beyond it the fourth power of (bulk / distance)."""
    distance = np.abs(values - _median(values, weights))
    # Leaving out the median itself keeps a spread when most values are equal, as many zeros are.
    apart = distance > 0
    bulk = _BULK * _MAD_TO_SD * _median(distance[apart], weights[apart])
    return np.maximum((bulk / np.maximum(distance, bulk)) ** 4, 1e-12)


def weights(design: Design, term: Term, frame: pd.DataFrame) -> Array:
    """How much each row of `frame` counts in a term. They add up to 1.

    The levels of a factor, and the two values of a 0/1 variable, count alike. A covariate's values
    count as often as they occur, by animals or by occasions.
    """
    numbers = [part for part in term if design.columns[part].levels is None]
    result = np.ones(len(frame))
    for name in dict.fromkeys(name for part in numbers for name in part.variables):
        if name in design.frequencies:
            result = result * frame[name].map(design.frequencies[name]).to_numpy(float)
    frequency = result
    for part in numbers:
        values = design.columns[part].argument(frame)
        if len(np.unique(values)) > 2:
            result = result * _taper(values, frequency)
    return result / result.sum()
