"""Penalised splines and random walks, as fixed shapes with independent normal coefficients.

The shapes of each are at right angles to one another and to a constant, which keeps their
coefficients nearly independent in the posterior too. They are scaled so that the curve's mean
square is 1 when the coefficients are standard normal.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.interpolate import BSpline

from bayescr.arrays import Array

_CUBIC = 3


def _to_shapes(curves: Array, count: int) -> tuple[Array, float]:
    """A rotation of the columns of `curves` into `count` shapes, and their root mean square."""
    shapes, sizes, rotation = np.linalg.svd(curves, full_matrices=False)
    count = min(count, int((sizes > 1e-8 * sizes[0]).sum()))
    # A saved fit needs the same signs on every machine.
    signs = np.where(shapes[0, :count] < 0, -1, 1)
    return rotation[:count].T * signs, float(np.sqrt((sizes[:count] ** 2).sum() / len(curves)))


@dataclass(frozen=True)
class Spline:
    """What bends in a P-spline: cubic B-splines whose second differences are independent."""

    knots: Array
    weights: Array
    """B-splines x shapes."""

    @classmethod
    def through(cls, x: Array, size: int) -> Self:
        """For the distinct values `x`, in order, with `size` B-splines."""
        step = np.ptp(x) / (size - _CUBIC)
        knots = x[0] + step * np.arange(-_CUBIC, size + 1)
        splines = cls(knots, np.eye(size))(x)
        weights = np.linalg.pinv(np.diff(np.eye(size), 2, axis=0))
        # Weights that rise evenly make a straight line, which is the ordinary term's part.
        lines = np.vander(np.arange(size), 2)
        weights -= lines @ np.linalg.lstsq(splines @ lines, splines @ weights, rcond=None)[0]
        rotation, spread = _to_shapes(splines @ weights, size - 2)
        return cls(knots, weights @ rotation / spread)

    @property
    def ends(self) -> tuple[float, float]:
        return self.knots[_CUBIC], self.knots[-_CUBIC - 1]

    def __call__(self, x: Array) -> Array:
        """Values x shapes."""
        return BSpline(self.knots, self.weights, _CUBIC)(x)


def walk(times: Array) -> tuple[Array, float]:
    """Times x shapes of a random walk about its own mean, and its spread per sd of a step.

    A step's variance is in proportion to its length, and the median step is the standard.
    """
    lengths = np.diff(times) / np.median(np.diff(times))
    paths = np.tri(len(times), len(lengths), -1) * np.sqrt(lengths)
    paths -= paths.mean(axis=0)
    rotation, spread = _to_shapes(paths, len(lengths))
    return paths @ rotation / spread, spread
