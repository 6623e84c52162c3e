"""Split delimited text into cells, and say which cells hold some values."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayescr.arrays import Array, as_word
from bayescr.errors import InputError

MISSING = frozenset({"", ".", "na", "n/a", "#n/a", "nan", "null"})
_ANSWERS = (
    ("1", "0"), ("1.0", "0.0"), ("yes", "no"), ("y", "n"), ("true", "false"), ("t", "f"),
    ("seen", "not seen"), ("present", "absent"),
)  # fmt: skip


@dataclass(frozen=True)
class Sheet:
    """The rows of a table that are not blank, each with its line number."""

    name: str
    rows: list[list[str]]
    lines: list[int]
    delimiter: str = ""
    has_header: bool | None = None
    """Whether its first row is one, where the source says."""
    levels: Mapping[str, list[str]] = field(default_factory=dict)
    """Those of the columns that the source holds as factors."""


def split_cells(text: str, name: str, delimiter: str = "") -> Sheet:
    """Split on the delimiter, finding it first if none is given."""
    skipped = 0
    if declared := re.match(r"sep=([,;\t|])\n", text):
        delimiter, text, skipped = declared[1], text[declared.end() :], 1
    elif not delimiter:
        delimiter = _delimiter([line for line in text[:100_000].split("\n")[:200] if line.strip()])
    if delimiter == " ":
        text = re.sub(r"[ \t]+$", "", text.replace("\t", " "), flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, lines, line = [], [], 1 + skipped
    has_odd_quote = text.count('"') % 2
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if has_odd_quote and any("\n" in cell for cell in cells):
                raise csv.Error("a quotation mark is never closed")
            if any(cells):
                rows.append(cells)
                lines.append(line)
            line = reader.line_num + 1 + skipped
    except csv.Error as error:
        raise InputError(f"{name}, row {line}: cannot be split into cells ({error}).") from None
    return Sheet(name, rows, lines, delimiter)


def _delimiter(lines: list[str]) -> str:
    """The first mark that most lines have, unless another makes a fuller and more even table."""
    marks = [mark for mark in "\t;|," if 2 * sum(mark in line for line in lines) > len(lines)]
    if not marks or (marks[0] == "\t" and not any("\t" in line.strip() for line in lines)):
        return " "
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in lines]
    usual = {m: Counter(line.count(m) for line in unquoted).most_common(1)[0] for m in marks}
    width, evenness = usual[marks[0]]
    better = (
        m
        for m in marks
        if usual[m][1] > evenness and (usual[m][0] >= width or usual[m][1] == len(lines))
    )
    return next(better, marks[0])


def usual_width(rows: list[list[str]]) -> int:
    """The number of cells that most rows have."""
    return Counter(map(len, rows)).most_common(1)[0][0]


def each(cells: Array, function: Callable[[str], Any]) -> Array:
    """A function of every cell, worked out once for each distinct one."""
    index, words = pd.factorize(cells.ravel())
    return np.array([function(word) for word in words])[index].reshape(cells.shape)


def among(cells: Array, values: Iterable[Any]) -> Array:
    """Which cells hold one of the values, whatever their case, and however a number is written."""

    def key(word: str) -> Any:
        is_number = re.fullmatch(r"-?(0|[1-9][0-9]{0,14})([.,][0-9]+)?", word)
        return float(word.replace(",", ".")) if is_number else word.casefold()

    wanted = {key(as_word(value).strip()) for value in values}
    return each(cells, lambda word: key(word) in wanted).astype(bool)


def is_missing(cells: Array) -> Array:
    return each(cells, lambda word: word.lower() in MISSING).astype(bool)


def yes_and_no(words: Iterable[str]) -> tuple[str, str] | None:
    """If these are the answers to a question, how yes and no are spelt."""
    found = {word.lower() for word in words} - MISSING
    return next((pair for pair in _ANSWERS if found and found <= set(pair)), None)
