"""Histories made from other histories."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescr.arrays import Array, as_word, plain
from bayescr.data.arguments import as_labels
from bayescr.data.deaths import DEAD, as_watched
from bayescr.data.histories import NEWLY_MARKED, SINCE_MARKING, DataType, HistoryTable
from bayescr.errors import InputError, listing, noting, unknown, warn


def _since_marking(data: HistoryTable, start: Array) -> dict[str, Array]:
    waited = data.elapsed[start] - data.elapsed[data.first]
    return {SINCE_MARKING: (waited + data.covariates.get(SINCE_MARKING, 0)).round(12)}


def _require_live(data: HistoryTable, what: str) -> None:
    if data.data_type is not DataType.LIVE:
        raise InputError(
            f"{what} needs whole histories of live captures, and these are {data.data_type.words}. "
            "For a trap effect use aware, and for transients tau, in a model that takes them."
        )


def without_deaths(data: HistoryTable) -> HistoryTable:
    if data.data_type.is_known_fate:
        raise InputError("Known fates without their deaths would say that no animal dies.")
    if not data.has_deaths:
        return data
    events, codes = data.events * data.is_alive, data.codes[:-1]
    live = replace(data, events=events, codes=codes, data_type=DataType.LIVE)
    last_survey = np.flatnonzero(data.surveyed.any(axis=0))[-1]
    return of_occasions(live, data.occasions[: last_survey + 1])


def split(data: HistoryTable) -> HistoryTable:
    _require_live(data, "split")
    if NEWLY_MARKED in data.covariates:
        raise InputError("These histories are split already: they have the covariate newly_marked.")
    row, start = np.nonzero(data.events)
    goes_on = np.append(row[1:] == row[:-1], False)
    stop = np.where(goes_on, np.roll(start, -1), start)
    is_first = start == data.first[row]
    kept = goes_on | is_first | ~data.removed[row]
    row, start, stop, goes_on, is_first = (x[kept] for x in (row, start, stop, goes_on, is_first))
    pieces, occasion = data.take(row), np.arange(data.n_occasions)
    table = pieces.covariates.assign(
        **{NEWLY_MARKED: is_first.astype(int)}, **_since_marking(pieces, start)
    )
    return replace(
        pieces,
        events=pieces.events * ((occasion == start[:, None]) | (occasion == stop[:, None])),
        removed=goes_on | pieces.removed,
        covariates=table,
    )


def drop_first(data: HistoryTable) -> HistoryTable:
    _require_live(data, "drop_first")
    if data.is_split:
        raise InputError("These histories are split. Drop the first captures, and then split.")
    again = data.last > data.first
    if not again.any():
        raise InputError("No animal was seen twice, so nothing is left without the first captures.")
    with noting() as notes:
        if once := plain(data.counts[~again].sum()):
            warn(f"{once:,} animal(s) were seen only once, and are left out altogether.")
    rest = data.take(np.flatnonzero(again)).with_notes(notes)
    origin = replace(rest.origin, seen_once=rest.origin.seen_once + once)
    events = rest.events * (np.arange(data.n_occasions) > rest.first[:, None])
    table = rest.covariates.assign(**_since_marking(rest, (events > 0).argmax(axis=1)))
    return replace(rest, events=events, covariates=table, origin=origin)


def rename_codes(data: HistoryTable, names: Mapping[Any, str]) -> HistoryTable:
    if not isinstance(names, Mapping):
        raise InputError('Give the names by code, as {1: "North", 2: "South"}.')
    codes = {str(code): code for code in data.codes}
    for code, name in names.items():
        if data.data_type.is_known_fate or (data.has_deaths and code == DEAD):
            raise InputError("Only the codes of live captures can be renamed.")
        if str(code) not in codes:
            raise unknown("code", code, codes)
        if not isinstance(name, str) or not re.fullmatch(r"(?!\d+$|\.$)[^,=\[\]]+", name.strip()):
            raise InputError(
                f"{name!r} cannot name the code {code}. Use a word, without commas, = or brackets."
            )
        codes[str(code)] = name.strip()
    if len(set(map(str, codes.values()))) < len(codes):
        raise InputError(f"The codes need different names: {listing(codes.values())}.")
    return replace(data, codes=tuple(codes.values()))


def of_animals(data: HistoryTable, chosen: Any) -> HistoryTable:
    if isinstance(chosen, pd.Series) and set(chosen.index) == set(range(len(data.counts))):
        chosen = chosen.sort_index()
    flags = pd.Series(chosen).convert_dtypes() if np.ndim(chosen) == 1 else None
    if flags is None or flags.dtype != "boolean" or len(flags) != len(data.counts):
        raise InputError(
            f"select needs True or False for each of the {len(data.counts):,} rows, as from "
            'data.covariates["sex"] == "F". For occasions, give occasions=.'
        )
    if not (rows := np.flatnonzero(flags.fillna(False).to_numpy(bool))).size:
        raise InputError("select: no animal is chosen. Check the spelling of the level.")
    return data.take(rows)


def _of_watched(data: HistoryTable, kept: Array) -> HistoryTable:
    """Known fates in the intervals between some occasions."""
    if (np.diff(kept) > 1).any():
        raise InputError("select: known fates need occasions that follow one another.")
    watched, died = data.at_risk[:, kept[:-1]], data.is_death[:, kept[1:]]
    if not (is_used := watched.any(axis=1)).any():
        raise InputError("select: no animal was at risk between those occasions.")
    with noting() as notes:
        if never := plain(data.counts[~is_used].sum()):
            warn(f"{never:,} animal(s) were not at risk then, and are left out.")
    table, start = data.covariates, kept[watched.argmax(axis=1)]
    if (start != data.first)[is_used].any():
        table = table.assign(**_since_marking(data, start))
    labels, origin = tuple(data.occasions[t] for t in kept), replace(data.origin, layout=None)
    cut = replace(
        data, occasions=labels, intervals=data.intervals[kept[:-1]], covariates=table, origin=origin
    )
    return as_watched(cut, watched, died).take(np.flatnonzero(is_used)).with_notes(notes)


def of_occasions(data: HistoryTable, chosen: Any) -> HistoryTable:
    if data.is_split:
        raise InputError("These histories are split. Select the occasions, and then split.")
    labels = [as_word(label) for label in data.occasions]
    wanted = [as_word(label) for label in as_labels(chosen)]
    if odd := [label for label in wanted if label not in labels]:
        raise unknown("occasion", odd[0], labels, "select")
    if len(kept := np.flatnonzero(np.isin(labels, wanted))) < 2:
        raise InputError("select: a history needs at least two occasions.")
    if data.data_type is DataType.MARRAY:
        raise InputError("An m-array's occasions cannot be chosen. Leave them out of its table.")
    if data.data_type.is_known_fate:
        return _of_watched(data, kept)
    is_seen = data.is_alive[:, kept].any(axis=1)
    if not is_seen.any():
        raise InputError("select: no animal was seen on those occasions.")
    with noting() as notes:
        if never := plain(data.counts[~is_seen].sum()):
            warn(f"{never:,} animal(s) were not seen on the chosen occasions, and are left out.")
    data = data.take(np.flatnonzero(is_seen)).with_notes(notes)
    # An animal that was lost after the last of them was at large throughout.
    removed = data.removed & (data.last <= kept[-1])
    if (is_odd := removed & ~np.isin(data.last, kept)).any():
        row = int(is_odd.argmax())
        raise InputError(
            f"{data.origin.at(row)}: this animal was not released on occasion "
            f"{data.occasions[data.last[row]]}. Without that occasion it would seem to have died, "
            "so keep it."
        )
    events, table = data.events[:, kept], data.covariates
    if data.has_deaths:  # A death moves to the end of the longer interval.
        died = np.diff(data.is_death.cumsum(axis=1)[:, kept], prepend=0) > 0
        events = np.where(died, len(data.codes), events).astype(events.dtype)
    if ((start := kept[(events > 0).argmax(axis=1)]) != data.first).any():
        table = table.assign(**_since_marking(data, start))
    return replace(
        data,
        events=events,
        surveyed=data.surveyed[:, kept],
        removed=removed,
        occasions=tuple(data.occasions[t] for t in kept),
        origin=replace(data.origin, layout=None),
        intervals=np.add.reduceat(data.intervals[: kept[-1]], kept[:-1]),
        covariates=table,
    )
