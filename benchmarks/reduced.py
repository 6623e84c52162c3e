"""The sufficient statistics that the Stan programs take. Rows and occasions count from 1 there."""

from collections import Counter
from typing import Any

import numpy as np

from bayescr.core.model import BoundModel
from bayescr.goodness.marray import next_records


def _spans(model: BoundModel) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct histories, with the occasions of their first and last captures."""
    y = model.pooled.distinct.events
    return y, model.pooled.distinct.first, y.shape[1] - 1 - (y[:, ::-1] > 0).argmax(axis=1)


def _by_history(model: BoundModel) -> dict[str, Any]:
    y, first, last = _spans(model)
    return {"H": len(y), "first": first + 1, "last": last + 1}


def trap_counts(model: BoundModel) -> dict[str, Any]:
    """With the histories too, for JAGS."""
    (y, first, last), counts, table = (
        _spans(model),
        model.pooled.counts,
        model.parameters["p"].table,
    )
    row = np.zeros((y.shape[1], 2), int)
    row[table["time"].cat.codes, table["aware"]] = table.index
    survived, outcomes = np.zeros(2), np.zeros((2, len(table)))
    never = np.zeros((y.shape[1], 2))
    for events, start, end, count in zip(y, first, last, counts, strict=True):
        never[end, int(start == end)] += count
        for t in range(start + 1, end + 1):
            survived[int(t == start + 1)] += count
            outcomes[events[t], row[t, events[t - 1]]] += count
    found = {"R": len(table), "p_row": row + 1, "survived": survived, "never": never[:-1]}
    found |= {"missed": outcomes[0], "seen": outcomes[1], "y": y, "count": counts}
    return found | _by_history(model)


def sites_marray(model: BoundModel) -> dict[str, Any]:
    array, size = next_records(model.data), model.data.n_occasions - 1
    cells, again = array[:, :-1].reshape(size, 3, size, 3), np.zeros((size, 3, 3))
    for release in range(size):
        again[: size - release] += cells[release, :, release:].swapaxes(0, 1)
    return {"again": again, "never": array[:, -1].reshape(size, 3)[::-1]}


def uncertain(model: BoundModel) -> dict[str, Any]:
    """A node is a first code and the events since. Codes 1 and 2 are certain, and 3 is not."""
    (y, first, last), nodes = _spans(model), {(code,): code for code in (1, 2, 3)}
    ends, tails, first_known = Counter(), Counter(), np.zeros(3)
    for events, start, end, count in zip(y.tolist(), first, last, model.pooled.counts, strict=True):
        path = (events[start],)
        first_known[path[0] - 1] += count
        for event in events[start + 1 : end + 1]:
            path = (*path, event)
            node = nodes.setdefault(path, len(nodes) + 1)
            if event in (1, 2):
                ends[node] += count
                path = (event,)
        tails[nodes[path], len(events) - 1 - end] += count
    tree = {"parent": [nodes.get(path[:-1], 0) for path in nodes], "event": [p[-1] for p in nodes]}
    return tree | {
        "N": len(nodes),
        "E": len(ends),
        "T": len(tails),
        "ends": list(ends),
        "n_ends": list(ends.values()),
        "tails": [node for node, _ in tails],
        "left": [left for _, left in tails],
        "n_tails": list(tails.values()),
        "first_known": first_known[:2],
    }


def covariate(model: BoundModel) -> dict[str, Any]:
    y, first, last = _spans(model)
    mass = model.data.covariates["mass"].to_numpy()[model.pooled.example]
    rows = np.searchsorted(model.parameters["phi"].table["mass"], mass)
    occasion = np.arange(1, y.shape[1])
    alive = (first[:, None] < occasion) & (occasion <= last[:, None])
    return _by_history(model) | {
        "X_phi": logits(model, "phi")[rows],
        "chances": np.bincount(y[:, :-1][alive]),
        "caught": np.bincount(y[:, :-1][alive & (y[:, 1:] > 0)]),
    }


def individual(model: BoundModel) -> dict[str, Any]:
    recaptures = model.pooled.distinct.events.sum(axis=1) - 1
    return _by_history(model) | {"X_p": logits(model, "p")[:1], "recaptures": recaptures}


def logits(model: BoundModel, name: str) -> np.ndarray:
    """The matrix from standard normals to a parameter's logits, under its prior."""
    parameter, part = model.parameters[name], model.coefficients.parts[name]
    rows = parameter.links.matrix[parameter.entries]
    return rows[:, : len(part.labels)] @ part.common.prior.loadings
