"""Pollock's robust design, in Huggins' form."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

import pandas as pd

from bayescr.api.histories import Histories
from bayescr.api.model import Model
from bayescr.core.parameter import Parameter
from bayescr.core.structure import Conditioning, Structure
from bayescr.data.histories import HistoryTable
from bayescr.data.sessions import in_sessions, pooled_sessions
from bayescr.design.formula import parse
from bayescr.errors import InputError
from bayescr.families.population.family import (
    PopulationFamily,
    population_features,
    whole_histories,
)
from bayescr.families.population.states import animals
from bayescr.families.population.steps import Steps
from bayescr.families.standard import doubts
from bayescr.families.standard import steps as standard
from bayescr.families.standard.states import DEAD
from bayescr.wording import family_name


class Pollock(PopulationFamily):
    name = "RobustDesign"

    def __init__(self, data: HistoryTable, sessions: Any, **arguments: Any) -> None:
        self.sessions = in_sessions(whole_histories(data, self.name), sessions)
        of_p = parse(arguments["p"], "p")
        if "id" in of_p.variables:
            raise InputError(
                "(1 | id) cannot be had here: the easy animals are marked first, so the unmarked "
                f"are not alike in every session. Use mixture, or {family_name('JollySeber')}."
            )
        # For the same reason, the shares of classes in capture go by session.
        shares = arguments["pi"] or ("~ session" if "mixture" in of_p.variables else "~ 1")
        features = population_features(
            arguments | {"pi": shares}, ("phi", "p", "pi"), ("gamma", "tau"), "session"
        )
        if features.trap and arguments["memory"] != "permanent":
            features = replace(features, trap=replace(features.trap, ends_with_session=True))
        self.features, self.states = features, [*animals(features), DEAD]
        super().__init__(self.sessions.data, sessions=self.sessions.rule, **arguments)

    def structure(self) -> Structure:
        steps, changes = Steps(self.features, self.states), []
        if "tau" in self.features.formulas:
            title = "transience, first interval only"
            changes.append(steps.of_the_living("tau", title, standard.leave, only_new=True))
        changes.append(steps.survival())
        if self.features.can_be_away:
            changes.append(steps.of_the_living("gamma", "temporary emigration", standard.go_away))
        return Structure(
            tuple(steps.start()),
            (*changes, *steps.capture()),
            (steps.emission(),),
            Conditioning.FIRST_SESSION,
            of_occasions=self.of_sessions(),
        )

    def methods(self, data: HistoryTable, parameters: Mapping[str, Parameter]) -> list[str]:
        lines = [self.we_fitted("a robust design (Kendall et al. 1997)"), *self.of_capture()]
        if "tau" in parameters:
            lines.append("Transients left after their first session (Genovart and Pradel 2019).")
        if self.features.can_be_away:
            lines.append("Animals could be away for a session, and were then not counted.")
        return [*lines, "Survival is apparent survival: leaving for good counts as death."]

    def doubts(self, data: HistoryTable, parameters: Mapping[str, Parameter]) -> list[str]:
        return [
            *super().doubts(data, parameters),
            *doubts.of_transients(parameters, pooled_sessions(data)),
        ]


class RobustDesign(Model, family=Pollock):
    """Survival, temporary emigration and abundance, from sessions of several occasions each.

    The population is closed within a session and open between them. ``abundance()`` of a fit gives
    the number present in each. Formulas may name ``session``.

    Parameters
    ----------
    data : Histories
        Intervals of 0 join occasions into a session. So do a column ``session`` of field records,
        and dates that come in clear runs.
    phi, p : str
        Formulas for survival between sessions, and capture on each occasion.
    gamma : str, optional
        Formula for the probability of being away in the next session. ``"~ 1"`` is random
        temporary emigration, and ``"~ away"`` Markovian: MARK's gamma'' is ``gamma[away=0]``, and
        its gamma' ``gamma[away=1]``. By default no animal is ever away.
    tau : str, optional
        Formula for the probability that an animal leaves for good after its first session.
    sessions : str, number or list, optional
        For data without intervals of 0: ``"year"``, ``"month"`` or ``"week"``, which survival is
        then per; a column of field records; the longest pause within a session; or the session of
        each occasion.
    classes : int
        The number of hidden classes. An animal keeps its class from session to session.
    memory : "session", "permanent" or int
        An animal is trap-aware from a capture to the end of that session, as for MARK's c; for
        good; or for so many occasions of that session.
    pi : str, optional
        Formula for the shares of the hidden classes among the unmarked animals. If they differ in
        capture it is ``"~ session"`` by default, since the easy ones are marked first.
    time_covariates : DataFrame or path, optional
        Covariates indexed by occasion or by session. An interval takes those of the first occasion
        of the session in which it starts.
    initial_age, priors, fixed, across_gaps, site_covariates : optional
        As for `CJS`.
    missing : dict, optional
        As for `CJS`, but for time covariates only.

    See Also
    --------
    JollySeber : For recruitment, also from sessions.

    References
    ----------
    Kendall WL, Nichols JD, Hines JE (1997) Estimating temporary emigration using capture-recapture
    data with Pollock's robust design. Ecology 78: 563-578.

    Examples
    --------
    >>> import bayescr as cr
    >>> rows = ["1111", "1100", "1010", "0101", "0011", "1000", "0001"]
    >>> data = cr.Histories(rows, counts=[10, 8, 6, 6, 9, 7, 5], intervals=[0, 1, 0])
    >>> cr.RobustDesign(data).mle().abundance()["quantity"].tolist()
    ['N_t', 'N_t', 'lambda']
    """

    def __init__(
        self,
        data: Histories,
        phi: str = "~ 1",
        p: str = "~ 1",
        gamma: str | None = None,
        *,
        tau: str | None = None,
        sessions: str | float | Sequence[Any] | None = None,
        classes: int = 2,
        memory: int | str = "session",
        pi: str | None = None,
        time_covariates: pd.DataFrame | str | PathLike[str] | None = None,
        initial_age: str | None = None,
        priors: Mapping[str, Any] | None = None,
        fixed: Mapping[str, float] | None = None,
        across_gaps: str | None = None,
        site_covariates: Any = None,
        missing: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(
            data,
            phi=phi,
            p=p,
            gamma=gamma,
            tau=tau,
            pi=pi,
            sessions=sessions,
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
