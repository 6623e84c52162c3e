"""The component tests of the time-dependent model, for one state and for several."""

from collections.abc import Iterator

import numpy as np

from bayescr.goodness.strata import Stratum
from bayescr.goodness.tables import (
    Contribution,
    directional,
    independence,
    mixture,
    pool,
    pool_occasions,
)


def single_state(s: Stratum) -> Iterator[tuple[str, Contribution]]:
    size = len(s.occasions)
    for i in range(1, size - 1):
        at, released, new, again = s.occasions[i], s.released(i), s.first == i, s.last > i
        wait, caught = s.following[:, i] - i - 1, s.seen[:, i]
        yield "3.SR", independence(s.name, at, s.cross(released, new, ~again, (2, 2)), True)
        table = s.cross(released & again, new, wait, (2, size - i - 1))
        yield "3.Sm", independence(s.name, at, pool_occasions(table))
        alive = (s.first <= i) & again
        if i < size - 2:
            yield "2.CT", independence(s.name, at, s.cross(alive, caught, wait > 0, (2, 2)), True)
        if i < size - 3:
            table = s.cross(alive & (wait > 0), caught, wait - 1, (2, size - i - 2))
            yield "2.CL", independence(s.name, at, pool_occasions(table))


def memory(s: Stratum, states: list[object]) -> Iterator[Contribution]:
    """WBWA: of the animals in a state, where they were before against where they are after."""
    n = len(states)
    for i in range(1, len(s.occasions) - 1):
        before, after, is_between = (
            s.previous_state(i),
            s.next_state(i),
            (s.first < i) & (s.last > i),
        )
        for k, state in enumerate(states, 1):
            table = s.cross(is_between & (s.events[:, i] == k), before, after, (n, n))
            yield independence(s.name, f"{s.occasions[i]}:{state}", pool(table))


def several_states(s: Stratum, states: list[object]) -> Iterator[tuple[str, Contribution]]:
    size, n = len(s.occasions), len(states)
    yield from (("WBWA", part) for part in memory(s, states))
    for i in range(1, size - 1):
        new, again, later = s.first == i, s.last > i, size - i - 1
        wait = s.following[:, i].astype(np.int64) - i - 1
        before, now, after = s.previous_state(i), s.events[:, i] - 1, s.next_state(i)
        for k, state in enumerate(states):
            at, released = f"{s.occasions[i]}:{state}", s.released(i) & (now == k)
            old = released & ~new
            yield "3G.SR", independence(s.name, at, s.cross(released, new, ~again, (2, 2)), True)
            for table in (
                s.cross(released & again, new, wait * n + after, (2, later * n)),
                s.cross(old, before, ~again, (n, 2)),
                *(s.cross(old & again & (after == j), before, wait, (n, later)) for j in range(n)),
            ):
                yield "3G.Sm", independence(s.name, at, pool(table))
        missed, caught = (s.first < i) & again & (now < 0), again & (now >= 0)
        for name, left, who, column, width in (
            ("M.ITEC", 2, again, (wait > 0) * n + after, 2 * n),
            ("M.LTEC", 3, wait > 0, (wait - 1) * n + after, (later - 1) * n),
        ):
            if later >= left:
                mixed = s.cross(missed & who, before, column, (n, width))
                bases = s.cross(caught & who, now, column, (n, width))
                yield name, mixture(s.name, s.occasions[i], mixed, bases)


def directions(strata: list[Stratum]) -> dict[str, float]:
    """The z of 3.SR and of 2.CT."""
    pairs = [pair for s in strata for pair in single_state(s)]
    return {
        test: directional([part for name, part in pairs if name == test])
        for test in ("3.SR", "2.CT")
    }
