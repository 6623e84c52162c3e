"""Read MARK's ``.inp`` syntax: a history, a count for each group, covariates, a semicolon."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescr.arrays import Array, plain
from bayescr.data import covariates, layout, mark_tables
from bayescr.data.events import Origin
from bayescr.data.histories import DataType
from bayescr.data.layout import AS_GIVEN, Column, Columns, Layout
from bayescr.data.options import RECOVERY_MATRIX, ReadOptions
from bayescr.data.records import Records, by_group, recoded, to_counts, to_numbers
from bayescr.data.table import Table
from bayescr.errors import InputError, listing, warn, whole_number
from bayescr.wording import Option

_STATEMENT = re.compile(
    r"^[ \t]*[^\s;,]{2,}\s+[-+.\d][^\s;]*(?:\s+(?:[-+.\d][^\s;]*|(?i:na|nan|n/a)))*\s*;",
    re.MULTILINE,
)
_LABEL = re.compile(r"\bglabel\s*\(\s*(\d+)\s*\)\s*=([^;\n]*);", re.IGNORECASE)
_OTHER_DATA = re.compile(r"^\s*(nest survival|known fate|recovery matrix)\s+group", re.I | re.M)


def is_mark(text: str) -> bool:
    """Whether text without comments is in MARK's syntax."""
    head = _LABEL.sub("", text.lstrip()[:5000])
    if _OTHER_DATA.search(head):
        return True
    # In a table with semicolons between its cells, other text follows the first semicolon.
    records = [part.split() for part in head.split(";")[:-1][:50]]
    several = sum(len(fields) > 1 for fields in records)
    ends = [line.rstrip().endswith(";") for line in head.split("\n") if ";" in line]
    is_even = several >= 0.7 * sum(map(bool, records))
    return bool(_STATEMENT.search(head)) and is_even and (len(ends) < 3 or any(ends))


def read_mark(text: str, name: str, options: ReadOptions) -> Records:
    """Read text from which the comments have been taken."""
    stated = {int(number): label.strip() for number, label in _LABEL.findall(text[:5000])}
    text = _LABEL.sub("", text) if stated else text
    groups, names = options.groups, [str(each) for each in options.covariates or []]
    if stated and (groups is None or groups == len(stated)):
        groups = [stated.get(k + 1, str(k + 1)) for k in range(max(stated))]
    if other := _OTHER_DATA.search(text[:5000]):
        return _read_counts(other[1].lower(), text, name, groups, options)
    if options.format in (RECOVERY_MATRIX, DataType.MARRAY.value):
        options.refuse(["format"], name, "this MARK file has no 'recovery matrix group=1;'")
    fields, origin = statements(text, name)
    labels = _group_labels(fields, origin, groups, options.covariates)
    counts = to_counts(fields[:, 1 : 1 + len(labels)], origin)
    if options.covariates is None and not stated:
        _doubt_the_groups(counts, origin)

    is_grouped = len(labels) > 1 or not (groups is None or isinstance(groups, int))
    heads = ["history", *(f"group {label}" if is_grouped else "count" for label in labels), *names]
    table = Table(heads, fields, origin, " ")
    why = AS_GIVEN if options.groups is not None else "by MARK's syntax"
    columns = {j: Column(head, layout.COUNT, why) for j, head in enumerate(heads)}
    columns[0] = Column("history", layout.HISTORY, "by MARK's syntax")
    values = _covariates(table, columns, len(names), options)

    rows, animals, values = by_group(counts, values, labels if is_grouped else None)
    left_out = table.without(np.count_nonzero(counts, axis=1) == 0, "with a count of 0").left_out
    found = Layout(layout.OF_MARK, len(fields), tuple(columns.values()), left_out)
    histories = recoded(fields[rows, 0], origin, options)
    return Records(histories, animals, replace(origin.take(rows), layout=found), values)


