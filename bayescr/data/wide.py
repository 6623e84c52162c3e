"""Read a table with one row for each history: a matrix, CSV, RMark text or E-SURGE's format."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescr.arrays import Array
from bayescr.data import covariates, doubts, layout, wide_layout
from bayescr.data.cells import MISSING, Sheet, among, each, yes_and_no
from bayescr.data.covariates import Cells
from bayescr.data.events import Origin
from bayescr.data.layout import Columns, Layout, having
from bayescr.data.options import ReadOptions
from bayescr.data.records import Records, by_group, recoded, to_counts
from bayescr.data.table import Table, find_header, rectangle
from bayescr.errors import InputError, listing
from bayescr.wording import Option


def read_wide(sheet: Sheet, options: ReadOptions) -> Records:
    if not sheet.rows:
        raise InputError(f"{sheet.name}: there are no capture histories.")
    first = sheet.rows[0]
    if len(sheet.rows) == 1 and len(first) > 2 and all(len(cell) > 2 for cell in first):
        raise InputError(f"{sheet.name}: there is a header but no capture histories under it.")
    if options.ids == "merge":
        options.refuse(["ids"], sheet.name, "rows of histories cannot be merged")
    table = rectangle(sheet, *find_header(sheet)).dropping(options)
    doubts.of_a_named_total(table)
    columns = wide_layout.decide(table, options)
    covariates.require_missing_in_covariates(table, columns, options)
    history = _in_order(table, columns, options)
    events, meaning = _events(table, history, options)
    columns |= {j: replace(columns[j], holds=meaning) for j in history}
    weights, labels = _counts(table, columns, options)
    doubts.of_rows_of_histories(table, columns, events, weights, options)

    is_removed = covariates.removals(table, columns, options)
    weights = np.where(is_removed[:, None], -np.abs(weights), weights)
    groups = labels if len(labels) > 1 else None
    rows, animals, frame = by_group(weights, _covariates(table, columns, options), groups)
    occasions = None
    if table.header and len(history) > 1:
        occasions = wide_layout.occasion_labels([table.header[j] for j in history])
    left_out = table.without(np.count_nonzero(weights, axis=1) == 0, "with a count of 0").left_out
    found = Layout(layout.OF_TABLE, table.n_rows, tuple(columns.values()), left_out)
    origin = replace(table.origin.take(rows), layout=found)
    return Records(events[rows], animals, origin, frame, occasions)


def _in_order(table: Table, columns: Columns, options: ReadOptions) -> list[int]:
    """The columns of the histories: as they stand, or as `occasions=` lists them."""
    history = having(columns, layout.HISTORY) or having(columns, layout.OCCASION)
    labels, names = [str(label) for label in options.labels or []], table.header or []
    if len(having(columns, layout.HISTORY)) > 1:
        raise InputError(f"{table.origin.file}: only one column can hold whole histories.")
    if names and sorted(labels) == sorted(names[j] for j in history):
        return [names.index(label) for label in labels]
    return history


def _counts(table: Table, columns: Columns, options: ReadOptions) -> tuple[Array, list[Any]]:
    """Rows x groups, and the groups' labels."""
    if not (places := having(columns, layout.COUNT)):
        return np.ones((len(table.cells), 1)), []
    each = [Cells.of(table, j, "the count", options) for j in places]
    words = np.column_stack([cells.plain_numbers()[cells.index] for cells in each])
    labels: list[Any] = [re.sub("(?i)^S:", "", columns[j].name) for j in places]
    if not all(labels) or len(set(labels)) < len(labels):
        labels = list(range(1, len(places) + 1))
    return to_counts(words, table.origin, may_be_other=True), labels


def _covariates(table: Table, columns: Columns, options: ReadOptions) -> pd.DataFrame:
    values = {}
    for j, column in columns.items():
        if not (column.is_covariate or column.role == layout.ANIMAL):
            continue
        if column.name in values:
            raise InputError(
                f"{table.origin.file}: two columns are named {column.name!r}. Rename one of them."
            )
        values[column.name] = covariates.typed(table, j, column, options, column.is_covariate)
        if column.role == layout.FACTOR and not column.is_given:  # E-SURGE's levels are text.
            text = pd.Series(table.cells[:, j]).mask(values[column.name].isna())
            is_text = values[column.name].cat.categories.inferred_type == "string"
            values[column.name] = values[column.name] if is_text else text.astype("category")
    return pd.DataFrame(values, index=range(len(table.cells)))


