"""Turn field records, one row for each sighting, into histories."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayescr import limits
from bayescr.arrays import Array
from bayescr.data.cells import MISSING, Sheet, decimal_points, typed_column
from bayescr.data.columns import is_history_name
from bayescr.data.dates import seasons
from bayescr.data.records import Records
from bayescr.data.table import Table, TableOptions, rectangle, removal_signs
from bayescr.errors import InputError, listing, warn
from bayescr.wording import Option

ANIMAL_NAMES = ("animal", "id", "ring", "band", "tag", "individual", "animal_id")
_PLACES = ("site", "location", "locality", "colony", "place", "area", "island", "pond", "plot")
_NAMES = {
    "animal": ANIMAL_NAMES,
    "date": ("date", "year", "occasion"),
    "state": ("state", "stratum"),
}


_DETECTIONS = (
    "seen",
    "detected",
    "captured",
    "caught",
    "observed",
    "present",
    "event",
    "value",
    "count",
    "n",
)


@dataclass(frozen=True)
class SightingOptions:
    """The arguments of `read` that are for field records."""

    animal: str | None
    date: str | None
    state: str | None
    season: Any
    date_order: str | None
    conflict: str | None


def _named(header: list[str], role: str, options: SightingOptions) -> str | None:
    """The column that has a role: the one that was named, or else one with a usual name."""
    given, folded = getattr(options, role), [name.casefold() for name in header]
    names = _NAMES[role] if given is None else [str(given).casefold()]
    return next((name for name in names if name in folded), None)


def find_sightings(sheet: Sheet, options: SightingOptions, insist: bool) -> Table | None:
    """The table, if it has a column of animals and one of dates, and none of histories."""
    insist |= any(value is not None for value in vars(options).values())
    for position, row in enumerate(sheet.rows[:20]):
        if _named(row, "animal", options) and _named(row, "date", options):
            is_wide = any(map(is_history_name, row)) or sum(c[-1:].isdigit() for c in row) > 1
            return rectangle(sheet, row, position + 1) if insist or not is_wide else None
    if insist:
        raise InputError(
            f"{sheet.name}: field records need a header with a column of animals and one of dates "
            f"or years. Name them with {Option('animal')} and {Option('date')}."
        )
    return None


def _check_sightings(table: Table, place: dict[str, int]) -> None:
    """Refuse rows that are not one sighting of one known animal."""
    ids = pd.Series(table.cells[:, place["animal"]])
    if (
        bad := ids.str.fullmatch(r"(?i)[?-]+|un(ringed|marked|banded|known)|\d[.,]\d+E\+\d+")
    ).any():
        row = int(bad.argmax())
        raise InputError(
            f"{table.origin.at(row)}: {ids[row]!r} does not identify one animal. Correct it, or "
            "delete the row. Long tag numbers must be kept as text, or a spreadsheet rounds them."
        )
    for j, name in enumerate(table.header or []):
        if j in place.values() or name.lower() not in _DETECTIONS:
            continue
        if (missed := pd.Series(table.cells[:, j]).str.lower().isin(["0", "no", "false"])).any():
            raise InputError(
                f"{table.origin.at(int(missed.argmax()))}: {name} says that the animal was not "
                "seen, but each row counts as a sighting. Delete such rows, or rename the column."
            )


def _places(table: Table, options: SightingOptions) -> dict[str, int]:
    """The columns of the animal, the date and any state."""
    header, origin = table.header or [], table.origin
    roles = {role: _named(header, role, options) or getattr(options, role) for role in _NAMES}
    candidates = [name for name in header if name.casefold() in _NAMES["animal"]]
    if options.animal is None and len(candidates) > 1:
        raise InputError(
            f"{origin.file}: any of {listing(candidates)} could be the animal. Pass "
            f"{Option('animal')}."
        )
    place = {role: table.column(name, role) for role, name in roles.items() if name}
    for role, j in place.items():
        blank = (
            pd.Series(table.cells[:, j])
            .str.lower()
            .isin(MISSING | {"0"} if role == "state" else MISSING)
        )
        if blank.any():
            raise InputError(
                f"{origin.at(int(blank.argmax()))}: this sighting has no {role}. Fill it in."
            )
    _check_sightings(table, place)
    return place


class _Sightings:
    """The rows that fall in the season, in order of date, with the animal and occasion of each."""

    def __init__(self, table: Table, options: SightingOptions, cells: TableOptions) -> None:
        self.table, self.options, self.cells = table, options, cells
        self.header, origin = table.header or [], table.origin
        self.place = place = _places(table, options)
        year, day = seasons(
            table.cells[:, place["date"]], origin, options.season, options.date_order
        )
        if (outside := year < 0).all():
            raise InputError(f"{origin.file}: no sighting falls in the season {options.season}.")
        if outside.any():
            warn(
                f"{origin.at(int(outside.argmax()))}: this sighting is outside the season. "
                f"{outside.sum():,} such sighting(s) are left out."
            )
        rows = np.flatnonzero(~outside)
        animal, names = pd.factorize(self.labels("animal")[rows])
        order = np.lexsort([day[rows], year[rows]])
        rows, animal = rows[order], animal[order]
        occasions = range(year[rows[0]], year[rows[-1]] + 1)
        limits.check(
            f"{origin.file}: occasions", len(occasions), limits.OCCASIONS, "Is a year mistyped?"
        )
        limits.check(
            "Animals x occasions", len(names) * len(occasions), limits.ANIMAL_OCCASIONS, ""
        )
        when = year[rows] - occasions[0]
        if empty := sorted(set(occasions) - set(year)):
            warn(
                f"{origin.file}: has no sighting in {listing(empty)}. If there was no survey "
                f"then, say so with {Option('unsurveyed', ...)}."
            )
        self.rows, self.animal, self.when = rows, animal, when
        self.names, self.occasions = names, occasions

    def column(self, j: int) -> pd.Series:
        table, name = self.table, self.header[j]
        text = decimal_points(
            table.cells[:, j], name, table.origin, table.delimiter, self.cells.decimal
        )
        return typed_column(text, name, table.origin, self.cells.case)

    def labels(self, role: str) -> Array:
        values = self.column(self.place[role])
        return (
            values.to_numpy() if values.dtype == object else self.table.cells[:, self.place[role]]
        )

    def by_season(self, values: Any, what: str) -> pd.DataFrame:
        """Animals x occasions, from the sightings of each animal in each season."""
        grouped = pd.Series(np.asarray(values)[self.rows]).groupby([self.animal, self.when])
        if self.options.conflict is None and (mixed := grouped.transform("nunique") > 1).any():
            row = int(mixed.argmax())
            raise InputError(
                f"{self.table.origin.at(self.rows[row])}: {self.names[self.animal[row]]} has more "
                f"than one {what} in the season {self.occasions[self.when[row]]}. Choose with "
                f"{Option('conflict', 'first')} or {Option('conflict', 'last')}."
            )
        chosen = grouped.last() if self.options.conflict == "last" else grouped.first()
        return chosen.unstack().reindex(
            index=range(len(self.names)), columns=range(len(self.occasions))
        )

    def removed(self, j: int) -> Array:
        """The animals that a column marks as not released."""
        origin = self.table.origin
        gone = removal_signs(self.table.cells[:, j], self.header[j], origin)[self.rows] < 0
        last = pd.Series(self.when).groupby(self.animal).transform("max")
        if (again := gone & (self.when < last)).any():
            row = self.rows[int(again.argmax())]
            raise InputError(
                f"{origin.at(row)}: this animal was removed, yet seen in a later season."
            )
        return self.animal[gone]

    def covariate(self, j: int, name: str) -> dict[str, pd.Series]:
        """One column for each season, unless no animal's value changes."""
        values = self.column(j)
        grouped = pd.Series(values.to_numpy()[self.rows]).groupby(self.animal)
        if grouped.nunique().max() <= 1:
            return {name: grouped.first()}
        if name.casefold() in _PLACES and "state" not in self.place:
            warn(
                f"{self.table.origin.file}: some animals change their {name}, but all sightings "
                f"count alike. To follow them between sites, read with {Option('state', name)}."
            )
        return {f"{name}_{self.occasions[t]}": v for t, v in self.by_season(values, name).items()}


