"""Compare models, and average their estimates."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit, softmax

from bayescr.arrays import Array
from bayescr.design.formula import term_variables
from bayescr.errors import InputError, listing, warn
from bayescr.inference.fit import Fit
from bayescr.inference.loo import LEAST_DRAWS, stacking_weights
from bayescr.inference.mle import MLE, Z
from bayescr.inference.notes import REDUNDANT, with_notes
from bayescr.inference.prediction import Prediction, predict
from bayescr.inference.result import COLUMNS, without_categories
from bayescr.inference.same_data import require_comparable
from bayescr.inference.same_meaning import require_same_parameter


def compare(fits: Mapping[str, Fit] | Mapping[str, MLE]) -> pd.DataFrame:
    """Rank models that were fitted to the same data, best first.

    Parameters
    ----------
    fits : dict
        Results by name: all from ``fit()``, or all from ``mle()`` with the same ``c_hat``.

    Returns
    -------
    DataFrame
        For ``fit()``: ``elpd``, the log score of each animal when it is left out (higher is
        better), with ``se``; ``p_loo``, the effective number of parameters; ``elpd_diff`` from the
        best with ``se_diff``; the stacking ``weight``; and ``max_k``, the worst Pareto k, which
        should be under 0.7. A difference of less than about two ``se_diff`` decides nothing.

        For ``mle()``: ``np``, ``deviance``, ``qaicc``, ``delta_qaicc`` and the Akaike ``weight``.
    """
    results: dict[str, Any] = dict(fits) if isinstance(fits, Mapping) else {}
    kinds = {type(result) for result in results.values()}
    if kinds not in ({Fit}, {MLE}):
        raise InputError(
            'Give results by name, as {"plain": a, "trap": b}: all from fit(), or all from mle().'
        )
    counts, rows = require_comparable(results)
    return _by_qaicc(results) if kinds == {MLE} else _by_loo(results, counts, rows)


def _by_qaicc(fits: dict[str, MLE]) -> pd.DataFrame:
    if len(values := {fit.c_hat for fit in fits.values()}) > 1:
        raise InputError(f"The fits have different c_hat ({listing(values)}). Use one for all.")
    rows = [(fit.n_parameters, fit.deviance, fit.qaicc) for fit in fits.values()]
    table = pd.DataFrame(rows, list(fits), ["np", "deviance", "qaicc"])
    if np.isinf(table["qaicc"]).all():
        raise InputError("Every model has about as many parameters as there are releases.")
    table["delta_qaicc"] = table["qaicc"] - table["qaicc"].min()
    table["weight"] = softmax(-table["delta_qaicc"].to_numpy() / 2)
    return table.sort_values("qaicc", kind="stable")


def _by_loo(fits: dict[str, Fit], counts: Array, rows: dict[str, Array]) -> pd.DataFrame:
    def of(field: str) -> Array:
        return np.column_stack([getattr(fit._loo, field)[rows[name]] for name, fit in fits.items()])

    def se(values: Array) -> Array:
        return np.sqrt(counts @ (values - np.average(values, 0, counts)) ** 2)

    for name, fit in fits.items():
        if len(fit._beta) < LEAST_DRAWS:
            raise InputError(
                f"{name!r} has {len(fit._beta)} draws in all, too few to leave animals out. "
                "Fit it again with draws=1000."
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
        limit = min(0.7, 1 - 1 / np.log10(len(fit._beta)))
        if (bad := ~(k <= limit)).any():
            warn(
                f"{name!r}: Pareto k is above {limit:.2f} for {counts[bad].sum():,.0f} animal(s), "
                "which weigh so much in the fit that its elpd is unreliable, and probably too high."
            )
        if fit._problems():
            warn(f"{name!r} did not sample cleanly, so its place in the table is not reliable.")
    _warn_of_wrong_questions(fits)
    return pd.DataFrame(columns, list(fits)).sort_values("elpd", ascending=False, kind="stable")


def _warn_of_wrong_questions(fits: dict[str, Fit]) -> None:
    yearly = []
    for name, fit in fits.items():
        model = fit.model
        used = {v for part in model._coefficients.parts.values() for v in part.design.frame}
        yearly.append(used & set(model._grid.times))
        if any("id" in term_variables(e.block.term.group) for e in model._coefficients.effects):
            warn(
                f"{name!r} has an effect for each animal, fitted to the very history that is left "
                "out, so its elpd is not trustworthy. Judge that effect by the posterior of its "
                "sd, or compare models with hidden classes (mixture) instead."
            )
    if differing := sorted(set.union(*yearly) - set.intersection(*yearly)):
        warn(
            f"The models differ in the year-level covariate {listing(differing)}. Leaving out an "
            "animal leaves its years in, so this table does not show whether a covariate predicts "
            "a new year. Fit it with (1 | time), and read its slope and explained_variance()."
        )


def _predictions(fits: dict[str, Any], name: str, newdata: Any) -> list[Prediction]:
    """Each model's prediction for one set of rows, which by default is the finest model's."""
    models = [fit.model for fit in fits.values()]
    parameters = [model._parameter(name) for model in models]
    # One name may stand for different series, such as two lags. Each model then looks up its own.
    series = [(c, m._grid.times[c]) for m in models for c in m._grid.times]
    unlike = [c for c, values in series if not values.equals(dict(series)[c])]
    tables = sorted((p.table for p in parameters), key=lambda t: -len(t) - t.shape[1])
    occasions = models[0].data.occasions
    by_time = pd.DataFrame(
        {"time": occasions[1:] if parameters[0].step.is_capture else occasions[:-1]}
    )
    candidates = [t.drop(columns=unlike, errors="ignore") for t in tables] + [by_time]
    failure = None
    for table in candidates if newdata is None else [newdata]:
        given = set(table) if isinstance(table, pd.DataFrame | dict) else set()
        try:
            # A second round gives every model the states that any of them added.
            for model in models:
                table = predict(model, name, table, None).table
                table = table.drop(columns=[c for c in unlike if c not in given], errors="ignore")
            found = [predict(model, name, table, None) for model in models]
            return [replace(each, table=table) for each in found]
        except InputError as error:
            failure = failure or error
    raise InputError(f"Give newdata with the variables of {name} in all these models. {failure}")


def average(
    fits: Mapping[str, Fit] | Mapping[str, MLE], name: str, newdata: Any = None
) -> pd.DataFrame:
    """A parameter averaged over models with the weights of `compare`.

    Parameters
    ----------
    fits : dict
        As for `compare`.
    name : str
        The parameter, which must mean the same in every model, in the same unit of time.
    newdata : DataFrame or dict, optional
        As for ``predict``. Needed where no one model has all the variables.

    Returns
    -------
    DataFrame
        As ``estimates``. The intervals include the disagreement between the models: they are those
        of the mixed posteriors, or from the unconditional standard error.
    """
    weights = compare(fits)["weight"][list(fits)].to_numpy()
    results: dict[str, Any] = dict(fits)
    require_same_parameter({label: fit.model for label, fit in results.items()}, name)
    predictions = _predictions(results, name, newdata)
    table = without_categories(predictions[0].table)
    with_tau = ["tau" in fit.model._parameters for fit in results.values()]
    if name == "phi" and any(with_tau) and not all(with_tau) and {"new", "old"} & set(table):
        warn(
            "With tau, phi is the survival of residents; without it, that of the newly marked "
            "includes transients. Only the average for animals marked before has one meaning."
        )
    pairs = list(zip(results.values(), predictions, strict=True))
    tables = [fit._predicted(name, prediction, 0) for fit, prediction in pairs]
    means, sds = (np.array([t[column] for t in tables]) for column in ("estimate", "sd"))
    mean = weights @ means
    if isinstance(pairs[0][0], MLE):
        notes = np.array([t.get("note", [""] * len(t)) for t in tables])
        sds[(weights[:, None] < 0.01) & (notes != "")] = 0
    sd = np.sqrt(weights @ (sds**2 + (means - mean) ** 2))
    if isinstance(pairs[0][0], MLE):
        spread = Z * sd / np.maximum(mean * (1 - mean), 1e-300)
        ends = np.column_stack([expit(logit(mean) - spread), expit(logit(mean) + spread)])
    else:
        draws = [np.vstack(list(fit._predicted_draws(name, p, 0))) for fit, p in pairs]
        each = np.concatenate(
            [np.full(d.shape[1], w / d.shape[1]) for d, w in zip(draws, weights, strict=True)]
        )
        ends = np.quantile(
            np.hstack(draws), [0.025, 0.975], 1, weights=each, method="inverted_cdf"
        ).T
    doubtful = [
        (t.get("note", "") == REDUNDANT) & np.full(len(t), w >= 0.01)
        for t, w in zip(tables, weights, strict=True)
    ]
    numbers = pd.DataFrame(np.column_stack([mean, sd, ends]), columns=COLUMNS)
    doubtful += [prediction.unreached for prediction in predictions]
    numbers[np.isnan(mean)] = np.nan
    return with_notes(table.join(numbers), np.where(np.any(doubtful, axis=0), REDUNDANT, ""))
