"""A Bayesian fit."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescr.analysis import derived, evidence, for_arviz, predictive, sensitivity, variance
from bayescr.analysis.posterior import Posterior, table_of_draws
from bayescr.api.facade import unwrap
from bayescr.api.outcomes import PredictiveCheck, Sensitivity
from bayescr.api.result import Result
from bayescr.arrays import Seed, generator
from bayescr.compat import arviz_data
from bayescr.errors import InputError, whole_number

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Fit(Result[Posterior]):
    """A Bayesian fit, made by ``model.fit()``.

    An ``estimate`` is a posterior mean, and ``lower`` to ``upper`` an equal-tailed 95% interval.

    Parameters
    ----------
    model : CJS or a model of any other family
    idata : xarray.DataTree
        Draws of that model.
    """

    def __init__(self, model: Any, idata: xr.DataTree) -> None:
        super().__init__(model, Posterior(unwrap(model), idata))

    @property
    def idata(self) -> xr.DataTree:
        """The draws as they are saved. For ArviZ's functions, see `to_arviz`.

        ``phi`` holds probabilities, ``phi_coef`` coefficients, and ``phi_z`` the standard normal
        variables that were sampled; likewise for every parameter.
        """
        return unwrap(self).idata

    @idata.setter
    def idata(self, idata: xr.DataTree) -> None:
        super().__init__(self.model, Posterior(unwrap(self).model, idata))

    @property
    def c_hat(self) -> float:
        """The overdispersion by which the likelihood was tempered; 1 if it was not."""
        return unwrap(self).c_hat

    def draws(self, which: str) -> pd.DataFrame:
        """The posterior draws of some probabilities, for working out values of your own.

        Parameters
        ----------
        which : str
            A parameter, as ``"phi"``, or some of its values, as ``"phi[new=0]"``.

        Returns
        -------
        DataFrame
            A row for each draw, and a column for each of the values.
        """
        return derived.draws(unwrap(self), which)

    def mean(self, which: str) -> pd.DataFrame:
        """The mean of some values, such as survival over the years, with its interval.

        Each occasion on which they occur counts once; for survival, by its interval's length.
        Within an occasion, groups, ages and states count by the marked animals expected to be
        alive in them.

        Parameters
        ----------
        which : str
            As for `draws`.
        """
        return unwrap(self).marked(
            table_of_draws({f"mean of {which}": derived.mean(unwrap(self), which)})
        )

    def contrast(self, first: str, second: str) -> pd.DataFrame:
        """How two values differ when all else is equal.

        Both sides are worked out for the same animals, with the same covariates, on the occasions
        and at the ages at which both occur, and are weighted as in `mean`. What goes with a named
        variable stays with it, as a year's climate does with the year. A part against its whole,
        or one parameter against another, is simply one `mean` against the other.

        Parameters
        ----------
        first, second : str
            As for `draws`, such as ``"phi[sex=F]"`` and ``"phi[sex=M]"``.

        Returns
        -------
        DataFrame
            The ``difference`` (first less second) and ``ratio`` of the means, and the geometric
            mean of the ``odds ratio``, with the posterior probability that the first is the higher.
        """
        return unwrap(self).marked(derived.contrast(unwrap(self), first, second))

    def life_expectancy(self, which: str = "phi") -> pd.DataFrame:
        """The expected time left, in the unit of the intervals, if mortality stayed at its mean.

        That is one over the mean of ``-log(phi)``, weighted as in `mean`: by the length of each
        interval, and within one by the animals alive. Without animals found dead, emigration counts
        as death. The ``estimate`` is the posterior median, since the mean is unstable where
        survival can be near 1.

        Parameters
        ----------
        which : str
            As for `draws`. It must name one age class, such as ``"phi[new=0]"``, and warns if
            that is a class or state that animals leave.
        """
        time = derived.life_expectancy(unwrap(self), which)
        table = table_of_draws({f"life expectancy at {which}": time})
        return unwrap(self).marked(table.assign(estimate=np.median(time)))

    def explained_variance(self, name: str) -> pd.DataFrame:
        """The share of a parameter's variance between occasions that each time covariate explains.

        On the logit scale, it is the variance of the covariate's effect over the occasions,
        divided by that of all time covariates together plus that of the year effect. Each
        occasion counts once.

        Parameters
        ----------
        name : str
            A parameter with a formula such as ``"~ soi + (1 | time)"``.
        """
        return unwrap(self).marked(table_of_draws(variance.explained_shares(unwrap(self), name)))

    def evidence(self, term: str, widths: Sequence[float] | None = None) -> pd.DataFrame:
        """The Bayes factor for a term: how many times likelier the data are with it than without.

        It depends on how large an effect was expected, so it is given for several priors. Over 3
        is some evidence for the effect and over 10 strong; under 1/3 is evidence against it.

        Parameters
        ----------
        term : str
            A slope such as ``"phi:soi"``, or a factor with two levels.
        widths : list of float, optional
            The sds of normal priors about 0, per unit of the covariate. By default from a quarter
            of the fit's own to four times it.

        Returns
        -------
        DataFrame
            ``width``, ``bayes_factor``, and the effective ``draws`` behind it. With under 100 of
            those it warns, and has a ``note``.
        """
        return unwrap(self).marked(evidence.evidence(unwrap(self), term, widths))

    def transient_share(self) -> pd.DataFrame:
        """The share of transients in the population on each occasion.

        `tau` is their share among the newly marked only. This is ``tau * newly_marked /
        (newly_marked + recaptured)``, their share of the catch. That is the population's if all
        animals are equally catchable, so it warns if the model says that they are not. The numbers
        caught are taken as known. `JollySeber` needs no such assumption, and gives the share
        as in `abundance`.
        """
        model = unwrap(self).model
        if model.counts_all and "tau" in model.parameters:
            table = self.abundance(by=[]).query("quantity == 'transient_share'")
            return table.drop(columns="quantity").reset_index(drop=True)
        if "tau" in model.parameters and "transient_share" not in model.family.derived():
            raise InputError(
                f'{model.family.name} gives only their share at marking: estimates("tau").'
            )
        if "transient_share" not in model.family.derived():
            raise InputError('This needs a model with transience: add tau="~ 1".')
        return self.derived("transient_share")

    def sensitivity(self) -> Sensitivity:
        """Find which estimates depend on the prior, without refitting.

        Returns
        -------
        Sensitivity
            Its ``table`` has, for each quantity, how much the posterior moves when the ``prior``
            or the ``likelihood`` is raised to a power (over 0.05 is notable), the ``overlap`` of
            prior and posterior (from 0 to 1), and a ``diagnosis``, which tells a conflict
            with the data from weak data, and marks what else a conflict moves.
        """
        found = sensitivity.power_scale(unwrap(self))
        return Sensitivity(found.table, found.conclusions)

    def plot_prior(self, quantities: list[str] | None = None) -> "Figure":
        """Draw prior against posterior. Where the two are alike, the data have said little.

        Parameters
        ----------
        quantities : list of str, optional
            Names such as ``"phi"``, ``"p[aware=1]"`` or ``"phi:soi"``. By default up to 12.

        Returns
        -------
        matplotlib Figure
        """
        from bayescr.plots.fits import plot_prior

        return plot_prior(unwrap(self), quantities)

    def compare_priors(
        self,
        priors: Mapping[str, Mapping[str, Any]] | None = None,
        *,
        progressbar: bool = False,
        folder: str | os.PathLike[str] | None = None,
        executor: Any = None,
        cores: int | None = None,
    ) -> Sensitivity:
        """Refit under other priors, with the same settings, and say what changes.

        Parameters
        ----------
        priors : dict, optional
            Sets of priors by name, as ``{"vague": {"phi": cr.Prior(0, 5)}}``. What a set leaves
            out stays as in this fit, which appears as ``"fitted"``. But ``"phi[time]"`` on one side
            takes the place of ``"phi"`` and ``"phi:time"`` on the other. By default there are two
            sets, in which every normal prior and every prior on an sd is half and twice as wide.
        progressbar : bool
            Whether to show progress.
        folder, executor, cores
            As for `bayescr.fit_all`.

        Returns
        -------
        Sensitivity
            Its ``table`` has a row for each ``quantity`` and ``prior``, and the ``shift`` of the
            estimate in posterior sds.
        """
        from bayescr.batch import refitted
        from bayescr.parallel import Workers

        own = unwrap(self)
        if priors is None:
            models = sensitivity.with_scaled_priors(own.model)
        else:
            models = sensitivity.with_priors(own.model, priors)
        found = refitted(own, models, Workers(executor, cores, folder, progressbar))
        return Sensitivity(found.table, found.conclusions)

    def check(self, replicates: int = 200, seed: Seed = 0) -> PredictiveCheck:
        """See whether data simulated from the fit show the same symptoms as the real ones.

        Parameters
        ----------
        replicates, seed : int
            How many data sets to simulate, each from its own posterior draw, and their seed.

        Returns
        -------
        PredictiveCheck
            ``plot()`` draws it. Its ``table`` has the Freeman-Tukey distance of the m-array, and
            the ``z`` of 3.SR, 2.CT and the association: ``observed``, the ``replicated`` mean with
            its 95% range, a ``pvalue``, and whether that is ``flagged`` as under 0.05. States are
            pooled in those; ``Multistate`` adds ``movement``, by where each release was next seen,
            and ``WBWA``. A model of abundance adds when the ``first captures`` were, how many were
            ``caught once``, and their ``span`` within what it takes to be closed. Deaths add the
            ``z`` of their own test. What the data do not allow is left out.
        """
        posterior = unwrap(self)
        beta = posterior.thinned(whole_number("replicates", replicates, 50))
        found = predictive.check(posterior.model, beta, generator(seed))
        return PredictiveCheck(posterior.marked(found.table), found.conclusions, found)

    def to_arviz(
        self,
        groups: Sequence[str] | None = None,
        *,
        draws: int | None = None,
        max_gb: float = 1.0,
        seed: Seed = 0,
    ) -> Any:
        """The fit with all that ArviZ's functions need, and each quantity once.

        Parameters
        ----------
        groups : list of str, optional
            Some of ``"log_likelihood"``, ``"log_prior"``, ``"prior"``, ``"observed_data"`` and
            ``"posterior_predictive"``, of which the last is the slowest. By default all.
            ``"posterior"`` and ``"sample_stats"`` are always there.
        draws : int, optional
            Keep only so many of each chain, evenly spaced.
        max_gb : float
            If the result would be larger, an error says how large, before anything is made.
        seed : int
            For the draws from the prior and the simulated histories.

        Returns
        -------
        xarray.DataTree or arviz.InferenceData
            The first for ArviZ 1, and the second for ArviZ 0.23.
        """
        return arviz_data(for_arviz.groups_of(unwrap(self), groups, draws, max_gb, seed))
