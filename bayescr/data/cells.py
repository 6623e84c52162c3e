"""Split delimited text into cells, and type the cells of a covariate."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayescr.arrays import Array
from bayescr.data.events import Origin
from bayescr.data.records import to_numbers
from bayescr.errors import InputError
from bayescr.wording import Option

MISSING = frozenset({"", ".", "na", "n/a", "#n/a", "nan", "null"})


@dataclass(frozen=True)
class Sheet:
    """The rows of a table that are not blank, each with its line number."""

    name: str
    rows: list[list[str]]
    lines: list[int]
    delimiter: str = ""


def split_cells(text: str, name: str, delimiter: str = "") -> Sheet:
    """Split on the delimiter, finding it first if none is given."""
    skipped = 0
    if declared := re.match(r"sep=([,;\t|])\n", text):
        delimiter, text, skipped = declared[1], text[declared.end() :], 1
    elif not delimiter:
        sample = [line for line in text[:100_000].split("\n")[:200] if line.strip()]
        marks = (mark for mark in "\t;|," if 2 * sum(mark in line for line in sample) > len(sample))
        delimiter = next(marks, " ")
        if delimiter == "\t" and not any("\t" in line.strip() for line in sample):
            delimiter = " "
    if delimiter == " ":
        text = re.sub(r"[ \t]+$", "", text.replace("\t", " "), flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, lines, line = [], [], 1 + skipped
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any("\n" in cell for cell in cells) and text.count('"') % 2:
                raise csv.Error("a quotation mark is never closed")
            if any(cells):
                rows.append(cells)
                lines.append(line)
            line = reader.line_num + 1 + skipped
    except csv.Error as error:
        raise InputError(f"{name}, row {line}: cannot be split into cells ({error}).") from None
    return Sheet(name, rows, lines, delimiter)


def usual_width(rows: list[list[str]]) -> int:
    """The number of cells that most rows have."""
    return Counter(map(len, rows)).most_common(1)[0][0]


def decimal_points(cells: Array, what: str, origin: Origin, delimiter: str, decimal: Any) -> Array:
    """Rewrite a column of numbers with decimal commas; leave other columns alone."""
    text = pd.Series(cells, dtype=object)
    commas = text.str.fullmatch(r"[-+]?\d*,\d+(?:[eE][-+]?\d+)?").to_numpy(bool)
    if not commas.any():
        return cells
    thousands = text[commas].str.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}").all()
    if decimal is None and thousands and delimiter != ";":
        row = int(np.argmax(commas))
        raise InputError(
            f"{origin.at(row)}: {what} is {cells[row]!r}, where the comma could mark decimals or "
            f"thousands. Say which sign marks decimals with {Option('decimal', ',')} or "
            f"{Option('decimal', '.')}."
        )
    sign = "" if decimal == "." and thousands else "."
    return np.where(commas, text.str.replace(",", sign).to_numpy(object), cells)


def typed_column(cells: Array, name: str, origin: Origin, case: str | None) -> pd.Series:
    """A covariate as numbers where every cell is one, or else as text."""
    text = pd.Series(cells, dtype=object)
    missing = text.str.lower().isin(MISSING).to_numpy()
    numbers = to_numbers(cells)
    # Ring numbers such as 007 are labels, and would lose their zeros as numbers.
    if (np.isnan(numbers) == missing).all() and not text.str.fullmatch(r"0\d+").any():
        return pd.Series(numbers)
    text = text.mask(missing)
    spellings = text.value_counts(sort=True).index.to_series()
    folded = spellings.str.casefold()
    if case != "keep" and folded.duplicated().any():
        usual = spellings.groupby(folded.to_numpy()).transform("first")
        if case == "merge":
            return text.map(usual)
        odd = spellings[folded.duplicated()].iloc[0]
        raise InputError(
            f"{origin.at(int(np.argmax(cells == odd)))}: {name} is {odd!r} here and "
            f"{usual[odd]!r} elsewhere. Pass {Option('case', 'merge')} if they are the same, or "
            f"{Option('case', 'keep')} if they differ."
        )
    return text
