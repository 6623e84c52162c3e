"""The model that makes a study's data, the one fitted to them, and which values they share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayescr.analysis.same_meaning import disputed, unlike_time_covariates
from bayescr.api.model import bound_of
from bayescr.arrays import Array
from bayescr.core.model import BoundModel
from bayescr.core.parameter import Parameter
from bayescr.data.histories import HistoryTable
from bayescr.design.selectors import level_words
from bayescr.design.vocabulary import OF_AGE
from bayescr.errors import InputError
from bayescr.storage.saved_fit import fingerprint


def _require_same_plan(ours: HistoryTable, theirs: HistoryTable) -> None:
    """The fitted model gets the simulated data, so anything else that it says would be lost."""
    for what, is_same in {
        "occasions": ours.occasions == theirs.occasions,
        "intervals": np.array_equal(ours.intervals, theirs.intervals),
        "first captures": np.array_equal(ours.first, theirs.first),
        "types": ours.data_type is theirs.data_type,
        "surveys": np.array_equal(ours.surveyed, theirs.surveyed),
        "covariates": ours.covariates.equals(theirs.covariates),
    }.items():
        if not is_same:
            raise InputError(
                f"fitted must be a model of the same data as model, but their {what} differ."
            )


class Pair:
    """`source` has one row per animal. `other` is fitted in its place, if there is one."""

    def __init__(self, model: Any, fitted: Any) -> None:
        source = bound_of(model)
        source.require_alone("A study")
        self.source = source.changed(source.data.one_row_each("a study"))
        self.other = None if fitted is None else bound_of(fitted, "fitted")
        if self.other:
            _require_same_plan(self.source.data, self.other.data.one_row_each("a study"))
        (self.other or source).require_unknowns()

    def identity(self) -> list[str | None]:
        """What tells this pair from any other, for the name of a study's file."""
        return [fingerprint(self.source), fingerprint(self.other) if self.other else None]

    def fitted(self, data: HistoryTable, has_same_rows: bool = True) -> BoundModel:
        if self.other or not has_same_rows:
            return (self.other or self.source).changed(data)
        return self.source.with_events(data)

    def true_counts(self, fitted: BoundModel, counts: Mapping[str, float]) -> dict[str, float]:
        """Those that the fitted model means the same by. Without tau, births are all arrivals."""
        if ("tau" in self.source.parameters) == ("tau" in fitted.parameters):
            return dict(counts)
        return {label: value for label, value in counts.items() if not label.startswith("births")}

    def _unlike(self, fitted: BoundModel) -> set[str]:
        """The variables that may not mean the same in both models."""
        both = [self.source, fitted]
        settled = {name for meaning in disputed(both).values() for name in meaning.variables}
        return settled | unlike_time_covariates(both)

    def true_values(self, fitted: BoundModel, truth: Mapping[str, float]) -> dict[str, float]:
        """Under the fitted model's names, each of the source's values that means the same."""
        if self.other is None:
            return dict(truth)
        found: dict[str, float] = {}
        unlike = self._unlike(fitted)
        tau_differs = ("tau" in self.source.parameters) != ("tau" in fitted.parameters)
        for name, theirs in fitted.parameters.items():
            ours = self.source.parameters.get(name)
            if ours is None or ours.step.across != theirs.step.across or ours.step.across in unlike:
                continue
            is_alike = not (tau_differs or unlike & set(theirs.table))
            if is_alike and _terms(self.source, name) == _terms(fitted, name):
                found |= {k: v for k, v in truth.items() if k.startswith(f"{name}:")}
            if ours.is_listed and theirs.is_listed:
                rows = np.ones(len(theirs.entries), bool)
                if tau_differs and name == "phi":  # The newly marked then mean another thing.
                    rows = ~_may_be_first_interval(fitted, theirs.table)
                found |= _true_probabilities(ours, theirs, rows, unlike, truth)
        return found


def _true_probabilities(
    source: Parameter, fitted: Parameter, rows: Array, unlike: set[str], truth: Mapping[str, float]
) -> dict[str, float]:
    """For some `rows` of the fitted table: the source's value, if all that match have the same."""
    values = np.array([truth[label] for label in source.full_labels()])
    shared = [name for name in fitted.table if name in source.table and name not in unlike]
    of_source, of_fitted = level_words(source.table[shared]), level_words(fitted.table[shared])
    found = {}
    for label, levels in zip(fitted.full_labels(rows), of_fitted[rows], strict=True):
        matching = values[(of_source == levels).all(axis=1)]
        if len(matching) and np.ptp(matching) < 1e-12:
            found[label] = float(matching[0])
    return found


def _terms(model: BoundModel, name: str) -> list[str]:
    part = model.coefficients.parts.get(name)
    offsets = [each.text for each in part.design.formula.offsets] if part else []
    return [*part.labels, *(e.block.term.name for e in part.effects), *offsets] if part else []


def _may_be_first_interval(model: BoundModel, table: pd.DataFrame) -> Array:
    """The rows that could be for the newly marked alone."""
    flags = np.zeros(len(table), bool)
    for name, mark in {"new": 1, "old": 0, "age": 0, "Age": 0}.items():
        if name in table:
            flags |= np.asarray(table[name]) == mark
    if set(OF_AGE) & set(table) and model.options.initial_age:
        flags[:] = True
    elapsed = dict(zip(model.data.occasions, model.grid.elapsed, strict=True))
    clocks = [
        np.asarray(table[factor].map(elapsed) if factor in table else table[factor.title()], float)
        for factor in ("cohort", "time")
        if factor in table or factor.title() in table
    ]
    return flags | (clocks[0] == clocks[1]) if len(clocks) == 2 else flags
