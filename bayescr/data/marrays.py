"""Read an m-array or a recovery matrix from a table."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayescr.arrays import Array, as_word, distinct_rows
from bayescr.data import covariates, doubts, layout, wide_layout
from bayescr.data.cells import Sheet, among, is_missing, usual_width
from bayescr.data.deaths import closing_label
from bayescr.data.histories import DataType
from bayescr.data.layout import BY_CONTENTS, BY_NAME, Column, Columns, Layout, having
from bayescr.data.options import RECOVERY_MATRIX, ReadOptions
from bayescr.data.periods import CALENDAR_YEARS
from bayescr.data.records import Records, to_numbers
from bayescr.data.releases import Releases
from bayescr.data.table import TITLE_ROWS, Table, rectangle
from bayescr.errors import InputError, listing
from bayescr.wording import Option

_MARRAY, _TOTALS = DataType.MARRAY.value, (layout.RELEASED, layout.NEVER)
_OF_RECOVERIES = re.compile(r"(?i)ringed|banded|recover|^dead")
_NAMES = {
    layout.DATE: r"(occasion|year|time|cohort)([ _]\D*)?|i",
    layout.NEVER: r"(never|not)([ _]\D*)?",
    layout.RELEASED: r"(\D*[ _])?(release[ds]|marked|tagged|ringed|banded)|(?-i:R)(\(i\)|_?i)",
    layout.COVARIATE: "group",
}
_MOST_ROWS = 5000


def role_of(name: str) -> str | None:
    return next((role for role, own in _NAMES.items() if re.fullmatch(own, name, re.I)), None)


def _table(sheet: Sheet, options: ReadOptions) -> Table:
    """Its header is the first full row, if that has words or is a DataFrame's."""
    width = usual_width(sheet.rows)
    full = (k for k, row in enumerate(sheet.rows[:TITLE_ROWS]) if 2 * sum(map(bool, row)) > width)
    start, has_header = next(full, 0), sheet.has_header
    if has_header is None:
        words = np.array(sheet.rows[start], object)
        is_word = np.isnan(to_numbers(words)) & ~is_missing(words) & (words != "-")
        is_named = any(map(role_of, words)) or among(words, options.columns).any()
        has_header = bool(is_named or is_word.sum() > 1)
    header = sheet.rows[start] if has_header else None
    return rectangle(sheet, header, start + 1 if has_header else 0).dropping(options)


def _numbers(table: Table, places: list[int], options: ReadOptions) -> Array:
    """Papers leave a cell blank, or put a dash or a dot, where there was no animal."""
    cells = (covariates.Cells.of(table, j, table.name(j), options) for j in places)
    words = np.column_stack([table.cells[:, :0], *(c.plain_numbers()[c.index] for c in cells)])
    return np.where(np.isin(words, ["", ".", "-", "\u2013"]), 0, to_numbers(words))


def _columns(table: Table, options: ReadOptions) -> Columns:
    columns = table.stated(options)
    for j in (j for j in range(table.width) if j not in columns):
        name, role, cells = table.name(j), role_of(table.name(j)), table.cells[:, j]
        is_word = ~is_missing(cells) & np.array([bool(re.search(r"[^\W\d]", c)) for c in cells])
        if role and not (role != layout.COVARIATE and having(columns, role)):
            columns[j] = Column(name, role, BY_NAME)
        elif is_word.mean() > 0.5:
            columns[j] = Column(name, layout.COVARIATE)
        else:
            columns[j] = Column(name, layout.OCCASION, BY_CONTENTS)
    return dict(sorted(columns.items()))


def _starts_a_triangle(table: Table, columns: Columns) -> bool:
    """Whether most columns hold counts, and one has few but in its first or last row."""
    numbers = np.nan_to_num(to_numbers(table.cells[:, having(columns, layout.OCCASION)]))
    if min(numbers.shape) < 2 or (numbers.max(axis=0) > 1).mean() < 0.5:
        return False
    is_tip = (numbers[[0, -1]].max(axis=0) > 1) & (
        (numbers == 0).sum(axis=0) >= (len(numbers) - 1) / 2
    )
    # Histories of several states may look so too, but have small codes and many rows.
    return bool(is_tip.any() and (numbers.max() > 8 or len(numbers) <= numbers.shape[1] + 1))


def _without_sums(table: Table, columns: Columns, options: ReadOptions) -> Columns:
    """A last column that the others add up to, or leave of the releases, is no occasion."""
    *others, last = having(columns, layout.OCCASION)
    if len(others) < 2 or columns[last].is_given:
        return columns
    sums, own = (
        np.nansum(_numbers(table, others, options), axis=1),
        _numbers(table, [last], options),
    )
    released = _numbers(table, having(columns, layout.RELEASED)[:1], options)
    if own.any() and (own.ravel() == sums).all():
        why = "as it is the sum of the cells"
    elif released.size and ((released - own).ravel() == sums).all():
        why = "as it is what the cells leave"
    elif np.array_equal(own, _numbers(table, having(columns, layout.NEVER)[:1], options)):
        why = "as it repeats those never found"
    else:
        return columns
    ignored = Column(table.name(last), layout.IGNORE, why)
    return _without_sums(table, columns | {last: ignored}, options)


