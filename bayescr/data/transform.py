"""Histories made from other histories."""

from typing import TYPE_CHECKING

import numpy as np

from bayescr.arrays import plain
from bayescr.errors import InputError, warn

if TYPE_CHECKING:
    from bayescr.data.histories import Histories

SINCE_MARKING = "time_since_marking"


def split(data: "Histories") -> "Histories":
    if "newly_marked" in data._covariates:
        raise InputError("These histories are split already: they have the covariate newly_marked.")
    row, start = np.nonzero(data.events)
    goes_on = np.append(row[1:] == row[:-1], False)
    stop = np.where(goes_on, np.roll(start, -1), start)
    is_first = start == data._first[row]
    kept = goes_on | is_first | ~data.removed[row]
    row, start, stop, goes_on, is_first = (x[kept] for x in (row, start, stop, goes_on, is_first))
    pieces, occasion = data._take(row), np.arange(data.n_occasions)
    return pieces._replace(
        events=pieces.events * ((occasion == start[:, None]) | (occasion == stop[:, None])),
        removed=goes_on | pieces.removed,
        _covariates=pieces._covariates.assign(newly_marked=is_first.astype(int)),
    )


def drop_first(data: "Histories") -> "Histories":
    again = data._last > data._first
    if not again.any():
        raise InputError("No animal was seen twice, so nothing is left without the first captures.")
    if not again.all():
        once = plain(data.counts[~again].sum())
        warn(f"{once:,} animal(s) were seen only once, and are left out with their first capture.")
    rest = data._take(np.flatnonzero(again))
    events = rest.events * (np.arange(data.n_occasions) > rest._first[:, None])
    elapsed = np.concatenate([[0], np.cumsum(data.intervals)])
    waited = elapsed[(events > 0).argmax(axis=1)] - elapsed[rest._first]
    table = rest._covariates.assign(
        **{SINCE_MARKING: waited + rest._covariates.get(SINCE_MARKING, 0)}
    )
    return rest._replace(events=events, _covariates=table)
