"""How often a test would find an effect."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from bayescr.api.histories import Histories
from bayescr.api.model import Model, bound_of
from bayescr.calibration import study
from bayescr.core import truth
from bayescr.errors import InputError, listing, require_fraction, whole_number
from bayescr.findings import Findings
from bayescr.gof import check
from bayescr.parallel import Workers
from bayescr.storage.saved_fit import fingerprint


@dataclass(frozen=True)
class _Job:
    model: Model
    values: dict[str, Any]
    test: Callable[[Histories], Any]

    def __call__(self, rng: np.random.Generator, _: int) -> study.Record:
        found = self.test(self.model.simulate(self.values, seed=rng))
        if isinstance(found, Findings):
            found = found.table["pvalue"]
        named = dict(found) if isinstance(found, Mapping | pd.Series) else {"test": found}
        for name, value in named.items():
            if isinstance(value, bool) or not isinstance(value, Real) or value < 0 or value > 1:  # type: ignore[operator]
                raise InputError(f"{name} gave {value!r}. A test must return a p-value, or NaN.")
        return {"pvalues": {str(name): float(value) for name, value in named.items()}}


def rejections(pvalues: pd.DataFrame, level: float) -> pd.DataFrame:
    """For each column, the share of its p-values under the level, with an exact 95% interval."""
    n, hits = pvalues.count(), (pvalues < level).sum()
    lower = np.where(hits == 0, 0, stats.beta.ppf(0.025, hits, n - hits + 1))
    upper = np.where(hits == n, 1, stats.beta.ppf(0.975, hits + 1, n - hits))
    table = pd.DataFrame({"power": hits / n, "lower": lower, "upper": upper})
    return table.where(n > 0, axis=0).assign(applicable=n)


def power(
    model: Model,
    values: Mapping[str, Any],
    replicates: int = 250,
    *,
    test: Callable[[Histories], Any] = check,
    level: float = 0.05,
    seed: int = 0,
    folder: str | os.PathLike[str] | None = None,
    executor: Any = None,
    cores: int | None = None,
    progressbar: bool = True,
) -> Findings:
    """Simulate at given values, and count how often each test is significant.

    Parameters
    ----------
    model, values, replicates
        As for `recovery`.
    test : function
        Takes histories, and returns a p-value or a dict of them, with NaN where it does not apply.
        By default all the tests of ``gof.check``.
    level : float
        A p-value under this is significant.
    seed, folder, executor, cores, progressbar
        As for `calibrate`.

    Returns
    -------
    Findings
        Its ``table`` has each test's ``power`` with a 95% interval, out of the replicates in which
        it was ``applicable``. Where the effect is absent, this is the rate of false alarms.

    Examples
    --------
    >>> import bayescr as cr
    >>> model = cr.CJS(cr.Histories.from_releases([200] * 5 + [0]), p="~ aware")
    >>> found = cr.power(model, {"phi": 0.9, "p": [0.3, 0.7]}, 20, cores=1, progressbar=False)
    >>> float(found.table.loc["2.CT", "power"])
    1.0
    """
    whole_number("replicates", replicates, 2)
    bound = bound_of(model)
    if not callable(test):
        raise InputError(
            f"test must be a function from histories to a p-value, not {test!r}. Leave it out to "
            "get a row for every test of gof.check."
        )
    require_fraction("level", level)
    job = _Job(model, truth.named(values), test)
    model.simulate(job.values, seed=0)  # Bad values are refused before any worker starts.
    identity = ["power", fingerprint(bound), job.values, folder and study.code_digest(test)]
    workers = Workers(executor, cores, folder, progressbar)
    records = study.replicate(job, "power", identity, replicates, seed, workers, test is not check)
    table = rejections(study.by_replicate(records, "pvalues"), level)
    words = [f"The share of {replicates} simulated data sets with a p-value under {level:g}."]
    if len(rare := table.index[table["applicable"] < 0.9 * replicates]):
        words.append(f"Often or always too few data for {listing(rare)}: see 'applicable'.")
    return Findings(table, words + study.failures(records))
