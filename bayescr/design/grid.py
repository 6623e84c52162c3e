"""The variables that a formula may name, for every kind of animal on every occasion."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayescr import limits
from bayescr.arrays import Array, as_word, codes_of, distinct
from bayescr.data.by_occasion import columns_by_occasion, values_by_occasion, varying_columns
from bayescr.data.histories import SINCE_MARKING, HistoryTable
from bayescr.data.layout import OF_FIELD
from bayescr.design.covariates import Variable, as_index, typed
from bayescr.design.sites import SiteCovariate
from bayescr.design.vocabulary import AGES_OF_WORDS, BUILT_IN, OF_AGE, OF_THE_MARKED
from bayescr.design.years import unknown_years
from bayescr.errors import InputError, listing, unknown
from bayescr.wording import Option, imputing

_RESULT_COLUMNS = ("estimate", "sd", "lower", "upper")
MOST_LEVELS = 20
"""A covariate with up to so many values makes groups; one with more is a measurement."""
_KINDS_OF_YEAR = 5
"""A time covariate with up to so many whole numbers, such as flood or none, sorts the years."""
_SAME_AGE = 1e-4
"""Ages are one age if they differ by less than this share of the shortest interval."""


@dataclass(frozen=True)
class Cells:
    """Pairs of a unit and an occasion. A step's variables are read `lag` occasions earlier."""

    unit: Array
    occasion: Array
    lag: int = 0


