"""A DataFrame, or a table in one of R's files, as the cells that its CSV file would have."""

import datetime
import re
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayescr.arrays import plain
from bayescr.data.cells import Sheet
from bayescr.errors import InputError, listing, unknown
from bayescr.wording import Option

_R_FILE = re.compile(rb"\x1f\x8b|BZh\d|\xfd7zXZ|RD[XAB][23]\n|X\n\x00")


def as_cell(value: Any) -> str:
    if np.ndim(value) == 0 and pd.isna(value):
        return ""
    if isinstance(value, datetime.datetime) and value.time() != datetime.time():
        return value.strftime("%Y-%m-%d %H:%M:%S")
    if isinstance(value, datetime.date):
        return f"{value.year:04}-{value.month:02}-{value.day:02}"
    return str(plain(value)).replace("\u00a0", " ").strip()


def one_of(name: str, pages: Mapping[str, Sheet], what: str) -> Sheet:
    """The only one that is not empty."""
    filled = {title: page for title, page in pages.items() if page.rows}
    if len(filled) > 1:
        choices = " or ".join(str(Option("sheet", title)) for title in list(filled)[:12])
        raise InputError(f"{name}: has the {what} {listing(filled)}. Choose one with {choices}.")
    if not filled:
        raise InputError(f"{name}: the file is empty. Check that it was saved with its data.")
    return next(iter(filled.values()))


def from_frame(frame: pd.DataFrame, name: str) -> Sheet:
    """An index counts as a column if it has a name or holds labels."""
    if frame.columns.nlevels > 1:
        raise InputError(f"{name}: has several levels of column names. Give each column one name.")
    has_header = list(frame.columns) != list(range(frame.shape[1]))
    if any(frame.index.names) or not (frame.index.astype(str).str.isdecimal().all() or frame.empty):
        unnamed = "id" if "id" not in frame and has_header else ""
        frame = frame.rename_axis([n or unnamed for n in frame.index.names]).reset_index(
            allow_duplicates=True
        )
    header, columns, levels = [as_cell(head) for head in frame.columns], [], {}
    for head, (_, column) in zip(header, frame.items(), strict=True):
        try:
            index, values = pd.factorize(column)
        except TypeError:
            raise InputError(
                f"{name}: {head} holds lists or the like. Leave that column out."
            ) from None
        columns.append(np.array([*map(as_cell, values), ""], object)[index])
        if column.dtype == "category":
            levels[head] = [as_cell(level) for level in column.cat.categories]
    rows = np.column_stack(columns).tolist() if columns else []
    lines = [line for line, row in enumerate(rows, 1) if any(row)]
    rows = [rows[line - 1] for line in lines]
    if has_header:
        rows, lines = [header, *rows], [0, *lines]
    return Sheet(name, rows, lines, has_header=has_header, levels=levels)


def is_from_r(raw: bytes) -> bool:
    return bool(_R_FILE.match(raw))


def _with_vectors(matrix: pd.DataFrame, beside: Mapping[Any, Any]) -> pd.DataFrame:
    """A matrix of histories has its covariates beside it, as vectors of the same length."""
    vectors = {
        str(key): item if isinstance(item, pd.Categorical) else np.ma.asarray(item).tolist()
        for key, item in beside.items()
        if isinstance(item, np.ndarray | pd.Categorical)
        and item.shape == (len(matrix),) != matrix.shape[1:]
    }
    if vectors and list(matrix.columns) == list(range(matrix.shape[1])):
        matrix = matrix.rename(columns=lambda k: f"t{k + 1}")
    return matrix.assign(**vectors)


def _tables(title: str, value: Any) -> Iterator[tuple[str, pd.DataFrame]]:
    """The data frames, matrices and vectors of histories in an object, named as R would."""
    if isinstance(value, pd.DataFrame):
        yield title, value
    elif isinstance(value, Mapping):
        for key, item in value.items():
            for name, table in _tables(f"{title}${key}" if title else str(key), item):
                yield (
                    name,
                    _with_vectors(table, value)
                    if np.ndim(item) == 2 and not isinstance(item, pd.DataFrame)
                    else table,
                )
    elif hasattr(value, "to_pandas") and value.ndim == 2:
        yield title, value.to_pandas().rename_axis(index=None, columns=None)
    elif isinstance(value, np.ndarray) and (
        value.ndim == 2 or (value.ndim == 1 and value.dtype.kind == "U" and len(value) > 1)
    ):
        masked = np.ma.asarray(value)
        yield title, pd.DataFrame(masked.tolist())


def read_r(raw: bytes, name: str, sheet: str | None) -> Sheet:
    """From an ``.rds`` or an ``.rda`` file."""
    import rdata

    def days(numbers: Any, _: Any) -> Any:
        return pd.to_datetime(np.ma.filled(np.ma.asarray(numbers, float), np.nan), unit="D")

    def moments(numbers: Any, about: Any) -> Any:
        zone = str(np.ravel(about.get("tzone", [""]))[0]) or "UTC"
        return pd.to_datetime(np.asarray(numbers, float), unit="s", utc=True).tz_convert(zone)

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": days, "POSIXct": moments}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter(
                "ignore"
            )  # These are about attributes that a table does not need.
            parsed = rdata.parser.parse_data(raw)
            found = rdata.conversion.convert(parsed, classes, default_encoding="utf-8")
    except Exception as error:  # rdata has no one class of error for a damaged file.
        raise InputError(
            f"{name}: is not a whole .rds or .rda file ({error}). If it is a compressed file of "
            "another kind, unpack it."
        ) from None
    if not (tables := dict(_tables("", found))):
        raise InputError(f"{name}: holds no data frame or matrix. Save one with saveRDS().")
    if sheet is not None and sheet not in tables:
        raise unknown("table", sheet, tables, name)
    return one_of(
        name, {t: from_frame(x, name) for t, x in tables.items() if sheet in (None, t)}, "tables"
    )
