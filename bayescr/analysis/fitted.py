"""What a posterior and a maximum have in common: their tables, notes and warnings."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayescr.analysis.abundance.census import Abundance, Census
from bayescr.analysis.abundance.choosing import census_of
from bayescr.analysis.abundance.doubts import HEAVY_TAIL, doubts, has_heavy_tail
from bayescr.analysis.abundance.whole import Size
from bayescr.analysis.notes import REDUNDANT, Ridge, with_notes
from bayescr.analysis.prediction import Prediction, predict
from bayescr.arrays import Array, Seed
from bayescr.core.family import Derivation, Derived
from bayescr.core.model import BoundModel
from bayescr.design.years import blanked
from bayescr.errors import listing, warn
from bayescr.hmm.links import Links
from bayescr.inference import overdispersion
from bayescr.inference.surface import Surface

COLUMNS = ["estimate", "sd", "lower", "upper"]


def without_categories(table: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({name: np.asarray(table[name]) for name in table}, index=table.index)


def estimates_table(
    model: BoundModel, variables: pd.DataFrame, numbers: Array, notes: Array
) -> pd.DataFrame:
    """Each row's variables, then its `COLUMNS`, then any note."""
    table = without_categories(blanked(variables, model.grid.unknown_years)).assign(
        **dict(zip(COLUMNS, numbers.T, strict=True))
    )
    return with_notes(table, notes)


class Fitted(ABC):
    """Some of a parameter's probabilities are named throughout as `entries` of `links`."""

    def __init__(self, model: BoundModel, c_hat: float) -> None:
        self.model, self.c_hat = model, c_hat

    @abstractmethod
    def thinned(self, count: int) -> Array:
        """Up to `count` rows of coefficients that stand for the fit."""

    @abstractmethod
    def summarise(self, name: str, links: Links, entries: Array) -> Array:
        """Entries x `COLUMNS`."""

    @abstractmethod
    def combination(self, weights: Array, span: slice) -> Array:
        """`COLUMNS` for a weighted sum of the coefficients at `span`."""

    @abstractmethod
    def summarise_derived(self, derivation: Derivation) -> tuple[Derived, Array]:
        """With its rows x `COLUMNS`."""

    @abstractmethod
    def counted(self, census: Census, notes: Array) -> Array:
        """The census's rows x `COLUMNS`. It may add to their `notes`."""

    @abstractmethod
    def coefficients(self) -> pd.DataFrame: ...

    @abstractmethod
    def method(self) -> str:
        """One line on how the fit was made, and how it went."""

    @abstractmethod
    def problems(self) -> list[str]:
        """Reasons not to trust the computation."""

    def cautions(self) -> list[str]:
        """Where the estimates are right, but may not be what they seem."""
        return []

    def conflicts_in_words(self) -> list[str]:
        """Where a prior holds the fit away from the data."""
        return []

    def marked(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table of results as a user gets it."""
        return table

    @cached_property
    def surface(self) -> Surface:
        return Surface(self.model)

    @cached_property
    def ridge(self) -> Ridge:
        return Ridge(self.surface, self.thinned(1)[0])

    def notes(self, name: str, links: Links, entries: Array) -> Array:
        return self.ridge.notes(self.model.parameters[name], links, entries)

    @cached_property
    def all_notes(self) -> dict[str, Array]:
        """Those of each parameter's table."""
        parameters = self.model.parameters.items()
        return {name: self.notes(name, p.links, p.entries) for name, p in parameters}

    def flagged(self, note: str) -> list[str]:
        """The labels of the probabilities that have a note."""
        labels: list[str] = []
        for name, parameter in self.model.parameters.items():
            if (rows := self.all_notes[name] == note).any():
                labels += parameter.full_labels(rows)
        return labels

    def estimates(self, name: str) -> pd.DataFrame:
        parameter = self.model.parameter(name)
        numbers = self.summarise(name, parameter.links, parameter.entries)
        return estimates_table(self.model, parameter.table, numbers, self.all_notes[name])

    def predict(self, name: str, newdata: Any, random: bool | None, seed: Seed) -> pd.DataFrame:
        prediction = predict(self.model, name, newdata, random)
        valid = [*self.model.grid.names(), *self.model.parameter(name).step.cell_variables()]
        if odd := [column for column in prediction.table if column not in valid]:
            warn(f"newdata: {listing(odd)} is no variable of this model, and has no effect.")
        return self.predicted(name, prediction, seed)

    def predicted(self, name: str, prediction: Prediction, seed: Seed) -> pd.DataFrame:
        numbers, span = self.summarise_prediction(name, prediction, seed), self.model.span(name)
        without_new_levels = prediction.links.matrix[:, : span.stop - span.start]
        notes = self.notes(
            name, replace(prediction.links, matrix=without_new_levels), prediction.entries
        )
        numbers[prediction.unreached], notes[prediction.unreached] = np.nan, REDUNDANT
        return estimates_table(self.model, prediction.table, numbers, notes)

    def summarise_prediction(self, name: str, prediction: Prediction, seed: Seed) -> Array:
        return self.summarise(name, prediction.links, prediction.entries)

    def abundance(self, census: Census) -> pd.DataFrame:
        notes = self.ridge.notes_of_counts(
            lambda beta: census.rows(census.expected(beta, census.expected_unseen(beta)))
        )
        numbers = self.counted(census, notes)
        notes[has_heavy_tail(census, numbers) & (notes != REDUNDANT)] = HEAVY_TAIL
        table = without_categories(census.table).assign(
            **dict(zip(COLUMNS, numbers.T, strict=True))
        )
        return with_notes(table, notes)

    def doubts_of(self, census: Census, abundance: pd.DataFrame) -> list[str]:
        return doubts(census, abundance, self.thinned(20))

    @cached_property
    def usual_abundance(self) -> Abundance:
        """What the report and the command give."""
        census = census_of(self.model, None)
        table = self.abundance(census)
        total = self.abundance(census_of(self.model, [])) if len(census.groups) > 1 else None
        return Abundance(census, table, total, self.doubts_of(census, table))

    @cached_property
    def size(self) -> Census | None:
        """That of N alone, if the model has one."""
        return Size(self.model, None) if self.model.counts_all else None

    @cached_property
    def sizes(self) -> pd.DataFrame:
        assert self.size is not None
        return self.abundance(self.size).set_axis(self.size.labels)

    def summary(self) -> pd.DataFrame:
        tables = []
        for name, parameter in self.model.parameters.items():
            if parameter.is_listed:
                table = self.estimates(name).iloc[:, parameter.table.shape[1] :]
                tables.append(table.set_axis(parameter.full_labels()))
            elif not parameter.step.is_auxiliary:
                coefficients = self.coefficients()
                tables.append(coefficients[coefficients.index.str.startswith(f"{name}:")])
        if self.size:
            tables.insert(0, self.sizes.iloc[:, self.size.table.shape[1] :])
        return pd.concat(tables).fillna({"note": ""})

    @cached_property
    def warnings(self) -> list[str]:
        return [
            *self.model.faults,
            *self.model.doubts,
            *self.cautions(),
            *overdispersion.doubt(self.c_hat),
            *self.problems(),
            *self.conflicts_in_words(),
            *self.ridge.warning(self.all_notes),
            *(self.doubts_of(self.size, self.sizes) if self.size else []),
        ]

    def announce(self, prefix: str = "") -> None:
        """Give the warnings, but for those that were given when the model was made."""
        for message in self.warnings:
            if message not in self.model.doubts:
                warn(prefix + message)
