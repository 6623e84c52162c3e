"""A model that is part of a PyMC model of the user's."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayescr.api.facade import Facade, unwrap
from bayescr.core import display
from bayescr.core.model import BoundModel
from bayescr.design.selectors import selector
from bayescr.design.years import blanked

if TYPE_CHECKING:
    from bayescr.api.fit import Fit


@dataclass(frozen=True)
class Attachment:
    model: Facade[BoundModel]
    prefix: str
    """What the names of its variables start with in a trace."""
    probabilities: dict[str, Any]


class Attached(Facade[Attachment]):
    """What ``model.attach()`` gives: the model's probabilities as tensors, and the way to a `Fit`.

    ``birds["phi"]`` is a vector with an element for each row of ``birds.table("phi")``, and
    ``birds["phi[new=0]"]`` has some of them. Survival is per unit of time.
    """

    def __getitem__(self, which: str) -> Any:
        name, rows = self._rows(which)
        values = unwrap(self).probabilities[name]
        return values if rows.all() else values[np.flatnonzero(rows)]

    def _rows(self, which: str) -> tuple[str, Any]:
        parameters = unwrap(unwrap(self).model).parameters
        chosen = selector(which, list(parameters), "this model")
        return chosen.parameter, chosen.matches(parameters[chosen.parameter].table)

    def table(self, which: str) -> pd.DataFrame:
        """What each element of ``birds[which]`` is for.

        Parameters
        ----------
        which : str
            A parameter, as ``"phi"``, or some of its values, as ``"phi[new=0]"``.
        """
        name, rows = self._rows(which)
        model = unwrap(unwrap(self).model)
        table = blanked(model.parameters[name].table, model.grid.unknown_years)
        return table[rows].reset_index(drop=True)

    def fit(self, trace: Any) -> "Fit":
        """This model's part of a posterior, with a warning if its draws are not to be trusted.

        Parameters
        ----------
        trace : DataTree or InferenceData
            What ``pm.sample()`` gave for the whole PyMC model.

        Returns
        -------
        Fit
            What needs the whole prior, such as ``sensitivity()``, is refused.
        """
        from bayescr.api.fit import Fit
        from bayescr.inference.traces import from_trace

        own = unwrap(self)
        fit = Fit(own.model, from_trace(unwrap(own.model), own.prefix, trace))
        unwrap(fit).announce()
        return fit

    def __repr__(self) -> str:
        return display.as_text(unwrap(unwrap(self).model))
