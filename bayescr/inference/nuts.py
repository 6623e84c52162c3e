"""Run NUTS through nutpie, and label what comes back."""

import json
import platform
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from bayescr import __version__
from bayescr.arrays import Array, Seed, generator
from bayescr.builders.model import Model
from bayescr.compat import import_nutpie, nutpie_model
from bayescr.errors import InputError, unknown, whole_number
from bayescr.inference import naming
from bayescr.inference.classes import order_classes

_FEW = 200
_STATISTICS = ("diverging", "energy", "logp", "step_size", "n_steps", "depth", "maxdepth_reached")


_LIBRARIES = ("pymc", "pytensor", "nutpie", "numba", "arviz", "numpy", "scipy", "pandas", "xarray")


@cache
def _versions() -> str:
    """Those of everything that made a fit, as JSON."""
    ours = {"bayescr": __version__, "python": platform.python_version()}
    return json.dumps(ours | {name: version(name) for name in _LIBRARIES})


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
        accept = self.target_accept
        if accept is not None and not (isinstance(accept, Real) and 0 < accept < 1):
            raise InputError(f"target_accept must lie between 0 and 1, not {accept!r}.")


def settings_of(idata: xr.DataTree) -> Settings:
    """The settings with which a posterior was sampled."""
    sizes, attrs = idata["posterior"].sizes, idata["posterior"].attrs
    seed, tune, accept = int(attrs["seed"]), int(attrs["tuning_steps"]), attrs["target_accept"]
    return Settings(sizes["draw"], tune, sizes["chain"], seed, float(accept))


def compile_model(model: Model, engine: str) -> Any:
    """What nutpie samples."""
    likelihood, coefficients = model._likelihood, model._coefficients
    if engine != "tape" or not coefficients.size:
        built = model.build(engine)
        return import_nutpie().compile_pymc_model(built)
    kernel = likelihood.kernel
    packed = kernel.pack(model._links, likelihood.tape, likelihood.weights, coefficients)

    # `packed` is held here because the sampler knows it by address only.
    def start(seed: int, _: Any = packed) -> Array:
        return np.random.default_rng(seed).uniform(-1, 1, coefficients.n_point)

    where = kernel.addresses(*packed)
    return nutpie_model(kernel.density, kernel.keep_point, where, coefficients.n_point, start)


def sample(model: Model, settings: Settings, compiled: Any = None) -> xr.DataTree:
    """The posterior and the sampler's statistics."""
    is_plain = isinstance(settings.seed, int | np.integer)
    rng = generator(settings.seed)
    seed = int(settings.seed if is_plain else rng.integers(2**31))  # type: ignore[arg-type]
    if seed >= 2**63:
        raise InputError("seed must be below 2**63, so that it can be saved with the fit.")
    has_classes = bool(model._recipe and model._recipe.has_classes)
    # The curvature of these posteriors varies, so the step that suits most of one is too long.
    usual = 0.99 if model._coefficients.effects else 0.95 if has_classes else 0.8
    accept = settings.target_accept or usual
    # Effects of years or groups mix slowly but are cheap, so only every third draw is kept.
    thin = 3 if model._coefficients.effects and model._coefficients.n_point < _FEW else 1
    compiled = compiled or compile_model(model, settings.engine)
    sampler = import_nutpie().sample(
        compiled,
        draws=settings.draws * thin,
        tune=settings.tune,
        chains=settings.chains,
        cores=settings.cores,
        seed=int(generator(seed).integers(2**63)),
        target_accept=accept,
        progress_bar=settings.progressbar,
        save_warmup=False,
        blocking=False,
    )
    # Left to itself, nutpie answers an interrupt with a trace padded with NaN.
    try:
        trace = sampler.wait()
    except KeyboardInterrupt:
        sampler.cancel()
        raise
    if settings.engine == "tape":
        points = model._coefficients.folded(trace["posterior"]["point"].values)
    else:
        points = naming.points_of(model, trace["posterior"])
    posterior = naming.posterior(model, order_classes(model, points[:, ::thin]))
    posterior.attrs = {
        "inference_library": "nutpie",
        "versions": _versions(),
        "seed": seed,
        "tuning_steps": settings.tune,
        "target_accept": accept,
        "thinning": thin,
    }
    statistics = xr.Dataset({name: trace["sample_stats"][name] for name in _STATISTICS})
    diverging = statistics["diverging"].values.reshape(settings.chains, -1, thin).any(axis=2)
    statistics = statistics.isel(draw=slice(None, None, thin)).assign_coords(draw=posterior["draw"])
    statistics["diverging"].values = diverging
    statistics = statistics.rename(logp="lp", depth="tree_depth")
    return xr.DataTree.from_dict({"posterior": posterior, "sample_stats": statistics})
