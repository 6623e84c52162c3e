"""Show histories, as text and as HTML."""

import html
import re

import numpy as np
import pandas as pd

from bayescr.arrays import Array, as_count, plain
from bayescr.data import layout
from bayescr.data.histories import HistoryTable
from bayescr.data.layout import Layout
from bayescr.errors import listing


def _recorded(data: HistoryTable) -> str:
    dead = as_count(data.counts @ data.is_death.any(axis=1))
    if data.data_type.is_known_fate:
        return f"Known fates: {dead} died"
    if data.has_deaths and not data.has_recaptures:
        return f"Dead recoveries: {dead} found dead, and none seen alive again"
    if data.has_deaths:
        return f"Live and dead: {dead} found dead; codes for seen: {listing(data.live_codes)}"
    if data.data_type.is_summary:
        return "An m-array: when each release was next caught, and not which were of one animal"
    return f"Codes for seen: {listing(data.codes_used)}"


def _facts(data: HistoryTable) -> list[str]:
    def total(rows: Array) -> str:
        return as_count(data.counts[rows].sum())

    source = f" from {data.origin.file}" if data.origin.file else ""
    facts = [
        f"Histories{source}: {total(data.counts > 0)} {data.data_type.rows}, {data.span}",
        _recorded(data),
    ]
    if data.origin.credit:
        facts.append(data.origin.credit)
    if data.removed.any() and not data.data_type.is_summary:
        facts.append(f"Not released after their last capture: {total(data.removed)}")
    is_missed = ~data.surveyed[:, : -1 if data.has_closing else None].all(axis=0)
    if is_missed.any() and not data.data_type.is_known_fate:
        missed = [data.occasions[t] for t in np.flatnonzero(is_missed)]
        facts.append(f"Not surveyed, for some or all animals: {listing(missed)}")
    if (data.intervals != 1).any():
        facts.append(f"Intervals: {listing(plain(float(f'{x:.4g}')) for x in data.intervals)}")
    summaries = _summaries(data)
    if found := data.origin.layout:
        made = f"{as_count(found.animals)} {data.data_type.rows}"
        facts.append(f"Read as {found.kind}: {found.rows:,} rows became {made}")
        facts += _column_lines(found, summaries) if found.columns else []
        facts += [f"Left out: {what}" for what in found.left_out]
    return facts + [f"Covariate {name}: {text}" for name, text in summaries.items()]


def _summaries(data: HistoryTable) -> dict[str, str]:
    """What each covariate holds. Those with a column for each occasion are taken together."""
    ending = re.compile(f"_({'|'.join(re.escape(str(label)) for label in data.occasions)})$")
    stems: dict[str, list[str]] = {}
    for name in data.covariates:
        stem = ending.sub("", name)
        stems.setdefault(name if stem in data.covariates else stem, []).append(name)
    found = {}
    for stem, names in stems.items():
        if len(names) == 1:
            found[names[0]] = _summary(data.covariates[names[0]], data.counts)
            continue
        values = pd.concat([data.covariates[name].astype(object).dropna() for name in names])
        found[stem] = f"{_summary(values.infer_objects(), None)}; in {names[0]} to {names[-1]}"
    return found


def _summary(column: pd.Series, counts: Array | None) -> str:
    if column.isna().all():
        return "no values"
    if pd.api.types.is_numeric_dtype(column):
        text = f"{column.min():g} to {column.max():g}"
    elif counts is None:
        text = listing(sorted(map(str, column.unique())), 8)
    else:
        sizes = pd.Series(counts).groupby(column, observed=True).sum()
        text = listing(
            (f"{level} ({plain(n):,})" for level, n in sizes.items()), 8 if len(sizes) <= 20 else 3
        )
    return text + (f"; missing in {column.isna().sum():,} rows" if column.isna().any() else "")


def _column_lines(found: Layout, summaries: dict[str, str]) -> list[str]:
    """A line for each column, and one for all the occasions. Used summaries are taken out."""
    occasions = [column.name for column in found.columns if column.role == layout.OCCASION]
    lines = {}
    for column in found.columns:
        name, role = column.name, column.role
        if role == layout.OCCASION:
            name, role = f"{occasions[0]} to {occasions[-1]}", "occasions"
        covariate = "id" if role == layout.ANIMAL and name not in summaries else name
        holds = summaries.pop(covariate, "") if column.is_covariate or role == layout.ANIMAL else ""
        role = "covariate" if column.is_covariate else "ignored" if role == layout.IGNORE else role
        what = "; ".join(filter(None, [holds, column.holds]))
        lines[name] = ", ".join(filter(None, [role, column.why])) + (f": {what}" if what else "")
    width = min(max(map(len, lines)), 24)
    return [f"  {name:<{width}}  {text}" for name, text in lines.items()]


def _captures(data: HistoryTable) -> pd.DataFrame:
    rows = {"seen": data.caught, "newly marked": data.newly_marked}
    if data.data_type.is_known_fate:
        rows = {"at risk": np.append(data.counts @ data.at_risk, 0)}
    elif data.data_type.is_summary:
        rows = {"recaptured": data.caught - data.newly_marked, "released": data.newly_marked}
    elif data.has_deaths and not data.has_recaptures:
        del rows["seen"]
    if data.has_deaths:
        rows["dead before the next"] = np.roll(data.counts @ data.is_death, -1)
    table = pd.DataFrame(list(rows.values()), list(rows), list(data.occasions)).round(3)
    return table.iloc[:, : -1 if data.has_closing else None]


def as_text(data: HistoryTable) -> str:
    return "\n".join([*_facts(data), _captures(data).to_string(line_width=100)])


def as_html(data: HistoryTable) -> str:
    lines = "<br>".join(map(html.escape, _facts(data)))
    return f'<p style="white-space:pre-wrap">{lines}</p>{_captures(data).to_html()}'
