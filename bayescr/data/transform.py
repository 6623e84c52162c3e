"""Histories made from other histories."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayescr.arrays import Array, plain
from bayescr.data.histories import NEWLY_MARKED, SINCE_MARKING, HistoryTable
from bayescr.errors import InputError, listing, noting, unknown, warn


def _since_marking(data: HistoryTable, start: Array) -> dict[str, Array]:
    waited = data.elapsed[start] - data.elapsed[data.first]
    return {SINCE_MARKING: (waited + data.covariates.get(SINCE_MARKING, 0)).round(12)}


def split(data: HistoryTable) -> HistoryTable:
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
