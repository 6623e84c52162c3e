"""A posterior, and what can be read from it."""

import os
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescr.arrays import Array, Seed, evenly_spaced, generator
from bayescr.builders.model import Model
from bayescr.errors import whole_number
from bayescr.hmm.links import Links
from bayescr.inference import convergence, derived, hidden, naming, predictive
from bayescr.inference.classes import order_classes
from bayescr.inference.loo import Pointwise, leave_one_out
from bayescr.inference.notes import REDUNDANT, with_notes
from bayescr.inference.prediction import Prediction, new_effects
from bayescr.inference.pull import Pull, find_pulls
from bayescr.inference.result import COLUMNS, Result
from bayescr.inference.sensitivity import Sensitivity, power_scale, pull_in_words, refit
from bayescr.inference.variance import explained_shares
from bayescr.priors import variables
from bayescr.priors.stated import Prior

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CHUNK = 2_000_000
"""How many probabilities x draws are worked out at a time."""


def summarise(draws: Array) -> Array:
    """`COLUMNS` for quantities x draws."""
    ends = np.quantile(draws, [0.025, 0.975], axis=1)
    return np.column_stack([draws.mean(axis=1), draws.std(axis=1, ddof=1), *ends])


def _table_of(draws: Mapping[str, Any]) -> pd.DataFrame:
    return pd.DataFrame(summarise(np.array(list(draws.values()))), list(draws), COLUMNS)


