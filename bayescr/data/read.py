"""The one entry point for reading capture histories from a file."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bayescr.data.cells import split_cells
from bayescr.data.histories import Histories
from bayescr.data.mark import is_mark, read_mark
from bayescr.data.table import TableOptions, read_table
from bayescr.data.text import decode, read_bytes, strip_comments
from bayescr.errors import InputError, unknown

_FORMATS = {
    "inp": "inp",
    "mark": "inp",
    **dict.fromkeys(("table", "csv", "matrix", "headed", "rmark"), "table"),
}


def read(
    path: str | os.PathLike[str],
    *,
    groups: int | Sequence[Any] | None = None,
    covariates: Sequence[str] | None = None,
    count: str | int | None = None,
    occasions: Iterable[Any] | None = None,
    intervals: Iterable[float] | None = None,
    format: str | None = None,
    unsurveyed: Iterable[Any] | None = None,
    codes: Sequence[Any] | None = None,
    empty: str | None = None,
    pad: bool = False,
    case: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Histories:
    """Read capture histories from a file, telling its format by its content.

    Most files need no option. Where a file is ambiguous, the error names the option to give.

    Parameters
    ----------
    path : str or path
        A MARK ``.inp`` file, or a table with one row for each history.
    groups : int or list, optional
        The number of count columns in a MARK file, or a label for each. Makes the
        covariate ``group``.
    covariates : list of str, optional
        Names for the covariate columns of a file without a header. In a file with a header,
        columns that must not be taken for occasions.
    count : str, int or False, optional
        The column of a table that holds numbers of animals, by name or by number from 1.
        False if there is none.
    occasions, intervals, unsurveyed, codes : optional
        As for `Histories`. Years in a header are the default labels.
    format : {"inp", "table"}, optional
        Overrides the detection.
    empty : {"0", "."}, optional
        What an empty cell among the occasions means: not seen, or not surveyed.
    pad : bool
        Put back the leading zeros that a spreadsheet stripped from histories.
    case : {"merge", "keep"}, optional
        What to do with levels such as ``M`` and ``m`` that differ only in case.
    decimal : {".", ","}, optional
        The sign that marks decimals, for numbers such as ``1,234``.
    encoding : str, optional
        The file's encoding, where it is not Unicode or Western European.

    Returns
    -------
    Histories
    """
    empty = None if empty is None else str(empty)
    for option, value, valid in (
        ("format", format, _FORMATS),
        ("empty", empty, ("0", ".")),
        ("case", case, ("merge", "keep")),
        ("decimal", decimal, (".", ",")),
    ):
        if value is not None and value not in valid:
            raise unknown("value", value, valid, f"{option}=")
    if isinstance(covariates, str):
        covariates = [covariates]
    if isinstance(occasions, Iterable) and not isinstance(occasions, str):
        occasions = list(occasions)
    raw, name = read_bytes(path), Path(path).name
    text = strip_comments(decode(raw, name, encoding), name)
    if _FORMATS[format] == "inp" if format else is_mark(text):
        if count is not None:
            raise InputError(f"{name}: count= is for tables. For a MARK file, give groups=.")
        records = read_mark(text, name, groups, covariates)
    else:
        if groups is not None:
            raise InputError(
                f"{name}: groups= is for MARK files, whose records end with a semicolon. In a "
                "table, a column of labels is a covariate already."
            )
        labels = occasions if isinstance(occasions, list) else None
        options = TableOptions(covariates, count, labels, empty, pad, case, decimal)
        records = read_table(split_cells(text, name), options)
    return Histories(
        records.events,
        counts=np.abs(records.counts),
        removed=records.counts < 0,
        covariates=records.covariates,
        occasions=records.occasions if occasions is None else occasions,
        intervals=intervals,
        unsurveyed=unsurveyed,
        codes=codes,
        _origin=records.origin,
    )
