"""Turn a column of text into numbers or levels, and ask about what could be read two ways."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayescr.arrays import Array, plain
from bayescr.data import layout
from bayescr.data.cells import among, each, is_missing
from bayescr.data.layout import Column
from bayescr.data.options import ReadOptions
from bayescr.data.records import to_numbers
from bayescr.data.table import Table
from bayescr.errors import InputError, warn
from bayescr.wording import Option

_EITHER = r"[-+]?[1-9]\d{0,2}%s\d{3}"
"""With one comma or one point before three digits, it may mark decimals or thousands."""
_GROUPED = r"[-+]?[1-9]\d{0,2}(%s\d{3})+(%s\d+)?"
_DECIMAL_COMMA = r"[-+]?\d*,\d+([eE][-+]?\d+)?"
_NOT_KNOWN = ("?", "unk", "unknown", "undetermined")
"""What stands for a value until it is learnt. So does U, for sex; elsewhere it may be a level."""
_SEXES = ("f", "m", "female", "male", "u")


def words_for_unknown(values: Array | pd.Series, name: str) -> list[str]:
    """Those of a covariate's values that say that it is not known."""
    words = np.array([x for x in pd.unique(values) if isinstance(x, str)], object)
    is_sex = (
        "sex" in name.lower() or (among(words, [*_SEXES, *_NOT_KNOWN]) | is_missing(words)).all()
    )
    of_sex = ["u", "unsexed", "-"] if is_sex else []
    return words[among(words, [*_NOT_KNOWN, *of_sex]) | (is_sex & is_missing(words))].tolist()


def _in_usual_signs(word: str) -> str:
    """A number in wide digits, or one that is negative as accountants write it."""
    usual = unicodedata.normalize("NFKC", word) if re.search("[\uff10-\uff19]", word) else word
    negative = re.fullmatch(r"\((\d+[.,]\d+)\)|(\d+[.,]\d+)-", usual)
    return f"-{negative[1] or negative[2]}" if negative else usual


def _matching(words: Array, pattern: str) -> Array:
    compiled = re.compile(pattern)
    return np.array([bool(compiled.fullmatch(word)) for word in words], bool)


