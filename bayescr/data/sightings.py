"""Turn field records, one row for each sighting, into histories."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayescr import limits
from bayescr.arrays import Array
from bayescr.data import covariates, dead_rows, layout, sighting_doubts, sighting_layout
from bayescr.data.cells import each, is_missing
from bayescr.data.covariates import Cells
from bayescr.data.layout import ANIMAL, DATE, STATE, Column, Columns, Layout, having
from bayescr.data.options import ReadOptions
from bayescr.data.periods import Calendar, calendar
from bayescr.data.records import Records
from bayescr.data.table import Table
from bayescr.errors import InputError, listing, warn
from bayescr.wording import Option

_NO_ONE_ANIMAL = re.compile(
    r"(?i)[?-]+|un(ringed|marked|banded|known)|no (ring|band|tag)|none|\d[.,]\d+E\+\d+"
)


@dataclass(frozen=True)
class _Sightings:
    """The rows that fall in an occasion, in order of date, with the animal and occasion of each."""

    table: Table
    options: ReadOptions
    rows: Array
    animal: Array
    when: Array
    is_seen: Array
    names: Array
    occasions: list[Any]

    @cached_property
    def marked(self) -> Array:
        """For each animal, the occasion of its first sighting."""
        return (
            pd.Series(self.when[self.is_seen]).groupby(self.animal[self.is_seen]).min().to_numpy()
        )

    def by_occasion(self, values: pd.Series, what: str, remedy: str = "") -> pd.DataFrame:
        """Animals x occasions, from a value for each of the `rows`."""
        grouped = values.groupby([self.animal, self.when])
        if self.options.conflict is None and (mixed := grouped.transform("nunique") > 1).any():
            row = int(mixed.argmax())
            raise InputError(
                f"{self.table.origin.at(self.rows[row])}: {self.names[self.animal[row]]} has more "
                f"than one {what} on the occasion {self.occasions[self.when[row]]}. Choose with "
                f"{Option('conflict', 'first')} or {Option('conflict', 'last')}{remedy}."
            )
        chosen = grouped.last() if self.options.conflict == "last" else grouped.first()
        every = {"index": range(len(self.names)), "columns": range(len(self.occasions))}
        return chosen.unstack().reindex(**every)

    def removed(self, gone: Array) -> Array:
        """For each animal, whether it was not released, given that for the table's rows."""
        gone = gone[self.rows]
        last = (
            pd.Series(np.where(self.is_seen, self.when, -1)).groupby(self.animal).transform("max")
        )
        for is_odd, why in (
            (self.when < last, "was removed, yet seen on a later occasion"),
            (self.when > last, "was removed on an occasion on which it was not seen"),
        ):
            if (odd := gone & is_odd).any():
                raise InputError(
                    f"{self.table.origin.at(self.rows[odd.argmax()])}: this animal {why}."
                )
        return np.bincount(self.animal, gone) > 0

    def _with_and_without_unknown(self, j: int, column: Column) -> tuple[pd.Series, pd.Series]:
        """A value for each of the `rows`. In the second, what says "not known" is missing."""
        options = self.options
        cells = self.table.cells[:, j]
        unknown = covariates.words_for_unknown(cells[~is_missing(cells)], column.name)
        if column.role == layout.FACTOR and column.is_given:
            unknown = []
        without = (
            replace(options, missing=[*(options.missing or []), *unknown]) if unknown else options
        )
        values = known = covariates.typed(self.table, j, column, without)
        if unknown and not pd.api.types.is_numeric_dtype(known):
            values = covariates.typed(self.table, j, column, options)
        return tuple(own.iloc[self.rows].reset_index(drop=True) for own in (values, known))

    def covariate(self, j: int, column: Column) -> tuple[dict[str, pd.Series], str]:
        """One column, or one for each occasion if an animal's value changes; and words for it."""
        name = column.name
        values, known = self._with_and_without_unknown(j, column)
        if column.role == layout.MEAN:
            return {name: values.groupby(self.animal).mean()}, "the mean of each animal's values"
        if column.role == layout.LAST:
            return {name: known.groupby(self.animal).last()}, "each animal's last known value"
        if column.role == layout.FIRST:
            at_marking = known.where(self.when == self.marked[self.animal])
            return {name: at_marking.groupby(self.animal).first()}, "as at marking"
        for own in (values, known):
            if (grouped := own.groupby(self.animal)).nunique().max() <= 1:
                found = grouped.first()
                at_first = (
                    own.where(self.when <= self.marked[self.animal]).groupby(self.animal).first()
                )
                later = int((found.notna() & at_first.isna()).sum())
                return {
                    name: found
                }, f"learnt after marking for {later:,} animal(s)" if later else ""
        instead = (Option("columns", {name: role}) for role in (layout.FIRST, layout.IGNORE))
        remedy = ", or pass {} for its value at marking, or {}".format(*instead)
        table = self.by_occasion(values, name, remedy)
        return {f"{name}_{self.occasions[t]}": own for t, own in table.items()}, "by occasion"


