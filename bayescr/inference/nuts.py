"""Run NUTS through nutpie."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow
import xarray as xr
from tqdm import tqdm

from bayescr.arrays import Array, Seed, generator
from bayescr.compat import import_nutpie, low_rank_option, nutpie_model
from bayescr.core import naming
from bayescr.core.model import BoundModel
from bayescr.errors import InputError, require_fraction, unknown, whole_number
from bayescr.hmm.layout import DRAWS, OUT_OF_MEMORY
from bayescr.inference.overdispersion import checked_c_hat
from bayescr.inference.redundancy import find_redundancy
from bayescr.inference.surface import Surface, possible_start, raising_survival
from bayescr.inference.year_modes import good_modes
from bayescr.priors.stated import is_horseshoe

_FEW_LEVELS = 200
"""A random term with fewer makes a funnel."""
_FEW_UNKNOWNS = 200
"""With fewer, draws are so cheap that a slowly mixing model is run longer and thinned."""
_MOST_CORRELATED = 24
"""Up to so many unknowns, learning their correlations while tuning costs less than it saves."""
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
    """The settings with which a posterior was sampled."""
    sizes, attrs = idata["posterior"].sizes, idata["posterior"].attrs
    seed, tune, accept = int(attrs["seed"]), int(attrs["tuning_steps"]), attrs["target_accept"]
    return Settings(sizes["draw"], tune, sizes["chain"], seed, float(accept), c_hat=c_hat_of(idata))


@dataclass(frozen=True)
class Compiled:
    """What nutpie samples. If that is the kernel, it knows the `packed` model by `handle`."""

    model: Any
    handle: Array | None = None
    packed: tuple[Array, Array] | None = None


_ABANDONED: list[Compiled] = []
"""When one chain fails, the others run on for a moment, so what they read must stay in memory."""


def _starter(model: BoundModel) -> Callable[[int], Array]:
    """A function from a chain's seed to a point at which the data are possible."""
    coefficients, likelihood = model.coefficients, model.likelihood
    size = coefficients.n_point

    def is_possible(point: Array) -> bool:
        gradient = np.empty(size)
        density = likelihood.kernel.log_posterior(point, *likelihood.packed, gradient)
        return bool(np.isfinite(density + gradient.sum()))

    upward, safe = np.zeros((2, size))
    if not is_possible(safe):
        change = raising_survival(model)
        for part in coefficients.parts.values():
            upward[part.common.span] = part.common.standardised(change[part.common.span])
        safe = possible_start(safe, upward, is_possible)

    reach = 1.0
    if coefficients.products and is_possible(best := good_modes(model)[0]):
        safe, reach = best, 0.05

    def start(seed: int) -> Array:
        step = reach * np.random.default_rng(seed).uniform(-1, 1, size)
        nearer = (safe + step * 0.5**k for k in range(40))
        return next(filter(is_possible, nearer), safe)

    return start


def compile_model(model: BoundModel, engine: str) -> Compiled:
    if engine != "tape":
        from bayescr.pymc_backend.model import build

        return Compiled(import_nutpie().compile_pymc_model(build(model, engine)))
    model.require_unknowns()
    if not model.coefficients.is_compiled:
        from bayescr.pymc_backend.posterior import compile_posterior

        return Compiled(compile_posterior(model))
    kernel, packed = model.likelihood.kernel, model.likelihood.packed
    size, where = model.coefficients.n_point, kernel.handle(*packed)
    sampled = nutpie_model(kernel.density, kernel.keep_point, where, size, _starter(model))
    return Compiled(sampled, where, packed)


def _has_ridge(model: BoundModel) -> bool:
    surface = Surface(model)
    return bool(find_redundancy(surface, np.zeros(surface.size)).null.size)


def _defaults(model: BoundModel) -> tuple[float, int, bool]:
    """The target acceptance, the thinning and whether to learn correlations while tuning."""
    coefficients, is_small = model.coefficients, model.coefficients.n_point < _FEW_UNKNOWNS
    if any(is_horseshoe(prior) for prior in coefficients.chosen.values()):
        return 0.99, 1, False  # Each slope makes a funnel with its own scale.
    if coefficients.effects:
        # A few effects make a funnel, which needs short steps and mixes slowly, but they are cheap.
        has_funnel = any(
            len(effects.block.levels) < _FEW_LEVELS for effects in coefficients.effects
        )
        return 0.99 if has_funnel else 0.8, 3 if is_small else 1, False
    if "fidelity" in coefficients.parts:
        # With few recoveries, survival, fidelity and reporting lie along a long and curved ridge.
        return 0.98, 3 if is_small else 1, False
    # Confounded parameters lie along a curved ridge, for which any one correlation is wrong.
    is_worth_it = coefficients.size <= _MOST_CORRELATED
    low_rank = is_worth_it and not _has_ridge(model)
    # Learnt correlations allow steps so long that they diverge in a skewed tail; and with hidden
    # classes or an imputed year the curvature varies, so a step that suits most places is too long.
    if model.structure.n_classes or coefficients.products:
        return 0.95, 1, low_rank
    return 0.9 if low_rank else 0.8, 1, low_rank


def _finish(sampler: Any, compiled: Compiled, total: int, progressbar: bool) -> Any:
    """Wait for the trace, showing progress if that takes a while."""
    counter = compiled.handle if progressbar else None
    options = {"desc": "sampling", "unit": " draws", "delay": 3, "leave": False}
    with tqdm(total=total, disable=counter is None, **options) as bar:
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
                if compiled.handle is not None and compiled.handle[OUT_OF_MEMORY]:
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


def run(model: BoundModel, compiled: Compiled, settings: Settings, seed: int) -> Trace:
    usual, thin, low_rank = _defaults(model)
    accept, tune = settings.target_accept or usual, settings.tune
    is_tape = compiled.handle is not None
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
        **low_rank_option(low_rank),
    )
    total = settings.chains * (tune + settings.draws * thin)
    trace = _finish(sampler, compiled, total, settings.progressbar)
    scales = {}
    if is_tape:
        draws, others = trace.get_arrow_trace()
        points = model.coefficients.folded(_column(draws, "point", tune))
        every = {ours: _column(others, name, tune) for name, ours in _STATISTICS.items()}
    else:
        points = naming.points_of(model, trace["posterior"])
        names = [name for _, each in model.coefficients.non_normal for name in each.scales()]
        scales = {name: trace["posterior"][name].values[:, ::thin] for name in names}
        every = {ours: trace["sample_stats"][name].values for name, ours in _STATISTICS.items()}
    kept: dict[str, Any] = {name: values[:, ::thin] for name, values in every.items()}
    kept["diverging"] = every["diverging"].reshape(settings.chains, -1, thin).any(axis=2)
    return Trace(points[:, ::thin], kept, scales, accept, thin)
