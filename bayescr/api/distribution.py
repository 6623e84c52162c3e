"""The likelihood for PyMC models that users write."""

from typing import Any

import numpy as np

from bayescr.api.facade import unwrap
from bayescr.api.histories import Histories
from bayescr.arrays import Array
from bayescr.data.histories import HistoryTable
from bayescr.errors import InputError, quiet
from bayescr.pymc_backend.distribution import observe_matrices


def HistoryDistribution(
    name: str,
    initial: Any,
    transition: Any,
    event: Any,
    *,
    observed: Any,
    dims: tuple[str, str] | None = None,
    engine: str = "tape",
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
    observed : Histories, array or pm.Data
        "Histories" above are its rows. Counts and losses on capture are taken into account.
        An array has 0 for not seen, and otherwise the event's column.
    dims : pair of str, optional
        The names of the variable's dimensions: the animals, and the occasions.
    engine : {"tape", "scan"}
        As for ``build``.
    """
    matrices = initial, transition, event
    if hasattr(observed, "eval"):
        return observe_matrices(name, observed, _of_data, matrices, dims, engine)
    data = observed if isinstance(observed, Histories) else Histories(observed)
    if unwrap(data).is_death[~data.surveyed].any() or unwrap(data).data_type.is_known_fate:
        raise InputError(
            "Here an occasion without a survey records nothing, but these data have deaths or "
            "unwatched intervals there. Use attach() of LiveDead, DeadRecovery or KnownFate, or "
            "give death a plain code of your own."
        )
    return observe_matrices(name, unwrap(data), None, matrices, dims, engine)


def _of_data(events: Array) -> HistoryTable:
    """A `pm.Data` is used as it stands, so nothing in it may need recoding."""
    with quiet():
        data = unwrap(Histories(events))
    if not (np.array_equal(data.events, events) and data.surveyed.all()):
        raise InputError(
            "A pm.Data of histories must hold 0 for not seen, and otherwise the number of the "
            "event's column, with a capture in every row. For gaps, counts or losses, give "
            "observed=cr.Histories(...)."
        )
    return data
