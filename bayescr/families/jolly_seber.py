"""The Jolly-Seber model, with entry probabilities (POPAN) or recruitment per head (Pradel)."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from bayescr.api.histories import Histories
from bayescr.api.model import Model
from bayescr.arrays import Array
from bayescr.core.parameter import Parameter
from bayescr.core.structure import Conditioning, Structure
from bayescr.data.histories import HistoryTable
from bayescr.data.sessions import in_sessions, of_an_unused_column
from bayescr.design.formula import Formula, parse, term_variables
from bayescr.errors import InputError
from bayescr.families.population import recruitment
from bayescr.families.population.family import (
    PopulationFamily,
    population_features,
    whole_histories,
)
from bayescr.families.population.states import NO_HEIR, WAITING, animals, as_parent
from bayescr.families.population.steps import OF_THE_START, Steps
from bayescr.families.standard.features import Features, Trap
from bayescr.families.standard.states import DEAD
from bayescr.wording import ModelOption, Option, in_formula


def _is_by_time(formula: Formula) -> bool:
    """Whether every occasion has a value of its own."""
    return any({"time", "session"} & set(term_variables(term)) for term in formula.terms)


def _of_the_start(name: str, formula: Formula, data: HistoryTable) -> dict[str, Formula]:
    """Those there at the start are survivors of many arrivals, so their shares are other ones."""
    if _is_by_time(formula):
        return {}
    own = [each for each in formula.variables if each == "mixture" or each in data.covariates]
    terms = [in_formula(each) for each in own]
    return {name + OF_THE_START: parse(f"~ {' + '.join(terms) or 1}", name + OF_THE_START)}


def _features(arguments: Mapping[str, Any], data: HistoryTable) -> Features:
    if arguments["entry"] is not None and arguments["f"] is not None:
        raise InputError("entry and f are two ways to say how animals arrive. Give one of them.")
    usual = {"entry": "~ 1"} if arguments["entry"] is None and arguments["f"] is None else {}
    transience = "transition" if arguments["tau"] is None else "state"
    features = population_features(
        {**arguments, **usual}, ("phi", "p", "pi"), ("entry", "f", "tau"), 1, transience
    )
    formulas = dict(features.formulas)
    if "tau" in formulas:
        formulas |= _of_the_start("tau", formulas["tau"], data)
    if any("mixture" in formulas[name].variables for name in {"phi", "tau"} & set(formulas)):
        formulas |= _of_the_start("pi", formulas["pi"], data)
    return replace(features, formulas=formulas)


class OpenPopulation(PopulationFamily):
    name = "JollySeber"

    def __init__(self, data: HistoryTable, sessions: Any, **arguments: Any) -> None:
        data, self.features = whole_histories(data, self.name), _features(arguments, data)
        if data.has_sessions or sessions is not None:
            self.sessions = in_sessions(data, sessions)
            data, sessions = self.sessions.data, self.sessions.rule
        self.is_per_head, self._in_steps = "f" in self.features.formulas, self.features
        if self.is_per_head and recruitment.has_losses(data) and not self.features.trap:
            # To lose a parent, its state must say that it was caught.
            self._in_steps = replace(self.features, trap=Trap(1, False, False))
        living = animals(self._in_steps)
        self._unborn: list[Any] = [WAITING]
        if self.is_per_head:
            self._unborn += [*(as_parent(each) for each in living if not each.transient), NO_HEIR]
        self.states = [*self._unborn, *living, DEAD]
        super().__init__(data, sessions=sessions, **arguments)

    def structure(self) -> Structure:
        steps = Steps(self._in_steps, self.states)
        changes = tuple(
            recruitment.per_head(steps, self.data)
            if self.is_per_head
            else recruitment.by_entry(steps)
        )
        return Structure(
            (steps.waiting(),),
            changes,
            (steps.emission(),),
            Conditioning.SEEN,
            unborn=tuple(changes[0].rows[: len(self._unborn)]),
            of_occasions=self.of_sessions(),
        )

    def methods(self, data: HistoryTable, parameters: Mapping[str, Parameter]) -> list[str]:
        form = "entry probabilities (Schwarz and Arnason 1996)"
        if self.is_per_head:
            form = "recruitment per head (Pradel 1996)"
        lines = [self.we_fitted(f"a Jolly-Seber model with {form}"), *self.of_capture()]
        if "tau" in parameters:
            lines.append(
                "A share of the arriving animals were transients (Genovart and Pradel 2019), who "
                f"stayed for one {'session' if self.sessions else 'occasion'} and were as "
                "catchable as an unmarked resident."
            )
        return [*lines, "Leaving for good counts as death, and immigration as birth."]

    def doubts(self, data: HistoryTable, parameters: Mapping[str, Parameter]) -> list[str]:
        found = [*super().doubts(data, parameters), *self._of_intervals(data.periods)]
        found += of_an_unused_column(data)
        for name in ("tau", "pi"):
            start = parameters.get(name + OF_THE_START)
            if start and parameters[name].rules and not start.rules:
                found.append(
                    f"{name} is fixed, but {start.name} is not, so the animals that are there at "
                    f"the start have a share that is estimated. If it is known, fix it too."
                )
        return found

    def _of_intervals(self, periods: Array) -> Iterator[str]:
        formulas = self.features.formulas
        if np.ptp(periods) <= 0.2 * periods.min():
            return
        gaps = f"give each skipped occasion a column of 0, and name it in {Option('unsurveyed')}"
        arrivals = formulas.get("f") or formulas["entry"]
        if "tau" in formulas and not (_is_by_time(formulas["tau"]) and _is_by_time(arrivals)):
            yield (
                "The intervals differ in length. More residents arrive over a long one, but no "
                "more transients are there at its end, so neither tau nor the arrivals are "
                f"constant, and all the estimates are biased. Put time in both formulas; or {gaps}."
            )
        elif "entry" in formulas and not (_is_by_time(arrivals) or arrivals.offsets):
            yield (
                "The intervals differ in length, but entry does not: as in MARK, as many animals "
                "arrive in a short one as in a long one. For arrivals per unit of time, use "
                f"{ModelOption('f', '~ 1')}; to leave them free, {ModelOption('entry', '~ time')}."
            )


class JollySeber(Model, family=OpenPopulation):
    """Abundance, survival and recruitment in a population that animals enter and leave.

    ``abundance()`` of a fit gives the super-population, and for each occasion the number present,
    births, growth and seniority. Unmarked animals are taken to be as catchable as marked ones,
    unless ``aware`` says otherwise.

    Parameters
    ----------
    data : Histories
        Any code other than 0 counts as seen. Intervals of 0 join occasions into a session.
    phi, p : str
        Formulas for survival and capture.
    entry : str, optional
        Formula for the share of all the animals that enter in each interval (MARK's pent), as
        multinomial logits against being there from the start. By default ``"~ 1"``.
    f : str, optional
        In place of `entry`, a formula for the arrivals per resident and unit of time, on the log
        scale. Without transients, the population grows over an interval d by ``(phi + f) ** d``.
    tau : str, optional
        Formula for the share of transients among those that arrive. Their share among the animals
        that are there at the start is estimated apart, as ``tau_start``.
    sessions : optional
        As for `RobustDesign`.
    classes : int
        The number of hidden classes.
    memory : int, "permanent" or "session"
        An animal is trap-aware for so many occasions after a capture; from its first capture on;
        or to the end of the session.
    pi : str
        Formula for the shares of the hidden classes among those that arrive.
    priors : dict, optional
        As for `Closed`. A prior under ``"f"`` is on its logarithm.
    time_covariates, fixed, across_gaps, site_covariates : optional
        As for `CJS`.
    initial_age : str, optional
        It has no use, since no formula may name ``age``: the unseen have none.
    missing : dict, optional
        As for `CJS`, but for time covariates only.

    See Also
    --------
    CJS : Survival alone, which assumes nothing of the unmarked.

    References
    ----------
    Schwarz CJ, Arnason AN (1996) A general methodology for the analysis of capture-recapture
    experiments in open populations. Biometrics 52: 860-873.

    Pradel R (1996) Utilization of capture-mark-recapture for the study of recruitment and
    population growth rate. Biometrics 52: 703-709.

    Examples
    --------
    >>> import bayescr as cr
    >>> plan = cr.JollySeber(cr.Histories.from_releases([1, 1, 1, 1]))
    >>> data = plan.simulate(N=400, phi=0.7, p=0.6, entry=0.2, seed=1)
    >>> cr.JollySeber(data).mle().abundance()["quantity"].unique().tolist()
    ['N', 'N_t', 'births', 'lambda', 'seniority']
    """

    def __init__(
        self,
        data: Histories,
        phi: str = "~ 1",
        p: str = "~ 1",
        entry: str | None = None,
        *,
        f: str | None = None,
        tau: str | None = None,
        sessions: str | float | Sequence[Any] | None = None,
        classes: int = 2,
        memory: int | str = 1,
        pi: str = "~ 1",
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
            entry=entry,
            f=f,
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
