"""The part of the contract that the models of a population fulfil alike."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescr.core.family import Family, Grouping, Meaning
from bayescr.core.individuals import integrated
from bayescr.core.parameter import Parameter
from bayescr.data import surveys
from bayescr.data.clock import unit_of_time
from bayescr.data.histories import HistoryTable
from bayescr.data.sessions import Sessions
from bayescr.design.formula import blame
from bayescr.design.vocabulary import OWN_EFFECT, TRAP_VARIABLES
from bayescr.errors import InputError, listing
from bayescr.families.population.states import WAITING
from bayescr.families.standard import doubts, words
from bayescr.families.standard.family import in_one_state
from bayescr.families.standard.features import Features, features_of
from bayescr.families.standard.states import DEAD, Alive
from bayescr.goodness.closure import closure
from bayescr.goodness.strata import by_session, stratify
from bayescr.wording import family_name

REFERENCES = words.REFERENCES | {
    "Chao 1987": "Chao A (1987) Estimating the population size for capture-recapture data with "
    "unequal catchability. Biometrics 43: 783-791.",
    "Coull and Agresti 1999": "Coull BA, Agresti A (1999) The use of mixed logit models to reflect "
    "heterogeneity in capture-recapture studies. Biometrics 55: 294-301.",
    "Huggins 1989": "Huggins RM (1989) On the statistical analysis of capture experiments. "
    "Biometrika 76: 133-140.",
    "Kendall et al. 1997": "Kendall WL, Nichols JD, Hines JE (1997) Estimating temporary "
    "emigration using capture-recapture data with Pollock's robust design. Ecology 78: 563-578.",
    "Otis et al. 1978": "Otis DL, Burnham KP, White GC, Anderson DR (1978) Statistical inference "
    "from capture data on closed animal populations. Wildlife Monographs 62: 3-135.",
    "Pledger 2000": "Pledger S (2000) Unified maximum likelihood estimates for closed "
    "capture-recapture models using mixtures. Biometrics 56: 434-442.",
    "Pradel 1996": "Pradel R (1996) Utilization of capture-mark-recapture for the study of "
    "recruitment and population growth rate. Biometrics 52: 703-709.",
    "Schwarz and Arnason 1996": "Schwarz CJ, Arnason AN (1996) A general methodology for the "
    "analysis of capture-recapture experiments in open populations. Biometrics 52: 860-873.",
}
_SURELY_OPEN = 0.001
"""The p-value of closure under which a model warns unasked."""


def whole_histories(data: HistoryTable, name: str) -> HistoryTable:
    """With every sighting as 1. Counting needs each animal once, and its very first capture."""
    if data.is_split or data.lacks_first_captures:
        raise InputError(
            f"{name} counts animals by their first captures, and these histories are "
            f"{'split' if data.is_split else 'without them'}. Fit the whole histories, with aware "
            "for a trap effect and tau for transients."
        )
    data = in_one_state(data, name)
    return surveys.without_dots_after_losses(data)


def population_features(
    arguments: Mapping[str, Any],
    required: Sequence[str],
    optional: Sequence[str],
    usual_memory: int | str,
    transience: str = "transition",
) -> Features:
    given = {"transience": transience, **arguments}
    features = features_of(
        given, required, optional, "pi", usual_memory=usual_memory, in_sessions=True
    )
    return replace(features, formulas=features.formulas | {"p": integrated(features.formulas["p"])})


class PopulationFamily(Family):
    """A subclass sets `features` and `states` in its constructor, and `sessions` if it has any."""

    references = REFERENCES
    events_are_sightings = True
    features: Features
    states: list[Any]
    sessions: Sessions | None = None
    is_closed = False

    def of_sessions(self) -> pd.DataFrame:
        """The variable ``session``, if there are any."""
        if not self.sessions:
            return pd.DataFrame(index=range(self.data.n_occasions))
        for name, formula in self.features.formulas.items():
            if name == "p" and any(term.kind in ("ar1", "rw1") for term in formula.random):
                with blame(name, formula.text):
                    raise InputError("no time passes within a session. Use (1 | session).")
        labels = self.sessions.labels
        return pd.DataFrame({"session": pd.Categorical(labels, list(dict.fromkeys(labels)))})

    def we_fitted(self, kind: str) -> str:
        return f"We fitted {kind}, conditional on {self.structure().conditioning.value}."

    def of_capture(self) -> Iterator[str]:
        """The sentences on how animals differ in capture."""
        features, trap = self.features, self.features.trap
        if self.sessions:
            yield f"The occasions made {len(self.data.openings)} sessions, each taken as closed."
        if trap and trap.is_permanent:
            end = "the end of that session" if trap.ends_with_session else "the end of the study"
            yield f"An animal was trap-aware from its first capture to {end}."
        elif trap:
            yield words.trap_effect(trap, self.data)
        if features.n_classes:
            yield f"Animals belonged to {features.n_classes} hidden classes (Pledger 2000)."
        if OWN_EFFECT in features.formulas["p"].variables:
            yield (
                "The individual effect on capture was integrated out numerically, for the seen and "
                "the unseen alike (Coull and Agresti 1999)."
            )

    def remarks(self) -> list[str]:
        if not self.sessions:
            return []
        sizes = dict.fromkeys(map(str, np.sort(np.bincount(self.data.session))[[0, -1]]))
        unit, days = unit_of_time(self.data) or "unit of time", self.sessions.first_days
        if (self.data.periods == 1).all() and unit == "unit of time":
            unit = "interval between sessions"
        elif np.ptp(periods := self.data.periods) or periods[0] != 1:
            unit += f" (intervals of {listing((f'{length:.4g}' for length in periods), 8)})"
        return [
            f"{len(self.data.openings)} sessions of {' to '.join(sizes)} occasions; survival is "
            f"per {unit}",
            *([f"The sessions began on {listing(days, 12)}"] if days else []),
        ]

    def doubts(self, data: HistoryTable, parameters: Mapping[str, Parameter]) -> list[str]:
        gaps = doubts.of_gaps(self.features, self.arguments["across_gaps"], parameters["p"], data)
        empty = [] if "time" in parameters["p"].table else surveys.of_empty_occasions(data)
        pauses = self.sessions.doubts if self.sessions else []
        return [
            *gaps,
            *surveys.of_dots(data),
            *empty,
            *pauses,
            *self._of_closure(data, parameters["p"]),
        ]

    def _of_closure(self, data: HistoryTable, p: Parameter) -> Iterator[str]:
        if self.features.trap or not (
            self.is_closed or self.sessions
        ):  # A trap effect moves it too.
            return
        groups = [
            name for name, own in data.covariates.items() if name in p.table and own.nunique() <= 5
        ]
        strata = stratify(data, groups)[1] if self.is_closed else by_session(data, groups)
        if (test := closure(strata))["pvalue"] < _SURELY_OPEN:
            where, remedy = (
                (" within the sessions", "make the sessions shorter")
                if self.sessions
                else ("", f"use {family_name('JollySeber')}")
            )
            yield (
                f"The test of closure fails{where} (z = {test['z']:.1f}): an animal's captures lie "
                "too close together. If animals came or left, the estimate is neither the number "
                f"there at one time nor that of all: {remedy}. If they react to traps, add aware "
                "to p."
            )

    def meanings(self) -> dict[str, Meaning]:
        return {"memory or across_gaps": Meaning(TRAP_VARIABLES, self.features.trap)}

    def groupings(self) -> dict[str, Grouping]:
        def by(label: Callable[[Alive], str]) -> Grouping:
            labels = [
                label(s) if type(s) is Alive else DEAD if s == DEAD else WAITING
                for s in self.states
            ]
            return Grouping(labels, is_known_at_marking=True)

        found = {"alive": by(lambda state: "alive")}
        if self.features.transients_are_states:
            found["transient"] = by(lambda state: "transient" if state.transient else "resident")
        if self.features.n_classes:
            found["mixture"] = by(lambda state: f"class {state.mixture}")
        if self.features.can_be_away:
            found["away"] = by(lambda state: "away" if state.away else "present")
        return found

    def sample_size(self, data: HistoryTable) -> float:
        """The number of captures."""
        return float(data.caught.sum())
