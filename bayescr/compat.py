"""Everything that differs between PyMC 5 with ArviZ 0 and PyMC 6 with ArviZ 1."""

import dataclasses
import inspect
import sys
import warnings
from collections.abc import Callable, Mapping
from importlib import import_module
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import Any

from bayescr.arrays import Array


def _quietly_import_arviz() -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        try:
            import_module("arviz")
        except OSError:  # ArviZ 0.23 notes the date in the user's cache folder, or fails.
            from unittest.mock import patch

            with (
                TemporaryDirectory() as folder,
                patch("platformdirs.user_cache_dir", return_value=folder),
            ):
                import_module("arviz")


def import_pymc() -> ModuleType:
    """PyMC, without the notice about its future that ArviZ 0.23 gives on import."""
    _quietly_import_arviz()
    import pymc

    return pymc


def import_nutpie() -> ModuleType:
    """nutpie, with its import of ArviZ and so of Matplotlib put off until it uses them."""
    if "nutpie" in sys.modules or "arviz" in sys.modules:
        return import_module("nutpie")

    def withdraw() -> None:
        if sys.modules.get("arviz") is stand_in:
            del sys.modules["arviz"]

    def of_arviz(name: str) -> Any:
        withdraw()
        _quietly_import_arviz()
        return getattr(sys.modules["arviz"], name)

    stand_in = sys.modules["arviz"] = ModuleType("arviz")
    vars(stand_in)["__getattr__"] = of_arviz
    try:
        import nutpie
    finally:
        withdraw()
    return nutpie


def arviz_data(groups: Mapping[str, Any]) -> Any:
    """Data sets by the name of their group, as the type that this ArviZ's functions take."""
    _quietly_import_arviz()
    import arviz
    import xarray

    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xarray.DataTree.from_dict(dict(groups))


def low_rank_option(wanted: bool) -> dict[str, Any]:
    """How this nutpie is asked for a low-rank mass matrix."""
    if "adaptation" in inspect.signature(import_nutpie().sample).parameters:
        return {"adaptation": "low_rank" if wanted else "diag"}
    return {"low_rank_modified_mass_matrix": wanted}


def gradient_method(cls: Any) -> Any:
    """Let PyTensor 2, which calls it ``L_op``, find an Op's ``pullback``."""
    from pytensor.graph.op import Op

    if not hasattr(Op, "pullback"):
        cls.L_op = cls.pullback
    return cls


def nutpie_model(
    density: Any, keep: Any, user_data: Array, size: int, start: Callable[[int], Array]
) -> Any:
    """A model that nutpie samples by calling two C functions. It stores `size` + 1 numbers a draw.

    nutpie's own route to this class compiles a PyTensor graph, which takes seconds per model.
    """
    cls = import_nutpie().compile_pymc.CompiledPyMCModel
    unused = dict.fromkeys(field.name for field in dataclasses.fields(cls))
    return cls(
        **unused
        | {
            "compiled_logp_func": density,
            "compiled_expand_func": keep,
            "initial_point_func": start,
            "user_data": user_data,
            "n_expanded": size + 1,
            "shape_info": (["kept"], [slice(0, size + 1)], [(size + 1,)]),
            "dims": {},
            "_n_dim": size,
            "_shapes": {"kept": (size + 1,)},
            "_coords": {},
        }
    )
