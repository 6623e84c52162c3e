"""The priors that a user states, and the keys under which they stand."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from statistics import NormalDist

from bayescr.design.formula import term_name
from bayescr.design.matrix import Design
from bayescr.errors import InputError, unknown


@dataclass(frozen=True)
class Prior:
    """A normal prior on the logit scale.

    In a model's `priors`, the key says what it is for:

    - ``"phi"``: the parameter's typical value, at the centre of its covariates and levels.
      Survival is per unit of time.
    - ``"phi:soi"``: a slope per unit of the covariate, or each difference from a factor's first
      level.
    - ``"phi:(1|time)"``: the sd of a random effect, which is half-normal with scale `sd`.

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
        return _Probability(
            (low + high) / 2, (high - low) / 2 / NormalDist().inv_cdf(0.5 + mass / 2)
        )

    def __str__(self) -> str:
        return f"Normal({self.mean:.3g}, {self.sd:.3g})"


class _Probability(Prior):
    """A prior that was stated as a probability, and so makes no sense for a slope or an sd."""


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
        if isinstance(prior, _Probability) and terms[key] != "Intercept":
            raise InputError(
                f"priors[{given!r}]: this is an effect on the logit scale, not a probability. "
                "Give it as Prior(mean, sd)."
            )
        if key in random and prior.mean != 0:
            raise InputError(f"priors[{given!r}]: an sd is half-normal. Give it as Prior(sd=...).")
        chosen[key] = prior
    return chosen
