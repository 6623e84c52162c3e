"""Multievent models made at random."""

from functools import reduce
from itertools import pairwise

import numpy as np

import bayescr as cr
from bayescr.api.facade import unwrap
from support.oracle import all_histories, paths

FORMULAS = ["~ 1", "~ Time", "~ Age", "~ x", "~ x + Time", "~ Age + x:Time"]


class RandomModel:
    """Random steps, with their matrices written out from the named coefficients."""

    def __init__(self, seed):
        rng = self.rng = np.random.default_rng(seed)
        n_states, n_events = rng.integers(2, 4, 2)
        self.n_occasions, self.steps = 5, {}
        sizes = {"initial": (1, n_states), "transitions": (n_states,) * 2}
        for part, (rows, columns) in (sizes | {"observations": (n_states, n_events)}).items():
            chain = [rows, *rng.integers(2, 4, rng.integers(0, 2)), columns]
            self.steps[part] = [
                self.step(f"{part}{k}", a, b) for k, (a, b) in enumerate(pairwise(chain))
            ]
        self.structure = {"states": list(range(n_states)), "events": list(range(n_events))}
        self.coefficient = {}

    def step(self, name, rows, columns):
        cells = self.rng.choice(["y", "-"], (rows, columns), p=[0.6, 0.4])
        stars = self.rng.integers(0, columns, rows)
        if name.startswith("obs"):
            stars[:] = 0
            cells[:, 1] = "y"
        if name == "initial0":
            cells[:] = "y"
        cells[np.arange(rows), stars] = "*"
        formula = self.rng.choice([f for f in FORMULAS if not ("Age" in f and "init" in name)])
        return cr.Step(name, " / ".join(map(" ".join, cells)), str(formula))

    def matrix(self, part, t, first, x):
        clock = t - (part == "transitions")
        terms = {"Intercept": 1, "Time": clock, "Age": clock - first, "x": x, "x:Time": x * clock}
        matrices = []
        for step in self.steps[part]:
            eta = sum(self.coefficient.get(f"{step.name}:{k}", 0) * v for k, v in terms.items())
            odds = {"y": np.exp(eta), "*": 1.0, "-": 0.0}
            cells = np.array([[odds[c] for c in row.split()] for row in step.pattern.split("/")])
            matrices.append(cells / cells.sum(axis=1, keepdims=True))
        return reduce(np.matmul, matrices)

    def arguments(self, history, x):
        first = np.flatnonzero(history)[0]
        return (
            history,
            self.matrix("initial", first, first, x)[0],
            lambda t: self.matrix("transitions", t, first, x),
            lambda t: self.matrix("observations", t, first, x),
        )

    def bind(self, events, x, removed=None):
        data = cr.Histories(events, covariates={"x": x}, removed=removed)
        model = cr.Multievent(data, **self.structure, **self.steps)
        labels = [
            label for part in unwrap(model).coefficients.parts.values() for label in part.labels
        ]
        beta = 0.6 * self.rng.normal(size=len(labels))
        self.coefficient = dict(zip(labels, beta, strict=True))
        return model, beta

    def animals(self, size):
        """Possible histories, a covariate, and who was removed."""
        possible, rng = self.possible(), self.rng
        events = possible[rng.integers(0, len(possible), size)]
        return events, rng.choice([-1.0, 0.3, 2.0], size), rng.random(size) < 0.2

    def possible(self, first=None):
        every = all_histories(self.n_occasions, len(self.structure["events"]), first)
        return np.array([row for row in every if paths(*self.arguments(row, 0))])
