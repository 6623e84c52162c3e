"""The hidden states of a population: those of the standard models, and of animals yet to come.

With recruitment per head, an animal that is yet to come is followed through its line of parents.
They survive, and are caught and lost, as any resident is, but none of that is recorded.
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from bayescr import limits
from bayescr.families.standard.features import Features
from bayescr.families.standard.states import Alive, memories, trap_words

WAITING, NO_HEIR = "not yet entered", "no heir"


@dataclass(frozen=True)
class Parent(Alive):
    """A resident from which the animal will descend."""


@dataclass(frozen=True)
class Arriving:
    """Between the steps of an arrival."""

    is_parent: bool = False
    mixture: int | None = None


def classes(features: Features) -> list[int | None]:
    return [*range(1, features.n_classes + 1)] or [None]


def animals(features: Features) -> list[Alive]:
    transients = (False, True) if features.transients_are_states else (None,)
    aways = (0, 1) if features.can_be_away else (None,)
    size = len(classes(features)) * ((features.trap.memory if features.trap else 0) + 1)
    limits.check("States", 3 * size, limits.STATES, "Use fewer classes or a shorter memory.")
    # A first capture makes an animal aware at once, so none is both just caught and unaware.
    own = [pair for pair in memories(features.trap) if pair != (1, 0)]
    return [
        Alive(None, mixture, away, since, aware, transient)
        for mixture, transient, away, (since, aware) in product(
            classes(features), transients, aways, own
        )
    ]


def as_parent(state: Alive) -> Parent:
    return Parent(**vars(state))


def unaware(features: Features, state: Alive) -> Alive:
    """As if it had never been caught."""
    return replace(state, since=features.trap.memory + 1, aware=0) if features.trap else state


def newcomer(features: Features, mixture: int | None) -> Alive:
    """An unmarked resident that is there to be caught."""
    away = 0 if features.can_be_away else None
    transient = False if features.transients_are_states else None
    return unaware(features, Alive(mixture=mixture, away=away, transient=transient))


def label(features: Features, state: Any) -> str:
    if not isinstance(state, Alive | Arriving):
        return str(state)
    words = [f"class {state.mixture}" if state.mixture else ""]
    if isinstance(state, Arriving):
        return " ".join(filter(None, ["arriving", *words, "parent" if state.is_parent else ""]))
    kinds = {None: "", False: "resident", True: "transient"}
    words += [
        "parent" if isinstance(state, Parent) else kinds[state.transient],
        {None: "", 0: "present", 1: "away"}[state.away],
        trap_words(features.trap, state).replace("unaware, missed", "unaware"),
    ]
    return " ".join(filter(None, words)) or "alive"
