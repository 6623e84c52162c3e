"""The cells of the m-array that a model expects: when and how each release is next recorded."""

import numpy as np
import pandas as pd

from bayescr.analysis.known_fates import expected_deaths
from bayescr.arrays import Array
from bayescr.core.model import BoundModel
from bayescr.data.histories import HistoryTable
from bayescr.goodness.marray import next_records
from bayescr.hmm import flow


def newly_marked(model: BoundModel, values: Array) -> Array:
    """Occasions x units x states: the numbers expected to be caught for the first time."""
    grid = model.grid
    found = np.array(list(flow.first_sightings(model.hmm, values[:, None], grid.first, grid.entry)))
    if model.hmm.window:
        found /= found.sum(axis=(0, 2), keepdims=True).clip(min=1e-300)
    return found[..., 0] * grid.animals[:, None]


def expected_records(model: BoundModel, values: Array, by_code: bool) -> Array:
    """As `marray.next_records`, for the numbers that the model expects to be released."""
    hmm, size, removal = model.hmm, model.data.n_occasions, model.pooled.removal
    is_record, one_draw = np.arange(hmm.n_events) > 0, values[:, None]
    codes = np.eye(hmm.n_events)[1:] if by_code else is_record[None]
    # Unit x state x the occasion and code of the last release: the numbers not recorded since.
    waiting = np.zeros((len(model.grid.rows), hmm.n_states, 0))
    expected = np.zeros((size * len(codes), (size - 1) * len(codes) + 1))
    for t, new in enumerate(newly_marked(model, values)):
        each = np.concatenate([flow.by_state(hmm, code, one_draw, t) for code in codes], axis=2)
        seen = each.sum(axis=2, keepdims=True)
        released = new[..., None] * each / seen.clip(min=1e-300)
        if t:
            waiting = flow.through(hmm.transitions, waiting, one_draw, t)
            columns = slice((t - 1) * len(codes), t * len(codes))
            expected[: t * len(codes), columns] = np.tensordot(waiting, each, ([0, 1], [0, 1]))
            if not model.data.is_in_pieces:  # A piece ends when it is caught again.
                released = released + waiting.sum(axis=2, keepdims=True) * each
            waiting = waiting * (1 - seen)
        released = flow.after_losses(hmm, released, one_draw, removal, t, are_seen=True)
        waiting = np.concatenate([waiting, released], axis=2)
    expected[:, -1] = waiting.sum(axis=(0, 1))
    return expected[: -len(codes)]


def as_chances(numbers: Array) -> Array:
    return numbers / np.maximum(numbers.sum(axis=1, keepdims=True), 1e-300)


def observed_cells(data: HistoryTable) -> Array:
    """Releases x what came next, with the living states pooled. The dead are not released."""
    if data.data_type.is_known_fate:
        died = data.counts @ data.is_death[:, 1:]
        return np.column_stack([data.counts @ data.at_risk - died, died])
    return next_records(data.binary())[:: 1 + data.has_deaths]


def chances_of_cells(model: BoundModel, values: Array) -> Array:
    """Those of `observed_cells`, row by row."""
    data = model.data
    if data.data_type.is_known_fate:
        at_risk, deaths = expected_deaths(model, values[:, None], np.zeros_like(data.first))
        return as_chances(np.column_stack([at_risk[0] - deaths[0, :, 0], deaths[0, :, 0]]))
    return as_chances(expected_records(model, values, data.has_deaths)[:: 1 + data.has_deaths])


def _labels(data: HistoryTable, release: Array, cell: Array) -> dict[str, Array]:
    labels = np.array([*data.occasions, "never"], object)
    if not data.has_deaths:
        return {"next_caught": labels[cell + 1]}
    interval, is_death = np.divmod(cell + 2 * release * data.data_type.is_known_fate, 2)
    fate = np.where(interval == data.n_occasions - 1, "", np.where(is_death, "dead", "alive"))
    return {"next_caught": labels[interval + 1 - is_death], "fate": fate}


def expected_counts(model: BoundModel, beta: Array) -> pd.DataFrame:
    """As `Result.expected`, averaged over the rows of `beta`."""
    data, counts = model.data, observed_cells(model.data)
    chances = np.mean([chances_of_cells(model, model.links(row)) for row in beta], axis=0)
    expected = counts.sum(axis=1, keepdims=True) * chances.clip(min=0)
    release, cell = np.nonzero((expected > 1e-12) | (counts > 0))
    observed, expected = counts[release, cell].astype(data.counts.dtype), expected[release, cell]
    return pd.DataFrame(
        {
            "released": [data.occasions[t] for t in release],
            **_labels(data, release, cell),
            "observed": observed,
            "expected": expected,
            "residual": np.sqrt(observed) + np.sqrt(observed + 1) - np.sqrt(4 * expected + 1),
        }
    )
