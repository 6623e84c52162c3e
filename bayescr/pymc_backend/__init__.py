"""A model as a PyMC graph."""
