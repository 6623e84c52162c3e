"""What a Bayesian and a maximum-likelihood result have in common."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import pandas as pd
import xarray as xr

from bayescr.analysis import derived, display, expected, hidden, imputed
from bayescr.analysis.abundance.choosing import census_of
from bayescr.analysis.fitted import Fitted
from bayescr.api.facade import Facade, unwrap
from bayescr.arrays import Seed
from bayescr.errors import InputError, warn, whole_number
from bayescr.output import check_writable, write_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Kind = TypeVar("Kind", bound=Fitted)


class Result(Facade[Kind], Generic[Kind]):
    """A fitted model."""

    def __init__(self, model: Any, fitted: Kind) -> None:
        super().__init__(fitted)
        self._model = model

    @property
    def model(self) -> Any:
        """The model that was fitted."""
        return self._model

    @property
    def warnings(self) -> list[str]:
        """Everything that was found wrong with this fit, in words. Empty if all is well."""
        return unwrap(self).warnings

    def estimates(self, name: str) -> pd.DataFrame:
        """A parameter as probabilities, with one row for each distinct value.

        Parameters
        ----------
        name : str
            The parameter, such as ``"phi"``.

        Returns
        -------
        DataFrame
            The variables that the formula uses, then ``estimate``, ``sd``, ``lower`` and
            ``upper`` (95%). A column ``note`` follows if some value is fixed, on a boundary, or
            not identifiable. The last kind must not be reported: the data do not determine it.
            A value that equally good fits move only slightly has a note that says how far.
        """
        return unwrap(self).marked(unwrap(self).estimates(name))

    def predict(
        self, name: str, newdata: Any = None, *, random: bool | None = None, seed: Seed = 0
    ) -> pd.DataFrame:
        """A parameter for a grid of covariates, a future year or a new group.

        Parameters
        ----------
        name : str
            The parameter.
        newdata : DataFrame or dict, optional
            Values of the formula's variables. Time covariates are looked up if ``time`` is given,
            and variables of the states (``aware``, ``state``) take all their values if left out.
        random : bool, optional
            False leaves the random effects out, for a typical year or group. True includes them
            all. By default those are included whose group is a column of `newdata`. A level that
            was not in the data gets a new effect, which widens the interval.
        seed : int
            For those new effects.

        Returns
        -------
        DataFrame
            As `estimates`. A combination of levels that an interaction has no estimate for,
            because no animal was ever in it, has no numbers and is marked not identifiable.
        """
        return unwrap(self).marked(unwrap(self).predict(name, newdata, random, seed))

    def abundance(self, by: str | Sequence[str] | None = None) -> pd.DataFrame:
        """How many animals there are, for `Closed`, `JollySeber`, `RobustDesign` and `CJS`.

        A Bayesian ``estimate`` is the posterior median, and a count is the real one, with its
        chance. That of ``mle()`` is the expected one, as in MARK.

        Parameters
        ----------
        by : str or list of str, optional
            Covariates of the animals whose groups are counted apart. By default the factors that
            the model uses, if they make up to 20 groups. ``by=[]`` gives the total.

        Returns
        -------
        DataFrame
            The ``quantity``, its ``time`` (an occasion or session), any groups, and the columns of
            `estimates`. ``N`` is all the animals that ever were there, and ``N_t`` those present.
            ``births`` and ``lambda`` (growth) are over the interval that starts at that time, and
            ``seniority`` is the share of those present that were there on the occasion before.
            With `JollySeber`'s ``tau`` these three are of residents, and ``N_residents``,
            ``N_transients``, ``residents_t``, ``transients_t`` and ``transient_share`` follow.
        """
        fitted = unwrap(self)
        table = fitted.abundance(census := census_of(fitted.model, by))
        for message in fitted.doubts_of(census, table):
            if message not in fitted.warnings:
                warn(message)
        return fitted.marked(table)

    def plot_abundance(
        self,
        quantity: str | None = None,
        by: str | Sequence[str] | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw a quantity of `abundance` with its 95% intervals, and the numbers that were caught.

        Parameters
        ----------
        quantity : str, optional
            By default ``"N_t"``, or ``"N"`` in a closed population.
        by : str or list of str, optional
            As for `abundance`.
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib Axes
        """
        from bayescr.plots.abundance import plot_abundance

        fitted = unwrap(self)
        return plot_abundance(fitted, census_of(fitted.model, by), self.abundance(by), quantity, ax)

    def derived(self, name: str) -> pd.DataFrame:
        """A value that the model's family works out from its parameters, with its interval.

        Parameters
        ----------
        name : str
            Such as ``"survival_curve"`` or ``"transient_share"``. The error for a wrong name lists
            those that there are.

        Returns
        -------
        DataFrame
            What each row is for, and then the columns of `estimates`.
        """
        return unwrap(self).marked(derived.of_family(unwrap(self), name)[1])

    def summary(self) -> pd.DataFrame:
        """All estimates in one table, indexed like ``phi[new=1]``.

        It starts with any N, as in `abundance`. A parameter with more than 200 distinct values is
        shown by its coefficients. A Bayesian fit also has ``r_hat``, which should be under 1.01,
        and ``ess``, the smaller of the bulk and tail effective sample sizes, which should be over
        400.
        """
        return unwrap(self).marked(unwrap(self).summary())

    def coefficients(self) -> pd.DataFrame:
        """The coefficients on the logit scale (log for recruitment), in the covariates' own units.

        Returns
        -------
        DataFrame
            Indexed like ``p:aware``, with the columns of `estimates`. A factor's coefficients are
            differences from its first level. ``phi:sd(1|time)`` is the sd of a random effect.
        """
        return unwrap(self).marked(unwrap(self).coefficients())

    def plot(
        self,
        name: str,
        x: str | None = None,
        ax: "Axes | None" = None,
        *,
        yearly: "Result | None" = None,
    ) -> "Axes":
        """Draw a parameter's estimates with their 95% intervals.

        Along a numeric covariate this is a curve with its band, for a typical year or animal and
        with other such covariates at their means.

        Parameters
        ----------
        name : str
            The parameter, or one of the `derived` values.
        x : str, optional
            The variable along the horizontal axis. By default the one with the most values.
        ax : matplotlib Axes, optional
            Where to draw.
        yearly : Fit or MLE, optional
            A fit in which the parameter depends on ``time``, to draw its estimates round the curve
            of a time covariate. A model with ``(1 | time)`` shows its own.

        Returns
        -------
        matplotlib Axes
            Many series go into panels, unless `ax` is given. This is then the first of them.
        """
        from bayescr.plots.derived import plot_derived
        from bayescr.plots.estimates import plot_estimates

        fitted = unwrap(self)
        if name in fitted.model.family.derived():
            if x is not None or yearly is not None:
                raise InputError(f"{name} is drawn by occasion, and takes no x or yearly.")
            return plot_derived(fitted, *derived.of_family(fitted, name), ax)
        if not isinstance(yearly, Result | None):
            raise InputError(
                f'yearly= must be a fit with {name}="~ time", or with time among its terms.'
            )
        return plot_estimates(fitted, name, x, ax, unwrap(yearly) if yearly else None)

    def plot_states(
        self, row: int | str, by: str | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw the probability of each hidden state through one animal's history.

        Parameters
        ----------
        row : int or str
            The row of the data, counting from 0, or a text such as a ring that only one row has.
        by : str, optional
            As for `states`.
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib Axes
        """
        from bayescr.plots.fits import plot_states

        fitted = unwrap(self)
        chances, history = hidden.of_one_animal(fitted.model, fitted.thinned(200), row, by)
        return plot_states(chances, history, fitted.model.c_hat, ax)

    def report(
        self, path: str | os.PathLike[str], *, overwrite: bool = False, refits: Any = None
    ) -> None:
        """Write one self-contained HTML page: findings, estimates, data, model, checks and methods.

        Parameters
        ----------
        path : str or path
            Usually ending in ``.html``.
        overwrite : bool
            Whether a file that exists may be replaced.
        refits : Sensitivity, optional
            What ``compare_priors()`` gave for this fit, to be shown too.
        """
        from bayescr.report.page import page

        check_writable(path, overwrite)
        write_text(path, page(unwrap(self), refits).html, overwrite)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write one netCDF file with the result, its data and its model, for ``bayescr.load``.

        Parameters
        ----------
        path : str or path
            Usually ending in ``.nc``. ArviZ opens that of a Bayesian fit too.
        overwrite : bool
            Whether a file that exists may be replaced. It stays whole until the new one is.
        """
        from bayescr.storage.saved_fit import save

        save(unwrap(self), path, overwrite)

    def expected(self) -> pd.DataFrame:
        """When the animals of each release were next caught, beside what the model expects.

        Returns
        -------
        DataFrame
            The cells of the m-array, with the states pooled: ``released``, ``next_caught`` (an
            occasion, or ``"never"``), the numbers ``observed`` and ``expected``, and a
            Freeman-Tukey ``residual``, of which few should lie beyond 2 either way. With deaths,
            ``fate`` says whether the next record was ``"alive"`` or ``"dead"``; a death goes by the
            occasion at which its interval starts.
        """
        fitted = unwrap(self)
        return fitted.marked(expected.expected_counts(fitted.model, fitted.thinned(50)))

    def states(self, by: str | None = None, draws: int = 200) -> xr.DataArray:
        """For each history and occasion, the probability of each hidden state.

        Parameters
        ----------
        by : {"alive", "transient", "mixture", "state", "away"}, optional
            Add up the states that are alike in this respect. Read whether an animal is a
            transient, and its class, on the occasion of its first capture.
        draws : int
            How many posterior draws to average over.

        Returns
        -------
        xarray.DataArray
            Along ``row`` (of ``model.data``), ``occasion`` and ``state``. NaN after removal
            or after a known fate is lost, and before first capture unless the model has the
            unmarked too.
        """
        fitted = unwrap(self)
        beta = fitted.thinned(whole_number("draws", draws, 1))
        return hidden.state_probabilities(fitted.model, beta, by)

    def imputed(self, name: str, draws: int = 100) -> pd.DataFrame:
        """What the fit says of each animal's value of a covariate under ``missing=``.

        Parameters
        ----------
        name : str
            The covariate.
        draws : int
            How many posterior draws to average over.

        Returns
        -------
        DataFrame
            The ``row`` of ``model.data``, any ``id``, and whether the value is ``known``. Then for
            a factor the probability of each level, and for a measurement the columns of
            `estimates`. One that changes has a row for each ``time`` from first to last capture.
            A time covariate has a row for each ``time`` that lacks it.
        """
        fitted = unwrap(self)
        return fitted.marked(imputed.imputed(fitted, name, whole_number("draws", draws, 1)))

    def paths(self) -> pd.DataFrame:
        """The most likely sequence of states for each history, at the estimated probabilities."""
        fitted = unwrap(self)
        return hidden.likeliest_paths(fitted.model, fitted.thinned(1000))

    def __repr__(self) -> str:
        return display.as_text(unwrap(self))

    def _repr_html_(self) -> str:
        return display.as_html(unwrap(self))
