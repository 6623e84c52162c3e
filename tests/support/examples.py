"""One model of each family for the contract test, with its matrices written out by hand.

Nothing here uses the package's steps or links. A new family needs an entry in `EXAMPLES`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.special import expit

import bayescr as cr
from support import mark_wear  # noqa: F401 - importing it registers the toy family.
from support.fates import known_fate_chance, live_dead_chance, recovery_chance
from support.populations import open_chance, robust_chance

INTERVALS, GAP = (1, 2, 0.5, 1), 2
_SESSIONS = (0, 2, 0, 0)


@dataclass(frozen=True)
class Example:
    arguments: dict
    n_codes: int
    coefficients: dict
    initial: Callable | None = None
    """From the code at first capture to the probability of each state."""
    transition: Callable | None = None
    """From the interval's length, whether it is the animal's first, and if a survey ends it."""
    emission: Callable | None = None
    """From whether there is a survey."""
    chance: Callable | None = None
    """In place of those three, if first captures are modelled: from a history, and its loss."""
    intervals: tuple = INTERVALS
    reading: dict = field(default_factory=dict)
    """Further arguments of `Histories`. With deaths, the last code is found dead."""


def with_dead(living):
    """A matrix of the living states, with the dead one that takes what they leave."""
    living = np.array(living)
    return np.vstack([np.c_[living, 1 - living.sum(axis=1)], np.eye(len(living) + 1)[-1]])


def _trap_aware(length, is_first, is_surveyed):
    staying = expit(1.4) ** length * (1 - expit(-1.2) if is_first else 1)
    p = expit(np.array([0.9, -0.3])) * is_surveyed
    return with_dead(staying * np.c_[p, 1 - p])


def _two_sites(length, is_first, is_surveyed):
    phi, (a, b) = expit(np.array([[1.4], [0.9]])) ** length, expit(np.array([-1.0, -0.4]))
    return with_dead(phi * [[1 - a, a], [b, 1 - b]])


def _wearing(length, is_first, is_surveyed):
    wear = expit(-1.3)
    return with_dead(expit(1.4) ** length * np.array([[1 - wear, wear], [0, 1 - wear]]))


def _each_state_seen(is_surveyed):
    p = expit(0.5) * is_surveyed
    return [[1 - p, p, 0], [1 - p, 0, p], [1, 0, 0]]


def _first_state_doubted(is_surveyed):
    p, sure = expit(0.5) * is_surveyed, expit(0.8)
    return [[1 - p, p * sure, p * (1 - sure)], [1 - p, 0, p], [1, 0, 0]]


def _capture(is_aware):
    return lambda t, before: (t != GAP) * expit(-0.3 + 1.2 * is_aware(t, before))


_LASTING = _capture(lambda t, before: len(before) > 0)
_SURVIVAL = expit(1.4) ** np.array(INTERVALS)
_RESIDENTS = np.cumprod([1, *(expit(1.4) + np.exp(-0.9)) ** np.array(INTERVALS)])
_RECRUITS = [1, *(_RESIDENTS[1:] - _RESIDENTS[:-1] * _SURVIVAL)]
_TRAP = {"p:Intercept": -0.3, "p:aware": 1.2}
_MOVES = {"psi:state[1]:to[2]": -1.0, "psi:state[2]:to[1]": -0.4}
EXAMPLES = {
    "CJS": Example(
        {"p": "~ aware", "tau": "~ 1", "across_gaps": "fades"},
        1,
        {"tau:Intercept": -1.2, "phi:Intercept": 1.4, "p:Intercept": -0.3, "p:aware": 1.2},
        lambda code: [1, 0, 0],
        _trap_aware,
        lambda is_surveyed: [[0, 1], [1, 0], [1, 0]],
    ),
    "Multistate": Example(
        {"p": "~ 1"},
        2,
        {"phi:Intercept": 1.4, "phi:state[2]": -0.5, **_MOVES, "p:Intercept": 0.5},
        lambda code: np.eye(3)[code - 1],
        _two_sites,
        _each_state_seen,
    ),
    "Multievent": Example(
        {
            "states": ["young", "old", "dead"],
            "events": [0, 1, 2],
            "initial": cr.Step("pi", "y *"),
            "transitions": [
                cr.Step("phi", "y - * / - y * / - - *", survival=True),
                cr.Step("ageing", "* y - / - * - / - - *"),
            ],
            "observations": [
                cr.Step("p", "* y - / * - y / * - -"),
                cr.Step("delta", "* - - / - y * / - - *"),
            ],
        },
        2,
        {
            "pi:Intercept": 0.6,
            "phi:Intercept": 1.4,
            "ageing:Intercept": -1.0,
            "p:Intercept": 0.5,
            "delta:Intercept": 0.8,
        },
        lambda code: [expit(0.6), expit(-0.6), 0],
        lambda length, *_: with_dead(
            expit(1.4) ** length * np.array([[expit(1), expit(-1)], [0, 1]])
        ),
        _first_state_doubted,
    ),
    "Closed": Example(
        {"p": "~ aware"},
        1,
        _TRAP,
        chance=lambda *row: open_chance(*row, [1, 0, 0, 0, 0], np.ones(4), _LASTING),
    ),
    "JollySeber": Example(
        {"p": "~ aware", "f": "~ 1", "across_gaps": "fades"},
        1,
        {"f:Intercept": -0.9, "phi:Intercept": 1.4, **_TRAP},
        chance=lambda *row: open_chance(
            *row, _RECRUITS, _SURVIVAL, _capture(lambda t, before: t - 1 in before)
        ),
    ),
    "RobustDesign": Example(
        {"p": "~ aware"},
        1,
        {"phi:Intercept": 1.4, **_TRAP},
        chance=lambda *row: robust_chance(*row, _SESSIONS, expit(1.4), (0, 0), _LASTING),
        intervals=_SESSIONS,
    ),
    "DeadRecovery": Example(
        {"f": "~ 1"},
        2,
        {"phi:Intercept": 0.3, "f:Intercept": -1.5},
        chance=lambda *row: recovery_chance(*row, np.full(4, expit(0.3)), np.full(4, expit(-1.5))),
        intervals=(1, 1, 1, 1),
        reading={"dead": 2},
    ),
    "LiveDead": Example(
        {"p": "~ aware", "across_gaps": "fades"},
        2,
        {"phi:Intercept": 0.6, "r:Intercept": 0.2, "fidelity:Intercept": 1.0, **_TRAP},
        chance=lambda *row: live_dead_chance(
            *row,
            expit(0.6) ** np.array(INTERVALS),
            expit(0.2),
            expit(1.0) ** np.array(INTERVALS),
            _capture(lambda t, before: t - 1 in before),
        ),
        reading={"dead": 2},
    ),
    "KnownFate": Example(
        {},
        2,
        {"phi:Intercept": 1.4},
        chance=lambda history, _: known_fate_chance(history, _SURVIVAL),
        reading={"dead": 2, "known_fate": True},
    ),
    "MarkWear": Example(
        {},
        2,
        {"phi:Intercept": 1.4, "wear:Intercept": -1.3, "p:Intercept": 0.5},
        lambda code: np.eye(3)[code - 1],
        _wearing,
        _each_state_seen,
    ),
}
