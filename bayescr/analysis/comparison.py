"""Rank models by leaving out animals, or by QAICc."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from bayescr.analysis.fitted import Fitted
from bayescr.analysis.loo import CONSTANT, LEAST_DRAWS, has_effect_for_each_animal, stacking_weights
from bayescr.analysis.maximum import Maximum
from bayescr.analysis.posterior import Posterior
from bayescr.analysis.same_data import require_comparable
from bayescr.arrays import Array
from bayescr.errors import InputError, listing, warn
from bayescr.wording import Option, either

_CLOSE, _OTHER_SIZE = 4, 1.2
"""Models within so much QAICc fit about as well, and should not differ so many times in N."""


def rank(fits: dict[str, Any]) -> pd.DataFrame:
    """The table of `bayescr.compare`, for fits that are all of one kind."""
    counts, rows = require_comparable(fits)
    if len(values := {fit.c_hat for fit in fits.values()}) > 1:
        raise InputError(f"The fits have different c_hat ({listing(values)}). Use one for all.")
    if all(isinstance(fit, Maximum) for fit in fits.values()):
        table = _by_qaicc(fits)
        close = table.index[table["delta_qaicc"] < _CLOSE]
    else:
        table = _by_loo(fits, counts, rows)
        close = table.index[-table["elpd_diff"] < np.maximum(2 * table["se_diff"], _CLOSE / 2)]
    _warn_of_other_sizes({name: fits[name] for name in close})
    return table


def _warn_of_other_sizes(fits: dict[str, Fitted]) -> None:
    sizes = {name: fit.sizes["estimate"].sum() for name, fit in fits.items() if fit.size}
    if sizes and max(sizes.values()) > _OTHER_SIZE * min(sizes.values()):
        found = listing(f"{size:,.0f} under {name!r}" for name, size in sizes.items())
        warn(
            f"The data do not clearly rule out any of these models, yet N is {found}. It depends "
            "on the form that is assumed: report each with its interval, the best first."
        )


def _by_qaicc(fits: dict[str, Maximum]) -> pd.DataFrame:
    rows = [(fit.n_parameters, fit.deviance, fit.qaicc) for fit in fits.values()]
    table = pd.DataFrame(rows, list(fits), ["np", "deviance", "qaicc"])
    if np.isinf(table["qaicc"]).all():
        raise InputError("Every model has about as many parameters as there are releases.")
    table["delta_qaicc"] = table["qaicc"] - table["qaicc"].min()
    table["weight"] = softmax(-table["delta_qaicc"].to_numpy() / 2)
    return table.sort_values("qaicc", kind="stable")


def _by_loo(fits: dict[str, Posterior], animals: Array, rows: dict[str, Array]) -> pd.DataFrame:
    first = next(iter(fits.values()))
    if (data_type := first.model.data.data_type).is_summary:
        remedy = either(python="Compare the results of mle()", command="Compare with --mle")
        raise InputError(
            f"These data are {data_type.words}, which cannot tell which records are of one animal, "
            f"so none can be left out. {remedy}, by QAICc."
        )
    counts = animals / first.c_hat  # It takes c-hat animals to make one that is independent.

    def of(field: str) -> Array:
        return np.column_stack([getattr(fit.loo, field)[rows[name]] for name, fit in fits.items()])

    def se(values: Array) -> Array:
        """An animal whose history is certain, as one marked on the last occasion, adds nothing."""
        is_uncertain = (np.abs(of("left_in")) > CONSTANT).any(axis=1)
        weights, values = counts[is_uncertain], values[is_uncertain]
        return np.sqrt(weights @ (values - np.average(values, 0, weights)) ** 2)

    for name, fit in fits.items():
        if len(fit.beta) < LEAST_DRAWS:
            raise InputError(
                f"{name!r} has {len(fit.beta)} draws in all, too few to leave animals out. Fit it "
                f"again with {Option('draws', 1000)}."
            )
    scores, ks = of("left_out"), of("k")
    differences = scores - scores[:, [np.argmax(counts @ scores)]]
    columns = {
        "elpd": counts @ scores,
        "se": se(scores),
        "p_loo": counts @ (of("left_in") - scores),
        "elpd_diff": counts @ differences,
        "se_diff": se(differences),
        "weight": stacking_weights(scores, counts),
        "max_k": ks.max(axis=0),
    }
    for (name, fit), k in zip(fits.items(), ks.T, strict=True):
        limit = min(0.7, 1 - 1 / np.log10(len(fit.beta)))
        if (bad := ~(k <= limit)).any():
            warn(
                f"{name!r}: Pareto k is above {limit:.2f} for {animals[bad].sum():,.0f} "
                "animal(s), which weigh so much in the fit that its elpd is unreliable, and "
                "probably too high."
            )
        if fit.problems():
            warn(f"{name!r} did not sample cleanly, so its place in the table is not reliable.")
    _warn_of_wrong_questions(fits)
    table = pd.DataFrame(columns, list(fits))
    return first.marked(table.sort_values("elpd", ascending=False, kind="stable"))


def _warn_of_wrong_questions(fits: dict[str, Posterior]) -> None:
    yearly = []
    for name, fit in fits.items():
        model = fit.model
        used = {v for part in model.coefficients.parts.values() for v in part.design.frame}
        yearly.append(used & set(model.grid.times))
        if has_effect_for_each_animal(model):
            warn(
                f"{name!r} has an effect for each animal, fitted to the very history that is left "
                "out, so its elpd is not trustworthy. Judge that effect by the posterior of its "
                "sd, or compare models with hidden classes (mixture) instead."
            )
    if differing := sorted(set.union(*yearly) - set.intersection(*yearly)):
        warn(
            f"The models differ in the year-level covariate {listing(differing)}. Leaving out an "
            "animal leaves its years in, so this table does not show whether a covariate predicts "
            "a new year. Fit it with (1 | time), and read its evidence() and explained_variance()."
        )
