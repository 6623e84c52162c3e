"""The capture histories that every model and test takes."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayescr.api.facade import Facade, unwrap, wrap
from bayescr.arrays import Array
from bayescr.data import arguments, display, transform
from bayescr.data.deaths import Coding
from bayescr.data.events import Origin
from bayescr.data.histories import DataType, HistoryTable
from bayescr.errors import InputError, unknown

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Histories(Facade[HistoryTable]):
    """Capture histories: one row for each animal, or for each set of identical animals.

    Parameters
    ----------
    events : array, DataFrame or list of str
        One code per occasion: 0 for not seen, a number or a letter for seen, and
        ``.`` where the animal was not looked for.
    counts : array, optional
        How many animals each row stands for. Default 1.
    removed : array of bool, optional
        True where the animal was not released after its last capture (a loss on capture).
    covariates : DataFrame or dict, optional
        Individual covariates, one row for each row of `events`, in the same order.
    occasions : sequence, optional
        A label for each occasion, such as its year. Default 1, 2, ...
    intervals : sequence of float, optional
        The time from each occasion to the next. Survival is per unit of this time. Default 1.
    unsurveyed : sequence, optional
        Labels of occasions on which there was no survey. A year that lies between two labels is
        put in.
    codes : sequence, optional
        Every code that means "seen". Needed only where letters and numbers are mixed.
    dead : code or list, optional
        The code for found dead since the occasion before. It becomes the last of `codes`.
    known_fate : bool
        With `dead`: the animals were followed, as by radio. An interval counts if the animal was
        alive at its start, and found alive or dead at its end.

    Examples
    --------
    >>> import bayescr as cr
    >>> data = cr.Histories(["110", "101", "011"], counts=[5, 2, 4], occasions=[2001, 2002, 2003])
    >>> data.n_animals, data.n_occasions
    (11, 3)
    """

    def __init__(
        self,
        events: Any,
        *,
        counts: Any = None,
        removed: Any = None,
        covariates: Any = None,
        occasions: Iterable[Any] | None = None,
        intervals: Iterable[float] | None = None,
        unsurveyed: Iterable[Any] | None = None,
        codes: Sequence[Any] | None = None,
        dead: Any = None,
        known_fate: bool = False,
    ) -> None:
        coding = Coding()
        if dead is not None:
            data_type = DataType.KNOWN_FATE if known_fate else DataType.LIVE_DEAD
            coding = Coding(data_type, tuple(arguments.as_labels(dead)))
        elif known_fate:
            raise InputError(
                "known_fate needs the code for found dead, as dead='D'. For MARK's pairs, use "
                "bayescr.read(..., format='known-fate')."
            )
        table = arguments.checked_table(
            events,
            Origin(),
            counts=counts,
            removed=removed,
            covariates=covariates,
            occasions=occasions,
            intervals=intervals,
            unsurveyed=unsurveyed,
            codes=codes,
            coding=coding,
        )
        super().__init__(table)

    @property
    def events(self) -> Array:
        """Rows by occasions. 0 is not seen, and ``k`` is the code ``codes[k - 1]``."""
        return unwrap(self).events

    @property
    def surveyed(self) -> Array:
        """Rows by occasions; False where the animal was not looked for."""
        return unwrap(self).surveyed

    @property
    def counts(self) -> Array:
        """How many animals each row stands for."""
        return unwrap(self).counts

    @property
    def removed(self) -> Array:
        """For each row, whether it was not released after its last capture."""
        return unwrap(self).removed

    @property
    def occasions(self) -> tuple[Any, ...]:
        """The label of each occasion."""
        return unwrap(self).occasions

    @property
    def intervals(self) -> Array:
        """The time from each occasion to the next."""
        return unwrap(self).intervals

    @property
    def codes(self) -> tuple[Any, ...]:
        """The codes that mean "seen", and then ``"dead"`` if deaths are recorded."""
        return unwrap(self).codes

    @property
    def covariates(self) -> pd.DataFrame:
        """The individual covariates, one row for each row of `events` (a copy)."""
        return unwrap(self).covariates.copy()

    @property
    def n_animals(self) -> Any:
        """The number of animals: the sum of `counts`."""
        return unwrap(self).n_animals

    @property
    def n_occasions(self) -> int:
        """The number of occasions."""
        return unwrap(self).n_occasions

    @classmethod
    def from_releases(cls, releases: Sequence[int], **options: Any) -> "Histories":
        """Animals that are marked and never seen again: a field plan for `simulate`.

        Parameters
        ----------
        releases : sequence of int
            How many new animals are marked on each occasion.
        **options
            `occasions`, `intervals`, `unsurveyed`, `dead` and `known_fate`, as for `Histories`.
            With the last, every animal is followed to the end.
        """
        numbers = arguments.checked_numbers("releases", releases)
        used = numbers != 0
        events = np.eye(len(numbers), dtype=int)
        events = events.cumsum(axis=1) if options.get("known_fate") else events
        return cls(events[used], counts=numbers[used], **options)

    @classmethod
    def from_marray(
        cls, table: Any, released: Any = None, *, never: Any = None, **options: Any
    ) -> "Histories":
        """The data of an m-array, for `CJS` with time, groups and a trap effect.

        Parameters
        ----------
        table : array, DataFrame or dict of these by group
            A row for each release, and a column for each occasion after the first: how many were
            next caught then. A row may start on the diagonal. A DataFrame may also have the columns
            ``released``, ``never`` and ``occasion``, and labels of groups.
        released, never : list, str or dict by group, optional
            One of these gives each row's total: the numbers released, or never caught again. A str
            names a column.
        **options
            `occasions`, `intervals` and `unsurveyed`, as for `Histories`.

        Returns
        -------
        Histories
            One row for each cell, which ends at the recapture.

        Examples
        --------
        >>> import bayescr as cr
        >>> data = cr.Histories.from_marray([[40, 4], [0, 16]], released=[100, 40])
        >>> cr.CJS(data).mle().estimates("phi").round(2)["estimate"].item()
        0.5
        """
        from bayescr.data.marray_arguments import as_frame
        from bayescr.data.read import read_histories

        if odd := sorted(set(options) - set(valid := ("occasions", "intervals", "unsurveyed"))):
            raise unknown("argument", odd[0], valid, "from_marray")
        frame, roles = as_frame(table, released, never)
        form = DataType.MARRAY.value
        return wrap(
            cls, read_histories(frame, "the m-array", format=form, columns=roles, **options)
        )

    def select(self, animals: Any = None, *, occasions: Iterable[Any] | None = None) -> "Histories":
        """Some of the animals, or some of the occasions.

        Parameters
        ----------
        animals : array or Series of bool, optional
            True for each row to keep, as from ``data.covariates["sex"] == "F"``.
        occasions : sequence, optional
            The labels of those to keep. The intervals then span the others, and a history starts
            at its first capture among them; ``time_since_marking`` is added as by `drop_first`.

        Returns
        -------
        Histories

        Examples
        --------
        >>> import bayescr as cr
        >>> data = cr.Histories(["1101", "0111"], covariates={"sex": ["F", "M"]})
        >>> data.select(data.covariates["sex"] == "F", occasions=[1, 2, 4]).intervals.tolist()
        [1.0, 2.0]
        """
        data = unwrap(self)
        if animals is not None:
            data = transform.of_animals(data, animals)
        if occasions is not None:
            data = transform.of_occasions(data, occasions)
        return wrap(type(self), data)

    def binary(self) -> "Histories":
        """The same histories with every kind of live sighting as 1."""
        return wrap(type(self), unwrap(self).binary())

    def without_deaths(self) -> "Histories":
        """The live captures alone, up to the last survey, for models of apparent survival."""
        return wrap(type(self), transform.without_deaths(unwrap(self)))

    def rename_codes(self, names: Mapping[Any, str]) -> "Histories":
        """The same histories with names for their codes, which tables and figures then show.

        Parameters
        ----------
        names : dict
            A new name for some or all of the codes, as ``{1: "North", 2: "South"}``.

        Returns
        -------
        Histories

        Examples
        --------
        >>> import bayescr as cr
        >>> cr.Histories(["120", "011"]).rename_codes({1: "North", 2: "South"}).codes
        ('North', 'South')
        """
        return wrap(type(self), transform.rename_codes(unwrap(self), names))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the histories, one line for each animal in the order of marking.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib Axes
        """
        from bayescr.plots.data import plot_histories

        return plot_histories(unwrap(self), ax)

    def plot_marray(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the m-array: when the animals released on each occasion were next caught.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib Axes
        """
        from bayescr.plots.data import plot_marray

        return plot_marray(unwrap(self), ax)

    def split(self) -> "Histories":
        """Cut each history after every capture: the traditional way to model trap-dependence.

        In the pieces, ``new`` means caught on the previous occasion, and the added covariate
        ``newly_marked`` is 1 for an animal's first piece. So ``phi="~ new:newly_marked"`` and
        ``p="~ time + new"`` on the pieces are ``"~ new"`` and ``"~ time + aware"`` on the whole.
        The covariate ``time_since_marking`` is added as by `drop_first`.
        """
        return wrap(type(self), transform.split(unwrap(self)))

    def drop_first(self) -> "Histories":
        """Start each history at its second capture, which leaves out any transients.

        The added covariate ``time_since_marking`` is how long that took. A model's `initial_age`
        takes it into account.
        """
        return wrap(type(self), transform.drop_first(unwrap(self)))

    def write(
        self, path: str | os.PathLike[str], *, format: str | None = None, overwrite: bool = False
    ) -> None:
        """Write a file from which `read` gives these histories back exactly.

        Parameters
        ----------
        path : str or path
        format : {"inp", "headed", "csv"}, optional
            By default from the ending: ``.inp``, ``.txt`` or ``.csv``. Deaths are written as
            MARK's pairs.
        overwrite : bool
            Whether a file that exists may be replaced.
        """
        from bayescr.data.write import write

        write(unwrap(self), path, format, overwrite)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("Histories cannot be changed. Make new ones with bayescr.Histories.")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Histories):
            return NotImplemented
        return unwrap(self).equals(unwrap(other))

    def __repr__(self) -> str:
        return display.as_text(unwrap(self))

    def _repr_html_(self) -> str:
        return display.as_html(unwrap(self))


def table_of(data: Any, who: str = "A model needs") -> HistoryTable:
    """The table under what a user gave as `data`."""
    if not isinstance(data, Histories):
        raise InputError(
            f"{who} Histories, not a {type(data).__name__}. Make them with "
            "bayescr.read(path) or bayescr.Histories(events)."
        )
    return unwrap(data)
