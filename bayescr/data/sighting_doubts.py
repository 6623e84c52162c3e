"""Ask about field records in which some rows may be no sightings of living animals."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayescr.arrays import Array
from bayescr.data import layout
from bayescr.data.cells import MISSING, among, each, is_missing, yes_and_no
from bayescr.data.layout import Column, Columns, having
from bayescr.data.options import ReadOptions
from bayescr.data.table import Table
from bayescr.errors import warn
from bayescr.wording import ModelOption, Option

_PLACES = ("site", "location", "locality", "colony", "place", "area", "island", "pond", "plot")
_TRIP = re.compile("(?i)session|trip|year|season|primary|visit|period|month")
_REPEATS, _ROWS_OF_A_TRIP = 5, 10
_DEATH = re.compile(
    r"(?i)\b(dead|died|death|deceased|killed|shot|culled|(de)?predated|roadkill|carcass|mortality|"
    r"recover(y|ed)|euthani[sz]ed)\b"
)
_ABSENCE = re.compile(r"(?i)\b(not (seen|found|detected|observed|caught)|unseen|absent|missed)\b")
_CHANCE = 0.002
"""A value is asked about if chance would put it last on every animal's records so rarely."""
_ENOUGH = 10
"""So many occasions between first and last sightings, and not one missed, are too good."""


@dataclass(frozen=True)
class _Rows:
    """The sightings in order of date."""

    table: Table
    rows: Array
    animal: Array
    when: Array
    is_first: Array
    is_last: Array

    def at(self, flags: Array) -> str:
        return self.table.origin.at(self.rows[flags].min())


def raise_doubts(
    table: Table, columns: Columns, rows: Array, animal: Array, when: Array, options: ReadOptions
) -> None:
    ids, occasions = pd.Series(animal), pd.Series(when).groupby(animal)
    seen = _Rows(
        table,
        rows,
        animal,
        when,
        ~ids.duplicated().to_numpy(),
        ~ids.duplicated(keep="last").to_numpy(),
    )
    caught, span = occasions.nunique(), occasions.max() - occasions.min() + 1
    is_never_missed = (caught == span).all() and (span - 2).clip(lower=0).sum() >= _ENOUGH
    says_which = bool(having(columns, layout.SEEN))
    settled = {str(key).casefold() for key in (*options.drop, *options.removed)}
    was_asked, stated = False, table.stated(options)
    _ask_of_numbers_that_start_again(seen, columns)
    for j, column in columns.items():
        if (
            column.name.casefold() == "occasion"
            and column.role == layout.IGNORE
            and not column.is_given
        ):
            _ask_of_finer_occasions(seen, column, table.cells[rows, j])
        # Naming the column of states says nothing of a state such as dead.
        if j in stated or column.role not in (layout.COVARIATE, layout.STATE):
            continue
        cells = table.cells[rows, j]
        is_changing = pd.Series(cells).groupby(animal).nunique().max() > 1
        if _ask_of_an_end(seen, column, cells, options):
            was_asked = True
        elif column.role == layout.STATE or column.name.casefold() in settled:
            continue
        elif (
            not says_which
            and is_changing
            and _ask_of_two_values(seen, column, cells, is_never_missed)
        ):
            was_asked = True
        elif column.name.casefold() in _PLACES and not having(columns, layout.STATE):
            _ask_of_places(seen, column, cells)
    is_always_seen = len(caught) > 2 and caught.min() == when.max() + 1
    if (caught.max() < 2 or is_always_seen) and not (
        was_asked or says_which or options.format or options.dead
    ):
        name = columns[having(columns, layout.ANIMAL)[0]].name
        odd = "seen in two seasons" if caught.max() < 2 else "ever missed"
        warn(
            f"{table.origin.file}: read as one sighting on each row, no animal was {odd}. Check "
            f"that {name!r} is the animal ({Option('animal')}). Pass {Option('format', 'table')} "
            f"if the rows are histories, or {Option('format', 'long')} if they are sightings."
        )


def of_further_deaths(
    table: Table, columns: Columns, ids: Array, day: Array, outside: Array, options: ReadOptions
) -> None:
    """Ask of what `raise_doubts` cannot see: rows outside the season, and rare words for dead."""
    days, stated = pd.Series(day).groupby(ids), table.stated(options)
    is_last = (day == days.transform("max")) & (day > days.transform("min"))
    named = table.dead_columns(options)
    for j, column in columns.items():
        if j in stated or column.role not in (layout.COVARIATE, layout.STATE):
            continue
        index, words = pd.factorize(table.cells[:, j])
        share_last = np.bincount(index, is_last) / np.bincount(index)
        is_odd = _speak_of_an_end(column.name, np.asarray(words), share_last) & (share_last > 0.5)
        is_odd = is_odd[index] & outside
        if j in named:
            lost = [value for values in options.removed.values() for value in values]
            is_odd |= (share_last == 1)[index] & ~among(table.cells[:, j], lost)
        if is_odd.any():
            name, values = column.name, list(pd.unique(table.cells[is_odd, j]))
            warn(
                f"{table.origin.at(int(is_odd.argmax()))}: {name} is {values[0]!r}, which may mean "
                f"found dead. {is_odd.sum():,} such row(s) count as sightings, and are left out if "
                "they are outside the occasions. Pass "
                f"{Option('dead', {name: [*named.get(j, []), *values]})} if they are deaths, "
                f"{Option('drop', {name: [*options.drop.get(name, []), *values]})} to leave them "
                f"out, or {_keeping(column)} if they are right."
            )


def _keeping(column: Column) -> Option:
    return Option("columns", {column.name: column.role})


