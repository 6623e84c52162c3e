"""Open saved fits."""

import os

from bayescr.api.fit import Fit
from bayescr.storage.saved_fit import open_saved


def load(path: str | os.PathLike[str]) -> Fit:
    """Open a fit that ``fit.save(path)`` wrote, with its data, its model and its priors.

    Parameters
    ----------
    path : str or path
    """
    posterior = open_saved(path)
    return Fit(posterior.model, posterior.idata)
