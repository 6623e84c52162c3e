"""Bayesian capture-recapture: survival with trap-awareness, transience and heterogeneity."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayescr.errors import BayesCRWarning, InputError

if TYPE_CHECKING:
    from bayescr import climate, datasets, gof, models
    from bayescr.builders.cjs import CJS
    from bayescr.builders.multievent import Multievent, Step
    from bayescr.builders.multistate import Multistate
    from bayescr.calibration.power import power
    from bayescr.calibration.recovery import recovery
    from bayescr.calibration.sbc import calibrate
    from bayescr.data.histories import Histories
    from bayescr.data.read import read
    from bayescr.design.prior import Prior
    from bayescr.inference.comparison import average, compare
    from bayescr.inference.distribution import HistoryDistribution
    from bayescr.inference.fit import Fit
    from bayescr.inference.mle import MLE
    from bayescr.inference.sets import fit_all
    from bayescr.inference.variance import anodev
    from bayescr.plots.fits import plot_comparison
    from bayescr.storage.model_file import read_model
    from bayescr.storage.saved_fit import load

__version__ = "0.3.0"
__all__ = [
    "CJS",
    "MLE",
    "BayesCRWarning",
    "Fit",
    "Histories",
    "HistoryDistribution",
    "InputError",
    "Multievent",
    "Multistate",
    "Prior",
    "Step",
    "anodev",
    "average",
    "calibrate",
    "climate",
    "compare",
    "datasets",
    "fit_all",
    "gof",
    "load",
    "models",
    "plot_comparison",
    "power",
    "read",
    "read_model",
    "recovery",
]

# Loaded on first use, so that reading a file does not wait for the modelling libraries.
_HOMES = {
    "CJS": "builders.cjs",
    "Fit": "inference.fit",
    "Histories": "data.histories",
    "HistoryDistribution": "inference.distribution",
    "MLE": "inference.mle",
    "Multievent": "builders.multievent",
    "Multistate": "builders.multistate",
    "Prior": "design.prior",
    "Step": "builders.multievent",
    "anodev": "inference.variance",
    "average": "inference.comparison",
    "calibrate": "calibration.sbc",
    "compare": "inference.comparison",
    "fit_all": "inference.sets",
    "load": "storage.saved_fit",
    "plot_comparison": "plots.fits",
    "power": "calibration.power",
    "read": "data.read",
    "read_model": "storage.model_file",
    "recovery": "calibration.recovery",
}


def __getattr__(name: str) -> Any:
    if name in ("climate", "datasets", "gof", "models"):
        return import_module(f"bayescr.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'bayescr' has no attribute {name!r}")
    return getattr(import_module(f"bayescr.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
