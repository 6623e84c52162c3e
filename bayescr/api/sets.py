"""Fit many models in one go: a set of candidates, or a grid of priors."""

import os
from collections.abc import Mapping
from typing import Any

from bayescr.api.facade import unwrap
from bayescr.api.fit import Fit
from bayescr.api.model import Model
from bayescr.batch import fit_each
from bayescr.errors import InputError, whole_number
from bayescr.inference.nuts import Settings
from bayescr.parallel import Workers


def fit_all(
    models: Mapping[str, Model],
    *,
    seed: int = 0,
    c_hat: float = 1.0,
    folder: str | os.PathLike[str] | None = None,
    executor: Any = None,
    cores: int | None = None,
    progressbar: bool = True,
    **sampler: Any,
) -> dict[str, Fit]:
    """Fit a set of models, each exactly as ``model.fit(seed=seed)`` would.

    Parameters
    ----------
    models : dict
        Models by name.
    seed, executor, cores, progressbar
        As for `calibrate`.
    c_hat : float
        As for ``fit``.
    folder : str or path, optional
        Each fit is saved here as it ends, and is not made again.
    **sampler
        ``draws``, ``tune``, ``chains`` and ``target_accept``, as for ``fit``.

    Returns
    -------
    dict
        The fits by name, for `compare` and `average`.
    """
    if not (isinstance(models, Mapping) and models) or not all(
        isinstance(model, Model) for model in models.values()
    ):
        raise InputError('Give the models by name, as {"plain": cr.CJS(data), ...}.')
    settings = Settings.of(sampler, seed=whole_number("seed", seed, 0), c_hat=c_hat)
    bound = {name: unwrap(model) for name, model in models.items()}
    posteriors = fit_each(bound, settings, Workers(executor, cores, folder, progressbar))
    fits = {name: Fit(models[name], posterior.idata) for name, posterior in posteriors.items()}
    for name, fit in fits.items():
        unwrap(fit).announce(f"{name!r}: ")
    return fits
