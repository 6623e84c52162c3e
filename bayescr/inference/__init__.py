"""Fitting: NUTS, the maximum of the likelihood, and what the data cannot determine."""
