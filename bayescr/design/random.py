"""The columns of a formula's random terms."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy import sparse

from bayescr.arrays import Array, as_word, distinct_rows
from bayescr.design import curves
from bayescr.design.expressions import Column, Expression
from bayescr.design.formula import RandomTerm, term_name, term_variables
from bayescr.design.years import UnknownYear
from bayescr.errors import InputError

Columns = Mapping[Expression, Column]


@dataclass(frozen=True)
class Layout:
    """What a random term needs to know beyond its own rows."""

    elapsed: Mapping[str, float] = field(default_factory=dict)
    """The time of each occasion, by its label."""
    shared: Mapping[str, list[str]] = field(default_factory=dict)
    """For correlated terms, by their tag: the levels that any of them has."""
    unknown_years: Sequence[UnknownYear] = ()


@dataclass(frozen=True)
class Shares:
    """How one level's effects enter the log odds of each outcome against the first.

    The log odds between any two outcomes then have the same sd, so their order does not matter.
    """

    across: str
    outcomes: list[str]

    @property
    def contrasts(self) -> Array:
        """Outcomes x effects."""
        size = len(self.outcomes) - 1
        return np.vstack([np.zeros(size), np.linalg.cholesky((np.eye(size) + 1) / 2)])

    def labels(self, levels: list[str]) -> list[str]:
        several = len(self.outcomes) > 2
        return [f"{x}, {k}" if several else x for x in levels for k in self.outcomes[1:]]

    def spread(self, matrix: sparse.csr_array, frame: pd.DataFrame) -> sparse.csr_array:
        outcome = pd.Index(self.outcomes).get_indexer(
            frame[self.across].astype(object).map(as_word)
        )
        width = len(self.outcomes) - 1
        wide = sparse.kron(matrix, np.ones((1, width)), format="coo")
        values = wide.data * self.contrasts[outcome[wide.row], wide.col % width]
        return sparse.csr_array((values, (wide.row, wide.col)), shape=wide.shape)


@dataclass(frozen=True)
class RandomBlock:
    """The columns of one random term."""

    term: RandomTerm
    columns: Columns
    groups: list[str]
    """The levels after the bar."""
    centre: float = 0.0
    scale: float = 1.0
    """An sd in beta over the one that is reported. A slope is of ``(x - centre) / scale``."""
    is_centred: bool = False
    walk: Array | None = None
    """Groups x shapes."""
    spline: curves.Spline | None = None
    shares: Shares | None = None

    @property
    def levels(self) -> list[str]:
        """The label of each column."""
        shapes = self.spline.weights if self.spline else self.walk
        own = self.groups if shapes is None else [f"shape {k + 1}" for k in range(shapes.shape[1])]
        return self.shares.labels(own) if self.shares else own

    def slope(self, frame: pd.DataFrame) -> Array:
        """The term's covariate in each row: all ones for an intercept."""
        columns = [self.columns[part] for part in self.term.slope]
        if self.term.level is not None:
            levels = [as_word(level) for level in columns[0].levels or []]
            return 1.0 * (columns[0].codes(frame) == levels.index(self.term.level))
        return np.prod([np.ones(len(frame)), *(c.values(frame)[:, 0] for c in columns)], axis=0)

    def encode(self, frame: pd.DataFrame) -> tuple[sparse.csr_array, list[str]]:
        """The term's columns, then those of any new levels, which are listed."""
        matrix, new = self._of_spline(frame) if self.spline else self._of_groups(frame)
        values = self.slope(frame)
        values = (values - self.centre) / self.scale if self.is_centred else values
        matrix = sparse.csr_array(sparse.diags_array(values) @ matrix)
        if self.shares:
            return self.shares.spread(matrix, frame), self.shares.labels(new)
        return matrix, new

    def _of_groups(self, frame: pd.DataFrame) -> tuple[sparse.csr_array, list[str]]:
        labels, known = _group_labels(self.term, frame), set(self.groups)
        new = [level for level in labels.categories if level not in known]
        codes = pd.Index(self.groups + new).get_indexer(labels.categories)[labels.codes]
        each = sparse.eye_array(len(self.groups) + len(new), format="csr")
        if self.walk is not None:  # A later level starts from the last one.
            starts = np.vstack([self.walk, np.tile(self.walk[-1], (len(new), 1))])
            each = sparse.hstack([starts, each[:, len(self.groups) :]], format="csr")
        return each[codes], new

    def _of_spline(self, frame: pd.DataFrame) -> tuple[sparse.csr_array, list[str]]:
        assert self.spline is not None
        x, (low, high) = self.columns[self.term.curve[0]].values(frame)[:, 0], self.spline.ends
        if (is_outside := np.abs(x - x.clip(low, high)) > 1e-9 * (high - low)).any():
            raise InputError(
                f"{self.term.name} was fitted from {low:g} to {high:g}, and says nothing about "
                f"{x[is_outside][0]:g}. Stay inside that range."
            )
        return sparse.csr_array(self.spline(x)), []


