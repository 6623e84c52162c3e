"""The part of the contract that the models of a population fulfil alike."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescr.core.family import Family, Grouping, Meaning
from bayescr.core.individuals import integrated
from bayescr.core.parameter import Parameter
from bayescr.data.histories import HistoryTable
from bayescr.data.sessions import Sessions
from bayescr.design.formula import blame
from bayescr.design.vocabulary import OWN_EFFECT, TRAP_VARIABLES
from bayescr.errors import InputError, listing, noting, warn
from bayescr.families.population.states import WAITING
from bayescr.families.standard import doubts, words
from bayescr.families.standard.features import Features, features_of
from bayescr.families.standard.states import DEAD, Alive
from bayescr.wording import Option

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


def whole_histories(data: HistoryTable, name: str) -> HistoryTable:
    """With every sighting as 1. Counting needs each animal once, and its very first capture."""
    if data.is_split or data.lacks_first_captures:
        raise InputError(
            f"{name} counts animals by their first captures, and these histories are "
            f"{'split' if data.is_split else 'without them'}. Fit the whole histories, with aware "
            "for a trap effect and tau for transients."
        )
    with noting() as notes:
        if len(used := data.codes_used) > 1:
            warn(
                f"The histories have several codes ({listing(used)}), which {name} all counts as "
                "seen. Pass data.binary() to confirm that."
            )
    return data.binary().with_notes(notes)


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
        unit = self.sessions.unit
        if (self.data.periods == 1).all() and unit == "unit of time":
            unit = "interval between sessions"
        return [
            f"{len(self.data.openings)} sessions of {' to '.join(sizes)} occasions; survival is "
            f"per {unit}"
        ]

    def doubts(self, data: HistoryTable, parameters: Mapping[str, Parameter]) -> list[str]:
        gaps = doubts.of_gaps(self.features, self.arguments["across_gaps"], parameters["p"], data)
        return [*gaps, *_of_dots(data), *_of_empty_occasions(data, parameters["p"])]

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


def _of_empty_occasions(data: HistoryTable, p: Parameter) -> Iterator[str]:
    is_empty = (data.caught == 0) & data.surveyed.any(axis=0)
    if is_empty.any() and np.median(data.caught) >= 5 and "time" not in p.table:
        empty = [data.occasions[t] for t in np.flatnonzero(is_empty)]
        yield (
            f"No animal was caught at {listing(empty)}, which makes capture too low and abundance "
            f"too high if there was no survey. Say so with {Option('unsurveyed', empty)} when "
            "reading the data. If there was one, put time in p."
        )


def _of_dots(data: HistoryTable) -> Iterator[str]:
    """Some files have dots up to an animal's first capture, where it was in fact missed."""
    is_before = (np.arange(data.n_occasions) < data.first[:, None]) & data.surveyed.any(axis=0)
    has_dots = (is_before & ~data.surveyed).any(axis=1)
    if data.counts[has_dots].sum() > 5 and not (is_before & data.surveyed)[has_dots].any():
        yield (
            "Some animals have dots up to their first capture, and so count as caught at the first "
            "chance, which makes capture too high and abundance too low. If they were missed on "
            "those occasions, write 0 there."
        )
