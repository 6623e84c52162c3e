"""Fit many models in one go: a set of candidates, or a grid of priors."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import xarray as xr

from bayescr.builders.model import Model
from bayescr.errors import InputError, whole_number
from bayescr.inference.fit import Fit
from bayescr.inference.nuts import Settings, sample
from bayescr.parallel import Workers
from bayescr.storage.saved_fit import fingerprint, load


def _sample(task: tuple[Model, Settings]) -> xr.DataTree:
    return sample(*task)


def fit_each(models: Mapping[str, Model], settings: Settings, workers: Workers) -> dict[str, Fit]:
    """Chains take the local cores first; further processes start only if cores are left over."""
    settings = replace(settings, cores=None, progressbar=False)
    paths = {}
    for name, model in models.items() if workers.folder is not None else ():
        paths[name] = workers.path("fit-{}.nc", [fingerprint(model), settings])
    fits = {
        n: Fit(models[n], load(path).idata) for n, path in paths.items() if path and path.exists()
    }
    threads = 1 if workers.executor is not None else min(settings.chains, workers.processes())
    tasks = {n: (m, replace(settings, cores=threads)) for n, m in models.items() if n not in fits}
    for name, idata in workers.run(_sample, tasks, "fitting", len(fits), threads):
        fits[name] = Fit(models[name], idata)
        if path := paths.get(name):
            fits[name].save(path, overwrite=True)
    return {name: fits[name] for name in models}


def fit_all(
    models: Mapping[str, Model],
    *,
    seed: int = 0,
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
    settings = Settings.of(sampler, seed=whole_number("seed", seed, 0))
    fits = fit_each(models, settings, Workers(executor, cores, folder, progressbar))
    for name, fit in fits.items():
        fit._announce(f"{name!r}: ")
    return fits
