"""Follow numbers of animals through the states: those expected, and a draw of the real ones.

Numbers are animals x states x draws, and `values` probabilities x draws. Each step is applied on
its own, cell by cell, so the work grows with neither the square of the states nor the numbers.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from bayescr.arrays import Array, distinct
from bayescr.hmm.arrays import HMM, HistoryArrays, Removal, StepArrays
from bayescr.hmm.links import ONE, ZERO

_AT_ONCE, _WORTH_JOINING = 50_000, 50
"""Where there are few numbers for each cell, many cells are worked out together."""


def through(
    steps: Sequence[StepArrays],
    numbers: Array,
    values: Array,
    t: int,
    unit: Array | slice = slice(None),
    back: bool = False,
) -> Array:
    """The numbers times the steps' matrices at occasion t; or their transposes, if `back`."""
    at_once = max(1, _AT_ONCE // numbers[:, 0].size)
    for step in reversed(steps) if back else steps:
        source, target = (step.columns, step.rows) if back else (step.rows, step.columns)
        slots = step.slots[step.context[unit, t]]
        cells = np.flatnonzero((slots != ZERO).any(axis=0))
        cells = cells[np.argsort(target[cells], kind="stable")]
        result = np.zeros((len(numbers), step.shape[not back], numbers.shape[2]))
        if at_once < _WORTH_JOINING:
            for cell in cells:
                result[:, target[cell]] += _times(numbers[:, source[cell]], values, slots[:, cell])
        else:
            for some in (cells[k : k + at_once] for k in range(0, len(cells), at_once)):
                heads = np.flatnonzero(np.diff(target[some], prepend=-1))
                terms = numbers[:, source[some]] * values[slots[:, some]]
                result[:, target[some][heads]] += np.add.reduceat(terms, heads, axis=1)
        numbers = result
    return numbers


def _times(numbers: Array, values: Array, slots: Array) -> Array:
    if (slots != slots[0]).any():
        return numbers * values[slots]
    return numbers if slots[0] == ONE else numbers * values[slots[0]]


def by_state(
    hmm: HMM, by_event: Array, values: Array, t: int, unit: Array | slice = slice(None)
) -> Array:
    """For each state, the mean of a number for each event, or for each animal and event."""
    size = len(hmm.emissions[0].context[unit])
    numbers = np.ones((size, hmm.n_events, values.shape[1])) * by_event[..., None]
    return through(hmm.emissions, numbers, values, t, unit, back=True)


def seen_between(hmm: HMM, values: Array, first: int, last: int) -> Array:
    """Given each state on occasion `first`, the chance of a sighting from then to `last`."""
    is_sighting = np.arange(hmm.n_events) > 0
    chance = by_state(hmm, is_sighting, values, last)
    for t in range(last - 1, first - 1, -1):
        later = through(hmm.transitions, chance, values, t + 1, back=True)
        chance = (
            by_state(hmm, is_sighting, values, t) + by_state(hmm, ~is_sighting, values, t) * later
        )
    return chance


def entering(hmm: HMM, values: Array, first: Array, entry: Array, t: int) -> Array:
    """One animal in its row of the first step, for each unit whose histories start at t."""
    rows = np.eye(hmm.initial[0].shape[0])[entry] * (first == t)[:, None]
    return np.repeat(rows[..., None], values.shape[1], axis=2)


def first_sightings(hmm: HMM, values: Array, first: Array, entry: Array) -> Iterator[Array]:
    """For each occasion, the weight of being seen then for the first time, in each state."""
    missed = np.zeros((len(first), hmm.n_states, values.shape[1]))
    is_sighting = np.arange(hmm.n_events) > 0
    for t in range(hmm.initial[0].context.shape[1]):
        now = np.zeros(missed.shape)
        if t in first:
            now = through(hmm.opening, entering(hmm, values, first, entry, t), values, t)
        if hmm.window and (t in first or missed.any()):
            now += through(hmm.transitions, missed, values, t)
            missed = now * by_state(hmm, ~is_sighting, values, t)
            missed[hmm.window.last == t] = 0
            now *= by_state(hmm, is_sighting, values, t)
        yield now


def per_sighting(hmm: HMM, values: Array, first: Array, entry: Array) -> Array:
    """Units x 1 x draws: how many must start for each one that is seen."""
    if not hmm.window:
        return np.ones((len(first), 1, values.shape[1]))
    seen = sum(first_sightings(hmm, values, first, entry), np.zeros((1, 1, 1)))
    return 1 / seen.sum(axis=1, keepdims=True).clip(min=1e-300)


def is_proper(hmm: HMM, values: Array, first: Array, entry: Array) -> bool:
    """Whether the chance of having no record since marking stays at 0 or more."""
    missed = np.zeros((len(first), hmm.n_states, values.shape[1]))
    for t in range(hmm.initial[0].context.shape[1]):
        missed = through(hmm.transitions, missed, values, t)
        missed *= by_state(hmm, np.arange(hmm.n_events) == 0, values, t)
        if (missed.sum(axis=1) < -1e-12).any():
            return False
        missed += through(hmm.opening, entering(hmm, values, first, entry, t), values, t)
    return True


def _acting(steps: Sequence[StepArrays], unit: Array, t: int) -> list[StepArrays]:
    """Without those that leave every state as it is, as most do within a session."""

    def is_idle(step: StepArrays) -> bool:
        slots = step.slots[np.unique(step.context[unit, t])]
        return step.shape[0] == step.shape[1] and bool(
            (slots == np.where(step.rows == step.columns, ONE, ZERO)).all()
        )

    return [step for step in steps if not is_idle(step)]


def _dealt(
    step: StepArrays,
    numbers: Array,
    worth: Array,
    values: Array,
    slots: Array,
    rng: np.random.Generator,
) -> Array:
    """Deal each row's animals out among its columns, whose futures have the weights `worth`."""
    result = np.zeros(worth.shape, np.int64)
    for row in np.flatnonzero(numbers.any(axis=(0, 2))):
        cells = np.flatnonzero((step.rows == row) & (slots != ZERO).any(axis=0))
        columns = step.columns[cells]
        if len(cells) == 1:
            result[:, columns[0]] += numbers[:, row]
            continue
        history, draw = np.nonzero(numbers[:, row])
        at = history[:, None], columns, draw[:, None]
        weights = values[slots[history][:, cells], draw[:, None]] * worth[at] + 1e-300
        shares = weights / weights.sum(axis=1, keepdims=True)
        result[at] += rng.multinomial(numbers[history, row, draw], shares)
    return result


def drawn_states(
    hmm: HMM, values: Array, data: HistoryArrays, counts: Array, rng: np.random.Generator
) -> Iterator[tuple[int, Array, Array | None, Array]]:
    """Draw the states of so many animals with each history, given all of that history.

    `counts` are histories x draws. It gives an occasion, some histories under way then, and their
    numbers in each state on the occasion before (None if they start here) and on this one.
    """
    is_animal = ~hmm.window.is_unborn if hmm.window else np.ones(hmm.n_states, bool)
    future = np.ones((len(counts), 1, values.shape[1])) * is_animal[:, None]
    legs = []
    for t in reversed(range(data.events.shape[1])):
        for is_start in (True, False):
            is_in = data.first == t if is_start else (data.first < t) & (t <= data.end)
            if not len(rows := np.flatnonzero(is_in)):
                continue
            unit = data.unit[rows]
            steps = list(hmm.opening) if is_start else _acting(hmm.transitions, unit, t)
            # The chance of its event is the same for many histories.
            kind, one = distinct([unit, data.events[rows, t]], len(rows))
            recorded = np.eye(hmm.n_events)[data.events[rows[one], t]]
            worths = [by_state(hmm, recorded, values, t, unit[one])[kind] * future[rows]]
            for step in reversed(steps):
                worths.insert(0, through([step], worths[0], values, t, unit, back=True))
            if not is_start:
                future[rows] = worths[0] / worths[0].max(axis=1, keepdims=True).clip(min=1e-300)
            legs.append((t, rows, is_start, steps, worths[1:]))
    numbers = np.zeros(future.shape, np.int64)
    for t, rows, is_start, steps, worths in reversed(legs):
        before = now = numbers[rows]
        if is_start:
            entries = np.eye(steps[0].shape[0], dtype=np.int64)[data.entry[rows]]
            now = entries[..., None] * counts[rows, None]
        for step, worth in zip(steps, worths, strict=True):
            now = _dealt(
                step, now, worth, values, step.slots[step.context[data.unit[rows], t]], rng
            )
        numbers[rows] = now
        yield t, rows, None if is_start else before, now


def after_losses(
    hmm: HMM, numbers: Array, values: Array, removal: Removal, t: int, are_seen: bool = False
) -> Array:
    """The expected numbers that are left, of animals that `are_seen` at t or that may be."""
    if not removal.happens(t):
        return numbers
    lost = by_state(hmm, removal.by_unit(t), values, t)
    if are_seen:
        lost /= by_state(hmm, np.arange(hmm.n_events) > 0, values, t).clip(min=1e-300)
    return numbers * (1 - lost)
