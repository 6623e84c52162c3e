"""The steps from being alive to being found dead, in Seber's and in Brownie's form."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import logit

from bayescr.core.structure import StepMatrix
from bayescr.design.formula import parse
from bayescr.families.standard.features import Features
from bayescr.families.standard.states import DEAD, FOUND, Alive
from bayescr.families.standard.steps import Row, step_of

SURVIVAL = "true survival"
_BOTH = "alive and recovered"
_USUAL_RECOVERY = 0.08
"""The prior on f is centred here, as a high f leaves no room for survival."""


@dataclass(frozen=True)
class Ringed(Alive):
    """Alive, on the one occasion on which it is in the hand."""

    def __str__(self) -> str:
        return "ringed"


@dataclass(frozen=True)
class Dying:
    """It has died in this interval, and may yet be found."""

    mixture: int | None

    def __str__(self) -> str:
        return "newly dead" if self.mixture is None else f"class {self.mixture} newly dead"


def _released(state: Alive) -> Alive:
    return Alive() if isinstance(state, Ringed) else state


def seber(features: Features, states: list[Any], **options: Any) -> Iterator[StepMatrix]:
    """An animal survives; and if it does not, it is reported with probability r."""
    living = [state for state in states if isinstance(state, Alive)]
    between: list[Any] = [*dict.fromkeys(map(_released, living))]
    between += [*dict.fromkeys(Dying(state.mixture) for state in living), DEAD]

    def survive(state: Any) -> Row:
        return (DEAD, []) if state == FOUND else (Dying(state.mixture), [_released(state)])

    def report(state: Any) -> Row:
        return (DEAD, [FOUND]) if isinstance(state, Dying) else (state, [])

    yield step_of(features, "phi", SURVIVAL, states, between, survive, is_survival=True, **options)
    yield step_of(features, "r", "reporting of the dead", between, states, report, is_finding=True)


def brownie(features: Features, states: list[Any]) -> Iterator[StepMatrix]:
    """Alive goes to alive, found and dead with phi, f and 1 - phi - f, each on its own logit.

    No link gives that row. So recovery and survival are drawn apart, and the share phi * f that has
    both counts as alive, counts as found, and is taken from the dead:

        (1 - phi) (1 - f) - phi f = 1 - phi - f
    """
    alive = Alive()
    recovered, after = [alive, FOUND, DEAD], [alive, _BOTH, FOUND, DEAD]

    def recover(state: Any) -> Row:
        return (DEAD, []) if state == FOUND else (alive, [FOUND])

    def survive(state: Any) -> Row:
        return (FOUND, [_BOTH]) if state == FOUND else (DEAD, [alive])

    def correct(state: Any) -> Row:
        return (DEAD, [alive, FOUND]) if state == _BOTH else (state, [])

    centre = float(logit(_USUAL_RECOVERY))
    yield step_of(
        features, "f", "recovery", states, recovered, recover, is_finding=True, prior_centre=centre
    )
    # Nothing follows the last interval to show who survived it.
    yield step_of(
        features, "phi", SURVIVAL, recovered, after, survive, is_survival=True, sessions=(0, -1)
    )
    yield step_of(
        replace(features, formulas={"one": parse("~ 1", "one")}),
        "one",
        "counted twice, and taken from the dead",
        after,
        states,
        correct,
        is_auxiliary=True,
        is_signed=True,
        known=lambda frame: np.ones(len(frame)),
    )