@dataclass(frozen=True)
class Cells:
    """One column of a table: its distinct `words`, and which of them each row has."""

    table: Table
    name: str
    index: Array
    words: Array
    options: ReadOptions

    @classmethod
    def of(cls, table: Table, j: int, name: str, options: ReadOptions) -> "Cells":
        index, words = pd.factorize(table.cells[:, j])
        return cls(table, name, index, np.asarray(words, object), options)

    def first(self, flags: Array) -> str:
        """How a message starts, of the first row with one of the flagged words."""
        row = int(np.argmax(flags[self.index]))
        return f"{self.table.origin.at(row)}: {self.name} is {self.words[self.index[row]]!r}"

    def plain_numbers(self) -> Array:
        """The words, with any number written with a decimal point and no other mark."""
        words, decimal = self.words.copy(), self.options.decimal
        if not (joined := "\n".join(words)).isascii() or re.search(r"\d[)-](\n|$)", joined):
            words = np.array([_in_usual_signs(word) for word in words], object)
        if not re.search(r"\d[, '\u2019]\d|(^|\n)[-+]?,\d|\d\.\d{3}(\.|\n|$)", "\n".join(words)):
            return words
        either = {mark: _matching(words, _EITHER % re.escape(mark)) for mark in ",."}
        grouped = {
            ",": _matching(words, _GROUPED % (",", r"\.")),
            ".": _matching(words, _GROUPED % (r"\.", ",")),
        }
        commas = _matching(words, _DECIMAL_COMMA)
        if decimal is None and (grouped[","] & ~either[","]).any():
            decimal = "."
        elif decimal is None and (grouped["."] & ~either["."]).any():
            decimal = ","
        elif decimal is None:
            self._ask_for_decimal(either, commas)
        is_spaced = _matching(words, _GROUPED % ("[ '\u2019]", "[.,]"))
        words[is_spaced] = [re.sub("[ '\u2019]", "", w).replace(",", ".") for w in words[is_spaced]]
        # A mark that also stands before other than three digits cannot be for thousands.
        if decimal == "." and not (commas & ~either[","]).any():
            words[grouped[","]] = [word.replace(",", "") for word in words[grouped[","]]]
        elif (
            decimal == ","
            and not (_matching(words, r"[-+]?\d*\.\d+") & ~either["."] & ~is_spaced).any()
        ):
            words[grouped["."]] = [
                w.replace(".", "").replace(",", ".") for w in words[grouped["."]]
            ]
        words[commas] = [word.replace(",", ".") for word in words[commas]]
        return words

    def _ask_for_decimal(self, either: dict[str, Array], commas: Array) -> None:
        comma, point = (Option("decimal", mark) for mark in ",.")
        ask = f"Say which sign marks decimals with {comma} or {point}."
        hundreds = _matching(self.words, r"[-+]?\d{3}(,\d{1,2})?").any()
        if commas.any() and (commas == either[","]).all():
            doubt = f"{self.first(commas)}, where the comma could mark decimals or thousands. {ask}"
            if self.table.delimiter != ";":
                raise InputError(doubt)
            if hundreds:
                warn(doubt)
        points = _matching(self.words, r"[-+]?\d*\.\d+")
        if hundreds and points.any() and (points == either["."]).all():
            warn(
                f"{self.first(points)}, beside hundreds; the point was read as for decimals. {ask}"
            )

    def in_one_case(self, text: pd.Series) -> pd.Series:
        """`text` has a value for each word."""
        if self.options.case == "keep":
            return text
        usual = self._commonest(text, text.str.casefold())
        is_odd = (text.notna() & (text != usual)).to_numpy()
        if is_odd.any() and self.options.case is None:
            raise InputError(
                f"{self.first(is_odd)} here and {usual[is_odd].iloc[0]!r} elsewhere. Pass "
                f"{Option('case', 'merge')} if they are the same, or {Option('case', 'keep')} if "
                "they differ."
            )
        return usual

    def _commonest(self, text: pd.Series, key: pd.Series) -> pd.Series:
        """For each word, the commonest with the same key."""
        if not key.dropna().duplicated().any():
            return text
        order = np.argsort(-np.bincount(self.index), kind="stable")
        usual = text.iloc[order].groupby(key.iloc[order].to_numpy()).transform("first")
        return usual.sort_index().astype(object)

    def identifiers(self) -> Array:
        """For each row, its animal."""
        text = self.in_one_case(pd.Series(self.words, dtype=object))
        if self.options.ids != "keep":
            usual = self._commonest(text, pd.Series(each(text.to_numpy(object), bare_identifier)))
            is_odd = (text != usual).to_numpy()
            if self.options.ids == "merge":
                text = usual
            elif is_odd.any():
                warn(
                    f"{self.first(is_odd)} here and {usual[is_odd].iloc[0]!r} elsewhere, which "
                    f"count as two animals; {is_odd.sum():,} name(s) differ from another only so. "
                    f"Pass {Option('ids', 'merge')} if they are the same, or "
                    f"{Option('ids', 'keep')} if they differ."
                )
        return text.to_numpy(object)[self.index]


def bare_identifier(word: str) -> str:
    """Without punctuation, spaces and leading zeros."""
    return re.sub(r"(?<=\d)\.0$|(?<!\d)0+(?=\d)|[\W_]", "", word)


def missing_code(numbers: Array) -> float | None:
    """A value such as -999 that lies further from the others than they do from one another."""
    values = np.unique(numbers[np.isfinite(numbers)])
    for end, others in ((values[:1], values[1:]), (values[-1:], values[:-1])):
        if len(others) < 2:
            continue
        code, gap = float(end[0]), np.abs(others - end).min()
        is_nines = bool(re.fullmatch(r"-9+(\.9+)?|99+(\.9+)?", str(plain(code))))
        is_apart = gap > np.ptp(others) or (code < -90 and others.min() >= 0)
        if is_apart and (is_nines or (code in (0, -1) and len(others) >= 10)):
            return code
    return None


