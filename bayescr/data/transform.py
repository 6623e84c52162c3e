"""Histories made from other histories."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescr.arrays import Array, as_word, plain
from bayescr.data.arguments import as_labels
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


def of_occasions(data: HistoryTable, chosen: Any) -> HistoryTable:
    if data.is_split:
        raise InputError("These histories are split. Select the occasions, and then split.")
    labels = [as_word(label) for label in data.occasions]
    wanted = [as_word(label) for label in as_labels(chosen)]
    if odd := [label for label in wanted if label not in labels]:
        raise unknown("occasion", odd[0], labels, "select")
    if len(kept := np.flatnonzero(np.isin(labels, wanted))) < 2:
        raise InputError("select: a history needs at least two occasions.")
    is_seen = data.events[:, kept].any(axis=1)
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