def _require_filled(table: Table, columns: Columns, is_seen: Array, options: ReadOptions) -> None:
    """Refuse rows that are not one sighting of one known animal."""
    for role in (ANIMAL, DATE, STATE):
        for j in having(columns, role):
            cells, name = table.cells[:, j], columns[j].name
            is_bad = is_missing(cells)
            if role == STATE:
                is_bad = (is_bad | (cells == "0")) & is_seen
            fault = f"this sighting has no {role}. Fill it in"
            if role == ANIMAL and not is_bad.any():
                is_bad = each(cells, lambda word: bool(_NO_ONE_ANIMAL.fullmatch(word)))
                fault = (
                    f"{cells[is_bad.argmax()]!r} does not identify one animal. Long tag numbers "
                    "must be kept as text, or a spreadsheet rounds them. Correct it"
                )
            if is_bad.any():
                gone = [*options.drop.get(name, []), *sorted(set(cells[is_bad]))]
                raise InputError(
                    f"{table.origin.at(int(is_bad.argmax()))}: {fault}, or leave such rows out "
                    f"with {Option('drop', {name: gone})}."
                )


def read_sightings(table: Table, options: ReadOptions) -> Records:
    """A row that says found dead gives its animal and date, and nothing else."""
    whole = table.dropping(options)
    is_dead = dead_rows.found_dead(whole, options)
    live = np.flatnonzero(~is_dead)
    table = replace(whole, cells=whole.cells[live], origin=whole.origin.take(live))
    columns = sighting_layout.decide(table, options)
    covariates.require_missing_in_covariates(table, columns, options)
    detections, is_seen = sighting_layout.detections(table, columns, options), ~is_dead
    is_seen[live] = detections == "1"
    _require_filled(whole, columns, is_seen, options)
    (of_animal,), (of_date,) = having(columns, ANIMAL), having(columns, DATE)
    dates = calendar(whole, of_date, ~is_dead, options)
    columns[of_date] = replace(columns[of_date], holds=dates.words)
    ids = Cells.of(whole, of_animal, columns[of_animal].name, options).identifiers()
    columns |= _saying_only_dead(table, columns, options)
    of_the_living = replace(dates, occasion=dates.occasion[live], day=dates.day[live])
    records, left_out = _of_the_living(
        table, columns, detections, ids[live], of_the_living, options
    )
    if is_dead.any():
        animal = pd.Index(records.covariates["id"]).get_indexer(ids)
        deaths = dead_rows.Deaths(whole, ids, animal, is_dead, dates, options)
        records, unused, words = deaths.added_to(records, is_seen)
        columns[of_date] = replace(columns[of_date], holds=f"{words}; {dates.words}")
        left_out += unused
    n_rows = whole.n_rows
    decided = Layout(layout.OF_FIELD, n_rows, tuple(columns.values()), tuple(left_out))
    return replace(records, origin=replace(records.origin, layout=decided))


def _saying_only_dead(table: Table, columns: Columns, options: ReadOptions) -> Columns:
    """The columns under `dead=` that are the same for all the living, and so no covariates."""
    return {
        j: Column(table.name(j), layout.FOUND_DEAD, layout.AS_GIVEN, listing(values))
        for j, values in table.dead_columns(options).items()
        if columns[j].is_covariate and len(set(table.cells[:, j])) == 1
    }


