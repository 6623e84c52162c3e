"""The steps of the standard models. Each changes one part of an animal's state, by one rule."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayescr.arrays import Array
from bayescr.core.structure import (
    COMPLEMENT,
    ESTIMATED,
    NOTHING,
    Conditioning,
    StepMatrix,
    Structure,
)
from bayescr.design.vocabulary import TRAP_VARIABLES
from bayescr.families.standard.features import Features, Sites, Trap
from bayescr.families.standard.states import (
    DEAD,
    FOUND,
    Alive,
    all_states,
    as_marked,
    can_be_seen,
    label,
    variables,
    with_origins,
)

Row = tuple[Any, list[Any]]
"""Where a row's complement goes, and where its estimated cells go."""
Rule = Callable[[Any], Row]
NOT_SEEN = 0
ON_REQUEST = (*TRAP_VARIABLES, "mixture")


def standard_structure(features: Features) -> Structure:
    states = all_states(features)
    given_site = features.sites and ("pi" not in features.formulas or len(features.sites.seen) == 1)
    return Structure(
        tuple(initial(features, states)),
        tuple(_transitions(features, states)),
        (emission(features, states),),
        Conditioning.FIRST_STATE if given_site else Conditioning.FIRST_CAPTURE,
    )


def cells_of(rows: list[Any], columns: list[Any], rule: Callable[[Any], Row]) -> Array:
    place = {column: j for j, column in enumerate(columns)}
    cells = np.full((len(rows), len(columns)), NOTHING)
    for i, state in enumerate(rows):
        rest, estimated = rule(state)
        cells[i, [place[target] for target in estimated]] = ESTIMATED
        cells[i, place[rest]] = COMPLEMENT
    return cells


def step_of(
    features: Features,
    name: str,
    title: str,
    rows: list[Any],
    columns: list[Any],
    rule: Rule,
    **options: Any,
) -> StepMatrix:
    """Those long dead stay so, and are not seen. The others follow the rule."""
    of_the_dead: Row = (DEAD if DEAD in columns else NOT_SEEN), []
    cells = cells_of(rows, columns, lambda state: of_the_dead if state == DEAD else rule(state))
    return StepMatrix(
        name,
        title,
        ["marked"] if rows == [Alive()] else [label(features, state) for state in rows],
        [label(features, state) for state in columns],
        cells,
        features.formulas[name] if (cells == ESTIMATED).any() else None,
        of_rows=variables(features, rows),
        **options,
    )


def initial(features: Features, states: list[Any]) -> Iterator[StepMatrix]:
    """A newly marked animal gets its site, the one before, its class, and the rest of its state."""
    kinds = [Alive(site) for site in features.sites.seen] if features.sites else [Alive()]
    if features.sites and "pi" in features.formulas:
        yield _shares(features, "pi", "state at first capture", [Alive()], kinds, "state")
    if features.remembers_site:
        pairs = with_origins(features, [kind.site for kind in kinds])
        yield _shares(features, "pi_previous", "previous state", kinds, pairs, "previous")
        kinds = pairs
    if features.n_classes:
        classes = range(1, features.n_classes + 1)
        by_class = [replace(kind, mixture=number) for kind in kinds for number in classes]
        yield _shares(features, features.class_shares, "hidden class", kinds, by_class, "mixture")
        kinds = by_class

    def release(kind: Alive) -> Row:
        if not features.transients_are_states:
            return as_marked(features, kind), []
        resident = as_marked(features, replace(kind, transient=False))
        return resident, [replace(resident, transient=True)]

    name, title = (
        ("tau", "transience") if features.transients_are_states else ("", "state at marking")
    )
    yield step_of(features, name, title, kinds, states, release, is_hidden=True)


