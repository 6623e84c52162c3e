"""Maximum likelihood, with Wald intervals."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bayescr.analysis.abundance.census import RATIOS, SHARES, Census
from bayescr.analysis.fitted import COLUMNS, Fitted
from bayescr.analysis.notes import BOUNDARY, REDUNDANT, with_notes
from bayescr.arrays import Array
from bayescr.core.family import Derivation, Derived
from bayescr.core.model import BoundModel
from bayescr.core.structure import LOGIT, Link
from bayescr.errors import listing
from bayescr.hmm.links import Links
from bayescr.inference.optimum import FLAT, Optimum
from bayescr.inference.redundancy import estimable
from bayescr.wording import Option

Z = 1.959963984540054
_SMALL_GROUP = 40
_SAME_MODE = 0.02
"""Starts whose deviances differ by less than this have found the same maximum."""


def wald(link: Link, value: Array, se: Array) -> list[Array]:
    """The ends of the 95% interval, given the standard error on the link's scale."""
    return [link.inverse(link.apply(value) + side * Z * se) for side in (-1, 1)]


class Maximum(Fitted):
    def __init__(self, model: BoundModel, optimum: Optimum, c_hat: float) -> None:
        super().__init__(model, c_hat)
        self.optimum = optimum
        self.beta, self.deviance = optimum.beta, optimum.deviance
        self.n_parameters = estimable(self.surface, self.ridge.level)
        is_curved = optimum.curvatures > FLAT
        is_curved[: len(is_curved) - self.n_parameters] = False
        directions = optimum.jacobian @ optimum.directions
        self._spread = directions[:, is_curved] * np.sqrt(c_hat / optimum.curvatures[is_curved])
        """Times its own transpose, the covariance of beta."""
        self._flat = directions[:, ~is_curved]
        self.n_parameters += len(model.grid.animals) if optimum.is_full else 0

    def __reduce__(self) -> tuple[Any, ...]:
        return Maximum, (self.model, self.optimum, self.c_hat)

    def thinned(self, count: int) -> Array:
        return self.beta[None]

    @property
    def qaicc(self) -> float:
        k, size = self.n_parameters, self.model.family.sample_size(self.model.data)
        correction = 2 * k * (k + 1) / (size - k - 1) if size > k + 1 else np.inf
        return self.deviance / self.c_hat + 2 * k + correction

    def _is_flat(self, gradients: Any, span: slice) -> Array:
        """Whether quantities move along a direction in which the likelihood is level."""
        along = np.linalg.norm(gradients @ self._flat[span], axis=1)
        return along > 1e-2 * np.linalg.norm(gradients @ self.optimum.jacobian[span], axis=1)

    def notes(self, name: str, links: Links, entries: Array) -> Array:
        notes, span = super().notes(name, links, entries), self.model.span(name)
        if self._flat.size:
            flat = self._is_flat(links.logit_gradients(self.beta[span])[entries], span)
            parameter = self.model.parameters[name]
            per_interval = links.over(parameter.typical_interval)
            values = per_interval(self.beta[span])[entries]
            extreme = (values < 0.001) | (values > parameter.step.link.bounds[1] - 0.001)
            # How far a value moves in an exactly level direction is known already.
            traced = self.ridge.touches(parameter, links, entries)
            notes[flat & ~extreme & ~traced & (notes == "")] = REDUNDANT
            notes[flat & extreme & (notes == "")] = BOUNDARY
        return notes

    def summarise(self, name: str, links: Links, entries: Array) -> Array:
        span = self.model.span(name)
        value = links(self.beta[span])[entries]
        gradients = links.logit_gradients(self.beta[span])[entries]
        se = np.linalg.norm(gradients @ self._spread[span], axis=1)
        se[np.isin(self.notes(name, links, entries), (BOUNDARY, REDUNDANT))] = np.nan
        link = self.model.parameters[name].step.link
        with np.errstate(divide="ignore"):  # A rate may be fixed at 0.
            ends = wald(link, value, se)
        return np.column_stack([value, se * link.stretch(value), *ends])

    def combination(self, weights: Array, span: slice) -> Array:
        value, se = self.beta[span] @ weights, np.linalg.norm(weights @ self._spread[span])
        spread = np.nan if self._is_flat(weights[None], span)[0] else se
        return np.array([value, spread, value - Z * spread, value + Z * spread])

    def summarise_derived(self, derivation: Derivation) -> tuple[Derived, Array]:
        """By the delta method."""
        steps = 1e-4 * self._spread.T
        found = derivation(self.model, np.vstack([self.beta, self.beta + steps, self.beta - steps]))
        value, (above, below) = found.draws[:, 0], np.split(found.draws[:, 1:], 2, axis=1)
        se = np.linalg.norm(above - below, axis=1) / 2e-4
        ends = value + Z * np.array([-se, se])
        if found.is_probability:
            with np.errstate(all="ignore"):
                ends = np.array(wald(LOGIT, value, se / LOGIT.stretch(value)))
            # A value that is 1 by definition has no doubt, and one estimated there no interval.
            is_at_edge = np.minimum(value, 1 - value) < 1e-4
            ends[:, is_at_edge] = np.where(value % 1, np.nan, value)[is_at_edge]
        return found, np.column_stack([value, se, *ends])

    def counted(self, census: Census, notes: Array) -> Array:
        """By the delta method, with the chance in the numbers seen added."""

        def at(beta: Array) -> Array:
            return census.rows(census.expected(beta, self._unseen(census, beta)))

        def slopes(directions: Array) -> Array:
            steps = 1e-4 * np.vstack([0 * self.beta, directions.T])
            return (at(self.beta + steps) - at(self.beta - steps)) / 2e-4

        beta, unseen = self.beta[None], self._unseen(census, self.beta[None])
        value, least = at(beta)[:, 0], census.rows(census.least())[:, 0]
        by_chance = census.rows(census.chance_variances(beta, unseen, self._variances(unseen)))
        se = np.sqrt((slopes(self._spread) ** 2).sum(axis=1) + self.c_hat * by_chance[:, 0])
        is_share = census.table["quantity"].isin(SHARES).to_numpy()
        is_count = ~is_share & ~census.table["quantity"].isin(RATIOS).to_numpy()
        room = np.where(is_share, np.minimum(value, 1 - value), value - least)
        is_at_edge = room < np.where(is_count, 0.01, 1e-4)
        is_flat = np.linalg.norm(slopes(self._flat), axis=1) > 1e-2 * value
        notes[is_flat & ~is_at_edge & (notes == "")] = REDUNDANT
        # Where nearly all were surely seen, the few that were not still have their interval.
        is_sure = is_count & (least > 0) & (room > 1e-6) & (se < 1)
        notes[is_at_edge & ~is_sure & (notes == "")] = BOUNDARY
        notes[census.table["time"].isin(self._times_at_edge()) & (notes == "")] = BOUNDARY
        se[np.isin(notes, (BOUNDARY, REDUNDANT))] = np.nan
        with np.errstate(all="ignore"):
            # The number above the least is taken to be log-normal (Chao 1987).
            factor = np.exp(Z * np.sqrt(np.log1p((se / (value - least)) ** 2)))
            ends = least + (value - least) * np.array([1 / factor, factor])
            ends = np.where(is_share, wald(LOGIT, value, se / LOGIT.stretch(value)), ends)
        return np.column_stack([value, se, *ends])

    def _times_at_edge(self) -> list[Any]:
        """Where capture is estimated at 0 or 1, an interval would leave out its uncertainty."""
        table = self.model.parameters["p"].table
        if "time" not in table or self.model.data.has_sessions:
            return []
        return list(table["time"][self.all_notes["p"] == BOUNDARY])

    def _unseen(self, census: Census, beta: Array) -> Array | None:
        return (
            self.model.unseen.likeliest(beta)
            if self.optimum.is_full
            else census.expected_unseen(beta)
        )

    def _variances(self, unseen: Array | None) -> Array | None:
        """Those of each unit's N, if the coefficients were known."""
        if unseen is None:
            return None
        if self.optimum.is_full:
            return self.model.unseen.variance_of_likeliest(unseen)
        return unseen * (1 + unseen / self.model.grid.animals[:, None])

    def coefficients(self) -> pd.DataFrame:
        notes = self.ridge.coefficient_notes()
        flat = self._is_flat(sparse.eye_array(len(notes), format="csr"), slice(None))
        notes[flat & (notes == "")] = BOUNDARY
        se = np.linalg.norm(self._spread, axis=1)
        se[notes.isin([BOUNDARY, REDUNDANT])] = np.nan
        numbers = np.column_stack([self.beta, se, self.beta - Z * se, self.beta + Z * se])
        return with_notes(pd.DataFrame(numbers, notes.index, COLUMNS), notes.to_numpy())

    def method(self) -> str:
        criterion = "AICc" if self.c_hat == 1 else f"c-hat {self.c_hat:g}, QAICc"
        return (
            f"Maximum {'full ' if self.optimum.is_full else ''}likelihood: deviance "
            f"{self.deviance:.3f}, {self.n_parameters} parameters, {criterion} {self.qaicc:.2f}"
        )

    def cautions(self) -> list[str]:
        groups = self.model.grid.animals
        if not (self.optimum.is_full and len(groups) > 2 and groups.mean() < _SMALL_GROUP):
            return []
        return [
            f"The full likelihood makes the N of a small group too low, and over {len(groups)} "
            f"groups that adds up. For the total, leave out {Option('full', True)}."
        ]

    def problems(self) -> list[str]:
        found = []
        if not self.optimum.converged:
            found.append(
                "The optimiser did not reach a maximum, so these estimates are not reliable. "
                "Try more starts, a simpler model, or fit()."
            )
        best = self.optimum.deviances < self.optimum.deviances[0] + _SAME_MODE
        if not best.all():
            found.append(
                f"The likelihood has several modes: {best.sum()} of {len(best)} starts reached the "
                f"best deviance, {self.deviance:.2f}, which is the one reported, and the next best "
                f"was {self.optimum.deviances[~best][0]:.2f}."
                + (" A better one may exist: try more starts." if best.sum() < 3 else "")
            )
        if self._flat.size and (edge := self.flagged(BOUNDARY)):
            found.append(
                f"Estimated at 0 or 1, where there is no Wald interval: {listing(edge, 8)}. The "
                "data there are too few; pool levels, or use fit(). If there was no survey on an "
                f"occasion, say so with {Option('unsurveyed', ...)} when reading the data."
            )
        return found
