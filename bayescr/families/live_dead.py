"""Burnham's model of live recaptures and dead recoveries together."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from bayescr.api.histories import Histories
from bayescr.api.model import Model
from bayescr.core.family import Derivation, Grouping
from bayescr.core.parameter import Parameter
from bayescr.core.structure import Conditioning, StepMatrix, Structure
from bayescr.core.suitability import unsuited
from bayescr.data.histories import DataType, HistoryTable
from bayescr.families.dead.family import REFERENCES, TRUE_SURVIVAL, of_years_without_reports
from bayescr.families.dead.steps import seber
from bayescr.families.standard import doubts, steps, words
from bayescr.families.standard.family import StandardFamily, in_one_state
from bayescr.families.standard.features import features_of
from bayescr.families.standard.states import Alive, all_states


def _leave(state: Alive) -> steps.Row:
    return state, [] if state.away else [replace(state, away=1)]


def _stay(state: Alive) -> steps.Row:
    return replace(state, away=1), [] if state.away else [state]


class Burnham(StandardFamily):
    name = "LiveDead"
    data_types = (DataType.LIVE_DEAD,)
    references = REFERENCES

    def __init__(self, data: HistoryTable, **arguments: Any) -> None:
        if data.is_death.any() and not data.has_recaptures:
            raise unsuited(self.name, data, "needs live recaptures, and these data have none")
        required = ("phi", "p", "r", "fidelity", "pi")
        given = arguments | {"transience": "transition"}
        self.features = features_of(given, required, ("tau",), class_shares="pi")
        super().__init__(in_one_state(data, self.name), **arguments)

    def structure(self) -> Structure:
        states = all_states(self.features)
        return Structure(
            tuple(steps.initial(self.features, states)),
            tuple(self._transitions(states)),
            (steps.emission(self.features, states),),
            Conditioning.FIRST_CAPTURE,
        )

    def _transitions(self, states: list[Any]) -> Iterator[StepMatrix]:
        """An animal survives, wherever it is; may leave for good; and is caught if it has not."""
        features = self.features
        yield from seber(features, states, on_request=steps.ON_REQUEST)
        # Nothing after the last survey shows who has left.
        surveyed = (0, int(np.flatnonzero(self.data.surveyed.any(axis=0))[-1]) + 1)
        if "tau" in features.formulas:
            title = "transience, first interval only"
            yield steps.of_the_living(
                features, states, "tau", title, _leave, only_new=True, sessions=surveyed
            )
        yield steps.of_the_living(
            features, states, "fidelity", "fidelity", _stay, is_survival=True, sessions=surveyed
        )
        yield from steps.trap_capture(features, states)

    def introduction(self) -> list[str]:
        return [self.we_fitted("a joint model of live and dead encounters (Burnham 1993)")]

    def methods(self, data: HistoryTable, parameters: Mapping[str, Parameter]) -> list[str]:
        lines = [*self.introduction(), *words.of_capture(self.features, data)]
        if "tau" in parameters:
            lines.append("Transients left after their first capture (Genovart and Pradel 2019).")
        per = "" if (data.intervals == 1).all() else ", per unit of time"
        return [
            *lines,
            f"Fidelity is the chance that a survivor stays where it can be caught{per}. Leaving "
            "was for good, and the dead were as likely to be reported wherever they died.",
            TRUE_SURVIVAL,
        ]

    def doubts(self, data: HistoryTable, parameters: Mapping[str, Parameter]) -> list[str]:
        gaps = doubts.of_gaps(self.features, self.arguments["across_gaps"], parameters["p"], data)
        return [*gaps, *of_years_without_reports(data, parameters["r"])]

    def derived(self) -> Mapping[str, Derivation]:
        return {}

    def groupings(self) -> dict[str, Grouping]:
        return {name: own for name, own in super().groupings().items() if name != "transient"}

    def arguments_for(self, grouping: str) -> dict[str, Any]:
        return {}


class LiveDead(Model, family=Burnham):
    """True survival apart from fidelity, from live recaptures and dead recoveries together.

    An animal can be caught only in the study area, but is found dead wherever it dies. What `CJS`
    calls survival is ``phi * fidelity`` here.

    Parameters
    ----------
    data : Histories
        With deaths. Any other code than 0 counts as seen alive.
    phi, p : str
        Formulas for true survival, and for the capture of an animal that has not left.
    r : str
        Formula for the chance that a dead animal is found and reported.
    fidelity : str
        Formula for the chance that a survivor does not leave for good, per unit of time.
    tau : str, optional
        Formula for the chance that a newly marked animal is a transient. It leaves, but lives on,
        and may be found dead.
    classes, memory, pi, across_gaps : optional
        As for `CJS`, with ``mixture`` or ``aware`` in a formula.
    time_covariates, initial_age, priors, fixed, site_covariates, missing : optional
        As for `CJS`.

    See Also
    --------
    DeadRecovery : Without live recaptures.

    References
    ----------
    Burnham KP (1993) A theory for combined analysis of ring recovery and recapture data. In:
    Marked individuals in the study of bird population. Birkhäuser, Basel, pp 199-213.

    Examples
    --------
    >>> import bayescr as cr
    >>> plan = cr.LiveDead(cr.Histories.from_releases([9000] * 4 + [0], dead="D"))
    >>> data = plan.simulate(phi=0.8, p=0.6, r=0.4, fidelity=0.7, seed=1)
    >>> cr.LiveDead(data).mle().estimates("phi").round(1)["estimate"].item()
    0.8
    """

    def __init__(
        self,
        data: Histories,
        phi: str = "~ 1",
        p: str = "~ 1",
        r: str = "~ 1",
        fidelity: str = "~ 1",
        *,
        tau: str | None = None,
        classes: int = 2,
        memory: int | str = 1,
        pi: str = "~ 1",
        across_gaps: str | None = None,
        time_covariates: pd.DataFrame | str | PathLike[str] | None = None,
        initial_age: str | None = None,
        priors: Mapping[str, Any] | None = None,
        fixed: Mapping[str, float] | None = None,
        site_covariates: Any = None,
        missing: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(
            data,
            phi=phi,
            p=p,
            r=r,
            fidelity=fidelity,
            tau=tau,
            pi=pi,
            classes=classes,
            memory=memory,
            across_gaps=across_gaps,
            time_covariates=time_covariates,
            initial_age=initial_age,
            priors=priors,
            fixed=fixed,
            site_covariates=site_covariates,
            missing=missing,
        )
