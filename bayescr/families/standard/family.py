"""The part of the contract that the standard features fulfil."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from bayescr.core.family import Derivation, Family, Grouping, Meaning
from bayescr.core.parameter import Parameter
from bayescr.core.structure import Structure
from bayescr.data.histories import HistoryTable
from bayescr.design.vocabulary import TRAP_VARIABLES
from bayescr.errors import InputError, listing, noting, warn
from bayescr.families.standard import doubts, words
from bayescr.families.standard.features import Features
from bayescr.families.standard.states import DEAD, Alive, all_states
from bayescr.families.standard.steps import standard_structure
from bayescr.families.standard.transients import transient_share
from bayescr.wording import either


def in_one_state(data: HistoryTable, name: str, remedy: str = "") -> HistoryTable:
    """With every live sighting as 1, and a warning if that pools several codes."""
    remedy = remedy or either(
        python="Pass data.binary() to confirm that", command="Check that this is meant"
    )
    with noting() as notes:
        if len(used := data.live_codes) > 1:
            warn(
                f"The histories have several codes ({listing(used)}), which {name} all counts as "
                f"seen. {remedy}."
            )
    return data.binary().with_notes(notes)


class StandardFamily(Family):
    """A subclass sets `features` in its constructor, and introduces itself."""

    references = words.REFERENCES
    events_are_sightings = True
    features: Features

    @abstractmethod
    def introduction(self) -> list[str]:
        """The first sentences of `methods`."""

    def structure(self) -> Structure:
        return standard_structure(self.features)

    def we_fitted(self, kind: str) -> str:
        given = self.structure().conditioning.value
        return f"We fitted {kind}, in its multievent form (Pradel 2005) and conditional on {given}."

    def methods(self, data: HistoryTable, parameters: Mapping[str, Parameter]) -> list[str]:
        return [*self.introduction(), *words.of_features(self.features, data, parameters)]

    def derived(self) -> Mapping[str, Derivation]:
        if "tau" not in self.features.formulas:
            return {}
        return {"transient_share": partial(transient_share, self.features)}

    def doubts(self, data: HistoryTable, parameters: Mapping[str, Parameter]) -> list[str]:
        return [
            *doubts.of_gaps(self.features, self.arguments["across_gaps"], parameters["p"], data),
            *doubts.of_transients(parameters, data),
        ]

    def meanings(self) -> dict[str, Meaning]:
        return {"memory or across_gaps": Meaning(TRAP_VARIABLES, self.features.trap)}

    def groupings(self) -> dict[str, Grouping]:
        states = all_states(self.features)

        def by(label: Callable[[Alive], str], is_known_at_marking: bool) -> Grouping:
            labels = [label(state) if isinstance(state, Alive) else DEAD for state in states]
            return Grouping(labels, is_known_at_marking)

        found = {"alive": by(lambda state: "alive", True)}
        if "tau" in self.features.formulas:
            found["transient"] = by(lambda s: "transient" if s.transient else "resident", False)
        if self.features.sites:
            found["state"] = by(lambda state: str(state.site), True)
        if self.features.n_classes:
            found["mixture"] = by(lambda state: f"class {state.mixture}", False)
        if self.features.can_be_away:
            found["away"] = by(lambda state: "away" if state.away else "present", True)
        return found

    def arguments_for(self, grouping: str) -> dict[str, Any]:
        if grouping != "transient" or self.features.transients_are_states:
            return {}
        if "tau" not in self.features.formulas:
            raise InputError('This needs a CJS or Multistate model with transience: add tau="~ 1".')
        return {"transience": "state"}
