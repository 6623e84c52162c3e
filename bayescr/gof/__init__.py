"""Tests of the plain model, and advice on what to fit. Imports neither PyMC nor Numba."""

from bayescr.gof.advice import choose_transience
from bayescr.gof.report import Report, check
from bayescr.gof.strata import marray

__all__ = ["Report", "check", "choose_transience", "marray"]
