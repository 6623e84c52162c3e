"""Read MARK's ``.inp`` syntax: a history, a count for each group, covariates, a semicolon."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayescr.arrays import Array
from bayescr.data.cells import MISSING
from bayescr.data.events import Origin
from bayescr.data.records import Records, to_counts, to_numbers
from bayescr.errors import InputError, whole_number
from bayescr.wording import Option

_STATEMENT = re.compile(r"^[ \t]*[^\s;,]{2,}(?:\s+[-+.\d][^\s;]*)+\s*;", re.MULTILINE)
_OTHER_DATA = re.compile(r"^\s*(nest survival|known fate|recovery matrix)\s+group", re.I | re.M)


def is_mark(text: str) -> bool:
    """Whether text without comments is in MARK's syntax."""
    head = text.lstrip()[:5000]
    if _OTHER_DATA.search(head):
        return True
    # In a table with semicolons between its cells, other text follows the first semicolon.
    records = [part.split() for part in head.split(";")[:-1][:50]]
    several = sum(len(fields) > 1 for fields in records)
    return bool(_STATEMENT.search(head)) and several >= 0.7 * sum(map(bool, records))


def read_mark(
    text: str, name: str, groups: int | Sequence[Any] | None, covariates: Sequence[str] | None
) -> Records:
    """Read text from which the comments have been taken."""
    if other := _OTHER_DATA.search(text[:5000]):
        raise InputError(
            f"{name}: these are MARK {other[1].lower()} records, not capture histories. "
            "bayescr needs one code per occasion for each animal."
        )
    fields, origin = statements(text, name)
    names = list(covariates or [])
    labels = _group_labels(fields, origin, groups, covariates)
    counts = to_counts(fields[:, 1 : 1 + len(labels)], origin)
    values = _covariate_values(fields[:, 1 + len(labels) :], names, origin)
    rows, group = np.nonzero(counts)
    table = pd.DataFrame(values[rows], columns=names)
    if len(labels) > 1 or not (groups is None or isinstance(groups, int)):
        table.insert(0, "group", pd.Categorical.from_codes(group, labels), allow_duplicates=True)
    return Records(fields[rows, 0], counts[rows, group], origin.take(rows), table)


def statements(text: str, name: str) -> tuple[Array, Origin]:
    """One row of fields for each statement, and the line on which it starts."""
    *parts, rest = text.split(";")
    words: list[str] = []
    widths, lines, line = [], [], 1
    for part in parts:
        body = part.lstrip()
        line += part.count("\n")
        if body:
            fields = body.split()
            words += fields
            widths.append(len(fields))
            lines.append(line - body.count("\n"))
    if rest.strip():
        line += rest.count("\n") - rest.lstrip().count("\n")
        raise InputError(
            f"{name}, row {line}: {rest.split()[0][:60]!r} starts a record that never ends. "
            "End it with a semicolon, or put other text inside /* and */."
        )
    if not widths:
        raise InputError(f"{name}: there are no capture histories, only comments.")
    origin, width = Origin(name, np.array(lines)), np.array(widths)
    usual = int(np.bincount(width).argmax())
    bad = (width != usual) | (width < 2)
    if bad.any():
        row = int(np.argmax(bad))
        start = int(width[:row].sum())
        raise InputError(
            f"{origin.at(row)}: {' '.join(words[start : start + width[row]])[:60]!r} has "
            f"{width[row]} field(s) where {max(usual, 2)} are expected. Each record is a history, "
            "its counts and covariates, then a semicolon; other text goes inside /* and */."
        )
    return np.array(words, object).reshape(-1, usual), origin


def _group_labels(
    fields: Array, origin: Origin, groups: Any, covariates: Sequence[str] | None
) -> list[Any]:
    columns, named = fields.shape[1] - 1, len(covariates or [])
    if groups is None:
        groups = max(columns - named, 1)
        if covariates is None and columns > 1:
            # Counts of groups can be told from covariates only where each row fills one column.
            numbers = to_numbers(fields[:, 1:])
            several = (numbers != 0).sum(axis=1) > 1
            if several.any() or not numbers.any(axis=0).all():
                row = int(np.argmax(several))
                raise InputError(
                    f"{origin.at(row)}: are the {columns} numbers after the history "
                    f"({' '.join(fields[row, 1:])[:60]}) counts of groups, or a count and "
                    f"covariates? Say so with {Option('groups', columns)}, or name the covariates "
                    f"with {Option('covariates', ...)}."
                )
    if isinstance(groups, str) or not hasattr(groups, "__len__"):
        groups = range(1, whole_number("groups", groups, 1) + 1)
    if len(groups) + named != columns:
        raise InputError(
            f"{origin.at(0)}: there are {columns} number(s) after the history, but {len(groups)} "
            f"group(s) and {named} covariate(s) were given. Make {Option('groups')} and "
            f"{Option('covariates')} account for every column."
        )
    if len(set(groups)) < len(groups) or not len(groups):
        raise InputError(f"groups must give each group its own label, not {groups!r}.")
    return list(groups)


def _covariate_values(cells: Array, names: list[str], origin: Origin) -> Array:
    values = to_numbers(cells)
    for row, column in np.argwhere(np.isnan(values)):
        if cells[row, column].lower() not in MISSING:
            raise InputError(
                f"{origin.at(row)}: covariate {names[column]} is {cells[row, column]!r}, which is "
                "not a number. MARK files take numbers, with a point for decimals."
            )
    return values
