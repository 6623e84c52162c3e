"""The cells of an Excel workbook, as text."""

import datetime
import io
import re
import warnings
import zipfile
from typing import Any

from bayescr import limits
from bayescr.arrays import plain
from bayescr.data.cells import Sheet
from bayescr.errors import InputError, listing, unknown
from bayescr.wording import Option


def is_workbook(raw: bytes, name: str) -> bool:
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name}: is an old or locked Excel file. Save it as .xlsx or CSV.")
    return raw.startswith(b"PK\x03\x04")


def _text(cell: Any) -> str:
    value = plain(cell.value)
    if isinstance(value, datetime.datetime):
        return value.date().isoformat()
    if type(value) is int and re.fullmatch("0{2,}", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    # Excel keeps 15 digits of a number, so a longer history typed as one has been rounded.
    if type(value) is int and abs(value) >= 10**15:
        return f"{value:.14E}"
    return "" if value is None else str(value).strip()


def _cells(page: Any, name: str) -> Sheet:
    page.reset_dimensions()
    rows, lines, size = [], [], 0
    for line, row in enumerate(page.iter_rows(), 1):
        size += len(row) + 1
        limits.check(f"{name}: cells", size, limits.WORKBOOK_CELLS, "Save it as CSV.")
        if any(cells := [_text(cell) for cell in row]):
            rows.append(cells)
            lines.append(line)
    width = max(map(len, rows), default=0)
    return Sheet(name, [row + [""] * (width - len(row)) for row in rows], lines)


def read_workbook(raw: bytes, name: str, sheet: str | None) -> Sheet:
    import openpyxl

    try:
        size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(raw)).infolist())
        limits.check(f"{name}: bytes unpacked", size, limits.FILE_BYTES, "Save it as CSV.")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # These are about styles.
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            if sheet is not None and sheet not in book.sheetnames:
                raise unknown("sheet", sheet, book.sheetnames, name)
            pages = {p.title: _cells(p, name) for p in book.worksheets if sheet in (None, p.title)}
    except InputError:
        raise
    except Exception as error:  # openpyxl has no one class of error for a damaged file.
        raise InputError(f"{name}: is not a whole .xlsx file ({error}). Save it again.") from None
    filled = {title: page for title, page in pages.items() if page.rows}
    if len(filled) > 1:
        raise InputError(
            f"{name}: has the sheets {listing(filled)}. Choose one with {Option('sheet')}."
        )
    if not filled:
        raise InputError(f"{name}: the file is empty. Check that it was saved with its data.")
    return next(iter(filled.values()))
