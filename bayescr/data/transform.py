"""Histories made from other histories."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayescr.arrays import Array, plain
from bayescr.errors import InputError, listing, noting, unknown, warn

if TYPE_CHECKING:
    from bayescr.data.histories import Histories

SINCE_MARKING = "time_since_marking"


def _since_marking(data: "Histories", start: Array) -> dict[str, Array]:
    """The covariate that keeps ages right when histories are made to start later."""
    waited = data._elapsed[start] - data._elapsed[data._first]
    return {SINCE_MARKING: (waited + data._covariates.get(SINCE_MARKING, 0)).round(12)}


def split(data: "Histories") -> "Histories":
    if "newly_marked" in data._covariates:
        raise InputError("These histories are split already: they have the covariate newly_marked.")
    row, start = np.nonzero(data.events)
    goes_on = np.append(row[1:] == row[:-1], False)
    stop = np.where(goes_on, np.roll(start, -1), start)
    is_first = start == data._first[row]
    kept = goes_on | is_first | ~data.removed[row]
    row, start, stop, goes_on, is_first = (x[kept] for x in (row, start, stop, goes_on, is_first))
    pieces, occasion = data._take(row), np.arange(data.n_occasions)
    table = pieces._covariates.assign(
        newly_marked=is_first.astype(int), **_since_marking(pieces, start)
    )
    return pieces._replace(
        events=pieces.events * ((occasion == start[:, None]) | (occasion == stop[:, None])),
        removed=goes_on | pieces.removed,
        _covariates=table,
    )


def drop_first(data: "Histories") -> "Histories":
    if data._is_split:
        raise InputError("These histories are split. Drop the first captures, and then split.")
    again = data._last > data._first
    if not again.any():
        raise InputError("No animal was seen twice, so nothing is left without the first captures.")
    with noting() as notes:
        if once := plain(data.counts[~again].sum()):
            warn(f"{once:,} animal(s) were seen only once, and are left out altogether.")
    rest = data._take(np.flatnonzero(again))._noting(notes)
    origin = replace(rest._origin, seen_once=rest._origin.seen_once + once)
    events = rest.events * (np.arange(data.n_occasions) > rest._first[:, None])
    table = rest._covariates.assign(**_since_marking(rest, (events > 0).argmax(axis=1)))
    return rest._replace(events=events, _covariates=table, _origin=origin)


def rename_codes(data: "Histories", names: Mapping[Any, str]) -> "Histories":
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
    return data._replace(codes=tuple(codes.values()))
