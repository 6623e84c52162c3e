"""One parameter's prior, as numbers and in words: the user's where given, and else the default."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from bayescr.arrays import Array
from bayescr.builders.parameter import Parameter
from bayescr.design import basis, typical
from bayescr.design.formula import term_name, term_variables
from bayescr.design.matrix import Design, RandomBlock
from bayescr.design.per_unit import PerUnit, logit_per_unit, per_unit, stretch
from bayescr.design.prior import Prior, is_probability
from bayescr.errors import InputError, unknown

RANDOM_SD = 1.0
"""The scale of the half-normal prior on a random effect's sd, per sd of a slope's covariate."""


@dataclass(frozen=True)
class ParameterPrior:
    """The coefficients are ``mean + root @ z``, passed through `per_unit` if there is one."""

    mean: Array
    root: Array
    per_unit: PerUnit | None
    scales: list[float]
    """For each random term, the scale of its half-normal sd."""
    stretched: list[bool]
    """Whether that scale is for the typical interval, and so is carried to one unit of time."""
    words: dict[str, str]
    """What each is, under the key that would change it."""


def keys(name: str, design: Design) -> dict[str, str]:
    """The keys that `priors` may have for one parameter, and the term that each stands for."""
    blocks = [
        block
        for block in design.blocks
        if design.is_estimated(block) and (not block.term or set(block.columns) & set(design.kept))
    ]
    terms = [term_name(block.term) for block in blocks] + [r.term.name for r in design.random]
    return {name if term == "Intercept" else f"{name}:{term}": term for term in terms}


def checked(priors: Mapping[str, Prior] | None, designs: dict[str, Design]) -> dict[str, Prior]:
    """What was given as `priors`, with each key as `keys` spells it."""
    if not isinstance(priors, Mapping | None):
        raise InputError('priors must be a dict, such as {"phi": cr.Prior.between(0.8, 0.95)}.')
    terms = {key: term for name in designs for key, term in keys(name, designs[name]).items()}
    random = {f"{name}:{r.term.name}" for name in designs for r in designs[name].random}
    spelling = {key.replace(" ", ""): key for key in terms}
    chosen = {}
    for given, prior in (priors or {}).items():
        if (key := spelling.get(str(given).replace(" ", "").replace("^", "**"))) is None:
            raise unknown("name", given, terms, "priors")
        if not isinstance(prior, Prior):
            raise InputError(f"priors[{given!r}] must be a bayescr.Prior, not {prior!r}.")
        if is_probability(prior) and terms[key] != "Intercept":
            raise InputError(
                f"priors[{given!r}]: this is an effect on the logit scale, not a probability. "
                "Give it as Prior(mean, sd)."
            )
        if key in random and prior.mean != 0:
            raise InputError(f"priors[{given!r}]: an sd is half-normal. Give it as Prior(sd=...).")
        chosen[key] = prior
    return chosen


def prior_of(parameter: Parameter, priors: Mapping[str, Prior], format_1: bool) -> ParameterPrior:
    """The defaults of `format_1` heeded neither a covariate's tail nor the unit of time."""
    design = parameter.design
    assert design is not None
    named = keys(parameter.name, design)
    chosen = {term: priors[key] for key, term in named.items() if key in priors}
    terms = basis.directions(design, chosen, "format 1" if format_1 else "usual values")

    interval = 1.0 if format_1 else parameter.typical_interval
    carry, widen = None, 1.0
    if interval != 1 and "Intercept" in chosen:
        widen = _widest_stretch(chosen["Intercept"], interval)
    elif interval != 1:
        carry = per_unit(design, terms, chosen, interval)
    normal = basis.gaussian(terms, {t: (p.mean, p.sd) for t, p in chosen.items()}, widen)

    scales, stretched, words = [], [], {}
    for block in design.random:
        if own := chosen.get(block.term.name):
            scales.append(own.sd * block.scale)
        else:
            spread = block.scale if format_1 else _typical_sd(design, block)
            scales.append(RANDOM_SD * widen * block.scale / spread)
        stretched.append(carry is not None and own is None)
        words[block.term.name] = f"sd ~ HalfNormal({scales[-1] / block.scale:.3g})"
        if block.term.autocorrelated:
            words[block.term.name] += ", (autocorrelation + 1) / 2 ~ Beta(2, 2)"
    for term in terms:
        if term == "Intercept":
            words[term] = _typical_in_words(parameter, chosen.get(term))
        elif term in named.values():
            words[term] = _effects_in_words(design, term, normal, chosen.get(term), widen)
    note = f", for survival over {interval:.4g} units of time (default)" if carry else " (default)"
    words = {key: words[term] + ("" if term in chosen else note) for key, term in named.items()}
    return ParameterPrior(normal.mean, normal.root, carry, scales, stretched, words)


def _widest_stretch(typical_survival: Prior, interval: float) -> float:
    """How large an ordinary effect can be per unit of time, wherever the user's prior allows."""
    ends = typical_survival.mean + np.array([-2, 2]) * typical_survival.sd
    # A vague prior reaches survivals so low that nothing would be seen again. Those do not count.
    over_interval = logit_per_unit(ends, 1 / interval).clip(min=0)
    return float(stretch(over_interval, interval).max())


def _typical_sd(design: Design, block: RandomBlock) -> float:
    """That of a random slope's covariate, or 1 for a random intercept."""
    if not block.term.slope:
        return 1.0
    frame = design.frame[term_variables(block.term.slope)].drop_duplicates()
    weights = typical.weights(design, block.term.slope, frame)
    values = design.slope(block.term, frame)
    return float(np.sqrt(weights @ (values - weights @ values) ** 2))


def _typical_in_words(parameter: Parameter, chosen: Prior | None) -> str:
    prior = chosen or Prior(0, basis.INTERCEPT_SD)
    if parameter.is_multinomial:
        return f"typical log odds against what the row has left ~ {prior}"
    low, high = expit(prior.mean + 1.96 * prior.sd * np.array([-1, 1]))
    digits = 2 if min(low, 1 - high) > 0.005 and high - low > 0.05 else 4
    return f"typical logit ~ {prior}, 95% from {low:.{digits}f} to {high:.{digits}f}"


def _effects_in_words(
    design: Design, term: str, normal: basis.Gaussian, chosen: Prior | None, widen: float
) -> str:
    """An interaction adds to the prior of the coefficients inside it, so the sds are worked out."""
    block = next(block for block in design.blocks if term_name(block.term) == term)
    own = np.isin(design.kept, block.columns)
    means, sds = normal.mean[own], np.linalg.norm(normal.root[own], axis=1)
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
