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

MONTHS = (
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
)
_SHORT = [month[:3].lower() for month in MONTHS]
_DATE = re.compile(r"([0-9]{1,4})[-/. ]([0-9]{1,2}|[A-Za-z]{3,9})[-/. ]([0-9]{1,4})(?:[ T].*)?")


def month_number(month: Any) -> int:
    """A month from 1 to 12, given as that number or by its English name."""
    word = str(month).strip().lower()
    if word[:3] in _SHORT:
        return _SHORT.index(word[:3]) + 1
    if word not in map(str, range(1, 13)):
        raise InputError(
            f"A month is a number from 1 to 12 or a name such as 'Dec', not {month!r}."
        )
    return int(word)


def date_of(text: str, day_first: bool) -> datetime.date | None:
    text = re.sub(r"^((?:19|20)\d\d)(\d\d)(\d\d)$", r"\1-\2-\3", text)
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


def is_date(text: str) -> bool:
    return bool(date_of(text, True) or date_of(text, False))


def month_name(number: int) -> str:
    return MONTHS[number - 1][:3]


def positions(labels: tuple[str, ...]) -> Array | None:
    """Where labels that are dates (in days), seasons such as 2001/02 (in years) or months lie."""
    readings = [[date_of(label, day_first) for label in labels] for day_first in (True, False)]
    days = [
        np.array([d.toordinal() for d in dates if d]) for dates in readings if None not in dates
    ]
    if days:
        return max(days, key=lambda values: bool((np.diff(values) > 0).all()))
    if all(re.fullmatch(r"[0-9]{4}[-/_][0-9]{2,4}", label) for label in labels):
        years = np.array([int(label[:4]) for label in labels])
        if len(set(years)) == len(years):
            return years
        if all(len(label) == 7 and 1 <= int(label[5:]) <= 12 for label in labels):
            return 12 * years + np.array([int(label[5:]) for label in labels])
    return None


def dates_of(cells: Array, origin: Origin, date_order: str | None) -> Array:
    index, found = pd.factorize(cells)
    orders = [date_order] if date_order else ["day-first", "month-first"]
    readings = [[date_of(text, order == "day-first") for text in found] for order in orders]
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
    return np.array(best, "datetime64[D]")[index]


def time_of_day(text: str) -> float:
    """As a share of the day, or 0 if a date has none."""
    if not (time := re.search(r"[ T](\d{1,2}):(\d\d)(?::(\d\d))?\S*?\s*([AaPp][Mm])?$", text)):
        return 0.0
    hour = int(time[1]) % 12 + 12 * (time[4].lower() == "pm") if time[4] else int(time[1])
    return (hour + int(time[2]) / 60 + int(time[3] or 0) / 3600) / 24
