"""Animals that are ringed once and found dead, in Seber's and Brownie's forms."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from bayescr.api.histories import Histories
from bayescr.api.model import Model
from bayescr.arrays import Array
from bayescr.core.parameter import Parameter
from bayescr.core.structure import Conditioning, Structure
from bayescr.core.suitability import unsuited
from bayescr.data.histories import DataType, HistoryTable
from bayescr.design.vocabulary import BY_AGE
from bayescr.errors import InputError
from bayescr.families.dead import steps
from bayescr.families.dead.family import (
    TRUE_SURVIVAL,
    FatesFamily,
    of_years_without_reports,
    plain_features,
)
from bayescr.families.standard.states import DEAD, FOUND, Alive
from bayescr.families.standard.steps import NOT_SEEN, Row, step_of
from bayescr.wording import ModelOption


def _goes_by_age(parameter: Parameter) -> bool:
    return bool(set(BY_AGE) & set(parameter.table))


class Recoveries(FatesFamily):
    name = "DeadRecovery"
    data_types = (DataType.LIVE_DEAD,)

    def __init__(self, data: HistoryTable, phi: str, r: str | None, f: str | None) -> None:
        if data.has_recaptures:
            raise unsuited(self.name, data, "takes no live recaptures, and these data have some")
        if r is not None and f is not None:
            raise InputError("r and f are two ways to say how the dead are found. Give one.")
        found = {"f": f} if f is not None else {"r": "~ 1" if r is None else r}
        self.features = plain_features({"phi": phi, **found})
        self.states = [steps.Ringed(), Alive(), FOUND, DEAD]
        super().__init__(data.binary(), phi=phi, r=r, f=f)

    def structure(self) -> Structure:
        features, states = self.features, self.states

        def record(state: Any) -> Row:
            return (1 if state == states[0] else state if state == FOUND else NOT_SEEN), []

        form = steps.brownie if "f" in features.formulas else steps.seber
        return Structure(
            (step_of(features, "", "marking", [Alive()], states, lambda _: (states[0], [])),),
            tuple(form(features, states)),
            (step_of(features, "", "what is recorded", states, [NOT_SEEN, 1, FOUND], record),),
            Conditioning.FIRST_CAPTURE,
        )

    def methods(self, data: HistoryTable, parameters: Mapping[str, Parameter]) -> list[str]:
        form, meaning = "(Seber 1970)", "Reporting is the chance that a dead animal is reported."
        if "f" in parameters:
            form = "(Brownie et al. 1985)"
            meaning = "Recovery is the chance that a living animal dies and is reported."
        given = self.structure().conditioning.value
        return [
            f"We fitted a dead-recovery model {form}, conditional on {given}.",
            meaning,
            TRUE_SURVIVAL,
        ]

    def doubts(self, data: HistoryTable, parameters: Mapping[str, Parameter]) -> list[str]:
        phi, found, lines = parameters["phi"], parameters.get("f") or parameters["r"], []
        # A covariate in survival, or the one in initial_age, may tell the ages at ringing apart.
        ages = [name for name in (*phi.table, self.initial_age) if name in data.covariates]
        if (
            _goes_by_age(phi)
            and _goes_by_age(found)
            and (data.covariates[ages].nunique() < 2).all()
        ):
            lines.append(
                f"Both phi and {found.name} change with age, but all the animals were ringed at "
                "one age. The data cannot then tell the first year's survival from its reporting, "
                "whatever the intervals suggest: do not report either. Add animals that were "
                "ringed as adults, or assume that r is the same at all ages."
            )
        is_uneven = np.ptp(data.intervals) > 0.01 * data.intervals.min()
        if found.name == "f" and is_uneven and "time" not in found.table:
            lines.append(
                "The intervals differ in length, but f does not, though more animals die in a long "
                f"one. Use {ModelOption('r', '~ 1')} in its place, or {ModelOption('f', '~ time')}."
            )
        return lines + of_years_without_reports(data, found)

    def untold(self, data: HistoryTable) -> Array:
        """Brownie's form has no survival over the last interval."""
        is_open = ~data.is_death.any(axis=1) & (data.last < data.n_occasions - 1)
        is_last = np.arange(data.n_occasions) == data.n_occasions - 1
        return is_open[:, None] & is_last & ("f" in self.features.formulas)


class DeadRecovery(Model, family=Recoveries):
    """True survival from animals that are ringed once, of which some are found dead.

    Parameters
    ----------
    data : Histories
        With deaths, and without live recaptures.
    phi : str
        Formula for survival. With `initial_age`, ``"~ juvenile"`` gives animals that were ringed
        as young a first year of their own.
    r : str, optional
        Formula for the chance that a dead animal is found and reported (Seber's form). By default
        ``"~ 1"``.
    f : str, optional
        In place of `r`, a formula for the chance that a living animal dies and is reported within
        the interval (Brownie's form), which is ``(1 - phi) * r``.
    time_covariates, initial_age, priors, fixed, site_covariates, missing : optional
        As for `CJS`.

    See Also
    --------
    LiveDead : With live recaptures too.

    References
    ----------
    Brownie C, Anderson DR, Burnham KP, Robson DS (1985) Statistical inference from band recovery
    data: a handbook, 2nd edn. US Fish and Wildlife Service, Resource Publication 156.

    Examples
    --------
    >>> import bayescr as cr
    >>> data = cr.Histories(["1D0", "10D", "100"], counts=[20, 12, 68], dead="D")
    >>> cr.DeadRecovery(data).mle().estimates("phi").round(2)["estimate"].item()
    0.6
    """

    def __init__(
        self,
        data: Histories,
        phi: str = "~ 1",
        r: str | None = None,
        *,
        f: str | None = None,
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
            r=r,
            f=f,
            time_covariates=time_covariates,
            initial_age=initial_age,
            priors=priors,
            fixed=fixed,
            site_covariates=site_covariates,
            missing=missing,
        )
