"""Normal priors on a design's coefficients that do not depend on how the design is coded.

Each term is first made orthogonal to the terms inside it, over its own distinct rows. Its default
prior is then the same in every direction of what is left. A covariate is thus centred and scaled,
and the levels of a factor are exchangeable, whatever their units or order.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np
from scipy import linalg, sparse

from bayescr.arrays import Array, distinct_rows
from bayescr.design import linear
from bayescr.design.formula import term_name, term_variables
from bayescr.design.matrix import Block, Design
from bayescr.priors import typical

INTERCEPT_SD = 1.5
"""On the logit scale, close to uniform as a probability."""

EFFECT_SD = 1.25
"""Levels of a factor differ as if drawn independently with this sd."""


Rule = Literal["usual values", "distinct values", "format 1"]
"""What scales a covariate. Its distinct values, however far out, keep every logit moderate, which
suits an optimiser. Format 1 used those too, and centred a term only on the terms that it names."""


@dataclass(frozen=True)
class Gaussian:
    """Coefficients as ``mean + loadings @ z`` where the first `n_normal` z are standard normal."""

    mean: Array
    loadings: Array
    n_normal: int


@dataclass(frozen=True)
class Directions:
    """How one term moves the coefficients. Both arrays are coefficients x the term's effects."""

    centred: Array
    """By one unit of each effect."""
    default: Array
    """By one sd of each, under the default prior."""


def directions(
    design: Design, chosen: Collection[str] = (), rule: Rule = "usual values"
) -> dict[str, Directions]:
    """Those of each term, by name. The terms in `chosen` have a prior of the user's."""
    recode = linear.regress(design.compressed[:, design.spanning], design.compressed)
    recode = recode[np.isin(design.spanning, design.kept)]
    found = {}
    for block in filter(design.is_estimated, design.blocks):
        centred, spread = _centre(design, block, chosen, rule)
        default = centred * INTERCEPT_SD
        if block.term and (rank := centred.shape[1]):
            whitened = linalg.solve_triangular(spread, centred.T, trans="T").T
            default = whitened * EFFECT_SD / np.sqrt(rank + 1)
        found[term_name(block.term)] = Directions(recode @ centred, recode @ default)
    return found


def gaussian(
    terms: Mapping[str, Directions],
    chosen: Mapping[str, tuple[float, float]],
    widen: float = 1.0,
    further: Sequence[Array] = (),
) -> Gaussian:
    """The prior, with a mean and sd `chosen` for some terms and the defaults of the rest.

    The `further` directions have other priors, and become the last of the square loadings.
    """
    size = max(map(len, [*(term.centred for term in terms.values()), *further]), default=0)
    means, factors = np.zeros(size), [np.zeros((size, 0))]
    if not size:
        return Gaussian(means, np.zeros((0, 0)), 0)
    for name, term in terms.items():
        if name in chosen:
            mean, sd = chosen[name]
            means += term.centred.sum(axis=1) * mean
            factors.append(term.centred * sd)
        else:
            factors.append(term.default * widen)
    normal, rank = np.hstack(factors), size - sum(each.shape[1] for each in further)
    if not further:
        return Gaussian(means, linear.upper_cholesky(normal), size)
    if normal.shape[1] > rank:  # Terms overlap, and fewer columns give the same covariance.
        lengths = np.linalg.norm(normal, axis=1, keepdims=True)
        axes = np.linalg.svd(normal / np.where(lengths > 1e-12 * lengths.max(), lengths, 1))[2]
        normal = normal @ axes[:rank].T
    return Gaussian(means, np.hstack([normal, *further]), rank)


