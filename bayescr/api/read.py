"""The one entry point for reading capture histories from a file."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from bayescr.api.facade import wrap
from bayescr.api.histories import Histories
from bayescr.data.read import from_bytes
from bayescr.data.text import read_bytes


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
    sheet: str | None = None,
    animal: str | None = None,
    date: str | None = None,
    state: str | None = None,
    season: str | tuple[Any, Any] | None = None,
    date_order: str | None = None,
    conflict: str | None = None,
) -> Histories:
    """Read capture histories from a file, telling its format by its content.

    Most files need no option. Where a file is ambiguous, the error names the option to give.

    Parameters
    ----------
    path : str or path
        A MARK ``.inp`` file, or a table, as text or in Excel, with one row for each history or
        for each sighting.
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
    format : {"inp", "table", "long"}, optional
        Overrides the detection. ``"mark"`` is the same as ``"inp"``; ``"csv"``, ``"matrix"``,
        ``"headed"``, ``"rmark"`` and ``"excel"`` are the same as ``"table"``.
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
    sheet : str, optional
        The sheet of a workbook that has several.
    animal, date, state : str, optional
        The columns of field records, where they have other names than the usual ones.
    season : str or pair, optional
        The months that make one occasion, such as ``"Apr-Aug"`` or ``(11, 2)``. An occasion is
        labelled with the year in which it starts.
    date_order : {"day-first", "month-first"}, optional
        For dates that could be either.
    conflict : {"first", "last"}, optional
        Which to take if an animal has several states, or values of a covariate, in one season.

    Returns
    -------
    Histories
    """
    options = {name: value for name, value in locals().items() if name != "path"}
    return wrap(Histories, from_bytes(read_bytes(path), Path(path).name, **options))
