"""One parameter's prior, as numbers and in words: the user's where given, and else the default."""

from collections.abc import Mapping

import numpy as np

from bayescr.arrays import Array
from bayescr.design.formula import term_variables
from bayescr.design.matrix import Design
from bayescr.design.random import RandomBlock
from bayescr.design.vocabulary import OWN_SD
from bayescr.priors import basis, stated, typical, words
from bayescr.priors.common import ParameterPrior
from bayescr.priors.distributions import Distribution
from bayescr.priors.non_normal import NonNormal, OnProbabilities, OnShares, OnValues, Shrunk
from bayescr.priors.per_unit import logit_per_unit, per_unit, stretch
from bayescr.priors.predictor import Predictor
from bayescr.priors.random_effects import kind_of
from bayescr.priors.stated import Prior, Stated
from bayescr.priors.terms import Terms, terms_of

RANDOM_SD = 1.0
"""The scale of the half-normal prior on a random effect's sd, per sd of a slope's covariate."""


def prior_of(parameter: Predictor, priors: Mapping[str, Stated], format_1: bool) -> ParameterPrior:
    """The defaults of `format_1` heeded neither a covariate's tail nor the unit of time."""
    design = parameter.design
    own_sd = f"{parameter.name}:{OWN_SD}"
    # Its sign means nothing and is dropped, which makes this normal prior a half-normal one.
    has_usual_sd = OWN_SD in design.names and own_sd not in priors
    priors = {**priors, own_sd: Prior(0, RANDOM_SD)} if has_usual_sd else priors
    terms = terms_of(parameter, priors, "format 1" if format_1 else "usual values")
    chosen, non_normal = terms.chosen, _non_normal(terms)

    interval = 1.0 if format_1 else parameter.typical_interval
    unit_map, widen = None, parameter.prior_width
    if interval != 1 and (own := [t for t in ("Intercept", *terms.levels) if t in chosen]):
        ends = [_ends(chosen[term], non_normal.get(term, [])) for term in own]
        widen = _widest_stretch(np.concatenate(ends), interval)
    elif interval != 1:
        unit_map = per_unit(design, terms.directions, chosen, interval)
    normal = basis.gaussian(
        {term: each for term, each in terms.directions.items() if term not in non_normal},
        {term: (p.mean, p.sd) for term, p in chosen.items() if isinstance(p, Prior)},
        widen,
        [terms.directions[term].centred for term in non_normal],
    )

    scales, stretched, sds, said = [], [], [], {}
    for block in design.random:
        prior = chosen.get(block.term.name)
        if prior is None:
            spread = block.scale if format_1 else _typical_sd(design, block)
            scales.append(RANDOM_SD * widen * block.scale / spread)
        else:
            scales.append(block.scale * (prior.sd if isinstance(prior, Prior) else 1))
        stretched.append(unit_map is not None and prior is None)
        sds.append(prior if isinstance(prior, Distribution) else None)
        of_sd = sds[-1] or f"HalfNormal({scales[-1] / block.scale:.3g})"
        said[block.term.name] = kind_of(block.term).describe(str(of_sd))
    for term in terms.named.values():
        if term not in said:
            said[term] = words.of_term(parameter, terms, term, normal, widen)
    note = (
        f", for survival over {interval:.4g} units of time (default)" if unit_map else " (default)"
    )
    mean = normal.mean + design.origin
    for term in {"Intercept", *terms.levels} & set(terms.directions) - set(chosen):
        mean += parameter.prior_centre * terms.directions[term].centred.sum(axis=1)
    given = set(chosen) - ({OWN_SD} if has_usual_sd else set())
    return ParameterPrior(
        mean,
        normal.loadings,
        unit_map,
        scales,
        stretched,
        {key: said[term] + ("" if term in given else note) for key, term in terms.named.items()},
        [each for groups in non_normal.values() for each in groups],
        sds,
    )


def _non_normal(terms: Terms) -> dict[str, list[NonNormal]]:
    """For each term that has such a prior, what bears on its directions, in their order."""
    found: dict[str, list[NonNormal]] = {}
    for key, term in terms.named.items():
        prior = terms.chosen.get(term)
        if term not in terms.directions or not isinstance(prior, Distribution):
            continue
        size = terms.directions[term].centred.shape[1]
        if stated.is_dirichlet(prior):
            rows = terms.levels[term].rows.items()
            found[term] = [OnShares(label, row, len(row.arguments["a"]) - 1) for label, row in rows]
        elif stated.is_horseshoe(prior):
            found[term] = [Shrunk(key, prior, size)]
        else:
            found[term] = [
                (OnProbabilities if prior.is_of_probability else OnValues)(key, prior, size)
            ]
    return found


def _ends(prior: Stated, non_normal: list[NonNormal]) -> Array:
    """The logits two sds either side of its middle."""
    if isinstance(prior, Prior):
        return prior.mean + np.array([-2, 2]) * prior.sd
    return np.concatenate([each.quantiles(0.023, 0.977).ravel() for each in non_normal])


def _widest_stretch(survivals: Array, interval: float) -> float:
    """How large an ordinary effect can be per unit of time, at any of these logits of survival."""
    # A vague prior reaches survivals so low that nothing would be seen again. Those do not count.
    over_interval = logit_per_unit(survivals, 1 / interval).clip(min=0)
    return float(stretch(over_interval, interval).max())


def _typical_sd(design: Design, block: RandomBlock) -> float:
    """That of a random slope's covariate, or else the term's own scale."""
    if not block.is_centred:
        return block.scale
    frame = design.frame[term_variables(block.term.slope)].drop_duplicates()
    weights = typical.weights(design, block.term.slope, frame)
    values = block.slope(frame)
    return float(np.sqrt(weights @ (values - weights @ values) ** 2))
