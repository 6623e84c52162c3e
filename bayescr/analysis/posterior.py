"""A posterior, and its draws by label."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayescr.analysis import conflict_words
from bayescr.analysis.abundance.census import Census
from bayescr.analysis.conflict import Conflict, find_conflicts
from bayescr.analysis.fitted import COLUMNS, Fitted, estimates_table
from bayescr.analysis.loo import Pointwise, leave_one_out
from bayescr.analysis.notes import REDUNDANT, notes_of, with_notes
from bayescr.analysis.prediction import Prediction, new_effects
from bayescr.arrays import Array, Seed, evenly_spaced, generator
from bayescr.core import naming
from bayescr.core.family import Derivation, Derived
from bayescr.core.model import BoundModel
from bayescr.hmm.links import Links
from bayescr.inference import convergence, modes, size_prior
from bayescr.inference.classes import order_classes
from bayescr.inference.numbering import Numberings
from bayescr.inference.nuts import c_hat_of
from bayescr.inference.size_prior import UNSEEN
from bayescr.priors import variables

_CHUNK = 2_000_000
"""How many probabilities x draws are worked out at a time."""


def summarise_draws(draws: Array) -> Array:
    """`COLUMNS` for quantities x draws."""
    ends = np.quantile(draws, [0.025, 0.975], axis=1)
    return np.column_stack([draws.mean(axis=1), draws.std(axis=1, ddof=1), *ends])


def summarise_counts(draws: Array) -> Array:
    """As `summarise_draws` with the median, since a count's mean can be infinite.

    A ratio has no value in a draw without animals, and no estimate if most draws are such.
    """
    result = np.full((len(draws), len(COLUMNS)), np.nan)
    known = draws[is_known := np.isnan(draws).mean(axis=1) < 0.5]
    if len(known):
        middle, *ends = np.nanquantile(known, [0.5, 0.025, 0.975], axis=1, method="nearest")
        result[is_known] = np.column_stack([middle, np.nanstd(known, axis=1, ddof=1), *ends])
    return result


def table_of_draws(draws: Mapping[str, Any]) -> pd.DataFrame:
    return pd.DataFrame(summarise_draws(np.array(list(draws.values()))), list(draws), COLUMNS)


def in_chunks(links: Links, entries: Array, beta: Array) -> Iterator[Array]:
    """Some probabilities x draws, a few at a time, for coefficients that are draws x columns."""
    step, columns = max(1, _CHUNK // len(beta)), np.ascontiguousarray(beta.T)
    for start in range(0, len(entries), step):
        some, where = links.around(entries[start : start + step])
        yield some(columns)[where]


class Posterior(Fitted):
    """A quantity's draws are in one of four tables, each by labels such as ``phi[new=1]``:

    - `coefficient_draws`: the coefficients, and each random term's sd and rho.
    - `all_draws`: those, and every probability that is stored. Convergence is judged on these.
    - `listed_draws`: without the probabilities that are too many to list. Studies follow these.
    - `key_draws`: also without what is fixed, and without the intercepts and levels that the
      listed probabilities say already. These are what a reader is shown of priors and chains.
    """

    def __init__(self, model: BoundModel, idata: xr.DataTree) -> None:
        c_hat = c_hat_of(idata)
        super().__init__(model.tempered(c_hat), c_hat)
        self.idata = idata

    def __reduce__(self) -> tuple[Any, ...]:
        return Posterior, (self.model, self.idata)

    @classmethod
    def of_points(cls, model: BoundModel, points: Array) -> Self:
        """From the sampler's chains x draws x coordinates."""
        return cls(model, xr.DataTree.from_dict({"posterior": naming.posterior(model, points)}))

    @classmethod
    def of_prior(cls, model: BoundModel, size: int, seed: Seed) -> Self:
        """Draws from the prior, which can be summarised as a posterior is."""
        model.require_alone("Drawing from the prior")
        points = model.coefficients.draw(size, generator(seed))[None]
        return cls.of_points(model, order_classes(model, points))

    @property
    def dataset(self) -> xr.Dataset:
        return self.idata["posterior"].dataset

    @property
    def diverging(self) -> Array:
        """Chains x draws."""
        return self.idata["sample_stats"].dataset["diverging"].values

    def variable(self, name: str) -> Array:
        """Draws x labels of one of the variables in `dataset`, with the chains end to end."""
        values = self.dataset[name].values
        return values.reshape(-1, values.shape[-1])

    @cached_property
    def beta(self) -> Array:
        """Draws x coefficients."""
        parts = self.model.coefficients.parts.values()
        beta = np.concatenate([variables.beta_of(part, self.dataset) for part in parts], axis=-1)
        return beta.reshape(-1, beta.shape[-1])

    @cached_property
    def points(self) -> Array:
        """Draws x the sampler's coordinates."""
        return naming.points_of(self.model, self.dataset).reshape(len(self.beta), -1)

    def thinned(self, count: int) -> Array:
        return evenly_spaced(self.beta, count)

    def _probability_draws(self, names: Iterable[str]) -> dict[str, Array]:
        draws: dict[str, Array] = {}
        for name in names:
            if name in self.dataset:
                labels = self.model.parameters[name].full_labels()
                draws |= dict(zip(labels, self.variable(name).T, strict=True))
        return draws

    def coefficient_draws(self) -> dict[str, Array]:
        draws: dict[str, Array] = {}
        for part in self.model.coefficients.parts.values():
            draws |= dict(zip(part.labels, self.beta[:, part.common.span].T, strict=True))
            for each in part.hyperparameters:
                draws[each.label] = variables.reported(each, self.dataset).ravel()
        return draws

    def all_draws(self) -> dict[str, Array]:
        return self._probability_draws(self.model.parameters) | self.coefficient_draws()

    def listed_draws(self) -> dict[str, Array]:
        listed = [name for name, parameter in self.model.parameters.items() if parameter.is_listed]
        return self._probability_draws(listed) | self.coefficient_draws()

    def key_draws(self) -> dict[str, Array]:
        draws = self.listed_draws()
        for name, part in self.model.coefficients.parts.items():
            if self.model.parameters[name].is_listed:
                for label in part.labels_of_levels:
                    del draws[label]
            elif self.model.parameters[name].step.is_auxiliary:
                for label in part.labels:
                    del draws[label]
        return {label: values for label, values in draws.items() if np.ptp(values) > 0}

    def summarise(self, name: str, links: Links, entries: Array) -> Array:
        beta = self.beta[:, self.model.span(name)]
        return np.vstack([summarise_draws(draws) for draws in in_chunks(links, entries, beta)])

    def predicted_draws(self, name: str, prediction: Prediction, seed: Seed) -> Iterator[Array]:
        new = new_effects(prediction, self.points, generator(seed))
        beta = np.hstack([self.beta[:, self.model.span(name)], new])
        return in_chunks(prediction.links, prediction.entries, beta)

    def summarise_prediction(self, name: str, prediction: Prediction, seed: Seed) -> Array:
        return np.vstack([summarise_draws(d) for d in self.predicted_draws(name, prediction, seed)])

    def combination(self, weights: Array, span: slice) -> Array:
        return summarise_draws((self.beta[:, span] @ weights)[None])[0]

    def _rng(self, purpose: int) -> np.random.Generator:
        """The same fit always gives the same numbers of animals."""
        return np.random.default_rng([int(self.dataset.attrs.get("seed", 0)), 3, purpose])

    @cached_property
    def unseen(self) -> Array | None:
        """Units x draws of the animals that were never seen, if the model has those."""
        if UNSEEN in self.dataset:
            return self.variable(UNSEEN).T
        if not self.model.hmm.window:
            return None
        return self.model.unseen.drawn(self.beta, self.c_hat, self._rng(0))

    def count_draws(self, census: Census, thinned: bool = True) -> list[Array]:
        """For each of its quantities, rows x draws."""
        return census.pieces(census.drawn(self.beta, self.unseen, self._rng(1), thinned))

    def size_draws(self) -> dict[str, Array]:
        """Those of N for each group, if the model has one."""
        return (
            dict(zip(self.size.labels, self.count_draws(self.size)[0], strict=True))
            if self.size
            else {}
        )

    def summarise_derived(self, derivation: Derivation) -> tuple[Derived, Array]:
        found = derivation(self.model, self.beta)
        return found, summarise_draws(found.draws)

    def counted(self, census: Census, notes: Array) -> Array:
        return np.vstack([summarise_counts(own) for own in self.count_draws(census)])

    def coefficients(self) -> pd.DataFrame:
        table = table_of_draws(self.coefficient_draws())
        notes = self.ridge.coefficient_notes().reindex(table.index).fillna("")
        return with_notes(table, notes.to_numpy())

    def summary(self) -> pd.DataFrame:
        table = super().summary()
        notes = table.drop(columns=COLUMNS)
        return pd.concat([table[COLUMNS], self.mixing.reindex(table.index), notes], axis=1)

    def marked(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table may be printed or exported alone, so it says if the likelihood was tempered."""
        return table if self.c_hat == 1 else table.assign(c_hat=self.c_hat)

    def redundant(self) -> list[str]:
        """The probabilities and coefficients that the data cannot determine."""
        notes = self.ridge.coefficient_notes()
        if self.size:
            notes = pd.concat([notes, notes_of(self.sizes)])
        return [*self.flagged(REDUNDANT), *notes.index[notes == REDUNDANT]]

    @cached_property
    def mixing(self) -> pd.DataFrame:
        """R-hat and ESS of `all_draws`, and of the N that each draw expects."""
        draws, chains = self.all_draws(), self.dataset.sizes["chain"]
        if size := self.size:
            expected = size.rows(size.expected(self.beta, size.expected_unseen(self.beta)))
            draws |= dict(zip(size.labels, np.log(expected), strict=True))
        values = np.column_stack(list(draws.values())).reshape(chains, -1, len(draws))
        return convergence.mixing(values).set_axis(list(draws))

    @cached_property
    def loo(self) -> Pointwise:
        return leave_one_out(self.model, self.beta)

    @cached_property
    def conflicts(self) -> list[Conflict]:
        """None can be told of an attached model, as other data and priors pull on it too."""
        is_alone = self.model.saved.attached is None
        return find_conflicts(self.model, self.points) if is_alone else []

    def moved_by(self, conflict: Conflict) -> dict[str, tuple[float, float]]:
        """Of the key quantities that the data determine, those that a conflict moves far."""
        redundant = set(self.redundant())
        draws = {label: x for label, x in self.key_draws().items() if label not in redundant}
        return conflict_words.moved(self.model, conflict, draws)

    def conflicts_in_words(self) -> list[str]:
        return [conflict_words.warning(self.model, c, self.moved_by(c)) for c in self.conflicts]

    def method(self) -> str:
        sizes, divergent = self.dataset.sizes, int(self.diverging.sum())
        tempered = "" if self.c_hat == 1 else f", likelihood tempered by c-hat {self.c_hat:g}"
        sampler = "NUTS" if self.model.saved.attached is None else "Part of a PyMC model"
        return (
            f"{sampler}, {sizes['chain']} chains of {sizes['draw']:,} draws{tempered}: "
            f"largest R-hat {self.mixing['r_hat'].max():.3f}, "
            f"smallest ESS {self.mixing['ess'].min():,.0f}, {divergent} divergences"
        )

    def problems(self) -> list[str]:
        found = convergence.problems(self.mixing, self.idata["sample_stats"].dataset)
        return found + self._unvisited + size_prior.doubts(self.model, self.dataset)

    @cached_property
    def _unvisited(self) -> list[str]:
        return modes.unvisited(self.model, self.points) + modes.missed_best(self.model, self.points)

    def cautions(self) -> list[str]:
        offsets = (self.model.saved.attached or {}).values()
        of_tensors = [
            f"The estimates rest on your tensor for {name}, but tables and figures show beside "
            f"them the values of {name} that the model was made with."
            for name in dict.fromkeys(name for each in offsets for name in each.covariates)
        ]
        numberings = Numberings(self.model)
        return of_tensors + (numberings.doubts(self.points) if numberings else [])


def prior_predictive(model: BoundModel, name: str, size: int, seed: Seed) -> pd.DataFrame:
    """As `Fitted.estimates`, under the prior and so without notes."""
    prior, parameter = Posterior.of_prior(model, size, seed), model.parameter(name)
    numbers = prior.summarise(name, parameter.links, parameter.entries)
    return estimates_table(model, parameter.table, numbers, np.full(len(numbers), ""))
