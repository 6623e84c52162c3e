"""What to fit to a study, or to sessions, that are taken to be closed."""

from dataclasses import replace

import pandas as pd

from bayescr.goodness.advice import Suggestion
from bayescr.goodness.closure import NAME
from bayescr.goodness.signs import Signs
from bayescr.wording import ModelOption

WITHIN = "Carothers, within sessions"


def of_closure(signs: Signs, where: str) -> str:
    if pd.isna(signs.table.loc[NAME, "pvalue"]):
        return f"Closure{where} could not be tested: {signs.table.loc[NAME, 'note']}."
    if signs.fails(NAME):
        return (
            f"Closure{where} fails: an animal's captures lie too close together, as when animals "
            "come or leave. A reaction to traps can give the same sign; fit.check() of a model "
            "with aware tells whether it explains it."
        )
    return f"The test of closure{where} finds no sign that animals came or left. It is a weak one."


def for_closed(signs: Signs, groups: str) -> tuple[list[str], list[Suggestion]]:
    """What was found in a single closed study, and the models that are suggested."""
    lines = [of_closure(signs, "")]
    if signs.association or signs.lesser:
        lines.append(
            "Some animals seem easier to catch than others, which makes N too low unless the model "
            "allows for it. Trap-happiness gives the same sign."
        )
    if signs.trap:
        lines.append(
            f"Trap-{'happiness' if signs.happy else 'shyness'} (2.CT): a capture changes the "
            "chance of the next. For an effect that passes, give aware with "
            f"{ModelOption('memory', 1)}."
        )
    lines.append(
        "These tests miss a lasting reaction to the first capture, and can miss heterogeneity. "
        "Both move N a great deal, so fit all of these, rank them with cr.compare, and see how N "
        "differs:"
    )
    terms = ["", "aware", "mixture", "(1 | id)"]
    if signs.association:
        terms = [*terms[2:], *terms[:2]]
    formulas = [
        ModelOption("p", f"~ {' + '.join(filter(None, [groups, 'time', own]))}") for own in terms
    ]
    models = [Suggestion("Closed", [formula]) for formula in formulas]
    if signs.fails(NAME):
        models.insert(
            0,
            Suggestion(
                "JollySeber", [ModelOption("p", f"~ {groups or 1}"), ModelOption("entry", "~ time")]
            ),
        )
    return [*lines, *(f"  {each.call}" for each in models)], models


def for_sessions(
    signs: Signs, lines: list[str], of_open: list[Suggestion]
) -> tuple[list[str], list[Suggestion]]:
    """The advice for the sessions pooled, with its models as robust designs."""

    def robust(own: Suggestion) -> Suggestion:
        options = {each.name: str(each.value).replace("time", "session") for each in own.options}
        options.pop("across_gaps", None)
        if "aware" in options["p"]:  # Between sessions, that is the sign of being away.
            options |= {"p": options["p"].replace(" + aware", ""), "gamma": "~ away"}
        return replace(
            own, family="RobustDesign", options=[ModelOption(*pair) for pair in options.items()]
        )

    models = [robust(each) for each in of_open if each.family == "CJS"]
    opening = ["The other tests are of the sessions, each pooled into one occasion."]
    if signs.fails(WITHIN):
        opening.insert(
            0,
            "Within the sessions some animals are caught more often than others, which makes "
            "abundance too low unless p has mixture, or aware if they react to traps.",
        )
        kinds = [
            Suggestion("RobustDesign", [ModelOption("p", f"~ session + {own}")])
            for own in ("mixture", "aware")
        ]
        models = [*kinds, *(each for each in models if "session + mixture" not in each.call)]
    if signs.trap:
        opening.append("Between sessions, temporary emigration gives the sign of trap-happiness.")
    said = [
        of_closure(signs, " within the sessions"),
        *opening,
        *lines[: len(lines) - len(of_open)],
    ]
    return [*said, *(f"  {each.call}" for each in models)], models
