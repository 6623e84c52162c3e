"""Simulated single-state histories, made without the package."""

import numpy as np

QUIET = {"seed": 1, "progressbar": False}


def histories(rng, first, n_occasions, phi, p, intervals=None, tau=0.0, loss=0.0):
    """Events and removals of animals marked on the occasions `first`, which count from 0.

    `phi` is a number or a function of the interval and of the intervals since marking; `p` a number
    or a function of the occasion and of whether the animal was caught on the one before.
    """
    size = len(first)
    events, alive, removed = np.zeros((size, n_occasions), int), first < 0, first < 0
    for t in range(n_occasions):
        if t:
            per_unit = phi(t - 1, t - 1 - first) if callable(phi) else phi
            survival = per_unit ** (1 if intervals is None else intervals[t - 1])
            alive = alive & (rng.random(size) < survival * np.where(first == t - 1, 1 - tau, 1))
            capture = p(t, events[:, t - 1]) if callable(p) else p
            events[:, t] = alive & (rng.random(size) < capture)
            lost = (events[:, t] > 0) & (rng.random(size) < loss)
            removed, alive = removed | lost, alive & ~lost
        alive = alive | (first == t)
        events[first == t, t] = 1
    return events, removed


def events_of(seed, releases, phi, p, **options):
    """The events alone, for `releases` animals marked on each occasion but the last."""
    first = np.repeat(np.arange(len(releases)), releases)
    return histories(np.random.default_rng(seed), first, len(releases) + 1, phi, p, **options)[0]
