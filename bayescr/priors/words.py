"""The prior on common effects, in words."""

import numpy as np
from scipy.special import expit

from bayescr.design.formula import term_name
from bayescr.design.matrix import Design
from bayescr.priors import basis
from bayescr.priors.stated import Prior


def typical_in_words(is_multinomial: bool, chosen: Prior | None) -> str:
    prior = chosen or Prior(0, basis.INTERCEPT_SD)
    if is_multinomial:
        return f"typical log odds against what the row has left ~ {prior}"
    low, high = expit(prior.mean + 1.96 * prior.sd * np.array([-1, 1]))
    digits = 2 if min(low, 1 - high) > 0.005 and high - low > 0.05 else 4
    return f"typical logit ~ {prior}, 95% from {low:.{digits}f} to {high:.{digits}f}"


def effects_in_words(
    design: Design, term: str, normal: basis.Gaussian, chosen: Prior | None, widen: float
) -> str:
    """An interaction adds to the prior of the coefficients inside it, so the sds are worked out."""
    block = next(block for block in design.blocks if term_name(block.term) == term)
    own = np.isin(design.kept, block.columns)
    means, sds = normal.mean[own], np.linalg.norm(normal.cholesky[own], axis=1)
    is_inside = any(set(block.term) < set(other.term) for other in design.blocks)
    is_factor = len(block.term) == 1 and design.columns[block.term[0]].levels is not None
    averaged = ", averaged over its interactions," if is_inside else ""
    if chosen:
        if np.allclose(means, chosen.mean) and np.allclose(sds, chosen.sd):
            return f"each coefficient ~ {chosen}"
        if is_factor:
            return f"each difference from the reference level{averaged} ~ {chosen}"
        return f"each effect{averaged or ', averaged over the other terms,'} ~ {chosen}"
    if len(sds) == 1:
        return f"coefficient ~ {Prior(float(means[0].round(12)) + 0.0, float(sds[0]))}"
    if is_factor:
        return f"exchangeable effects{averaged} ~ {Prior(0, basis.EFFECT_SD * widen)}"
    ends = dict.fromkeys(f"{sd:.3g}" for sd in (sds.min(), sds.max()))
    return f"coefficients jointly normal with sd {' to '.join(ends)}"
