"""The chances of histories with deaths, and such animals simulated, without the package.

A history has 1 for seen alive, and 2 at the occasion after a reported death.
"""

import numpy as np


def _records(history):
    """The occasions of the sightings and of any death; None if they are out of order."""
    alive, dead = (np.flatnonzero(np.array(history) == code).tolist() for code in (1, 2))
    if not alive or len(dead) > 1 or (dead and dead[0] < alive[-1]):
        return None, None
    return alive, dead[0] if dead else None


def recovery_chance(history, removed, phi, f):
    """Brownie's cells: phi ... phi f, and what they leave. Seber's f is (1 - phi) r."""
    alive, dead = _records(history)
    if not alive or len(alive) > 1 or removed:
        return float(alive is not None and len(alive) == 1 and dead is None)
    cells = {t + 1: np.prod(phi[alive[0] : t]) * f[t] for t in range(alive[0], len(history) - 1)}
    return cells[dead] if dead else 1 - sum(cells.values())


def live_dead_chance(history, removed, phi, r, fidelity, capture, tau=0.0):
    """A sum over when the animal died and when it left. `capture` takes the earlier sightings."""
    alive, dead = _records(history)
    if not alive or (removed and dead):
        return 0.0
    first, end, total = alive[0], alive[-1] if removed else len(history) - 1, 0.0
    staying = np.array(fidelity) * (1 - tau * (np.arange(len(fidelity)) == first))
    for last_alive in [dead - 1] if dead else range(alive[-1], end + 1):
        fate = np.prod(phi[first:last_alive])
        if last_alive < end:
            fate *= (1 - phi[last_alive]) * (r if dead else 1 - r)
        for last_here in range(alive[-1], last_alive + 1):
            chance = fate * np.prod(staying[first:last_here])
            chance *= 1 - staying[last_here] if last_here < last_alive else 1
            for t in range(first + 1, last_here + 1):
                p = capture(t, [k for k in alive if k < t])
                chance *= p if t in alive else 1 - p
            total += chance
    return total


def known_fate_chance(history, phi):
    """Of an animal that is followed from its first record to its death or the end."""
    alive, dead = _records(history)
    end = dead or len(history)
    if not alive or alive != list(range(alive[0], end)) or alive[0] == len(history) - 1:
        return 0.0
    return np.prod(phi[alive[0] : end - 1]) * (1 - phi[dead - 1] if dead else 1)


def ringed(seed, first, size, phi, r, p=0.0, fidelity=1.0, tau=0.0, aware=None):
    """Histories of animals marked on the occasions `first`. `phi` is animals x intervals."""
    rng, count = np.random.default_rng(seed), len(first)
    phi = np.broadcast_to(phi, (count, size - 1))
    events, is_alive, is_here = np.zeros((count, size), int), *np.ones((2, count), bool)
    events[np.arange(count), first] = 1
    for t in range(1, size):
        is_marked = first < t
        dies = is_marked & is_alive & (rng.random(count) > phi[:, t - 1])
        events[dies & (rng.random(count) < r), t] = 2
        is_alive &= ~dies
        is_here &= ~is_marked | (rng.random(count) < fidelity * (1 - tau * (first == t - 1)))
        chance = p if aware is None else np.where(events[:, t - 1] == 1, aware, p)
        events[is_marked & is_alive & is_here & (rng.random(count) < chance), t] = 1
    return events


def as_pairs(events):
    """MARK's, without the captures of the last occasion."""
    pairs = np.stack([events[:, :-1] == 1, events[:, 1:] == 2], axis=2).astype(int)
    return ["".join(map(str, row)) for row in pairs.reshape(len(events), -1)]
