"""What the labels of the occasions tell of the time."""

import numpy as np

from bayescr.arrays import Array
from bayescr.data.dates import positions
from bayescr.data.histories import HistoryTable
from bayescr.data.periods import CALENDAR_YEARS

DAYS = {"year": 365.25, "month": 365.25 / 12, "week": 7.0}
_A_DAY = 100_000
"""A number that only ordinal days, and no year or month, exceed."""


def _places(data: HistoryTable) -> Array | None:
    labels = data.occasions
    return positions(labels) if isinstance(labels[0], str) else np.array(labels)


def days_of(data: HistoryTable) -> Array | None:
    """The occasions as ordinal days, if they are labelled by dates."""
    found = _places(data) if isinstance(data.occasions[0], str) else None
    return found if found is not None and found.min() > _A_DAY else None


def between_sessions(session: Array, clock: Array) -> Array:
    """From the middle of each to the middle of the next. Both arguments go by occasion."""
    return np.diff(np.bincount(session, clock) / np.bincount(session))


def unit_of_time(data: HistoryTable) -> str | None:
    """What survival is per, if the labels are dates, months or years and the intervals agree."""
    if (clock := _places(data)) is None or not len(data.periods):
        return None
    if days_of(data) is not None:
        units = {"day": 1.0, **DAYS}
    elif ((clock > CALENDAR_YEARS[0]) & (clock < CALENDAR_YEARS[1])).all():
        units = {"year": 1.0}
    else:
        units = {"month": 1.0, "year": 12.0} if isinstance(data.occasions[0], str) else {}
    gaps = between_sessions(data.session, clock)
    # Months differ in length, and trapping is seldom on the same day of each year.
    return next((u for u, n in units.items() if np.allclose(gaps, n * data.periods, 0.05)), None)