def typed(
    table: Table, j: int, column: Column, options: ReadOptions, asks: bool = True
) -> pd.Series:
    """A covariate as numbers where every cell is one, or else as text."""
    cells = Cells.of(table, j, column.name, options)
    missing = is_missing(cells.words) | among(cells.words, options.missing or [])
    levels = table.levels.get(column.name) if column.role != layout.NUMBER else None
    words = cells.words if column.role == layout.FACTOR or levels else cells.plain_numbers()
    numbers = np.where(missing, np.nan, to_numbers(words))
    is_text = np.isnan(numbers) & ~missing
    if column.role in (layout.NUMBER, layout.MEAN):
        if is_text.any():
            word = cells.words[is_text][0]
            raise InputError(
                f"{cells.first(is_text)}, which is not a number. Correct it; or pass "
                f"{Option('missing', [*(options.missing or []), word])} if it means no value, or "
                f"{Option('columns', {column.name: layout.FACTOR})} if the values are labels."
            )
    # Ring numbers such as 007 are labels, and would lose their zeros as numbers.
    elif is_text.any() or levels or _matching(words[~missing], r"0\d+").any():
        text = cells.in_one_case(pd.Series(words, dtype=object).mask(missing))
        values = text.iloc[cells.index].reset_index(drop=True)
        if levels:
            return values.astype(pd.CategoricalDtype([x for x in levels if x in set(text)]))
        return values.astype("category") if column.role == layout.FACTOR else values
    if column.role == layout.FACTOR:
        return pd.Series(pd.Categorical(np.array([*map(plain, numbers)], object)[cells.index]))
    is_settled = options.missing == [] or (column.is_given and column.role == layout.NUMBER)
    if asks and not is_settled and (code := missing_code(numbers)) is not None:
        given = options.missing or []
        warn(
            f"{cells.first(numbers == code)}, far from its other values, and was read as a number. "
            f"Pass {Option('missing', [*given, plain(code)])} if it means no value, or "
            f"{Option('columns', {column.name: layout.NUMBER})} if it is one."
        )
    return pd.Series(numbers[cells.index])


def removals(table: Table, columns: layout.Columns, options: ReadOptions) -> Array:
    """The rows that a column, or `removed=`, marks as not released."""
    gone = np.zeros(len(table.cells), bool)
    for key, values in options.removed.items():
        gone |= table.rows_with(key, values, "removed")
    for j in layout.having(columns, layout.REMOVED):
        name, cells = columns[j].name, Cells.of(table, j, columns[j].name, options)
        yes, no = [1, "true", "yes", "y", "t"], [0, "false", "no", "n", "f", ""]
        if name.upper().startswith("RC:"):
            yes, no = [-1], [0]
        if (is_odd := ~among(cells.words, yes + no)).any():
            raise InputError(
                f"{cells.first(is_odd)}. Write {yes[0]} for an animal that was not released after "
                "its last capture, and 0 for the others. If the column says something else, pass "
                f"{Option('columns', {name: layout.COVARIATE})}."
            )
        gone |= among(cells.words, yes)[cells.index]
    return gone


def require_missing_in_covariates(
    table: Table, columns: layout.Columns, options: ReadOptions
) -> None:
    """`missing=` is for covariates. It would be passed over among histories, states and rings."""
    for value in options.missing or []:
        found = [own for j, own in columns.items() if among(table.cells[:, j], [value]).any()]
        found = [own for own in found if own.role != layout.IGNORE]
        if found and not any(own.is_covariate for own in found):
            name, remedy = found[0].name, Option("drop", {found[0].name: value})
            if found[0].role == layout.OCCASION:
                remedy = Option("unseen", str(value))
            raise InputError(
                f"{table.origin.file}: {value!r} is in {name}, but {Option('missing')} is for "
                f"covariates only. Pass {remedy} instead, if that is what you mean."
            )