@dataclass(frozen=True)
class _Array:
    """A table whose columns have their roles."""

    table: Table
    columns: Columns
    options: ReadOptions
    are_recoveries: bool

    def _totals(self, cells: Array) -> Array:
        table, places = self.table, having(self.columns, layout.OCCASION)
        stated, never = (
            _numbers(table, having(self.columns, role)[:1], self.options).ravel()
            for role in _TOTALS
        )
        if not (len(stated) or len(never)):
            first, last = (table.name(j) for j in (places[0], places[-1]))
            raise InputError(
                f"{table.origin.file}: which column gives each row's total? Pass "
                f"{Option('columns', {first: layout.RELEASED})} if it has the numbers released, or "
                f"{Option('columns', {last: layout.NEVER})} if it has those never found again."
            )
        totals = never + cells.sum(axis=1) if len(never) else stated
        if len(stated) and (is_odd := np.abs(totals - stated) > 1e-6).any():
            row = int(is_odd.argmax())
            raise InputError(
                f"{table.origin.at(row)}: {stated[row]:g} were released, but the row adds up to "
                f"{totals[row]:g}. Correct one of these."
            )
        return totals

    def _heads(self, places: list[int]) -> list[Any]:
        """The labels of the columns of counts, if the header numbers them."""
        names = [self.table.name(j) for j in places] if self.table.header else []
        odd = [name for name in names if not re.search(r"\d", name)]
        if odd and len(names) - len(odd) > 1:
            ignore, never, group = (
                Option("columns", {odd[0]: role})
                for role in (layout.IGNORE, layout.NEVER, layout.COVARIATE)
            )
            raise InputError(
                f"{self.table.origin.file}: {odd[0]!r} is not numbered as the other columns of "
                f"counts are, and is not their sum on every row. Pass {ignore} to leave it out, "
                f"{never} if it has those never found again, or {group} if it has groups."
            )
        labels = wide_layout.occasion_labels(names) or []
        return labels if all(isinstance(label, int) for label in labels) else []

    def _by_label(self, rows: list[Any], heads: list[Any]) -> list[Any] | None:
        """All the occasions, if the rows and the columns are labelled on one scale."""
        first = min(rows)
        if not (heads and isinstance(first, int) and set(rows) - {first} <= set(heads)):
            return None
        if (first in heads) == self.are_recoveries:
            return heads if self.are_recoveries else [first, *heads]
        if self.options.format and (self.are_recoveries or first < CALENDAR_YEARS[0]):
            return None
        raise InputError(
            f"{self.table.origin.file}: the first release is in {first}, and the first column is "
            f"{heads[0]}. If the cells are animals found dead, read the table with "
            f"{Option('format', RECOVERY_MATRIX)}. If they are recaptures, label each column by "
            f"the occasion of the recapture, and pass {Option('format', _MARRAY)}."
        )

    def _by_position(
        self, rows: list[Any], heads: list[Any], group: Array, cells: Array
    ) -> tuple[Array, list[Any] | None]:
        """As `_occasions`, where each group's rows are its first occasions in turn."""
        file, width, sizes = self.table.origin.file, cells.shape[1], np.bincount(group)
        occasion = pd.Series(group).groupby(group).cumcount().to_numpy()
        fitting = (
            range(1, width + 1) if self.are_recoveries else [width, width + (not cells[-1].any())]
        )
        if np.ptp(sizes) or sizes[0] not in fitting:
            raise InputError(
                f"{file}: has {listing(np.unique(sizes))} rows{' in a group' * (len(sizes) > 1)}, "
                f"and {width} columns of counts. Each release needs a row, and each later occasion "
                "a column. Tell groups apart by a column of labels. Leave out any other column, or "
                "give it as the numbers released or never found."
            )
        # A group that starts late, or a year that is skipped, would put rows in the wrong years.
        is_on_diagonal = (cells * (np.arange(width) == occasion[:, None])).any(axis=1)
        is_late = (np.bincount(group, is_on_diagonal) == 0) & (np.bincount(group, cells.sum(1)) > 9)
        labels = list(dict.fromkeys(rows))
        steps = np.diff([label for label in labels if isinstance(label, int)])
        skips = sizes[0] < width and steps.max(initial=1) > 1
        if is_late.any() or skips or (rows and rows != [labels[k % len(labels)] for k in occasion]):
            raise InputError(
                f"{file}: the rows may not be the first {sizes[0]} occasions in each group. Give "
                "every occasion a row; or label the rows in a column year, and the columns by the "
                "same years."
            )
        if not labels and len(heads) > 1 and heads[0] > 1:
            labels = heads if self.are_recoveries else [2 * heads[0] - heads[1], *heads]
        while labels and len(labels) < width + (not self.are_recoveries):
            labels.append(closing_label(tuple(labels)))
        return occasion, labels or None

    def _groups(self) -> pd.DataFrame:
        values = {
            own.name: covariates.typed(self.table, j, own, self.options)
            for j, own in self.columns.items()
            if own.is_covariate
        }
        for name, own in values.items():
            if own.isna().any():
                raise InputError(
                    f"{self.table.origin.at(int(own.isna().argmax()))}: {name} is empty. Give "
                    f"every row its group, or pass {Option('columns', {name: layout.IGNORE})}."
                )
        return pd.DataFrame(values, range(len(self.table.cells)))

    def _places(self) -> list[int]:
        """Some m-arrays have a column for the first occasion too, in which nothing can stand."""
        places = having(self.columns, layout.OCCASION)
        counts = np.nan_to_num(_numbers(self.table, places, self.options))
        is_shifted = counts.any() and not (counts[:, 0].any() or counts[1:2, 1:2].any())
        return places[1:] if is_shifted and len(places) > 2 and not self.are_recoveries else places

    def _occasions(
        self, places: list[int], group: Array, counts: Array
    ) -> tuple[Array, list[Any] | None]:
        """Each row's, and the labels of all if there are any."""
        words = self.table.cells[:, having(self.columns, layout.DATE)[:1]].ravel().tolist()
        rows = wide_layout.occasion_labels([word.removesuffix(".0") for word in words]) or []
        heads = self._heads(places)
        if not (rows and (labels := self._by_label(rows, heads))):
            return self._by_position(rows, heads, group, counts)
        occasion = np.array(list(map(labels.index, rows)))
        if (is_odd := pd.DataFrame({"group": group, "at": occasion}).duplicated()).any():
            raise InputError(
                f"{self.table.origin.at(int(is_odd.argmax()))}: this release has a row already. "
                "Tell groups apart by a column of labels."
            )
        return occasion, labels

    def releases(self) -> tuple[Releases, list[Any] | None]:
        """With the labels of the occasions."""
        table, places, groups = self.table, self._places(), self._groups()
        cells = _numbers(table, places, self.options)
        counts = np.nan_to_num(cells)
        released = self._totals(counts)
        occasion, labels = self._occasions(places, distinct_rows(groups)[0], counts)
        is_before = np.arange(len(places)) < occasion[:, None]
        if (is_odd := is_before & (counts != 0)).any():
            row, column = np.argwhere(is_odd)[0]
            raise InputError(
                f"{table.origin.at(row)}: {table.name(places[column])} is "
                f"{table.cells[row, places[column]]}, before these animals were released. Each row "
                "starts on the diagonal, with 0 or nothing to its left."
            )
        # A row for the last occasion has no interval to follow it.
        released, cells = released * (occasion < len(places)), np.where(is_before, 0, cells)
        return Releases(occasion, released, cells, groups, table.origin), labels


