"""The likelihood as a plain PyTensor scan over dense matrices: its readable definition."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt

from bayescr.hmm.chain import Chain, Sightings, Stage
from bayescr.hmm.links import Links


def probabilities(links: Links, coefficients: Any) -> Any:
    """What ``links(coefficients)`` computes, as a graph."""
    entries = links.matrix.tocoo()
    predictor = pt.zeros(entries.shape[0])
    if entries.nnz:
        predictor = predictor[entries.row].inc(entries.data * coefficients[entries.col])
    sizes = np.diff(links.starts)
    result = pt.zeros(entries.shape[0])
    for size, timed in sorted(set(zip(sizes, links.power != 1, strict=True))):
        groups = np.flatnonzero((sizes == size) & ((links.power != 1) == timed))
        members = links.starts[groups, None] + np.arange(size)
        if timed:
            logged = -pt.softplus(-predictor[members[:, 0]]) * links.power[groups]
            values = pt.stack([pt.exp(logged), -pt.expm1(logged)], axis=1)
        else:
            values = pt.special.softmax(predictor[members], axis=1) * links.share[groups, None]
        result = result[members.ravel()].set(values.ravel())
    return result


def backward(
    initial: Any, matrices: Callable[[Any], tuple[Any, Any]], events: Any, first: Any, end: Any
) -> Any:
    """Each history's log-likelihood, given that it was first seen on occasion `first`.

    `initial` is histories x states. ``matrices(t)`` gives the transitions that lead to occasion t
    (histories x states x states) and the event probabilities at it (histories x states x events).
    The recursion runs backward and is rescaled on every occasion, so that the dead state, which
    explains no later sighting, cannot swamp the living ones.
    """
    events = pt.as_tensor(events).astype("int64")
    rows = pt.arange(events.shape[0])

    def step(t: Any, future: Any, log_scale: Any) -> tuple[Any, Any]:
        transition, emission = matrices(t)
        event = emission[rows, :, events[:, t]]
        seen = emission[:, :, 1:].sum(axis=2)
        is_first = pt.eq(first, t)[:, None]
        at_first = initial * event * future / pt.switch(is_first & (seen > 0), seen, 1)
        later = (transition * (event * future)[:, None, :]).sum(axis=2)
        under_way = ((first <= t) & (t <= end))[:, None]
        future = pt.switch(under_way, pt.switch(is_first, at_first, later), 1.0)
        # An impossible state takes no gradient, which could otherwise overflow.
        future = pt.switch(future > 0, future, 0.0)
        scale = pt.switch(under_way[:, 0], future.sum(axis=1), 1.0)
        return future / pt.switch(scale > 0, scale, 1)[:, None], log_scale + pt.log(scale)

    start = [pt.ones(initial.shape), pt.zeros(events.shape[0])]
    occasions = pt.arange(events.shape[1])[::-1]

    def typed_step(t: Any, *state: Any) -> list[Any]:
        return [
            old.type.filter_variable(new) for old, new in zip(state, step(t, *state), strict=True)
        ]

    _, log_scale = pytensor.scan(typed_step, [occasions], start, return_updates=False)
    return log_scale[-1]


def log_likelihoods(chain: Chain, values: Any, data: Sightings, events: Any) -> Any:
    """Each history's log-likelihood under a chain whose probabilities are `values`."""

    def factors(stages: Sequence[Stage]) -> list[tuple[Any, Any]]:
        return [
            (values[stage.dense_slots()], pt.as_tensor(stage.context[data.unit].T.astype("int64")))
            for stage in stages
        ]

    def product(parts: list[tuple[Any, Any]], when: Any) -> Any:
        result, *others = (matrices[context[when]] for matrices, context in parts)
        for matrix in others:
            result = (result[:, :, :, None] * matrix[:, None, :, :]).sum(axis=2)
        return result

    rows = np.arange(len(data.first))
    initial = product(factors(chain.initial), (data.first, rows))[rows, data.entry]
    transitions, observations = factors(chain.transitions), factors(chain.observations)
    return backward(
        initial,
        lambda t: (product(transitions, t), product(observations, t)),
        events,
        pt.as_tensor(data.first),
        pt.as_tensor(data.end),
    )
