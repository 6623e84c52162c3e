"""What a saved fit settles about its model, whatever today's rules and defaults are."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from bayescr.priors.common import ParameterPrior


@dataclass(frozen=True)
class AsSaved:
    """The draws mean something only under the model that made them, faults included."""

    priors: Mapping[str, ParameterPrior] = field(default_factory=dict)
    """Those that were recorded, by parameter."""
    format_1: bool = False
    """It was made by 0.2.0 or earlier, and keeps their default priors and reading of variables."""
    faults: tuple[str, ...] = ()
    """What opening it found wrong, in words."""
