"""Decide whether a table has one row for each sighting, and what each of its columns is."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayescr.arrays import Array, as_word
from bayescr.data import layout
from bayescr.data.cells import Sheet, among, is_missing, yes_and_no
from bayescr.data.dates import is_date
from bayescr.data.layout import (
    ANIMAL,
    ANIMAL_NAMES,
    AS_GIVEN,
    BY_BOTH,
    BY_NAME,
    DATE,
    SEEN,
    STATE,
    Column,
    Columns,
    having,
)
from bayescr.data.options import OF_RECORDS, ReadOptions
from bayescr.data.periods import CALENDAR_YEARS
from bayescr.data.records import to_numbers
from bayescr.data.table import TITLE_ROWS, Table, is_history_name, rectangle
from bayescr.errors import InputError, listing
from bayescr.wording import Option

DATE_NAMES = ("date", "year", "occasion")
_NAMES = {ANIMAL: ANIMAL_NAMES, DATE: DATE_NAMES, STATE: ("state", "stratum")}
_SEEN_NAMES = ("seen", "sighted", "detect", "detected", "detection", "observed", "present")
_PERHAPS_SEEN = ("captured", "caught", "event", "value", "count", "n")
"""A 0 under these may also be a sighting without a capture, or a nest without eggs."""


def _given(role: str, options: ReadOptions) -> str | None:
    stated = [as_word(key) for key, own in options.columns.items() if own == role]
    return getattr(options, role) or (stated[0] if stated else None)


def _named(header: list[str], role: str, options: ReadOptions) -> str | None:
    """The column that has a role: the one that was named, or else one with a usual name."""
    given, folded = _given(role, options), [name.casefold() for name in header]
    taken = {as_word(name).casefold() for name in options.columns}
    taken |= {str(_given(other, options)).casefold() for other in _NAMES}
    names = (
        [str(given).casefold()] if given else [name for name in _NAMES[role] if name not in taken]
    )
    return next((name for name in names if name in folded), None)


def _is_wide(header: list[str]) -> bool:
    return any(map(is_history_name, header)) or sum(name[-1:].isdigit() for name in header) > 1


def find_sightings(sheet: Sheet, options: ReadOptions) -> Table | None:
    """The table, if it has a column of animals and one of dates, and none of histories."""
    insists = options.format == "long" or bool(_given(DATE, options))
    insists |= isinstance(options.dead, dict) and not _is_wide(sheet.rows[0])
    insists |= any(getattr(options, name) is not None for name in OF_RECORDS)
    for position, row in enumerate(sheet.rows[:TITLE_ROWS]):
        if _named(row, ANIMAL, options) and _named(row, DATE, options):
            return rectangle(sheet, row, position + 1) if insists or not _is_wide(row) else None
    if insists:
        raise InputError(
            f"{sheet.name}: field records need a header with a column of animals and one of dates "
            f"or years. {as_records(sheet)} Name them with {Option('animal')} and {Option('date')}."
        )
    return None


def as_records(sheet: Sheet) -> str:
    """Advice, if by their contents two columns are an animal and the times at which it was seen."""
    start = max(range(len(sheet.rows[:TITLE_ROWS])), key=lambda k: sum(map(bool, sheet.rows[k])))
    header = sheet.rows[start]
    frame = pd.DataFrame([row for row in sheet.rows[start + 1 : 5000] if len(row) == len(header)])
    usual = [_named(header, role, ReadOptions()) for role in (ANIMAL, DATE)]
    if all(usual) and len(frame):
        of_animal = [name.casefold() for name in header].index(str(usual[0]))
        if frame[of_animal].duplicated().any():
            return f"If each row is one sighting, pass {Option('format', 'long')}."
    if _is_wide(header) or len(frame) < 4 or len(header) > 100:
        return ""
    kinds = frame.nunique()

    def timeliness(j: int) -> int:
        words = frame[j].unique()
        is_whole = all(word.isdecimal() and len(word) <= 4 for word in words)
        is_years = is_whole and all(
            CALENDAR_YEARS[0] < int(word) < CALENDAR_YEARS[1] for word in words
        )
        return 2 if is_years or all(map(is_date, words)) else int(is_whole)

    repeating = [j for j in frame if 1 < kinds[j] < len(frame)]
    pairs = [
        (timeliness(date), -frame.duplicated([animal, date]).sum(), kinds[animal], animal, date)
        for date in frame
        if kinds[date] > 1 and timeliness(date)
        for animal in repeating
        if animal != date
        and timeliness(animal) < 2
        and frame.duplicated([animal, date]).mean() < 0.3
    ]
    if not pairs:
        return ""
    # Of the columns that could be the animal, a measurement would have the most values.
    *_, animal, date = max(pairs, key=lambda pair: (pair[0], -pair[3], *pair[1:3]))
    names = Option("animal", header[animal]), Option("date", header[date])
    return f"If each row is one sighting, pass {names[0]} and {names[1]}."


def decide(table: Table, options: ReadOptions) -> Columns:
    header, file, columns = table.header or [], table.origin.file, table.stated(options)
    if odd := [column for column in columns.values() if column.role in layout.OF_HISTORIES]:
        raise InputError(
            f"{file}: {odd[0].name} cannot be {odd[0].role!r}, as these are field records. If "
            f"each row is a whole history, pass {Option('format', 'table')}."
        )
    rivals = [
        name
        for j, name in enumerate(header)
        if name.casefold() in ANIMAL_NAMES and j not in columns
    ]
    if not _given(ANIMAL, options) and len(rivals) > 1:
        choices = " or ".join(str(Option("animal", name)) for name in rivals)
        raise InputError(f"{file}: any of {listing(rivals)} could be the animal. Pass {choices}.")
    for role in _NAMES:
        if name := _given(role, options) or _named(header, role, options):
            j = table.column(name, role)
            columns[j] = Column(table.name(j), role, AS_GIVEN if _given(role, options) else BY_NAME)
    for j in range(table.width):
        if j not in columns:
            columns[j] = _other(table, j, has_seen=bool(having(columns, SEEN)))
    for role in (*_NAMES, SEEN):
        if len(places := having(columns, role)) > 1:
            names = listing(columns[j].name for j in places)
            raise InputError(f"{file}: only one of {names} can be the {role}.")
    if not (having(columns, ANIMAL) and having(columns, DATE)):
        raise InputError(f"{file}: {Option('animal')} and {Option('date')} need a column each.")
    for j in having(columns, SEEN):
        answers = yes_and_no(pd.unique(table.cells[:, j])) or ("above 0", "0")
        columns[j] = replace(columns[j], holds=f"{answers[0]} is seen, {answers[1]} is not")
    return dict(sorted(columns.items()))


def _other(table: Table, j: int, has_seen: bool) -> Column:
    name, cells = table.name(j), table.cells[:, j]
    if name.lower() == "removed":
        return Column(name, layout.REMOVED, BY_NAME)
    if name.lower() in _NAMES[DATE]:
        return Column(name, layout.IGNORE, "as another column gives the date")
    if has_seen or name.lower() not in (*_SEEN_NAMES, *_PERHAPS_SEEN):
        return Column(name, layout.COVARIATE)
    answers = yes_and_no(pd.unique(cells))
    if answers and name.lower() in _SEEN_NAMES:
        return Column(name, SEEN, BY_BOTH)
    if (missed := among(cells, [0, "no", "false"])).any():
        raise InputError(
            f"{table.origin.at(int(missed.argmax()))}: {name} says that the animal was not seen, "
            f"if it is what it seems. Pass {Option('columns', {name: SEEN})} if so, or "
            f"{Option('columns', {name: layout.COVARIATE})} if every row is a sighting."
        )
    return Column(name, layout.COVARIATE)


def detections(table: Table, columns: Columns, options: ReadOptions) -> Array:
    """For each row "1" if the animal was seen, "0" if not, and "." if it was not looked for."""
    if not (places := having(columns, SEEN)):
        return np.full(len(table.cells), "1", object)
    cells, name = table.cells[:, places[0]], columns[places[0]].name
    yes, no = yes_and_no(pd.unique(cells)) or ("1", "0")
    numbers = to_numbers(cells)
    is_seen = among(cells, [yes]) | (numbers > 0)
    is_unseen, is_blank = among(cells, [no]) | (numbers == 0), is_missing(cells)
    if (is_odd := ~(is_seen | is_unseen | is_blank)).any():
        row = int(is_odd.argmax())
        raise InputError(
            f"{table.origin.at(row)}: {name} is {cells[row]!r}, which is neither yes nor no. To "
            f"leave out rows by their value, pass {Option('drop', {name: cells[row]})} instead."
        )
    if is_blank.any() and options.empty is None:
        raise InputError(
            f"{table.origin.at(int(is_blank.argmax()))}: {name} is empty. Pass "
            f"{Option('empty', '0')} if that means not seen, or {Option('empty', '.')} if it means "
            "not surveyed."
        )
    return np.where(is_seen, "1", np.where(is_blank, str(options.empty), "0")).astype(object)