class Grid:
    """Sorts animals into units that the model cannot tell apart, and gives their variables.

    With `format_1` it reads them as 0.2.0 did, for a fit saved then, and lists its `faults`.
    """

    def __init__(
        self,
        data: HistoryTable,
        time_covariates: pd.DataFrame,
        used: Iterable[str],
        entry: Array,
        initial_age: str | None,
        format_1: bool,
        sites: Mapping[str, SiteCovariate],
        summed_out: Mapping[str, pd.Series],
        imputed_times: Iterable[str],
        start: Array,
        of_occasions: pd.DataFrame,
    ) -> None:
        """`start` is the occasion from which each history counts. It becomes the units' `first`."""
        self.of_occasions = of_occasions
        """The family's own variables, such as ``session``."""
        time_covariates, self.unknown_years = unknown_years(
            time_covariates, imputed_times, data.occasions
        )
        self.sites, self.summed_out = sites, summed_out
        """The covariates that are part of the states, with how often each level was recorded."""
        self.format_1, self.faults = format_1, list[str]()
        self.blank = ""
        """Where a covariate in use is blank after its animal's removal, if one is."""
        self.data, self.times, self._initial_age = data, time_covariates, initial_age
        table, size = data.covariates, len(data.counts)
        if initial_age is not None and initial_age not in table:
            raise unknown("covariate", initial_age, table.columns, "initial_age")
        used = set(used)
        used |= {key for name in used & set(sites) for key in sites[name].keys}
        used -= set(summed_out)
        if initial_age and used & set(OF_AGE):
            used |= {initial_age, SINCE_MARKING}
        wanted = used | {column for name in used for column in varying_columns(data, name)}
        individual = [codes_of(table[name]) for name in table if name in wanted]
        if "id" in used and "id" not in table:
            individual.append(np.arange(size))
        gaps = np.flatnonzero(~data.surveyed.all(axis=0))
        schedule = [start, entry, *data.surveyed[:, gaps].T.astype(np.int64)]
        self.unit, self.rows = distinct(schedule + individual, size)
        self.first, self.entry = start[self.rows], entry[self.rows]
        constant = [codes_of(table[name])[self.rows] for name in table if name in used]
        of_groups = [codes for codes in constant if len(pd.unique(codes)) <= MOST_LEVELS]
        self.group = distinct(of_groups, len(self.rows))[0]
        """For each unit, its combination of the covariates in use that have few values."""
        self.animals = np.bincount(self.unit, data.counts)
        self.surveyed = data.surveyed[self.rows]
        self.schedule, self.schedule_units = distinct(
            [column[self.rows] for column in schedule], len(self.rows)
        )
        self.elapsed = data.elapsed.round(9)
        cells = len(self.rows) * data.n_occasions
        remedy = "Round the individual covariates, so that more animals share a value."
        limits.check("Distinct animals x occasions", cells, limits.ANIMAL_OCCASIONS, remedy)

    def names(self) -> list[str]:
        """Every variable that can be named."""
        data = self.data
        ending = "|".join(re.escape(str(label)) for label in data.occasions)
        stems = [re.sub(f"_?({ending})$", "", name) for name in data.covariates]
        varying = [stem for stem in stems if stem and stems.count(stem) > 1]
        own = [*BUILT_IN, "juvenile", *self.of_occasions]
        return list(dict.fromkeys([*own, *data.covariates, *varying, *self.times, *self.sites]))

    def time_covariates(self) -> list[str]:
        """The numbers that an occasion has, whichever the animal."""
        return ["Time", *self.times]

    def keys_of(self, name: str) -> tuple[str, ...]:
        """The variables by which a covariate is reported, if not by its own values."""
        if name in self.sites:
            return self.sites[name].keys
        if name not in self.times or not pd.api.types.is_numeric_dtype(self.times[name]):
            return ()
        values = pd.Series(self.at_occasions(name, self.data.occasions), dtype=float).dropna()
        is_few = values.nunique() <= _KINDS_OF_YEAR and values.duplicated().any()
        return () if is_few and not (values % 1).any() else ("time",)

    def in_columns(self, names: Iterable[str]) -> tuple[list[str], list[str]]:
        """The columns of a table of values, and which of them only stand beside their keys."""
        columns = list(dict.fromkeys(names))
        keys = {name: self.keys_of(name) for name in columns}
        if "time" in columns or any("time" in own for own in keys.values()):
            keys |= {name: ("time",) for name in columns if name in self.times}
        ordered = [each for name in columns for each in (*keys[name], name)]
        return list(dict.fromkeys(ordered)), [name for name in columns if keys[name]]

    def at_occasions(self, name: str, labels: Iterable[Any]) -> list[Any]:
        """One of the `time_covariates` for some labels of occasions; None where it has no value."""
        series = self.times.get(name, pd.Series(self.elapsed, self.data.occasions))
        lookup = {as_word(label): value for label, value in series.items()}
        return [lookup.get(as_word(label)) for label in labels]

    def check(self, name: str, of_states: Iterable[str], on_request: Iterable[str]) -> None:
        """Refuse a name that means nothing, or two things. `on_request` are only suggested."""
        of_states = list(of_states)
        if name not in (valid := [*self.names(), *of_states]):
            valid += [word for word in on_request if word != name]
            raise unknown("variable", name, dict.fromkeys(valid))
        if lacking := {"state", "to"} & set(self.keys_of(name)) - set(of_states):
            raise InputError(f"{name} goes by {max(lacking)}, which this parameter does not have.")
        by_occasion = columns_by_occasion(self.data, name)
        is_varying = len(by_occasion) > 1 and name not in self.data.covariates
        if is_varying and name in self.of_occasions:  # A column that says the same is no clash.
            pairs = zip(values_by_occasion(self.data, name), self.of_occasions[name], strict=True)
            is_varying = any(set(own) - {label} for own, label in pairs)
        meanings = {
            "a built-in variable": (name in (*BUILT_IN, *self.of_occasions) and name != "id")
            or (name in of_states and name not in self.summed_out),
            "a column of the tables of estimates": name in _RESULT_COLUMNS,
            "a covariate of the animals": name in self.data.covariates,
            f"a covariate of the animals ({listing(by_occasion, 2)})": is_varying,
            "a column of time_covariates": name in self.times,
            "a column of site_covariates": name in self.sites,
        }
        if sum(meanings.values()) > 1:
            both = " and ".join(meaning for meaning, holds in meanings.items() if holds)
            if not self.format_1:
                raise InputError(f"{name} is both {both}. Give the column another name.")
            self.faults.append(f"{name} is both {both}, and the clash was passed over")

    def require_of_unmarked(self, name: str) -> None:
        """Refuse a variable that an animal has only once it is marked."""
        if name in OF_THE_MARKED and (name in BUILT_IN or not self._is_users(name)):
            remedy = (
                "Use tau for transients, and aware for a reaction to capture. For age classes in "
                "survival, fit CJS or RobustDesign."
            )
            if name == "id":
                remedy = "Only (1 | id) in the capture of Closed or JollySeber gives them one."
            raise InputError(
                f"animals that were never seen have no {name}, and this counts them too. {remedy}"
            )
        is_own = name in (*BUILT_IN, *self.data.covariates, *self.times, *self.of_occasions)
        if not is_own and len(columns_by_occasion(self.data, name)) > 1:
            is_ours = name.lower() in (*BUILT_IN, *self.of_occasions)
            raise InputError(
                f"{name} changes, and is not known before an animal's first capture or for one "
                "that was never seen. Use one value for each animal; aware for earlier captures; "
                "or site_covariates for what goes by site and occasion."
                + (f" Did you mean {name.lower()}?" if is_ours else "")
            )

    def _is_users(self, name: str) -> bool:
        is_column = name in (*self.data.covariates, *self.times, *self.sites)
        return is_column or len(columns_by_occasion(self.data, name)) > 1

    def _clock(self, cells: Cells) -> Array:
        """An interval goes by the first occasion of the session in which it starts."""
        data = self.data
        return data.openings[data.session[cells.occasion] - 1] if cells.lag else cells.occasion

    def variable(self, name: str, cells: Cells) -> Variable:
        """A variable in the given cells. A missing value that the likelihood needs is an error."""
        first, clock = self.first[cells.unit], self._clock(cells)
        occasions = pd.Index(self.data.occasions)
        if name in self.data.covariates:
            return self._individual(name, cells.unit)
        if name in self.times:
            return self._by_time(name, clock)
        if name in self.of_occasions:
            own = typed(self.of_occasions[name], name, str)
            return Variable(own.codes[clock], own.values, own.is_factor)
        if name in ("time", "cohort"):
            return Variable(clock if name == "time" else first, occasions, True)
        if name in ("Time", "Cohort"):
            return Variable(clock if name == "Time" else first, as_index(self.elapsed), False)
        if name in ("age", "Age"):
            codes, values = self._ages(cells.unit, clock)
            return Variable(codes, as_index(values), name == "age")
        if name == "juvenile" and not self._is_users(name):
            return Variable(self._is_juvenile(cells.unit, clock), pd.Index([0, 1]), False)
        if name in ("new", "old", "first"):
            since = self.data.session[cells.occasion] - self.data.session[first]
            holds = {"new": since == 1, "old": since > 1, "first": since == 0}[name]
            return Variable(holds.astype(np.int64), pd.Index([0, 1]), False)
        if name == "id":
            return Variable(self.rows[cells.unit], pd.RangeIndex(1, len(self.unit) + 1), True)
        return self._varying(name, cells)

    def frequencies(self, name: str, variable: Variable, cells: Cells) -> pd.Series | None:
        """How often each value of a many-valued covariate occurs, by animals or by occasions."""
        if name in (*BUILT_IN, *self.of_occasions) or variable.is_factor:
            return None
        once: Any = slice(None)
        weights: Array = self.animals[cells.unit]
        if name in self.times:
            once = np.unique(cells.occasion, return_index=True)[1]
            weights = np.ones(len(cells.unit))
        elif name in self.data.covariates:
            once = np.unique(cells.unit, return_index=True)[1]
        counts = np.bincount(variable.codes[once], weights[once], len(variable.values))
        return pd.Series(counts, variable.values) if np.count_nonzero(counts) > 2 else None

    def _ages(self, unit: Array, clock: Array) -> tuple[Array, Array]:
        """Each cell's place among the distinct ages, and those. Twelfths do not add up exactly."""
        first, start, elapsed = self.first[unit], self._age_at_marking(unit), self.data.elapsed
        codes, ages = pd.factorize((elapsed[clock] - elapsed[first] + start).round(9), sort=True)
        is_next = np.diff(ages, prepend=-np.inf) > _SAME_AGE * self.data.periods.min()
        if not self.format_1:
            return (np.cumsum(is_next) - 1)[codes], ages[is_next]
        rounded = self.elapsed[clock] - self.elapsed[first] + start
        codes, ages = pd.factorize(rounded.round(9), sort=True)
        if (np.diff(ages) < 1e-8).any():
            self.faults.append("Ages that differ only by rounding were told apart")
        return codes, ages

    def _is_juvenile(self, unit: Array, clock: Array) -> Array:
        """1 for an age under one unit of time, and otherwise 0."""
        if self._initial_age is None:
            raise InputError(
                f"juvenile needs each animal's age at marking. Name its column in "
                f"{Option('initial_age')}, or if all were marked as young, use new."
            )
        waited = self.data.elapsed[clock] - self.data.elapsed[self.first[unit]]
        ages = waited + self._age_at_marking(unit, takes_words=True)
        return (ages < 1 - _SAME_AGE).astype(np.int64)

    def _age_at_marking(self, unit: Array, takes_words: bool = False) -> Any:
        if self._initial_age is None:
            return 0
        age = self._individual(self._initial_age, unit)
        if age.is_factor and takes_words:
            ages = [AGES_OF_WORDS.get(str(word).casefold()) for word in age.values]
            if None in ages:
                raise InputError(
                    f"initial_age has {age.values[ages.index(None)]!r}. Give ages from 0 up, or "
                    "the words young and adult."
                )
            age = Variable(age.codes, pd.Index(ages), False)
        if age.is_factor or age.values.min() < 0:
            hint = " With the words young and adult, use juvenile." if age.is_factor else ""
            raise InputError(
                f"initial_age needs ages from 0 up, not {listing(age.values, 5)}.{hint}"
            )
        waited = self.data.covariates.get(SINCE_MARKING, np.zeros(len(self.unit)))
        return age.column(np.arange(len(unit))) + np.asarray(waited)[self.rows[unit]]

    def _individual(self, name: str, unit: Array) -> Variable:
        column = self.data.covariates[name].iloc[self.rows]
        variable = typed(column, name, self._place)
        codes = variable.codes[unit]
        if (codes < 0).any():
            raise self._missing(name, name, int(unit[codes < 0].min()))
        return Variable(codes, variable.values, variable.is_factor)

    def _place(self, unit: int) -> str:
        return self.data.origin.at(self.rows[unit % len(self.rows)])

    def _missing(self, name: str, column: str, unit: int) -> InputError:
        imputed = "" if name == self._initial_age else f" Impute it with {imputing(name)}."
        return InputError(
            f"{self._place(unit)}: the covariate {column} is missing or not finite.{imputed} Fill "
            "it in if you know it, or leave that animal out yourself, as with data.select(); no "
            "animal is dropped for you."
        )

    def _varying(self, name: str, cells: Cells) -> Variable:
        data, columns = self.data, varying_columns(self.data, name)
        unit, clock = cells.unit, self._clock(cells)
        if absent := [data.occasions[t] for t in np.unique(clock) if columns[t] is None]:
            raise InputError(f"{name} is needed at {absent[0]}. Add a column {name}_{absent[0]}.")
        present = [column for column in columns if column]
        position = np.cumsum([column is not None for column in columns]) - 1
        stacked = pd.concat([data.covariates[column].iloc[self.rows] for column in present])
        variable = typed(stacked, name, self._place)
        codes = variable.codes[position[clock] * len(self.rows) + unit]
        # Nothing is known of an animal after its removal or death, and the likelihood does not ask.
        followed_until = np.zeros(len(self.rows), np.int64)
        has_ended = data.removed | data.is_death.any(axis=1)
        np.maximum.at(followed_until, self.unit, np.where(has_ended, data.last, data.n_occasions))
        lacking = (codes < 0) & (cells.occasion <= followed_until[unit])
        if self.format_1:
            if lacking.any():
                self.faults.append(f"A missing {name} was filled in with its lowest value")
            codes = np.maximum(codes, 0)
        elif lacking.any():
            cell = int(np.argmax(lacking))
            error = self._missing(name, str(columns[clock[cell]]), int(unit[cell]))
            if data.origin.layout and data.origin.layout.kind == OF_FIELD:
                first, mean, last = (
                    Option("columns", {name: x}) for x in ("first", "mean", "last")
                )
                error = InputError(
                    f"{self._place(int(unit[cell]))}: {name} changes, and is not known where an "
                    f"animal was missed, as in {columns[clock[cell]]}. Read the file with {first} "
                    f"for its value at marking, {mean}, or {last}; or impute it with "
                    f"{imputing(name)}."
                )
            raise error
        elif (codes < 0).any():
            cell = int(np.argmax(codes < 0))
            self.blank = f"{self._place(int(unit[cell]))}: {columns[clock[cell]]}"
        return Variable(codes, variable.values, variable.is_factor)

    def _by_time(self, name: str, clock: Array) -> Variable:
        index = [as_word(label) for label in self.times.index]
        variable = typed(self.times[name], name, lambda row: f"time_covariates at {index[row]}")
        position = pd.Index(index).get_indexer([str(label) for label in self.data.occasions])
        codes = np.where(position < 0, -1, variable.codes[position]) if index else position
        needed = np.flatnonzero(np.bincount(clock))
        if lacking := [self.data.occasions[t] for t in needed if codes[t] < 0]:
            first, last = (self.data.occasions[t] for t in needed[[0, -1]])
            raise InputError(
                f"time_covariates has no value of {name} for occasion {listing(lacking)}. Its "
                f"index must hold the occasions {first} to {last}; it holds {listing(index)}."
                f" If it is not known, impute it with {imputing(name)}."
            )
        return Variable(codes[clock], variable.values, variable.is_factor)
