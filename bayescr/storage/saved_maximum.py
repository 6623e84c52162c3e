"""The maximum of a likelihood, as a group of a saved fit."""

import numpy as np
import xarray as xr

from bayescr.analysis.maximum import Maximum
from bayescr.core.model import BoundModel
from bayescr.inference.optimum import Optimum
from bayescr.inference.surface import log_likelihood

GROUP = "maximum"
_AXES = {
    "beta": ("coefficient",),
    "jacobian": ("coefficient", "coordinate"),
    "curvatures": ("direction",),
    "directions": ("coordinate", "direction"),
    "deviances": ("start",),
}


def as_tree(best: Maximum) -> xr.DataTree:
    optimum = best.optimum
    arrays = {name: (axes, getattr(optimum, name)) for name, axes in _AXES.items()}
    attrs = {"deviance": optimum.deviance, "converged": int(optimum.converged), "c_hat": best.c_hat}
    attrs |= {"full": 1} if optimum.is_full else {}
    return xr.DataTree.from_dict({GROUP: xr.Dataset(arrays, attrs=attrs)})


def from_tree(tree: xr.DataTree, model: BoundModel) -> Maximum | None:
    """None if its coefficients do not give its deviance under this model."""
    group = tree[GROUP].dataset
    arrays, attrs = {name: group[name].values for name in _AXES}, group.attrs
    if len(arrays["beta"]) != model.coefficients.size:
        return None
    is_full = bool(attrs.get("full"))
    if not np.isclose(
        -2 * log_likelihood(model, arrays["beta"], is_full)[0], attrs["deviance"], 1e-9, 1e-6
    ):
        return None
    optimum = Optimum(
        **arrays,
        deviance=float(attrs["deviance"]),
        converged=bool(attrs["converged"]),
        is_full=is_full,
    )
    return Maximum(model, optimum, float(attrs["c_hat"]))
