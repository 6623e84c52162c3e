"""Bayesian capture-recapture: survival with trap-awareness, transience and heterogeneity."""

import lazy_loader

from bayescr.version import __version__ as __version__

# The public names are listed in __init__.pyi. Each is loaded on first use, so that reading a file
# does not wait for the modelling libraries.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
