"""The Cormack-Jolly-Seber model, with trap-awareness, transience and hidden classes."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import pandas as pd

from bayescr.api.histories import Histories
from bayescr.api.model import Model
from bayescr.data.histories import DataType, HistoryTable
from bayescr.errors import InputError
from bayescr.families.standard.family import StandardFamily, in_one_state
from bayescr.families.standard.features import features_of
from bayescr.wording import either


class CormackJollySeber(StandardFamily):
    name = "CJS"
    data_types = (DataType.LIVE, DataType.MARRAY)

    def __init__(self, data: HistoryTable, **arguments: Any) -> None:
        self.features = features_of(
            arguments, ("phi", "p", "pi"), ("tau", "gamma"), class_shares="pi"
        )
        if data.data_type.is_summary and self.features.trap and not self.features.can_fade:
            raise InputError(
                "An m-array cannot tell an animal's first recapture from its later ones, so a trap "
                "effect cannot be permanent. Use the histories."
            )
        remedy = either(
            python="Pass data.binary() to confirm that, or tell them apart with Multistate",
            command="If that is wrong, tell them apart with --family Multistate",
        )
        super().__init__(in_one_state(data, self.name, remedy), **arguments)

    def of_the_unmarked(self) -> dict[str, Any]:
        since = self.features.trap.memory + 1 if self.features.trap else 0
        return {"aware": 0, "since": since, "Since": since, "away": 0}

    def introduction(self) -> list[str]:
        return [self.we_fitted("a Cormack-Jolly-Seber model (Lebreton et al. 1992)")]


class CJS(Model, family=CormackJollySeber):
    """Survival and capture in one state, conditional on first capture.

    Naming a variable in a formula is all it takes to get its states: ``aware`` or ``since`` adds
    trap-awareness, ``mixture`` adds hidden classes.

    Parameters
    ----------
    data : Histories
        Any code other than 0 counts as seen. They may be an m-array.
    phi, p : str
        Formulas for survival and capture, on the logit scale. ``phi="~ new"`` treats transience
        as an age effect.
    tau : str, optional
        Formula for the probability that a newly marked animal is a transient.
    transience : {"transition", "state"}
        Whether transients leave as a result of their first capture, or were only passing through.
        The two have the same likelihood.
    classes : int
        The number of hidden classes.
    memory : int or "permanent"
        For how many occasions after a capture an animal stays trap-aware. ``"permanent"`` makes
        it aware for good from its first recapture on.
    pi : str
        Formula for the shares of the hidden classes at marking.
    gamma : str, optional
        Formula for the probability of being away, and so uncatchable, on the next occasion.
        ``"~ away"`` makes that depend on being away now (Markovian temporary emigration).
    time_covariates : DataFrame or path, optional
        Covariates indexed by occasion label. An interval takes those of the occasion at which it
        starts. A path is read as by `read_covariates`.
    initial_age : str, optional
        The covariate that holds each animal's age at marking, which ``age`` then starts from.
        ``juvenile`` is 1 under the age of 1; for that, the words young and adult will do.
    priors : dict, optional
        A `Prior`, or a distribution of PyMC or PreliZ, for a parameter (``"phi"``), a term
        (``"phi:soi"``) or each level (``"phi[time]"``).
    fixed : dict, optional
        Probabilities that are not estimated, such as ``{"p[time=2005]": 0}``.
    across_gaps : {"lasts", "fades"}, optional
        Whether a trap effect lasts through an unsurveyed occasion to the next survey, or fades as
        if the animal had been missed. If you do not say, it fades, with a warning.
    site_covariates : DataFrame, path, dict or list of these, optional
        A table whose index or first column has the sites: a model's states, or else the levels of
        the animals' covariate of that name. A column ``year`` makes it go by site and year, and a
        column ``to`` by pairs of sites, as does ``{"distance": square_table}``. In a formula for
        moves, ``area`` is that of the site left, and ``to_area`` of the site reached.
    missing : dict, optional
        Covariates that some animals lack, as ``{"sex": "estimate"}``. Each is summed out, and
        ``imputed`` gives it for each animal. A formula in place of ``"estimate"`` says what its
        shares or its mean depend on; by default, on the animals' other covariates in the model.

    See Also
    --------
    Multistate : With sites or states that each sighting tells.
    Multievent : With states and steps of your own.

    References
    ----------
    Pradel R, Sanz-Aguilar A (2012) Modeling trap-awareness and related phenomena in
    capture-recapture studies. PLoS ONE 7(3): e32666.

    Genovart M, Pradel R (2019) Transience effect in capture-recapture studies: the importance of
    its biological meaning. PLoS ONE 14(9): e0222241.

    Examples
    --------
    >>> import bayescr as cr
    >>> data = cr.Histories(["111", "110", "101", "100"], counts=[16, 24, 4, 56])
    >>> cr.CJS(data).mle().estimates("phi").round(2)["estimate"].item()
    0.5
    """

    def __init__(
        self,
        data: Histories,
        phi: str = "~ 1",
        p: str = "~ 1",
        tau: str | None = None,
        transience: str = "transition",
        classes: int = 2,
        memory: int | str = 1,
        pi: str = "~ 1",
        *,
        gamma: str | None = None,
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
            tau=tau,
            pi=pi,
            gamma=gamma,
            transience=transience,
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
