"""The numbers of a model that starts each animal where it is marked: the marked, and the unmarked.

The unmarked animals of a session are those newly caught in it, over their chance of that. The
marked ones are the survivors of earlier sessions that are present.
"""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayescr.analysis.abundance.census import Census, Numbers, ratio
from bayescr.analysis.prediction import Prediction, predict
from bayescr.arrays import Array
from bayescr.core import unseen as missed
from bayescr.data import surveys
from bayescr.design.grid import Cells
from bayescr.design.vocabulary import OF_THE_MARKED
from bayescr.errors import InputError, listing, prefixed, quiet
from bayescr.hmm import flow
from bayescr.hmm.population import NOWHERE
from bayescr.wording import ModelOption

_USUALLY_NEW = 5


class BySession(Census):
    @abstractmethod
    def _unmarked(self, beta: Array, values: Array, unseen: Any) -> Array:
        """Units x draws: those expected in the session in which each unit's animals were marked."""

    @abstractmethod
    def _missed(self, beta: Array, unseen: Any, starting: Array, rng: np.random.Generator) -> Array:
        """Cells x draws of unmarked animals that were missed, given cells x states caught."""

    @property
    def times(self) -> dict[str, list[Any]]:
        labels = self.model.session_labels
        return {"N_t": labels, "lambda": labels[:-1]}

    @cached_property
    def _is_new(self) -> Array:
        """Units x sessions."""
        return self.model.grid.first[:, None] == self.model.data.openings

    def _counted_sessions(self) -> Array:
        return np.asarray(self.cells.caught.any(axis=0))

    @cached_property
    def _watched(self) -> Array:
        """Groups x sessions: the share of the rows whose animals were looked for."""
        looked_for = self.cells.in_groups(
            1.0 * surveys.watched(self.model.data), self.cells.group_of_row
        )
        return looked_for / np.bincount(self.cells.group_of_row)[:, None]

    def is_known(self) -> dict[str, Array]:
        """Nothing tells how many unmarked animals there were where none was looked for."""
        if not (known := (self._watched == 1) & self._counted_sessions()).any():
            raise InputError(
                "On no occasion that counts were all the animals looked for, so they have no "
                "total. Count apart the groups that were surveyed together, with by=."
            )
        return {"N_t": known, "lambda": known[:, 1:] & known[:, :-1]}

    def doubts(self, beta: Array) -> list[str]:
        model, labels, found = (
            self.model,
            np.array(self.model.session_labels, object),
            super().doubts(beta),
        )
        p, counted = model.parameters["p"], self._counted_sessions()
        if (is_partial := ((self._watched % 1) > 0).any(axis=0) & counted).any():
            found.append(
                f"Only some animals were looked for at {listing(labels[is_partial])}, so there is "
                "no number for then. Count apart the groups that were surveyed together, with by=."
            )
        new = np.add.reduceat(model.data.newly_marked, model.data.openings)
        if (is_idle := counted & (new == 0)).any() and np.median(new[new > 0]) >= _USUALLY_NEW:
            found.append(
                f"No animal was newly marked at {listing(labels[is_idle])}, so the numbers then "
                "are those of the marked alone. If unmarked animals were let go, they are too low."
            )
        shares = model.parameters["pi"].table if "mixture" in p.table else None
        if shares is not None and not {"time", "session", "cohort"} & set(shares):
            own = [name for name in shares if name in model.data.covariates]
            clock = "session" if model.hmm.window else "time"
            free = ModelOption("pi", f"~ {' * '.join([*own, clock])}")
            found.append(
                "The animals that are easy to catch get marked first, so their share among the "
                f"unmarked falls. A constant pi then invents a trend in abundance: use {free}."
            )
        if not model.hmm.window and "time" not in p.table:
            found += surveys.of_empty_occasions(model.data)
        return found

    def _by_cell(self, beta: Array, unseen: Any) -> tuple[Array, Array]:
        """Cells x sessions x draws: the expected numbers, and their chance of being caught."""
        model, values = self.model, self.model.links(beta.T)
        hmm, grid, data, removal = model.hmm, model.grid, model.data, model.pooled.removal
        scale = grid.animals[:, None, None] * flow.per_sighting(hmm, values, grid.first, grid.entry)
        marked, present, caught = np.zeros((len(scale), hmm.n_states, len(beta))), [], []
        for t, new in enumerate(flow.first_sightings(hmm, values, grid.first, grid.entry)):
            marked = flow.through(hmm.transitions, marked, values, t)
            if t in data.openings:
                chance = flow.seen_between(hmm, values, t, data.closings[data.session[t]])
                present.append(marked[:, self.states.is_present].sum(axis=1))
                caught.append((marked * chance).sum(axis=1))
            marked = flow.after_losses(hmm, marked, values, removal, t)
            marked += flow.after_losses(hmm, scale * new, values, removal, t, are_seen=True)
        numbers = np.stack(present, axis=1)
        unmarked, is_new = self._unmarked(beta, values, unseen)[:, None], self._is_new[..., None]
        chances = np.nan_to_num(ratio(np.stack(caught, axis=1), numbers))
        chances = np.where(is_new, grid.animals[:, None, None] / unmarked, chances)[self.cells.unit]
        numbers = self.cells.shared(np.where(is_new, unmarked, numbers))
        # Without classes the captures say how many there are (Horvitz and Thompson). With them,
        # the marked are the survivors that the model expects (Cubaynes and colleagues, 2010).
        if not model.structure.n_classes:
            # A unit that is counted but has dots is one of animals that were lost.
            is_watched = np.logical_or.reduceat(grid.surveyed, data.openings, axis=1)
            numbers = numbers * is_watched[self.cells.unit, :, None]
            numbers = np.where(chances > 0, ratio(self.cells.caught[..., None], chances), numbers)
        return numbers, chances

    def least(self) -> Numbers:
        return {} if self.model.structure.n_classes else self.caught()

    @staticmethod
    def _with_growth(present: Array) -> Numbers:
        return {"N_t": present, "lambda": ratio(present[:, 1:], present[:, :-1])}

    def expected(self, beta: Array, unseen: Any) -> Numbers:
        return self._with_growth(self.cells.in_groups(self._by_cell(beta, unseen)[0]))

    def chance_variances(self, beta: Array, unseen: Any, variances: Any) -> Numbers:
        numbers, chances = self._by_cell(beta, unseen)
        own = self.cells.in_groups(numbers * np.nan_to_num(ratio(1 - chances, chances)))
        found = self._with_growth(self.cells.in_groups(numbers))
        relative = ratio(own, found["N_t"] ** 2)
        return {"N_t": own, "lambda": found["lambda"] ** 2 * (relative[:, 1:] + relative[:, :-1])}

    def drawn(
        self, beta: Array, unseen: Any, rng: np.random.Generator, thinned: bool = True
    ) -> Numbers:
        model, (histories, cell, seen) = self.model, self.cells.histories
        data, session = model.data, model.data.session[model.grid.first[self.cells.unit]]

        def work(draws: Array) -> Numbers:
            counts, values = (
                np.repeat(seen[:, None], len(draws), axis=1),
                model.links(beta[draws].T),
            )
            present = np.zeros((len(self.groups), len(data.openings), len(draws)))
            starting = np.zeros((len(self.cells.unit), model.hmm.n_states, len(draws)), np.int64)
            for t, rows, before, now in flow.drawn_states(
                model.hmm, values, histories, counts, rng
            ):
                if t in data.openings:
                    there = now[:, self.states.is_present].sum(axis=1)
                    present[:, data.session[t]] += self.cells.in_groups(
                        there, self.cells.group[cell[rows]]
                    )
                if before is None:
                    np.add.at(starting, cell[rows], now)
            own = None if unseen is None else unseen[:, draws]
            np.add.at(
                present, (self.cells.group, session), self._missed(beta[draws], own, starting, rng)
            )
            return self._with_growth(present)

        return self._in_chunks(len(seen), len(beta), thinned, work)

    def of_states(self, states: Array) -> Numbers:
        is_present = self.states.is_present[states] & (states != NOWHERE)
        return {"N_t": is_present.sum(axis=0)[None, self.model.data.openings, None]}


