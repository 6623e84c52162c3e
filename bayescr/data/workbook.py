"""The cells of a workbook, as text: Excel's old and new ones, and OpenDocument's."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable
from typing import Any

from bayescr import limits
from bayescr.arrays import plain
from bayescr.data.cells import Sheet
from bayescr.data.frames import as_cell, one_of
from bayescr.errors import InputError, unknown

_OLD_EXCEL, _ZIP = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_OLD_EXCEL, _ZIP))


def _text(value: Any, number_format: str = "") -> str:
    value = plain(value)
    if type(value) is int and re.fullmatch("0{2,}", number_format):
        return str(value).zfill(len(number_format))
    # Excel keeps 15 digits of a number, so a longer history typed as one has been rounded.
    if type(value) is int and abs(value) >= 10**15:
        return f"{value:.14E}"
    return as_cell(value)


def _sheet(name: str, rows: Iterable[list[str]]) -> Sheet:
    kept, lines, size = [], [], 0
    for line, row in enumerate(rows, 1):
        size += len(row) + 1
        limits.check(f"{name}: cells", size, limits.WORKBOOK_CELLS, "Save it as CSV.")
        if any(row):
            kept.append(row)
            lines.append(line)
    width = max(map(len, kept), default=0)
    return Sheet(name, [row + [""] * (width - len(row)) for row in kept], lines)


def _rows(page: Any) -> Any:
    page.reset_dimensions()
    return page.iter_rows()


def _from_xlsx(raw: bytes, name: str, sheet: str | None, has_formulas: bool) -> Sheet:
    """By openpyxl, which alone tells the zeros that a format shows, and formulas without values."""
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    if sheet is not None and sheet not in book.sheetnames:
        raise unknown("sheet", sheet, book.sheetnames, name)
    pages = {
        page.title: _sheet(
            name, ([_text(c.value, c.number_format or "") for c in row] for row in _rows(page))
        )
        for page in book.worksheets
        if sheet in (None, page.title)
    }
    formulas: Any = None
    if has_formulas:
        formulas = openpyxl.load_workbook(io.BytesIO(raw), read_only=True)
    for title in pages if formulas else ():
        for shown, typed in zip(_rows(book[title]), _rows(formulas[title]), strict=True):
            for value, cell in zip(shown, typed, strict=True):
                if cell.data_type == "f" and value.value is None and value.data_type == "n":
                    raise InputError(
                        f"{name}, row {cell.row}: the formula in {cell.coordinate} has no stored "
                        "value, as when a program wrote the file. Open it in a spreadsheet "
                        "program, and save it again."
                    )
    return one_of(name, pages, "sheets")


def _from_others(raw: bytes, name: str, sheet: str | None) -> Sheet:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    if sheet is not None and sheet not in book.sheet_names:
        raise unknown("sheet", sheet, book.sheet_names, name)
    pages = {}
    for title in book.sheet_names if sheet is None else [sheet]:
        rows = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        pages[title] = _sheet(name, ([_text(value) for value in row] for row in rows))
    return one_of(name, pages, "sheets")


def read_workbook(raw: bytes, name: str, sheet: str | None) -> Sheet:
    try:
        if raw.startswith(_OLD_EXCEL):
            return _from_others(raw, name, sheet)
        packed = zipfile.ZipFile(io.BytesIO(raw))
        size = sum(part.file_size for part in packed.infolist())
        limits.check(f"{name}: bytes unpacked", size, limits.FILE_BYTES, "Save it as CSV.")
        if "mimetype" in packed.namelist():
            return _from_others(raw, name, sheet)
        parts = [part for part in packed.namelist() if "worksheets/" in part]
        has_formulas = any(_FORMULA.search(packed.read(part)) for part in parts)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # These are about styles.
            return _from_xlsx(raw, name, sheet, has_formulas)
    except InputError:
        raise
    except Exception as error:  # The libraries have no one class of error for a damaged file.
        raise InputError(
            f"{name}: is not a whole .xlsx, .xls or .ods file, or has a password ({error}). Save "
            "it again."
        ) from None
