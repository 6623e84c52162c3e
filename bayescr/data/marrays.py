"""Turn an m-array or a recovery matrix into histories, and read one from a table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayescr.arrays import Array, as_word
from bayescr.data import covariates, doubts, layout, wide_layout
from bayescr.data.cells import Sheet, among, is_missing, usual_width
from bayescr.data.deaths import Coding, closing_label
from bayescr.data.events import Origin
from bayescr.data.histories import DataType
from bayescr.data.layout import BY_CONTENTS, BY_NAME, Column, Columns, Layout, having
from bayescr.data.options import RECOVERY_MATRIX, ReadOptions
from bayescr.data.records import Records, to_numbers
from bayescr.data.table import TITLE_ROWS, Table, rectangle
from bayescr.errors import InputError, listing
from bayescr.wording import Option

_RINGED = ("ringed", "banded")
"""The numbers of a recovery matrix."""
_NAMES = {
    layout.RELEASED: ("released", "releases", "marked", *_RINGED),
    layout.NEVER: ("never", "never seen", "never_seen", "never recaptured", "never recovered"),
    layout.DATE: ("occasion", "year", "time", "cohort"),
    layout.COVARIATE: ("group",),
}


@dataclass(frozen=True)
class Releases:
    """The rows of one array, or of several under one another."""

    occasion: Array
    """For each row, that of its release, from 0."""
    released: Array
    cells: Array
    """Rows x intervals: how many were next caught at its end, or found dead in it."""
    covariates: pd.DataFrame
    origin: Origin

    def require_sound(self) -> None:
        for numbers in (self.cells, self.released[:, None]):
            if (is_odd := ~(numbers >= 0).all(axis=1)).any():
                raise InputError(
                    f"{self.origin.at(int(is_odd.argmax()))}: a number of animals is missing, or "
                    "below 0. Write 0 where there were none."
                )
        if (is_odd := self.cells.sum(axis=1) > self.released + 1e-9).any():
            row = int(is_odd.argmax())
            raise InputError(
                f"{self.origin.at(row)}: {self.cells[row].sum():g} animals were found again, of "
                f"{self.released[row]:g} released. Correct one of these. A cell counts an animal's "
                "next record only, and the number released includes those never found."
            )

    def records(self, are_recoveries: bool) -> Records:
        """A history for each cell. A recaptured animal's ends there, as it has a new release."""
        self.require_sound()
        never = (self.released - self.cells.sum(axis=1)).round(9)
        counts = np.column_stack([self.cells, never])
        row, cell = np.nonzero(counts)
        size, is_found, each = self.cells.shape[1], cell < self.cells.shape[1], np.arange(len(row))
        if are_recoveries:
            events = np.zeros((len(row), 2 * size), np.int64)
            events[each, 2 * self.occasion[row]] = 1
            events[each[is_found], 2 * cell[is_found] + 1] = 1
        else:
            events = np.zeros((len(row), size + 1), np.int64)
            events[each, self.occasion[row]] = events[each[is_found], cell[is_found] + 1] = 1
        return Records(
            events,
            counts[row, cell] * np.where(is_found & (not are_recoveries), -1, 1),
            self.origin.take(row),
            self.covariates.iloc[row].reset_index(drop=True),
            coding=Coding(DataType.LIVE_DEAD if are_recoveries else DataType.MARRAY),
            is_checked=True,
        )


def _role(name: str) -> str | None:
    return next((role for role, names in _NAMES.items() if name.casefold() in names), None)


def _table(sheet: Sheet) -> Table:
    """Its header is the first full row, if that has a word or is a DataFrame's."""
    width = usual_width(sheet.rows)
    full = (k for k, row in enumerate(sheet.rows[:TITLE_ROWS]) if 2 * sum(map(bool, row)) > width)
    start, has_header = next(full, 0), sheet.has_header
    if has_header is None:
        words = np.array(sheet.rows[start], object)
        is_word = np.isnan(to_numbers(words)) & ~is_missing(words) & (words != "-")
        has_header = any(map(_role, words)) or is_word.sum() > 1
    return (
        rectangle(sheet, sheet.rows[start], start + 1) if has_header else rectangle(sheet, None, 0)
    )


def _numbers(table: Table, places: Sequence[int]) -> Array:
    """Papers leave a cell blank, or put a dash, where there was no animal."""
    cells = table.cells[:, list(places)]
    return np.where(is_missing(cells) | among(cells, ["-", "\u2013"]), 0, to_numbers(cells))


