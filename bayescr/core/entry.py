"""Entry probabilities, which add up to 1 over the occasions and not within one matrix.

The animals that are there from the start are the complement, as in MARK. The row of the unborn
keeps a weight of 1 for waiting, so the weight of entering on an occasion is its probability.
"""

from dataclasses import replace

import numpy as np

from bayescr.arrays import Array, codes_of, distinct
from bayescr.core.parameter import Values


def over_occasions(
    values: Values, in_context: Array, of_animals: list[str]
) -> tuple[Values, Array, Array]:
    """Make one row of values for each kind of animal, from a pair for each kind and occasion.

    It also gives `in_context`, with one more context for each kind's first occasion, and for each
    of the earlier contexts that further one.
    """
    entering = np.flatnonzero(~values.is_complement)
    frame = values.frame.iloc[entering]
    kind, example = distinct([codes_of(frame[name]) for name in of_animals], len(entering))
    # Each kind's values go by occasion, and its complement after them.
    occasions = np.append(codes_of(frame["time"]), np.full(len(example), np.inf))
    order = np.lexsort([occasions, np.append(kind, range(len(example)))])
    place = np.argsort(order)
    is_complement = order >= len(entering)
    rows = np.append(entering, entering[example])[order]
    regrouped = Values.of(
        values.frame.iloc[rows].reset_index(drop=True), is_complement, np.ones(len(rows))
    )

    renumbered, of_value = np.full((2, len(values.row) + 1), -1)
    renumbered[entering], of_value[entering] = place[: len(entering)], kind
    at_start = np.where(renumbered[in_context[:1]] >= 0, place[len(entering) :, None], -1)
    starts = len(in_context) + of_value[in_context].max(axis=1)
    return (
        replace(regrouped, beside=values.beside),
        np.vstack([renumbered[in_context], at_start]),
        starts,
    )
