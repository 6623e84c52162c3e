"""What a Bayesian and a maximum-likelihood result have in common: their tables and warnings."""

import html
import os
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescr.arrays import Array, Seed
from bayescr.builders import display
from bayescr.builders.model import Model
from bayescr.errors import InputError, listing, warn, whole_number
from bayescr.findings import as_html, as_text
from bayescr.hmm.links import Links
from bayescr.inference import hidden
from bayescr.inference.notes import REDUNDANT, Ridge, with_notes
from bayescr.inference.prediction import Prediction, predict
from bayescr.inference.surface import Surface
from bayescr.output import check_writable, write_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLUMNS = ["estimate", "sd", "lower", "upper"]


def without_categories(table: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({name: np.asarray(table[name]) for name in table}, index=table.index)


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
    def _summarise(self, name: str, links: Links, entries: Array) -> Array:
        """`COLUMNS` for some of the probabilities that a parameter's coefficients give."""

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
    def _ridge(self) -> Ridge:
        return Ridge(self._surface, self._some(1)[0])

    def _span(self, name: str) -> slice:
        parts = self.model._coefficients.parts
        return parts[name].span if name in parts else slice(0, 0)

    def _notes(self, name: str, links: Links, entries: Array) -> Array:
        return self._ridge.notes(self.model._parameters[name], links, entries)

    @cached_property
    def _all_notes(self) -> dict[str, Array]:
        parameters = self.model._parameters.items()
        return {name: self._notes(name, p.links, p.entries) for name, p in parameters}

    def _table(self, design: pd.DataFrame, numbers: Array, remarks: Array) -> pd.DataFrame:
        table = without_categories(design).assign(**dict(zip(COLUMNS, numbers.T, strict=True)))
        return with_notes(table, remarks)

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
            A value that equally good fits move only slightly has a note that says how far.
        """
        parameter = self.model._parameter(name)
        values = name, parameter.links, parameter.entries
        return self._table(parameter.table, self._summarise(*values), self._notes(*values))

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
            As `estimates`. A combination of levels that an interaction has no estimate for,
            because no animal was ever in it, has no numbers and is marked not identifiable.
        """
        prediction = predict(self.model, name, newdata, random)
        valid = [*self.model._grid.names(), *self.model._parameter(name).step.cell_variables()]
        if odd := [column for column in prediction.table if column not in valid]:
            warn(f"newdata: {listing(odd)} is no variable of this model, and has no effect.")
        return self._predicted(name, prediction, seed)

    def _predicted(self, name: str, prediction: Prediction, seed: Seed) -> pd.DataFrame:
        numbers, span = self._predicted_numbers(name, prediction, seed), self._span(name)
        fitted = replace(
            prediction.links, matrix=prediction.links.matrix[:, : span.stop - span.start]
        )
        remarks = self._notes(name, fitted, prediction.entries)
        numbers[prediction.unreached], remarks[prediction.unreached] = np.nan, REDUNDANT
        return self._table(prediction.table, numbers, remarks)

    def _predicted_numbers(self, name: str, prediction: Prediction, seed: Seed) -> Array:
        return self._summarise(name, prediction.links, prediction.entries)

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
                tables.append(table.set_axis(parameter.full_labels()))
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

        data = self.model._table
        if isinstance(row, str):
            if len(rows := np.flatnonzero((data.covariates.astype(str) == row).any(axis=1))) != 1:
                raise InputError(
                    f"{row!r} stands in {len(rows)} rows of the covariates, not in one."
                )
            row = int(rows[0])
        if whole_number("row", row, 0) >= len(data.counts):
            raise InputError(f"row must be from 0 to {len(data.counts) - 1}, not {row}.")
        chances = hidden.state_probabilities(self.model, self._some(200), by, np.array([row]))
        return plot_states(
            chances[0].to_pandas(), data.take(np.array([row])).symbols()[0].tolist(), ax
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
            rows = self._all_notes[name] == note
            names += parameter.full_labels(rows) if rows.any() else []
        return names

    @cached_property
    def warnings(self) -> list[str]:
        """Everything that was found wrong with this fit, in words. Empty if all is well."""
        of_model = [*self.model._faults, *self.model._doubts]
        return [
            *of_model,
            *self._problems(),
            *self._pulled(),
            *self._ridge.warning(self._all_notes),
        ]

    def _pulled(self) -> list[str]:
        """Where a prior holds the fit away from the data."""
        return []

    def _announce(self, prefix: str = "") -> None:
        for message in self.warnings:
            if message not in self.model._doubts:  # Those were given when the model was made.
                warn(prefix + message)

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
