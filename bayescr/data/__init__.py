"""Capture histories and the files that hold them. Imports neither PyMC nor Numba."""
