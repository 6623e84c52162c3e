"""Any multievent model, written as E-SURGE's patterns."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import pandas as pd

from bayescr.api.histories import Histories
from bayescr.api.model import Model
from bayescr.arrays import plain
from bayescr.core.family import Family, Meaning
from bayescr.core.parameter import Parameter
from bayescr.core.patterns import Step, structure_of, with_events
from bayescr.core.structure import (
    Conditioning,
    Structure,
)
from bayescr.data.histories import HistoryTable
from bayescr.errors import InputError, listing
from bayescr.storage.model_file import called_with

_PARTS = ("initial", "transitions", "observations")


class OwnSteps(Family):
    name = "Multievent"

    def __init__(self, data: HistoryTable, states: Any, events: Any, **parts: Any) -> None:
        states, events = _names("states", states), _names("events", events)
        steps = {part: _steps(part, parts[part]) for part in _PARTS}
        initial, transitions, emissions = steps.values()
        self._structure = structure_of(
            states, events, initial, transitions, emissions, Conditioning.FIRST_CAPTURE
        )
        super().__init__(with_events(data, events), states=states, events=events, **steps)

    def structure(self) -> Structure:
        return self._structure

    def methods(self, data: HistoryTable, parameters: Mapping[str, Parameter]) -> list[str]:
        states = listing(self.arguments["states"], 20)
        return [
            f"We fitted a multievent model (Pradel 2005) with the states {states}, conditional on "
            "first capture."
        ]

    def suits_tests_of_fit(self) -> bool:
        return len(self.data.codes_used) == 1

    def meanings(self) -> dict[str, Meaning]:
        variables = ("state", "stratum", "to", "tostratum")
        return {"the states": Meaning(variables, self.arguments["states"], is_certain=False)}

    @classmethod
    def from_file(cls, entries: dict[str, Any]) -> dict[str, Any]:
        steps = {}
        for part in set(_PARTS) & set(entries):
            tables = entries[part] if isinstance(entries[part], list) else [entries[part]]
            steps[part] = [called_with(Step, part, table) for table in tables]
        return entries | steps


class Multievent(Model, family=OwnSteps):
    """A model with any states, events and steps, conditional on first capture.

    At first capture the event probabilities are conditional on being seen.

    Parameters
    ----------
    data : Histories
    states : list
        The names of the states, including the dead.
    events : list
        Not seen, then the codes that the histories use. If names are given in place of codes,
        the second is for code 1 (or the first letter in use), and so on.
    initial, transitions, observations : Step or list of Step
        Multiplied in order, they lead from one row to the states, from states to states, and from
        states to events. As in E-SURGE, `initial` may leave out the last state.
    time_covariates, initial_age, priors, fixed, site_covariates, missing
        As for `CJS`.

    Examples
    --------
    >>> import bayescr as cr
    >>> model = cr.Multievent(
    ...     cr.Histories(["111", "110", "101", "100"], counts=[16, 24, 4, 56]),
    ...     states=["alive", "dead"],
    ...     events=[0, 1],
    ...     initial=cr.Step("pi", "* -"),
    ...     transitions=cr.Step("phi", "y * / - *"),
    ...     observations=cr.Step("p", "* y / * -"),
    ... )
    >>> model.mle().estimates("p").round(2)["estimate"].item()
    0.8
    """

    def __init__(
        self,
        data: Histories,
        states: Sequence[Any],
        events: Sequence[Any],
        initial: Step | Sequence[Step],
        transitions: Step | Sequence[Step],
        observations: Step | Sequence[Step],
        *,
        time_covariates: pd.DataFrame | str | PathLike[str] | None = None,
        initial_age: str | None = None,
        priors: Mapping[str, Any] | None = None,
        fixed: Mapping[str, float] | None = None,
        site_covariates: Any = None,
        missing: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(
            data,
            states=states,
            events=events,
            initial=initial,
            transitions=transitions,
            observations=observations,
            time_covariates=time_covariates,
            initial_age=initial_age,
            priors=priors,
            fixed=fixed,
            site_covariates=site_covariates,
            missing=missing,
        )


def _names(what: str, names: Any) -> list[Any]:
    if isinstance(names, str) or not hasattr(names, "__len__") or len(names) < 2:
        raise InputError(f"{what} must be a list of at least two names, not {names!r}.")
    if len(set(map(str, names))) < len(names):
        raise InputError(f"{what} must all have different names: {listing(names)}.")
    return [plain(name) for name in names]


def _steps(part: str, given: Any) -> list[Step]:
    steps = list(given) if isinstance(given, list | tuple) else [given]
    if not steps or not all(isinstance(step, Step) for step in steps):
        raise InputError(f'{part} must be a cr.Step("name", "pattern"), or a list of them.')
    return steps
