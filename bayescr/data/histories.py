"""The immutable table of capture histories that every model and test takes."""

import copy
import html
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayescr import limits
from bayescr.arrays import Array, plain
from bayescr.data import arguments, transform
from bayescr.data.events import SIMULATED, Origin, parse_events
from bayescr.errors import InputError, listing, noting, warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Histories:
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
        Labels of occasions on which there was no survey.
    codes : sequence, optional
        Every code that means "seen". Needed only where letters and numbers are mixed.

    Attributes
    ----------
    events : ndarray
        Rows by occasions. 0 is not seen, and ``k`` is the code ``codes[k - 1]``.
    surveyed : ndarray
        Rows by occasions; False where the animal was not looked for.
    counts, removed, occasions, intervals, codes
        As above.

    Examples
    --------
    >>> import bayescr as cr
    >>> data = cr.Histories(["110", "101", "011"], counts=[5, 2, 4], occasions=[2001, 2002, 2003])
    >>> data.n_animals, data.n_occasions
    (11, 3)
    """

    events: Array
    surveyed: Array
    counts: Array
    removed: Array
    occasions: tuple[Any, ...]
    intervals: Array
    codes: tuple[Any, ...]
    _covariates: pd.DataFrame
    _origin: Origin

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
        _origin: Origin | None = None,
    ) -> None:
        with noting() as notes:
            origin = _origin or Origin()
            parsed = parse_events(events, origin, codes)
            n_rows, n_occasions = parsed.numbers.shape
            if occasions is None and isinstance(events, pd.DataFrame) and events.shape[1] > 1:
                occasions = None if list(events) == list(range(n_occasions)) else list(events)
            labels = arguments.checked_labels(occasions, n_occasions, origin)
            self._set(
                events=parsed.numbers,
                surveyed=arguments.checked_surveyed(
                    parsed.numbers, parsed.unsurveyed, unsurveyed, labels, origin
                ),
                counts=arguments.checked_counts(counts, n_rows, origin),
                removed=arguments.checked_removed(removed, n_rows, origin),
                occasions=labels,
                intervals=arguments.checked_intervals(intervals, labels),
                codes=parsed.codes,
                _covariates=arguments.checked_covariates(covariates, n_rows),
                _origin=origin,
            )
            self._drop_unseen()
        self._set(**vars(self._noting(notes)))

    def _drop_unseen(self) -> None:
        origin = self._origin
        seen = self.events.any(axis=1)
        if not seen.any():
            raise InputError(f"{origin.file or 'The data'}: no animal was ever seen (all are 0).")
        if not seen.all():
            never = np.flatnonzero(~seen)
            warn(
                f"{origin.at(never[0])}: this history has no capture. {len(never):,} such row(s), "
                f"{plain(self.counts[never].sum()):,} animal(s), are left out, since the models "
                "start at first capture."
            )
            self._set(**vars(self._take(np.flatnonzero(seen))))

    def _noting(self, notes: Iterable[str]) -> "Histories":
        """The same histories, with further warnings to their name."""
        return self._replace(_origin=replace(self._origin, notes=(*self._origin.notes, *notes)))

    def _set(self, **fields: Any) -> None:
        for value in fields.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        vars(self).update(fields)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("Histories cannot be changed. Make new ones with bayescr.Histories.")

    def _replace(self, **fields: Any) -> "Histories":
        """A copy with some fields changed and nothing checked again."""
        other = copy.copy(self)
        for cached in ("_first", "_last", "_is_split"):
            vars(other).pop(cached, None)
        other._set(**fields)
        return other

    def _take(self, rows: Array) -> "Histories":
        return self._replace(
            events=self.events[rows],
            surveyed=self.surveyed[rows],
            counts=self.counts[rows],
            removed=self.removed[rows],
            _covariates=self._covariates.iloc[rows].reset_index(drop=True),
            _origin=self._origin.take(rows),
        )

    def _one_row_each(self, purpose: str) -> "Histories":
        """The same animals with every count 1."""
        if self.counts.dtype.kind == "f":
            row = int(np.argmax(self.counts % 1 != 0))
            raise InputError(
                f"{self._origin.at(row)}: {purpose} needs whole animals, but the count is "
                f"{self.counts[row]}. Round the counts first."
            )
        size = self.n_animals * self.n_occasions
        limits.check(f"Animals x occasions for {purpose}", size, limits.ANIMAL_OCCASIONS, "")
        rows = np.repeat(np.arange(len(self.counts)), self.counts)
        return self._take(rows)._replace(counts=np.ones(len(rows), np.int64))

    @cached_property
    def _first(self) -> Array:
        return np.argmax(self.events > 0, axis=1)

    @cached_property
    def _last(self) -> Array:
        return self.n_occasions - 1 - np.argmax(self.events[:, ::-1] > 0, axis=1)

    @cached_property
    def _is_split(self) -> bool:
        """Whether these are the pieces that `split` makes."""
        if "newly_marked" not in self._covariates:
            return False
        captures = (self.events > 0).sum(axis=1)
        return bool(captures.max() <= 2 and self.removed[captures == 2].all())

    def _codes_used(self) -> list[Any]:
        return [code for k, code in enumerate(self.codes, 1) if (self.events == k).any()]

    def _renumbering(self) -> Array:
        """Each event's number once the codes that never occur are left out."""
        used = self._codes_used()
        return np.cumsum([0, *(code in used for code in self.codes)]).astype(np.int16)

    @property
    def _is_simulated(self) -> bool:
        return self._origin.credit == SIMULATED

    @property
    def _elapsed(self) -> Array:
        """The time of each occasion since the first."""
        return np.concatenate([[0], np.cumsum(self.intervals)])

    @property
    def _gaps(self) -> list[Any]:
        """The occasions on which a marked animal was not looked for, though it was later."""
        before_a_survey = np.maximum.accumulate(self.surveyed[:, ::-1], axis=1)[:, ::-1]
        is_marked = np.arange(self.n_occasions) > self._first[:, None]
        skipped = (~self.surveyed & is_marked & before_a_survey).any(axis=0)
        return [self.occasions[t] for t in np.flatnonzero(skipped)]

    def _symbols(self) -> Array:
        """Rows x occasions, as they would be typed."""
        symbols = np.array(["0", *map(str, self.codes), "."], object)
        return symbols[np.where(self.surveyed, self.events, -1)]

    def _strings(self) -> list[str]:
        joint = "" if all(len(str(code)) == 1 for code in self.codes) else " "
        return [joint.join(row) for row in self._symbols()]

    @property
    def covariates(self) -> pd.DataFrame:
        """The individual covariates, one row for each row of `events` (a copy)."""
        return self._covariates.copy()

    @property
    def n_animals(self) -> Any:
        """The number of animals: the sum of `counts`."""
        return self.counts.sum().item()

    @property
    def n_occasions(self) -> int:
        """The number of occasions."""
        return self.events.shape[1]

    @classmethod
    def from_releases(cls, releases: Sequence[int], **options: Any) -> "Histories":
        """Animals that are marked and never seen again: a field plan for `simulate`.

        Parameters
        ----------
        releases : sequence of int
            How many new animals are marked on each occasion.
        **options
            `occasions`, `intervals` and `unsurveyed`, as for `Histories`.
        """
        numbers = arguments.checked_numbers("releases", releases)
        used = numbers != 0
        return cls(np.eye(len(numbers), dtype=int)[used], counts=numbers[used], **options)

    def binary(self) -> "Histories":
        """The same histories with every kind of sighting as 1."""
        return self._replace(events=(self.events > 0).astype(np.int16), codes=(1,))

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
        return transform.rename_codes(self, names)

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

        return plot_histories(self, ax)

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

        return plot_marray(self, ax)

    def split(self) -> "Histories":
        """Cut each history after every capture: the traditional way to model trap-dependence.

        In the pieces, ``new`` means caught on the previous occasion, and the added covariate
        ``newly_marked`` is 1 for an animal's first piece. So ``phi="~ new:newly_marked"`` and
        ``p="~ time + new"`` on the pieces are ``"~ new"`` and ``"~ time + aware"`` on the whole.
        The covariate ``time_since_marking`` is added as by `drop_first`.
        """
        return transform.split(self)

    def drop_first(self) -> "Histories":
        """Start each history at its second capture, which leaves out any transients.

        The added covariate ``time_since_marking`` is how long that took. A model's `initial_age`
        takes it into account.
        """
        return transform.drop_first(self)

    def write(
        self, path: str | os.PathLike[str], *, format: str | None = None, overwrite: bool = False
    ) -> None:
        """Write a file from which `read` gives these histories back exactly.

        Parameters
        ----------
        path : str or path
        format : {"inp", "headed", "csv"}, optional
            By default from the ending: ``.inp``, ``.txt`` or ``.csv``.
        overwrite : bool
            Whether a file that exists may be replaced.
        """
        from bayescr.data.write import write

        write(self, path, format, overwrite)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Histories):
            return NotImplemented
        arrays = ("events", "surveyed", "counts", "removed", "intervals")
        return (
            all(np.array_equal(getattr(self, name), getattr(other, name)) for name in arrays)
            and (self.occasions, self.codes) == (other.occasions, other.codes)
            and self._covariates.astype(object).equals(other._covariates.astype(object))
        )

    def _facts(self) -> list[str]:
        def total(rows: Array) -> str:
            return f"{plain(round(float(self.counts[rows].sum()), 3)):,}"

        source = f" from {self._origin.file}" if self._origin.file else ""
        facts = [
            f"Histories{source}: {total(self.counts > 0)} animals, {self.n_occasions} occasions "
            f"({self.occasions[0]} to {self.occasions[-1]})",
            f"Codes for seen: {listing(self._codes_used())}",
        ]
        if self._origin.credit:
            facts.append(self._origin.credit)
        if self.removed.any():
            facts.append(f"Not released after their last capture: {total(self.removed)}")
        if not self.surveyed.all():
            missed = np.array(self.occasions, object)[~self.surveyed.all(axis=0)]
            facts.append(f"Not surveyed, for some or all animals: {listing(missed)}")
        if (self.intervals != 1).any():
            facts.append(f"Intervals: {listing(map(plain, self.intervals))}")
        for name, column in self._covariates.items():
            if pd.api.types.is_numeric_dtype(column):
                text = f"{column.min():g} to {column.max():g}"
            else:
                sizes = pd.Series(self.counts).groupby(column, observed=True).sum()
                text = listing((f"{level} ({plain(n):,})" for level, n in sizes.items()), 8)
            missing = f"; missing in {column.isna().sum():,} rows" if column.isna().any() else ""
            facts.append(f"Covariate {name}: {text}{missing}")
        return facts

    def _captures(self) -> pd.DataFrame:
        seen = [self.counts[column > 0].sum() for column in self.events.T]
        new = np.bincount(self._first, self.counts, self.n_occasions).astype(self.counts.dtype)
        return pd.DataFrame([seen, new], ["seen", "newly marked"], list(self.occasions)).round(3)

    def __repr__(self) -> str:
        return "\n".join([*self._facts(), self._captures().to_string(line_width=100)])

    def _repr_html_(self) -> str:
        return f"<p>{'<br>'.join(map(html.escape, self._facts()))}</p>{self._captures().to_html()}"