def _shares(
    features: Features, name: str, title: str, rows: list[Alive], columns: list[Alive], across: str
) -> StepMatrix:
    def deal(row: Alive) -> Row:
        at_site = (column for column in columns if row.site in (None, column.site))
        first, *others = (column for column in at_site if row.previous in (None, column.previous))
        return first, others

    return step_of(
        features,
        name,
        title,
        rows,
        columns,
        deal,
        of_columns=variables(features, columns)[[across]],
        shown=(across,),
        shows_complement=True,
        across=across,
        is_hidden=across != "state",
    )


def of_the_living(
    features: Features, states: list[Any], name: str, title: str, rule: Rule, **options: Any
) -> StepMatrix:
    """A transition that leaves the dead as they are. A transient is gone after any."""

    def for_residents(state: Any) -> Row:
        if state == FOUND:
            return state, []
        return (DEAD, []) if state.transient else rule(state)

    options["on_request"] = (*ON_REQUEST, "previous") if features.sites else ON_REQUEST
    return step_of(features, name, title, states, states, for_residents, **options)


def _transitions(features: Features, states: list[Any]) -> Iterator[StepMatrix]:
    """An animal may leave as a transient; survives; moves; may be away; and is then caught."""
    step = partial(of_the_living, features, states)
    if "tau" in features.formulas and not features.transients_are_states:
        yield step("tau", "transience, first interval only", leave, only_new=True)
    yield step("phi", "survival", _survive, is_survival=True)
    if features.sites:
        sites = variables(features, states)["state"]
        yield step(
            "psi",
            "movement",
            partial(_move, features.sites),
            of_columns=pd.DataFrame({"to": sites, "tostratum": sites}),
            shown=("state", "to"),
            shows_complement=True,
        )
    if features.can_be_away:
        yield step("gamma", "temporary emigration", go_away)
    yield from trap_capture(features, states)


def trap_capture(features: Features, states: list[Any]) -> Iterator[StepMatrix]:
    """With a trap effect, capture changes the state."""
    if features.trap:
        # Where the effect lasts, an occasion without a survey leaves every state as it is.
        stays = np.arange(len(states)) if features.trap.lasts_across_gaps else None
        rule = partial(capture, features, features.trap)
        yield of_the_living(
            features, states, "p", "capture", rule, is_capture=True, when_idle=stays
        )


def leave(state: Alive) -> Row:
    return state, [DEAD]


def _survive(state: Alive) -> Row:
    return DEAD, [state]


def _move(sites: Sites, state: Alive) -> Row:
    others = [site for site in sites.labels if site != state.site]
    open_to = [site for site in others if (state.site, site) not in sites.forbidden]
    stays = state if state.previous is None else replace(state, previous=state.site)
    return stays, [replace(stays, site=site) for site in open_to]


def go_away(state: Alive) -> Row:
    return replace(state, away=0), [replace(state, away=1)]


def capture(features: Features, trap: Trap, state: Alive) -> Row:
    since = min((state.since or 0) + 1, trap.memory + 1)
    aware = state.aware if trap.is_permanent else int(since <= trap.memory)
    caught = [replace(state, since=1, aware=1)] if can_be_seen(features, state) else []
    return replace(state, since=since, aware=aware), caught


def emission(features: Features, states: list[Any]) -> StepMatrix:
    """With a trap effect, capture was a transition, and the state says what is recorded."""
    events = [NOT_SEEN, *(features.sites.seen if features.sites else [1])]
    events += [FOUND] if features.finds_the_dead else []
    without_survey = np.array([events.index(FOUND) if s == FOUND else NOT_SEEN for s in states])

    def record(state: Any) -> Row:
        if state == FOUND:
            return FOUND, []
        sighting = state.site if features.sites else 1
        if not can_be_seen(features, state):
            return NOT_SEEN, []
        if features.trap:
            return (sighting if state.since == 1 else NOT_SEEN), []
        return NOT_SEEN, [sighting]

    name, title = ("", "seen or not") if features.trap else ("p", "capture")
    lasts = features.trap and features.trap.lasts_across_gaps
    return step_of(
        features,
        name,
        title,
        states,
        events,
        record,
        on_request=ON_REQUEST,
        is_capture=True,
        when_idle=without_survey if lasts else None,
    )
