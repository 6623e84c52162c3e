"""The goodness-of-fit tests behind `bayescr.gof`. Imports neither PyMC nor Numba."""