def _columns(table: Table, options: ReadOptions) -> Columns:
    columns = table.stated(options)
    for j in (j for j in range(table.width) if j not in columns):
        name, role = table.name(j), _role(table.name(j))
        if role and not (role != layout.COVARIATE and having(columns, role)):
            columns[j] = Column(name, role, BY_NAME)
        elif np.isnan(_numbers(table, [j])).mean() > 0.5:
            columns[j] = Column(name, layout.COVARIATE)
        else:
            columns[j] = Column(name, layout.OCCASION, BY_CONTENTS)
    if not (having(columns, layout.RELEASED) or having(columns, layout.NEVER)):
        cells = having(columns, layout.OCCASION) or [0]
        first, last = (table.name(j) for j in (cells[0], cells[-1]))
        raise InputError(
            f"{table.origin.file}: which column gives each row's total? Pass "
            f"{Option('columns', {first: layout.RELEASED})} if it has the numbers released, or "
            f"{Option('columns', {last: layout.NEVER})} if it has those never found again."
        )
    return dict(sorted(columns.items()))


def _laid_out(
    table: Table, columns: Columns, options: ReadOptions, are_recoveries: bool
) -> tuple[Releases, list[int]]:
    """With the columns of its cells. The animals that were never found are yet to be added."""
    origin, places = table.origin, having(columns, layout.OCCASION)
    named = {own.name: j for j, own in columns.items() if own.is_covariate}
    groups = pd.DataFrame(
        {name: covariates.typed(table, j, columns[j], options) for name, j in named.items()},
        range(len(table.cells)),
    )
    by_group = groups.assign(**{" ": 0}).groupby([*groups, " "], dropna=False, observed=True)
    occasion, sizes = by_group.cumcount().to_numpy(), by_group.size()
    cells = _numbers(table, places)
    # Some tables have a column for the first occasion too, in which nothing can stand.
    is_shifted = cells.any() and not cells[occasion[:, None] >= np.arange(len(places))].any()
    if is_shifted and len(places) > 2 and not are_recoveries:
        places, cells = places[1:], cells[:, 1:]
    if sizes.nunique() > 1 or not (
        0 < sizes.max() <= len(places)
        if are_recoveries
        else sizes.max() == len(places) or (sizes.max() == len(places) + 1 and not cells[-1].any())
    ):
        raise InputError(
            f"{origin.file}: has {listing(sizes.unique())} rows{' in a group' if named else ''}, "
            f"and {len(places)} columns of counts ({listing(table.name(j) for j in places)}). Each "
            "release needs a row, and each later occasion a column. Tell groups apart by a column "
            f"of labels, and leave out any other with {Option('columns', {'total': 'ignore'})}."
        )
    if (is_odd := (cells != 0) & (np.arange(len(places)) < occasion[:, None])).any():
        row, column = np.argwhere(is_odd)[0]
        raise InputError(
            f"{origin.at(row)}: {table.name(places[column])} is "
            f"{table.cells[row, places[column]]}, before these animals were released. Each row "
            "starts on the diagonal, with 0 or nothing to its left."
        )
    return Releases(occasion, cells.sum(axis=1), cells, groups, origin), places


def _released(table: Table, columns: Columns, cells: Array) -> Array:
    stated, never = (
        to_numbers(table.cells[:, having(columns, role)[:1]]).ravel()
        for role in (layout.RELEASED, layout.NEVER)
    )
    totals = never + cells.sum(axis=1) if len(never) else stated
    if len(stated) and (is_odd := np.abs(totals - stated) > 1e-6).any():
        row = int(is_odd.argmax())
        raise InputError(
            f"{table.origin.at(row)}: {stated[row]:g} were released, but the row adds up to "
            f"{totals[row]:g}. Correct one of these."
        )
    return totals


