"""Simulated populations, and the chance of a history in one, sharing no code with the package."""

from dataclasses import dataclass
from itertools import product

import numpy as np

import bayescr as cr


@dataclass(frozen=True)
class Simulated:
    """`present` and `caught` are animals x occasions, for the unseen too."""

    present: np.ndarray
    caught: np.ndarray
    is_transient: np.ndarray
    is_lost: np.ndarray

    def histories(self, **options):
        seen = self.caught.any(axis=1)
        if "covariates" in options:
            options["covariates"] = {
                k: np.asarray(v)[seen] for k, v in options["covariates"].items()
            }
        return cr.Histories(1 * self.caught[seen], removed=self.is_lost[seen], **options)


def population(
    seed,
    arrivals,
    phi,
    p,
    aware=None,
    tau=0.0,
    lasting=False,
    loss=0.0,
    intervals=None,
    away=(0, 0),
):
    """So many `arrivals` on each occasion. `p` and `aware` may have a value for each animal.

    `tau` is the share of transients, one or for each occasion. `away` is the chance of being away
    in a session if present in the last one, and if away. A trap effect ends with a session.
    """
    rng, size = np.random.default_rng(seed), len(arrivals)
    intervals = np.ones(size - 1) if intervals is None else np.asarray(intervals, float)
    arrives = np.repeat(np.arange(size), arrivals)
    is_transient = rng.random(len(arrives)) < np.resize(tau, size)[arrives]
    present, caught = np.zeros((2, len(arrives), size), bool)
    alive, is_away, is_aware, is_lost = np.zeros((4, len(arrives)), bool)
    for t in range(size):
        if t and intervals[t - 1]:
            alive &= (rng.random(len(alive)) < phi ** intervals[t - 1]) & ~is_transient
            is_away = alive & (rng.random(len(alive)) < np.where(is_away, away[1], away[0]))
            is_aware &= intervals.all()
        alive |= arrives == t
        present[:, t] = alive & ~is_away
        chance = p if aware is None else np.where(is_aware, aware, p)
        caught[:, t] = present[:, t] & (rng.random(len(alive)) < chance)
        is_aware = caught[:, t] | (is_aware & lasting)
        is_lost |= caught[:, t] & (rng.random(len(alive)) < loss)
        alive &= ~is_lost
    return Simulated(present, caught, is_transient, is_lost)


def captures(history, stay, capture, end):
    """The chance of a history up to `end`, for an animal that is there on the occasions `stay`.

    `capture(t, before)` has the occasions of its earlier captures.
    """
    chance = 1.0
    for t, y in enumerate(history[: end + 1]):
        p = capture(t, np.flatnonzero(history[:t])) if t in stay else 0.0
        chance *= p if y else 1 - p
    return chance


def open_weight(history, removed, arriving, survival, capture, tau=lambda t: 0.0):
    """By a sum over the occasions of arrival, whose weights are `arriving`, and of leaving."""
    size, total = len(history), 0.0
    end = np.flatnonzero(history)[-1] if removed else size - 1
    for first in range(end + 1):
        total += arriving[first] * tau(first) * captures(history, [first], capture, end)
        for last in range(first, end + 1):
            stays = np.prod(survival[first:last]) * (1 - survival[last] if last < end else 1)
            own = captures(history, range(first, last + 1), capture, end)
            total += arriving[first] * (1 - tau(first)) * stays * own
    return total


def open_chance(history, removed, arriving, *rest):
    """Given that the animal is seen at all."""
    unseen = open_weight(0 * np.asarray(history), False, arriving, *rest)
    return open_weight(history, removed, arriving, *rest) / (sum(arriving) - unseen)


def robust_chance(history, removed, intervals, phi, away, capture):
    """By a sum over being present (0), away (1) or dead (2) in each session after the first."""
    session = np.cumsum([0, *(np.asarray(intervals) > 0)])
    lengths, seen = [length for length in intervals if length], np.flatnonzero(history)
    first, end = session[seen[0]], seen[-1] if removed else len(history) - 1

    def in_session(t, before):
        return capture(t, before[session[before] == session[t]])

    total = 0.0
    for later in product(range(3), repeat=session[end] - first):
        path, chance = dict(enumerate((0, *later), first)), 1.0
        for s in range(first, session[end]):
            alive = 0 if path[s] == 2 else phi ** lengths[s]
            gone = away[path[s] % 2]
            chance *= (alive * (1 - gone), alive * gone, 1 - alive)[path[s + 1]]
        stay = [t for t in range(len(history)) if path.get(session[t]) == 0]
        total += chance * captures(history, stay, in_session, end)
    opening = np.flatnonzero(session == first)
    return total / (1 - captures(0 * np.asarray(history), opening, in_session, opening[-1]))
