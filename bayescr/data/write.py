"""Write histories to a file."""

import os
from pathlib import Path

from bayescr.data.exchange import FORMATS, as_text, describe_column
from bayescr.data.histories import DataType, HistoryTable
from bayescr.data.read import read_histories
from bayescr.errors import InputError, quiet, unknown
from bayescr.output import write_text
from bayescr.wording import either


def write(
    data: HistoryTable,
    path: str | os.PathLike[str],
    form: str | None,
    overwrite: bool,
    always_described: bool = False,
) -> None:
    form = form or {".inp": "inp", ".csv": "csv", ".txt": "headed"}.get(Path(path).suffix.lower())
    if form not in FORMATS:
        option = either(python="format=", command="--to")
        raise unknown("format", form or Path(path).suffix, FORMATS, f"{Path(path).name}, {option}")
    # Other programs stumble over a comment in a CSV file, so it has one only if it needs one.
    is_bare = form == "csv" and not always_described and data.data_type is DataType.LIVE
    text = as_text(data, form, described=not is_bare)
    if is_bare and not _says_it_all(text, data):
        text = as_text(data, form)
    write_text(path, text, overwrite)


def _says_it_all(text: str, data: HistoryTable) -> bool:
    try:
        with quiet():
            again = read_histories(text.encode(), "")
    except InputError:
        return False
    return (
        not again.origin.notes
        and again.equals(data)
        and all(
            describe_column(again.covariates[name]) == describe_column(column)
            for name, column in data.covariates.items()
        )
    )