def _are_recoveries(table: Table, columns: Columns, options: ReadOptions) -> bool:
    """By the format, or else by a header that leaves no doubt."""
    file, header = table.origin.file, list(map(as_word, table.header or []))
    total = next((columns[j].name for j in having(columns, layout.RELEASED)), "")
    if options.format == _MARRAY and any(name.startswith("dead") for name in header):
        raise InputError(
            f"{file}: has columns of deaths, and an m-array has recaptures only. Read recoveries "
            f"alone with {Option('format', RECOVERY_MATRIX)}, and both as histories."
        )
    if options.format:
        return options.format == RECOVERY_MATRIX
    says_dead = any(map(_OF_RECOVERIES.search, header))
    first = columns[having(columns, layout.OCCASION)[0]].name
    if (says_dead and first == "2") or (not says_dead and re.search("(?i)marked|tagged", total)):
        raise InputError(
            f"{file}: are the cells animals found dead, or caught again? Pass "
            f"{Option('format', RECOVERY_MATRIX)}, or {Option('format', _MARRAY)}. For an m-array, "
            f"{total} must count all that were released, the recaptured too."
        )
    return says_dead


def read_marray(sheet: Sheet, options: ReadOptions) -> Records | None:
    """If it is said to be one; or if a column has the numbers released, beside a triangle."""
    is_stated = options.format in (_MARRAY, RECOVERY_MATRIX)
    has_totals = any(role_of(word) in _TOTALS for row in sheet.rows[:TITLE_ROWS] for word in row)
    if not (is_stated or (has_totals and not options.format and len(sheet.rows) < _MOST_ROWS)):
        return None
    try:
        table = _table(sheet, options)
        columns = _columns(table, options)
    except InputError:
        if is_stated:
            raise
        return None
    if not (is_stated or _starts_a_triangle(table, columns)):
        return None
    if not having(columns, layout.OCCASION):
        raise InputError(f"{sheet.name}: no column holds numbers of animals that were found again.")
    options.refuse(options.of_histories, sheet.name, "this is an array of counts")
    doubts.of_a_named_total(table)
    columns = _without_sums(table, columns, options)
    are_recoveries = _are_recoveries(table, columns, options)
    found, labels = _Array(table, columns, options, are_recoveries).releases()
    kind = layout.OF_RECOVERIES if are_recoveries else layout.OF_MARRAY
    decided = Layout(kind, table.n_rows, tuple(columns.values()), table.left_out)
    found = replace(found, origin=replace(found.origin, layout=decided))
    return replace(found.records(are_recoveries), occasions=labels)
