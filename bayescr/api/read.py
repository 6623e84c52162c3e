"""The entry points for reading files."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from bayescr.api.facade import wrap
from bayescr.api.histories import Histories
from bayescr.data.options import checked
from bayescr.data.read import read_histories
from bayescr.data.text import read_bytes
from bayescr.data.times import read_times


def read(
    path: str | os.PathLike[str] | pd.DataFrame,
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
    every: str | Sequence[Any] | None = None,
    columns: Mapping[Any, str] | None = None,
    drop: Mapping[Any, Any] | None = None,
    removed: Mapping[Any, Any] | None = None,
    missing: Sequence[Any] | None = None,
    unseen: str | None = None,
    ids: str | None = None,
    skip: bool = False,
    dead: Any = None,
    died: str | None = None,
) -> Histories:
    """Read capture histories from a file, telling its format by its content.

    Most files need no option. Where a file is ambiguous, the error or the warning names the option
    to give. Print the result to see what each column was taken for.

    Parameters
    ----------
    path : str, path or DataFrame
        A MARK ``.inp`` file, or a table of histories, of sightings or of an m-array: as
        text, in a workbook, in an ``.rds`` or ``.rda`` file, or in memory.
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
    format : {"inp", "table", "long", "live-dead", "known-fate", "m-array", "recovery-matrix"}
        Overrides the detection. ``"mark"`` is the same as ``"inp"``; ``"csv"``, ``"matrix"``,
        ``"headed"``, ``"rmark"`` and ``"excel"`` are the same as ``"table"``. ``"live-dead"`` and
        ``"known-fate"`` take MARK's pair of digits for each occasion, unless `dead` is given.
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
        The sheet of a workbook that has several, or the table in one of R's files.
    animal, date, state : str, optional
        The columns of field records, where they have other names than the usual ones.
    season : str or pair, optional
        The months that make one occasion, such as ``"Apr-Aug"`` or ``(11, 2)``. An occasion is
        labelled with the year in which it starts.
    date_order : {"day-first", "month-first"}, optional
        For dates that could be either.
    conflict : {"first", "last"}, optional
        Which to take if an animal has several states, or values of a covariate, in one season.
    every : {"day", "week", "month", "year"} or list, optional
        Make occasions of dates, and work out the intervals in that unit. A list has sessions, as
        ``[("2020-04-01", "2020-04-05"), ...]`` or as their first days; the unit is then the day.
    columns : dict, optional
        What some columns are: ``"ignore"``, ``"covariate"``, ``"number"``, ``"factor"``,
        ``"animal"`` or ``"removed"``. Among histories also ``"history"``, ``"occasion"`` or
        ``"count"``. In field records also ``"date"``, ``"state"``, ``"seen"`` (yes or no), and for
        a repeated measure ``"first"`` (as at marking), ``"mean"`` or ``"last"``. In an m-array,
        ``"released"`` or ``"never"``.
    drop : dict, optional
        Leave out the rows in which a column has some values, as ``{"status": "dead"}``.
    removed : dict, optional
        Likewise, the rows of animals that were caught and not released.
    missing : list, optional
        Further values that mean no value in a covariate, as ``[-999, "U"]``.
    unseen : str, optional
        The code for not seen, where that is not 0.
    ids : {"merge", "keep"}, optional
        What to do with animals' names that differ only in spaces, punctuation or leading zeros.
    skip : bool
        Give no warning of rows outside the season or sessions, or of histories without a capture.
    dead : code, list or dict, optional
        What says found dead: in histories a code at the occasion after the death, as ``"D"``; in
        field records a column and its values, as ``{"status": "dead"}``.
    died : {"before", "after"}, optional
        In field records, whether a death within an occasion's year or season came before its
        survey or after it.

    Returns
    -------
    Histories
    """
    options = {name: value for name, value in locals().items() if name != "path"}
    return wrap(Histories, read_histories(*_source(path), **options))


def read_covariates(
    path: str | os.PathLike[str] | pd.DataFrame,
    *,
    missing: Sequence[Any] | None = None,
    decimal: str | None = None,
    case: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read a table for a model's `time_covariates`, from any kind of file that `read` takes.

    Parameters
    ----------
    path : str, path or DataFrame
        A header, and a row for each occasion. Its label is in the column ``year``, ``occasion``,
        ``time``, ``season`` or ``date``, or else in the first.
    missing, decimal, case, encoding, sheet : optional
        As for `read`.

    Returns
    -------
    DataFrame
        Indexed by occasion.
    """
    options = checked({name: value for name, value in locals().items() if name != "path"})
    return read_times(*_source(path), options)


def _source(path: Any) -> tuple[Any, str]:
    """The content, and what messages call it."""
    if isinstance(path, pd.DataFrame):
        return path, "the DataFrame"
    return read_bytes(path), Path(path).name
