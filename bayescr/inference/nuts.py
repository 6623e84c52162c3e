"""Run NUTS through nutpie."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow
import xarray as xr

from bayescr.arrays import Array, Seed, generator
from bayescr.compat import import_nutpie, low_rank_option, nutpie_model
from bayescr.core import naming
from bayescr.core.model import BoundModel
from bayescr.errors import InputError, require_fraction, unknown, whole_number
from bayescr.hmm.layout import DRAWS, OUT_OF_MEMORY
from bayescr.inference.frame import Frame, Framed, find_frame, misfit
from bayescr.inference.overdispersion import checked_c_hat
from bayescr.inference.tuning import Starts, Tuning, in_frame, suits_frame, without_frame
from bayescr.progress import progress

_STATISTICS = {"logp": "lp", "depth": "tree_depth"} | {
    name: name for name in ("diverging", "energy", "step_size", "n_steps", "maxdepth_reached")
}


@dataclass(frozen=True)
class Settings:
    """The arguments of `Model.fit`."""

    draws: int = 1000
    tune: int = 1000
    chains: int = 4
    seed: Seed = None
    target_accept: float | None = None
    cores: int | None = None
    progressbar: bool = False
    engine: str = "tape"
    c_hat: float = 1.0
    least_accept: float = 0.0
    """Without `target_accept`, the model's own default is raised to this."""

    @classmethod
    def of(cls, sampler: Mapping[str, Any], **own: Any) -> "Settings":
        """From the further arguments of a function that makes many fits."""
        valid = ("draws", "tune", "chains", "target_accept")
        if odd := [name for name in sampler if name not in valid]:
            raise unknown("argument", odd[0], valid, "sampler settings")
        return cls(**sampler, **own)

    def __post_init__(self) -> None:
        for name, least in (("draws", 4), ("tune", 10), ("chains", 1)):
            whole_number(name, getattr(self, name), least)
        if self.cores is not None:
            whole_number("cores", self.cores, 1)
        if self.target_accept is not None:
            require_fraction("target_accept", self.target_accept)
        object.__setattr__(self, "c_hat", checked_c_hat(self.c_hat))


def c_hat_of(idata: xr.DataTree) -> float:
    return float(idata["posterior"].attrs.get("c_hat", 1))


def settings_of(idata: xr.DataTree) -> Settings:
    """Those of a posterior, for a refit. Under other priors that may need shorter steps."""
    sizes, attrs = idata["posterior"].sizes, idata["posterior"].attrs
    seed, tune, accept = int(attrs["seed"]), int(attrs["tuning_steps"]), attrs["target_accept"]
    draws, chains = sizes["draw"], sizes["chain"]
    return Settings(draws, tune, chains, seed, c_hat=c_hat_of(idata), least_accept=float(accept))


@dataclass(frozen=True)
class Compiled:
    """What nutpie samples, with the `framed` model if that is on the kernel."""

    model: Any
    framed: Framed | None = None


_ABANDONED: list[Compiled] = []
"""When one chain fails, the others run on for a moment, so what they read must stay in memory."""


def _on_kernel(model: BoundModel, frame: Frame, starts: Starts) -> Compiled:
    framed, size = Framed(model, frame), model.coefficients.n_point
    functions = framed.kernel.density, framed.kernel.keep_point
    sampled = nutpie_model(
        *functions, framed.handle, size, lambda seed: frame.start(starts.point(seed))
    )
    return Compiled(sampled, framed)


def _on_graph(model: BoundModel, engine: str) -> Compiled:
    if engine != "tape":
        from bayescr.pymc_backend.model import build

        return Compiled(import_nutpie().compile_pymc_model(build(model, engine)))
    from bayescr.pymc_backend.posterior import compile_posterior

    return Compiled(compile_posterior(model))


