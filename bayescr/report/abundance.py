"""The report's sentences, pictures and table of abundance."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import pandas as pd

from bayescr.analysis.abundance.census import Abundance
from bayescr.analysis.display import readable
from bayescr.analysis.fitted import Fitted
from bayescr.analysis.notes import REDUNDANT, notes_of
from bayescr.arrays import as_count
from bayescr.core.parameter import Parameter
from bayescr.design.vocabulary import TRAP_VARIABLES
from bayescr.plots.abundance import plot_abundance
from bayescr.report.figures import Picture, picture
from bayescr.report.prose import Words, joined, sentence

_DRAWN = ("N_t", "residents_t", "births", "lambda", "transient_share")


@dataclass(frozen=True)
class Section:
    sentences: str
    figures: list[Picture]
    tables: dict[str, pd.DataFrame]
    """By their titles."""


def _count(row: pd.Series) -> str:
    if pd.isna(row["lower"]):
        return f"{row['estimate']:,.0f}"
    return f"{row['estimate']:,.0f} ({row['lower']:,.0f} to {row['upper']:,.0f})"


def _is_equally_catchable(p: Parameter) -> bool:
    return not (p.is_integrated or {"mixture", *TRAP_VARIABLES} & set(p.table))


def _sentences(fit: Fitted, counted: Abundance) -> Iterator[str]:
    model, words, census, table = fit.model, Words(fit.model), counted.census, counted.table
    when = (
        "session " if model.data.has_sessions else "" if words.occasion == "year" else "occasion "
    )
    whose = [
        joined(words.level(name, x) for name, x in row.items())
        for row in table[list(census.groups)].to_dict("records")
    ]
    table = table.assign(whose=[own and f" for {own}" for own in whose] or "")
    known = table[notes_of(table) != REDUNDANT]

    def of(quantity: str) -> str:
        rows = known[known["quantity"] == quantity]
        return joined(f"{_count(row)}{row['whose']}" for _, row in rows.iterrows())

    if "N" in census.times:
        what = (
            "the number of animals"
            if model.is_closed
            else "the number of animals that were ever there"
        )
        found = f"{what} was {of('N')}" if of("N") else f"the data cannot determine {what}"
        if of("N") and counted.total is not None:
            found += f", or {_count(counted.total.iloc[0])} in all"
        yield sentence(f"{found}; {as_count(model.data.n_animals)} were seen")
    if of("N_residents"):
        yield (
            f"The residents numbered {of('N_residents')}, and the transients {of('N_transients')}."
        )
    if counted.total is not None:
        total = counted.total[notes_of(counted.total) != REDUNDANT]
        known = pd.concat([total.assign(whose=" in all"), known], ignore_index=True)
    for group, rows in list(known[known["quantity"] == "N_t"].groupby("whose", sort=False))[:5]:
        low, high = (rows.loc[k] for k in (rows["estimate"].idxmin(), rows["estimate"].idxmax()))
        yield (
            f"The number present{group} was lowest in {when}{low['time']}, at {_count(low)}, and "
            f"highest in {when}{high['time']}, at {_count(high)}."
        )
    if model.hmm.window and _is_equally_catchable(model.parameters["p"]):
        yield (
            "These numbers assume that animals do not react to capture, and differ in it only as "
            "the formula says. If not, they can be far off, and the checks often miss that: "
            "compare the models that are named under Tests."
        )


def section(fit: Fitted) -> Section:
    found = fit.usual_abundance
    census, table = found.census, found.table
    figures = [
        picture(
            partial(plot_abundance, fit, census, table, quantity, None),
            sentence(f"{census.meaning(quantity)}, with 95% intervals"),
        )
        for quantity in [name for name in _DRAWN if name in census.times] or ["N"]
    ]
    tables = {"abundance": table, "abundance of all groups together": found.total}
    shown = {title: readable(own) for title, own in tables.items() if own is not None}
    return Section(" ".join(_sentences(fit, found)), figures, shown)
