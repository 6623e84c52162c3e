"""The sufficient statistics that the Stan programs take. Rows and occasions count from 1 there."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from bayescr.core.model import BoundModel
from bayescr.goodness.marray import next_records


def _spans(model: BoundModel) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct histories, with the occasions of their first and last captures."""
    y = model.pooled.distinct.events
    return y, (y > 0).argmax(axis=1), y.shape[1] - 1 - (y[:, ::-1] > 0).argmax(axis=1)


def _by_history(model: BoundModel) -> dict[str, Any]:
    y, first, last = _spans(model)
    return {"H": len(y), "first": first + 1, "last": last + 1}


def _rows(model: BoundModel, name: str, flag: str) -> np.ndarray:
    """Occasions x (0, 1): where a parameter's table has each time and value of a flag."""
    table, row = model.parameters[name].table, np.zeros((model.data.n_occasions, 2), int)
    occasion = [list(model.data.occasions).index(time) for time in table["time"]]
    row[occasion, table[flag]] = table.index
    return row


def _trap_counts(model: BoundModel) -> dict[str, Any]:
    (y, first, last), counts, row = _spans(model), model.pooled.counts, _rows(model, "p", "aware")
    survived, outcomes = np.zeros((y.shape[1], 2)), np.zeros((2, row.max() + 1))
    never = np.zeros((y.shape[1], 2))
    for events, start, end, count in zip(y, first, last, counts, strict=True):
        never[end, int(start == end)] += count
        for t in range(start + 1, end + 1):
            survived[t - 1, int(t == start + 1)] += count
            outcomes[events[t], row[t, events[t - 1]]] += count
    found = {"R": row.max() + 1, "p_row": row + 1, "survived": survived, "never": never[:-1]}
    found |= {"missed": outcomes[0], "seen": outcomes[1], "y": y, "count": counts}
    return found | _by_history(model)


def trap_counts(model: BoundModel) -> dict[str, Any]:
    """With the histories too, for JAGS."""
    found = _trap_counts(model)
    return found | {"survived": found["survived"].sum(axis=0)}


def year_effects(model: BoundModel) -> dict[str, Any]:
    found, row = _trap_counts(model), _rows(model, "phi", "new")
    return found | {
        "R_phi": row.max() + 1,
        "phi_row": row[:-1] + 1,
        "survived": np.bincount(row.ravel(), found["survived"].ravel()),
        "year": model.parameters["phi"].table["time"].astype(int).rank(method="dense").astype(int),
        "sd_scale": model.coefficients.effects[0].sd.prior_scale,
    }


def sites_marray(model: BoundModel) -> dict[str, Any]:
    array, size = next_records(model.data), model.data.n_occasions - 1
    cells, again = array[:, :-1].reshape(size, 3, size, 3), np.zeros((size, 3, 3))
    for release in range(size):
        again[: size - release] += cells[release, :, release:].swapaxes(0, 1)
    return {"again": again, "never": array[:, -1].reshape(size, 3)[::-1]}


def sites_time(model: BoundModel) -> dict[str, Any]:
    array, size = next_records(model.data), model.data.n_occasions - 1
    sites = len(array) // size
    cells, again, caught = [], [], np.zeros((2, sites))
    for t in range(1, size + 1):
        block = array[: sites * t, sites * (t - 1) : sites * t]
        cells.append(np.flatnonzero(block.T))
        again.append(block.T.ravel()[cells[-1]])
        caught += [block[:-sites].sum(axis=0), block[-sites:].sum(axis=0)]

    def by(name: str, slower: str) -> np.ndarray:
        return logits(model, name)[
            model.parameters[name].table.sort_values([slower, "state"]).index
        ]

    return {
        "S": sites,
        "C": sum(map(len, cells)),
        "starts": np.cumsum([1, *map(len, cells)]),
        "cell": np.concatenate(cells) + 1,
        "again": np.concatenate(again),
        "caught": caught.ravel(),
        "never": array[:, -1].reshape(size, sites),
        "X_phi": by("phi", "time"),
        "X_p": by("p", "aware"),
    }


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


def covariate_time(model: BoundModel) -> dict[str, Any]:
    (y, first, last), table = _spans(model), model.parameters["phi"].table
    columns = np.column_stack([pd.get_dummies(table["time"].astype(int)), table["mass"]])
    loadings = np.linalg.lstsq(columns.astype(float), logits(model, "phi"))[0]
    return _by_history(model) | {
        "mass": model.data.covariates["mass"].to_numpy()[model.pooled.example],
        "X_phi": [],
        "X_time": loadings[:-1],
        "X_mass": loadings[-1],
        "chances": (last - first).sum(),
        "caught": y.sum() - len(y),
    }


def jolly_seber(model: BoundModel) -> dict[str, Any]:
    """With the histories too, and how many unseen animals JAGS adds to them."""
    (y, first, last), counts = _spans(model), model.pooled.counts
    survived, seen = counts @ (last - first), counts @ (y.sum(axis=1) - 1)
    return {
        "newly_marked": np.bincount(first, counts),
        "last_seen": np.bincount(last, counts),
        "survived": survived,
        "seen": seen,
        "missed": survived - seen,
        "prior_sd": [logits(model, name)[0, 0] for name in ("phi", "entry", "p")],
    } | {"y": y, "count": counts, "padding": 100}


def closed_mixture(model: BoundModel) -> dict[str, Any]:
    """Likewise."""
    y, counts = model.pooled.distinct.events, model.pooled.counts
    animals = np.bincount(y.sum(axis=1), counts, y.shape[1] + 1)[1:]
    return {"animals": animals, "y": y, "count": counts, "padding": 500}


def individual(model: BoundModel) -> dict[str, Any]:
    recaptures = model.pooled.distinct.events.sum(axis=1) - 1
    return _by_history(model) | {"X_p": logits(model, "p")[:1], "recaptures": recaptures}


def logits(model: BoundModel, name: str) -> np.ndarray:
    """The matrix from standard normals to a parameter's logits, under its prior."""
    parameter, part = model.parameters[name], model.coefficients.parts[name]
    rows = parameter.links.matrix[parameter.entries]
    return rows[:, : len(part.labels)] @ part.common.prior.loadings
