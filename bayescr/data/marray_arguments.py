"""The arguments of `Histories.from_marray`, as one table for the reader."""

from typing import Any

import numpy as np
import pandas as pd

from bayescr.arrays import as_word
from bayescr.data import layout
from bayescr.data.marrays import role_of
from bayescr.errors import InputError, listing


def as_frame(table: Any, released: Any, never: Any) -> tuple[pd.DataFrame, dict[str, str]]:
    """With the roles of the columns that were named."""
    if isinstance(table, dict):
        totals = [
            each if isinstance(each, dict) else dict.fromkeys(table, each)
            for each in (released, never)
        ]
        if any(set(each) != set(table) for each in totals):
            raise InputError(f"Give the totals of each group: {listing(table)}.")
        parts = {name: as_frame(table[name], *(each[name] for each in totals)) for name in table}
        frames = [frame.assign(group=name) for name, (frame, _) in parts.items()]
        return pd.concat(frames, ignore_index=True), next(iter(parts.values()))[1]
    frame, roles = _frame(table), {}
    for role, given in ((layout.RELEASED, released), (layout.NEVER, never)):
        if isinstance(given, str):
            roles[given] = role
        elif given is not None:
            if np.shape(given) != (len(frame),):
                raise InputError(f"{role} needs a number for each of the {len(frame)} rows.")
            if isinstance(given, pd.Series) and set(given.index) == set(_index(table)):
                given = given[table.index]
            frame[role] = np.asarray(given)
    if not (roles or {layout.RELEASED, layout.NEVER} & {role_of(name) for name in frame}):
        raise InputError(
            "from_marray needs each row's total: released=[...] for the numbers released, or "
            "never=[...] for those never caught again. Leave that column out of the table."
        )
    return frame, roles


def _frame(table: Any) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        frame = table.rename(columns=as_word)
        heads, index = list(frame), list(map(as_word, table.index))
        # The table of gof.marray has the occasions as its index.
        is_labelled = set(index[1:]) <= set(heads) and index[0] not in heads and len(index) > 1
        if is_labelled or role_of(str(table.index.name)):
            frame = frame.assign(**{str(table.index.name or "occasion"): index})
        return frame.reset_index(drop=True)
    try:
        rows = [list(row) for row in table]
        width = max(map(len, rows))
    except (TypeError, ValueError):
        raise InputError("An m-array is a table with a row for each release.") from None
    filled = [[0] * (width - len(row)) + row for row in rows]  # A row may start on the diagonal.
    return pd.DataFrame(filled, columns=[f"column {k + 1} of the array" for k in range(width)])


def _index(table: Any) -> Any:
    return table.index if isinstance(table, pd.DataFrame) else ()
