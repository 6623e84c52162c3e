"""A maximum-likelihood fit."""

from typing import Any

from bayescr.analysis.maximum import Maximum
from bayescr.api.facade import unwrap
from bayescr.api.result import Result
from bayescr.arrays import Seed
from bayescr.inference.optimum import find_optimum
from bayescr.inference.overdispersion import checked_c_hat


class MLE(Result[Maximum]):
    """A maximum-likelihood fit, made by ``model.mle()``.

    Parameters
    ----------
    model : CJS or a model of any other family
    c_hat, starts, seed, full
        As for ``mle``.
    """

    def __init__(
        self, model: Any, c_hat: float, starts: int | None, seed: Seed, full: bool = False
    ) -> None:
        bound, c_hat = unwrap(model), checked_c_hat(c_hat)
        bound.require_alone("mle()")
        super().__init__(
            model, Maximum(bound, find_optimum(bound, starts, seed, bool(full)), c_hat)
        )

    @property
    def deviance(self) -> float:
        """-2 log L, which MARK calls -2lnL. It is conditional as the model is, unless full."""
        return unwrap(self).deviance

    @property
    def n_parameters(self) -> int:
        """How many parameters are estimable, which may be fewer than the model's coefficients."""
        return unwrap(self).n_parameters

    @property
    def c_hat(self) -> float:
        """The overdispersion that was given."""
        return unwrap(self).c_hat

    @c_hat.setter
    def c_hat(self, c_hat: float) -> None:
        old = unwrap(self)
        super().__init__(self.model, Maximum(old.model, old.optimum, checked_c_hat(c_hat)))

    @property
    def qaicc(self) -> float:
        """QAICc, with the sample size that MARK uses for the family: mostly the releases."""
        return unwrap(self).qaicc


def restored(model: Any, best: Maximum) -> MLE:
    """The result for a maximum that was found before."""
    result = MLE.__new__(MLE)
    Result.__init__(result, model, best)
    return result
