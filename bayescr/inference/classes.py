"""Give hidden classes the same identity in every draw.

Swapping the numbers of two classes changes neither the likelihood nor the default priors, so each
chain, and each start of the optimiser, numbers them as it happens to. They are renumbered
afterwards so that class 1 has the lowest average logit of capture, or else of the first parameter
that depends on the class. Classes that fixed values tell apart are left as they are; for those that
priors do, see `numbering`. Likewise the sd of an integrated ``(1 | id)`` may take either sign, and
is made positive.
"""

import numpy as np
import pandas as pd

from bayescr.arrays import Array
from bayescr.core.model import BoundModel
from bayescr.design import linear
from bayescr.design.matrix import Design
from bayescr.design.random import RandomBlock
from bayescr.design.vocabulary import OWN_SD
from bayescr.priors.coefficients import Coefficients
from bayescr.priors.common import CommonEffects

_MOST_ROWS = 20_011
"""About so many of a design's rows are enough to work out a swap; all would take long."""


def _uses_classes(design: Design) -> bool:
    return "mixture" in design.formula.variables


def _renumbered(frame: pd.DataFrame, order: Array) -> pd.DataFrame:
    classes = frame["mixture"].cat
    return frame.assign(mixture=pd.Categorical.from_codes(order[classes.codes], classes.categories))


def _swap_of_shares(block: RandomBlock, order: Array) -> Array:
    """A rotation of each level's effects on the classes' shares."""
    assert block.shares is not None
    contrasts, size = block.shares.contrasts, len(block.levels)
    if len(contrasts) != len(order):  # A share is fixed, which tells the classes apart.
        return np.eye(size)
    turn = np.linalg.solve(contrasts[1:], contrasts[order[1:]] - contrasts[order[0]])
    return np.kron(np.eye(size // len(turn)), turn)


def swap_effects(coefficients: Coefficients, points: Array, swap: Array) -> Array:
    """The points with a swap made in their random effects, which leaves the prior as it is."""
    points = points.copy()
    for span in (effects.span for effects in coefficients.effects if effects.block.shares):
        points[:, span] = points[:, span] @ swap[span, span].T
    return points


def swap_of(model: BoundModel, order: Array) -> Array | None:
    """The linear map after which class k has the coefficients that ``order[k]`` had, if any."""
    result = np.eye(model.coefficients.size)
    for part in model.coefficients.parts.values():
        design = part.design
        if not _uses_classes(design):
            continue
        if any("mixture" in str(block.term.name) for block in design.random):
            return None
        frame = design.frame.iloc[:: max(1, len(design.frame) // _MOST_ROWS)]
        before, after = design.encode(frame), design.encode(_renumbered(frame, order))
        if design.across == "mixture":
            after = after - design.encode(_renumbered(frame, order[np.zeros_like(order)]))
        if not linear.spans(before.toarray(), after.toarray()):
            return None
        result[part.common.span, part.common.span] = linear.regress(
            before.toarray(), after.toarray()
        )
        for effects in part.effects if design.across == "mixture" else ():
            result[effects.span, effects.span] = _swap_of_shares(effects.block, order)
    # Fixed values, or a step that tells the classes apart in another way, make it another fit.
    beta = model.coefficients.transform(model.coefficients.draw(1, np.random.default_rng(0)))[0]
    before, after = model.likelihood.pointwise(beta), model.likelihood.pointwise(result @ beta)
    if not np.allclose(before, after, equal_nan=True):
        return None
    return result


def ordering_parameter(model: BoundModel) -> str | None:
    """The parameter by which the classes are numbered, if the model has any."""
    parts = sorted(model.coefficients.parts.values(), key=lambda part: part.name != "p")
    names = [p.name for p in parts if _uses_classes(p.design) and p.design.across != "mixture"]
    return names[0] if names and model.structure.n_classes else None


def _ranks(model: BoundModel, beta: Array) -> Array | None:
    """For each row of coefficients, its classes from lowest to highest."""
    if not (name := ordering_parameter(model)):
        return None
    part, classes = model.coefficients.parts[name], model.structure.n_classes
    codes = part.design.frame["mixture"].cat.codes.to_numpy()
    if len(np.unique(codes)) < classes:
        return None
    means = [part.design.matrix[codes == k].mean(axis=0) for k in range(classes)]
    return np.argsort(
        beta[:, part.span.start : part.offset_span.start] @ np.transpose(means), axis=1
    )


def _unsigned_places(model: BoundModel) -> list[tuple[CommonEffects, int]]:
    parts = (part for part in model.coefficients.parts.values() if OWN_SD in part.design.names)
    return [(part.common, part.design.names.index(OWN_SD)) for part in parts]


def _with_positive_sds(model: BoundModel, points: Array) -> Array:
    for common, k in _unsigned_places(model):
        points, change = points.copy(), common.standardised(np.eye(len(common.prior.mean))[k])
        points[..., common.span] -= 2 * common.gamma(points)[..., [k]].clip(max=0) * change
    return points


def ordering_swap(model: BoundModel, beta: Array) -> Array:
    """The linear map that puts the classes of one vector of coefficients in order."""
    ranks = _ranks(model, beta[None])
    swap = None if ranks is None else swap_of(model, ranks[0])
    swap = np.eye(len(beta)) if swap is None else swap
    for common, k in _unsigned_places(model):
        swap[common.span.start + k] *= -1 if beta[common.span][k] < 0 else 1
    return swap


def order_classes(model: BoundModel, points: Array) -> Array:
    """The sampler's points with the classes of every draw in order."""
    points = _with_positive_sds(model, points)
    if not model.structure.n_classes:
        return points
    coefficients, flat = model.coefficients, points.reshape(-1, points.shape[-1]).copy()
    beta = coefficients.transform(flat)
    ranks = _ranks(model, beta)
    if ranks is None:
        return points
    orders, which = np.unique(ranks, axis=0, return_inverse=True)
    for number, order in enumerate(orders):
        swap, rows = swap_of(model, order), np.flatnonzero(which.ravel() == number)
        if swap is None:
            return points
        for part in coefficients.parts.values():
            own = part.common.span
            if (rotation := part.common.rotation(swap[own, own])) is None:
                return points
            flat[rows, own] = flat[rows, own] @ rotation.T
        flat[rows] = swap_effects(coefficients, flat[rows], swap)
        if not np.allclose(coefficients.transform(flat[rows]), beta[rows] @ swap.T, atol=1e-6):
            return points
    return flat.reshape(points.shape)
