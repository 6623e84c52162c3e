"""What the prior needs to know of a parameter that has something to estimate."""

from dataclasses import dataclass

import pandas as pd
from scipy import sparse

from bayescr.arrays import Array
from bayescr.design.matrix import Design


@dataclass(frozen=True)
class Predictor:
    name: str
    design: Design
    typical_interval: float
    is_multinomial: bool
    shown: tuple[str, ...]
    """If its rows have several outcomes: the variables that tell rows apart, then the outcomes'."""
    n_offsets: int
    """How many further coefficients a user's own PyMC model gives, with priors of its own."""
    prior_width: float
    prior_centre: float
    is_rate: bool
    """If so, its link is the logarithm."""

    # Every value, in whole matrix rows of which each has its complement last.
    frame: pd.DataFrame
    is_complement: Array
    is_free: Array
    position: Array
    matrix: sparse.csr_array
    """Row ``position[i]``, times the coefficients, is the linear predictor of value i."""
