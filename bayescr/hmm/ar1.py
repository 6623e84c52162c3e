"""The AR(1) recursion, in operators only, so that NumPy, PyTensor and the kernel all run it."""

from typing import Any


def ar1_step(previous: Any, shock: Any, rho: Any) -> Any:
    """The next of a series, ``u[i] = rho u[i-1] + sqrt(1 - rho^2) z[i]``.

    If `previous` and `shock` have the same variance, so has the result.
    """
    return rho * previous + (1.0 - rho * rho) ** 0.5 * shock
