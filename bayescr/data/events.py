"""Turn histories as people write them into a matrix of event numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayescr import limits
from bayescr.arrays import Array, as_word, plain
from bayescr.data.layout import Layout
from bayescr.errors import InputError, listing
from bayescr.wording import Option

SIMULATED = "Simulated by bayescr; these are not real animals."
_WORDS_FOR_DEAD = ("d", "dead", "died", "m", "r", "x", "+", "\u2020", "shot", "recovered")


@dataclass(frozen=True)
class Origin:
    """Where each row came from, so that a message can point at it, and the warnings so far."""

    file: str = ""
    lines: Array | None = None
    credit: str = ""
    notes: tuple[str, ...] = ()
    seen_once: float = 0
    """How many animals `drop_first` has left out."""
    layout: Layout | None = None
    """How the file was read."""

    def at(self, row: int) -> str:
        number = row + 1 if self.lines is None else int(self.lines[row])
        return f"{self.file}, row {number}" if self.file else f"Row {number}"

    def take(self, rows: Array) -> "Origin":
        return replace(self, lines=rows + 1 if self.lines is None else self.lines[rows])


@dataclass(frozen=True)
class Events:
    """Event numbers (0 = not seen), the label of each from 1 up, and where nobody looked."""

    numbers: Array
    codes: tuple[Any, ...]
    unsurveyed: Array
    is_dead: Array | None = None
    """Where an animal was found dead, if deaths are recorded. `numbers` is 0 there."""


def parse_events(
    events: Any,
    origin: Origin,
    codes: Sequence[Any] | None = None,
    dead: Sequence[Any] = (),
    is_paired: bool = False,
) -> Events:
    """Read a matrix, a table or a list of strings.

    `dead` are the codes for found dead. In MARK's pairs, that is a 1 in second place.
    """
    if isinstance(events, pd.DataFrame):
        events = events.iloc[:, 0] if events.shape[1] == 1 else events.to_numpy()
    if isinstance(events, str | bytes) or not hasattr(events, "__len__"):
        raise InputError(
            "Histories needs a matrix, a DataFrame or a list of strings such as ['101', '011']. "
            "To open a file, use bayescr.read."
        )
    if len(events) == 0:
        raise InputError(f"{origin.file or 'The data'}: there are no capture histories.")
    if not (isinstance(events, np.ndarray) and events.ndim == 2):
        events = _as_matrix(list(events), origin)
    _check_width(events.shape[1], origin)
    if events.dtype.kind in "iu" and events.min() >= 0 and events.max() < 256:
        index, tokens = events, list(range(int(events.max()) + 1))
    else:
        cells = events.view(np.uint32) if events.dtype == "U1" else events
        index, found = pd.factorize(cells.ravel(), use_na_sentinel=False)
        index = index.reshape(events.shape)
        tokens = [_token(chr(cell) if events.dtype == "U1" else cell) for cell in found]
    if is_paired:
        is_second = np.arange(index.shape[1]) % 2 == 1
        cells = np.array([as_word(token) == "1" for token in tokens])[index] & is_second
        live = _number(np.where(cells, len(tokens), index), [*tokens, 0], origin, codes)
        return replace(live, is_dead=cells)
    if not dead:
        return _number(index, tokens, origin, codes)
    words = {as_word(code).casefold() for code in dead}
    is_dead = np.array([as_word(token).casefold() in words for token in tokens])
    if origin.file and not is_dead[index].any():
        raise InputError(
            f"{origin.file}: no cell is {listing(dead)}, only {listing(sorted(map(str, tokens)))}. "
            f"Correct {Option('dead')}."
        )
    tokens = [0 if flag else token for token, flag in zip(tokens, is_dead, strict=True)]
    if codes is not None:
        codes = [code for code in codes if as_word(code).casefold() not in words]
    return replace(_number(index, tokens, origin, codes), is_dead=is_dead[index])


def _check_width(width: int, origin: Origin) -> None:
    where = origin.file or "The data"
    if width < 2:
        raise InputError(
            f"{where}: a history needs at least two occasions, and these have {width}."
        )
    limits.check(f"{where}: occasions", width, limits.OCCASIONS, "Is each row one animal?")


def _as_matrix(rows: list[Any], origin: Origin) -> Array:
    try:
        lengths = np.fromiter(map(len, rows), np.int64, len(rows))
    except TypeError:
        row = next(i for i, item in enumerate(rows) if not hasattr(item, "__len__"))
        raise InputError(
            f"{origin.at(row)}: {plain(rows[row])!r} is not a history. Give each as text, such as "
            "'0101' (a number loses its leading zeros), or as a list with one code per occasion."
        ) from None
    usual = int(pd.Series(lengths).value_counts(sort=False).idxmax())
    if (lengths != usual).any():
        row = int(np.argmax(lengths != usual))
        raise InputError(
            f"{origin.at(row)}: the history {str(rows[row])[:60]!r} has {lengths[row]} occasions, "
            f"but others have {usual}. Give every animal one code for each occasion."
        )
    _check_width(usual, origin)
    if all(isinstance(row, str) for row in rows):
        return np.array(rows, f"U{usual}").view("U1").reshape(len(rows), usual)
    matrix = np.empty((len(rows), usual), object)
    matrix[:] = [list(row) for row in rows]
    return matrix


def _token(cell: Any) -> Any:
    cell = plain(cell)
    if isinstance(cell, str):
        cell = cell.strip()
        return int(cell) if cell.isascii() and cell.isdigit() and len(cell) < 10 else cell
    return int(cell) if isinstance(cell, bool) else cell


def _number(index: Array, tokens: list[Any], origin: Origin, codes: Sequence[Any] | None) -> Events:
    uses = np.bincount(index.ravel(), minlength=len(tokens))

    def refuse(bad: list[int], remedy: str) -> InputError:
        row, column = np.argwhere(np.isin(index, bad))[0]
        value = tokens[index[row, column]]
        what = "an empty cell" if pd.isna(value) or value == "" else f"unknown code {value!r}"
        if str(value).casefold() in _WORDS_FOR_DEAD:
            remedy = f"If it means found dead, pass {Option('dead', value)}. If not: {remedy}"
        return InputError(f"{origin.at(row)}: {what} at occasion {column + 1}. {remedy}")

    seen = [i for i, token in enumerate(tokens) if uses[i] and str(token) not in ("0", ".")]
    if codes is None:
        every = Option("codes", sorted({tokens[i] for i in seen}, key=str))
        digits = [
            i for i in seen if isinstance(tokens[i], int) and 0 < tokens[i] <= limits.EVENT_CODES
        ]
        letters = [i for i in seen if len(str(tokens[i])) == 1 and str(tokens[i]).isalpha()]
        if bad := sorted(set(seen) - {*digits, *letters}):
            unseen = Option("unseen", str(tokens[bad[0]]))
            hint = f" If it means not seen, pass {unseen}." if origin.file and len(bad) == 1 else ""
            raise refuse(
                bad,
                f"Use 0 for not seen, a number up to {limits.EVENT_CODES} or a letter for seen, "
                f"and '.' for not surveyed.{hint}",
            )
        if digits and letters:
            raise refuse(
                min(letters, digits, key=lambda kind: uses[kind].sum()),
                "The histories mix letters and numbers. Correct it, or if all are meant, list "
                f"them with {every}.",
            )
        labels: list[Any] = sorted({tokens[i] for i in seen})
        if twins := [i for i in letters if tokens[i].swapcase() in labels]:
            raise refuse(
                [min(twins, key=lambda i: uses[i])],
                "This letter comes in both upper and lower case. Make them the same, or if they "
                f"mean different things, list them with {every}.",
            )
        if {str(label).upper() for label in labels} in ({"Y", "N"}, {"T", "F"}) and "0" not in map(
            str, tokens
        ):
            no = next(label for label in labels if label.upper() in "NF")
            advice = f", or pass {Option('unseen', no)}." if origin.file else "."
            raise refuse(
                letters[:1],
                "Every letter would count as seen. Write 1 for seen and 0 for not" + advice,
            )
        if not letters:
            labels = list(range(1, max(labels, default=1) + 1))
    else:
        labels = [_token(code) for code in codes]
        if len(set(labels)) < len(labels) or {0, "."} & set(labels) or not labels:
            raise InputError(f"codes must name each kind of sighting once, without 0: {codes!r}.")
        limits.check("Event codes", len(labels), limits.EVENT_CODES, "Pool some of them.")
        if bad := [i for i in seen if pd.isna(tokens[i]) or tokens[i] not in labels]:
            raise refuse(bad, f"The codes are 0, {listing(labels)}.")
    number = np.zeros(len(tokens), np.int16)
    number[seen] = [labels.index(tokens[i]) + 1 for i in seen]
    dots = np.array([str(token) == "." for token in tokens])
    return Events(number[index], tuple(labels), dots[index])
