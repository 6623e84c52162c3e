"""The prior on common effects, in words."""

import numpy as np
from scipy.special import expit

from bayescr.design.formula import term_name
from bayescr.design.matrix import Design
from bayescr.design.vocabulary import OWN_SD
from bayescr.priors import basis, stated
from bayescr.priors.distributions import Distribution
from bayescr.priors.levels import Levels
from bayescr.priors.predictor import Predictor
from bayescr.priors.stated import Prior, Stated
from bayescr.priors.terms import Terms


def of_term(
    parameter: Predictor, terms: Terms, term: str, normal: basis.Gaussian, widen: float
) -> str:
    chosen = terms.chosen.get(term)
    if term in terms.levels:
        has_more = len(terms.named) > len(terms.levels) or bool(parameter.design.formula.offsets)
        return _of_levels(parameter, terms.levels[term], has_more)
    if term == "Intercept":
        return f"typical {_of_value(parameter, chosen)}"
    if term == OWN_SD:
        return f"sd ~ {f'HalfNormal({chosen.sd:.3g})' if isinstance(chosen, Prior) else chosen}"
    if stated.is_horseshoe(chosen):
        return f"slopes per sd of their covariates ~ {chosen}"
    return _of_effects(parameter.design, term, normal, chosen, widen)


def _of_value(parameter: Predictor, chosen: Stated | None) -> str:
    """On which scale the prior is, and what it is."""
    prior = chosen or Prior(parameter.prior_centre, basis.INTERCEPT_SD)
    if parameter.is_rate:
        prior = chosen or Prior(parameter.prior_centre, basis.INTERCEPT_SD * parameter.prior_width)
        if isinstance(prior, Distribution):
            return f"logarithm ~ {prior}"
        low, high = np.exp(prior.mean + 1.96 * prior.sd * np.array([-1, 1]))
        return f"logarithm ~ {prior}, 95% from {low:.2g} to {high:.2g}"
    if parameter.is_multinomial or parameter.design.across:
        return f"log odds against what the row has left ~ {prior}"
    if isinstance(prior, Distribution):
        return f"{'probability' if prior.is_of_probability else 'logit'} ~ {prior}"
    low, high = expit(prior.mean + 1.96 * prior.sd * np.array([-1, 1]))
    digits = 2 if min(low, 1 - high) > 0.005 and high - low > 0.05 else 4
    return f"logit ~ {prior}, 95% from {low:.{digits}f} to {high:.{digits}f}"


def _of_levels(parameter: Predictor, levels: Levels, has_more: bool) -> str:
    where = ", at the centre of the other terms" if has_more else ""
    if levels.rows:
        which = "each row's" if len(levels.rows) > 1 else "the"
        return f"{which} probabilities of {levels.outcomes} ~ {levels.prior}{where}"
    which = "each level's" if levels.directions.shape[1] > 1 else "the"
    if levels.prior is None:
        which = "each other level's"
    return f"{which} {_of_value(parameter, levels.prior)}{where}"


def _of_effects(
    design: Design, term: str, normal: basis.Gaussian, chosen: Stated | None, widen: float
) -> str:
    """An interaction adds to the prior of the coefficients inside it, so the sds are worked out."""
    block = next(block for block in design.blocks if term_name(block.term) == term)
    own = np.isin(design.kept, block.columns)
    means, sds = normal.mean[own], np.linalg.norm(normal.loadings[own], axis=1)
    is_inside = any(set(block.term) < set(other.term) for other in design.blocks)
    is_factor = len(block.term) == 1 and design.columns[block.term[0]].levels is not None
    averaged = ", averaged over its interactions," if is_inside else ""
    if chosen:
        mean, sd = (chosen.mean, chosen.sd) if isinstance(chosen, Prior) else (0, 1)
        if np.allclose(means, mean) and np.allclose(sds, sd):
            return f"each coefficient ~ {chosen}"
        if is_factor:
            return f"each difference from the reference level{averaged} ~ {chosen}"
        return f"each effect{averaged or ', averaged over the other terms,'} ~ {chosen}"
    if np.abs(normal.loadings[own, normal.n_normal :]).max(initial=0) > 1e-9 * sds.max(initial=0):
        # Another prior bears on these coefficients too, so they are not normal.
        sd = basis.EFFECT_SD * widen
        if is_factor:
            return f"exchangeable effects{averaged} ~ {Prior(0, sd)}"
        spread = sd / np.sqrt(own.sum() + 1)
        return f"effects per sd of the term, averaged over the other terms, ~ {Prior(0, spread)}"
    if len(sds) == 1:
        return f"coefficient ~ {Prior(float(means[0].round(12)) + 0.0, float(sds[0]))}"
    if is_factor:
        return f"exchangeable effects{averaged} ~ {Prior(0, basis.EFFECT_SD * widen)}"
    ends = dict.fromkeys(f"{sd:.3g}" for sd in (sds.min(), sds.max()))
    return f"coefficients jointly normal with sd {' to '.join(ends)}"