class OfSessions(BySession):
    """The model itself has the chance of a first capture."""

    def _unmarked(self, beta: Array, values: Array, unseen: Any) -> Array:
        return self.model.grid.animals[:, None] + unseen

    def _missed(self, beta: Array, unseen: Any, starting: Array, rng: np.random.Generator) -> Array:
        return self.cells.dealt(unseen, rng)


class OfRecaptures(BySession):
    """An unmarked animal is taken to be as catchable as a marked one that is not trap-aware."""

    @cached_property
    def _class(self) -> Array:
        """States x classes: which each is in."""
        if not (found := self.model.family.groupings().get("mixture")):
            return np.ones((self.model.hmm.n_states, 1), bool)
        names = [f"class {k + 1}" for k in range(self.model.structure.n_classes)]
        return np.array(found.labels)[:, None] == names

    def _counted_sessions(self) -> Array:
        """Capture on the first occasion is not in the model."""
        counted = super()._counted_sessions()
        counted[self.model.data.first.min()] = False
        counted[-1] &= not self.model.marked_too_late.any()
        return counted

    def _when_unmarked(self, name: str, units: Array) -> Any:
        """A variable of capture, for animals of these units as they are first caught."""
        model, of_states = self.model, self.model.family.of_the_unmarked() or {}
        if name in of_states and name in model.parameters["p"].step.of_rows:
            return of_states[name]
        if name == "mixture":
            return np.resize(np.arange(1, self._class.shape[1] + 1), len(units))
        if name in OF_THE_MARKED:
            raise InputError(
                f"they have no {name}. Take it out of p; for a trap effect, use aware."
            )
        return model.grid.variable(name, Cells(units, model.grid.first[units])).column(slice(None))

    @cached_property
    def _capture(self) -> tuple[Array, Prediction]:
        """The units that count, and for each of them and each class its capture when unmarked."""
        model, grid = self.model, self.model.grid
        units = np.flatnonzero(self._counted_sessions()[grid.first])
        rows = units.repeat(self._class.shape[1])
        names = [name for name in model.parameters["p"].table if name not in grid.sites]
        with prefixed("abundance() needs the capture of unmarked animals"), quiet():
            columns = {name: self._when_unmarked(name, rows) for name in names}
            found = predict(model, "p", pd.DataFrame(columns, range(len(rows))), None)
            if found.unreached.any() or any(levels for _, levels in found.new):
                raise InputError(
                    "on some occasion no marked animal was like them. Make the terms of p "
                    'additive, as in "~ time + aware", or select the occasions after that one.'
                )
        return units, found

    def _chances(self, beta: Array) -> Array:
        """Units x classes x draws."""
        (units, found), own = self._capture, beta[:, self.model.span("p")]
        chances = np.ones((len(self.model.grid.rows), self._class.shape[1], len(beta)))
        chances[units] = found.links(own.T)[found.entries].reshape(len(units), -1, len(beta))
        return chances.clip(min=1e-12)

    def _unmarked(self, beta: Array, values: Array, unseen: Any) -> Array:
        grid = self.model.grid
        shares = sum(flow.first_sightings(self.model.hmm, values, grid.first, grid.entry))
        by_class = np.einsum("usd,sk->ukd", shares, self._class)
        return grid.animals[:, None] * (by_class / self._chances(beta)).sum(axis=1)

    def _missed(self, beta: Array, unseen: Any, starting: Array, rng: np.random.Generator) -> Array:
        by_class = np.einsum("csd,sk->ckd", starting, self._class)
        return missed.drawn(
            by_class, self._chances(beta)[self.cells.unit], self.model.c_hat, rng
        ).sum(axis=1)