def _finish(sampler: Any, compiled: Compiled, total: int, progressbar: bool) -> Any:
    """Wait for the trace, showing progress if that takes a while."""
    counter = compiled.framed.handle if compiled.framed and progressbar else None
    with progress("sampling", "draws", total=total, shown=counter is not None) as bar:
        while True:
            try:
                return sampler.wait(timeout=0.25)
            except TimeoutError:
                bar.update(0 if counter is None else min(int(counter[DRAWS]), total) - bar.n)
            except KeyboardInterrupt:  # Left to itself, nutpie would return a trace cut short.
                _ABANDONED.append(compiled)
                sampler.cancel()
                raise
            except RuntimeError as error:
                _ABANDONED.append(compiled)
                if compiled.framed and compiled.framed.handle[OUT_OF_MEMORY]:
                    raise MemoryError(
                        "The sampler ran out of memory. Try cores=1, or a smaller model."
                    ) from None
                raise InputError(
                    f"The sampler could not go on ({str(error).splitlines()[0]}). Check the "
                    "priors, the fixed values and the intervals, and see what mle() gives."
                ) from None


def _column(chains: list[Any], name: str, tune: int) -> Array:
    """Chains x draws x ..., from the Arrow tables of nutpie, without the tuning."""
    columns = [pyarrow.array(chain.column(name))[tune:] for chain in chains]
    if hasattr(columns[0], "flatten"):
        return np.array([each.flatten().to_numpy().reshape(len(each), -1) for each in columns])
    return np.array([each.to_numpy(zero_copy_only=False) for each in columns])


@dataclass(frozen=True)
class Trace:
    """What the sampler gave, as chains x draws x ..., and how it was set."""

    points: Array
    statistics: dict[str, Array]
    scales: dict[str, Array]
    """Those of any horseshoe, by their names in PyMC. A point has only the slopes."""
    target_accept: float
    thinning: int

    @property
    def arrays(self) -> list[Array]:
        return [self.points, *self.statistics.values(), *self.scales.values()]


def _run(
    model: BoundModel, compiled: Compiled, tuning: Tuning, settings: Settings, seed: int
) -> Trace:
    accept = settings.target_accept or max(tuning.target_accept, settings.least_accept)
    tune, thin = settings.tune, tuning.thinning
    is_tape = compiled.framed is not None
    sampler = import_nutpie().sample(
        compiled.model,
        draws=settings.draws * thin,
        tune=tune,
        chains=settings.chains,
        cores=settings.cores,
        seed=int(generator(seed).integers(2**63)),
        target_accept=accept,
        progress_bar=settings.progressbar and not is_tape,
        save_warmup=False,
        return_raw_trace=is_tape,
        blocking=False,
        **low_rank_option(tuning.learns_correlations),
    )
    total = settings.chains * (tune + settings.draws * thin)
    trace = _finish(sampler, compiled, total, settings.progressbar)
    scales = {}
    if is_tape:
        draws, others = trace.get_arrow_trace()
        every = {ours: _column(others, name, tune) for name, ours in _STATISTICS.items()}
        stored = _column(draws, "kept", tune)
        points, log_jacobian = model.coefficients.folded(stored[..., :-1]), stored[..., -1]
        every["lp"] -= log_jacobian
    else:
        points = naming.points_of(model, trace["posterior"])
        names = [name for _, each in model.coefficients.non_normal for name in each.scales()]
        scales = {name: trace["posterior"][name].values[:, ::thin] for name in names}
        every = {ours: trace["sample_stats"][name].values for name, ours in _STATISTICS.items()}
    kept: dict[str, Any] = {name: values[:, ::thin] for name, values in every.items()}
    kept["diverging"] = every["diverging"].reshape(settings.chains, -1, thin).any(axis=2)
    return Trace(points[:, ::thin], kept, scales, accept, thin)


def sampler_of(model: BoundModel, engine: str) -> Callable[[Settings, int], Trace]:
    """A function that runs the chains, given the settings and a seed.

    They run in a frame where one fits. If a draw diverges there, they run again without it.
    """
    model.require_unknowns()
    if engine != "tape" or not model.coefficients.is_compiled:
        return partial(_run, model, _on_graph(model, engine), without_frame(model))
    starts, frame, quick = Starts.of(model), Frame(), None
    if suits_frame(model):
        frame = find_frame(model, starts.safe)
        quick = in_frame(model, misfit(model, frame))

    def run(settings: Settings, seed: int) -> Trace:
        if quick:
            trace = _run(model, _on_kernel(model, frame, starts), quick, settings, seed)
            if not trace.statistics["diverging"].any():
                return trace
        return _run(model, _on_kernel(model, Frame(), starts), without_frame(model), settings, seed)

    return run
