"""Share a parameter's coefficients out among the keys of its priors."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayescr.design import linear
from bayescr.design.selectors import parameter_of
from bayescr.errors import InputError, listing
from bayescr.priors import basis, stated
from bayescr.priors.basis import Directions
from bayescr.priors.levels import Levels, levels_of
from bayescr.priors.predictor import Predictor
from bayescr.priors.stated import ClashError, Prior, Stated

_ONE_SLOPE = basis.EFFECT_SD / np.sqrt(2)
"""The default sd of a slope, per sd of its covariate."""


@dataclass(frozen=True)
class Terms:
    """A key on levels or on several slopes makes one term, which is named by that key."""

    named: dict[str, str]
    """The term that each key stands for, random ones included."""
    directions: dict[str, Directions]
    chosen: dict[str, Stated]
    """The user's prior for some terms."""
    levels: dict[str, Levels]


def terms_of(parameter: Predictor, priors: Mapping[str, Stated], rule: basis.Rule) -> Terms:
    name, design = parameter.name, parameter.design
    priors = {key: prior for key, prior in priors.items() if parameter_of(key) == name}
    on_levels = {key: prior for key, prior in priors.items() if stated.is_on_levels(key, prior)}
    shrinking = {key: prior for key, prior in priors.items() if stated.is_horseshoe(prior)}
    named = stated.keys(name, design)
    plain = [key for key in priors if key not in on_levels and key not in shrinking]
    chosen = {named[key]: priors[key] for key in plain}
    directions = basis.directions(design, chosen, rule)

    def take(key: str, instead: str) -> Directions:
        """The directions of an ordinary key, for which another now stands."""
        if key in plain or key not in named:
            raise ClashError(f"priors: {instead!r} and another key both bear on {key}. Keep one.")
        return directions.pop(named.pop(key))

    levels = {each.key: each for each in levels_of(parameter, on_levels)} if on_levels else {}
    if levels:
        logits = design.compressed[:, design.kept]
        spanned = logits @ np.hstack([each.directions for each in levels.values()])
        for key, term in list(named.items()):
            if term in directions and linear.spans(spanned, logits @ directions[term].centred):
                take(key, next(iter(on_levels)))
    for key, prior in shrinking.items():
        slopes = np.hstack([take(each, key).default for each in stated.terms_listed(key)])
        named[key], chosen[key], directions[key] = (
            key,
            prior,
            Directions(slopes / _ONE_SLOPE, slopes),
        )
    for key, each in levels.items():
        directions[key] = Directions(each.directions, each.directions * basis.INTERCEPT_SD)
        if each.prior is not None:
            chosen[key] = each.prior
    terms = Terms({key: key for key in levels} | named, directions, chosen, levels)
    _require_separate(parameter, terms)
    return terms


def _require_separate(parameter: Predictor, terms: Terms) -> None:
    """Normal priors on terms that overlap simply add up. Others would not be what they say."""
    own = [t for t in terms.directions if not isinstance(terms.chosen.get(t, Prior()), Prior)]
    if not (own := list(dict.fromkeys([*terms.levels, *own]))):
        return
    others = [each.default for term, each in terms.directions.items() if term not in own]
    ours = np.hstack([terms.directions[term].centred for term in own])
    design = parameter.design
    kept = np.array(
        linear.independent(design.compressed[:, design.kept] @ np.hstack([*others, ours]))
    )
    if (kept >= sum(each.shape[1] for each in others)).sum() < ours.shape[1]:
        keys = listing(key for key, term in terms.named.items() if term in own)
        raise InputError(
            f"priors: in {parameter.name} = {design.formula.text}, other terms say part of what "
            f"{keys} says, so it cannot have such a prior alone. Write the formula with each main "
            "effect and interaction once, as a * b, or give a normal prior on a term."
        )
