"""Covariates that some animals lack. Each becomes part of the hidden state, and is summed out.

`unknown` says what such a covariate can be and what was recorded of it, `choosing` and `rounding`
what it is imputed from and on which grid, `steps` gives the model of its values, and `expansion`
joins that to a family's own states.
"""
