"""Normal priors on a design's coefficients that do not depend on how the design is coded.

Each term is first made orthogonal to the terms inside it, over its own distinct rows. Its default
prior is then the same in every direction of what is left. A covariate is thus centred and scaled,
and the levels of a factor are exchangeable, whatever their units or order.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from bayescr.arrays import Array, distinct_rows
from bayescr.design import linear
from bayescr.design.formula import term_name, term_variables
from bayescr.design.matrix import Block, Design

INTERCEPT_SD = 1.5
"""On the logit scale, close to uniform as a probability."""

EFFECT_SD = 1.25
"""Levels of a factor differ as if drawn independently with this sd."""


@dataclass(frozen=True)
class Gaussian:
    """Coefficients as ``mean + root @ z`` for standard normal z."""

    mean: Array
    root: Array


def gaussian(design: Design, chosen: Mapping[str, tuple[float, float]]) -> Gaussian:
    """The prior of a design's coefficients, with a mean and sd `chosen` for some terms by name."""
    width = design.full.shape[1]
    means, roots = np.zeros(width), [np.zeros((width, 0))]
    for block in filter(design.is_estimated, design.blocks):
        centred, spread = _centre(design, block)
        if (name := term_name(block.term)) in chosen or not block.term:
            mean, sd = chosen.get(name, (0.0, INTERCEPT_SD))
            means += centred.sum(axis=1) * mean
            roots.append(centred * sd)
        elif rank := centred.shape[1]:
            whitened = linalg.solve_triangular(spread, centred.T, trans="T").T
            roots.append(whitened * EFFECT_SD / np.sqrt(rank + 1))
    recode = linear.regress(design.compressed[:, design.spanning], design.compressed)
    recode = recode[np.isin(design.spanning, design.kept)]
    if not design.kept:
        return Gaussian(np.zeros(0), np.zeros((0, 0)))
    return Gaussian(recode @ means, linear.upper_root(recode @ np.hstack(roots)))


def _centre(design: Design, block: Block) -> tuple[Array, Array]:
    """The term's columns less what inner terms explain, and a square root of their covariance."""
    inner = [
        j
        for other in design.blocks[0 if design.has_constant else 1 :]
        if set(other.term) < set(block.term)
        for j in other.columns
    ]
    columns = np.array([*inner, *block.columns], int)
    _, rows = distinct_rows(design.frame[term_variables(block.term)])
    compressed = linear.compress(design.full[rows][:, columns]) / np.sqrt(len(rows))
    kept = linear.independent(compressed)
    n_inner = sum(j < len(inner) for j in kept)
    r = linear.triangle(compressed[:, kept])
    centred = np.zeros((design.full.shape[1], len(kept) - n_inner))
    centred[columns[kept[n_inner:]]] = np.eye(len(kept) - n_inner)
    if n_inner:
        slopes = linalg.solve_triangular(r[:n_inner, :n_inner], r[:n_inner, n_inner:])
        centred[columns[kept[:n_inner]]] = -slopes
    return centred, r[n_inner:, n_inner:]
