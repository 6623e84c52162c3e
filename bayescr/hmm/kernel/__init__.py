"""The compiled log-likelihood and log-posterior, with exact gradients.

Each function takes a model as the two flat arrays of `hmm.layout`.
"""

from bayescr.hmm.kernel.callbacks import density, framed_density, framed_values, handle, keep_point
from bayescr.hmm.kernel.likelihood import log_likelihood, log_pieces
from bayescr.hmm.kernel.posterior import log_posterior

__all__ = [
    "density",
    "framed_density",
    "framed_values",
    "handle",
    "keep_point",
    "log_likelihood",
    "log_pieces",
    "log_posterior",
]
