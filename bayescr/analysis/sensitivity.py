"""Which conclusions depend on the prior."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from scipy.special import ndtri

from bayescr.analysis.fitted import COLUMNS
from bayescr.analysis.posterior import Posterior, summarise_draws
from bayescr.arrays import Array
from bayescr.core.model import BoundModel
from bayescr.design.selectors import is_coefficient, parameter_of
from bayescr.errors import InputError, listing, warn
from bayescr.findings import Findings
from bayescr.priors import size
from bayescr.priors.checking import checked
from bayescr.priors.stated import ClashError, Stated, is_horseshoe, terms_listed
from bayescr.priors.terms import terms_of

THRESHOLD = 0.05
"""Kallioinen and colleagues' limit for power-scaling sensitivity, as in ArviZ."""
MOST_SHIFT = 0.5
"""A refit matters if it moves an estimate by more than this many posterior sds."""
CONFLICT, DRIVEN, SENSITIVE = "prior-data conflict", "prior-driven", "prior-sensitive"
DRAGGED = "moved by a conflict"
IN_FULL = "labels_in_full"
"""In a table's `attrs`, for its plot."""
_NEARLY_ALL = 0.85
"""A posterior that shares so much with its prior is the prior, whatever a power does to it."""
_ALPHAS, _MOST_NAMED = (0.99, 1.01), 8


def _overlap(prior: Array, posterior: Array) -> float:
    """The area that two densities share, in bins that each hold a 50th of all the draws."""
    edges = np.quantile(np.concatenate([prior, posterior]), np.linspace(0, 1, 51))
    a, b = (np.histogram(draws, edges)[0] / len(draws) for draws in (prior, posterior))
    return float(np.minimum(a, b).sum())


def _in_the_tail(prior: Array, posterior: Array) -> bool:
    """Whether the posterior has moved further than data drawn from the prior would move it."""
    scores = ndtri((np.searchsorted(np.sort(prior), posterior) + 0.5) / (len(prior) + 1))
    return bool(abs(scores.mean()) > 2.5 * np.sqrt(max(1 - scores.var(), 0.2)))


def _soft_bounds(model: BoundModel, points: Array) -> Array:
    """No power moves a prior's bound, so each counts as a slope about a posterior sd wide."""
    sds, logs = {effects.sd.at for effects in model.coefficients.effects}, np.zeros(len(points))
    for span, prior in model.coefficients.non_normal:
        values = points[:, span]
        for bound in prior.bounds:
            if np.isfinite(bound) and not (bound == 0 and span.start in sds):
                distance = np.abs(values - bound) / values.std(axis=0)
                logs += np.log(-np.expm1(-distance.clip(min=1e-9))).sum(axis=1)
    return logs


def _to_power(density: Array, draws: Iterable[Array], chains: int) -> list[float]:
    """How far each quantity's posterior moves when a log density is scaled."""
    if np.ptp(density) < 1e-6:  # No power changes what is flat.
        return [0.0 for _ in draws]
    weights = []
    for alpha in _ALPHAS:
        logged = array_stats.power_scale_lw(density.reshape(chains, -1), alpha, (0, 1))
        weights.append(np.exp(logged - logged.max()) / np.exp(logged - logged.max()).sum())
    return [
        float(array_stats.power_scale_sense(own.reshape(chains, -1), *weights, *_ALPHAS))
        for own in draws
    ]


def to_prior(fit: Posterior, draws: Iterable[Array]) -> list[float]:
    """Each quantity's sensitivity to the prior."""
    density = fit.model.coefficients.log_density(fit.points) + _soft_bounds(fit.model, fit.points)
    if prior := size.stated(fit.model.options.priors):
        density = density + size.log_weights(prior, np.sum(list(fit.size_draws().values()), axis=0))
    return _to_power(density, draws, fit.dataset.sizes["chain"])


