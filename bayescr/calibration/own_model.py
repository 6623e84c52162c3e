"""Calibrate a PyMC model that the user wrote. Its data are swapped, so it is compiled once."""

import threading
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pytensor

from bayescr.arrays import Array
from bayescr.calibration import ranks, study
from bayescr.compat import import_nutpie, import_pymc
from bayescr.errors import InputError, listing
from bayescr.inference.nuts import Settings
from bayescr.parallel import Workers

pm = import_pymc()
_ONE_AT_A_TIME = threading.Lock()
"""PyTensor's compiler and its functions are not for several threads at once."""


def _elements(name: str, draws: Array) -> dict[str, Array]:
    """Draws x any shape, as one series for each element."""
    if draws.ndim == 1:
        return {name: draws}
    return {f"{name}{list(at)}": draws[:, *at] for at in np.ndindex(draws.shape[1:])}


@dataclass(frozen=True)
class _Job:
    model: Any
    settings: Settings

    @cached_property
    def _compiled(self) -> tuple[Any, Any]:
        model = self.model.copy()
        for variable in model.observed_RVs:
            observed = model.rvs_to_values[variable].eval().astype(variable.dtype)
            model.rvs_to_values[variable] = pytensor.shared(observed, f"{variable.name}_simulated")
            model.values_to_rvs[model.rvs_to_values[variable]] = variable
        # A copy has its variables in another order.
        names = [variable.name for variable in self.model.free_RVs]
        histories = [model[variable.name] for variable in self.model.observed_RVs]
        data = [variable.type() for variable in histories]
        total = sum(pm.logp(*pair).sum() for pair in zip(histories, data, strict=True))
        inputs = [*(model[name] for name in names), *data]
        likelihood = pytensor.function(inputs, total, on_unused_input="ignore")
        return import_nutpie().compile_pymc_model(model, var_names=names), likelihood

    def __call__(self, rng: np.random.Generator, drawn: list[Array]) -> study.Record:
        with _ONE_AT_A_TIME:
            compiled, likelihood = self._compiled
        names = [variable.name for variable in self.model.free_RVs]
        data = drawn[len(names) :]
        swapped = zip(self.model.observed_RVs, data, strict=True)
        compiled = compiled.with_data(**{f"{rv.name}_simulated": value for rv, value in swapped})

        def quantities(values: list[Array]) -> dict[str, Array]:
            with _ONE_AT_A_TIME:
                logs = [likelihood(*point, *data) for point in zip(*values, strict=True)]
            found = {ranks.LOG_LIKELIHOOD: np.array(logs)}
            for name, draws in zip(names, values, strict=True):
                found |= _elements(name, draws)
            return found

        def run(settings: Settings) -> ranks.Draws:
            trace = import_nutpie().sample(
                compiled,
                draws=settings.draws,
                tune=settings.tune,
                chains=settings.chains,
                cores=1,
                seed=int(rng.integers(2**62)),
                target_accept=settings.target_accept or 0.8,
                progress_bar=False,
                save_warmup=False,
            )
            values = [np.concatenate(trace["posterior"][name].values) for name in names]
            return quantities(values), trace["sample_stats"]["diverging"].values

        truth = quantities([np.asarray(value)[None] for value in drawn[: len(names)]])
        return ranks.rank({k: v[0] for k, v in truth.items()}, run, self.settings, rng)


def replicates_of(
    model: Any, count: int, settings: Settings, seed: int, workers: Workers
) -> list[study.Record]:
    if model.potentials or not (model.observed_RVs and model.free_RVs):
        raise InputError(
            "Calibration simulates from the model, so it needs priors and an observed variable, "
            "such as cr.HistoryDistribution, and cannot take a pm.Potential into account."
        )
    if lossy := [rv.name for rv in model.observed_RVs if getattr(rv.tag, "has_losses", False)]:
        raise InputError(
            f"{listing(lossy)} has losses on capture, which a PyMC variable cannot carry from one "
            "simulation to the next. Calibrate the model on histories without them."
        )
    variables = [*model.free_RVs, *model.observed_RVs]
    drawn = list(zip(*pm.draw(variables, count, random_seed=seed), strict=True))
    identity = ["calibrate", model.str_repr(), [np.asarray(x).tolist() for x in drawn[0]], settings]
    job = _Job(model, settings)
    return study.replicate(job, "calibration", identity, drawn, seed, workers, recheck=True)
