"""The steps of the models of a population. Each moves some states by one rule; the rest stay."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayescr.core.structure import COMPLEMENT, ESTIMATED, StepMatrix
from bayescr.design.vocabulary import TRAP_VARIABLES
from bayescr.families.population.states import (
    NO_HEIR,
    WAITING,
    Arriving,
    Parent,
    as_parent,
    classes,
    label,
    newcomer,
    unaware,
)
from bayescr.families.standard import steps as standard
from bayescr.families.standard.features import Features
from bayescr.families.standard.states import DEAD, Alive, variables
from bayescr.families.standard.steps import NOT_SEEN, Row

Rule = Callable[[Any], Row | None]
_ON_REQUEST = (*TRAP_VARIABLES, "mixture")


@dataclass(frozen=True)
class Steps:
    features: Features
    states: list[Any]

    def step(
        self,
        name: str,
        title: str,
        rule: Rule,
        rows: Sequence[Any] = (),
        columns: Sequence[Any] = (),
        knows: Sequence[str] | None = None,
        **options: Any,
    ) -> StepMatrix:
        """`knows` are the variables of its rows that its formula may name, if not all."""
        rows, columns = list(rows or self.states), list(columns or self.states)
        cells = standard.cells_of(rows, columns, lambda state: rule(state) or (state, []))
        of_rows = variables(self.features, rows)
        if set(self.states) <= set(rows) & set(columns):
            rests = (cells == COMPLEMENT).argmax(axis=1)
            stays = [
                columns.index(s) if s in self.states else j
                for s, j in zip(rows, rests, strict=True)
            ]
            options.setdefault("when_idle", np.array(stays))
        if "formula" not in options:
            options["formula"] = (
                self.features.formulas[name] if (cells == ESTIMATED).any() else None
            )
        return StepMatrix(
            name,
            title,
            [label(self.features, state) for state in rows],
            [label(self.features, state) for state in columns],
            cells,
            of_rows=of_rows if knows is None else of_rows.filter(knows),
            on_request=_ON_REQUEST if knows is None else tuple(knows),
            **options,
        )

    def _shares(
        self, others: list[Any], arriving: list[Arriving], **options: Any
    ) -> tuple[StepMatrix, list[Arriving]]:
        """The step that gives those `arriving` their hidden class, and what they then are."""

        def deal(state: Any) -> Row | None:
            if state not in arriving:
                return None
            first, *rest = (replace(state, mixture=k) for k in classes(self.features))
            return first, rest

        dealt = [replace(each, mixture=k) for each in arriving for k in classes(self.features)]
        step = self.step(
            "pi",
            "hidden class",
            deal,
            [*others, *arriving],
            [*others, *dealt],
            knows=(),
            of_columns=variables(self.features, [*others, *dealt])[["mixture"]],
            shown=("mixture",),
            shows_complement=True,
            across="mixture",
            **options,
        )
        return step, dealt

    def start(self) -> Iterator[StepMatrix]:
        """An unmarked animal is there, in one of the classes."""
        arriving = [Arriving()]
        if self.features.n_classes:
            step, arriving = self._shares([], arriving)
            yield replace(step, rows=["unmarked"], columns=[f"class {a.mixture}" for a in arriving])
        names = [f"class {each.mixture}" if each.mixture else "unmarked" for each in arriving]
        step = self.step(
            "", "state at the start", lambda s: (newcomer(self.features, s.mixture), []), arriving
        )
        yield replace(step, rows=names)

    def arrival(self, arriving: list[Arriving]) -> Iterator[StepMatrix]:
        """Those that arrive get a class, and are residents or transients, who leave no heir."""
        features = self.features
        if features.n_classes:
            step, arriving = self._shares(self.states, arriving, is_arrival=True)
            yield step

        def settle(state: Any) -> Row | None:
            if state not in arriving:
                return None
            resident = newcomer(features, state.mixture)
            passing = NO_HEIR if state.is_parent else replace(resident, transient=True)
            others = [passing] if features.transients_are_states else []
            return as_parent(resident) if state.is_parent else resident, others

        name, title = ("tau", "transience") if features.transients_are_states else ("", "settling")
        rows = [*self.states, *arriving]
        yield self.step(name, title, settle, rows, knows=["mixture"], is_arrival=True)

    def survival(self) -> StepMatrix:
        trap = self.features.trap

        def survive(state: Any) -> Row | None:
            if not isinstance(state, Alive):
                return None
            after = unaware(self.features, state) if trap and trap.ends_with_session else state
            return NO_HEIR if isinstance(state, Parent) else DEAD, [] if state.transient else [
                after
            ]

        return self.step("phi", "survival", survive, is_survival=True)

    def of_the_living(
        self, name: str, title: str, rule: Callable[[Alive], Row], **options: Any
    ) -> StepMatrix:
        return self.step(
            name, title, lambda s: rule(s) if isinstance(s, Alive) else None, **options
        )

    def capture(self) -> Iterator[StepMatrix]:
        """With a trap effect, capture is a transition."""
        if trap := self.features.trap:
            idle = {} if trap.lasts_across_gaps else {"when_idle": None}
            yield self.of_the_living(
                "p",
                "capture",
                lambda s: standard.capture(self.features, trap, s),
                is_capture=True,
                **idle,
            )

    def emission(self) -> StepMatrix:
        trap = self.features.trap

        def record(state: Any) -> Row:
            if type(state) is not Alive or state.away:
                return NOT_SEEN, []
            return (int(state.since == 1), []) if trap else (NOT_SEEN, [1])

        name, title = ("", "seen or not") if trap else ("p", "capture")
        idle = np.full(len(self.states), NOT_SEEN)
        return self.step(
            name, title, record, columns=[NOT_SEEN, 1], is_capture=True, when_idle=idle
        )

    def waiting(self) -> StepMatrix:
        return self.step("", "state before the study", lambda _: (WAITING, []), ["any animal"])