def random_blocks(
    terms: tuple[RandomTerm, ...],
    columns: Columns,
    frame: pd.DataFrame,
    across: str | None,
    layout: Layout,
) -> list[RandomBlock]:
    """One for each term, or for each level of the factor that a term goes by."""
    blocks = []
    for term in (each for whole in terms for each in _by_level(whole, terms, columns)):
        if term.kind == "s":
            block = _smooth(term, columns, frame)
        else:
            block = _with_slope(_grouped(term, columns, frame, layout), frame)
        blocks.append(replace(block, shares=_shares(term, frame, across)) if across else block)
    seen: dict[RandomTerm, str] = {}
    for term in (block.term for block in blocks):
        other = seen.setdefault(replace(term, tag="", size=0), term.name)
        if other != term.name or [b.term.name for b in blocks].count(other) > 1:
            raise InputError(f"{other} and {term.name} say the same. Keep one of them.")
    return blocks


def _by_level(
    term: RandomTerm, terms: tuple[RandomTerm, ...], columns: Columns
) -> Iterator[RandomTerm]:
    own = [columns[part] for part in term.slope]
    if len(own) == 1 and own[0].levels is not None and (term.tag or term.kind == "s"):
        has_intercept = bool(term.tag) and replace(term, slope=()) in terms
        yield from (replace(term, level=as_word(x)) for x in own[0].levels[int(has_intercept) :])
    elif term.kind == "s" and own:
        raise InputError(f"by= needs a factor. For a number, write by=C({own[0].text}).")
    elif any(column.levels is not None or column.width > 1 for column in own):
        slope, group = term_name(term.slope), term_name(term.group)
        raise InputError(
            f"a random slope must be of a number. For a factor, write (1 | {slope}:{group}), or "
            f"(0 + {slope} | a | {group}) for effects that are correlated."
        )
    else:
        yield term


def _smooth(term: RandomTerm, columns: Columns, frame: pd.DataFrame) -> RandomBlock:
    column = columns[term.curve[0]]
    if column.levels is not None or column.width > 1:
        hint = (
            f" Write s({column.text.title()})." if column.text in ("age", "time", "cohort") else ""
        )
        raise InputError(f"{term.name} needs a number, and {column.text} is not one.{hint}")
    if len(x := np.unique(column.values(frame))) < 4:
        raise InputError(
            f"{term.name} needs at least 4 distinct values, and has {len(x)}. Write "
            f"C({column.text}) to give each its own estimate."
        )
    return RandomBlock(term, columns, [], spline=curves.Spline.through(x, term.size))


def _grouped(
    term: RandomTerm, columns: Columns, frame: pd.DataFrame, layout: Layout
) -> RandomBlock:
    if any(part.variables != (part.text,) for part in term.group):
        raise InputError(f"{term.name}: only plain variables may stand after the bar.")
    groups = list(_group_labels(term, frame).categories)
    if term.kind:  # A series runs through the levels that no animal has.
        order = frame[term.group[0].text].cat
        groups = [as_word(x) for x in order.categories[order.codes.min() : order.codes.max() + 1]]
    if len(groups) < 2:
        raise InputError(f"{term.name} needs at least two levels of {term_name(term.group)}.")
    if term.kind != "rw1":
        return RandomBlock(term, columns, layout.shared.get(term.tag, groups))
    is_age = term.group[0].text == "age"
    walk, spread = curves.walk(
        np.array([float(x) if is_age else layout.elapsed[x] for x in groups])
    )
    return RandomBlock(term, columns, groups, scale=spread, walk=walk)


def _with_slope(block: RandomBlock, frame: pd.DataFrame) -> RandomBlock:
    term = block.term
    if not term.slope or term.level is not None:
        return block
    if len(values := np.unique(block.slope(frame))) < 2:
        raise InputError(f"{term.name}: {term_name(term.slope)} does not vary here.")
    if term.tag and set(values) == {0, 1}:  # Such as new: the effects are those of one class.
        return block
    return replace(block, centre=float(values.mean()), scale=float(values.std()), is_centred=True)


def _shares(term: RandomTerm, frame: pd.DataFrame, across: str) -> Shares:
    outcomes = [as_word(x) for x in frame[across].cat.remove_unused_categories().cat.categories]
    if across in term.variables:
        raise InputError(
            f"each share has its own effects already. Leave {across} out of {term.name}."
        )
    if term.tag and across == "mixture":
        raise InputError(
            f"{term.name}: hidden classes are numbered after the fit, so a correlation with their "
            f"shares has no sign. Write (1 | {term_name(term.group)})."
        )
    if len(outcomes) > 2 and (term.tag or term.kind in ("ar1", "rw1")):
        raise InputError(
            f"{term.name} is one series, and {len(outcomes)} shares would need several. Write "
            f"(1 | {term_name(term.group)})."
        )
    return Shares(across, outcomes)


def _group_labels(term: RandomTerm, frame: pd.DataFrame) -> pd.Categorical:
    table = frame[term_variables(term.group)]
    number, first = distinct_rows(table)
    rows = table.iloc[first].itertuples(index=False)
    return pd.Categorical.from_codes(number, [":".join(as_word(v) for v in row) for row in rows])
