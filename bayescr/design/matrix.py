"""The design matrix of one formula: treatment-coded as in R, in the covariates' own units."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bayescr import limits
from bayescr.arrays import Array
from bayescr.design import linear
from bayescr.design.expressions import Column, Expression
from bayescr.design.formula import Formula, Term, term_name, term_variables
from bayescr.design.random import Layout, random_blocks
from bayescr.design.syntax import bare
from bayescr.design.vocabulary import SWITCHES
from bayescr.design.years import UnknownYear
from bayescr.errors import InputError, listing


@dataclass(frozen=True)
class Block:
    """The columns of one term, before redundant ones are dropped."""

    term: Term
    contrasts: tuple[bool, ...]
    columns: Array
    names: list[str]


class Design:
    """A formula bound to the distinct rows on which it is evaluated.

    The columns of `matrix` are the coefficients in `names`, then the levels of each random term,
    then those `imputed`.

    With `across`, the formula describes shares among the levels of that factor: it is crossed with
    the factor, and the terms without it, which would cancel, get no coefficient. `thinned` are
    variables at some of whose levels the value is fixed, which may leave a term idle.
    `frequencies` says how often each value of a covariate occurs.
    """

    def __init__(
        self,
        formula: Formula,
        frame: pd.DataFrame,
        across: str | None,
        thinned: set[str],
        frequencies: Mapping[str, pd.Series],
        format_1: bool,
        layout: Layout,
    ) -> None:
        if across and formula.offsets:
            raise InputError("the same offset on every share would change nothing. Leave it out.")
        self.formula = formula.crossed(across) if across else formula
        self.frame, self.across, self.frequencies = frame, across, frequencies
        terms = self.formula.terms
        parts = [
            part for term in (*terms, *(r.curve + r.slope for r in formula.random)) for part in term
        ]
        self.columns = {part: Column(part, frame, format_1) for part in dict.fromkeys(parts)}
        self.offset_columns = [Column(part, frame) for part in formula.offsets]
        self.known = self.offset(frame)
        self.blocks = self._lay_out()
        self.full = self.encode_all(frame)
        self.compressed = linear.compress(self.full)
        self.has_constant = () in terms or linear.spans(
            self.compressed[:, 1:], self.compressed[:, :1]
        )
        self.spanning = self._choose_columns(thinned)
        estimated = [j for block in self.blocks if self.is_estimated(block) for j in block.columns]
        self.kept = [j for j in self.spanning if j in set(estimated)] if across else self.spanning
        every_name = [name for block in self.blocks for name in block.names]
        self.names = [every_name[j] for j in self.kept]
        self.random = random_blocks(formula.random, self.columns, frame, across, layout)
        self._unknown_years = [year for year in layout.unknown_years if year.name in frame]
        self.imputed = list(self._imputed())
        """A missing year, and a coefficient of its covariate: one column of `matrix` each."""
        random = [block.encode(frame)[0] for block in self.random]
        self.matrix = sparse.hstack(
            [self.full[:, self.kept], *random, self.encode_imputed(frame)],
            format="csr",
        )

    def _imputed(self) -> Iterator[tuple[UnknownYear, int]]:
        formula = self.formula
        years = [y for y in self._unknown_years if (self.frame[y.name] == y.stand_in).any()]
        names = {year.name for year in years}
        odd = [*formula.offsets, *(p for r in formula.random for p in r.curve + r.slope + r.group)]
        for term in formula.terms:
            variables = set(term_variables(term))
            is_plain = len(variables & names) <= 1 and "mixture" not in variables
            odd += [part for part in term if not (is_plain and part.variables == (part.text,))]
        if name := next((v for v in term_variables(tuple(odd)) if v in names), None):
            raise InputError(
                f"{name} is missing in some years, so it can only be a slope: not in a function, "
                "a random effect, or an interaction with mixture or with another such covariate. "
                "Put a function of it in the table itself; or fill it in, and add isin(time, YEAR)."
            )
        for year, block in product(years, self.blocks):
            if year.name in term_variables(block.term):
                yield from ((year, int(k)) for k in self.coefficients_of(block))

    def encode_imputed(self, frame: pd.DataFrame) -> sparse.csr_array:
        """What one sd more of the covariate adds to each coefficient's column, in such a year."""
        columns = np.zeros((len(frame), len(self.imputed)))
        for year in self._unknown_years:
            rows = (frame[year.name] == year.stand_in).to_numpy()
            own = [k for k, (each, _) in enumerate(self.imputed) if each == year]
            if rows.any() and not own:
                raise InputError(f"{year.name} has no value for {year.label}. Give it one.")
            if rows.any():
                raised = frame[rows].assign(**{year.name: year.stand_in + year.sd})
                change = (self.encode(raised) - self.encode(frame[rows])).toarray()
                columns[np.ix_(rows, own)] = change[:, [self.imputed[k][1] for k in own]]
        return sparse.csr_array(columns)

    def offset(self, frame: pd.DataFrame) -> Array:
        """What ``offset()`` adds to the logit of each row."""
        total = np.zeros(len(frame))
        for column in self.offset_columns:
            if column.levels is not None or column.width != 1:
                raise InputError(f"offset({column.text}) needs a single number, not a factor.")
            total += column.values(frame)[:, 0]
        return total

    @property
    def origin(self) -> Array:
        """The coefficients under which the logits average 0. Priors and searches start here.

        Effort may be in hours or in minutes, and only the intercept should tell.
        """
        if not (self.has_constant and self.known.any()):
            return np.zeros(len(self.kept))
        ones = linear.regress(self.compressed[:, self.kept], self.compressed[:, :1])[:, 0]
        return -self.known.mean() * ones

    def coefficients_of(self, block: Block) -> Array:
        """The places of a term's coefficients in `names`."""
        return np.flatnonzero(np.isin(self.kept, block.columns))

    def is_estimated(self, block: Block) -> bool:
        if self.across:
            return self.across in term_variables(block.term)
        return bool(block.term) or self.has_constant

    def is_switch(self, part: Expression) -> bool:
        """Whether a numeric expression is only ever 0 or 1, and so has no origin to choose."""
        return bool(np.isin(self.columns[part].values(self.frame), (0, 1)).all())

    def with_expressions(self, frame: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
        """The rows with a column for each of `names` that is a piece such as ``I(Age < 1)``."""
        pieces = {bare(part.text): column for part, column in self.columns.items()}
        found: dict[str, Any] = {}
        for name in names:
            column = pieces.get(bare(name))
            if name in frame or column is None:
                continue
            if column.levels is not None:
                found[name] = pd.Categorical.from_codes(column.codes(frame), column.levels)
            elif column.width == 1:
                found[name] = column.values(frame)[:, 0]
        return frame.assign(**found)

    def _lay_out(self) -> list[Block]:
        blocks, start = [Block((), (), np.array([0]), ["Intercept"])], 1
        present = {frozenset(term) for term in self.formula.terms}
        for term in filter(None, self.formula.terms):
            columns = [self.columns[part] for part in term]
            contrasts = tuple(
                column.levels is not None and frozenset(term) - {part} in present
                for part, column in zip(term, columns, strict=True)
            )
            width = prod(c.width - drop for c, drop in zip(columns, contrasts, strict=True))
            remedy = (
                f"{term_name(term)} has too many levels. Pool them, or make it a random effect: "
                f"(1 | {term_name(term)})."
            )
            limits.check("coefficients", start + width - 1, limits.COEFFICIENTS, remedy)
            cells = len(self.frame) * (start + width)
            limits.check("design rows x coefficients", cells, limits.DESIGN_CELLS, remedy)
            labels = [
                _labels(column)[drop:] for column, drop in zip(columns, contrasts, strict=True)
            ]
            names = [":".join(words) for words in product(*labels)]
            blocks.append(Block(term, contrasts, start + np.arange(width), names))
            start += width
            if len(term) == 1 and columns[0].levels is not None:
                present.add(frozenset())
        return blocks

    def encode_all(
        self, frame: pd.DataFrame, instead: Mapping[Expression, Array] | None = None
    ) -> sparse.csr_array:
        """Every column of every term, with the values `instead` for some numeric expressions."""
        size, pieces = len(frame), []
        for block in self.blocks:
            index, value = np.zeros((size, 1), np.int64), np.ones((size, 1))
            for part, drop in zip(block.term, block.contrasts, strict=True):
                column = self.columns[part]
                if column.levels is None:
                    own_value = column.values(frame)
                    if instead and part in instead:
                        own_value = np.broadcast_to(instead[part], own_value.shape)
                    own_index = np.arange(column.width)[None]
                else:
                    own_index = self._known_codes(part, frame)[:, None] - drop
                    own_value, own_index = own_index >= 0, np.maximum(own_index, 0)
                shape = (size, value.shape[1] * own_value.shape[1])
                index = (index[:, :, None] * (column.width - drop) + own_index[:, None]).reshape(
                    shape
                )
                value = (value[:, :, None] * own_value[:, None]).reshape(shape)
            rows, which = np.nonzero(value)
            entries = (value[rows, which], (rows, index[rows, which]))
            pieces.append(sparse.csr_array(entries, shape=(size, len(block.columns))))
        return sparse.hstack(pieces, format="csr")

    def _known_codes(self, part: Expression, frame: pd.DataFrame) -> Array:
        column = self.columns[part]
        codes = column.codes(frame)
        if (codes < 0).any():
            value = listing(frame[list(part.variables)].iloc[int(np.argmax(codes < 0))])
            raise InputError(
                f"{part.text} has no estimate for {value}, only for {listing(column.levels or [])}."
                " Only a random effect can speak of a new level."
            )
        return codes

    def _choose_columns(self, thinned: set[str]) -> list[int]:
        """Drop columns that repeat earlier ones, and refuse a term that only repeats others."""
        blocks, compressed = self.blocks, self.compressed
        # As with "~ sex:time": where one term has a column for every cell, those are reported.
        cellwise = any(
            not any(block.contrasts)
            and linear.spans(compressed[:, block.columns], compressed[:, :1])
            for block in blocks[1:2]
        )
        start = 0 if () in self.formula.terms and not cellwise else 1
        kept = [start + j for j in linear.independent(compressed[:, start:])]
        for block in blocks[1:]:
            variables = set(term_variables(block.term))
            is_number = all(self.columns[part].levels is None for part in block.term)
            others = [
                j
                for other in blocks[0 if self.has_constant else 1 :]
                if not set(block.term) <= set(other.term)
                for j in other.columns
            ]
            repeats = (len(block.columns) > 0 and not set(block.columns) & set(kept)) or (
                is_number
                and not variables <= set(SWITCHES)
                and linear.spans(compressed[:, others], compressed[:, block.columns])
            )
            if repeats and (set(block.columns) & set(kept) or not variables & thinned):
                advice = "Leave it out."
                if is_number and any(part.text == "time" for part in self.columns):
                    advice = "Leave it out, or put the random effect (1 | time) in place of time."
                raise InputError(
                    f"{term_name(block.term)} does not vary here, or says only what the other "
                    f"terms say, so its effect cannot be estimated. {advice}"
                )
        return kept

    def encode(self, frame: pd.DataFrame) -> sparse.csr_array:
        """The columns of the coefficients in `names`, for other rows."""
        return self.encode_all(frame)[:, self.kept]

    def is_determined(self, frame: pd.DataFrame) -> Array:
        """Which other rows have a logit that follows from those of the design's own rows.

        A column that is dropped is a combination of the kept ones, in the design's own rows. In a
        row where it is not, as in an empty cell of an interaction, the formula says nothing.
        """
        every, start = self.encode_all(frame), 0 if self.has_constant else 1
        dropped = np.setdiff1d(np.arange(start, every.shape[1]), self.spanning)
        recode = linear.regress(self.compressed[:, self.spanning], self.compressed[:, dropped])
        kept, actual = every[:, self.spanning], every[:, dropped].toarray()
        size = abs(kept) @ np.abs(recode) + np.abs(actual)
        return (np.abs(kept @ recode - actual) <= 1e-7 * (1 + size)).all(axis=1)

    def spans(self, columns: sparse.csr_array | Array) -> bool:
        """Whether the formula can give the logits in each of these columns, for its own rows."""
        return linear.spans(*linear.compress_both(self.full[:, self.spanning], columns))


def _labels(column: Column) -> list[str]:
    if column.levels is None and column.width == 1:
        return [column.text]
    return [f"{column.text}[{level}]" for level in column.levels or range(1, column.width + 1)]
