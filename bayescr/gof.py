"""Tests of the plain model, and advice on what to fit. Imports neither PyMC nor Numba."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from bayescr.api.histories import Histories, table_of
from bayescr.errors import InputError
from bayescr.goodness.check import Report, run_tests
from bayescr.goodness.marray import marray_table

__all__ = ["Report", "check", "choose_transience", "marray"]


def check(
    data: Histories,
    *,
    by: str | Sequence[str] | None = None,
    closed: bool = False,
    permutation: bool | None = None,
    sessions: str | float | Sequence[Any] | None = None,
) -> Report:
    """Test the plain time-dependent model, and say what to fit.

    Data with several codes get the multistate tests; ``check(data.binary())`` pools the states.
    Animals found dead have tests of their own, and the advice says which others do not apply.

    Parameters
    ----------
    data : Histories
    by : str or list of str, optional
        Covariates whose groups are tested apart and summed. By default ``group``, if there is one.
    closed : bool
        The study is meant to be closed. That adds the tests of ``closure`` and ``dispersion``, lets
        those of heterogeneity use whole histories, and makes the advice one for `Closed`. Data in
        sessions get the first two within them, and the others between them.
    permutation : bool, optional
        Whether the test of association is by permutation. By default, with under 30 animals.
    sessions : optional
        As for `RobustDesign`, if the data have no intervals of 0.

    Returns
    -------
    Report
    """
    report, _ = run_tests(table_of(data, "The tests need"), by, closed, permutation, sessions)
    return report


def marray(data: Histories) -> pd.DataFrame:
    """The m-array: of the animals released on each occasion, when each was next caught.

    Parameters
    ----------
    data : Histories

    Returns
    -------
    DataFrame
        ``released``, a column for each later occasion, and ``never``. With several states, rows and
        columns are labelled ``occasion:state``. Groups are pooled. Deaths have columns such as
        ``dead 2001``, by the start of their interval. Known fates have ``at risk`` and ``died``.
    """
    return marray_table(table_of(data, "The m-array needs"))[0]


def choose_transience(*, interested: bool, drivers: bool, cause: str = "unknown") -> str:
    """Choose how to model transience, by the three questions of Genovart and Pradel (2019).

    Parameters
    ----------
    interested : bool
        Are the animals that are never seen again of interest in themselves?
    drivers : bool
        Do you want to test what drives transience?
    cause : {"age", "transients", "marking", "first breeding", "unknown"}
        Its biological origin: animals marked young, animals passing through, an effect of
        marking, or a cost of first breeding.

    Returns
    -------
    str
        The parametrisation, and its model call.

    Examples
    --------
    >>> import bayescr as cr
    >>> print(cr.gof.choose_transience(interested=True, drivers=False, cause="age"))
    A, an age effect: cr.CJS(data, phi="~ new")
    """
    causes = ("age", "transients", "marking", "first breeding", "unknown")
    if cause not in causes:
        raise InputError(f"cause must be one of {', '.join(causes)}, not {cause!r}.")
    if cause == "age":
        choice, arguments = "A, an age effect", 'phi="~ new"'
    elif cause == "transients":
        choice, arguments = "B, a state", 'tau="~ 1", transience="state"'
    else:
        choice, arguments = "C, a transition", 'tau="~ 1"'
    lines = [f"{choice}: cr.CJS(data, {arguments})"]
    if drivers:
        lines.append(f"Put a driver x in as {'new:x' if cause == 'age' else 'the formula of tau'}.")
    elif not interested:
        lines.append("Or leave these animals out, at some loss of information: data.drop_first().")
    return "\n".join(lines)