def _events(table: Table, history: list[int], options: ReadOptions) -> tuple[Array, str]:
    """Rows x occasions of codes, or a string for each row; and how they were recoded, in words."""
    if len(history) == 1:
        return whole_histories(table.cells[:, history[0]], table.origin, options), ""
    cells = table.cells[:, history]
    index, found = pd.factorize(cells.ravel())
    words = np.array([re.sub(r"^(\d+)\.0$", r"\1", cell) for cell in found], object)
    is_blank, meaning = np.array([word.lower() in MISSING - {"."} for word in words]), []
    if options.unseen is not None:
        if not (is_unseen := among(words, [options.unseen])).any():
            raise InputError(
                f"{table.origin.file}: no cell is {options.unseen!r}, only {listing(words)}. "
                f"Correct {Option('unseen')}."
            )
        words[is_unseen], is_blank = "0", is_blank & ~is_unseen
        meaning.append(f"{options.unseen} is not seen")
    elif options.codes is None:
        # Single letters may be states, unless they are the only two codes.
        letters = yes_and_no(words) if len(set(words[~is_blank]) - {"."}) > 1 else None
        pair = letters if letters in (("y", "n"), ("t", "f")) else ("yes", "no")
        yes, no = among(words, ["yes", "true", pair[0]]), among(words, ["no", "false", pair[1]])
        if yes.any() or no.any():
            meaning.append(f"{listing(words[yes]) or 1} is seen, {listing(words[no]) or 0} is not")
            words[yes], words[no] = "1", "0"
    if options.case == "merge" and options.codes is None:
        words = _in_one_case(words)
    if is_blank.any():
        if options.empty is None:
            row, column = np.argwhere(is_blank[index].reshape(cells.shape))[0]
            label = table.header[history[column]] if table.header else ""
            raise InputError(
                f"{table.origin.at(row)}: occasion {label if label.isdecimal() else column + 1} is "
                f"empty ({cells[row, column]!r}). Pass {Option('empty', '0')} if that means not "
                f"seen, or {Option('empty', '.')} if it means not surveyed."
            )
        words[is_blank] = options.empty
        meaning.append(f"empty is not {'seen' if options.empty == '0' else 'surveyed'}")
    return words[index].reshape(cells.shape), "; ".join(meaning)


def _in_one_case(words: Array) -> Array:
    """A letter that comes in both cases becomes a capital."""
    letters = set("".join(pd.unique(words)))
    capitals = {ord(x): x.upper() for x in letters if x.islower() and x.upper() in letters}
    return each(words, lambda word: word.translate(capitals)).astype(object)


def whole_histories(cells: Array, origin: Origin, options: ReadOptions) -> Array:
    text = pd.Series(cells, dtype=object).str.removeprefix("'")
    rounded = text.str.fullmatch(r"\d([.,]\d+)?[eE]\+\d+").to_numpy(bool)
    if rounded.any():
        row = int(np.argmax(rounded))
        raise InputError(
            f"{origin.at(row)}: a spreadsheet has rounded this history to {cells[row]}, and its "
            "digits are lost. Enter it again in a column formatted as text."
        )
    text = pd.Series(recoded(text.to_numpy(object), origin, options), dtype=object)
    lengths = text.str.len().to_numpy()
    full = len(options.labels) if options.labels is not None else lengths.max()
    if options.pad:
        return text.str.zfill(full).to_numpy(object)
    stripped = text.str.fullmatch(r"[1-9]\d*").all() and lengths.min() < lengths.max()
    if stripped:
        row = int(np.argmax(lengths < lengths.max()))
        raise InputError(
            f"{origin.at(row)}: the history {cells[row]!r} has {lengths[row]} occasions, but "
            f"others have {lengths.max()}. None starts with 0, so a spreadsheet may have stripped "
            f"the leading zeros. If so, pass {Option('pad', True)} to put them back; if not, "
            "complete the row."
        )
    return text.to_numpy(object)
