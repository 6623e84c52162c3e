"""A posterior as the groups that ArviZ's functions look for."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from bayescr.analysis.loo import CONSTANT, has_effect_for_each_animal
from bayescr.analysis.posterior import Posterior
from bayescr.arrays import Array, Seed, evenly_spaced, generator
from bayescr.core.model import BoundModel
from bayescr.errors import InputError, unknown, warn, whole_number

FURTHER_GROUPS = ("log_likelihood", "log_prior", "prior", "observed_data", "posterior_predictive")
_BY_ANIMAL = {"log_likelihood", "observed_data", "posterior_predictive"}
_SAMPLE = ("chain", "draw")
_AT_ONCE = 1_000_000
"""Animals x draws x cells of a matrix that are simulated at a time."""


def groups_of(
    fit: Posterior, wanted: Any, draws: int | None, max_gb: float, seed: Seed
) -> dict[str, xr.Dataset]:
    """The posterior, its statistics and the `wanted` groups, with `draws` of each chain."""
    is_part = fit.model.saved.attached is not None
    wanted = _checked(sorted(_BY_ANIMAL) if wanted is None and is_part else wanted)
    if wanted & {"prior", "log_prior"}:
        fit.model.require_alone("The prior")
    if draws is not None:
        kept = evenly_spaced(np.arange(fit.dataset.sizes["draw"]), whole_number("draws", draws, 4))
        fit = Posterior(fit.model, fit.idata.isel(draw=kept, missing_dims="ignore"))
    rng, dataset = generator(seed), fit.dataset
    coords = {dim: dataset[dim].values for dim in _SAMPLE}
    shape = dataset.sizes["chain"], dataset.sizes["draw"]
    groups = {"posterior": _each_once(fit, fit)}
    for label, sizes in fit.size_draws().items():
        groups["posterior"][label] = (_SAMPLE, sizes.reshape(shape))
    if "sample_stats" in fit.idata:
        groups["sample_stats"] = fit.idata["sample_stats"].to_dataset().copy(deep=True)
    if "prior" in wanted:
        groups["prior"] = _each_once(Posterior.of_prior(fit.model, len(fit.beta), rng), fit)
    if "log_prior" in wanted:
        parts = fit.model.coefficients.parts.items()
        densities = {
            name: (_SAMPLE, part.log_density(fit.points).reshape(shape)) for name, part in parts
        }
        groups["log_prior"] = xr.Dataset(densities, coords)
    if wanted & _BY_ANIMAL:
        _require_room(fit, wanted, max_gb)
        groups |= _by_animal(fit, wanted, coords, rng)
    return groups


def _checked(wanted: Any) -> set[str]:
    names = FURTHER_GROUPS if wanted is None else [wanted] if isinstance(wanted, str) else wanted
    valid = ("posterior", "sample_stats", *FURTHER_GROUPS)
    if odd := [name for name in names if name not in valid]:
        raise unknown("group", odd[0], valid, "groups=")
    return set(names)


def _each_once(draws: Posterior, fit: Posterior) -> xr.Dataset:
    """Of some `draws`, the quantities that are key in the `fit`, and the random effects."""
    key, dataset = fit.key_draws(), draws.dataset
    names, rows = [], {}
    for name, part in fit.model.coefficients.parts.items():
        parameter = fit.model.parameters[name]
        labels = {f"{name}_coef": part.labels}
        if parameter.is_listed:
            labels = {name: parameter.full_labels(), **labels}
        for variable, own in labels.items():
            if is_key := [k for k, label in enumerate(own) if label in key]:
                names.append(variable)
                rows[dataset[variable].dims[-1]] = is_key
        names += [f"{name}_{kind.name}" for kind in part.by_kind]
        if part.effects:
            names.append(f"{name}_effect")
    return dataset[names].isel(rows).copy(deep=True)


def _require_room(fit: Posterior, wanted: set[str], max_gb: float) -> None:
    data = fit.model.data
    if data.counts.dtype.kind == "f":
        raise InputError(
            "These data have fractional counts, so ArviZ cannot have a row for each animal. Give "
            'groups=["prior", "log_prior"], and use cr.compare, fit.sensitivity() and fit.check().'
        )
    if not isinstance(max_gb, Real) or not float(max_gb) > 0:
        raise InputError(f"max_gb must be a number above 0, not {max_gb!r}.")
    # The bytes for one animal in one draw.
    each = {"log_likelihood": 8, "posterior_predictive": data.n_occasions + 2}
    sizes = {
        name: size * data.n_animals * len(fit.beta) / 1e9
        for name, size in each.items()
        if name in wanted
    }
    if (total := sum(sizes.values())) > max_gb:
        costs = " and ".join(f"{size:.3g} GB for {name}" for name, size in sizes.items())
        fitting = int(fit.dataset.sizes["draw"] * max_gb / total)
        thinning = (
            f"keep fewer of each chain's draws with draws={fitting}, " if fitting >= 25 else ""
        )
        raise InputError(
            f"{data.n_animals:,} animals and {len(fit.beta):,} draws would take {costs}. You "
            f'can {thinning}leave those out with groups=["prior", "log_prior"], or allow it with '
            f"max_gb={math.ceil(total)}. cr.compare and fit.check() need far less."
        )


def _by_animal(
    fit: Posterior, wanted: set[str], coords: dict[str, Array], rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    """The groups with a value for each animal, which all have the same animals."""
    model, data = fit.model, fit.model.data
    row = np.repeat(np.arange(len(data.counts)), data.counts)
    # ArviZ cannot leave out an animal that says nothing, as one first seen on the last occasion.
    ranges = np.zeros(len(model.pooled.counts))
    for histories, block in model.likelihood.in_blocks(fit.beta):
        ranges[histories] = np.ptp(block, axis=1)
    is_constant = (ranges <= CONSTANT)[model.pooled.history[row]]
    # If all that were lost at marking are left out so, no simulated animal may be lost then.
    is_lost_at_marking = (data.removed & (data.first == data.last))[row]
    all_released = bool(is_constant[is_lost_at_marking].all())
    animals = np.flatnonzero(~is_constant)
    shape = (*map(len, coords.values()), len(animals))
    labels = {"animal": animals + 1, "occasion": list(data.occasions)}
    groups = {}
    if "log_likelihood" in wanted:
        history = model.pooled.history[row[animals]]
        values = np.empty((len(fit.beta), len(animals)))
        for k, beta in enumerate(fit.beta):
            values[k] = model.likelihood.pointwise(beta)[history]
        variables = {"histories": ((*_SAMPLE, "animal"), values.reshape(shape))}
        groups["log_likelihood"] = xr.Dataset(variables, {**coords, "animal": labels["animal"]})
        scores = model.likelihood.pointwise(fit.beta[0])
        _warn_of_leaving_out(model, scores[model.pooled.history[row[is_constant]]].sum())
    if "observed_data" in wanted:
        groups["observed_data"] = _records(data.events[row[animals]], (), labels)
    if "posterior_predictive" in wanted:
        events = np.empty((len(fit.beta), len(animals), data.n_occasions), np.int8)
        step = max(1, _AT_ONCE // (len(row) * model.hmm.n_states**2))
        for start in range(0, len(fit.beta), step):
            some = slice(start, start + step)
            values = model.links(fit.beta[some].T).T
            simulated = model.pooled.simulate(values, rng, all_released)[0]
            events[some] = simulated[:, animals]
        groups["posterior_predictive"] = _records(
            events.reshape(*shape, -1), _SAMPLE, {**coords, **labels}
        )
    return groups


def _records(events: Array, leading: tuple[str, ...], coords: Mapping[str, Any]) -> xr.Dataset:
    """The events, and each animal's number of captures, which suits ArviZ's plots better."""
    captures = np.zeros(events.shape[:-1], np.int16)
    for t in range(events.shape[-1]):  # All at once would take as much memory again.
        captures += events[..., t] > 0
    variables = {
        "histories": ((*leading, "animal", "occasion"), events.astype(np.int8, copy=False)),
        "captures": ((*leading, "animal"), captures),
    }
    return xr.Dataset(variables, coords)


def _warn_of_leaving_out(model: BoundModel, omitted: float) -> None:
    if abs(omitted) > 1e-6:
        warn(
            "Animals whose histories depend on fixed values only are not in log_likelihood, so "
            f"ArviZ's elpd lacks their {omitted:.2f}. Use cr.compare to rank this model."
        )
    if model.c_hat != 1:
        warn(
            f"The log-likelihood is divided by c-hat {model.c_hat:g}, as the posterior needs. "
            "ArviZ's loo and compare then charge too little for a parameter: use cr.compare."
        )
    if model.data.is_split or model.data.data_type.is_summary:
        warn("These histories are in pieces, so ArviZ's loo leaves out a piece, and not an animal.")
    if has_effect_for_each_animal(model):
        warn(
            "The model has an effect for each animal, fitted to the very history that ArviZ's loo "
            "leaves out, so its elpd is not trustworthy."
        )