def _read_counts(what: str, text: str, name: str, groups: Any, options: ReadOptions) -> Records:
    if what == "nest survival":
        raise InputError(
            f"{name}: these are MARK nest survival records, not capture histories. "
            "bayescr needs one code per occasion for each animal."
        )
    idle = [each for each in (*options.of_histories, "columns", "missing") if each != "groups"]
    options.refuse(idle, name, "the file holds counts, and no histories")
    blocks = mark_tables.blocks_of(text, name)
    labels = list(range(1, len(blocks) + 1)) if np.ndim(groups) == 0 else list(groups)
    if len(set(labels)) != len(blocks) or (
        np.ndim(groups) == 0 and groups not in (None, len(blocks))
    ):
        raise InputError(f"{name}: has {len(blocks)} group(s). Correct {Option('groups', groups)}.")
    return mark_tables.read_blocks(
        blocks, labels if len(blocks) > 1 or np.ndim(groups) else None, name
    )


def _doubt_the_groups(counts: Array, origin: Origin) -> None:
    """After a column of whole numbers, one of fractions or one beside ones may be a covariate."""
    first, rest = counts[:, 0], counts[:, 1:]
    is_single = len(first) >= 8 and (np.abs(first) == 1).all()
    if rest.any() and not (first % 1).any() and ((rest % 1).any() or is_single):
        n_groups = (
            int(np.argmax((counts % 1).any(axis=0))) if (rest % 1).any() and not is_single else 1
        )
        names = [f"x{k + 1}" for k in range(counts.shape[1] - n_groups)]
        row = int(np.argmax(counts[:, n_groups:].any(axis=1)))
        warn(
            f"{origin.at(row)}: the numbers {listing(map(plain, counts[row]))} were all read as "
            f"counts of groups, but the last may be covariates. If so, pass "
            f"{Option('groups', n_groups)} and name them, as {Option('covariates', names)}; if "
            f"not, pass {Option('covariates', [])}."
        )


def _covariates(table: Table, columns: Columns, count: int, options: ReadOptions) -> pd.DataFrame:
    """The last columns, which are numbers unless the user says otherwise. It adds their roles."""
    places, stated = range(table.width - count, table.width), table.stated(options)
    roles = (layout.COVARIATE, layout.NUMBER, layout.FACTOR, layout.IGNORE)
    if odd := [own for j, own in stated.items() if j not in places or own.role not in roles]:
        raise InputError(
            f"{table.origin.file}: {odd[0].name} cannot be {odd[0].role!r}. In a MARK file, only "
            f"a covariate can be given a role: {listing(roles)}."
        )
    columns.update({j: stated.get(j, Column(table.name(j), layout.NUMBER)) for j in places})
    kept = [j for j in places if columns[j].is_covariate]
    values = [covariates.typed(table, j, columns[j], options).rename(table.name(j)) for j in kept]
    return pd.concat([pd.DataFrame(index=range(len(table.cells))), *values], axis=1)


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
    fields: Array, origin: Origin, groups: Any, names: Sequence[str] | None
) -> list[Any]:
    columns, named = fields.shape[1] - 1, len(names or [])
    if groups is None:
        groups = max(columns - named, 1)
        if names is None and columns > 1:
            # Counts of groups can be told from covariates only where each row fills one column.
            numbers = to_numbers(fields[:, 1:])
            several = (numbers != 0).sum(axis=1) > 1
            if several.any() or not numbers.any(axis=0).all():
                row = int(np.argmax(several))
                raise InputError(
                    f"{origin.at(row)}: are the {columns} numbers after the history "
                    f"({' '.join(fields[row, 1:])[:60]}) counts of groups, or a count and "
                    f"covariates? Say so with {Option('groups', columns)}, or name the covariates, "
                    f"as {Option('covariates', [f'x{k}' for k in range(1, columns)])}."
                )
    if isinstance(groups, str) or not hasattr(groups, "__len__"):
        groups = range(1, whole_number("groups", groups, 1) + 1)
    if len(groups) + named != columns:
        example = [f"x{k + 1}" for k in range(columns - len(groups))]
        remedy = f", as with {Option('covariates', example)}" if example and not named else ""
        raise InputError(
            f"{origin.at(0)}: there are {columns} number(s) after the history, but {len(groups)} "
            f"group(s) and {named} covariate(s) were given. Make {Option('groups')} and "
            f"{Option('covariates')} account for every column{remedy}."
        )
    if len(set(groups)) < len(groups) or not len(groups):
        raise InputError(f"groups must give each group its own label, not {groups!r}.")
    return list(groups)
