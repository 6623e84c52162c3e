"""What a Bayesian and a maximum-likelihood result have in common: their tables and warnings."""

import html
import os
from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescr.arrays import Array, Seed
from bayescr.builders import display
from bayescr.builders.model import Model
from bayescr.builders.parameter import Parameter
from bayescr.design.selectors import row_labels
from bayescr.errors import InputError, listing, warn, whole_number
from bayescr.findings import as_html, as_text
from bayescr.hmm.links import Links
from bayescr.inference import hidden
from bayescr.inference.prediction import Prediction, predict
from bayescr.inference.redundancy import Redundancy, find_redundancy
from bayescr.inference.surface import Surface
from bayescr.output import check_writable, write_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLUMNS = ["estimate", "sd", "lower", "upper"]
FIXED, REDUNDANT, BOUNDARY = "fixed", "not identifiable", "on a boundary"


def without_categories(table: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({name: np.asarray(table[name]) for name in table}, index=table.index)


def with_notes(table: pd.DataFrame, notes: Array) -> pd.DataFrame:
    """Add the column ``note``, if there is anything to say."""
    return table.assign(note=notes) if (notes != "").any() else table


class Result(ABC):
    """A fitted model.

    Attributes
    ----------
    model : CJS, Multistate or Multievent
        The model that was fitted.
    """

    model: Model
    _MOST_SHOWN = 200

    @abstractmethod
    def _some(self, count: int) -> Array:
        """Up to `count` rows of coefficients that stand for the fit."""

    @abstractmethod
    def _summarise(self, links: Links, entries: Array, span: slice) -> Array:
        """`COLUMNS` for some of the probabilities that the coefficients in `span` give."""

    @abstractmethod
    def _method(self) -> str:
        """One line on how the fit was made, and how it went."""

    @abstractmethod
    def _problems(self) -> list[str]:
        """Reasons not to trust the fit, besides redundant parameters."""

    @abstractmethod
    def coefficients(self) -> pd.DataFrame:
        """The coefficients on the logit scale."""

    @cached_property
    def _surface(self) -> Surface:
        return Surface(self.model)

    @cached_property
    def _redundancy(self) -> Redundancy:
        return find_redundancy(self._surface, self._surface.near(self._some(1)[0]))

    def _span(self, name: str) -> slice:
        parts = self.model._coefficients.parts
        return parts[name].span if name in parts else slice(0, 0)

    def _notes(self, links: Links, entries: Array, span: slice) -> Array:
        notes = np.where(np.diff(links.starts)[links.group[entries]] == 1, FIXED, "").astype(object)
        if self._redundancy.null.size:
            gradients = links.logit_gradients(self._redundancy.beta[span])[entries]
            notes[self._redundancy.affects(gradients, span)] = REDUNDANT
        return notes

    def _table(
        self, design: pd.DataFrame, links: Links, entries: Array, span: slice, numbers: Any = None
    ) -> pd.DataFrame:
        numbers = self._summarise(links, entries, span) if numbers is None else numbers
        table = without_categories(design).assign(**dict(zip(COLUMNS, numbers.T, strict=True)))
        return with_notes(table, self._notes(links, entries, span))

    def estimates(self, name: str) -> pd.DataFrame:
        """A parameter as probabilities, with one row for each distinct value.

        Parameters
        ----------
        name : str
            The parameter, such as ``"phi"``.

        Returns
        -------
        DataFrame
            The variables that the formula uses, then ``estimate``, ``sd``, ``lower`` and
            ``upper`` (95%). A column ``note`` follows if some value is fixed, on a boundary, or
            not identifiable. The last kind must not be reported: the data do not determine it.
        """
        parameter = self.model._parameter(name)
        return self._table(parameter.table, parameter.links, parameter.entries, self._span(name))

    def predict(
        self, name: str, newdata: Any = None, *, random: bool | None = None, seed: Seed = 0
    ) -> pd.DataFrame:
        """A parameter for a grid of covariates, a future year or a new group.

        Parameters
        ----------
        name : str
            The parameter.
        newdata : DataFrame or dict, optional
            Values of the formula's variables. Time covariates are looked up if ``time`` is given,
            and variables of the states (``aware``, ``state``) take all their values if left out.
        random : bool, optional
            False leaves the random effects out, for a typical year or group. True includes them
            all. By default those are included whose group is a column of `newdata`. A level that
            was not in the data gets a new effect, which widens the interval.
        seed : int
            For those new effects.

        Returns
        -------
        DataFrame
            As `estimates`.
        """
        prediction = predict(self.model, name, newdata, random)
        valid = [*self.model._grid.names(), *self.model._parameter(name).step.cell_variables()]
        if odd := [column for column in prediction.table if column not in valid]:
            warn(f"newdata: {listing(odd)} is no variable of this model, and has no effect.")
        return self._predicted(name, prediction, seed)

    def _predicted(self, name: str, prediction: Prediction, seed: Seed) -> pd.DataFrame:
        return self._table(prediction.table, prediction.links, prediction.entries, self._span(name))

    def summary(self) -> pd.DataFrame:
        """All estimates in one table, indexed like ``phi[new=1]``.

        A parameter with more than 200 distinct values is shown by its coefficients.
        """
        tables = []
        for name, parameter in self.model._parameters.items():
            if len(parameter.entries) > self._MOST_SHOWN:
                coefficients = self.coefficients()
                tables.append(coefficients[coefficients.index.str.startswith(f"{name}:")])
            else:
                table = self.estimates(name).iloc[:, parameter.table.shape[1] :]
                tables.append(table.set_axis(full_labels(parameter)))
        return pd.concat(tables).fillna({"note": ""})

    def plot(
        self,
        name: str,
        x: str | None = None,
        ax: "Axes | None" = None,
        *,
        yearly: "Result | None" = None,
    ) -> "Axes":
        """Draw a parameter's estimates with their 95% intervals.

        Along a numeric covariate this is a curve with its band, for a typical year or animal and
        with other such covariates at their means.

        Parameters
        ----------
        name : str
            The parameter.
        x : str, optional
            The variable along the horizontal axis. By default the one with the most values.
        ax : matplotlib Axes, optional
            Where to draw.
        yearly : Fit or MLE, optional
            A fit in which the parameter depends on ``time``, to draw its estimates round the curve
            of a time covariate. A model with ``(1 | time)`` shows its own.

        Returns
        -------
        matplotlib Axes
        """
        from bayescr.plots.estimates import plot_estimates

        return plot_estimates(self, name, x, ax, yearly)

    def plot_states(
        self, row: int | str, by: str | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw the probability of each hidden state through one animal's history.

        Parameters
        ----------
        row : int or str
            The row of the data, counting from 0, or a text such as a ring that only one row has.
        by : str, optional
            As for `states`.
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib Axes
        """
        from bayescr.plots.fits import plot_states

        data = self.model.data
        if isinstance(row, str):
            if len(rows := np.flatnonzero((data._covariates.astype(str) == row).any(axis=1))) != 1:
                raise InputError(
                    f"{row!r} stands in {len(rows)} rows of the covariates, not in one."
                )
            row = int(rows[0])
        if whole_number("row", row, 0) >= len(data.counts):
            raise InputError(f"row must be from 0 to {len(data.counts) - 1}, not {row}.")
        chances = hidden.state_probabilities(self.model, self._some(200), by, np.array([row]))
        return plot_states(
            chances[0].to_pandas(), data._take(np.array([row]))._symbols()[0].tolist(), ax
        )

    def report(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write one self-contained HTML page: data, tests, model, estimates, figures and methods.

        Parameters
        ----------
        path : str or path
            Usually ending in ``.html``.
        overwrite : bool
            Whether a file that exists may be replaced.
        """
        from bayescr.report.page import page

        check_writable(path, overwrite)
        write_text(path, page(self), overwrite)

    def states(self, by: str | None = None, draws: int = 200) -> xr.DataArray:
        """For each history and occasion, the probability of each hidden state.

        Parameters
        ----------
        by : {"alive", "transient", "mixture", "state", "away"}, optional
            Add up the states that are alike in this respect. Read whether an animal is a
            transient, and its class, on the occasion of its first capture.
        draws : int
            How many posterior draws to average over.

        Returns
        -------
        xarray.DataArray
            Along ``row`` (of ``model.data``), ``occasion`` and ``state``. NaN before first
            capture and after removal.
        """
        return hidden.state_probabilities(
            self.model, self._some(whole_number("draws", draws, 1)), by
        )

    def paths(self) -> pd.DataFrame:
        """The most likely sequence of states for each history, at the estimated probabilities."""
        return hidden.likeliest_paths(self.model, self._some(1000))

    def _flagged(self, note: str) -> list[str]:
        names: list[str] = []
        for name, parameter in self.model._parameters.items():
            rows = self._notes(parameter.links, parameter.entries, self._span(name)) == note
            names += full_labels(parameter, rows) if rows.any() else []
        return names

    @cached_property
    def warnings(self) -> list[str]:
        """Everything that was found wrong with this fit, in words. Empty if all is well."""
        found = [*self.model._faults, *self.model._doubts, *self._problems()]
        if redundant := self._flagged(REDUNDANT):
            found.append(
                f"The data cannot determine {listing(redundant, 8)}: other values "
                f"fit exactly as well. These are marked '{REDUNDANT}' and must not be reported; "
                "the other estimates are not affected. Simplify the formula, or fix one of them."
            )
        return found

    def _announce(self) -> None:
        for message in self.warnings:
            if message not in self.model._doubts:  # Those were given when the model was made.
                warn(message)

    def _heading(self) -> list[str]:
        formulas = ", ".join(f"{name} {text}" for name, text in display.formulas(self.model))
        lines = [f"{display.headline(self.model)}: {formulas}", self._method()]
        return lines + [
            f"{name} has too many values to list, so its rows are coefficients on the logit scale. "
            f"For probabilities, see its plot or predict({name!r}, ...)."
            for name, parameter in self.model._parameters.items()
            if len(parameter.entries) > self._MOST_SHOWN
        ]

    def __repr__(self) -> str:
        problems = [f"Warning: {message}" for message in self.warnings]
        return "\n".join([*self._heading(), "", as_text(self.summary()), *problems])

    def _repr_html_(self) -> str:
        problems = "".join(f"<p><b>Warning:</b> {html.escape(m)}</p>" for m in self.warnings)
        heading = "<br>".join(map(html.escape, self._heading()))
        return f"<div><p>{heading}</p>{as_html(self.summary())}{problems}</div>"


def full_labels(parameter: Parameter, rows: Any = slice(None)) -> list[str]:
    """Names such as ``phi[new=1]`` for the rows of a parameter's table."""
    table = parameter.table.iloc[rows]
    if not table.shape[1]:
        return [parameter.name] * len(table)
    return [f"{parameter.name}[{label}]" for label in row_labels(table)]
