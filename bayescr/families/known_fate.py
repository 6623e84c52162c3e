"""Animals that are followed, so that each interval at risk is one trial of survival."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logit

from bayescr.analysis.known_fates import survival_curve
from bayescr.api.histories import Histories
from bayescr.api.model import Model
from bayescr.arrays import Array
from bayescr.core.family import Derivation
from bayescr.core.parameter import Parameter
from bayescr.core.structure import Conditioning, Structure
from bayescr.data.histories import DataType, HistoryTable
from bayescr.families.dead.family import TRUE_SURVIVAL, FatesFamily, plain_features
from bayescr.families.dead.steps import SURVIVAL
from bayescr.families.standard.states import DEAD, FOUND, Alive
from bayescr.families.standard.steps import NOT_SEEN, Row, step_of


class Followed(FatesFamily):
    name = "KnownFate"
    data_types = (DataType.KNOWN_FATE, DataType.AT_RISK)
    reported = ("survival_curve",)

    def __init__(self, data: HistoryTable, phi: str) -> None:
        self.features, self.states = plain_features({"phi": phi}), [Alive(), FOUND, DEAD]
        super().__init__(data, phi=phi)

    def structure(self) -> Structure:
        """Where no one watches, an animal neither dies nor is recorded."""
        features, states = self.features, self.states

        def survive(state: Any) -> Row:
            return (DEAD, []) if state == FOUND else (FOUND, [state])

        def record(state: Any) -> Row:
            return (state if state == FOUND else 1), []

        unchanged = np.array([states.index(DEAD if s == FOUND else s) for s in states])
        survival = step_of(
            features,
            "phi",
            SURVIVAL,
            states,
            states,
            survive,
            is_survival=True,
            only_watched=True,
            # Intervals may be days or years, so the prior is centred on half living to the end.
            prior_centre=float(logit(0.5 ** (1 / len(self.data.intervals)))),
            when_idle=unchanged,
        )
        events, nothing = [NOT_SEEN, 1, FOUND], np.full(len(states), NOT_SEEN)
        return Structure(
            (step_of(features, "", "marking", [Alive()], states, lambda alive: (alive, [])),),
            (survival,),
            (step_of(features, "", "what is recorded", states, events, record, when_idle=nothing),),
            Conditioning.FIRST_CAPTURE,
        )

    def methods(self, data: HistoryTable, parameters: Mapping[str, Parameter]) -> list[str]:
        given = self.structure().conditioning.value
        return [
            "We fitted a known-fate model with staggered entry (Pollock et al. 1989), conditional "
            f"on {given}.",
            "Only the intervals over which an animal was followed counted, which assumes that "
            "losing track of it was unrelated to its fate.",
            TRUE_SURVIVAL,
        ]

    def derived(self) -> Mapping[str, Derivation]:
        return {"survival_curve": survival_curve}

    def untold(self, data: HistoryTable) -> Array:
        """After an animal is lost for good."""
        is_lost = ~data.is_death.any(axis=1, keepdims=True)
        return is_lost & (np.arange(data.n_occasions) > data.last[:, None])

    def sample_size(self, data: HistoryTable) -> float:
        """The intervals at risk."""
        return float(data.counts @ data.at_risk.sum(axis=1))


class KnownFate(Model, family=Followed):
    """Survival of animals whose deaths are all known, as with radio tags.

    Animals may enter late, be lost, and be found again. ``derived("survival_curve")`` of a fit
    gives the share that is still alive on each occasion, and ``plot("survival_curve")`` draws it.

    Parameters
    ----------
    data : Histories
        As read with ``format="known-fate"``.
    phi : str
        Formula for survival. ``"~ time"`` gives Kaplan and Meier's curve, and ``new`` is an
        animal's first interval.
    time_covariates, initial_age, priors, fixed, site_covariates, missing : optional
        As for `CJS`.

    References
    ----------
    Pollock KH, Winterstein SR, Bunck CM, Curtis PD (1989) Survival analysis in telemetry studies:
    the staggered entry design. Journal of Wildlife Management 53: 7-15.

    Examples
    --------
    >>> import bayescr as cr
    >>> data = cr.Histories(["111", "11D", "1D0"], counts=[16, 4, 5], dead="D", known_fate=True)
    >>> cr.KnownFate(data).mle().derived("survival_curve")["estimate"].round(2).tolist()
    [1.0, 0.8, 0.64]
    """

    def __init__(
        self,
        data: Histories,
        phi: str = "~ 1",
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
            phi=phi,
            time_covariates=time_covariates,
            initial_age=initial_age,
            priors=priors,
            fixed=fixed,
            site_covariates=site_covariates,
            missing=missing,
        )