def _of_the_living(
    table: Table,
    columns: Columns,
    detections: Array,
    ids: Array,
    dates: Calendar,
    options: ReadOptions,
) -> tuple[Records, list[str]]:
    """With what was left out."""
    origin, left_out, outside = table.origin, list(table.left_out), dates.occasion < 0
    if outside.any() or options.dead:
        sighting_doubts.of_further_deaths(table, columns, ids, dates.day, outside, options)
    if outside.any():
        where = "season" if options.season is not None else "sessions"
        left_out.append(f"{outside.sum():,} row(s) outside the {where}")
        if not options.skip:
            warn(
                f"{origin.at(int(outside.argmax()))}: this sighting is outside the {where}. "
                f"{outside.sum():,} such sighting(s) are left out. Confirm that with "
                f"{Option('skip', True)}."
            )
    is_known = pd.Series(ids).isin(set(ids[~outside & (detections == "1")])).to_numpy()
    if not is_known.any():
        raise InputError(f"{origin.file}: no animal was ever seen.")
    if never := len(set(ids[~outside & ~is_known])):
        left_out.append(f"{never:,} animal(s) that were never seen")

    rows = np.flatnonzero(~outside & is_known)
    animal, names = pd.factorize(ids[rows])
    first_rows = rows[np.unique(animal, return_index=True)[1]]
    limits.check("Animals x occasions", len(names) * len(dates.labels), limits.ANIMAL_OCCASIONS, "")
    order = np.lexsort([dates.day[rows], dates.occasion[rows]])
    rows, animal = rows[order], animal[order]
    when, is_seen = dates.occasion[rows], detections[rows] == "1"
    seen = _Sightings(table, options, rows, animal, when, is_seen, names, dates.labels)

    events, codes = _events(seen, columns, detections)
    sighting_doubts.raise_doubts(
        table, columns, rows[is_seen], animal[is_seen], when[is_seen], options
    )
    found = _covariates(seen, columns)
    gone = covariates.removals(table, columns, options)
    if (is_unplaced := gone & outside & is_known).any():
        raise InputError(
            f"{origin.at(int(is_unplaced.argmax()))}: this animal was removed outside every "
            "occasion, so it would seem to have died. Make the occasions long enough to take it "
            "in, or mark the animal as removed on its last row inside one."
        )
    signs = np.where(seen.removed(gone), -1.0, 1.0)
    origin = origin.take(first_rows)
    labelled = dates.labels, dates.intervals, codes
    return Records(events, signs, origin, found, *labelled, is_checked=True), left_out


def _events(
    seen: _Sightings, columns: Columns, detections: Array
) -> tuple[Array, list[str] | None]:
    """Animals x occasions, and the states if they are words."""
    states = detections
    for j in having(columns, STATE):
        cells = Cells.of(seen.table, j, columns[j].name, seen.options)
        states = cells.in_one_case(pd.Series(cells.words, dtype=object)).to_numpy()[cells.index]
    own = pd.Series(states[seen.rows], dtype=object).where(seen.is_seen)
    events = seen.by_occasion(own, "state").astype(object).fillna("0").to_numpy(object).copy()
    not_looked_for = tuple(x[detections[seen.rows] == "."] for x in (seen.animal, seen.when))
    events[not_looked_for] = np.where(events[not_looked_for] == "0", ".", events[not_looked_for])
    codes = sorted(set(own.dropna()))
    return events, None if all(code.isdecimal() for code in codes) else codes


def _covariates(seen: _Sightings, columns: Columns) -> pd.DataFrame:
    """It notes in `columns` what became of each."""
    file, found = seen.table.origin.file, {"id": pd.Series(seen.names)}
    for j, column in columns.items():
        if not column.is_covariate:
            continue
        if column.name == "id":
            columns[j] = Column("id", layout.IGNORE, "as id now stands for the animal")
            warn(
                f"{file}: the column id is left out, since id now stands for the animal. Rename "
                f"it, or confirm that with {Option('columns', {'id': layout.IGNORE})}."
            )
            continue
        values, holds = seen.covariate(j, column)
        if twice := set(values) & set(found):
            raise InputError(f"{file}: two columns would be named {twice.pop()!r}. Rename one.")
        columns[j], found = replace(column, holds=holds), found | values
    return pd.DataFrame(found)
