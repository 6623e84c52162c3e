"""What to fit to a study, or to sessions, that are taken to be closed."""

import re
from dataclasses import replace
from typing import Any

import pandas as pd

from bayescr.data.histories import HistoryTable
from bayescr.data.sessions import usual_rule
from bayescr.goodness.advice import Advice, Suggestion, rank_them
from bayescr.goodness.closure import CLOSURE, DISPERSION
from bayescr.goodness.signs import Signs
from bayescr.wording import ModelOption


def of_dates(data: HistoryTable) -> list[str]:
    if data.has_sessions or not (rule := usual_rule(data)):
        return []
    meaning = "" if isinstance(rule, str) else ", which is the longest pause within one, in days"
    return [
        "The occasions come in runs, as in a robust design, but the tests and models below take "
        "each on its own. To test the runs as sessions, and for models of abundance, give "
        f"{ModelOption('sessions', rule)}{meaning}."
    ]


def of_closure(signs: Signs, where: str) -> str:
    if pd.isna(signs.table.loc[CLOSURE, "pvalue"]):
        return f"Closure{where} could not be tested: {signs.table.loc[CLOSURE, 'note']}."
    if signs.fails(CLOSURE):
        return (
            f"Closure{where} fails: an animal's captures lie too close together, as when animals "
            "come or leave. A reaction to traps can give the same sign; fit.check() of a model "
            "with aware tells whether it explains it."
        )
    return f"The test of closure{where} finds no sign that animals came or left. It is a weak one."


def for_closed(signs: Signs, groups: str) -> Advice:
    """For a single closed study."""
    lines = [of_closure(signs, "")]
    if signs.fails(DISPERSION):
        lines.append(
            "Some animals are caught more often than others (dispersion), which makes N too low "
            "unless the model allows for it. Trap-happiness gives the same sign."
        )
    if signs.opposite:
        lines.append("Some groups are trap-happy and others trap-shy (2.CT); see details().")
    elif signs.trap:
        lines.append(
            f"Trap-{'happiness' if signs.happy else 'shyness'} (2.CT): a capture changes the "
            "chance of the next. For an effect that passes, give aware with "
            f"{ModelOption('memory', 1)}."
        )
    lines.append(
        "These tests miss a lasting reaction to the first capture, and can miss heterogeneity. "
        f"Both move N a great deal, so fit all of these, {rank_them()}, and see how N differs:"
    )
    terms = ["time", "time + aware", "time + mixture", "time + (1 | id)"]
    if signs.fails(DISPERSION):
        terms = [*terms[2:], *terms[:2]]
    terms.append("aware")  # Beside time, a lasting reaction is only weakly determined.
    if signs.opposite and groups:
        terms.insert(0, f"aware + {groups}:aware")
    formulas = [ModelOption("p", f"~ {' + '.join(filter(None, [groups, own]))}") for own in terms]
    models = [Suggestion("Closed", [formula]) for formula in formulas]
    if signs.fails(CLOSURE):
        options = [ModelOption("p", f"~ {groups or 1}"), ModelOption("entry", "~ time")]
        if signs.transience:
            lines.insert(1, "Newly marked animals are seen again less (3.SR), as transients are.")
            options.append(ModelOption("tau", "~ 1"))
        models.insert(0, Suggestion("JollySeber", options))
    return Advice(lines, models)


def _as_robust(model: Suggestion) -> Suggestion:
    options = {own.name: re.sub(r"\btime\b", "session", str(own.value)) for own in model.options}
    options.pop("across_gaps", None)
    # Between sessions, the sign of a trap effect is that of being away.
    if re.search(r"\baware\b", options["p"]):
        options |= {"p": re.sub(r" \+ [^+]*\baware\b", "", options["p"]), "gamma": "~ away"}
    return Suggestion("RobustDesign", [ModelOption(*pair) for pair in options.items()])


def for_sessions(signs: Signs, pooled: Advice, sessions: Any) -> Advice:
    """The advice for the sessions pooled, with its models as robust designs."""
    models = [_as_robust(each) for each in pooled.models if each.family == "CJS"]
    mixed, aware = (
        Suggestion("RobustDesign", [ModelOption("p", f"~ session + {own}")])
        for own in ("mixture", "aware")
    )
    said = [of_closure(signs, " within the sessions")]
    if signs.fails(DISPERSION):
        said.append(
            "Within the sessions some animals are caught more often than others (dispersion), "
            "which makes abundance too low unless p has mixture."
        )
        models = [mixed, *(each for each in models if "session + mixture" not in each.call)]
    away = Suggestion("RobustDesign", [ModelOption("p", "~ session"), ModelOption("gamma", "~ 1")])
    said += [
        "Neither a reaction to traps within the sessions nor random temporary emigration is "
        "tested, and each can move the estimates a great deal.",
        "The other tests, and what follows, are of the sessions each pooled into one occasion."
        + (" Temporary emigration then gives the sign of trap-happiness." if signs.trap else ""),
        *pooled.lines,
    ]
    rule = [] if sessions is None else [ModelOption("sessions", sessions)]
    models = [replace(each, options=[*each.options, *rule]) for each in (*models, aware, away)]
    return Advice(said, models)
