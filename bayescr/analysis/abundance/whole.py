"""The numbers of a model that follows every animal from the first occasion, seen or not."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import chdtrc

from bayescr.analysis.abundance.census import Census, Numbers, ratio
from bayescr.analysis.expected import newly_marked
from bayescr.arrays import Array, distinct_rows
from bayescr.data.sessions import pooled_sessions
from bayescr.design.grid import MOST_LEVELS
from bayescr.design.vocabulary import OWN_EFFECT
from bayescr.errors import listing
from bayescr.goodness.components import directions
from bayescr.goodness.strata import stratify
from bayescr.hmm import flow
from bayescr.hmm.population import NOWHERE
from bayescr.wording import ModelOption

_OF_RESIDENTS = ("births", "lambda", "seniority")
_MISFIT = 0.01
_SURELY_TRANSIENT = 3.1
"""The z of 3.SR, one in a thousand, over which the numbers come with a warning."""


class Size(Census):
    """N alone, which is all that a closed population has."""

    @property
    def times(self) -> dict[str, list[Any]]:
        return {"N": [None]}

    def least(self) -> Numbers:
        return {"N": self.caught()["N"]}

    def expected(self, beta: Array, unseen: Any) -> Numbers:
        return {"N": self.least()["N"] + self.cells.of_units(unseen[:, None])}

    def chance_variances(self, beta: Array, unseen: Any, variances: Any) -> Numbers:
        return {"N": self.cells.of_units(variances[:, None])}

    def drawn(
        self, beta: Array, unseen: Any, rng: np.random.Generator, thinned: bool = True
    ) -> Numbers:
        return self._sizes(self.cells.dealt(unseen, rng))

    def _sizes(self, in_cells: Array) -> Numbers:
        return {"N": self.least()["N"] + self.cells.in_groups(in_cells)[:, None]}

    def of_states(self, states: Array) -> Numbers:
        return {"N": np.full((1, 1, 1), len(states))}


class OpenSize(Size):
    """N, and the numbers on each occasion. Births, growth and seniority are those of residents."""

    @property
    def times(self) -> dict[str, list[Any]]:
        labels = self.model.session_labels
        found = super().times | {
            "N_t": labels,
            "births": labels[:-1],
            "lambda": labels[:-1],
            "seniority": labels[1:],
        }
        if self.states.is_transient.any():
            found |= {"N_residents": [None], "N_transients": [None]}
            found |= dict.fromkeys(("residents_t", "transients_t", "transient_share"), labels)
        return found

    def meaning(self, quantity: str) -> str:
        whose = (
            " (residents)" if self.states.is_transient.any() and quantity in _OF_RESIDENTS else ""
        )
        return ("expected " if quantity == "lambda" else "") + super().meaning(quantity) + whose

    def doubts(self, beta: Array) -> list[str]:
        return [*self._of_transients(), *self._of_trends(beta)]

    def _of_transients(self) -> list[str]:
        """Unless the model has some other way for animals to differ, which moves the test too."""
        model = self.model
        used = {name for each in model.parameters.values() for name in each.values.frame}
        groups = [name for name in model.data.covariates if name in used]
        if "tau" in model.parameters or used & {"mixture", OWN_EFFECT}:
            return []
        if len(distinct_rows(model.data.covariates[groups])[1]) > MOST_LEVELS:
            return []
        strata = stratify(pooled_sessions(model.data), groups)[1]
        z = directions(strata)["3.SR"]
        if not z > _SURELY_TRANSIENT:
            return []
        return [
            f"Newly marked animals are seen again less than others (3.SR, z = {z:.1f}), which this "
            "model does not allow for, so its numbers are biased. For transients, add "
            f"{ModelOption('tau', '~ 1')}; if animals differ in capture, put mixture in p."
        ]

    def _of_trends(self, beta: Array) -> list[str]:
        model, names = self.model, list(self.groups)
        arrivals = "entry" if "entry" in model.parameters else "f"
        free = ModelOption(arrivals, f"~ {' * '.join([*names, 'time'])}")
        if alike := self.treated_alike:
            return [
                f"This model has the same capture, survival and arrivals for every "
                f"{listing(alike)}, so their numbers share one trend, whatever the truth, and are "
                f"in the ratio of the numbers caught. Put {listing(alike)} in p, and for a trend "
                f"of their own fit {free}."
            ]
        for leaving in sorted({"phi", "tau"} & set(model.parameters)):
            apart = set(model.parameters[leaving].table) - set(model.parameters[arrivals].table)
            if tied := [name for name in names if name in apart]:
                return [
                    f"{leaving} goes by {listing(tied)} but {arrivals} does not, so whichever "
                    "stays less is bound to decline against the others. For trends that follow "
                    f"the data, put {listing(tied)} in {arrivals} too."
                ]
        if (pvalue := self._of_first_captures(beta)) < _MISFIT:
            return [
                f"The model does not reproduce how many animals{' of each group' if names else ''} "
                "were newly caught on each occasion (p "
                f"{'< 0.001' if pvalue < 0.001 else f'= {pvalue:.3f}'}), so the trend in its "
                f"numbers may be wrong. Let the arrivals differ, as with {free}; or if effort "
                "differed, capture."
            ]
        return []

    def _of_first_captures(self, beta: Array) -> float:
        """The p-value of their chi-square by group and session, which is conservative."""
        model, data = self.model, self.model.data
        each = [newly_marked(model, model.links(row)).sum(axis=2).T for row in beta]
        expected = self.cells.of_units(
            np.add.reduceat(np.mean(each, axis=0), data.openings, axis=1)
        )
        observed = np.zeros(expected.shape)
        np.add.at(observed, (self.cells.group_of_row, data.session[data.first]), data.counts)
        is_used = expected > 1e-9
        # Freeman and Tukey's form is not thrown by a single animal where hardly any is expected.
        statistic = (
            4 * ((np.sqrt(observed + 0.375) - np.sqrt(expected + 0.375)) ** 2)[is_used].sum()
        )
        return float(chdtrc(max(is_used.sum() - len(expected), 1), statistic / model.c_hat))

    def _tally(self, before: Array | None, now: Array) -> Array:
        """3 x ... from ... x states x draws: those present, the transients, and the arrivals."""
        own = self.states
        present, transients, animals = (
            now[:, flags].sum(axis=1) for flags in (own.is_present, own.is_transient, own.is_animal)
        )
        earlier = 0 if before is None else before[:, own.is_animal].sum(axis=1)
        return np.array([present, transients, animals - earlier])

    def _counts(self, tally: Array) -> Numbers:
        """From 3 x ... x occasions x draws."""
        present, transients, arrivals = tally[:, :, self.model.data.openings]
        return {
            "N_t": present,
            "births": (arrivals - transients)[:, 1:],
            "N_residents": (arrivals - transients).sum(axis=1, keepdims=True),
            "N_transients": transients.sum(axis=1, keepdims=True),
            "residents_t": present - transients,
            "transients_t": transients,
        }

    @staticmethod
    def _rates(counts: Numbers) -> Numbers:
        residents = counts["residents_t"]
        return {
            "lambda": ratio(residents[:, 1:], residents[:, :-1]),
            "seniority": 1 - ratio(counts["births"], residents[:, 1:]),
            "transient_share": ratio(counts["transients_t"], counts["N_t"]),
        }

    def _by_unit(self, beta: Array, unseen: Array) -> Numbers:
        """The expected counts of each unit."""
        model, values = self.model, self.model.links(beta.T)
        hmm, grid, tallies = model.hmm, model.grid, []
        before, now = None, flow.entering(hmm, values, grid.first, grid.entry, 0)
        for t in range(model.data.n_occasions):
            now = flow.through(hmm.transitions if t else hmm.opening, now, values, t)
            tallies.append(self._tally(before, now))
            before = now = flow.after_losses(hmm, now, values, model.pooled.removal, t)
        tally = np.stack(tallies, axis=2)
        scale = (grid.animals[:, None] + unseen) / tally[2].sum(axis=1)
        return self._counts(tally * scale[:, None])

    def expected(self, beta: Array, unseen: Any) -> Numbers:
        def work(draws: Array) -> Numbers:
            by_unit = self._by_unit(beta[draws], unseen[:, draws])
            return {name: self.cells.of_units(own) for name, own in by_unit.items()}

        counts = self._in_chunks(len(unseen), len(beta), False, work)
        return super().expected(beta, unseen) | counts | self._rates(counts)

    def chance_variances(self, beta: Array, unseen: Any, variances: Any) -> Numbers:
        relative = (variances / (self.model.grid.animals[:, None] + unseen) ** 2)[:, None]
        of_counts = {
            name: self.cells.of_units(own**2 * relative)
            for name, own in self._by_unit(beta, unseen).items()
        }
        return super().chance_variances(beta, unseen, variances) | of_counts

    @cached_property
    def _with_unseen(self) -> tuple[Any, Array]:
        """The histories, then one without a capture for each cell; and their groups."""
        histories, cell, _ = self.cells.histories
        example = np.unique(cell, return_index=True)[1]
        every = histories.take(np.append(np.arange(len(cell)), example))
        every.events[len(cell) :], every.end[len(cell) :] = 0, self.model.data.n_occasions - 1
        return every, self.cells.group[np.append(cell, cell[example])]

    def drawn(
        self, beta: Array, unseen: Any, rng: np.random.Generator, thinned: bool = True
    ) -> Numbers:
        (histories, group), seen, in_cells = (
            self._with_unseen,
            self.cells.histories[2],
            self.cells.dealt(unseen, rng),
        )

        def work(draws: Array) -> Numbers:
            counts = np.vstack([np.repeat(seen[:, None], len(draws), axis=1), in_cells[:, draws]])
            tally = np.zeros((3, len(self.groups), self.model.data.n_occasions, len(draws)))
            values = self.model.links(beta[draws].T)
            for t, rows, before, now in flow.drawn_states(
                self.model.hmm, values, histories, counts, rng
            ):
                tally[:, :, t] += [
                    self.cells.in_groups(own, group[rows]) for own in self._tally(before, now)
                ]
            # The rates are the model's own, without the chance in these very animals' fates.
            expected = self.expected(beta[draws], unseen[:, draws])
            return self._rates(expected) | self._counts(tally)

        return self._sizes(in_cells) | self._in_chunks(len(group), len(beta), thinned, work)

    def of_states(self, states: Array) -> Numbers:
        own, is_somewhere = self.states, states != NOWHERE
        present, transients, animals = (
            flags[states] & is_somewhere
            for flags in (own.is_present, own.is_transient, own.is_animal)
        )
        arrivals = np.diff(animals.astype(np.int8), prepend=0) > 0
        tally = np.array([present, transients, arrivals]).sum(axis=1)
        return super().of_states(states) | self._counts(tally[:, None, :, None])
