"""Check the arguments of `Histories`, and put them in the form that it keeps."""

import datetime
from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayescr.arrays import Array, as_word, plain
from bayescr.data.dates import positions
from bayescr.data.deaths import Coding, closing_label, from_pairs, with_deaths
from bayescr.data.events import Events, Origin, parse_events
from bayescr.data.frames import as_cell
from bayescr.data.histories import HistoryTable
from bayescr.errors import InputError, listing, noting, unknown, warn
from bayescr.wording import Option

_IF_IN_PAIRS = " If they are MARK's pairs of alive and dead, read them with {}."


def checked_numbers(name: str, values: Any, size: int | None = None, each: str = "row") -> Array:
    try:
        array = np.array(list(values), float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a list of numbers, not {str(values)[:60]}.") from None
    if array.ndim != 1 or size not in (None, len(array)):
        raise InputError(f"{name} needs one number for each {each}: {size}, not {array.size}.")
    return array


def _counts(counts: Any, n_rows: int, origin: Origin) -> Array:
    if counts is None:
        return np.ones(n_rows, np.int64)
    values = checked_numbers("counts", counts, n_rows)
    bad = ~((values > 0) & (values < 1e12))
    if bad.any():
        row = int(np.argmax(bad))
        raise InputError(
            f"{origin.at(row)}: the count {values[row]:g} is not a positive number of animals. "
            "Mark animals that were not released with removed=."
        )
    return values if (values % 1).any() else values.astype(np.int64)


def _removed(removed: Any, n_rows: int, origin: Origin) -> Array:
    if removed is None:
        return np.zeros(n_rows, bool)
    values = checked_numbers("removed", removed, n_rows)
    bad = ~np.isin(values, (0, 1))
    if bad.any():
        row = int(np.argmax(bad))
        raise InputError(f"{origin.at(row)}: removed must be True or False, not {values[row]:g}.")
    return values.astype(bool)


def _covariates(covariates: Any, n_rows: int) -> pd.DataFrame:
    try:
        table = pd.DataFrame(covariates).reset_index(drop=True).rename(columns=str).copy()
    except (TypeError, ValueError) as error:
        raise InputError(f"covariates must be a table with one row per history: {error}.") from None
    if table.shape[1] == 0:
        return pd.DataFrame(index=pd.RangeIndex(n_rows))
    if len(table) != n_rows:
        raise InputError(f"covariates has {len(table)} rows, but there are {n_rows} histories.")
    if table.columns.has_duplicates:
        twice = table.columns[table.columns.duplicated()][0]
        raise InputError(f"Two covariates are named {twice!r}. Rename one of them.")
    return table.infer_objects()


def as_labels(given: Any) -> list[Any]:
    """One label of an occasion or several, with a day spelt as `read` spells it."""
    labels = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return [as_cell(x) if isinstance(x, datetime.date) else plain(x) for x in labels]


def _gaps(labels: tuple[Any, ...]) -> Array:
    """The time between occasions, as far as their labels tell it."""
    places = positions(labels) if isinstance(labels[0], str) else np.array(labels)
    return np.ones(1) if places is None else np.diff(places)


def _labels(occasions: Iterable[Any] | None, n_occasions: int, origin: Origin) -> tuple[Any, ...]:
    if occasions is None:
        return tuple(range(1, n_occasions + 1))
    if isinstance(occasions, str) or not isinstance(occasions, Iterable):
        raise InputError(f"occasions must list labels, as range(2001, 2009), not {occasions!r}.")
    labels = tuple(plain(label) if isinstance(label, Real) else str(label) for label in occasions)
    if len(labels) != n_occasions:
        raise InputError(
            f"{origin.file or 'The data'}: the histories have {n_occasions} occasions, but "
            f"{len(labels)} labels were given ({listing(labels)}). Give one for each."
            + (
                _IF_IN_PAIRS.format(Option("format", "live-dead"))
                if 2 * len(labels) == n_occasions
                else ""
            )
        )
    if len(set(map(str, labels))) < len(labels):
        raise InputError(f"Occasion labels must differ from each other: {listing(labels)}.")
    if any(isinstance(label, str) for label in labels):
        labels = tuple(map(str, labels))
    if not (_gaps(labels) > 0).all():
        raise InputError(f"Occasions must run from earliest to latest: {listing(labels)}.")
    return labels


def _labels_of_pairs(occasions: Any, n_pairs: int, origin: Origin) -> tuple[Any, ...]:
    """The end of the last interval needs no label. The two columns of a pair may each have one."""
    if isinstance(occasions, Iterable) and not isinstance(occasions, str):
        occasions = list(occasions)
        if len(occasions) == n_pairs + 1:
            return _labels(occasions, n_pairs + 1, origin)
        occasions = None if len(occasions) == 2 * n_pairs else occasions
    labels = _labels(occasions, n_pairs, origin)
    return *labels, closing_label(labels)


def _intervals(
    intervals: Iterable[float] | None, labels: tuple[Any, ...], declared: list[Any], each: str
) -> Array:
    if intervals is None:
        gaps = _gaps(labels)
        # Dates of yearly or monthly surveys are never exactly as far apart.
        if not np.allclose(gaps, gaps[0], 0.2 if isinstance(labels[0], str) else 1e-5):
            skipped = ""
            if (
                all(isinstance(label, int) for label in labels)
                and gaps.min() == 1
                and gaps.max() <= 20
            ):
                lacking = sorted((set(range(labels[0], labels[-1])) - set(labels)) | set(declared))
                skipped = f" Or put in the missing ones with {Option('unsurveyed', lacking)}."
            warn(
                f"The occasions ({listing(labels)}) are unevenly spaced, but each interval counts "
                "as one unit of time. For survival per unit, pass "
                f"{Option('intervals', gaps.tolist())}.{skipped}"
            )
        return np.ones(len(labels) - 1)
    values = checked_numbers("intervals", intervals, len(labels) - 1, each)
    if not (np.isfinite(values) & (values >= 0)).all():
        raise InputError(
            f"intervals must all be above 0, or 0 within a session: {listing(values)}."
        )
    return values


def _with_missed(
    parsed: Events, labels: tuple[Any, ...], skipped: list[Any]
) -> tuple[Events, tuple[Any, ...]]:
    """With a column for each unsurveyed year that lies between the labels, and has none."""
    years = {int(word) for word in map(as_word, skipped) if word.isdecimal()}
    if isinstance(labels[0], str) or not (
        missed := sorted(y for y in years - set(labels) if labels[0] < y < labels[-1])
    ):
        return parsed, labels
    if parsed.is_dead is not None:
        raise InputError(
            f"unsurveyed: {missed[0]} has no column, so a death around then could be before or "
            f"after it. Give it a column, or give the longer interval in {Option('intervals')}."
        )
    places = np.searchsorted(labels, missed)
    numbers, dots = (np.insert(x, places, 0, axis=1) for x in (parsed.numbers, parsed.unsurveyed))
    return Events(numbers, parsed.codes, dots), tuple(sorted([*labels, *missed]))


def _surveyed(
    events: Array, dots: Array, skipped: list[Any], labels: tuple[Any, ...], origin: Origin
) -> Array:
    surveyed = ~dots
    names = [str(label) for label in labels]
    for given in skipped:
        label = given if as_word(given) in names else f"{given} 00:00:00"
        if as_word(label) not in names:
            raise unknown("occasion", given, labels, "unsurveyed")
        column = names.index(as_word(label))
        if events[:, column].any():
            raise InputError(
                f"{origin.at(int(np.argmax(events[:, column] > 0)))}: an animal was seen on "
                f"occasion {label}, which is given as unsurveyed. Correct one or the other."
            )
        surveyed[:, column] = False
    return surveyed


def _without_unseen(data: HistoryTable, skip: bool | None) -> HistoryTable:
    seen = data.events.any(axis=1)
    if not seen.any():
        raise InputError(f"{data.origin.file or 'The data'}: no animal was ever seen (all are 0).")
    if seen.all():
        return data
    never = np.flatnonzero(~seen)
    if not skip:
        confirm = "" if skip is None else f" Confirm that with {Option('skip', True)}."
        warn(
            f"{data.origin.at(never[0])}: this history has no capture. {len(never):,} such row(s), "
            f"{plain(data.counts[never].sum()):,} animal(s), are left out, since the models "
            f"start at first capture.{confirm}"
        )
    return data.take(np.flatnonzero(seen))


def checked_table(
    events: Any,
    origin: Origin,
    *,
    counts: Any,
    removed: Any,
    covariates: Any,
    occasions: Iterable[Any] | None,
    intervals: Iterable[float] | None,
    unsurveyed: Iterable[Any] | None,
    codes: Sequence[Any] | None,
    coding: Coding,
    skip: bool | None = None,
) -> HistoryTable:
    """The table for the arguments of `Histories`, with any warnings noted in its origin.

    `skip` is that of `read`, and None where there is no such option.
    """
    with noting() as notes:
        parsed = parse_events(events, origin, codes, coding.dead, coding.is_paired)
        parsed = from_pairs(parsed, coding, origin) if coding.is_paired else parsed
        n_rows, n_occasions = parsed.numbers.shape
        if occasions is None and isinstance(events, pd.DataFrame) and events.shape[1] > 1:
            occasions = None if list(events) == list(range(n_occasions)) else list(events)
        skipped = [] if unsurveyed is None else as_labels(unsurveyed)
        if coding.is_paired and not coding.ends_with_survey:
            labels = _labels_of_pairs(occasions, n_occasions - 1, origin)
            each = "pair, as an interval follows the last occasion too"
        else:
            labels, each = _labels(occasions, n_occasions, origin), "gap between two occasions"
        parsed, labels = _with_missed(parsed, labels, skipped)
        data = HistoryTable(
            events=parsed.numbers,
            surveyed=_surveyed(parsed.numbers, parsed.unsurveyed, skipped, labels, origin),
            counts=_counts(counts, n_rows, origin),
            removed=_removed(removed, n_rows, origin),
            occasions=labels,
            intervals=_intervals(
                intervals, labels, [label for label in skipped if isinstance(label, int)], each
            ),
            codes=parsed.codes,
            covariates=_covariates(covariates, n_rows),
            origin=origin,
        )
        if parsed.is_dead is None:
            data = replace(data, data_type=coding.data_type)
        else:
            data = with_deaths(data, parsed.is_dead, coding, bool(skip))
        data = _without_unseen(data, skip)
    return data.with_notes(notes)
