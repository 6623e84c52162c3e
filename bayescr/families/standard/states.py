"""The hidden states of the standard models.

A living animal's state is its site and the one before, its hidden class, whether it is away, what
it remembers of the trap, and whether it is a transient. A part that is not needed is None.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import pandas as pd

from bayescr import limits
from bayescr.core.structure import factor
from bayescr.families.standard.features import Features, Trap

DEAD, FOUND = "dead", "found dead"
"""An animal is `FOUND` only at the end of the interval in which it died."""


@dataclass(frozen=True)
class Alive:
    """A living state. `since` counts from the last capture to the coming occasion."""

    site: Any = None
    mixture: int | None = None
    away: int | None = None
    since: int | None = None
    aware: int | None = None
    transient: bool | None = None
    previous: Any = None


def all_states(features: Features) -> list[Any]:
    """The living states, and then those of the dead."""
    sites = with_origins(features, features.sites.labels if features.sites else [None])
    classes: Sequence[int | None] = range(1, features.n_classes + 1) or [None]
    memory = features.trap.memory if features.trap else 1
    size = len(sites) * len(classes) * (memory + 1)
    limits.check("States", size, limits.STATES, "Use fewer sites, classes or a shorter memory.")
    aways = (0, 1) if features.can_be_away else (None,)
    states = []
    for site, mixture in product(sites, classes):
        is_transient = False if features.transients_are_states else None
        kind = replace(site, mixture=mixture, transient=is_transient)
        if features.transients_are_states and can_be_seen(features, kind):
            states.append(as_marked(features, replace(kind, transient=True)))
        for away, (since, aware) in product(aways, memories(features.trap)):
            states.append(replace(kind, away=away, since=since, aware=aware))
    return [*states, FOUND, DEAD] if features.finds_the_dead else [*states, DEAD]


def with_origins(features: Features, sites: Sequence[Any]) -> list[Alive]:
    """A state for each site, or if the model has memory, for each way of coming to it."""
    if not (features.sites and features.remembers_site):
        return [Alive(site) for site in sites]
    return [Alive(site, previous=other) for site in sites for other in features.sites.origins(site)]


def memories(trap: Trap | None) -> Sequence[tuple[int | None, int | None]]:
    """The pairs of `since` and `aware` that there are."""
    if trap is None:
        return [(None, None)]
    if trap.is_permanent:
        return list(product((1, 2), (0, 1)))
    return [(since, int(since <= trap.memory)) for since in range(1, trap.memory + 2)]


def as_marked(features: Features, kind: Alive) -> Alive:
    """The state in which an animal of some site and class is first released."""
    if features.trap:
        kind = replace(kind, since=1, aware=0 if features.trap.is_permanent else 1)
    return replace(kind, away=0 if features.can_be_away else None)


def can_be_seen(features: Features, state: Alive) -> bool:
    return not state.away and (features.sites is None or state.site in features.sites.seen)


def trap_words(trap: Trap | None, state: Alive) -> str:
    if trap is None or state.aware is None:
        return ""
    words = "aware" if state.aware else "unaware"
    if trap.is_permanent:
        return words + (", caught" if state.since == 1 else ", missed")
    return f"{words} {state.since}" if trap.memory > 1 and state.aware else words


def label(features: Features, state: Any) -> str:
    if type(state) is not Alive:
        return str(state)
    last = "transient" if state.transient else trap_words(features.trap, state)
    if features.transients_are_states and not last:
        last = "resident"
    words = [
        "" if state.site is None else str(state.site),
        "" if state.previous is None else f"from {state.previous}",
        "" if state.mixture is None else f"class {state.mixture}",
        {None: "", 0: "present", 1: "away"}[state.away],
        last,
    ]
    return " ".join(filter(None, words)) or "alive"


def variables(features: Features, states: Sequence[Any]) -> pd.DataFrame:
    """What a formula can say about each state."""

    def part(name: str) -> list[Any]:
        return [getattr(state, name, None) for state in states]

    def number(name: str) -> list[int]:
        return [value or 0 for value in part(name)]

    table: dict[str, Any] = {}
    if features.sites and any(site is not None for site in part("site")):
        table["state"] = table["stratum"] = factor(part("site"), features.sites.labels)
    if features.sites and any(site is not None for site in part("previous")):
        table["previous"] = factor(part("previous"), features.sites.labels)
    if any(part("mixture")):
        table["mixture"] = factor(part("mixture"), range(1, features.n_classes + 1))
    if features.trap and any(part("since")):
        table["aware"] = number("aware")
        table["since"] = factor(part("since"), range(1, features.trap.memory + 2))
        table["Since"] = number("since")
    if any(part("away")):
        table["away"] = number("away")
    return pd.DataFrame(table)