def _simpler_curves(design: Design, block: Block, blocks: Sequence[Block]) -> list[Block]:
    """The simpler terms in the same covariate, as ``x`` beside ``I(x^2)``.

    Far from x = 0 the two are nearly alike, and a prior scaled by x^2 would allow no curvature.
    """

    def functions(other: Block) -> int:
        return sum(part.variables != (part.text,) for part in other.term)

    def order(other: Block) -> tuple[int, ...]:
        return (
            len(other.term),
            functions(other),
            [each.term for each in design.blocks].index(other.term),
        )

    def covariates(other: Block) -> set[str]:
        numbers = tuple(part for part in other.term if design.columns[part].levels is None)
        return {name for name in term_variables(numbers) if design.frame[name].dtype != "category"}

    return [
        other
        for other in blocks
        if functions(block)
        and order(other) < order(block)
        and covariates(other) & covariates(block)
        and set(term_variables(other.term)) <= set(term_variables(block.term))
    ]


def _unnamed_margins(design: Design, block: Block) -> Array:
    """Columns x margins: the term without some of its numbers, where the other terms give that.

    In ``new + new:x + old:x`` no term is ``old``, yet x can be centred among the old.
    """
    numbers = [
        p for p in block.term if design.columns[p].levels is None and not design.is_switch(p)
    ]
    named, ones = (
        {frozenset(other.term) for other in design.blocks},
        np.ones((len(design.frame), 1)),
    )
    margins = []
    for size in range(1, len(numbers) + 1):
        for without in combinations(numbers, size):
            if frozenset(block.term) - set(without) not in named:
                every = design.encode_all(design.frame, dict.fromkeys(without, ones))
                margins.append(every[:, block.columns])
    if not margins:
        return np.zeros((design.full.shape[1], 0))
    blocks = design.blocks[0 if design.has_constant else 1 :]
    simpler = [other for other in blocks if not set(numbers) <= set(other.term)]
    others = np.array([j for other in simpler for j in other.columns], int)
    theirs, ours = linear.compress_both(design.full[:, others], sparse.hstack(margins))
    slopes = linear.regress(theirs, ours)
    is_given = np.linalg.norm(theirs @ slopes - ours, axis=0) < 1e-8 * np.linalg.norm(ours, axis=0)
    found = np.zeros((design.full.shape[1], is_given.sum()))
    found[others] = slopes[:, is_given]
    return found


def _centre(
    design: Design, block: Block, chosen: Collection[str], rule: Rule
) -> tuple[Array, Array]:
    """The term's columns less what inner terms explain, and a square root of their covariance."""
    blocks = design.blocks[0 if design.has_constant else 1 :]
    within = [other for other in blocks if set(other.term) < set(block.term)]
    own, margins = block.columns, np.zeros((design.full.shape[1], 0))
    if rule != "format 1":
        defaults = [other for other in blocks if term_name(other.term) not in chosen]
        within += _simpler_curves(design, block, defaults)
        margins = _unnamed_margins(design, block)
        # If one column is too many, the first goes: effects are differences from the first level.
        own = own[::-1]
    _, rows = distinct_rows(design.frame[term_variables(block.term)])
    weights = np.full(len(rows), 1 / len(rows))
    if rule == "usual values":
        weights = typical.weights(design, block.term, design.frame.iloc[rows])

    # Each column of `picked` is a combination of the design's: the inner ones, then the term's own.
    each = sparse.eye_array(design.full.shape[1], format="csc")
    inner = np.array(list(dict.fromkeys(j for other in within for j in other.columns)), int)
    picked = sparse.hstack([each[:, inner], sparse.csc_array(margins), each[:, own]], format="csc")
    weighted = sparse.diags_array(np.sqrt(weights)) @ design.full[rows] @ picked
    compressed = linear.compress(sparse.csr_array(weighted))
    kept = np.array(linear.independent(compressed), int)
    n_inner = int((kept < len(inner) + margins.shape[1]).sum())
    r = linear.triangle(compressed[:, kept])
    centred = picked[:, kept[n_inner:]].toarray()
    if n_inner:
        slopes = linalg.solve_triangular(r[:n_inner, :n_inner], r[:n_inner, n_inner:])
        centred -= picked[:, kept[:n_inner]] @ slopes
    return centred, r[n_inner:, n_inner:]
