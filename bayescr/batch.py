"""Sample many models on some workers, keeping each fit so that a run can be resumed."""

from collections.abc import Mapping
from dataclasses import replace

import xarray as xr

from bayescr.analysis.posterior import Posterior
from bayescr.analysis.sensitivity import compare_refits
from bayescr.core.model import BoundModel
from bayescr.findings import Findings
from bayescr.inference.nuts import Settings, settings_of
from bayescr.inference.sampling import sample
from bayescr.parallel import Workers
from bayescr.storage.saved_fit import fingerprint, open_saved, posterior_of, save


def _sample(task: tuple[BoundModel, Settings]) -> xr.DataTree:
    return sample(*task)


def fit_each(
    models: Mapping[str, BoundModel], settings: Settings, workers: Workers
) -> dict[str, Posterior]:
    """Chains take the local cores first; further processes start only if cores are left over."""
    settings = replace(settings, cores=None, progressbar=False)
    paths = {}
    for name, model in models.items() if workers.folder is not None else ():
        paths[name] = workers.path("fit-{}.nc", [fingerprint(model), settings])
    fits = {
        n: posterior_of(open_saved(path), models[n])
        for n, path in paths.items()
        if path and path.exists()
    }
    threads = 1 if workers.executor is not None else min(settings.chains, workers.processes())
    tasks = {n: (m, replace(settings, cores=threads)) for n, m in models.items() if n not in fits}
    for name, idata in workers.run(_sample, tasks, "fitting", len(fits), threads):
        fits[name] = Posterior(models[name], idata)
        if path := paths.get(name):
            save(fits[name], path, overwrite=True)
    return {name: fits[name] for name in models}


def refitted(fit: Posterior, models: Mapping[str, BoundModel], workers: Workers) -> Findings:
    """What changes when a fit is made again, with its own settings, under other priors."""
    return compare_refits(fit, fit_each(models, settings_of(fit.idata), workers))
