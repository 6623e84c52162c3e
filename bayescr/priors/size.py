"""The prior on N, the number of animals."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayescr.arrays import Array
from bayescr.design.selectors import parameter_of
from bayescr.errors import InputError
from bayescr.priors.checking import in_our_types
from bayescr.priors.distributions import Distribution
from bayescr.priors.stated import Stated

SIZE = "N"


def taken_from(priors: Any, has_size: bool, has_sessions: bool) -> tuple[Any, dict[str, Stated]]:
    """What was given as `priors`, but for that on N; and that one, checked."""
    keys = (
        [k for k in priors if parameter_of(str(k)).strip() == SIZE]
        if isinstance(priors, Mapping)
        else []
    )
    if not keys or not (has_size or has_sessions):
        return priors, {}
    if not has_size:
        raise InputError(
            f"priors: this model has no one {SIZE}. A session's number follows from those before "
            f"it, and its newcomers have a prior of 1 / U. JollySeber takes a prior on {SIZE}."
        )
    if keys != [SIZE]:
        raise InputError(
            f'priors: only the total of all groups takes a prior, under "{SIZE}". For one on each '
            "group, fit the groups apart."
        )
    prior = in_our_types(SIZE, priors[SIZE])
    if not isinstance(prior, Distribution) or prior.name == "Horseshoe" or prior.support[1] <= 1:
        raise InputError(
            f"priors[{SIZE!r}] must be a distribution of a number of animals, such as "
            "pm.DiscreteUniform.dist(0, 1000), pm.NegativeBinomial.dist(mu=300, alpha=5) or "
            "pm.LogNormal.dist(5.7, 0.5)."
        )
    return {key: value for key, value in priors.items() if key != SIZE}, {SIZE: prior}


def stated(priors: Mapping[str, Stated]) -> Distribution | None:
    prior = priors.get(SIZE)
    return prior if isinstance(prior, Distribution) else None


def log_weights(prior: Distribution, sizes: Array) -> Array:
    """What turns draws under the usual prior of 1 / N into draws under this one."""
    values, which = np.unique(sizes.astype(float), return_inverse=True)
    return (prior.log_density(values) + np.log(values))[which].reshape(sizes.shape)


def describe(priors: Mapping[str, Stated], has_size: bool) -> list[tuple[str, str]]:
    if not has_size:
        return [("U", "the unmarked animals in each session, in proportion to 1 / U")]
    if prior := stated(priors):
        return [(SIZE, f"number of animals ~ {prior}")]
    return [(SIZE, "in proportion to 1 / N, so each tenfold range is as likely (default)")]
