"""The likelihood as a plain PyTensor scan over dense matrices: its readable definition."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt

from bayescr.arrays import Array
from bayescr.hmm.arrays import HMM, HistoryArrays, StepArrays, Window
from bayescr.hmm.links import Links


def probabilities(links: Links, coefficients: Any) -> Any:
    """What ``links(coefficients)`` computes, as a graph."""
    entries = links.matrix.tocoo()
    predictor = pt.as_tensor(links.known)
    if entries.nnz:
        predictor = predictor[entries.row].inc(entries.data * coefficients[entries.col])
    sizes = np.diff(links.starts)
    result = pt.zeros(entries.shape[0])
    kinds = np.sign(links.power) * (links.power != 1)
    for size, kind in sorted(set(zip(sizes, kinds, strict=True))):
        groups = np.flatnonzero((sizes == size) & (kinds == kind))
        members = links.starts[groups, None] + np.arange(size)
        if kind < 0:
            length, log_phi = -links.power[groups], -pt.softplus(-predictor[members[:, 1]])
            gain = length * pt.softplus(predictor[members[:, 0]] - log_phi)
            recruits = pt.exp(length * log_phi + gain) * -pt.expm1(-gain)
            values = pt.stack([recruits, pt.exp(log_phi)], axis=1)
        elif kind > 0:
            logged = -pt.softplus(-predictor[members[:, 0]]) * links.power[groups]
            values = pt.stack([pt.exp(logged), -pt.expm1(logged)], axis=1)
        else:
            values = pt.special.softmax(predictor[members], axis=1) * links.share[groups, None]
        result = result[members.ravel()].set(values.ravel())
    return result


def _product(steps: Sequence[StepArrays], tables: Sequence[Any], unit: Array, t: Any) -> Any:
    """Histories x rows x columns: the steps' matrices at occasion t, multiplied."""
    result, *others = (
        table[pt.as_tensor(step.context.astype("int64"))[unit, t]]
        for step, table in zip(steps, tables, strict=True)
    )
    for matrix in others:
        result = (result[:, :, :, None] * matrix[:, None, :, :]).sum(axis=2)
    return result


def _log_seen(hmm: HMM, window: Window, values: Any) -> Any:
    """For each unit, the logarithm of the weight of the paths with a sighting in its window."""
    units, n_moves = np.arange(len(window.first)), len(hmm.transitions)
    first, last = pt.as_tensor(window.first[:, None]), pt.as_tensor(window.last[:, None])

    def step(t: Any, later: Any, *tables: Any) -> Any:
        transition = _product(hmm.transitions, tables[:n_moves], units, t)
        emission = _product(hmm.emissions, tables[n_moves:], units, t)
        now = emission[:, :, 1:].sum(axis=2) + emission[:, :, 0] * later
        before = (transition * now[:, None, :]).sum(axis=2)
        return later.type.filter_variable(pt.switch((first <= t) & (t <= last), before, later))

    seen = pytensor.scan(
        step,
        sequences=[pt.arange(window.last.max() + 1)[::-1]],
        outputs_info=[pt.zeros((len(units), hmm.n_states))],
        non_sequences=[values[step.dense_slots()] for step in hmm.transitions + hmm.emissions],
        return_updates=False,
    )[-1]
    tables = [values[step.dense_slots()] for step in hmm.initial]
    return pt.log((_product(hmm.initial, tables, units, window.first)[:, 0] * seen).sum(axis=1))


def log_likelihoods(hmm: HMM, values: Any, data: HistoryArrays, events: Any) -> Any:
    """Each history's log-likelihood given that it is seen, where `values` are the probabilities.

    The recursion runs backward and is rescaled on every occasion, so that the dead state, which
    explains no later sighting, cannot swamp the living ones.
    """
    rows, n_moves = pt.arange(data.first.shape[0]), len(hmm.transitions)
    first, end = pt.as_tensor(data.first[:, None]), pt.as_tensor(data.end[:, None])

    def step(t: Any, code: Any, future: Any, log_scale: Any, initial: Any, *tables: Any) -> Any:
        transition = _product(hmm.transitions, tables[:n_moves], data.unit, t)
        emission = _product(hmm.emissions, tables[n_moves:], data.unit, t)
        onward = emission[rows, :, code] * future
        if hmm.allowed is not None:
            onward *= pt.as_tensor(1.0 * hmm.allowed)[pt.as_tensor(data.known)[:, t]]
        later = (transition * onward[:, None, :]).sum(axis=2)
        if hmm.window:
            at_first = initial * later
        else:
            seen = emission[:, :, 1:].sum(axis=2)
            at_first = initial * onward / pt.switch(pt.eq(first, t) & (seen > 0), seen, 1)
        under_way = (first <= t) & (t <= end)
        before = pt.switch(under_way, pt.switch(pt.eq(first, t), at_first, later), 1.0)
        # An impossible state takes no gradient, which could otherwise overflow.
        before = pt.switch(before > 0, before, 0.0)
        scale = pt.switch(under_way[:, 0], before.sum(axis=1), 1.0)
        return (
            future.type.filter_variable(before / pt.switch(scale > 0, scale, 1)[:, None]),
            log_scale.type.filter_variable(log_scale + pt.log(scale)),
        )

    tables = [values[step.dense_slots()] for step in hmm.initial]
    initial = _product(hmm.initial, tables, data.unit, data.first)[rows, data.entry]
    tables = [values[step.dense_slots()] for step in hmm.transitions + hmm.emissions]
    _, log_scale = pytensor.scan(
        step,
        sequences=[
            pt.arange(data.events.shape[1])[::-1],
            pt.as_tensor(events).astype("int64").T[::-1],
        ],
        outputs_info=[pt.ones((rows.shape[0], hmm.n_states)), pt.zeros(rows.shape[0])],
        non_sequences=[initial, *tables],
        return_updates=False,
    )
    if hmm.window:
        return log_scale[-1] - _log_seen(hmm, hmm.window, values)[data.unit]
    return log_scale[-1]
