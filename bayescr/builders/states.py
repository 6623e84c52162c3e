"""The states and steps of the ready-made models.

A living animal's state is its site, its hidden class, whether it is away, and what it remembers of
the trap. Each part appears only if the model needs it, and each step changes one part.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from bayescr import limits
from bayescr.builders.structure import COMPLEMENT, ESTIMATED, NOTHING, StepMatrix, Structure, factor
from bayescr.design.formula import Formula, parse
from bayescr.errors import InputError, unknown, whole_number

_TRAP_VARIABLES = ("aware", "since", "Since")
DEAD = "dead"


@dataclass(frozen=True)
class Alive:
    """A living state. `since` counts from the last capture to the coming occasion."""

    site: Any = None
    mixture: int | None = None
    away: int | None = None
    since: int | None = None
    aware: int | None = None
    transient: bool | None = None


@dataclass(frozen=True)
class Sites:
    """The sites of a multistate model. Only those in `seen` have an event."""

    seen: Sequence[Any]
    unobservable: Sequence[Any] = ()
    forbidden: Collection[tuple[Any, Any]] = ()


Row = tuple[Any, list[Any]]
"""Where a row's complement goes, and where its estimated cells go."""


class Recipe:
    """Writes the steps for given formulas, of which `share` names that of the hidden classes."""

    def __init__(
        self,
        texts: dict[str, Any],
        *,
        transience: str,
        classes: int,
        memory: int | str,
        across_gaps: str | None,
        share: str,
        sites: Sites | None = None,
    ) -> None:
        optional = ("tau", "gamma", "pi") if sites else ("tau", "gamma")
        self.formulas: dict[str, Formula] = {
            name: parse(text, name)
            for name, text in texts.items()
            if text is not None or name not in optional
        }
        self.share, self.sites, self.permanent = share, sites, memory == "permanent"
        self.memory = 1 if self.permanent else whole_number("memory", memory, 1)
        used = {name for formula in self.formulas.values() for name in formula.variables}
        self.has_trap, self.has_classes = bool(used & set(_TRAP_VARIABLES)), "mixture" in used
        self.classes = whole_number("classes", classes, 2)
        if transience not in ("transition", "state"):
            raise unknown("value", transience, ("transition", "state"), "transience=")
        self.has_transients = transience == "state"
        if across_gaps not in (None, "lasts", "fades"):
            raise unknown("value", across_gaps, ("lasts", "fades"), "across_gaps=")
        self.across_gaps = across_gaps
        self.can_fade = self.has_trap and not self.permanent
        for idle, option, need in (
            (
                across_gaps and not self.can_fade,
                "across_gaps",
                "a trap effect that is not permanent",
            ),
            (memory != 1 and not self.has_trap, "memory", "aware or since in a formula"),
            (classes != 2 and not self.has_classes, "classes", "mixture in a formula"),
            (
                self.formulas[share].text != "~ 1" and not self.has_classes,
                share,
                "mixture in phi or p",
            ),
            (self.has_transients and "tau" not in self.formulas, "transience", 'tau, as tau="~ 1"'),
        ):
            if idle:
                raise InputError(f"{option}= would have no effect: it needs {need}.")
        if self.permanent and used & {"since", "Since"}:
            raise InputError(
                'memory="permanent" goes with aware; since needs a number of occasions.'
            )
        self.site_labels = [*sites.seen, *sites.unobservable] if sites else [None]
        size = len(self.site_labels) * (self.classes if self.has_classes else 1) * (self.memory + 1)
        limits.check("States", size, limits.STATES, "Use fewer sites, classes or a shorter memory.")
        self.states = [*self._living(), DEAD]

    @property
    def awareness(self) -> tuple[int, bool, bool]:
        """All that decides when an animal is trap-aware."""
        return self.memory, self.permanent, self.across_gaps == "lasts"

    def _living(self) -> list[Alive]:
        traps: list[tuple[Any, Any]] = [(None, None)]
        if self.permanent:
            traps = list(product((1, 2), (0, 1)))
        elif self.has_trap:
            traps = [(since, int(since <= self.memory)) for since in range(1, self.memory + 2)]
        classes: Any = range(1, self.classes + 1) if self.has_classes else [None]
        aways = (0, 1) if "gamma" in self.formulas else (None,)
        states = []
        for site, mixture in product(self.site_labels, classes):
            kind = Alive(site, mixture, transient=False if self.has_transients else None)
            if self.has_transients and self._can_be_seen(kind):
                states.append(self._marked(replace(kind, transient=True)))
            states += [
                replace(kind, away=away, since=since, aware=aware)
                for away, (since, aware) in product(aways, traps)
            ]
        return states

    def _marked(self, state: Alive) -> Alive:
        """The state in which an animal of some site and class is first released."""
        if self.has_trap:
            state = replace(state, since=1, aware=int(not self.permanent))
        return replace(state, away=0 if "gamma" in self.formulas else None)

    def _can_be_seen(self, state: Alive) -> bool:
        return not state.away and (self.sites is None or state.site in self.sites.seen)

    def _label(self, state: Any) -> str:
        if not isinstance(state, Alive):
            return str(state)
        trap = {None: "", 1: "aware", 0: "unaware"}[state.aware]
        if self.permanent:
            trap += ", caught" if state.since == 1 else ", missed"
        elif self.memory > 1 and state.aware:
            trap += f" {state.since}"
        if state.transient:
            trap = "transient"
        elif self.has_transients and not trap:
            trap = "resident"
        words = [
            "" if state.site is None else str(state.site),
            "" if state.mixture is None else f"class {state.mixture}",
            {None: "", 0: "present", 1: "away"}[state.away],
            trap,
        ]
        return " ".join(filter(None, words)) or "alive"

    def variables(self, states: Sequence[Any], *, arriving: bool = False) -> pd.DataFrame:
        """What a formula can say about each state."""

        def part(name: str) -> list[Any]:
            return [getattr(state, name, None) for state in states]

        def number(name: str) -> list[int]:
            return [value or 0 for value in part(name)]

        table: dict[str, Any] = {}
        if self.sites and any(site is not None for site in part("site")):
            names = ("to", "tostratum") if arriving else ("state", "stratum")
            table |= dict.fromkeys(names, factor(part("site"), self.site_labels))
        if not arriving and any(part("mixture")):
            table["mixture"] = factor(part("mixture"), range(1, self.classes + 1))
        if not arriving and any(part("since")):
            since = factor(part("since"), range(1, self.memory + 2))
            table |= {"aware": number("aware"), "since": since, "Since": number("since")}
        if not arriving and any(part("away")):
            table["away"] = number("away")
        return pd.DataFrame(table)

    def _step(
        self, name: str, title: str, rows: list[Any], columns: list[Any],
        rule: Callable[[Alive], Row], **options: Any,
    ) -> StepMatrix:  # fmt: skip
        place = {column: j for j, column in enumerate(columns)}
        cells = np.full((len(rows), len(columns)), NOTHING)
        for i, state in enumerate(rows):
            rest, estimated = rule(state) if state != DEAD else (DEAD if DEAD in place else 0, [])
            cells[i, [place[target] for target in estimated]] = ESTIMATED
            cells[i, place[rest]] = COMPLEMENT
        formula = self.formulas[name] if (cells == ESTIMATED).any() else None
        above, beside = list(map(self._label, columns)), list(map(self._label, rows))
        if rows == [Alive()]:
            beside = ["marked"]
        if self.states is rows:
            options["on_request"] = (*_TRAP_VARIABLES, "mixture")
        return StepMatrix(
            name, title, beside, above, cells, formula, self.variables(rows), **options
        )

    def structure(self) -> Structure:
        return Structure(tuple(self._initial()), tuple(self._transitions()), (self._events(),))

    def _initial(self) -> list[StepMatrix]:
        kinds = [Alive(site) for site in self.sites.seen] if self.sites else [Alive()]
        steps = []
        if self.sites and "pi" in self.formulas:
            steps.append(self._shares("pi", "state at first capture", [Alive()], kinds, "state"))
        if self.has_classes:
            rows = kinds
            kinds = [replace(k, mixture=c + 1) for k in kinds for c in range(self.classes)]
            steps.append(self._shares(self.share, "hidden class", rows, kinds, "mixture"))

        def released(kind: Alive) -> Row:
            if not self.has_transients:
                return self._marked(kind), []
            resident, transient = (self._marked(replace(kind, transient=t)) for t in (False, True))
            return resident, [transient]

        name, title = ("tau", "transience") if self.has_transients else ("", "state at marking")
        return [*steps, self._step(name, title, kinds, self.states, released, is_hidden=True)]

    def _shares(
        self, name: str, title: str, rows: list[Alive], columns: list[Alive], across: str
    ) -> StepMatrix:
        def deal(row: Alive) -> Row:
            first, *others = (column for column in columns if row.site in (None, column.site))
            return first, others

        return self._step(
            name, title, rows, columns, deal, of_columns=self.variables(columns)[[across]],
            shown=(across,), shows_complement=True, across=across, is_hidden=across == "mixture",
        )  # fmt: skip

    def _transitions(self) -> list[StepMatrix]:
        def step(name: str, title: str, rule: Callable[[Alive], Row], **options: Any) -> None:
            def for_residents(state: Alive) -> Row:
                return (DEAD, []) if state.transient else rule(state)

            steps.append(
                self._step(name, title, self.states, self.states, for_residents, **options)
            )

        steps: list[StepMatrix] = []
        if "tau" in self.formulas and not self.has_transients:
            step("tau", "transience, first interval only", lambda s: (s, [DEAD]), only_new=True)
        step("phi", "survival", lambda s: (DEAD, [s]), is_survival=True)
        if self.sites:
            step(
                "psi", "movement", self._move, shown=("state", "to"), shows_complement=True,
                of_columns=self.variables(self.states, arriving=True),
            )  # fmt: skip
        if "gamma" in self.formulas:
            step(
                "gamma",
                "temporary emigration",
                lambda s: (replace(s, away=0), [replace(s, away=1)]),
            )
        if self.has_trap:
            # Where the effect lasts, an occasion without a survey leaves every state as it is.
            stays = np.arange(len(self.states)) if self.across_gaps == "lasts" else None
            step("p", "capture", self._capture, is_capture=True, without_survey=stays)
        return steps

    def _move(self, state: Alive) -> Row:
        closed = [(state.site, state.site), *(self.sites.forbidden if self.sites else ())]
        open_to = [site for site in self.site_labels if (state.site, site) not in closed]
        return state, [replace(state, site=site) for site in open_to]

    def _capture(self, state: Alive) -> Row:
        since = min((state.since or 0) + 1, self.memory + 1)
        aware = state.aware if self.permanent else int(since <= self.memory)
        caught = [replace(state, since=1, aware=1)] if self._can_be_seen(state) else []
        return replace(state, since=since, aware=aware), caught

    def _events(self) -> StepMatrix:
        events = [0, *(self.sites.seen if self.sites else [1])]

        def observe(state: Alive) -> Row:
            event = state.site if self.sites else 1
            if not self._can_be_seen(state):
                return 0, []
            return (event if state.since == 1 else 0, []) if self.has_trap else (0, [event])

        name, title = ("", "seen or not") if self.has_trap else ("p", "capture")
        unseen = np.zeros(len(self.states), int) if self.across_gaps == "lasts" else None
        return self._step(
            name, title, self.states, events, observe, is_capture=True, without_survey=unseen
        )
