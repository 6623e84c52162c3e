"""What the checks of a fit return."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from bayescr.analysis.predictive import Replicates
from bayescr.analysis.sensitivity import THRESHOLD
from bayescr.findings import Findings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Sensitivity(Findings):
    """The outcome of ``fit.sensitivity()`` or ``fit.compare_priors()``."""

    def plot(self, quantities: list[str] | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draw the table.

        Parameters
        ----------
        quantities : list of str, optional
            Draw only these.
        ax : matplotlib Axes, optional
            Where to draw.
        """
        from bayescr.plots.sensitivity import plot_refits, plot_scaling

        if "quantity" in self.table:
            return plot_refits(self.table, quantities, ax)
        return plot_scaling(self.table, THRESHOLD, quantities, ax)


@dataclass(frozen=True, repr=False, eq=False)
class PredictiveCheck(Findings):
    """The outcome of ``fit.check()``."""

    _replicates: Replicates

    def plot(self) -> "Figure":
        """Draw each observed statistic among those of the simulated data sets."""
        from bayescr.plots.fits import plot_check

        return plot_check(self._replicates)