def power_scale(fit: Posterior) -> Findings:
    model, key = fit.model, fit.key_draws()
    reported = key | {label: np.log(x) for label, x in fit.size_draws().items() if np.ptp(x)}
    model.require_alone("sensitivity()")
    likelihood = np.array([model.likelihood(beta)[0] for beta in fit.beta])
    table = {
        "prior": to_prior(fit, reported.values()),
        "likelihood": _to_power(likelihood, reported.values(), fit.dataset.sizes["chain"]),
    }
    before = fit.of_prior(model, len(fit.beta), 0).all_draws()
    result = pd.DataFrame(table, list(reported))
    result["overlap"] = pd.Series({label: _overlap(before[label], x) for label, x in key.items()})
    undetermined = result.index.isin(fit.redundant())
    moved = result["prior"] >= THRESHOLD
    clash = result.index.isin([label for label, x in key.items() if _in_the_tail(before[label], x)])
    weak = (result["likelihood"] < THRESHOLD) | (result["overlap"] > 0.5)
    result["diagnosis"] = np.select(
        [undetermined | (result["overlap"] > _NEARLY_ALL), moved & clash, moved & weak, moved],
        [DRIVEN, CONFLICT, DRIVEN, SENSITIVE],
        "",
    )
    for conflict in reversed(fit.conflicts):
        for label in fit.moved_by(conflict):
            if parameter_of(label) == parameter_of(conflict.key):
                result.loc[label, "diagnosis"] = CONFLICT
            elif not any(parameter_of(label) == parameter_of(p.key) for p in fit.conflicts):
                result.loc[label, "diagnosis"] = DRAGGED
        for effects in model.coefficients.effects:
            if effects.key == conflict.key and effects.sd.label in result.index:
                result.loc[effects.sd.label, "diagnosis"] = CONFLICT
    meanings = {
        CONFLICT: "The prior and the data pull in different directions on {}. Check that the prior "
        "says what you mean, and see how far it matters with compare_priors().",
        DRAGGED: "That conflict also moves {}.",
        DRIVEN: "The data say little about {} beside what the prior says, so what you see is "
        "largely the prior. Report it as such, or not at all.",
        SENSITIVE: "The prior has some say in {}. See how much with compare_priors().",
        "": "Not sensitive to the prior: {}.",
    }
    conclusions = [
        meaning.format(_briefly(rows))
        for diagnosis, meaning in meanings.items()
        if len(rows := result.index[result["diagnosis"] == diagnosis])
    ]
    words = fit.conflicts_in_words() + conclusions + _if_unclean({"This fit": fit})
    result.attrs[IN_FULL] = model.labels_in_full
    return Findings(fit.marked(result), words)


def _briefly(labels: Iterable[str]) -> str:
    """A list in which many values of one parameter are counted, not named."""
    groups: dict[str, list[str]] = {}
    for label in labels:
        groups.setdefault(label if is_coefficient(label) else parameter_of(label), []).append(label)
    return listing(
        word
        for name, own in groups.items()
        for word in (own if len(own) <= _MOST_NAMED else [f"{len(own)} values of {name}"])
    )


def _if_unclean(fits: Mapping[str, Posterior]) -> list[str]:
    return [
        f"{name} did not sample cleanly, so its figures are not reliable. {problems[0]}"
        for name, fit in fits.items()
        if (problems := fit.problems())
    ]


def with_priors(model: BoundModel, sets: Mapping[str, Mapping[str, Any]]) -> dict[str, BoundModel]:
    """The model under each set of priors. What a set leaves out stays as it is."""
    model.require_alone("compare_priors()")
    if not (
        isinstance(sets, Mapping) and sets and all(isinstance(s, Mapping) for s in sets.values())
    ):
        raise InputError('Name each set of priors, as {"vague": {"phi": cr.Prior(0, 5)}}.')
    if "fitted" in sets:
        raise InputError("The name 'fitted' stands for this fit's own priors. Choose another.")
    return {name: model.changed(priors=_merged(model, priors)) for name, priors in sets.items()}


def with_scaled_priors(model: BoundModel) -> dict[str, BoundModel]:
    """The model with its normal priors, and those on sds, half and twice as wide."""
    model.require_alone("compare_priors()")
    if left := [
        prior.key
        for span, prior in model.coefficients.non_normal
        if span.start < model.coefficients.size
    ]:
        warn(f"The prior on {listing(left)} is not normal, and stays as it is. Name others for it.")
    parts = model.coefficients.parts.items()
    return {
        name: model.with_recorded({key: part.common.scaled(factor) for key, part in parts})
        for name, factor in (("half as wide", 0.5), ("twice as wide", 2.0))
    }


