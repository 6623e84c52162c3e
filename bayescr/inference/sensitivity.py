"""Which conclusions depend on the prior."""

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from scipy.special import expit, ndtri

from bayescr.arrays import Array
from bayescr.design.selectors import is_coefficient
from bayescr.errors import InputError, listing
from bayescr.findings import Findings
from bayescr.inference.pull import LEAST_MOVE, Pull
from bayescr.inference.result import COLUMNS
from bayescr.priors.stated import Prior

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayescr.inference.fit import Fit
    from bayescr.parallel import Workers

THRESHOLD = 0.05
"""Kallioinen and colleagues' limit for power-scaling sensitivity, as in ArviZ."""
MOST_SHIFT = 0.5
"""A refit matters if it moves an estimate by more than this many posterior sds."""
CONFLICT, DRIVEN, SENSITIVE = "prior-data conflict", "prior-driven", "prior-sensitive"
DRAGGED = "moved by a conflict"
_ALPHAS = (0.99, 1.01)


class Sensitivity(Findings):
    """The outcome of ``fit.sensitivity()`` or ``fit.compare_priors()``."""

    def plot(self, quantities: list[str] | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draw the table.

        Parameters
        ----------
        quantities : list of str, optional
            Draw only these.
        ax : matplotlib Axes, optional
            Where to draw.
        """
        from bayescr.plots.sensitivity import plot_refits, plot_scaling

        if "quantity" in self.table:
            return plot_refits(self.table, quantities, ax)
        return plot_scaling(self.table, THRESHOLD, quantities, ax)


def _overlap(prior: Array, posterior: Array) -> float:
    """The area that two densities share, in bins that each hold a 50th of all the draws."""
    edges = np.quantile(np.concatenate([prior, posterior]), np.linspace(0, 1, 51))
    a, b = (np.histogram(draws, edges)[0] / len(draws) for draws in (prior, posterior))
    return float(np.minimum(a, b).sum())


def _in_the_tail(prior: Array, posterior: Array) -> bool:
    """Whether the posterior has moved further than data drawn from the prior would move it."""
    scores = ndtri((np.searchsorted(np.sort(prior), posterior) + 0.5) / (len(prior) + 1))
    return bool(abs(scores.mean()) > 2.5 * np.sqrt(max(1 - scores.var(), 0.2)))


def moved_by(fit: "Fit", pull: Pull) -> dict[str, tuple[float, float]]:
    """What moves by over a posterior sd, the most first: its value without and with the prior."""
    values: dict[str, Array] = {}
    ends = np.column_stack([pull.freed.beta, pull.held.beta])
    for name, part in fit.model._coefficients.parts.items():
        parameter = fit.model._parameters[name]
        values |= dict(zip(part.labels, ends[part.common.span], strict=True))
        for effects in part.effects:
            sds = [mode.sds[effects.span.start] for mode in (pull.freed, pull.held)]
            if effects.key != pull.key:  # That one was not estimated anew.
                values[effects.sd.label] = np.array(sds) / effects.block.scale
        if len(parameter.entries) <= fit._MOST_SHOWN:
            shown, judged = (
                links(ends[part.span])[parameter.entries]
                for links in (parameter.links, parameter.typical)
            )
            rows = np.ptp(judged, axis=1) > LEAST_MOVE
            values |= dict(zip(parameter.full_labels(rows), shown[rows], strict=True))
    draws, undetermined = fit._telling_draws(), fit._redundant()
    shifts = {
        label: abs(values[label][0] - values[label][1]) / draws[label].std()
        for label in draws
        if label in values and label not in undetermined
    }
    moved = sorted((label for label in shifts if shifts[label] > 1), key=lambda k: -shifts[k])
    return {label: (values[label][0], draws[label].mean()) for label in moved}


def _parameter_of(label: str) -> str:
    return label.split("[")[0].split(":")[0]


def pull_in_words(fit: "Fit", pull: Pull) -> str:
    moved, counts = [], Counter[str]()
    if (part := fit.model._coefficients.parts.get(pull.key)) and part.effects:
        rows = part.design.matrix[:, : len(part.labels)]
        freed, held = (
            expit((rows @ m.beta[part.common.span]).mean()) for m in (pull.freed, pull.held)
        )
        if not fit.model._parameters[pull.key].is_multinomial:
            moved.append(f"typical {pull.key} from {freed:.3g} to {held:.3g}")
    for label, (freed, held) in moved_by(fit, pull).items():
        counts[_parameter_of(label)] += 1
        if counts[_parameter_of(label)] <= 2:
            moved.append(f"{label} from {freed:.3g} to {held:.3g}")
    advice = "Check that it says what you mean, and see how far it matters with compare_priors()."
    if pull.key not in fit.model._coefficients.chosen:
        advice = f'It is the default; give a wider one, as priors={{"{pull.key}": cr.Prior(...)}}.'
    moves = f" It moves {listing(moved)}." if moved else ""
    return (
        f"The prior on {pull.key} is in conflict with the data, and pulls the fit well away from "
        f"them: under a weak one the deviance is {pull.gain:,.0f} lower.{moves} {advice}"
    )


def power_scale(fit: "Fit") -> Sensitivity:
    model, chains = fit.model, fit._posterior.sizes["chain"]
    densities = {
        "prior": model._coefficients.log_density(fit._points),
        "likelihood": np.array([model._likelihood(beta)[0] for beta in fit._beta]),
    }
    reported, table = fit._telling_draws(), {}
    for name, density in densities.items():
        weights = []
        for alpha in _ALPHAS:
            logged = array_stats.power_scale_lw(density.reshape(chains, -1), alpha, (0, 1))
            weights.append(np.exp(logged - logged.max()) / np.exp(logged - logged.max()).sum())
        table[name] = [
            float(array_stats.power_scale_sense(draws.reshape(chains, -1), *weights, *_ALPHAS))
            for draws in reported.values()
        ]
    before = fit._of_prior(model, len(fit._beta), 0)._reported_draws()
    result = pd.DataFrame(table, list(reported))
    result["overlap"] = [_overlap(before[label], draws) for label, draws in reported.items()]
    undetermined = result.index.isin(fit._redundant())
    moved = result["prior"] >= THRESHOLD
    clash = np.array([_in_the_tail(before[label], draws) for label, draws in reported.items()])
    weak = (result["likelihood"] < THRESHOLD) | (result["overlap"] > 0.5)
    result["diagnosis"] = np.select(
        [undetermined, moved & clash, moved & weak, moved],
        [DRIVEN, CONFLICT, DRIVEN, SENSITIVE],
        "",
    )
    for pull in reversed(fit._pulls):
        for label in moved_by(fit, pull):
            if _parameter_of(label) == _parameter_of(pull.key):
                result.loc[label, "diagnosis"] = CONFLICT
            elif not any(_parameter_of(label) == _parameter_of(p.key) for p in fit._pulls):
                result.loc[label, "diagnosis"] = DRAGGED
        for effects in model._coefficients.effects:
            if effects.key == pull.key and effects.sd.label in result.index:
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
        meaning.format(listing(rows))
        for diagnosis, meaning in meanings.items()
        if len(rows := result.index[result["diagnosis"] == diagnosis])
    ]
    return Sensitivity(result, fit._pulled() + conclusions + _doubts({"This fit": fit}))


def _doubts(fits: Mapping[str, "Fit"]) -> list[str]:
    return [
        f"{name} did not sample cleanly, so its figures are not reliable. {problems[0]}"
        for name, fit in fits.items()
        if (problems := fit._problems())
    ]


def refit(fit: "Fit", sets: Mapping[str, Mapping[str, Prior]], workers: "Workers") -> Sensitivity:
    from bayescr.inference.fit import summarise
    from bayescr.inference.nuts import settings_of
    from bayescr.inference.sets import fit_each

    if not (
        isinstance(sets, Mapping) and sets and all(isinstance(s, Mapping) for s in sets.values())
    ):
        raise InputError('Name each set of priors, as {"vague": {"phi": cr.Prior(0, 5)}}.')
    if "fitted" in sets:
        raise InputError("The name 'fitted' stands for this fit's own priors. Choose another.")
    own, settings = fit.model._options["priors"], settings_of(fit.idata)
    models = {name: fit.model._changed(priors={**own, **priors}) for name, priors in sets.items()}
    fits = {"fitted": fit} | fit_each(models, settings, workers)
    base, tables = fit._telling_draws(), []
    for name, each in fits.items():
        draws = each._reported_draws()
        table = pd.DataFrame(summarise(np.array([draws[label] for label in base])), columns=COLUMNS)
        tables.append(table.assign(prior=name, quantity=list(base)))
        tables[-1]["shift"] = (table["estimate"] - tables[0]["estimate"]) / tables[0]["sd"]
    result = pd.concat(tables, ignore_index=True)[["quantity", "prior", *COLUMNS, "shift"]]
    conclusions, steady = [], []
    for label, rows in result.groupby("quantity", sort=False):
        worst, clear = rows.loc[rows["shift"].abs().idxmax()], (rows["lower"] * rows["upper"] > 0)
        widths = rows["upper"] - rows["lower"]
        found = []
        if abs(worst["shift"]) > MOST_SHIFT:
            start = rows["estimate"].iloc[0]
            found.append(
                f"it moves from {start:.3g} to {worst['estimate']:.3g} under {worst['prior']!r}"
            )
        if widths.max() > 1.5 * widths.min():
            found.append(f"its interval is from {widths.min():.2g} to {widths.max():.2g} wide")
        if is_coefficient(label) and clear.any() and not clear.all():
            found.append(
                f"its interval leaves out 0 only under {listing(map(repr, rows['prior'][clear]))}"
            )
        if found:
            conclusions.append(f"{label} depends on the prior: {'; '.join(found)}.")
        else:
            steady.append(label)
    if steady:
        conclusions.append(f"The same under all these priors: {listing(steady)}.")
    return Sensitivity(
        result, conclusions + _doubts({f"The fit {n!r}": f for n, f in fits.items()})
    )
