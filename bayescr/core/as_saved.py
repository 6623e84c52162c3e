"""What a fit settles about its model, whatever its arguments and today's defaults say."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from bayescr.priors.common import ParameterPrior


@dataclass(frozen=True)
class Offsets:
    """What a user's PyMC model adds to one parameter's linear predictor.

    There is one offset for each combination of the `variables`, and it is part of beta.
    """

    variables: tuple[str, ...]
    by: tuple[str, ...]
    """The keys under which the user added tensors, if any."""
    covariates: tuple[str, ...]
    """Those given as tensors. The offsets make up for the values that the model has of them."""


@dataclass(frozen=True)
class AsSaved:
    """The draws mean something only under the model that made them, faults included."""

    priors: Mapping[str, ParameterPrior] = field(default_factory=dict)
    """Those that were recorded, by parameter."""
    format_1: bool = False
    """It was made by 0.2.0 or earlier, and keeps their default priors and reading of variables."""
    faults: tuple[str, ...] = ()
    """What opening it found wrong, in words."""
    attached: Mapping[str, Offsets] | None = None
    """If it is part of a larger PyMC model: the offsets of each parameter that has some."""
