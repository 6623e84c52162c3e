"""What every model can do, whichever its family."""

import inspect
import os
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from bayescr.api.facade import Facade, unwrap, wrap
from bayescr.api.histories import Histories, table_of
from bayescr.api.registry import FAMILIES, register
from bayescr.arrays import Seed, generator
from bayescr.core import display, truth
from bayescr.core.as_saved import AsSaved
from bayescr.core.family import Family
from bayescr.core.model import COMMON_OPTIONS, BoundModel, bind_model
from bayescr.data.histories import HistoryTable
from bayescr.errors import InputError, listing, quiet, warn, whole_number
from bayescr.output import write_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayescr.api.attached import Attached
    from bayescr.api.fit import Fit
    from bayescr.api.mle import MLE


class Model(Facade[BoundModel]):
    """A model of some capture histories.

    A family's public class is declared as ``class CJS(Model, family=CormackJollySeber)``. Its
    constructor has the defaults and the docstring, and passes every argument on by name.
    """

    _family: ClassVar[type[Family]]

    def __init_subclass__(cls, family: type[Family] | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        if family is not None:
            cls._family = family
            register(family.name, cls)
        elif not hasattr(cls, "_family"):
            raise TypeError(f"Name its family, as in class {cls.__name__}(Model, family=...).")

    def __init__(self, data: Histories, **arguments: Any) -> None:
        model = bind_model(self._family, table_of(data), arguments)
        _require_storable(model)
        model.likelihood  # noqa: B018 - making it refuses a history that is impossible.
        for message in model.doubts:
            warn(message)
        super().__init__(model)

    @cached_property
    def data(self) -> Histories:
        """The histories as the model sees them."""
        return wrap(Histories, unwrap(self).data)

    @property
    def states(self) -> list[Any]:
        """The names of the hidden states."""
        return list(unwrap(self).structure.states)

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
        c_hat: float = 1.0,
    ) -> "Fit":
        """Sample the posterior with NUTS, and warn if the draws or priors are not to be trusted.

        Parameters
        ----------
        draws, tune : int
            Draws to keep from each chain, and draws before those for the sampler to adapt.
            A small model that mixes slowly runs two or three times as long, and is thinned.
        chains : int
            Independent runs, which are compared to check convergence.
        seed : int, optional
            The same seed gives the same draws.
        target_accept : float, optional
            Nearer 1 means smaller steps, which cures most divergences. The default is from 0.8 to
            0.99, as the model needs.
        cores : int, optional
            How many chains run at once. By default as many as there are cores.
        progressbar : bool
            Whether to show progress, once sampling has taken three seconds.
        engine : {"tape", "scan"}
            ``"scan"`` samples ``build(engine="scan")``: the same posterior, far more slowly.
        c_hat : float
            Overdispersion. The likelihood is raised to the power ``1 / c_hat``, as if there were so
            many times fewer animals. Tables then have a column ``c_hat``, and figures say so.

        Returns
        -------
        Fit
        """
        from bayescr.api.fit import Fit
        from bayescr.inference.nuts import Settings
        from bayescr.inference.sampling import sample

        settings = Settings(
            draws, tune, chains, seed, target_accept, cores, progressbar, engine, c_hat
        )
        fit = Fit(self, sample(unwrap(self), settings))
        unwrap(fit).announce()
        return fit

    def mle(
        self, c_hat: float = 1.0, starts: int | None = None, seed: Seed = 0, *, full: bool = False
    ) -> "MLE":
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
        full : bool
            For `Closed`, and `JollySeber` with ``entry``: maximise MARK's full likelihood, in
            which each group's N is a parameter, and not the one conditional on being seen.

        Returns
        -------
        MLE
        """
        from bayescr.api.mle import MLE

        result = MLE(self, c_hat, starts, seed, full)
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

        return build(unwrap(self), engine)

    def attach(
        self,
        name: str,
        offset: Mapping[str, Any] | None = None,
        covariates: Mapping[str, Any] | None = None,
        *,
        engine: str = "tape",
    ) -> "Attached":
        """Add the model's priors and likelihood to the current ``pymc.Model``.

        Parameters
        ----------
        name : str
            That of the observed variable. The others are named as ``birds_phi`` for ``"birds"``.
        offset : dict, optional
            Tensors to add to the logits. Under ``"phi"``, one value for each interval, and under
            ``"p"`` one for each occasion after the first, or for all in a model of abundance.
            A key such as ``"phi[sex]"``,
            ``"phi[time, sex]"`` or ``"phi[id]"`` names other axes.
        covariates : dict, optional
            Tensors in place of covariates: a value for each row of `time_covariates`, or for each
            animal. The values that the model was made with still scale the default priors.
        engine : {"tape", "scan"}
            As for `build`.

        Returns
        -------
        Attached
        """
        from bayescr.api.attached import Attached, Attachment
        from bayescr.compat import import_pymc
        from bayescr.pymc_backend.attaching import attach

        model, probabilities = attach(unwrap(self), name, offset, covariates, engine)
        prefix = import_pymc().modelcontext(None).name_for(f"{name}_")
        return Attached(Attachment(wrap(type(self), model), prefix, probabilities))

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

        return prior_predictive(unwrap(self), name, whole_number("draws", draws, 2), seed)

    def simulate(
        self, values: Mapping[str, Any] | None = None, /, *, seed: Seed = None, **named: Any
    ) -> Histories:
        """Simulate new histories for the same animals, from their first captures on.

        Covariates and unsurveyed occasions are kept. If the data have losses on capture, each
        capture is a loss with the frequency that its occasion, code and group have in the data.

        Parameters
        ----------
        values : dict or Series
            For each parameter, either probabilities or all of its coefficients. ``"p": 0.4`` sets
            every value, ``"p[aware=1]": 0.7`` some, and a list one for each row of
            ``estimates("p")``. Coefficients are named as in ``coefficients()``. `Closed` and
            `JollySeber` also take ``"N"``, or ``"N[sex=F]"`` for each group: so many animals are
            simulated, and those that were seen are returned. Without it, as many are seen as in
            the data, and their first captures are simulated too.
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
        given = truth.named(values) | named
        return wrap(Histories, truth.simulate(unwrap(self), given, generator(seed)))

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

        return plot_diagram(unwrap(self), ax)

    def write(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the model, without its histories, as TOML for ``bayescr.read_model``.

        Parameters
        ----------
        path : str or path
        overwrite : bool
            Whether a file that exists may be replaced.
        """
        from bayescr.storage.model_file import to_toml

        unwrap(self).require_alone("write()")
        write_text(path, to_toml(unwrap(self)), overwrite)

    def __repr__(self) -> str:
        return display.as_text(unwrap(self))

    def _repr_html_(self) -> str:
        return display.as_html(unwrap(self))


def arguments_of(cls: type[Model]) -> dict[str, Any]:
    """A family's arguments after `data`, each with its default or `inspect.Parameter.empty`."""
    _, *own = inspect.signature(cls).parameters.values()
    named = {each.name: each.default for each in own if each.kind is not each.VAR_KEYWORD}
    return named | {name: None for name in COMMON_OPTIONS if name not in named}


def _require_storable(model: BoundModel) -> None:
    """A model file leaves out what is None, and is read back through the constructor."""
    defaults = arguments_of(FAMILIES[model.family.name])
    for name, value in model.family.arguments.items():
        if name not in defaults:
            raise TypeError(
                f"{model.family.name} has no argument {name!r}, only {listing(defaults, 40)}."
            )
        if value is None and defaults[name] is not None:
            raise TypeError(f"{model.family.name}: {name} may be None only if that is its default.")


def restore(
    cls: type[Model], data: HistoryTable, entries: Mapping[str, Any], saved: AsSaved
) -> Model:
    """The very model of a saved fit. Its warnings were given when it was made."""
    with quiet():
        return wrap(cls, bind_model(family_of(cls), data, arguments_of(cls) | dict(entries), saved))


def family_of(cls: type[Model]) -> type[Family]:
    return cls._family


def bound_of(model: Any, name: str = "model") -> BoundModel:
    """The internal model under what a user gave as the argument `name`."""
    if not isinstance(model, Model):
        hint = " For a fit, give fit.model." if hasattr(model, "model") else ""
        raise InputError(
            f"{name} must be a model such as cr.CJS(data, ...), not a {type(model).__name__}.{hint}"
        )
    return unwrap(model)
