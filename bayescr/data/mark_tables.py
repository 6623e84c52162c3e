"""Read the two kinds of MARK file that hold counts: recovery matrices, and known fates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayescr.arrays import Array
from bayescr.data import layout
from bayescr.data.deaths import Coding
from bayescr.data.events import Origin
from bayescr.data.histories import DataType
from bayescr.data.layout import Layout
from bayescr.data.records import Records, to_counts
from bayescr.data.releases import Releases
from bayescr.errors import InputError

_HEADING = re.compile(r"(?i)(recovery matrix|known fate)\s+group\s*=\s*(\d+)")


@dataclass(frozen=True)
class Block:
    """One group's statements."""

    is_recoveries: bool
    number: int
    line: int
    rows: list[Array]
    lines: list[int]


def blocks_of(text: str, name: str) -> list[Block]:
    """From text without comments and labels."""
    blocks: list[Block] = []
    for statement in re.finditer(r"[^;\s][^;]*", text):
        words, line = statement[0].strip(), text.count("\n", 0, statement.start()) + 1
        if heading := _HEADING.fullmatch(words):
            blocks.append(Block(heading[1][0] in "rR", int(heading[2]), line, [], []))
        elif not blocks:
            raise InputError(
                f"{name}, row {line}: {words[:60]!r} comes before the first heading, such as "
                "'recovery matrix group=1;'. Put other text inside /* and */."
            )
        else:
            cells = np.array([words.split()], object)
            blocks[-1].rows.append(to_counts(cells, Origin(name, np.array([line])))[0])
            blocks[-1].lines.append(line)
    for k, block in enumerate(blocks := sorted(blocks, key=lambda each: each.number), 1):
        if block.number != k or block.is_recoveries != blocks[0].is_recoveries or not block.rows:
            raise InputError(
                f"{name}, row {block.line}: the groups must be numbered from 1, each once, and "
                "each have rows of the same kind under it."
            )
    return blocks


def _recoveries(block: Block, years: int, name: str) -> tuple[Array, Array]:
    """The matrix, and the numbers ringed."""
    *rows, ringed = block.rows
    for k, row in enumerate(rows):
        if len(row) != years - k:
            raise InputError(
                f"{name}, row {block.lines[k]}: has {len(row)} numbers where {years - k} are "
                "expected. Each cohort's row starts on the diagonal, and ends with a semicolon."
            )
    if not rows or len(ringed) < len(rows) or ringed[len(rows) :].any():
        raise InputError(
            f"{name}, row {block.lines[-1]}: the last row must give the number ringed in each of "
            f"the {len(rows)} cohorts above it, and has {len(ringed)} number(s)."
        )
    return np.array([np.pad(row, (k, 0)) for k, row in enumerate(rows)]), ringed[: len(rows)]


def _at_risk(block: Block, intervals: int, name: str) -> tuple[Array, Array]:
    """The deaths on a diagonal, and the numbers at risk."""
    for row, line in zip(block.rows, block.lines, strict=True):
        if len(row) != 2 or len(block.rows) != intervals:
            raise InputError(
                f"{name}, row {line}: each group needs a row for each of the {intervals} "
                "intervals, with the number at risk and the number that died."
            )
    at_risk, deaths = np.transpose(block.rows)
    return np.diag(deaths), at_risk


def read_blocks(blocks: Sequence[Block], labels: Sequence[Any] | None, name: str) -> Records:
    """`labels` name the groups, if they are to be told apart."""
    first = blocks[0]
    read, size = (
        (_recoveries, len(first.rows[0])) if first.is_recoveries else (_at_risk, len(first.rows))
    )
    cells, released = zip(*(read(block, size, name) for block in blocks), strict=True)
    sizes = list(map(len, released))
    groups = pd.DataFrame(index=range(sum(sizes)))
    if labels:
        groups["group"] = pd.Categorical.from_codes(np.repeat(range(len(sizes)), sizes), labels)
    lines = np.concatenate([block.lines[:n] for block, n in zip(blocks, sizes, strict=True)])
    kind = layout.OF_RECOVERIES if first.is_recoveries else layout.OF_AT_RISK
    records = Releases(
        np.concatenate([np.arange(n) for n in sizes]),
        np.concatenate(released),
        np.vstack(cells),
        groups,
        Origin(name, lines, layout=Layout(kind, len(lines), ())),
    ).records(are_recoveries=True)
    # As pairs, an animal at risk for one interval is written as one ringed then would be.
    return records if first.is_recoveries else replace(records, coding=Coding(DataType.AT_RISK))