def _merged(model: BoundModel, priors: Mapping[str, Any]) -> dict[str, Stated]:
    """The new priors, and those of the model's own that bear on other coefficients."""
    predictors = {name: p.predictor for name, p in model.parameters.items() if p.predictor}
    priors, of_size = size.taken_from(priors, model.counts_all, bool(model.hmm.window))
    new, own = checked(priors, predictors), model.options.priors
    of_size = {
        key: prior for key, prior in own.items() if key == size.SIZE and model.counts_all
    } | of_size

    def stays(key: str, prior: Stated) -> bool:
        try:
            terms_of(predictors[parameter_of(key)], {key: prior} | new, "usual values")
        except ClashError:
            return False
        except InputError:  # It may need the model's other priors. If not, the model will say so.
            pass
        return True

    kept = {}
    for key, prior in model.coefficients.chosen.items():
        # A horseshoe stays on those of its slopes that get no other prior.
        pieces = terms_listed(key) if is_horseshoe(prior) else [key]
        if left := [piece for piece in pieces if piece not in new and stays(piece, prior)]:
            kept[" + ".join([left[0], *(piece.partition(":")[2] for piece in left[1:])])] = prior
    return kept | new | of_size


def _figure(value: float, digits: int = 3) -> str:
    return f"{value:,.0f}" if abs(value) >= 10 else f"{value:.{digits}g}"


def _of_sizes(fit: Posterior, other: Posterior) -> pd.DataFrame:
    """N has a long tail, so its shift is that of the median, in sds of its logarithm."""
    spread = np.log(list(fit.size_draws().values())).std(axis=1).clip(min=0.01)
    shift = np.log(other.sizes["estimate"] / fit.sizes["estimate"]) / spread
    return other.sizes[COLUMNS].assign(shift=shift).reset_index(names="quantity")


def compare_refits(fit: Posterior, others: Mapping[str, Posterior]) -> Findings:
    fits = {"fitted": fit, **others}
    base, tables = fit.key_draws(), []
    for name, each in fits.items():
        draws = each.all_draws()
        table = pd.DataFrame(
            summarise_draws(np.array([draws[label] for label in base])), columns=COLUMNS
        )
        tables.append(table.assign(prior=name, quantity=list(base)))
        tables[-1]["shift"] = (table["estimate"] - tables[0]["estimate"]) / tables[0]["sd"]
    tables += [_of_sizes(fit, each).assign(prior=name) for name, each in fits.items() if fit.size]
    result = pd.concat(tables, ignore_index=True)[["quantity", "prior", *COLUMNS, "shift"]]
    result.attrs[IN_FULL] = fit.model.labels_in_full
    conclusions, steady = [], []
    for label, rows in result.groupby("quantity", sort=False):
        worst, clear = rows.loc[rows["shift"].abs().idxmax()], (rows["lower"] * rows["upper"] > 0)
        widths = rows["upper"] - rows["lower"]
        found = []
        if abs(worst["shift"]) > MOST_SHIFT:
            start = rows["estimate"].iloc[0]
            found.append(
                f"it moves from {_figure(start)} to {_figure(worst['estimate'])} under "
                f"{worst['prior']!r}"
            )
        if widths.max() > 1.5 * widths.min():
            found.append(
                f"its interval is from {_figure(widths.min(), 2)} to {_figure(widths.max(), 2)} "
                "wide"
            )
        if is_coefficient(label) and clear.any() and not clear.all():
            found.append(
                f"its interval leaves out 0 only under {listing(map(repr, rows['prior'][clear]))}"
            )
        if found:
            conclusions.append(f"{label} depends on the prior: {'; '.join(found)}.")
        else:
            steady.append(label)
    if steady:
        conclusions.append(f"The same under all these priors: {_briefly(steady)}.")
    return Findings(
        fit.marked(result),
        conclusions + _if_unclean({f"The fit {n!r}": f for n, f in fits.items()}),
    )


def largest_shifts(refits: pd.DataFrame) -> pd.Series:
    """How far any of the other priors moves each quantity."""
    return refits["shift"].abs().groupby(refits["quantity"], sort=False).max()
