"""The steps of the models of a population. Each moves some states by one rule; the rest stay."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayescr.core.structure import COMPLEMENT, ESTIMATED, StepMatrix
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
OF_THE_START = "_start"
"""It ends the name of a parameter of the animals that are there from the first occasion."""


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
                columns.index(s) if s in columns else j for s, j in zip(rows, rests, strict=True)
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
            on_request=standard.ON_REQUEST if knows is None else tuple(knows),
            **options,
        )

    def _shares(
        self, name: str, title: str, rows: list[Any], columns: list[Any], **options: Any
    ) -> StepMatrix:
        """Those arriving without a hidden class get one."""

        def deal(state: Any) -> Row | None:
            if not isinstance(state, Arriving) or state.mixture:
                return None
            first, *rest = self._in_classes([state])
            return first, rest

        return self.step(
            name,
            title,
            deal,
            rows,
            columns,
            knows=(),
            of_columns=variables(self.features, columns)[["mixture"]],
            shown=("mixture",),
            shows_complement=True,
            across="mixture",
            **options,
        )

    def _in_classes(self, arriving: list[Arriving]) -> list[Arriving]:
        return [replace(each, mixture=k) for each in arriving for k in classes(self.features)]

    def _settling(
        self, name: str, title: str, rows: list[Any], columns: list[Any], **options: Any
    ) -> StepMatrix:
        """Those arriving become residents, or transients, who leave no heir."""

        def settle(state: Any) -> Row | None:
            if not isinstance(state, Arriving):
                return None
            resident = newcomer(self.features, state.mixture)
            passing = NO_HEIR if state.is_parent else replace(resident, transient=True)
            others = [passing] if self.features.transients_are_states else []
            return as_parent(resident) if state.is_parent else resident, others

        return self.step(name, title, settle, rows, columns, knows=["mixture"], **options)

    def start(self) -> Iterator[StepMatrix]:
        """An unmarked animal is there, in one of the classes."""
        kinds = self._in_classes([Arriving()])
        names = [f"class {each.mixture}" if each.mixture else "unmarked" for each in kinds]
        if self.features.n_classes:
            step = self._shares("pi", "hidden class", [Arriving()], kinds)
            yield replace(step, rows=["unmarked"], columns=names)
        yield replace(self._settling("", "state at the start", kinds, self.states), rows=names)

    def arrival(self, arriving: list[Arriving]) -> Iterator[StepMatrix]:
        kinds = self._in_classes(arriving)
        if self.features.n_classes:
            yield from self._on_arrival(self._shares, "pi", "hidden class", arriving, kinds)
        name, title = ("tau", "transience") if "tau" in self.features.formulas else ("", "settling")
        yield from self._on_arrival(self._settling, name, title, kinds, [])

    def _on_arrival(
        self,
        make: Callable[..., StepMatrix],
        name: str,
        title: str,
        before: list[Arriving],
        after: list[Arriving],
    ) -> Iterator[StepMatrix]:
        """One step, or one for those that are there at the start and one for all the later."""
        rows, columns = [*self.states, *before], [*self.states, *after]
        if name + OF_THE_START not in self.features.formulas:
            yield make(name, title, rows, columns, is_arrival=True)
            return
        either = [*rows, *after]
        yield make(
            name + OF_THE_START,
            f"{title} at the start",
            rows,
            either,
            is_arrival=True,
            sessions=(0, 1),
            simulated_as=name,
        )
        yield make(name, title, either, columns, is_arrival=True, sessions=(1, None))

    def survival(self) -> StepMatrix:
        trap = self.features.trap

        def survive(state: Any) -> Row | None:
            if not isinstance(state, Alive):
                return None
            after = unaware(self.features, state) if trap and trap.ends_with_session else state
            gone = NO_HEIR if isinstance(state, Parent) else DEAD
            return gone, [] if state.transient else [after]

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