def _speak_of_an_end(name: str, words: Array, share_last: Array) -> Array:
    """Which of a column's values do. One that animals usually outlive, as dead wood, does not."""
    says_death = each(words, lambda word: bool(_DEATH.search(word)))
    yes, no = yes_and_no(words) or (None, "0")
    if _DEATH.search(name.replace("_", " ")):
        says_death = ~is_missing(words) & ~among(words, [no])
    elif name.casefold() == "alive" and yes:
        return among(words, [no])
    return (says_death & (share_last > 0.5)) | each(words, lambda word: bool(_ABSENCE.search(word)))


def _ask_of_an_end(seen: _Rows, column: Column, cells: Array, options: ReadOptions) -> bool:
    """Of values that speak of death or absence, or that only ever end an animal's records."""
    index, words = pd.factorize(cells)
    is_odd = _speak_of_an_end(
        column.name, np.asarray(words), np.bincount(index, seen.is_last) / np.bincount(index)
    )
    why = "which may be no sighting of a living animal"
    if not is_odd.any():
        # A first record and one of the last occasion would tell nothing by being the last.
        is_telling = ~seen.is_first & (seen.when < seen.when.max())
        share = seen.is_last[is_telling].mean() if is_telling.any() else 1.0
        goes_on = np.bincount(index, ~seen.is_last) > 0
        is_odd = ~goes_on & (share ** np.bincount(index, is_telling) < _CHANCE)
        why = "which only ever ends an animal's records, as death would"
    lost = {
        str(value).casefold()
        for key, values in options.removed.items()
        if str(key).casefold() == column.name.casefold()
        for value in values
    }
    is_odd &= ~each(np.asarray(words), lambda word: word.casefold() in lost)
    if not is_odd.any():
        return False
    values, name = list(words[is_odd]), column.name
    gone = [*options.drop.get(name, []), *values]
    dead = [*(options.dead.get(name, []) if isinstance(options.dead, dict) else []), *values]
    warn(
        f"{seen.at(is_odd[index])}: {name} is {cells[is_odd[index]][0]!r}, {why}. "
        f"{is_odd[index].sum():,} such row(s) count as seen alive. Pass "
        f"{Option('dead', {name: dead})} if they were found dead, "
        f"{Option('drop', {name: gone})} to leave them out, {Option('removed', {name: values})} "
        "if they were caught and not released, as when they died in the trap, or "
        f"{_keeping(column)} if they are right."
    )
    return True


def _ask_of_two_values(seen: _Rows, column: Column, cells: Array, is_never_missed: bool) -> bool:
    """Of a column that may say whether the animal was seen."""
    words, name = sorted(set(cells)), column.name
    answers = yes_and_no(words)
    is_two = len({word.lower() for word in words} - MISSING) == 2
    # One that only tells first captures from later ones says new or recaptured.
    if len(set(cells[seen.is_first])) == 1 and len(set(cells[~seen.is_first])) == 1:
        return False
    if answers and is_two:
        leaving = str(Option("columns", {name: layout.SEEN}))
    elif is_never_missed and len(words) == 2:
        leaving = " or ".join(str(Option("drop", {name: word})) for word in words)
    else:
        return False
    warn(
        f"{seen.table.origin.file}: {name} is {words[0]!r} or {words[-1]!r} for the same animal, "
        f"yet every row counts as a sighting. If it says whether the animal was seen, pass "
        f"{leaving}; if not, {_keeping(column)}."
    )
    return True


def _ask_of_finer_occasions(seen: _Rows, column: Column, cells: Array) -> None:
    if pd.Series(cells).groupby(seen.when).nunique().max() > 1:
        warn(
            f"{seen.table.origin.file}: {column.name} has several values within what was read as "
            f"one occasion. Pass {Option('date', column.name)} if it numbers all the occasions, or "
            f"{Option('columns', {column.name: layout.IGNORE})}."
        )


def _ask_of_numbers_that_start_again(seen: _Rows, columns: Columns) -> None:
    """As the nights of each trip do. Trips are known by their name, or by following one another."""
    (of_date,), table = having(columns, layout.DATE), seen.table
    if not all(w.isdecimal() and len(w) < 4 for w in pd.unique(table.cells[seen.rows, of_date])):
        return
    for j, column in columns.items():
        is_kept = column.is_given and column.role == layout.COVARIATE
        if is_kept or not (column.is_covariate or column.role == layout.IGNORE):
            continue
        index, words = pd.factorize(table.cells[:, j])
        is_in_turn = np.count_nonzero(np.diff(index)) < len(words) <= len(index) / _ROWS_OF_A_TRIP
        if not (is_in_turn or _TRIP.search(column.name)):
            continue
        own = pd.Series(index[seen.rows])
        is_shared = own.groupby(seen.when).nunique() > 1
        repeats = (own.groupby([seen.animal, seen.when]).nunique() > 1).sum()
        if is_shared.mean() >= 0.5 and repeats >= _REPEATS:
            date = columns[of_date].name
            warn(
                f"{table.origin.file}: {date} starts again in each {column.name}, but all rows "
                f"with the same {date} were read as one occasion, which gives wrong estimates. "
                f"Number them straight through, or give each row its date; for a robust design, "
                f"then pass {ModelOption('sessions', column.name)} to the model. If they are one "
                f"occasion, read with {Option('columns', {column.name: layout.COVARIATE})} and "
                f"{Option('conflict', 'first')}."
            )
            return


def _ask_of_places(seen: _Rows, column: Column, cells: Array) -> None:
    places = pd.Series(cells).str.lower()
    if places.mask(places.isin(MISSING)).groupby(seen.animal).nunique().max() > 1:
        warn(
            f"{seen.table.origin.file}: some animals change their {column.name}, but all sightings "
            f"count alike. To follow them between sites, read with {Option('state', column.name)}; "
            f"for the site at marking, with {Option('columns', {column.name: layout.FIRST})}."
        )
