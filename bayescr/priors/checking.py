"""Check what a user gives as `priors`: that each key names something, and each prior suits it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import expit

from bayescr.design.formula import term_name
from bayescr.design.selectors import is_coefficient, parameter_of
from bayescr.design.syntax import bare
from bayescr.design.vocabulary import OWN_SD
from bayescr.errors import InputError, listing, prefixed, unknown, warn
from bayescr.priors import conversion, stated
from bayescr.priors.distributions import COUNTS, Distribution
from bayescr.priors.predictor import Predictor
from bayescr.priors.stated import Horseshoe, Prior, ProbabilityPrior, Stated


def checked(priors: Any, parameters: Mapping[str, Predictor]) -> dict[str, Stated]:
    """Each prior in our own types, under its key as the printed model spells it."""
    if not isinstance(priors, Mapping | None):
        raise InputError('priors must be a dict, such as {"phi": cr.Prior.between(0.8, 0.95)}.')
    valid = [key for name, each in parameters.items() for key in stated.keys(name, each.design)]
    spelling = {bare(key): key for key in valid}

    spelling |= {key.replace(OWN_SD, "(1|id)"): key for key in valid if key.endswith(OWN_SD)}

    def spelt(text: str) -> str:
        if (key := spelling.get(bare(text))) is None:
            raise unknown("name", text, valid, "priors")
        return key

    chosen: dict[str, Stated] = {}
    given_as: dict[str, str] = {}
    for given, value in (priors or {}).items():
        text, name = str(given).strip(), parameter_of(str(given)).strip()
        prior = in_our_types(given, value)
        if name in parameters and stated.is_on_levels(text, prior) and not is_coefficient(text):
            keys = [_level_key(name, stated.levels_named(text))]
        elif name in parameters and text == name and parameters[name].design.across:
            keys = [name] if _is_of_probability(prior) else [spelt(text)]
        else:
            keys = [spelt(each) for each in stated.terms_listed(text)]
        with prefixed(f"priors[{given!r}]"):
            if stated.is_horseshoe(prior):
                pairs = [(_key_of_slopes(parameters[name], keys), prior)]
            else:
                pairs = [_suited(parameters[name], key, prior) for key in keys]
        for key, suited in pairs:
            if bare(given_as.setdefault(key, text)) != bare(text):
                raise InputError(
                    f"priors: {given_as[key]!r} and {text!r} both give {key}. Keep one."
                )
            chosen[key] = suited
    return chosen


def _level_key(name: str, levels: Mapping[str, str | None]) -> str:
    items = [variable if x is None else f"{variable}={x}" for variable, x in levels.items()]
    return f"{name}[{', '.join(items)}]" if items else name


def in_our_types(key: Any, value: Any) -> Stated:
    if isinstance(value, Prior | Distribution):
        return value
    if isinstance(value, Horseshoe):
        return Distribution("Horseshoe", {"scale": float(value.scale), "slab": float(value.slab)})
    if not conversion.is_from_library(value):
        raise InputError(
            f"priors[{key!r}] must be a bayescr.Prior, or a distribution of PyMC or PreliZ such as "
            f"pm.Beta.dist(8, 2), not {value!r}."
        )
    with prefixed(f"priors[{key!r}]"):
        return conversion.from_library(value)


def _is_of_probability(prior: Stated) -> bool:
    return prior.is_of_probability if isinstance(prior, Distribution) else type(prior) is not Prior


def _key_of_slopes(parameter: Predictor, keys: list[str]) -> str:
    name, design = parameter.name, parameter.design
    named, terms = stated.keys(name, design), []
    for key in dict.fromkeys(keys):
        block = next((b for b in design.blocks if term_name(b.term) == named.get(key)), None)
        if not (block and block.term and len(design.coefficients_of(block)) == 1):
            raise InputError(
                f'a horseshoe is for slopes, as in "{name}:soi + rain", and {key} is not a single '
                "one. To shrink the levels of a factor, make it a random effect."
            )
        terms.append(named[key])
    return f"{name}:{' + '.join(terms)}"


def _suited(parameter: Predictor, key: str, prior: Stated) -> tuple[str, Stated]:
    """The key and the prior, each in its plainest form."""
    name, design = parameter.name, parameter.design
    if isinstance(prior, Distribution) and prior.name in COUNTS:
        raise InputError(
            f"{prior.name} is not one of PyMC's proper continuous distributions. It is for N only."
        )
    if key in [
        f"{name}:{term}" for term in (OWN_SD, *(block.term.name for block in design.random))
    ]:
        return key, _on_sd(prior)
    if parameter.is_rate and not is_coefficient(key):
        return key, _on_rate(name, prior)
    if is_coefficient(key) and _is_of_probability(prior):
        key = _as_levels(parameter, key)
    if stated.is_dirichlet(prior):
        return key, prior
    if _is_of_probability(prior) and design.across:
        return _as_dirichlet(parameter, key, prior)
    # Prior.between has always been allowed for the typical odds of a move.
    is_old = key == name and isinstance(prior, Prior)
    if _is_of_probability(prior) and parameter.is_multinomial and not is_old:
        raise InputError(
            f"the values in a row of {name} add up to 1, so they cannot each have a prior on "
            f'its probability. Give "{name}" a Dirichlet, as pm.Dirichlet.dist([1, 1, 1]).'
        )
    if isinstance(prior, Prior):
        return key, prior
    if not is_coefficient(key) and not prior.is_of_probability:
        _doubt_the_scale(key, prior)
    normal = {"Normal": Prior, "LogitNormal": ProbabilityPrior}.get(prior.name)
    return key, normal(*prior.arguments.values()) if normal else prior


def _on_rate(name: str, prior: Stated) -> Stated:
    """A LogNormal is the one prior on the rate itself that is also normal on its logarithm."""
    if isinstance(prior, Distribution) and prior.name in ("Normal", "LogNormal"):
        if prior.name == "Normal" and prior.arguments["mu"] > 0:
            warn(
                f"priors[{name!r}]: {prior} is a prior on the logarithm, and puts {name} near "
                f"{np.exp(prior.arguments['mu']):.2g}. If that is meant, cr.Prior(mean, sd) says "
                "so without a warning."
            )
        return Prior(*prior.arguments.values())
    if _is_of_probability(prior) or (isinstance(prior, Distribution) and prior.support[0] >= 0):
        raise InputError(
            f"{name} is a number per head, whose prior is on its logarithm. For about 0.4, give "
            "Prior(-0.9, 0.5) or LogNormal(-0.9, 0.5)."
        )
    return prior


def _on_sd(prior: Stated) -> Stated:
    if isinstance(prior, Prior):
        if type(prior) is not Prior or prior.mean != 0:
            raise InputError("as a Prior, an sd is half-normal. Give it as Prior(sd=...).")
        return prior
    if prior.support[0] < 0 or stated.is_dirichlet(prior):
        raise InputError(
            f"{prior} is no prior for an sd, which is one number above 0. Give one such as "
            "pm.HalfNormal.dist(1) or pm.Exponential.dist(2)."
        )
    return Prior(0.0, prior.arguments["sigma"]) if prior.name == "HalfNormal" else prior


def _as_levels(parameter: Predictor, key: str) -> str:
    """A prior on a probability under ``phi:time`` can only mean ``phi[time]``."""
    name, design = parameter.name, parameter.design
    term = stated.keys(name, design)[key]
    parts = next(block.term for block in design.blocks if term_name(block.term) == term)
    if all(design.columns[part].levels is not None for part in parts):
        rows = [part.text for part in parts if part.text != design.across]
        return _level_key(name, dict.fromkeys(rows))
    hint = ""
    if len(parts) == 1 and design.is_switch(parts[0]):
        hint = f' For the probability itself, use the key "{name}[{term}=1]".'
    raise InputError(
        "this is an effect on the logit scale, not a probability. Give it as Prior(mean, sd), or "
        f"as a distribution that does not lie within 0 to 1.{hint}"
    )


def _as_dirichlet(parameter: Predictor, key: str, prior: Stated) -> tuple[str, Stated]:
    """A Beta on one of two shares, or on either if it is symmetric."""
    across, levels = str(parameter.design.across), stated.levels_named(key)
    outcomes = [str(level) for level in parameter.frame[across].cat.categories]
    outcome = levels.pop(across, None)
    if prior == Distribution("Uniform", {"lower": 0, "upper": 1}):
        prior = Distribution("Beta", {"alpha": 1.0, "beta": 1.0})
    if isinstance(prior, Distribution) and prior.name == "Beta" and len(outcomes) == 2:
        numbers = list(prior.arguments.values())
        if outcome in outcomes or (outcome is None and numbers[0] == numbers[1]):
            numbers = numbers[::-1] if outcome == outcomes[1] else numbers
            return _level_key(parameter.name, levels), Distribution("Dirichlet", {"a": numbers})
    raise InputError(
        f'shares add up to 1, so give "{parameter.name}" a Dirichlet, with a number for each of '
        f"{across} = {listing(outcomes)}: pm.Dirichlet.dist({[1] * len(outcomes)})."
    )


def _doubt_the_scale(key: str, prior: Distribution) -> None:
    """Normal(0.8, 0.05) is on the logit by the rule, but was hardly meant for it."""
    low, middle, high = np.quantile(
        prior.draw((4000,), np.random.default_rng(0)), [0.16, 0.5, 0.84]
    )
    if 0.02 < middle < 1 and (high - low < 0.65 or 0 < low < high < 1):
        warn(
            f"priors[{key!r}]: {prior} reaches beyond 0 to 1, so it is a prior on the logit, and "
            f"puts the probability near {expit(middle):.2f}. If you meant the probability, use a "
            "Beta or cr.Prior.between; if the logit, cr.Prior(mean, sd) says so without a warning."
        )
