"""One parameter's prior, as numbers and in words: the user's where given, and else the default."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayescr.design.formula import term_variables
from bayescr.design.matrix import Design, RandomBlock
from bayescr.priors import basis, typical
from bayescr.priors.common import ParameterPrior
from bayescr.priors.per_unit import logit_per_unit, per_unit, stretch
from bayescr.priors.random_effects import kind_of
from bayescr.priors.stated import Prior, keys
from bayescr.priors.words import effects_in_words, typical_in_words

RANDOM_SD = 1.0
"""The scale of the half-normal prior on a random effect's sd, per sd of a slope's covariate."""


@dataclass(frozen=True)
class Predictor:
    """What the prior needs to know of a parameter that has something to estimate."""

    name: str
    design: Design
    typical_interval: float
    is_multinomial: bool


def prior_of(parameter: Predictor, priors: Mapping[str, Prior], format_1: bool) -> ParameterPrior:
    """The defaults of `format_1` heeded neither a covariate's tail nor the unit of time."""
    design = parameter.design
    named = keys(parameter.name, design)
    chosen = {term: priors[key] for key, term in named.items() if key in priors}
    terms = basis.directions(design, chosen, "format 1" if format_1 else "usual values")

    interval = 1.0 if format_1 else parameter.typical_interval
    unit_map, widen = None, 1.0
    if interval != 1 and "Intercept" in chosen:
        widen = _widest_stretch(chosen["Intercept"], interval)
    elif interval != 1:
        unit_map = per_unit(design, terms, chosen, interval)
    normal = basis.gaussian(terms, {t: (p.mean, p.sd) for t, p in chosen.items()}, widen)

    scales, stretched, words = [], [], {}
    for block in design.random:
        if own := chosen.get(block.term.name):
            scales.append(own.sd * block.scale)
        else:
            spread = block.scale if format_1 else _typical_sd(design, block)
            scales.append(RANDOM_SD * widen * block.scale / spread)
        stretched.append(unit_map is not None and own is None)
        words[block.term.name] = kind_of(block.term).describe(scales[-1] / block.scale)
    for term in terms:
        if term == "Intercept":
            words[term] = typical_in_words(parameter.is_multinomial, chosen.get(term))
        elif term in named.values():
            words[term] = effects_in_words(design, term, normal, chosen.get(term), widen)
    note = (
        f", for survival over {interval:.4g} units of time (default)" if unit_map else " (default)"
    )
    words = {key: words[term] + ("" if term in chosen else note) for key, term in named.items()}
    return ParameterPrior(normal.mean, normal.cholesky, unit_map, scales, stretched, words)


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