def read_sightings(table: Table, options: SightingOptions, cells: TableOptions) -> Records:
    seen, origin = _Sightings(table, options, cells), table.origin
    header, place, names, occasions = seen.header, seen.place, seen.names, seen.occasions
    states = seen.labels("state") if "state" in place else np.full(len(table.cells), "1", object)
    events = seen.by_season(states, "state").astype(object).fillna("0").to_numpy(object)
    caught = (events != "0").sum(axis=1)
    if caught.max() < 2 or (len(names) > 2 and caught.min() == len(occasions)):
        odd = "seen in two seasons" if caught.max() < 2 else "ever missed"
        warn(
            f"{origin.file}: read as one sighting on each row, no animal was {odd}. Check that "
            f"{header[place['animal']]!r} is the animal ({Option('animal')}), and that the rows "
            f"are sightings and not histories ({Option('format', 'table')})."
        )
    covariates, signs = {"id": pd.Series(names)}, np.ones(len(names))
    for j in (j for j in range(len(header)) if j not in place.values()):
        name = header[j] or f"column{j + 1}"
        if name.lower() == "removed":
            signs[seen.removed(j)] = -1
        elif name == "id":
            warn(f"{origin.file}: the column id is left out, since id now stands for the animal.")
        elif name.lower() not in _NAMES["date"]:
            if name in covariates:
                raise InputError(f"{origin.file}: two columns would be named {name!r}. Rename one.")
            covariates |= seen.covariate(j, name)
    codes = sorted(set(states[seen.rows]))
    first_rows = pd.Series(seen.rows).groupby(seen.animal).min().to_numpy()
    are_words = not all(code.isdecimal() for code in codes)
    frame = pd.DataFrame(covariates)
    return Records(
        events,
        signs,
        origin.take(first_rows),
        frame,
        occasions,
        codes=codes if are_words else None,
        is_checked=True,
    )
