"""The prior that a user states."""

import math
from dataclasses import dataclass
from numbers import Real
from statistics import NormalDist

from bayescr.errors import InputError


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


def is_probability(prior: Prior) -> bool:
    return isinstance(prior, _Probability)
