"""Fit one simulated data set, and account for how the fits of a whole study went."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescr.arrays import Array
from bayescr.builders.cjs import CJS
from bayescr.builders.model import Model
from bayescr.calibration.study import Record, failures
from bayescr.data.histories import Histories
from bayescr.errors import InputError
from bayescr.inference import convergence
from bayescr.inference.fit import Fit
from bayescr.inference.nuts import Settings, sample
from bayescr.inference.result import full_labels

MOST_R_HAT = 1.05
"""Looser than for one fit, since these chains are short and there are hundreds of them."""


def short_run(sampler: Mapping[str, Any]) -> Settings:
    """The settings of each replicate's fit, from a study's further arguments."""
    return Settings.of({"draws": 250, "tune": 500} | dict(sampler), cores=1)


def require_model(name: str, model: Any) -> None:
    if not isinstance(model, Model):
        raise InputError(
            f"{name} must be a model such as cr.CJS(data, ...), not a {type(model).__name__}."
            + " For a fit, give fit.model." * hasattr(model, "model")
        )


class Pair:
    """The model that makes the data, with one row per animal, and the one fitted to them."""

    def __init__(self, model: Model, fitted: Model | None) -> None:
        require_model("model", model)
        self.source, self.other = model._changed(model.data._one_row_each("a study")), fitted
        if fitted is not None:
            require_model("fitted", fitted)
            if fitted.data.occasions != model.data.occasions:
                raise InputError("fitted must be a model of the same occasions as model.")
        (fitted or model)._require_unknowns()

    def fitted(self, data: Histories) -> Model:
        if self.other is None:
            return self.source._observing(data)
        return self.other._changed(data.binary() if isinstance(self.other, CJS) else data)

    def true_values(self, fitted: Model, truth: Mapping[str, float]) -> dict[str, float]:
        """Under the fitted model's names, each of the source's values that means the same."""
        if self.other is None:
            return dict(truth)
        found = {}
        has_tau = ["tau" in model._parameters for model in (self.source, fitted)]
        for name in set(fitted._parameters) & set(self.source._parameters):
            ours, theirs = self.source._parameters[name], fitted._parameters[name]
            if has_tau[0] == has_tau[1] and _terms(self.source, name) == _terms(fitted, name):
                found |= {k: v for k, v in truth.items() if k.startswith(f"{name}:")}
            if max(len(ours.entries), len(theirs.entries)) > Fit._MOST_SHOWN:
                continue
            values = np.array([truth[label] for label in full_labels(ours)])
            shared = [column for column in theirs.table if column in ours.table]
            keys = ours.table[shared].astype(str).to_numpy()
            rows = theirs.table[shared].astype(str).to_numpy()
            # Where only one has tau, the survival of the newly marked is another thing in each.
            unlike = _first_interval(theirs.table) & (name == "phi" and has_tau[0] != has_tau[1])
            for label, row, skip in zip(full_labels(theirs), rows, unlike, strict=True):
                alike = values[(keys == row).all(axis=1)]
                if len(alike) and np.ptp(alike) < 1e-12 and not skip:
                    found[label] = float(alike[0])
        return found


def _terms(model: Model, name: str) -> list[str]:
    part = model._coefficients.parts.get(name)
    return [*part.labels, *(e.block.term.name for e in part.effects)] if part else []


def _first_interval(table: pd.DataFrame) -> Array:
    marks = {"new": 1, "old": 0, "age": 0, "Age": 0}
    flags = [np.asarray(table[name]) == mark for name, mark in marks.items() if name in table]
    return np.any([np.zeros(len(table), bool), *flags], axis=0)


def fit(model: Model, settings: Settings, rng: np.random.Generator) -> Fit:
    return Fit(model, sample(model, replace(settings, seed=int(rng.integers(2**62)))))


def varying(fit: Fit) -> dict[str, Array]:
    """The draws of everything that a fit shows and that is not fixed."""
    return {label: draws for label, draws in fit._shown_draws().items() if np.ptp(draws) > 0}


def health(draws: Mapping[str, Array], diverging: Array) -> Record:
    """How one fit went, given each quantity's draws and chains x draws of divergences."""
    values = np.column_stack(list(draws.values())).reshape(*diverging.shape, -1)
    table = convergence.mixing(values)
    return {
        "draws": diverging.size,
        "divergences": int(diverging.sum()),
        "r_hat": float(table["r_hat"].max()),
        "ess": float(table["ess"].min()),
    }


def account(records: Sequence[Record]) -> tuple[pd.DataFrame, list[str]]:
    """A row for every replicate, and in words how many had trouble."""
    index = pd.RangeIndex(1, len(records) + 1, name="replicate")
    table = pd.DataFrame(records, index, ["draws", "divergences", "r_hat", "ess", "error"])
    table["error"] = table["error"].astype(object).where(table["error"].notna(), "")
    words = (
        f"Of {len(table)} replicates, {(table['error'] != '').sum()} failed, "
        f"{(table['divergences'] > 0).sum()} had divergences, and "
        f"{(table['r_hat'] > MOST_R_HAT).sum()} had an R-hat over {MOST_R_HAT}. "
        "Every replicate that gave draws is counted."
    )
    return table, [words, *failures(records)]
