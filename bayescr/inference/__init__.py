"""Fitting a model by NUTS or maximum likelihood, and reading the result."""
