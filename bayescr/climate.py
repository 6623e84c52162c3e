"""Monthly climate indices, such as the SOI, as time covariates."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from bayescr.arrays import Array
from bayescr.data.dates import MONTHS, month_number
from bayescr.data.text import decode, read_bytes
from bayescr.design.covariates import DESCRIBED
from bayescr.errors import InputError, listing, warn, whole_number

__all__ = ["read", "window"]

_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)")
_ROW = re.compile(r"\s*\d{4}(?![\d.])[-+\d.\s,;]*")


_LARGE_CODES: tuple[float, ...] = (-99, -99.9, -99.99, -99.999, -999, -999.9, -999.99, -9999)
_LARGE_CODES += (-9999.9, 99.99, 999.9, 999.99, 9999, 9999.9)
"""These always mean "missing", and so does any other run of nines that lies apart."""
_SMALL_CODES = (-9.9, -9.99, -9.999)
"""Some files mean "missing" by these, and in others they are ordinary values."""


def _nines(values: Array) -> list[float]:
    large = np.unique(values[np.abs(values) >= 99])
    return [x for x in large.tolist() if set(f"{x:.6f}".rstrip("0")) <= set("-9.")]


def _lies_apart(code: float, values: Array) -> bool:
    """Whether a run of nines is over twice as far from 0 as any other value on its side."""
    others = values[~np.isin(values, [*_nines(values), *_SMALL_CODES]) & ~np.isnan(values)]
    return bool(code in values and (others / code).max(initial=0) < 0.5)


def _large_codes(values: Array) -> list[float]:
    return [code for code in _nines(values) if code in _LARGE_CODES or _lies_apart(code, values)]


def _codes(values: Array, declared: list[float], name: str) -> list[float]:
    """What stands for a missing value in a file, given its months in order."""
    for code in set(_large_codes(values)) - set(declared):
        if (values / code > 1)[~np.isin(values, _nines(values))].any():
            warn(f"{name}: {code:g} was taken to mean missing, though other values lie beyond it.")
    if codes := [*_large_codes(values), *declared]:
        return codes
    values = values[~np.isnan(values)]
    for code in _SMALL_CODES:
        is_code = values == code
        pads_an_end = is_code[:2].all() or is_code[-2:].all()
        if pads_an_end or (is_code.sum() > 1 and _lies_apart(code, values)):
            if not pads_an_end:
                warn(f"{name}: {code} was taken to mean missing. Confirm that with missing={code}.")
            return [code]
        if _lies_apart(code, values):
            warn(
                f"{name}: {code} lies far from the other values, but was kept. If it means "
                f"missing, pass missing={code}; if not, pass the file's own code, or missing=-999."
            )
    return []


def read(
    path: str | os.PathLike[str], *, table: int | None = None, missing: float | None = None
) -> pd.DataFrame:
    """Read a monthly index in CRU's or NOAA's layout: a year, then twelve months, on each row.

    An annual column after December is left out. Codes such as -99.99 and -999.9 become NaN.
    A value of -9.9 or -9.99 is kept unless it is the file's own code.

    Parameters
    ----------
    path : str or path
    table : int, optional
        Which table to read, from 1, if the file has several. By default the one headed
        "standardized", with a notice.
    missing : float, optional
        The file's code for a missing value.

    Returns
    -------
    DataFrame
        Indexed by year, with the columns 1 to 12.
    """
    raw, name = read_bytes(path), Path(path).name
    text = decode(raw, name)
    tables = _tables(text, name)
    if not tables:
        raise InputError(f"{name}: no row has a year followed by twelve monthly values.")
    titles = listing(f"{k} ({title[:90]})" for k, (title, _) in enumerate(tables, 1))
    if table is None and len(tables) > 1:
        marked = [k for k, (title, _) in enumerate(tables, 1) if "standardi" in title.lower()]
        if len(marked) != 1:
            raise InputError(f"{name}: has the tables {titles}. Choose one with table=.")
        table = marked[0]
        warn(f"{name}: has the tables {titles}. Table {table} was read; choose with table=.")
    if table is not None and whole_number("table", table, 1) > len(tables):
        raise InputError(f"{name}: there is no table {table}, only {titles}.")
    rows = tables[(table or 1) - 1][1]
    frame = pd.DataFrame(list(rows.values()), pd.Index(rows, name="year"), range(1, 13))
    # NOAA's PSL files give their code alone on a line under the table.
    alone = re.findall(r"^[ \t]*(-9[9.]*0*)[ \t]*$", text, re.MULTILINE)
    declared = [float(word) for word in alone if _NUMBER.fullmatch(word)]
    declared += [] if missing is None else [missing]
    return frame.mask(frame.isin(_codes(frame.to_numpy().ravel(), declared, name)))


def _tables(text: str, name: str) -> list[tuple[str, dict[int, list[float]]]]:
    """Each run of rows, with the text above it."""
    tables: list[tuple[str, dict[int, list[float]]]] = []
    title: list[str] = []
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        if ";" in line or "\t" in line:
            line = line.replace(",", ".")
        values = [float(word) for word in _NUMBER.findall(line)]
        is_span = len(values) == 2 and values[1] >= values[0] and not tables
        if not re.match(r"\s*\d{4}(?![\d.])", line) or is_span or (len(values) < 3 and not tables):
            title += [] if "jan" in line.lower() else line.split()
            continue
        is_last = not "".join(lines[number:]).strip()
        has_gap = re.search(r"[,;\t] *[,;\t]", line.rstrip(" ,;\t"))
        if not _ROW.fullmatch(line) or has_gap or not (2 if is_last else 13) <= len(values) <= 14:
            raise InputError(
                f"{name}, row {number}: {line.strip()[:60]!r} is not a year and twelve monthly "
                "values. Write -99.99 for a month that is missing."
            )
        year = int(values[0])
        if not tables or (title and year <= max(tables[-1][1])):
            tables.append((" ".join(title), {}))
        if year in tables[-1][1]:
            raise InputError(f"{name}, row {number}: the year {year} comes twice. Keep one row.")
        tables[-1][1][year], title = (values[1:] + [np.nan] * 12)[:12], []
    return tables


def window(
    monthly: pd.DataFrame,
    first: int | str = 1,
    last: int | str = 12,
    *,
    lag: int = 0,
    name: str = "index",
    occasions: Sequence[int] | None = None,
) -> pd.DataFrame:
    """Average a run of months in each year, into a table for `time_covariates`.

    A window is labelled with the year in which it starts, and so is a survival interval. With
    ``first="Dec", last="Mar"``, the row 2001 is December 2001 to March 2002, and goes with survival
    from the occasion 2001 to the next.

    Parameters
    ----------
    monthly : DataFrame
        As from `climate.read`.
    first, last : int or str
        The first and last month, both included. If `last` comes earlier it is in the next year.
    lag : int
        Take the window that starts this many years before its label.
    name : str
        The covariate's name in formulas.
    occasions : sequence of int, optional
        Keep only these years, and insist that each has a value.

    Returns
    -------
    DataFrame
        Indexed by year. A window with any month missing is NaN, which a model refuses to use.
    """
    if not isinstance(monthly, pd.DataFrame) or list(monthly) != list(range(1, 13)):
        raise InputError("window needs a table from climate.read: years by the months 1 to 12.")
    start, stop = month_number(first), month_number(last)
    lag = whole_number("lag", lag, -100)
    years = pd.RangeIndex(monthly.index.min(), monthly.index.max() + 2, name="year")
    values = monthly.reindex(years).to_numpy(float)
    values = np.where(np.isin(values, _large_codes(values.ravel())), np.nan, values)
    two_years = np.hstack([values[:-1], values[1:]])
    if stop < start:
        stop += 12
    means = two_years[:, start - 1 : stop].mean(axis=1)
    result = pd.DataFrame({name: means}, years[:-1] + lag)
    if occasions is not None:
        result = result.reindex(list(occasions))
        if lacking := result.index[result[name].isna()].tolist():
            raise InputError(f"A month is missing from the window of {listing(lacking)}.")
    earlier = {0: "that year", 1: "the year before", -1: "the next year"}
    year = earlier.get(lag, f"{abs(lag)} years {'before' if lag > 0 else 'later'}")
    months = f"{MONTHS[start - 1]} of {year}"
    if stop > start:
        months = f"its mean from {months} to the following {MONTHS[(stop - 1) % 12]}"
    result.attrs[DESCRIBED] = {name: months if stop > start else f"its value in {months}"}
    return result
