"""The posterior for priors that the kernel lacks: PyMC's densities, and the kernel's likelihood."""

import threading
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt

from bayescr.compat import import_nutpie, import_pymc
from bayescr.core import naming
from bayescr.core.model import BoundModel
from bayescr.pymc_backend.model import add_coefficients

pm = import_pymc()
_DATA = ("ints", "reals", "output_weights")
_ONE_AT_A_TIME = threading.Lock()
"""PyTensor's compiler is not for several threads at once."""
_LAST: dict[str, Any] = {}
"""A study fits the same priors to many data sets, so the data are swapped and the rest is kept."""


def compile_posterior(model: BoundModel) -> Any:
    """A model for nutpie, with the variables of ``build()`` but for the probabilities."""
    likelihood, coefficients = model.likelihood, model.coefficients
    data = dict(zip(_DATA, (*likelihood.packed, likelihood.weights), strict=True))
    numbers = [np.asarray(section).tobytes() for section in coefficients.packed(np.zeros(0))]
    scales = [effects.block.scale for effects in coefficients.effects]
    years = [each.value.year for each in coefficients.products]
    identity = repr([numbers, scales, years, coefficients.non_normal, naming.coordinates(model)])
    with _ONE_AT_A_TIME:
        if identity not in _LAST:
            _LAST.clear()
            _LAST[identity] = _compiled(model, data)
        return _LAST[identity].with_data(**data)


def _compiled(model: BoundModel, data: dict[str, Any]) -> Any:
    model.likelihood.kernel  # noqa: B018 - loading it tells the user if it has to be compiled.
    from bayescr.pymc_backend.op import ONCE, Route, Total

    shared = [pytensor.shared(value, name) for name, value in data.items()]
    whole, real = np.zeros(0, np.int64), np.zeros(0)  # The sum needs nothing of single animals.
    with pm.Model(model=None) as built:
        beta = pt.concatenate(list(add_coefficients(model, "").values()))
        total, _ = Total(Route(False, None))(beta, ONCE, *shared, whole, whole, real, whole, real)
        pm.Potential("histories", total)
    return import_nutpie().compile_pymc_model(built)
