"""Average a parameter over models."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescr.analysis.comparison import rank
from bayescr.analysis.fitted import COLUMNS, without_categories
from bayescr.analysis.maximum import Maximum, wald
from bayescr.analysis.notes import REDUNDANT, notes_of, with_notes
from bayescr.analysis.prediction import Prediction, predict
from bayescr.analysis.same_meaning import require_same_parameter, unlike_time_covariates
from bayescr.arrays import Array
from bayescr.design.years import blanked
from bayescr.errors import InputError, warn

_NEGLIGIBLE = 0.01
"""A model with less weight than this cannot spoil the average with a value that it lacks."""


def _predictions(fits: dict[str, Any], name: str, newdata: Any) -> list[Prediction]:
    """Each model's prediction for one set of rows, which by default is the finest model's."""
    models = [fit.model for fit in fits.values()]
    parameters = [model.parameter(name) for model in models]
    if parameters[0].step.is_entry:
        raise InputError(
            f"{name} cannot be averaged, as it cannot be predicted. Fit f in its place."
        )
    # One name may stand for different series, such as two lags. Each model then looks up its own.
    unlike = sorted(unlike_time_covariates(models))
    tables = sorted((p.table for p in parameters), key=lambda t: -len(t) - t.shape[1])
    by_time = pd.DataFrame({"time": parameters[0].occasions(models[0].data)})
    candidates = [t.drop(columns=unlike, errors="ignore") for t in tables] + [by_time]
    failure = None
    if isinstance(newdata, pd.DataFrame | dict) and (both := [c for c in unlike if c in newdata]):
        warn(
            f"{both[0]} is not the same series in all these models, yet newdata gives all the same "
            "value of it. If their units differ the average means nothing: give time instead."
        )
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


def _warn_of_transients(fits: dict[str, Any], name: str, table: pd.DataFrame) -> None:
    with_tau = ["tau" in fit.model.parameters for fit in fits.values()]
    if name == "phi" and any(with_tau) and not all(with_tau) and {"new", "old"} & set(table):
        warn(
            "With tau, phi is the survival of residents; without it, that of the newly marked "
            "includes transients. Only the average for animals marked before has one meaning."
        )


def _mixed_quantiles(draws: list[Array], weights: Array) -> Array:
    """Values x (lower, upper) of the mixture of posteriors, each given as values x draws."""
    sizes = np.array([own.shape[1] for own in draws])
    of_draws = np.repeat(weights / sizes, sizes)
    ends = np.quantile(np.hstack(draws), [0.025, 0.975], 1, weights=of_draws, method="inverted_cdf")
    return ends.T


def averaged(fits: dict[str, Any], name: str, newdata: Any) -> pd.DataFrame:
    """The table of `bayescr.average`, for fits that are all of one kind."""
    weights, first = rank(fits)["weight"][list(fits)].to_numpy(), next(iter(fits.values()))
    require_same_parameter({label: fit.model for label, fit in fits.items()}, name)
    predictions = _predictions(fits, name, newdata)
    table = without_categories(
        blanked(
            predictions[0].table, [y for m in fits.values() for y in m.model.grid.unknown_years]
        )
    )
    _warn_of_transients(fits, name, table)

    pairs = list(zip(fits.values(), predictions, strict=True))
    tables = [fit.predicted(name, prediction, 0) for fit, prediction in pairs]
    means, sds = (np.array([t[column] for t in tables]) for column in ("estimate", "sd"))
    notes, counts = np.array([notes_of(t) for t in tables]), weights[:, None] >= _NEGLIGIBLE
    if isinstance(first, Maximum):
        sds[~counts & (notes != "")] = 0
    mean = weights @ means
    sd = np.sqrt(weights @ (sds**2 + (means - mean) ** 2))
    if isinstance(first, Maximum):
        link = first.model.parameters[name].step.link
        ends = np.column_stack(wald(link, mean, sd / np.maximum(link.stretch(mean), 1e-300)))
    else:
        draws = [np.vstack(list(fit.predicted_draws(name, p, 0))) for fit, p in pairs]
        ends = _mixed_quantiles(draws, weights)

    numbers = pd.DataFrame(np.column_stack([mean, sd, ends]), columns=COLUMNS)
    numbers[np.isnan(mean)] = np.nan
    is_doubtful = (counts & (notes == REDUNDANT)).any(axis=0)
    is_doubtful |= np.any([prediction.unreached for prediction in predictions], axis=0)
    return first.marked(with_notes(table.join(numbers), np.where(is_doubtful, REDUNDANT, "")))
