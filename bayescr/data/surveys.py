"""Where animals were looked for. For abundance, that must hold for the unseen ones too.

Some files use dots for the occasions before an animal was marked, or after it died. Those follow
from its captures, and say nothing of the survey.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayescr.arrays import Array
from bayescr.data.histories import HistoryTable
from bayescr.errors import listing
from bayescr.wording import Option

_FEW = 5


def _dotted_beyond(data: HistoryTable, is_beyond: Array) -> Array:
    """The rows with dots in some cells, if all those have nothing else there; otherwise none."""
    is_beyond = is_beyond & data.surveyed.any(axis=0)
    has_dots = (is_beyond & ~data.surveyed).any(axis=1)
    return np.asarray(has_dots & ~(is_beyond & data.surveyed)[has_dots].any())


def _is_before(data: HistoryTable) -> Array:
    return np.arange(data.n_occasions) < data.first[:, None]


def _is_after(data: HistoryTable) -> Array:
    return np.arange(data.n_occasions) > data.last[:, None]


def without_dots_after_losses(data: HistoryTable) -> HistoryTable:
    is_after = _is_after(data) & data.removed[:, None]
    is_dotted = ~(is_after & data.surveyed).any(axis=1, keepdims=True)
    return replace(
        data, surveyed=data.surveyed | (is_after & is_dotted & data.surveyed.any(axis=0))
    )


def watched(data: HistoryTable) -> Array:
    """Rows x sessions: whether animals like each were looked for, whichever way dots are used."""
    is_unmarked = _is_before(data) & _dotted_beyond(data, _is_before(data))[:, None]
    surveyed = without_dots_after_losses(data).surveyed | (is_unmarked & data.surveyed.any(axis=0))
    return np.logical_or.reduceat(surveyed, data.openings, axis=1)


def of_dots(data: HistoryTable) -> Iterator[str]:
    if data.counts @ _dotted_beyond(data, _is_before(data)) > _FEW:
        yield (
            "Some animals have dots up to their first capture, and so count as caught at the first "
            "chance, which biases capture and abundance. If they were missed on those occasions, "
            "write 0 there."
        )
    if data.counts @ _dotted_beyond(data, _is_after(data)) > _FEW:
        yield (
            "Some animals have dots from their last capture on, as if that had ended their survey, "
            "which biases capture and abundance. If they were not released, mark them as removed; "
            "if they were missed, write 0 there."
        )


def of_empty_occasions(data: HistoryTable) -> Iterator[str]:
    """For a model whose capture does not go by occasion."""
    is_empty = (data.caught == 0) & data.surveyed.any(axis=0)
    is_plan = not (data.has_recaptures or data.removed.any())
    if is_empty.any() and not is_plan and np.median(data.caught) >= _FEW:
        empty = [data.occasions[t] for t in np.flatnonzero(is_empty)]
        yield (
            f"No animal was caught at {listing(empty)}, which makes capture too low and abundance "
            f"too high if there was no survey. Say so with {Option('unsurveyed', empty)} when "
            "reading the data. If there was one, put time in p."
        )
