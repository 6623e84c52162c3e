"""Histories as text from which they can be read back exactly.

No format has a place for everything (MARK's has no names, labels or intervals), so the rest goes
into a comment on the first line, which MARK and E-SURGE pass over.
"""

import csv
import io
import json
import re
import string
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescr.arrays import Array, as_word, number_or_text, plain
from bayescr.data.cells import MISSING, is_missing, split_cells
from bayescr.data.deaths import Coding, as_pairs
from bayescr.data.events import Origin
from bayescr.data.histories import DataType, HistoryTable
from bayescr.data.mark import statements
from bayescr.data.records import Records, to_counts, to_numbers
from bayescr.data.table import rectangle
from bayescr.data.text import strip_comments
from bayescr.errors import InputError
from bayescr.output import inert

FORMATS = ("inp", "headed", "csv")
VERSION = 2
"""It adds the data type. Live captures need none, and are written in version 1."""
_COMMENT = re.compile(r"\s*\"?/\* bayescr (\{.*\}) \*/")
_SYMBOLS = string.ascii_uppercase + "123456789" + string.ascii_lowercase


def _tokens(labels: list[Any], form: str, stem: str) -> list[str]:
    """How some labels are written: as they are where the format can hold them."""
    words = [str(inert(label) if form == "csv" else label) for label in labels]
    pattern = r"[\w'][\w .,:;=()+@'&<>%-]*(?<! )" if form == "csv" else r"[A-Za-z0-9][\w.-]*"
    fit = all(re.fullmatch(pattern, word) and word.lower() not in MISSING for word in words)
    if fit and len({word.casefold() for word in words}) == len(words) and form != "inp":
        return words
    stem = "" if form == "inp" else stem
    return [f"{stem}{k + 1}" for k in range(len(labels))]


def _heads(occasions: list[Any]) -> list[str]:
    """The names of the occasions' columns in a CSV file."""
    years = all(isinstance(label, int) and label > 99 for label in occasions)
    return [f"{'' if years else 't'}{token}" for token in _tokens(occasions, "csv", "")]


def describe_column(column: pd.Series) -> dict[str, Any]:
    """A covariate's kind, and its levels if it has any."""
    is_factor = column.dtype == "category"
    if pd.api.types.is_bool_dtype(column) and not (is_factor or column.isna().any()):
        return {"kind": "bool"}
    if pd.api.types.is_numeric_dtype(column):
        return {"kind": "number"}
    if column.dtype.kind in "mM":  # Dates are levels, spelt as a formula spells them.
        column = column.dropna().astype(str)
    levels = column.cat.categories if is_factor else column.dropna().unique()
    levels = list(map(number_or_text, levels))
    return {"kind": "factor" if is_factor else "text", "levels": levels}


def _cells(column: pd.Series, about: dict[str, Any], form: str) -> list[str]:
    gap = {"inp": ".", "headed": "NA", "csv": ""}[form]
    if "levels" not in about:
        numbers = column.to_numpy(float, na_value=np.nan).tolist()
        return [gap if x != x else str(plain(x) if abs(x) < 1e15 else x) for x in numbers]
    about["tokens"] = _tokens(about["levels"], form, "level")
    codes = column.cat.codes if about["kind"] == "factor" else pd.factorize(column)[0]
    return np.array([*about["tokens"], gap], object)[codes].tolist()


