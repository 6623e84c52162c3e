"""Normal priors on a design's coefficients that do not depend on how the design is coded.

Each term is first made orthogonal to the terms inside it, over its own distinct rows. Its default
prior is then the same in every direction of what is left. A covariate is thus centred and scaled,
and the levels of a factor are exchangeable, whatever their units or order.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from bayescr.arrays import Array, distinct_rows
from bayescr.design import linear, typical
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


@dataclass(frozen=True)
class Directions:
    """How one term moves the coefficients. Both arrays are coefficients x the term's effects."""

    centred: Array
    """By one unit of each effect."""
    default: Array
    """By one sd of each, under the default prior."""


def directions(
    design: Design, chosen: Collection[str] = (), *, plain: bool = False
) -> dict[str, Directions]:
    """Those of each term, by name. The terms in `chosen` have a prior of the user's.

    With `plain`, every distinct value of a covariate counts once, however far out it lies. That
    keeps every logit moderate, which suits an optimiser. It also gave the priors of format 1.
    """
    recode = linear.regress(design.compressed[:, design.spanning], design.compressed)
    recode = recode[np.isin(design.spanning, design.kept)]
    found = {}
    for block in filter(design.is_estimated, design.blocks):
        centred, spread = _centre(design, block, chosen, plain)
        default = centred * INTERCEPT_SD
        if block.term and (rank := centred.shape[1]):
            whitened = linalg.solve_triangular(spread, centred.T, trans="T").T
            default = whitened * EFFECT_SD / np.sqrt(rank + 1)
        found[term_name(block.term)] = Directions(recode @ centred, recode @ default)
    return found


def gaussian(
    terms: Mapping[str, Directions], chosen: Mapping[str, tuple[float, float]], widen: float = 1.0
) -> Gaussian:
    """The prior, with a mean and sd `chosen` for some terms and the defaults of the rest."""
    size = max((len(term.centred) for term in terms.values()), default=0)
    means, roots = np.zeros(size), []
    if not size:
        return Gaussian(means, np.zeros((0, 0)))
    for name, term in terms.items():
        if name in chosen:
            mean, sd = chosen[name]
            means += term.centred.sum(axis=1) * mean
            roots.append(term.centred * sd)
        else:
            roots.append(term.default * widen)
    return Gaussian(means, linear.upper_root(np.hstack(roots)))


def _simpler_curves(design: Design, block: Block, blocks: Sequence[Block]) -> list[Block]:
    """The simpler terms in the same covariate, as ``x`` beside ``I(x^2)``.

    Far from x = 0 the two are nearly alike, and a prior scaled by x^2 would allow no curvature.
    """

    def functions(other: Block) -> int:
        return sum(part.variables != (part.text,) for part in other.term)

    def order(other: Block) -> tuple[int, ...]:
        return len(other.term), functions(other), other.columns.min(initial=0)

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


def _centre(
    design: Design, block: Block, chosen: Collection[str], plain: bool
) -> tuple[Array, Array]:
    """The term's columns less what inner terms explain, and a square root of their covariance."""
    blocks = design.blocks[0 if design.has_constant else 1 :]
    within = [other for other in blocks if set(other.term) < set(block.term)]
    _, rows = distinct_rows(design.frame[term_variables(block.term)])
    own, weights = block.columns, np.full(len(rows), 1 / len(rows))
    if not plain:
        defaults = [other for other in blocks if term_name(other.term) not in chosen]
        within += _simpler_curves(design, block, defaults)
        weights = typical.weights(design, block.term, design.frame.iloc[rows])
        # If one column is too many, the first goes: effects are differences from the first level.
        own = own[::-1]
    inner = list(dict.fromkeys(j for other in within for j in other.columns))
    columns = np.array([*inner, *own], int)
    weighted = sparse.diags_array(np.sqrt(weights)) @ design.full[rows][:, columns]
    compressed = linear.compress(sparse.csr_array(weighted))
    kept = linear.independent(compressed)
    n_inner = sum(j < len(inner) for j in kept)
    r = linear.triangle(compressed[:, kept])
    centred = np.zeros((design.full.shape[1], len(kept) - n_inner))
    centred[columns[kept[n_inner:]]] = np.eye(len(kept) - n_inner)
    if n_inner:
        slopes = linalg.solve_triangular(r[:n_inner, :n_inner], r[:n_inner, n_inner:])
        centred[columns[kept[:n_inner]]] = -slopes
    return centred, r[n_inner:, n_inner:]
