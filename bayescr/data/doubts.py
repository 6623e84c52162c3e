"""Point out what a file of histories says but probably does not mean."""

import numpy as np

from bayescr.arrays import plain
from bayescr.data.histories import HistoryTable
from bayescr.data.sightings import ANIMAL_NAMES
from bayescr.errors import listing, warn
from bayescr.wording import Option


def raise_doubts(data: HistoryTable) -> None:
    origin = data.origin
    nobody = np.flatnonzero(data.surveyed.any(axis=0) & ~data.events.any(axis=0))
    if labels := [data.occasions[t] for t in nobody if t > data.first.min()]:
        warn(
            f"{origin.file}: no animal was seen on occasion {listing(labels)}, which counts as a "
            "survey that found none. If there was no survey, say so with "
            f"{Option('unsurveyed', labels)}."
        )
    if not data.surveyed.all() and not ((data.events == 0) & data.surveyed).any():
        warn(
            f"{origin.file}: no cell says 'not seen', so every animal seems to have been caught "
            "whenever it was looked for. If an empty cell means not seen, pass "
            f"{Option('empty', '0')}."
        )
    for name, column in data.covariates.items():
        twice = column.duplicated() & column.notna()
        # A column in which most values repeat names groups, not animals.
        if name.casefold() in ANIMAL_NAMES and 0 < twice.mean() < 0.5:
            row = int(twice.argmax())
            warn(
                f"{origin.at(row)}: {name} {plain(column[row])} has a row already. {twice.sum():,} "
                "such row(s) count as further animals. If they are the same ones, merge their rows."
            )