def as_text(data: HistoryTable, form: str, described: bool = True) -> str:
    codes = data.codes[: -1 if data.has_deaths else None]
    symbols, has_columns = [str(code) for code in codes], form == "csv" and not data.has_deaths
    if not all(symbol in list(_SYMBOLS) for symbol in symbols):
        if not has_columns and len(symbols) > len(_SYMBOLS):
            raise InputError(f"This format holds {len(_SYMBOLS)} codes at most. Write CSV instead.")
        numbers = [str(k + 1) for k in range(len(symbols))]
        symbols = numbers if has_columns else list(_SYMBOLS[: len(symbols)])
    events = as_pairs(data, symbols) if data.has_deaths else data.symbols(symbols)
    table = data.covariates
    columns = [{"name": name} | describe_column(table[name]) for name in table]
    values = [_cells(table[about["name"]], about, form) for about in columns]
    counts = [as_word(x) for x in np.where(data.removed, -data.counts, data.counts).tolist()]
    weights = [counts]
    for about, cells in zip(columns, values, strict=True):
        if form == "inp" and about["name"] == "group" and "levels" in about and "." not in cells:
            about["in_counts"] = True
            weights = [
                np.where(np.array(cells) == token, counts, "0").tolist()
                for token in about["tokens"]
            ]
    values = [
        cells for about, cells in zip(columns, values, strict=True) if "in_counts" not in about
    ]
    names, out = _tokens(list(table), form, "covariate"), io.StringIO()
    if described:
        facts = {
            "version": 1,
            "format": form,
            "occasions": data.occasions,
            "symbols": symbols,
        }
        facts |= {"intervals": data.intervals.tolist(), "codes": codes, "covariates": columns}
        if data.data_type is not DataType.LIVE:
            facts |= {"version": VERSION, "type": data.data_type.value, "closing": data.has_closing}
        facts |= {"credit": data.origin.credit} if data.origin.credit else {}
        comment = re.sub("[/*;]", lambda sign: f"\\u{ord(sign[0]):04x}", json.dumps(facts))
        out.write(f"/* bayescr {comment} */\n")
    if form == "csv":
        heads = _heads(list(data.occasions)) if has_columns else ["ch"]
        parts = events.T if has_columns else [map("".join, events.tolist())]
        rows = zip(*parts, counts, *values, strict=True)
        csv.writer(out, lineterminator="\n").writerows([[*heads, "freq", *names], *rows])
        return out.getvalue()
    if form == "headed":
        kinds = ["$COV" if "levels" in about else "COV" for about in columns]
        heads = [f"{kind}:{name}" for kind, name in zip(kinds, names, strict=True)]
        out.write(" ".join(["H:", "S:", *heads]) + "\n")
    for row in zip(map("".join, events.tolist()), *weights, *values, strict=True):
        out.write(" ".join(row) + (";\n" if form == "inp" else "\n"))
    return out.getvalue()


def read_described(text: str, name: str) -> Records | None:
    """Read text that starts with bayescr's comment, if it does."""
    if not (comment := _COMMENT.match(text)):
        return None
    try:
        facts = json.loads(comment[1])
        if facts["version"] > VERSION:
            raise InputError(f"{name}: was written by a newer bayescr. Upgrade to read it.")
        return _records(facts, strip_comments(text, name), name)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, IndexError, AttributeError):
        raise InputError(
            f"{name}, row 1: the /* bayescr ... */ comment no longer describes the rows under it. "
            "Delete it, and give its labels as options instead."
        ) from None


def _records(facts: dict[str, Any], text: str, name: str) -> Records:
    coding = Coding(DataType(facts.get("type", "live")), ends_with_survey=not facts.get("closing"))
    has_columns = facts["format"] == "csv" and not coding.is_paired
    if facts["format"] == "inp":
        cells, origin = statements(text, name)
    else:
        sheet = split_cells(text, name, "," if facts["format"] == "csv" else " ")
        table = rectangle(sheet, sheet.rows[0], 1)
        cells, origin = table.cells, table.origin
        heads = _heads(facts["occasions"])
        if has_columns and sheet.rows[0][: len(heads)] != heads:
            raise ValueError("the occasions were renamed")
    columns, width = facts["covariates"], len(facts["occasions"]) if has_columns else 1
    n_groups = next((len(about["levels"]) for about in columns if "in_counts" in about), 1)
    weights = to_counts(cells[:, width : width + n_groups], origin)
    rows, group = np.nonzero(weights)
    others = [about["name"] for about in columns if "in_counts" not in about]
    texts, origin = (
        dict(zip(others, cells[rows, width + n_groups :].T, strict=True)),
        origin.take(rows),
    )
    covariates = {
        about["name"]: _column(
            np.array(about["tokens"], object)[group]
            if "in_counts" in about
            else texts[about["name"]],
            about,
            origin,
        )
        for about in columns
    }
    return Records(
        cells[rows, 0] if width == 1 else cells[rows, :width],
        weights[rows, group],
        replace(origin, credit=str(facts.get("credit", ""))),
        pd.DataFrame(covariates),
        facts["occasions"],
        facts["intervals"],
        facts["symbols"],
        dict(zip(facts["symbols"], facts["codes"], strict=True)),
        coding,
        is_checked=True,
    )


def _column(cells: Array, about: dict[str, Any], origin: Origin) -> Any:
    missing = is_missing(cells)
    if "levels" in about:
        codes = pd.Index(about["tokens"], dtype=object).get_indexer(cells)
        bad, values = codes < 0, np.array([*about["levels"], np.nan], object)[codes]
    else:
        values = np.where(np.isin(cells, ("inf", "-inf")), cells, to_numbers(cells)).astype(float)
        bad = np.isnan(values)
    if (bad := bad & ~missing).any():
        row = int(np.argmax(bad))
        raise InputError(
            f"{origin.at(row)}: {about['name']} is {cells[row]!r}, which the /* bayescr ... */ "
            "comment on row 1 does not allow for. Correct it, or delete the comment."
        )
    if about["kind"] == "factor":
        return pd.Categorical.from_codes(codes, about["levels"])
    return values.astype(bool) if about["kind"] == "bool" else values
