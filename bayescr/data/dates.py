"""Months, dates as people write them, and the season that each date belongs to."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from bayescr.arrays import Array
from bayescr.data.events import Origin
from bayescr.errors import InputError
from bayescr.wording import Option

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = re.compile(r"([0-9]{1,4})[-/. ]([0-9]{1,2}|[A-Za-z]{3,9})[-/. ]([0-9]{1,4})(?:[ T].*)?")


def month_number(month: Any) -> int:
    """A month from 1 to 12, given as that number or by its English name."""
    word = str(month).strip().lower()
    if word[:3] in _MONTHS:
        return _MONTHS.index(word[:3]) + 1
    if word not in map(str, range(1, 13)):
        raise InputError(
            f"A month is a number from 1 to 12 or a name such as 'Dec', not {month!r}."
        )
    return int(word)


def _date(text: str, day_first: bool) -> datetime.date | None:
    if not (parts := _DATE.fullmatch(text)) or 4 not in (len(parts[1]), len(parts[3])):
        return None
    a, b, c = parts.groups()
    if len(a) == 4:
        year, month, day = a, b, c
    else:
        year, month, day = (c, b, a) if day_first or b.isalpha() else (c, a, b)
    try:
        return datetime.date(int(year), month_number(month.lstrip("0")), int(day))
    except ValueError:
        return None


def positions(labels: tuple[str, ...]) -> Array | None:
    """Where labels that are dates (in days) or seasons such as 2001/02 (in years) lie in time."""
    readings = [[_date(label, day_first) for label in labels] for day_first in (True, False)]
    days = [
        np.array([d.toordinal() for d in dates if d]) for dates in readings if None not in dates
    ]
    if days:
        return max(days, key=lambda values: bool((np.diff(values) > 0).all()))
    if all(re.fullmatch(r"[0-9]{4}[-/_][0-9]{2,4}", label) for label in labels):
        years = np.array([int(label[:4]) for label in labels])
        return years if len(set(years)) == len(years) else None
    return None


def _dates(cells: Array, origin: Origin, date_order: str | None) -> list[Any]:
    index, found = pd.factorize(cells)
    orders = [date_order] if date_order else ["day-first", "month-first"]
    readings = [[_date(text, order == "day-first") for text in found] for order in orders]
    best = min(readings, key=lambda dates: dates.count(None))
    if None in best:
        row = int(np.argmax(index == best.index(None)))
        raise InputError(
            f"{origin.at(row)}: {cells[row]!r} is not a date, or not in the order of the others. "
            "Write it as 2001-06-30 or 30/06/2001."
        )
    if all(None not in dates for dates in readings) and readings[0] != readings[-1]:
        differs = [a != b for a, b in zip(readings[0], readings[-1], strict=True)]
        row = int(np.argmax(np.array(differs)[index]))
        raise InputError(
            f"{origin.at(row)}: {cells[row]!r} could have the day or the month first. Say which "
            f"with {Option('date_order', 'day-first')} or {Option('date_order', 'month-first')}."
        )
    return [best[k] for k in index]


def seasons(
    cells: Array, origin: Origin, season: Any, date_order: str | None
) -> tuple[Array, Array]:
    """For each date, the year in which its season starts (-1 if it is in none), and its day."""
    is_year = np.array([bool(re.fullmatch(r"[0-9]{1,4}", cell)) for cell in cells])
    if is_year.all():
        if padded := [cell for cell in cells if len(cell) == 2 and cell[0] == "0"]:
            raise InputError(f"{origin.file}: write years with four digits, not as {padded[0]!r}.")
        if season is not None:
            raise InputError(
                f"{origin.file}: has years, not dates, so {Option('season')} cannot be applied."
            )
        return cells.astype(np.int64), np.zeros(len(cells), np.int64)
    if is_year.mean() > 0.5:
        row = int(np.argmin(is_year))
        raise InputError(f"{origin.at(row)}: {cells[row]!r} is not a year like the others.")
    dates = _dates(cells, origin, date_order)
    ends = season.split("-") if isinstance(season, str) else season
    if np.shape(ends) != (2,):
        raise InputError(
            f"{origin.file}: has dates. Say which months make one occasion with "
            f"{Option('season')}, such as 'Apr-Aug', 'Nov-Feb' or 'Jan-Dec'."
        )
    first, last = map(month_number, ends)
    year, month, day = np.transpose([(d.year, d.month, d.toordinal()) for d in dates])
    inside = (month - first) % 12 <= (last - first) % 12
    return np.where(inside, year - (month < first), -1), day
