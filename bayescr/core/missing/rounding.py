"""The grid on which a measurement is summed out."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayescr.arrays import without_noise
from bayescr.core.missing.unknown import Unknown, recorded
from bayescr.data.histories import HistoryTable


class Fineness(NamedTuple):
    per_sd: float
    """Rounding flattens a slope by 1 / (12 per_sd^2)."""
    most_points: int


FIXED, CHANGING, SEVERAL = Fineness(5, 150), Fineness(3, 45), Fineness(2, 18)
_REACH, _BEYOND = 3.0, 1.5
"""The grid goes so many sds either side of the mean, but only so far beyond the recorded values."""


def spreads(data: HistoryTable, name: str, given: Iterable[str]) -> tuple[float, float, float]:
    """The recorded values' mean and sd, and their sd among animals alike in the `given`."""
    values = recorded(data, name).stack().dropna()
    rows, x = values.index.get_level_values(0), values.to_numpy(float)
    weights = data.counts[rows]
    mean = np.average(x, weights=weights)
    sd = np.sqrt(np.average((x - mean) ** 2, weights=weights))
    others = [recorded(data, own) for own in given if own in data.covariates and own != name]
    table = pd.concat([*others, pd.Series(1.0, data.covariates.index)], axis=1).iloc[rows]
    is_whole = table.notna().all(axis=1).to_numpy()
    columns = pd.get_dummies(table[is_whole]).to_numpy(float)
    if not others or weights[is_whole].sum() <= 2 * columns.shape[1]:
        return mean, sd, sd
    root = np.sqrt(weights[is_whole])
    slopes = np.linalg.lstsq(columns * root[:, None], x[is_whole] * root, rcond=None)[0]
    left = np.average((x[is_whole] - columns @ slopes) ** 2, weights=weights[is_whole])
    return mean, sd, float(np.clip(np.sqrt(left), sd / 100, sd))


def on_grid(
    unknown: Unknown, data: HistoryTable, given: Iterable[str], fineness: Fineness
) -> Unknown:
    """Even steps, fine beside the sd that the `given` leave; or the values' own, if that coarse."""
    mean, sd, within = spreads(data, unknown.name, given)
    values = np.unique(recorded(data, unknown.name).stack().dropna())
    low = np.clip(mean - _REACH * sd, values[0] - _BEYOND * within, values[0])
    high = np.clip(mean + _REACH * sd, values[-1], values[-1] + _BEYOND * within)
    step = float(f"{within / fineness.per_sd:.1g}")
    if step < (finest := (high - low) / fineness.most_points):
        step = float(f"{finest:.2g}")
    own = float(f"{np.diff(values).min():.9g}")
    places = (values - values[0]) / own
    if own > 0.7 * step and np.allclose(places, places.round(), rtol=0, atol=1e-4):
        grid, step = values[0] + own * np.arange(round(places[-1]) + 1), 0.0
    else:
        grid = step * np.arange(round(low / step), round(high / step) + 1)
        # What was never 0 or negative stays so, since a formula may take its logarithm.
        grid = grid[(grid > 0) | (values[0] <= grid)] if values[0] >= 0 else grid
    levels = pd.Index([without_noise(round(x, 12)) for x in grid])
    return replace(unknown, levels=levels, rounding=step)
