"""The priors that a user states, and the keys under which they stand."""

import math
import re
from dataclasses import dataclass
from numbers import Real
from statistics import NormalDist
from typing import Any

from bayescr.design.formula import term_name
from bayescr.design.matrix import Design
from bayescr.errors import InputError
from bayescr.priors.distributions import Distribution


@dataclass(frozen=True)
class Prior:
    """A normal prior on the logit scale.

    In a model's `priors`, the key says what it is for:

    - ``"phi"``: the parameter's typical value, at the centre of its covariates and levels.
      Survival is per unit of time.
    - ``"phi:soi"``: a slope per unit of the covariate, or each difference from a factor's first
      level.
    - ``"phi:(1|time)"``: the sd of a random effect, which is half-normal with scale `sd`.
    - ``"phi[time]"``, ``"phi[time=2005]"``: the logit of each level on its own, or of one.

    A distribution of PyMC or PreliZ, such as ``pm.Beta.dist(8, 2)``, may stand in its place.

    Parameters
    ----------
    mean, sd : float
        On the logit scale.

    Examples
    --------
    >>> import bayescr as cr
    >>> print(cr.Prior.between(0.8, 0.95))
    Normal(2.17, 0.397)
    """

    mean: float = 0.0
    sd: float = 1.0

    def __post_init__(self) -> None:
        numbers = all(isinstance(x, Real) and math.isfinite(x) for x in (self.mean, self.sd))
        if not numbers or self.sd <= 0:
            raise InputError(
                f"A Prior needs a finite mean and an sd above 0, not {self.mean!r} and {self.sd!r}."
            )

    @classmethod
    def between(cls, lower: float, upper: float, mass: float = 0.95) -> "Prior":
        """The prior under which a probability lies between two bounds with probability `mass`.

        Parameters
        ----------
        lower, upper : float
            The bounds, as probabilities.
        mass : float
            How sure you are of them.
        """
        numbers = all(isinstance(x, Real) for x in (lower, upper, mass))
        if not (numbers and 0 < lower < upper < 1 and 0 < mass < 1):
            raise InputError(
                "Prior.between needs probabilities with 0 < lower < upper < 1 and 0 < mass < 1, "
                f"not {lower!r}, {upper!r} and {mass!r}."
            )
        low, high = (math.log(x / (1 - x)) for x in (lower, upper))
        return ProbabilityPrior(
            (low + high) / 2, (high - low) / 2 / NormalDist().inv_cdf(0.5 + mass / 2)
        )

    def __str__(self) -> str:
        return f"Normal({self.mean:.3g}, {self.sd:.3g})"


class ProbabilityPrior(Prior):
    """A prior that was stated as a probability, and so makes no sense for a slope or an sd."""


@dataclass(frozen=True)
class Horseshoe:
    """A prior for many slopes, of which most are expected to be near 0.

    Its key lists them, as ``"phi:soi + rain + wind"``. It pulls weak slopes to 0 and leaves
    clear ones nearly as they are (the regularised horseshoe of Piironen and Vehtari 2017).

    Parameters
    ----------
    scale : float
        About how large most slopes are, on the logit scale per sd of their covariate.
    slab : float
        The sd of those that escape.
    """

    scale: float = 0.1
    slab: float = 1.0

    def __post_init__(self) -> None:
        if not all(isinstance(x, Real) and 0 < x < math.inf for x in (self.scale, self.slab)):
            raise InputError(
                f"A Horseshoe needs a scale and a slab above 0, not {self.scale!r} and "
                f"{self.slab!r}."
            )


class ClashError(InputError):
    """Two keys bear on the same coefficients."""


Stated = Prior | Distribution
"""A user's prior, once it is checked."""


def is_dirichlet(prior: Any) -> bool:
    return isinstance(prior, Distribution) and prior.name == "Dirichlet"


def is_horseshoe(prior: Any) -> bool:
    return isinstance(prior, Distribution) and prior.name == "Horseshoe"


def is_on_levels(key: str, prior: Stated) -> bool:
    return is_dirichlet(prior) or bool(re.fullmatch(r"[^:]*\[.*\]", key))


def levels_named(key: str) -> dict[str, str | None]:
    """The variables in the brackets of ``p[time=2005, aware]``, each with its level or None."""
    items = [_cut(item, "=") for item in _cut(key.partition("[")[2][:-1], ",") if item]
    if len({name for name, *_ in items}) < len(items):
        raise InputError(f"{key!r} names a variable twice. Give each of its levels a key.")
    return {name: level[0].strip("'\"") if level else None for name, *level in items}


def terms_listed(key: str) -> list[str]:
    """The keys that one such as ``phi:soi + rain`` lists."""
    name, _, terms = key.partition(":")
    return [f"{name.strip()}:{term}" for term in _cut(terms, "+")] if terms else [key]


def _cut(text: str, sign: str) -> list[str]:
    """The pieces between the signs that are outside brackets."""
    pieces, depth = [""], 0
    for letter in text:
        depth += (letter == "(") - (letter == ")")
        if letter == sign and not depth:
            pieces.append("")
        else:
            pieces[-1] += letter
    return [piece.strip() for piece in pieces]


def keys(name: str, design: Design) -> dict[str, str]:
    """The keys that `priors` may have for one parameter, and the term that each stands for."""
    blocks = [
        block
        for block in design.blocks
        if design.is_estimated(block) and (not block.term or set(block.columns) & set(design.kept))
    ]
    terms = [term_name(block.term) for block in blocks] + [r.term.name for r in design.random]
    return {name if term == "Intercept" else f"{name}:{term}": term for term in terms}
