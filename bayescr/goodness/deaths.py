"""The tests that animals found dead allow, and what they advise."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayescr.data.histories import DataType, HistoryTable
from bayescr.design.covariates import age_at_marking
from bayescr.goodness import components
from bayescr.goodness.advice import Advice, Suggestion, by_age, for_the_rest, rank_them
from bayescr.goodness.signs import LEVEL
from bayescr.goodness.strata import stratify
from bayescr.goodness.tables import Contribution, independence
from bayescr.wording import ModelOption

DIRECT, LATER, NEWLY_TAGGED = "direct recoveries", "later recoveries", "newly tagged"
By = str | Sequence[str] | None


def _unbroken(data: HistoryTable) -> HistoryTable:
    """Deaths are recorded whether or not there is a survey."""
    return replace(data, surveyed=np.ones_like(data.surveyed))


def _of_recoveries(data: HistoryTable, by: By) -> Iterator[tuple[str, Contribution]]:
    """Are the animals ringed on an occasion found as soon as the earlier ones that are left?

    A recovery matrix is an m-array, so these are its 2.CT and 2.CL (Brownie et al. 1985).
    """
    events = (np.arange(data.n_occasions) == data.first[:, None]) | data.is_death
    matrix = replace(data, events=events.astype(np.int16), codes=(1,), data_type=DataType.MARRAY)
    for stratum in stratify(_unbroken(matrix), by)[1]:
        for name, part in components.single_state(stratum):
            if name in ("2.CT", "2.CL"):
                yield DIRECT if name == "2.CT" else LATER, replace(part, z=-part.z)


def _of_known_fates(data: HistoryTable, by: By) -> Iterator[tuple[str, Contribution]]:
    """Do animals die more in their first interval than the others that are at risk then?"""
    for s in stratify(_unbroken(data), by)[1]:
        for i in range(1, len(s.occasions) - 1):
            at_risk = s.seen[:, i + 1] & (s.first <= i)
            table = s.cross(at_risk, s.first == i, s.events[:, i + 1] == 2, (2, 2))
            yield NEWLY_TAGGED, independence(s.name, s.occasions[i], table, True)


def why_untestable(data: HistoryTable) -> str:
    """Whatever the numbers of animals."""
    if data.data_type.is_summary:
        return "needs whole histories"
    if data.has_recaptures and data.removed.any():
        return "losses on capture would bias it"
    return "" if np.ptp(data.first) else "needs animals that were marked on different occasions"


def tests(data: HistoryTable, by: By) -> dict[str, list[Contribution]]:
    """In the first, z is above 0 if the newly marked are found dead sooner than the others."""
    is_known = data.data_type.is_known_fate
    parts: dict[str, list[Contribution]] = {
        name: [] for name in ([NEWLY_TAGGED] if is_known else [DIRECT, LATER])
    }
    found = (_of_known_fates if is_known else _of_recoveries)(data, by)
    for name, part in () if why_untestable(data) else found:
        parts[name].append(part)
    return parts


def _first_interval_differs(row: pd.Series) -> bool:
    return bool(abs(row["z"]) > -ndtri(LEVEL / 2))


def of_recoveries(table: pd.DataFrame) -> list[str]:
    """What their tests found."""
    if _first_interval_differs(direct := table.loc[DIRECT]) and direct["z"] > 0:
        return [
            f"Newly ringed animals are found dead sooner than the others ({DIRECT}), as when the "
            "young survive less, or a new ring is reported more. If some were ringed as young, "
            f"name the column of ages in {ModelOption('initial_age')}, and put juvenile in the "
            "formulas."
        ]
    if _first_interval_differs(direct):
        return [
            f"Newly ringed animals are found dead later than the others ({DIRECT}), as when their "
            "first interval is short: the years of the deaths must run from one ringing to the "
            "next, and not by the calendar. If they do, put new in r."
        ]
    if (table.loc[[DIRECT, LATER], "pvalue"] < LEVEL).any():
        return [
            "When an animal is found dead depends on when it was ringed, as when survival changes "
            "with age, or the animals differ."
        ]
    return []


def _calls(family: str, groups: str, models: list[dict[str, str]]) -> list[Suggestion]:
    def formula(terms: str) -> str:
        return f"~ {' + '.join(filter(None, [groups, terms])) or 1}"

    return [
        Suggestion(family, [ModelOption(name, formula(terms)) for name, terms in model.items()])
        for model in models
    ]


def advise(data: HistoryTable, table: pd.DataFrame, groups: str) -> Advice:
    """For data without live recaptures."""
    total = table.loc["total"]
    lines: list[str]
    if data.data_type.is_known_fate:
        differs = _first_interval_differs(row := table.loc[NEWLY_TAGGED])
        lines = []
        if differs:
            how = "more, as when capture or the tag harms them" if row["z"] > 0 else "less"
            lines.append(f"In their first interval ({NEWLY_TAGGED}) animals die {how}.")
        lines.append(
            "With known fates, survival by interval fits exactly, so nothing else can be tested, "
            "and there is no c-hat. Nor can the data show whether losing track of an animal goes "
            "with its death, which would make survival too high."
        )
        models = [{"phi": "new"}] * differs + [{"phi": ""}, {"phi": "time"}]
        suggestions = _calls("KnownFate", groups, models)
    else:
        differs, lines = _first_interval_differs(table.loc[DIRECT]), of_recoveries(table)
        if not lines:
            lines = [
                "The time-dependent model of recoveries fits."
                if total["df"] >= 5 and total["pvalue"] >= LEVEL
                else "No one fault stands out, but that says little with these data."
            ]
        rest = table.loc[LATER if differs else "total"]
        if total["pvalue"] < LEVEL and rest["statistic"] > rest["df"] > 0:
            lines.append(for_the_rest(rest["statistic"] / rest["df"]))
        lines.append(
            "The tests of transience, trap effects and heterogeneity need live recaptures, and do "
            "not apply."
        )
        models = [{"phi": "new", "r": "time"}, {"phi": "", "r": "time + new"}] * differs
        models += [{"phi": "", "r": ""}, {"phi": "", "r": "time"}, {"phi": "time", "r": ""}]
        suggestions = _calls("DeadRecovery", groups, models)
        if ages := age_at_marking(data):
            suggestions = [by_age(each, ages, ("phi", "r")) for each in suggestions[-3:]]
        elif differs:
            lines.append(
                "Without animals that were ringed as adults, the data cannot tell a first year's "
                "survival from its reporting. The first two models assume one or the other, and "
                "ranking them does not show which is right."
            )
    return Advice([*lines, f"Fit these, and {rank_them()}:"], suggestions)


def for_live_and_dead(data: HistoryTable, table: pd.DataFrame, live: Advice) -> Advice:
    """The advice for the live captures alone, with its models as Burnham's."""
    models = [replace(each, family="LiveDead") for each in live.models if each.family == "CJS"]
    said = [
        f"The tests of {DIRECT} and {LATER} use the deaths and the first captures. The others, the "
        "total and what follows use the live captures alone. No test shows whether the dead are "
        "reported as often outside the study area as inside it.",
        *of_recoveries(table),
        *live.lines,
    ]
    models = models or _calls("LiveDead", "", [{"phi": "", "p": ""}])
    if ages := age_at_marking(data):
        models = [by_age(each, ages, ("phi",)) for each in models]
    elif _first_interval_differs(table.loc[DIRECT]):
        # Transients only leave, so tau cannot stand for deaths in the first interval.
        usual = {own.name: own for own in models[0].options if own.name != "tau"}
        usual["phi"] = ModelOption("phi", f"{usual['phi'].value} + new".replace("~ 1 +", "~"))
        models.insert(0, Suggestion("LiveDead", list(usual.values())))
    return Advice(said, models)
