"""What every model can do, whichever family wrote its steps."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from bayescr.api.facade import unwrap, wrap
from bayescr.api.histories import Histories
from bayescr.arrays import Array, Seed, generator
from bayescr.builders import display, truth
from bayescr.builders.as_saved import AsSaved
from bayescr.builders.binding import bind
from bayescr.builders.doubts import doubts
from bayescr.builders.likelihood import Likelihood
from bayescr.builders.parameter import Parameter
from bayescr.builders.pooling import PooledHistories
from bayescr.builders.schedule import schedules
from bayescr.builders.states import Recipe
from bayescr.builders.structure import Structure
from bayescr.data.histories import HistoryTable
from bayescr.design.grid import Grid, time_table
from bayescr.design.selectors import probability, selector
from bayescr.errors import InputError, quiet, unknown, warn, whole_number
from bayescr.hmm.arrays import HMM
from bayescr.hmm.links import N_CONSTANTS, join
from bayescr.output import write_text
from bayescr.priors.coefficients import Coefficients
from bayescr.priors.stated import Prior

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayescr.api.fit import Fit
    from bayescr.api.mle import MLE


def rebuilt(family: Any, data: HistoryTable, options: dict[str, Any], saved: AsSaved) -> Any:
    """A model that was made before, so that its warnings have been given."""
    model = object.__new__(family)
    model._saved = saved
    with quiet():
        model.__init__(wrap(Histories, data), **options)
    return model


class Model:
    """A multievent model bound to its data."""

    _recipe: Recipe | None = None
    _saved = AsSaved()

    def __init__(
        self,
        data: HistoryTable,
        structure: Structure,
        options: dict[str, Any],
        *,
        time_covariates: pd.DataFrame | None,
        initial_age: str | None,
        priors: Mapping[str, Prior] | None,
        fixed: Mapping[str, float] | None,
    ) -> None:
        if not isinstance(fixed, Mapping | None):
            raise InputError('fixed must be a dict, such as {"p[time=2005]": 0}.')
        formulas = {step.name: step.formula for step in structure.steps if step.formula}
        rules = [
            (selector(key, list(formulas), "fixed"), probability(f"fixed[{key!r}]", value))
            for key, value in (fixed or {}).items()
        ]
        used = {name for formula in formulas.values() for name in formula.variables}
        used |= {name for chosen, _ in rules for name in chosen.levels}
        if "id" in used and "id" not in data.covariates and (data.counts != 1).any():
            data = data.one_row_each("a formula with id")
        self._table, self._structure = data, structure
        times = time_table(time_covariates)
        entry = self._entry(data)
        self._grid = Grid(data, times, used, entry, initial_age, self._saved.format_1)

        self._parameters: dict[str, Parameter] = {}
        stages, offset = [], N_CONSTANTS
        for step, schedule in zip(structure.steps, schedules(structure, self._grid), strict=True):
            own = [rule for rule in rules if rule[0].parameter == step.name]
            stage, parameter = bind(step, schedule, self._grid, own, offset)
            stages.append(stage)
            if parameter:
                self._parameters[step.name] = parameter
                offset += len(parameter.position)
        a, b = len(structure.initial), len(structure.initial) + len(structure.transitions)
        self._hmm = HMM(tuple(stages[:a]), tuple(stages[a:b]), tuple(stages[b:]))
        self._links = join([parameter.timed for parameter in self._parameters.values()])
        self._coefficients = Coefficients(
            [p.predictor for p in self._parameters.values() if p.predictor],
            priors,
            self._saved.priors,
            self._saved.format_1,
        )
        self._options = options | {
            "time_covariates": None if time_covariates is None else times,
            "initial_age": initial_age,
            "priors": self._coefficients.chosen,
            "fixed": {chosen.text: value for chosen, value in rules},
        }
        self._pooled = PooledHistories(data, self._hmm, self._grid.unit, entry, self._grid.blank)
        self._likelihood = Likelihood(self._pooled, self._links, self._coefficients)
        self._doubts = doubts(self._parameters, self._grid, self._recipe, bool(initial_age))
        for message in self._doubts:
            warn(message)

    @property
    def _faults(self) -> list[str]:
        """In what way an earlier version made another model than the one that was asked for."""
        parts = self._coefficients.parts.values()
        in_terms = [column.fault for part in parts for column in part.design.columns.values()]
        return [
            f"{fault} by the earlier bayescr that made this fit. The fit is shown as it was made, "
            "and should be run again from your data and formulas."
            for fault in dict.fromkeys([*self._saved.faults, *self._grid.faults, *in_terms])
            if fault
        ]

    def _entry(self, data: HistoryTable) -> Array:
        """For each history, the row of the first initial step at which it starts."""
        if len(self._structure.initial[0].rows) == 1:
            return np.zeros(len(data.counts), np.int64)
        return data.events[np.arange(len(data.counts)), data.first].astype(np.int64) - 1

    def _parameter(self, name: str) -> Parameter:
        if name not in self._parameters:
            raise unknown("parameter", name, self._parameters)
        return self._parameters[name]

    def _require_unknowns(self) -> None:
        if not self._coefficients.size:
            raise InputError("Every value of this model is fixed, so there is nothing to estimate.")

    def _changed(self, data: HistoryTable | None = None, **options: Any) -> Self:
        """The same model with other data or options."""
        saved = replace(self._saved, priors={})
        data = self._table if data is None else data
        return rebuilt(type(self), data, self._options | options, saved)

    def _observing(self, data: HistoryTable) -> Self:
        """The same design with other events for the same rows, as from `simulate`."""
        other, rows = object.__new__(type(self)), self._pooled.rows
        sample = PooledHistories(data, self._hmm, rows.unit, rows.entry)
        vars(other).update(vars(self), _table=data, _pooled=sample)
        other._likelihood = Likelihood(sample, self._links, self._coefficients)
        return other

    def __reduce__(self) -> tuple[Any, ...]:
        # What the formulas were made into cannot all be pickled, and is quickly made again.
        return rebuilt, (type(self), self._table, self._options, self._saved)

    @property
    def data(self) -> Histories:
        """The histories as the model sees them."""
        return wrap(Histories, self._table)

    @property
    def states(self) -> list[Any]:
        """The names of the hidden states."""
        return list(self._structure.states)

    def fit(
        self,
        draws: int = 1000,
        tune: int = 1000,
        chains: int = 4,
        seed: Seed = None,
        *,
        target_accept: float | None = None,
        cores: int | None = None,
        progressbar: bool = True,
        engine: str = "tape",
    ) -> "Fit":
        """Sample the posterior with NUTS, and warn if the draws or priors are not to be trusted.

        Parameters
        ----------
        draws, tune : int
            Draws to keep from each chain, and draws before those for the sampler to adapt.
            A model with random effects and under 200 unknowns runs three times as long and keeps
            every third draw.
        chains : int
            Independent runs, which are compared to check convergence.
        seed : int, optional
            The same seed gives the same draws.
        target_accept : float, optional
            Nearer 1 means smaller steps, which cures most divergences. The default is 0.8 or
            0.9; 0.95 with hidden classes, and 0.99 with a random effect of under 200 levels.
        cores : int, optional
            How many chains run at once. By default as many as there are cores.
        progressbar : bool
            Whether to show progress, once sampling has taken three seconds.
        engine : {"tape", "scan"}
            ``"scan"`` samples ``build(engine="scan")``: the same posterior, far more slowly.

        Returns
        -------
        Fit
        """

        from bayescr.api.fit import Fit
        from bayescr.inference.nuts import Settings, sample

        settings = Settings(draws, tune, chains, seed, target_accept, cores, progressbar, engine)
        fit = Fit(self, sample(self, settings))
        unwrap(fit).announce()
        return fit

    def mle(self, c_hat: float = 1.0, starts: int | None = None, seed: Seed = 0) -> "MLE":
        """Maximise the likelihood. Priors play no part.

        Parameters
        ----------
        c_hat : float
            Overdispersion. Variances are multiplied by it, and the deviance in QAICc divided.
            A value under 1 gives a warning.
        starts : int, optional
            How many starting points to try: by default 5, or 20 with several living states
            that the events do not tell apart.
        seed : int
            Fixes the starting points.

        Returns
        -------
        MLE
        """

        from bayescr.api.mle import MLE

        result = MLE(self, c_hat, starts, seed)
        unwrap(result).announce()
        return result

    def build(self, engine: str = "tape") -> Any:
        """The model as a plain ``pymc.Model``, whose observed variable has one row per animal.

        Parameters
        ----------
        engine : {"tape", "scan"}
            The compiled sparse likelihood, or the same as an ordinary PyTensor scan.
        """
        from bayescr.pymc_backend.model import build

        return build(self, engine)

    def prior_predictive(self, name: str, draws: int = 4000, seed: Seed = 0) -> pd.DataFrame:
        """What the priors alone say about a parameter, as probabilities.

        Parameters
        ----------
        name : str
            The parameter.
        draws, seed : int
            How many draws from the prior to summarise, and their seed.

        Returns
        -------
        DataFrame
            As ``estimates``, with the prior mean and 95% interval.
        """

        from bayescr.analysis.posterior import prior_predictive

        return prior_predictive(self, name, whole_number("draws", draws, 2), seed)

    def simulate(
        self, values: Mapping[str, Any] | None = None, /, *, seed: Seed = None, **named: Any
    ) -> Histories:
        """Simulate new histories for the same animals, from their first captures on.

        Covariates and unsurveyed occasions are kept. If the data have losses on capture, each
        capture is a loss with the frequency that its occasion has in the data.

        Parameters
        ----------
        values : dict or Series
            For each parameter, either probabilities or all of its coefficients. ``"p": 0.4`` sets
            every value, ``"p[aware=1]": 0.7`` some, and a list one for each row of
            ``estimates("p")``. Coefficients are named as in ``coefficients()``.
        seed : int, optional
            The same seed gives the same histories.
        **named
            Further values, as ``phi=0.8``.

        Returns
        -------
        Histories
            Simulated histories, one row per animal.

        Examples
        --------
        >>> import bayescr as cr
        >>> plan = cr.Histories.from_releases([50, 50, 50, 0])
        >>> model = cr.CJS(plan, p="~ aware")
        >>> model.simulate({"phi": 0.8, "p[aware=0]": 0.3, "p[aware=1]": 0.7}, seed=1).n_animals
        150
        """
        rng = generator(seed)
        predictors = truth.predictors(self, truth.named(values) | named, rng)
        return wrap(Histories, self._pooled.draw(truth.probabilities(self, predictors), rng))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the states, and the steps that lead from marking to what is recorded.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib Axes
        """
        from bayescr.plots.diagram import plot_diagram

        return plot_diagram(self, ax)

    def write(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the model, without its histories, as TOML for ``bayescr.read_model``.

        Parameters
        ----------
        path : str or path
        overwrite : bool
            Whether a file that exists may be replaced.
        """
        from bayescr.storage.model_file import to_toml

        write_text(path, to_toml(self), overwrite)

    def __repr__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)
