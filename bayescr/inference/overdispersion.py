"""c-hat: how many times more the data vary than the model says."""

from numbers import Real
from typing import Any

import numpy as np

from bayescr.errors import InputError
from bayescr.wording import Option


def checked_c_hat(c_hat: Any) -> float:
    if not isinstance(c_hat, Real) or not 0 < float(c_hat) < np.inf:
        raise InputError(f"c_hat must be a number above 0 (1 if the model fits), not {c_hat!r}.")
    return float(c_hat)


def doubt(c_hat: float) -> list[str]:
    if c_hat >= 1:
        return []
    return [
        f"{Option('c_hat', round(c_hat, 3))} is under 1, which narrows every interval and favours "
        "larger models. Such a value comes from sparse data or chance: use "
        f"{Option('c_hat', 1)}."
    ]
