"""The likelihood for PyMC models that users write."""

from typing import Any

from bayescr.api.facade import unwrap
from bayescr.api.histories import Histories
from bayescr.pymc_backend.matrices import observe_matrices


def HistoryDistribution(
    name: str, initial: Any, transition: Any, event: Any, *, observed: Any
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
    observed : Histories or array
        "Histories" above are its rows. Counts and losses on capture are taken into account.
    """
    data = observed if isinstance(observed, Histories) else Histories(observed)
    return observe_matrices(name, unwrap(data), initial, transition, event)
