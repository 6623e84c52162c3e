"""Show histories, as text and as HTML."""

import html

import numpy as np
import pandas as pd

from bayescr.arrays import Array, as_count, plain
from bayescr.data.histories import HistoryTable
from bayescr.errors import listing


def _facts(data: HistoryTable) -> list[str]:
    def total(rows: Array) -> str:
        return as_count(data.counts[rows].sum())

    source = f" from {data.origin.file}" if data.origin.file else ""
    facts = [
        f"Histories{source}: {total(data.counts > 0)} animals, {data.n_occasions} occasions "
        f"({data.occasions[0]} to {data.occasions[-1]})",
        f"Codes for seen: {listing(data.codes_used)}",
    ]
    if data.origin.credit:
        facts.append(data.origin.credit)
    if data.removed.any():
        facts.append(f"Not released after their last capture: {total(data.removed)}")
    if not data.surveyed.all():
        missed = np.array(data.occasions, object)[~data.surveyed.all(axis=0)]
        facts.append(f"Not surveyed, for some or all animals: {listing(missed)}")
    if (data.intervals != 1).any():
        facts.append(f"Intervals: {listing(map(plain, data.intervals))}")
    for name, column in data.covariates.items():
        if pd.api.types.is_numeric_dtype(column):
            text = f"{column.min():g} to {column.max():g}"
        else:
            sizes = pd.Series(data.counts).groupby(column, observed=True).sum()
            text = listing((f"{level} ({plain(n):,})" for level, n in sizes.items()), 8)
        missing = f"; missing in {column.isna().sum():,} rows" if column.isna().any() else ""
        facts.append(f"Covariate {name}: {text}{missing}")
    return facts


def _captures(data: HistoryTable) -> pd.DataFrame:
    rows = [data.caught, data.newly_marked]
    return pd.DataFrame(rows, ["seen", "newly marked"], list(data.occasions)).round(3)


def as_text(data: HistoryTable) -> str:
    return "\n".join([*_facts(data), _captures(data).to_string(line_width=100)])


def as_html(data: HistoryTable) -> str:
    return f"<p>{'<br>'.join(map(html.escape, _facts(data)))}</p>{_captures(data).to_html()}"
