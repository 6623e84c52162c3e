"""The part of the contract that is alike for the models in which no animal is caught again."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayescr.core.family import Family, Grouping
from bayescr.core.parameter import Parameter
from bayescr.data.histories import HistoryTable
from bayescr.design.formula import blame, parse
from bayescr.design.vocabulary import TRAP_VARIABLES
from bayescr.errors import InputError, listing
from bayescr.families.standard import words
from bayescr.families.standard.features import Features
from bayescr.families.standard.states import DEAD, Alive
from bayescr.wording import Option, family_name

REFERENCES = words.REFERENCES | {
    "Burnham 1993": "Burnham KP (1993) A theory for combined analysis of ring recovery and "
    "recapture data. In: Lebreton J-D, North PM (eds) Marked individuals in the study of bird "
    "population. Birkhäuser, Basel, pp 199-213.",
    "Pollock et al. 1989": "Pollock KH, Winterstein SR, Bunck CM, Curtis PD (1989) Survival "
    "analysis in telemetry studies: the staggered entry design. Journal of Wildlife Management "
    "53: 7-15.",
    "Seber 1970": "Seber GAF (1970) Estimating time-specific survival and reporting rates for "
    "adult birds from band returns. Biometrika 57: 313-318.",
}
_MANY = 10
TRUE_SURVIVAL = "Survival is true survival: an animal that leaves the study area has not died."


def plain_features(formulas: Mapping[str, str]) -> Features:
    """With no states but alive and dead."""
    parsed = {name: parse(text, name) for name, text in formulas.items()}
    for name, formula in parsed.items():
        with blame(name, formula.text):
            if odd := [each for each in formula.variables if each in TRAP_VARIABLES]:
                raise InputError(
                    f"{odd[0]} follows recaptures, and this model has none. For an effect of "
                    f"marking use new; for data with recaptures, {family_name('LiveDead')}."
                )
            if "mixture" in formula.variables:
                raise InputError(
                    "an animal dies only once, so hidden classes cannot be told from survival that "
                    "rises with age. Use new or Age, or a covariate."
                )
    return Features(parsed, None, None, 0, "", transients_are_states=False)


def of_years_without_reports(data: HistoryTable, found: Parameter) -> list[str]:
    """An interval without a death beside one with many may have had no one to report it to."""
    deaths = data.counts @ data.is_death[:, 1:]
    beside = np.maximum(np.append(0, deaths[:-1]), np.append(deaths[1:], 0))
    is_empty = (deaths == 0) & (beside >= _MANY) & (np.arange(len(deaths)) >= data.first.min())
    if not is_empty.any() or "time" in found.table:
        return []
    labels = [data.occasions[t] for t in np.flatnonzero(is_empty)]
    fixed = Option("fixed", {f"{found.name}[time={label}]": 0 for label in labels})
    return [
        f"No animal was found dead after {listing(labels)}, though many were in the interval "
        f"beside it. If no reports were gathered then, survival is biased: give {fixed}. If they "
        f"were, put time in {found.name}."
    ]


class FatesFamily(Family):
    """A subclass sets `features` and `states` in its constructor."""

    references = REFERENCES
    events_are_sightings = True
    features: Features
    states: list[Any]

    def groupings(self) -> dict[str, Grouping]:
        labels = ["alive" if isinstance(state, Alive) else DEAD for state in self.states]
        return {"alive": Grouping(labels, is_known_at_marking=True)}
