"""The size of a closed population: Otis's models, Pledger's mixtures and Huggins' covariates."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from bayescr.api.histories import Histories
from bayescr.api.model import Model
from bayescr.core.parameter import Parameter
from bayescr.core.structure import Conditioning, Structure
from bayescr.data.histories import HistoryTable
from bayescr.errors import InputError
from bayescr.families.population.family import (
    PopulationFamily,
    population_features,
    whole_histories,
)
from bayescr.families.population.states import animals
from bayescr.families.population.steps import Steps
from bayescr.wording import family_name


class ClosedPopulation(PopulationFamily):
    name = "Closed"
    is_closed = True

    def __init__(self, data: HistoryTable, **arguments: Any) -> None:
        if data.has_sessions and len(data.periods):
            raise InputError(
                f"The intervals make {len(data.openings)} sessions, between which animals come and "
                f"go. Fit them with {family_name('RobustDesign')}, or select the occasions of one."
            )
        if data.has_sessions:
            data = replace(data, intervals=np.ones(data.n_occasions - 1))
        self.features = population_features(arguments, ("p", "pi"), (), "permanent")
        self.states = animals(self.features)
        super().__init__(whole_histories(data, self.name), **arguments)

    def structure(self) -> Structure:
        steps = Steps(self.features, self.states)
        changes = tuple(steps.capture()) or (steps.step("", "no change", lambda _: None),)
        return Structure(tuple(steps.start()), changes, (steps.emission(),), Conditioning.SEEN)

    def methods(self, data: HistoryTable, parameters: Mapping[str, Parameter]) -> list[str]:
        kind = (
            "a model of a closed population (Otis et al. 1978) in its conditional form (Huggins "
            "1989)"
        )
        return [self.we_fitted(kind), *self.of_capture()]

    def sample_size(self, data: HistoryTable) -> float:
        """Animals x occasions, as in MARK."""
        return float(data.counts @ data.surveyed.sum(axis=1))


class Closed(Model, family=ClosedPopulation):
    """The number of animals in a population that none enters or leaves.

    ``abundance()`` of a fit gives it. The formula states the model: ``"~ 1"`` is M0, ``"~ time"``
    Mt, ``"~ aware"`` Mb, ``"~ mixture"`` or ``"~ (1 | id)"`` Mh, and their sums the combinations.

    Parameters
    ----------
    data : Histories
        Any code other than 0 counts as seen.
    p : str
        Formula for capture. It may name covariates of the animals, as in Huggins' model.
        ``(1 | id)`` is integrated out, so ``mle()`` takes it too.
    classes : int
        The number of hidden classes.
    memory : "permanent" or int
        An animal is trap-aware from its first capture on, or for so many occasions after each.
    pi : str
        Formula for the shares of the hidden classes in the population.
    priors : dict, optional
        As for `CJS`. Under ``"N"``, a distribution of the number of animals in all, in place of
        the default, which is in proportion to 1 / N.
    time_covariates, fixed, across_gaps, site_covariates : optional
        As for `CJS`.
    initial_age : str, optional
        It has no use, since no formula may name ``age``: the unseen have none.
    missing : dict, optional
        As for `CJS`, but for time covariates only.

    See Also
    --------
    JollySeber : If animals come and go.
    RobustDesign : For several closed sessions.

    References
    ----------
    Otis DL, Burnham KP, White GC, Anderson DR (1978) Statistical inference from capture data on
    closed animal populations. Wildlife Monographs 62: 3-135.

    Examples
    --------
    >>> import bayescr as cr
    >>> data = cr.Histories(["11", "10", "01"], counts=[20, 30, 40])
    >>> cr.Closed(data, p="~ time").mle().abundance()["estimate"].round().item()
    150.0
    """

    def __init__(
        self,
        data: Histories,
        p: str = "~ 1",
        *,
        classes: int = 2,
        memory: int | str = "permanent",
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
            p=p,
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
