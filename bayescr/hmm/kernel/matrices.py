"""The forward-backward algorithm on whole matrices, one animal at a time.

A tape is made for certain histories and certain zeros. This serves where they have changed since,
as `pm.set_data` can do to a compiled model. With a[t] the probability of each state given the
events up to t, c[t] that of the event at t given those before, and b[t] as in `hmm.tape`:

    a[t] = (a[t - 1] @ transition[t]) * e[t] / c[t]        log-likelihood = sum of log(c[t])
    b[t - 1] = transition[t] @ (e[t] * b[t]) / c[t]

`values` has the two constants, then the initial, transition and event tensors. `shapes` is a
`MatrixShapes`. `animals` has for each its row of the data and its last occasion, and `surveyed` is
rows x occasions; if empty, each animal is a row and is followed to the end.
"""

import math

import numpy as np

from bayescr.arrays import Array
from bayescr.hmm.kernel.compiling import entry_point, inner
from bayescr.hmm.layout import MatrixShapes


@inner
def _matrix(row: int, t: int, n_rows: int, n_times: int) -> int:
    """Which of a tensor's matrices holds for a row of the data at a time."""
    return (row if n_rows else 0) * max(n_times, 1) + (t if n_times else 0)


@inner
def _sum(values: Array) -> float:
    total = 0.0
    for value in values:
        total += value
    return total


@entry_point
def each_animal(
    values: Array,
    shapes: Array,
    events: Array,
    animals: Array,
    surveyed: Array,
    weights: Array,
    gradient: Array,
) -> Array:
    """Their log-likelihoods. With `weights`, their sum's gradient is added to `gradient`."""
    of = MatrixShapes(shapes[0], shapes[1], shapes[2], shapes[3], shapes[4], shapes[5], shapes[6])
    (n_animals, n_occasions), n, width = events.shape, of.n_states, of.n_events
    moves_at = 2 + max(of.initial_rows, 1) * n
    events_at = moves_at + max(of.transition_rows, 1) * max(of.intervals, 1) * n * n
    n_rows = len(surveyed) or n_animals
    fits = of.intervals in (0, n_occasions - 1) and of.occasions in (0, n_occasions)
    for rows in (of.initial_rows, of.transition_rows, of.event_rows):
        fits = fits and rows in (0, n_rows)
    if len(surveyed):
        fits = fits and len(animals) == n_animals and surveyed.shape[1] == n_occasions
    if not fits or events_at + max(of.event_rows, 1) * max(of.occasions, 1) * n * width != len(
        values
    ):
        raise ValueError("The shapes of initial, transition and event do not fit these histories.")

    logs, c, b, earlier = np.zeros(n_animals), np.empty(n_occasions), np.empty(n), np.empty(n)
    before, e = np.empty((n_occasions, n)), np.empty((n_occasions, n))  # a = before * e / c
    for animal in range(n_animals):
        row, end, first = animal, n_occasions - 1, n_occasions
        if len(surveyed):
            row, end = animals[animal, 0], animals[animal, 1]
        for t in range(n_occasions - 1, -1, -1):
            if not 0 <= events[animal, t] < width:
                raise ValueError("A history has a code for which the event tensor has no column.")
            first = t if events[animal, t] else first
        if first == n_occasions:
            raise ValueError("A history has no capture. Leave that row out.")
        initial = 2 + _matrix(row, 0, of.initial_rows, 0) * n

        for t in range(first, end + 1):
            code, c[t] = events[animal, t], 0.0
            move = moves_at + _matrix(row, t - 1, of.transition_rows, of.intervals) * n * n
            event = events_at + _matrix(row, t, of.event_rows, of.occasions) * n * width
            for j in range(n):
                own = values[event + j * width : event + (j + 1) * width]
                e[t, j] = own[code] if not len(surveyed) or surveyed[row, t] else 1.0 * (code == 0)
                if t == first:  # The event there is given that the animal was seen.
                    before[t, j] = values[initial + j]
                    e[t, j] = e[t, j] / _sum(own[1:]) if e[t, j] else 0.0
                else:
                    before[t, j] = 0.0
                    for i in range(n):
                        a = before[t - 1, i] * e[t - 1, i] / c[t - 1]
                        before[t, j] += a * values[move + i * n + j]
                c[t] += before[t, j] * e[t, j]
            if c[t] == 0.0:
                logs[animal] = -np.inf
                break
            logs[animal] += math.log(c[t])

        if not len(weights) or weights[animal] == 0.0 or logs[animal] == -np.inf:
            continue
        for j in range(n):
            b[j] = weights[animal]
        for t in range(end, first - 1, -1):
            code = events[animal, t]
            move = moves_at + _matrix(row, t - 1, of.transition_rows, of.intervals) * n * n
            event = events_at + _matrix(row, t, of.event_rows, of.occasions) * n * width
            for i in range(n):
                earlier[i] = 0.0
            for j in range(n):
                at, onward = event + j * width, e[t, j] * b[j] / c[t]
                e_adjoint = before[t, j] * b[j] / c[t]
                if t == first:
                    gradient[initial + j] += onward
                    seen = _sum(values[at + 1 : at + width])
                    if seen > 0.0:
                        for k in range(1, width):
                            gradient[at + k] += e_adjoint * ((k == code) - e[t, j]) / seen
                    continue
                if not len(surveyed) or surveyed[row, t]:
                    gradient[at + code] += e_adjoint
                for i in range(n):
                    gradient[move + i * n + j] += before[t - 1, i] * e[t - 1, i] / c[t - 1] * onward
                    earlier[i] += values[move + i * n + j] * onward
            for i in range(n):
                b[i] = earlier[i]
    return logs