def _labels(
    table: Table, columns: Columns, found: Releases, places: list[int], are_recoveries: bool
) -> list[Any] | None:
    """Those of the releases if a column has them, and else of the header."""
    needed = len(places) + (not are_recoveries)
    heads = wide_layout.occasion_labels([table.header[j] for j in places]) if table.header else None
    for j in having(columns, layout.DATE)[:1]:
        words = pd.Series(table.cells[:, j]).groupby(found.occasion)
        if (words.nunique() > 1).any() or words.first().duplicated().any():
            raise InputError(
                f"{table.origin.file}: each group needs the same {table.name(j)} in the same "
                "order, and each once."
            )
        labels = wide_layout.occasion_labels(words.first().tolist()) or []
        if (
            heads
            and not are_recoveries
            and list(map(as_word, heads[:-1])) == list(map(as_word, labels[1:]))
        ):
            return [*labels, heads[-1]]
        while labels and len(labels) < needed:
            labels.append(closing_label(tuple(labels)))
        return labels[:needed] or None
    if not (heads and len(heads) > 1 and isinstance(heads[0], int) and heads[0] > 1):
        return None
    return heads if are_recoveries else [2 * heads[0] - heads[1], *heads]


def read_marray(sheet: Sheet, options: ReadOptions) -> Records | None:
    """If it is said to be one; or if a column has the numbers released, beside a triangle."""
    is_stated = options.format in (DataType.MARRAY.value, RECOVERY_MATRIX)
    heads = [word for row in sheet.rows[:TITLE_ROWS] for word in row]
    has_totals = any(_role(word) in (layout.RELEASED, layout.NEVER) for word in heads)
    if not (is_stated or (has_totals and not options.format and len(sheet.rows) < 5000)):
        return None
    are_recoveries = options.format == RECOVERY_MATRIX or (
        not is_stated and any(word.casefold() in _RINGED for word in heads)
    )
    try:
        table = _table(sheet).dropping(options)
        doubts.of_a_named_total(table)
        columns = _columns(table, options)
        found, places = _laid_out(table, columns, options, are_recoveries)
    except InputError:
        if is_stated:
            raise
        return None
    if not (is_stated or (found.occasion.max() > 0 and found.cells.max() > 1)):
        return None
    options.refuse(options.of_histories, sheet.name, "this is an array of counts")
    labels = _labels(table, columns, found, places, are_recoveries)
    kind = layout.OF_RECOVERIES if are_recoveries else layout.OF_MARRAY
    decided = Layout(kind, len(table.cells), tuple(columns.values()), table.left_out)
    # A row for the last occasion has no interval to follow it.
    released = np.where(found.occasion < len(places), _released(table, columns, found.cells), 0)
    found = replace(found, released=released, origin=replace(found.origin, layout=decided))
    return replace(found.records(are_recoveries), occasions=labels)


def as_frame(table: Any, released: Any, never: Any) -> tuple[pd.DataFrame, dict[str, str]]:
    """The arguments of `Histories.from_marray` as one table, and the roles of its columns."""
    if isinstance(table, dict):
        totals = [
            each if isinstance(each, dict) else dict.fromkeys(table, each)
            for each in (released, never)
        ]
        if any(set(each) != set(table) for each in totals):
            raise InputError(f"Give the totals of each group: {listing(table)}.")
        parts = {name: as_frame(table[name], *(each[name] for each in totals)) for name in table}
        frames = [frame.assign(group=name) for name, (frame, _) in parts.items()]
        return pd.concat(frames, ignore_index=True), next(iter(parts.values()))[1]
    frame, roles = _frame(table), {}
    for role, given in ((layout.RELEASED, released), (layout.NEVER, never)):
        if isinstance(given, str):
            roles[given] = role
        elif given is not None:
            if np.shape(given) != (len(frame),):
                raise InputError(f"{role} needs a number for each of the {len(frame)} rows.")
            frame[role] = np.asarray(given)
    if not (roles or {layout.RELEASED, layout.NEVER} & {_role(name) for name in frame}):
        raise InputError(
            "from_marray needs each row's total: released=[...] for the numbers released, or "
            "never=[...] for those never caught again. Leave that column out of the table."
        )
    return frame, roles


def _frame(table: Any) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        frame = table.rename(columns=as_word)
        heads, index = list(frame), list(map(as_word, table.index))
        # The table of gof.marray has the occasions as its index.
        is_labelled = set(index[1:]) <= set(heads) and index[0] not in heads and len(index) > 1
        if is_labelled or _role(str(table.index.name)):
            frame = frame.assign(**{str(table.index.name or "occasion"): index})
        return frame.reset_index(drop=True)
    try:
        rows = [list(row) for row in table]
        width = max(map(len, rows))
    except (TypeError, ValueError):
        raise InputError("An m-array is a table with a row for each release.") from None
    filled = [[0] * (width - len(row)) + row for row in rows]  # A row may start on the diagonal.
    return pd.DataFrame(filled, columns=[f"column {k + 1} of the array" for k in range(width)])
