"""The one entry point for reading capture histories from a file."""

import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from bayescr.data.cells import split_cells
from bayescr.data.doubts import raise_doubts
from bayescr.data.excel import is_workbook, read_workbook
from bayescr.data.exchange import read_described
from bayescr.data.histories import Histories
from bayescr.data.mark import is_mark, read_mark
from bayescr.data.records import Records
from bayescr.data.sightings import SightingOptions, find_sightings, read_sightings
from bayescr.data.table import TableOptions, read_table
from bayescr.data.text import decode, read_bytes, strip_comments
from bayescr.errors import InputError, noting, unknown

_FORMATS = {
    "inp": "inp",
    "mark": "inp",
    **dict.fromkeys(("table", "csv", "matrix", "headed", "rmark", "excel"), "table"),
    "long": "long",
}
_CHOICES = {
    "format": tuple(_FORMATS),
    "empty": ("0", "."),
    "case": ("merge", "keep"),
    "decimal": (".", ","),
    "date_order": ("day-first", "month-first"),
    "conflict": ("first", "last"),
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
    return from_bytes(read_bytes(path), Path(path).name, **options)


def from_bytes(raw: bytes, name: str, **given: Any) -> Histories:
    """As `read`, for the content of a file."""
    options = defaultdict(lambda: None, given)
    if options["empty"] is not None:
        options["empty"] = str(options["empty"])
    for option, valid in _CHOICES.items():
        if options[option] is not None and options[option] not in valid:
            raise unknown("value", options[option], valid, f"{option}=")
    if isinstance(options["covariates"], str):
        options["covariates"] = [options["covariates"]]
    if isinstance(options["occasions"], Iterable) and not isinstance(options["occasions"], str):
        options["occasions"] = list(options["occasions"])
    with noting() as notes:
        records = _records(raw, name, options)
    labels = {
        option: getattr(records, option) if options[option] is None else options[option]
        for option in ("occasions", "intervals", "codes")
    }
    data = Histories(
        records.events,
        counts=np.abs(records.counts),
        removed=records.counts < 0,
        covariates=records.covariates,
        unsurveyed=options["unsurveyed"],
        _origin=records.origin,
        **labels,
    )
    meanings = records.meanings or {}
    data = data._replace(codes=tuple(meanings.get(str(code), code) for code in data.codes))
    with noting() as doubts:
        if not records.is_checked:
            raise_doubts(data)
    return data._noting([*notes, *doubts])


def _records(raw: bytes, name: str, options: dict[str, Any]) -> Records:
    def refuse(names: Iterable[str], why: str) -> None:
        if idle := [option for option in names if options[option] is not None]:
            raise InputError(f"{name}: {idle[0]}= does not apply, as {why}.")

    form = _FORMATS.get(options["format"])
    long = SightingOptions(*(options[item.name] for item in fields(SightingOptions)))
    if is_workbook(raw, name):
        sheet = read_workbook(raw, name, options["sheet"])
    else:
        refuse(["sheet"], "this is not an Excel file")
        text = decode(raw, name, options["encoding"])
        if records := read_described(text, name):
            refuse(["groups", "covariates", "count", *vars(long)], "row 1 describes its columns")
            return records
        text = strip_comments(text, name)
        if form == "inp" if form else is_mark(text):
            refuse(["count", *vars(long)], "this is a MARK file, whose counts go by groups=")
            return read_mark(text, name, options["groups"], options["covariates"])
        sheet = split_cells(text, name)
    refuse(["groups"], "this is a table, in which a column of labels is a covariate already")
    cells = TableOptions(*(options[item.name] for item in fields(TableOptions)))
    if not isinstance(cells.occasions, list):
        cells = replace(cells, occasions=None)
    if form != "table" and (table := find_sightings(sheet, long, form == "long")):
        refuse(["count", "covariates"], "these are field records, one row for each sighting")
        return read_sightings(table, long, cells)
    return read_table(sheet, cells)
