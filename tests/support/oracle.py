"""Likelihoods worked out the slow way, sharing no code with the package."""

from itertools import pairwise, product

import numpy as np


def paths(history, initial, transition, emission, removed=False):
    """Every hidden path from first capture on, with its joint probability with the history.

    `transition(t)` leads to occasion t, and `emission(t)` holds at it.
    """
    seen = np.flatnonzero(history)
    first, end = seen[0], seen[-1] if removed else len(history) - 1
    moves = {t: np.array(transition(t), float) for t in range(first + 1, end + 1)}
    events = {t: np.array(emission(t), float) for t in range(first, end + 1)}
    found = {}
    for path in product(range(len(initial)), repeat=end - first + 1):
        at_first = events[first][path[0]]
        chance = initial[path[0]] * at_first[history[first]] / (at_first[1:].sum() or 1)
        for t, (before, now) in enumerate(pairwise(path), first + 1):
            if not chance:
                break
            chance *= moves[t][before, now] * events[t][now, history[t]]
        if chance:
            found[path] = chance
    return found


def enumerated(*args, **options):
    return np.log(sum(paths(*args, **options).values()))


def all_histories(n_occasions, n_events=2, first=None):
    rows = np.array(list(product(range(n_events), repeat=n_occasions)))[1:]
    return rows if first is None else rows[(rows > 0).argmax(axis=1) == first]


def numerical_gradient(function, point, step=1e-5):
    shifts = step * np.eye(len(point))
    return np.array([function(point + h) - function(point - h) for h in shifts]) / (2 * step)