def in_chunks(links: Links, entries: Array, beta: Array) -> Iterator[Array]:
    """Some probabilities x draws, a few at a time, for coefficients that are draws x columns."""
    step, columns = max(1, _CHUNK // len(beta)), np.ascontiguousarray(beta.T)
    for start in range(0, len(entries), step):
        some, where = links.around(entries[start : start + step])
        yield some(columns)[where]


class Fit(Result):
    """A Bayesian fit, made by ``model.fit()``.

    An ``estimate`` is a posterior mean, and ``lower`` to ``upper`` an equal-tailed 95% interval.

    Attributes
    ----------
    idata : xarray.DataTree
        The draws, for ArviZ. ``phi`` holds probabilities, ``phi_coef`` coefficients, and ``phi_z``
        the standard normal variables that were sampled; likewise for every parameter.
    """

    def __init__(self, model: Model, idata: xr.DataTree) -> None:
        self.model, self.idata = model, idata

    @classmethod
    def _of_prior(cls, model: Model, size: int, seed: Seed) -> "Fit":
        """Draws from the prior, which can be summarised as a posterior is."""
        points = model._coefficients.draw(size, generator(seed))[None]
        return cls._of_points(model, order_classes(model, points))

    @classmethod
    def _of_points(cls, model: Model, points: Array) -> "Fit":
        return cls(model, xr.DataTree.from_dict({"posterior": naming.posterior(model, points)}))

    @property
    def _posterior(self) -> xr.Dataset:
        return self.idata["posterior"].dataset

    def _flat(self, name: str) -> Array:
        values = self._posterior[name].values
        return values.reshape(-1, values.shape[-1])

    @cached_property
    def _beta(self) -> Array:
        """Draws x coefficients."""
        parts = self.model._coefficients.parts.values()
        beta = np.concatenate([variables.beta_of(part, self._posterior) for part in parts], axis=-1)
        return beta.reshape(-1, beta.shape[-1])

    def _some(self, count: int) -> Array:
        return evenly_spaced(self._beta, count)

    def _summarise(self, name: str, links: Links, entries: Array) -> Array:
        beta = self._beta[:, self._span(name)]
        return np.vstack([summarise(draws) for draws in in_chunks(links, entries, beta)])

    def _coefficient_draws(self) -> dict[str, Array]:
        draws: dict[str, Array] = {}
        for part in self.model._coefficients.parts.values():
            draws |= dict(zip(part.labels, self._beta[:, part.common.span].T, strict=True))
            for each in part.hyperparameters:
                draws[each.label] = variables.reported(each, self._posterior).ravel()
        return draws

    def _reported_draws(self) -> dict[str, Array]:
        """The draws of every probability that is stored, and of every coefficient."""
        draws: dict[str, Array] = {}
        for name, parameter in self.model._parameters.items():
            if name in self._posterior:
                draws |= dict(zip(parameter.full_labels(), self._flat(name).T, strict=True))
        return draws | self._coefficient_draws()

    def _shown_draws(self) -> dict[str, Array]:
        """As `_reported_draws`, without the probabilities that are too many to show."""
        many = {n for n, p in self.model._parameters.items() if len(p.entries) > self._MOST_SHOWN}
        draws = self._reported_draws()
        return {label: draws[label] for label in draws if label.split("[")[0] not in many}

    def _telling_draws(self) -> dict[str, Array]:
        """As `_shown_draws`, without what is fixed or what the probabilities say already."""
        draws = self._shown_draws()
        shown = {label.split("[")[0] for label in draws}
        repeats = {
            label
            for name, part in self.model._coefficients.parts.items()
            for label in part.labels
            if name in shown and label.endswith(("]", ":Intercept"))
        }
        return {label: x for label, x in draws.items() if np.ptp(x) > 0 and label not in repeats}

    def _redundant(self) -> list[str]:
        """The probabilities and coefficients that the data cannot determine."""
        table = self.coefficients()
        return [
            *self._flagged(REDUNDANT),
            *table.index[table.get("note", table["sd"]) == REDUNDANT],
        ]

    @property
    def _diverging(self) -> Array:
        return self.idata["sample_stats"].dataset["diverging"].values

    def coefficients(self) -> pd.DataFrame:
        """The coefficients on the logit scale, in the covariates' own units.

        Returns
        -------
        DataFrame
            Indexed like ``p:aware``, with the columns of `estimates`. A factor's coefficients are
            differences from its first level. ``phi:sd(1|time)`` is the sd of a random effect.
        """
        table = _table_of(self._coefficient_draws())
        return with_notes(
            table, self._ridge.coefficient_notes().reindex(table.index).fillna("").to_numpy()
        )

    @cached_property
    def _mixing(self) -> pd.DataFrame:
        draws, chains = self._reported_draws(), self._posterior.sizes["chain"]
        values = np.column_stack(list(draws.values())).reshape(chains, -1, len(draws))
        return convergence.mixing(values).set_axis(list(draws))

    def summary(self) -> pd.DataFrame:
        """All estimates in one table, indexed like ``phi[new=1]``, with their convergence.

        ``r_hat`` should be under 1.01, and ``ess``, the smaller of the bulk and tail effective
        sample sizes, over 400. A parameter with more than 200 distinct values is shown by its
        coefficients.
        """
        table = super().summary()
        return pd.concat(
            [table[COLUMNS], self._mixing.reindex(table.index), table.iloc[:, 4:]], axis=1
        )

    @cached_property
    def _points(self) -> Array:
        return naming.points_of(self.model, self._posterior).reshape(len(self._beta), -1)

    @cached_property
    def _loo(self) -> Pointwise:
        return leave_one_out(self.model, self._beta)

    def _predicted_draws(self, name: str, prediction: Prediction, seed: Seed) -> Iterator[Array]:
        new = new_effects(prediction, self._points, generator(seed))
        beta = np.hstack([self._beta[:, self._span(name)], new])
        return in_chunks(prediction.links, prediction.entries, beta)

    def _predicted_numbers(self, name: str, prediction: Prediction, seed: Seed) -> Array:
        return np.vstack([summarise(d) for d in self._predicted_draws(name, prediction, seed)])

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
        _, parameter, rows = derived.chosen(self, which)
        derived.warn_if_undetermined(self, which, parameter, rows)
        beta = self._beta[:, self._span(parameter.name)]
        values = np.vstack(list(in_chunks(parameter.links, parameter.entries[rows], beta)))
        return pd.DataFrame(values.T, columns=parameter.full_labels(rows))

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
        return _table_of({f"mean of {which}": derived.mean(self, which)})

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
        draws = derived.contrast(self, first, second)
        higher = [(x > level).mean() for x, level in zip(draws.values(), (0, 1, 1), strict=True)]
        with np.errstate(invalid="ignore"):  # A side that is fixed at 0 or 1 has infinite odds.
            return _table_of(draws).assign(probability_higher=higher)

    def life_expectancy(self, which: str = "phi") -> pd.DataFrame:
        """The expected time left, in the unit of the intervals, if mortality stayed at its mean.

        That is one over the mean of ``-log(phi)``, weighted as in `mean`: by the length of each
        interval, and within one by the animals alive. Emigration counts as death. The ``estimate``
        is the posterior median, since the mean is unstable where survival can be near 1.

        Parameters
        ----------
        which : str
            As for `draws`. It must name one age class, such as ``"phi[new=0]"``, and warns if
            that is a class or state that animals leave.
        """
        time = derived.life_expectancy(self, which)
        return _table_of({f"life expectancy at {which}": time}).assign(estimate=np.median(time))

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
        return _table_of(explained_shares(self.model, name, self._points, self._beta))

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
        return power_scale(self)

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

        return plot_prior(self, quantities)

    def compare_priors(
        self,
        priors: Mapping[str, Mapping[str, Prior]],
        *,
        progressbar: bool = False,
        folder: str | os.PathLike[str] | None = None,
        executor: Any = None,
        cores: int | None = None,
    ) -> Sensitivity:
        """Refit under other priors, with the same settings, and say what changes.

        Parameters
        ----------
        priors : dict
            Sets of priors by name, as ``{"vague": {"phi": cr.Prior(0, 5)}}``. What a set leaves
            out stays as in this fit, which appears as ``"fitted"``.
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
        from bayescr.parallel import Workers

        return refit(self, priors, Workers(executor, cores, folder, progressbar))

    def check(self, replicates: int = 200, seed: Seed = 0) -> predictive.PredictiveCheck:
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
            pooled.
        """
        beta = self._some(whole_number("replicates", replicates, 50))
        return predictive.check(self.model, beta, generator(seed))

    def transient_share(self) -> pd.DataFrame:
        """The share of transients in the population on each occasion.

        `tau` is their share among the newly marked only. This is ``tau * newly_marked /
        (newly_marked + recaptured)``, their share of the catch. That is the population's if all
        animals are equally catchable, so it warns if the model says that they are not. The numbers
        caught are taken as known.
        """
        table, draws = hidden.transient_shares(self.model, self._beta)
        tau = self.model._parameters["tau"]
        derived.warn_if_undetermined(
            self, "The share of transients", tau, np.ones(len(tau.entries), bool)
        )
        return table.join(pd.DataFrame(summarise(draws), columns=COLUMNS))

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write one netCDF file with the draws, data, model and seed, for ``bayescr.load``.

        Parameters
        ----------
        path : str or path
            Usually ending in ``.nc``. ArviZ opens it too.
        overwrite : bool
            Whether a file that exists may be replaced. It stays whole until the new one is.
        """
        from bayescr.storage.saved_fit import save

        save(self, path, overwrite)

    def _method(self) -> str:
        sizes, divergent = self._posterior.sizes, int(self._diverging.sum())
        return (
            f"NUTS, {sizes['chain']} chains of {sizes['draw']:,} draws: largest R-hat "
            f"{self._mixing['r_hat'].max():.3f}, smallest ESS {self._mixing['ess'].min():,.0f}, "
            f"{divergent} divergences"
        )

    @cached_property
    def _pulls(self) -> list[Pull]:
        return find_pulls(self.model, self._points)

    def _pulled(self) -> list[str]:
        return [pull_in_words(self, pull) for pull in self._pulls]

    def _problems(self) -> list[str]:
        return convergence.problems(self._mixing, self.idata["sample_stats"].dataset)
