"""Tell a file's format by its content, and hand it to the reader of that format."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import fields, replace
from typing import Any

import numpy as np

from bayescr.data.arguments import checked_table
from bayescr.data.cells import split_cells
from bayescr.data.doubts import raise_doubts
from bayescr.data.excel import is_workbook, read_workbook
from bayescr.data.exchange import read_described
from bayescr.data.histories import HistoryTable
from bayescr.data.mark import is_mark, read_mark
from bayescr.data.records import Records
from bayescr.data.sightings import SightingOptions, find_sightings, read_sightings
from bayescr.data.table import TableOptions, read_table
from bayescr.data.text import decode, strip_comments
from bayescr.errors import InputError, noting, unknown
from bayescr.wording import Option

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


def from_bytes(raw: bytes, name: str, **given: Any) -> HistoryTable:
    """As `read`, for the content of a file."""
    options = defaultdict(lambda: None, given)
    if options["empty"] is not None:
        options["empty"] = str(options["empty"])
    for option, valid in _CHOICES.items():
        if options[option] is not None and options[option] not in valid:
            raise unknown("value", options[option], valid, str(Option(option)))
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
    data = checked_table(
        records.events,
        records.origin,
        counts=np.abs(records.counts),
        removed=records.counts < 0,
        covariates=records.covariates,
        unsurveyed=options["unsurveyed"],
        **labels,
    )
    meanings = records.meanings or {}
    data = replace(data, codes=tuple(meanings.get(str(code), code) for code in data.codes))
    with noting() as doubts:
        if not records.is_checked:
            raise_doubts(data)
    return data.with_notes([*notes, *doubts])


def _records(raw: bytes, name: str, options: dict[str, Any]) -> Records:
    def refuse(names: Iterable[str], why: str) -> None:
        if idle := [option for option in names if options[option] is not None]:
            raise InputError(f"{name}: {Option(idle[0])} does not apply, as {why}.")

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
            refuse(
                ["count", *vars(long)],
                f"this is a MARK file, whose counts go by {Option('groups')}",
            )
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
