"""Tell a file's format by its content, and hand it to the reader of that format.

A table is read in three steps. Its cells become text, whatever they came from. Then each column is
given a role, in `wide_layout` or `sighting_layout`. Last, `wide` or `sightings` reads the columns
by their roles, and the modules of doubts ask about contents that would suit another reading.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescr.arrays import as_count
from bayescr.data import doubts
from bayescr.data.arguments import checked_table
from bayescr.data.cells import Sheet, split_cells
from bayescr.data.deaths import Coding
from bayescr.data.exchange import read_described
from bayescr.data.frames import from_frame, is_from_r, read_r
from bayescr.data.histories import DataType, HistoryTable
from bayescr.data.mark import is_mark, read_mark
from bayescr.data.marrays import read_marray
from bayescr.data.options import FORMATS, OF_RECORDS, RECOVERY_MATRIX, ReadOptions, checked
from bayescr.data.records import Records
from bayescr.data.sighting_layout import as_records, find_sightings
from bayescr.data.sightings import read_sightings
from bayescr.data.text import decode, strip_comments
from bayescr.data.wide import read_wide
from bayescr.data.workbook import is_workbook, read_workbook
from bayescr.errors import InputError, noting
from bayescr.wording import Option

_OF_TABLES = ("count", "drop", "removed", "ids", *OF_RECORDS)


def read_histories(source: bytes | pd.DataFrame, name: str, **given: Any) -> HistoryTable:
    """As `read`, for the content of a file."""
    options = checked(given)
    with noting() as notes:
        records, sheet = _records(source, name, options)
    with _perhaps_records(sheet):
        return _histories(records, options, notes)


def _coded(records: Records, options: ReadOptions) -> Records:
    """With what the options say of deaths, unless the file has said it."""
    file, stated, found = records.origin.file, options.format, records.coding.data_type
    if not records.is_checked:
        if isinstance(options.dead, dict):
            raise InputError(
                f"{file}: each row is a whole history, so give the code for found dead, as "
                f"{Option('dead', 'D')}."
            )
        return replace(records, coding=Coding(options.data_type, tuple(options.dead or ())))
    suits = {RECOVERY_MATRIX: "live-dead", DataType.AT_RISK.value: "known-fate"}
    if (
        stated
        and not FORMATS[stated]
        and suits.get(stated, stated) != suits.get(found.value, found.value)
    ):
        options.refuse(["format"], file, f"the file says that it holds {found.words}")
    return records


def _histories(records: Records, options: ReadOptions, notes: list[str]) -> HistoryTable:
    records = _coded(records, options)
    labels = {
        option: getattr(records if getattr(options, option) is None else options, option)
        for option in ("occasions", "intervals", "codes")
    }
    data = checked_table(
        records.events,
        records.origin,
        counts=np.abs(records.counts),
        removed=records.counts < 0,
        covariates=records.covariates,
        unsurveyed=options.unsurveyed,
        coding=records.coding,
        skip=options.skip,
        **labels,
    )
    meanings = records.meanings or {}
    data = replace(data, codes=tuple(meanings.get(str(code), code) for code in data.codes))
    with noting() as later:
        if not records.is_checked:
            doubts.of_histories(data, options)
        elif data.data_type is DataType.MARRAY and data.has_recaptures and data.origin.layout:
            doubts.of_empty_occasions(data, options)
    if found := data.origin.layout:
        left_out = found.left_out
        if len(data.counts) < len(records.counts):
            never = np.abs(records.counts).sum() - data.n_animals
            how = "followed" if data.data_type.is_known_fate else "seen"
            left_out += (f"{as_count(never)} animal(s) that were never {how}",)
        found = replace(found, left_out=left_out, animals=data.n_animals)
        data = replace(data, origin=replace(data.origin, layout=found))
    return data.with_notes([*notes, *later])


def cells_or_text(source: bytes | pd.DataFrame, name: str, options: ReadOptions) -> Sheet | str:
    if isinstance(source, pd.DataFrame):
        options.refuse(["sheet", "encoding"], name, "it is no file")
        return from_frame(source, name)
    if is_workbook(source):
        return read_workbook(source, name, options.sheet)
    if is_from_r(source):
        return read_r(source, name, options.sheet)
    options.refuse(["sheet"], name, "this is not a workbook")
    return decode(source, name, options.encoding)


def _records(
    source: bytes | pd.DataFrame, name: str, options: ReadOptions
) -> tuple[Records, Sheet | None]:
    """With the sheet, if it was read as histories for want of the names that field records have."""
    form, sheet = FORMATS.get(options.format or ""), cells_or_text(source, name, options)
    if isinstance(sheet, str):
        if records := read_described(sheet, name):
            idle = ["groups", "covariates", "columns", "unseen", "missing", "dead", *_OF_TABLES]
            options.refuse(idle, name, "row 1 describes its columns")
            return records, None
        text = strip_comments(sheet, name)
        if form == "inp" if form else is_mark(text):
            options.refuse(
                _OF_TABLES, name, f"this is a MARK file, whose counts go by {Option('groups')}"
            )
            return read_mark(text, name, options), None
        sheet = split_cells(text, name)
    options.refuse(
        ["groups"], name, "this is a table, in which a column of labels is a covariate already"
    )
    if sheet.rows and (records := read_marray(sheet, options)):
        return records, None
    if form != "table" and sheet.rows and (table := find_sightings(sheet, options)):
        options.refuse(
            ["count", "covariates", "unseen"],
            name,
            "these are field records, one row for each sighting",
        )
        return read_sightings(table, options), None
    options.refuse(["every"], name, "each row is a whole history")
    doubtful = None if form else sheet
    with _perhaps_records(doubtful):
        return read_wide(sheet, options), doubtful


@contextmanager
def _perhaps_records(sheet: Sheet | None) -> Iterator[None]:
    """A sheet that makes no sense as histories may be field records with unusual headers."""
    try:
        yield
    except InputError as error:
        if sheet and sheet.rows and (advice := as_records(sheet)):
            raise InputError(
                f"{advice} As one history on each row it cannot be read: {error}"
            ) from None
        raise
