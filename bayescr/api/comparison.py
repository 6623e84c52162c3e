"""Compare models, and average their estimates."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayescr.analysis import averaging, comparison, variance
from bayescr.analysis.fitted import Fitted
from bayescr.api.facade import unwrap
from bayescr.api.fit import Fit
from bayescr.api.mle import MLE
from bayescr.errors import InputError


def _unwrapped(fits: Any) -> dict[str, Fitted]:
    results = dict(fits) if isinstance(fits, Mapping) else {}
    if {type(result) for result in results.values()} not in ({Fit}, {MLE}):
        raise InputError(
            'Give results by name, as {"plain": a, "trap": b}: all from fit(), or all from mle().'
        )
    return {name: unwrap(result) for name, result in results.items()}


def compare(fits: Mapping[str, Fit] | Mapping[str, MLE]) -> pd.DataFrame:
    """Rank models that were fitted to the same data, best first.

    Parameters
    ----------
    fits : dict
        Results by name: all from ``fit()`` or all from ``mle()``, with the same ``c_hat``.

    Returns
    -------
    DataFrame
        For ``fit()``: ``elpd``, the log score of each animal when it is left out (higher is
        better), with ``se``; ``p_loo``, the effective number of parameters; ``elpd_diff`` from the
        best with ``se_diff``; the stacking ``weight``; and ``max_k``, the worst Pareto k, which
        should be under 0.7. A difference of less than about two ``se_diff`` decides nothing.

        For ``mle()``: ``np``, ``deviance``, ``qaicc``, ``delta_qaicc`` and the Akaike ``weight``.
    """
    return comparison.rank(_unwrapped(fits))


def average(
    fits: Mapping[str, Fit] | Mapping[str, MLE], name: str, newdata: Any = None
) -> pd.DataFrame:
    """A parameter averaged over models with the weights of `compare`.

    Parameters
    ----------
    fits : dict
        As for `compare`.
    name : str
        The parameter, which must mean the same in every model, in the same unit of time.
    newdata : DataFrame or dict, optional
        As for ``predict``. Needed where no one model has all the variables.

    Returns
    -------
    DataFrame
        As ``estimates``. The intervals include the disagreement between the models: they are those
        of the mixed posteriors, or from the unconditional standard error.
    """
    return averaging.averaged(_unwrapped(fits), name, newdata)


def anodev(constant: MLE, covariate: MLE, time: MLE) -> pd.Series:
    """Analysis of deviance: test a time covariate against the variation between occasions.

    Parameters
    ----------
    constant, covariate, time : MLE
        Nested fits in which the parameter is constant, follows the covariate, and is free on each
        occasion. They must be alike in everything else.

    Returns
    -------
    Series
        ``F`` on ``df1`` and ``df2`` degrees of freedom, its ``pvalue``, and ``r_squared``: the
        share of the deviance between occasions that the covariate accounts for.
    """
    if not all(isinstance(fit, MLE) for fit in (constant, covariate, time)):
        raise InputError(
            "anodev needs three results of mle(). For fit(), use explained_variance()."
        )
    return variance.analysis_of_deviance(unwrap(constant), unwrap(covariate), unwrap(time))
