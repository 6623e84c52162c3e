"""A posterior, and what can be read from it."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from bayescr.arrays import Array
from bayescr.builders.model import Model
from bayescr.hmm.links import Links
from bayescr.inference import convergence, hidden, naming
from bayescr.inference.result import COLUMNS, REDUNDANT, Result, full_labels, with_notes

_CHUNK = 2_000_000
"""How many probabilities x draws are worked out at a time."""


def summarise(draws: Array) -> Array:
    """`COLUMNS` for quantities x draws."""
    ends = np.quantile(draws, [0.025, 0.975], axis=1)
    return np.column_stack([draws.mean(axis=1), draws.std(axis=1, ddof=1), *ends])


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

    @property
    def _posterior(self) -> xr.Dataset:
        return self.idata["posterior"].dataset

    def _flat(self, name: str) -> Array:
        values = self._posterior[name].values
        return values.reshape(-1, values.shape[-1])

    @cached_property
    def _beta(self) -> Array:
        """Draws x coefficients."""
        pieces = []
        for name, part in self.model._coefficients.parts.items():
            pieces.append(self._flat(f"{name}_coef"))
            if part.effects:
                pieces.append(self._flat(f"{name}_effect") * naming.slope_scales(part)[1])
        return np.hstack(pieces)

    def _some(self, count: int) -> Array:
        return self._beta[
            np.linspace(0, len(self._beta) - 1, min(count, len(self._beta)), dtype=int)
        ]

    def _summarise(self, links: Links, entries: Array, span: slice) -> Array:
        return np.vstack([summarise(d) for d in in_chunks(links, entries, self._beta[:, span])])

    def _coefficient_draws(self) -> dict[str, Array]:
        draws: dict[str, Array] = {}
        for name, part in self.model._coefficients.parts.items():
            draws |= dict(zip(part.labels, self._beta[:, part.fixed].T, strict=True))
            for kind, dim in (("sd", "random"), ("rho", "ar1")):
                if f"{name}_{kind}" in self._posterior:
                    terms = self._posterior[f"{name}_{dim}"].values
                    labels = [f"{name}:{kind}{term.removeprefix('ar1')}" for term in terms]
                    draws |= dict(zip(labels, self._flat(f"{name}_{kind}").T, strict=True))
        return draws

    def _reported_draws(self) -> dict[str, Array]:
        """The draws of every probability that is stored, and of every coefficient."""
        draws: dict[str, Array] = {}
        for name, parameter in self.model._parameters.items():
            if name in self._posterior:
                draws |= dict(zip(full_labels(parameter), self._flat(name).T, strict=True))
        return draws | self._coefficient_draws()

    def coefficients(self) -> pd.DataFrame:
        """The coefficients on the logit scale, in the covariates' own units.

        Returns
        -------
        DataFrame
            Indexed like ``p:aware``, with the columns of `estimates`. A factor's coefficients are
            differences from its first level. ``phi:sd(1|time)`` is the sd of a random effect.
        """
        draws = self._coefficient_draws()
        table = pd.DataFrame(summarise(np.array(list(draws.values()))), list(draws), COLUMNS)
        redundant: list[str] = []
        for part in self.model._coefficients.parts.values():
            flags = self._redundancy.affects(np.eye(len(part.labels)), part.fixed)
            redundant += list(np.array(part.labels)[flags])
        return with_notes(table, np.where(table.index.isin(redundant), REDUNDANT, ""))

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

    def transient_share(self) -> pd.DataFrame:
        """The share of transients in the population on each occasion: T, where `tau` is of the new.

        It is ``tau * newly_marked / (newly_marked + recaptured)``, which holds if transients and
        residents are equally catchable. The numbers caught are taken as known.
        """
        table, draws = hidden.transient_shares(self.model, self._beta)
        return table.join(pd.DataFrame(summarise(draws), columns=COLUMNS))

    def _method(self) -> str:
        sizes, divergent = self._posterior.sizes, int(self.idata["sample_stats"]["diverging"].sum())
        return (
            f"NUTS, {sizes['chain']} chains of {sizes['draw']:,} draws: largest R-hat "
            f"{self._mixing['r_hat'].max():.3f}, smallest ESS {self._mixing['ess'].min():,.0f}, "
            f"{divergent} divergences"
        )

    def _problems(self) -> list[str]:
        return convergence.problems(self._mixing, self.idata["sample_stats"].dataset)
