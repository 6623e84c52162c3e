"""Steps written as E-SURGE's patterns, such as ``"y * / - *"``."""

import re
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayescr import limits
from bayescr.arrays import Array
from bayescr.core.structure import (
    COMPLEMENT,
    ESTIMATED,
    NOTHING,
    Conditioning,
    StepMatrix,
    Structure,
    factor,
)
from bayescr.data.histories import HistoryTable
from bayescr.design.formula import parse
from bayescr.errors import InputError, listing


@dataclass(frozen=True)
class Step:
    """One matrix of a `Multievent` model.

    Parameters
    ----------
    name : str
        The name of its parameter.
    pattern : str
        Rows separated by ``/`` or by new lines. In a row, a letter is estimated, ``-`` is zero,
        and the one ``*`` is what the others leave. The same letter twice does not make two cells
        equal; the formula does.
    formula : str
        The multinomial logit of the lettered cells against the ``*``. ``state`` is a cell's row
        and ``to`` its column.
    capture : bool
        For a transition that is really the capture, as with trap-awareness. Its ``time`` is then
        that of the capture, and it takes its ``*`` where there was no survey.
    survival : bool
        The lettered cells are survival per unit of time, for data with `intervals`.

    Examples
    --------
    >>> import bayescr as cr
    >>> cr.Step("phi", "y - * / - y * / - - *", "~ state").name
    'phi'
    """

    name: str
    pattern: str
    formula: str = "~ 1"
    _: KW_ONLY
    capture: bool = False
    survival: bool = False

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name.isidentifier()):
            raise InputError(f"A step needs a name of letters, digits and _, not {self.name!r}.")
        _cells(self)


def _cells(step: Step) -> Array:
    """The pattern as a matrix of `NOTHING`, `ESTIMATED` and `COMPLEMENT`."""
    where = f"Step {step.name!r}"
    if not isinstance(step.pattern, str) or not step.pattern.strip(" /\n"):
        raise InputError(f'{where}: the pattern must be text, such as "y * / - *".')
    lines = [line.strip() for line in re.split(r"[/\n]", step.pattern) if line.strip()]
    rows = [line.split() if " " in line or "\t" in line else list(line) for line in lines]
    limits.check(f"{where}: rows or columns", max(len(rows), len(rows[0])), limits.STATES, "")
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise InputError(
                f"{where}, row {number} ({lines[number - 1]}): has {len(row)} cells, but row 1 has "
                f"{len(rows[0])}. Separate cells with spaces, and rows with /."
            )
        if odd := [
            cell for cell in row if (cell not in "-*" and not cell.isidentifier()) or cell == "-*"
        ]:
            raise InputError(
                f"{where}, row {number}: {odd[0]!r} is not a letter, - or *. For a known "
                "probability, write a letter and give its value in fixed=."
            )
    cells = np.array([[c if c in (NOTHING, COMPLEMENT) else ESTIMATED for c in r] for r in rows])
    stars = cells == COMPLEMENT
    if (wrong := stars.sum(axis=1) != 1).any():
        row = int(np.argmax(wrong))
        advice = "Give every row one, for the outcome that takes what is left."
        if (stars.sum(axis=0) == 1).all():
            advice = "Every column has one, so the matrix looks transposed: rows are where from."
        raise InputError(
            f"{where}, row {row + 1} ({lines[row]}): has {stars[row].sum()} * where exactly one is "
            f"needed. {advice}"
        )
    if step.survival and ((cells == ESTIMATED).sum(axis=1) > 1).any():
        raise InputError(f"{where}: survival=True needs at most one letter in each row.")
    return cells


def structure_of(
    states: list[Any],
    events: list[Any],
    initial: Sequence[Step],
    transitions: Sequence[Step],
    emissions: Sequence[Step],
    conditioning: Conditioning,
) -> Structure:
    """The steps as matrices whose rows and columns are named. `events` starts with "not seen"."""
    entries = events[1:] if conditioning is Conditioning.FIRST_STATE else ["marked"]
    return Structure(
        _chained("initial", initial, entries, states),
        _chained("transitions", transitions, states, states),
        _chained("observations", emissions, states, events),
        conditioning,
    )


def _chained(
    part: str, steps: Sequence[Step], start: list[Any], end: list[Any]
) -> tuple[StepMatrix, ...]:
    """One part's steps, which lead from `start` to `end`."""
    matrices: list[StepMatrix] = []
    for number, step in enumerate(steps, 1):
        cells, is_last = _cells(step), number == len(steps)
        if part == "initial" and is_last and cells.shape[1] == len(end) - 1:
            cells = np.column_stack([cells, np.full(len(cells), NOTHING)])  # None is marked dead.
        before = matrices[-1] if matrices else None
        rows = before.columns if before else start
        _check_shape(step, part, cells.shape, before, len(rows), len(end) if is_last else None)
        if (step.capture and part == "initial") or (step.survival and part != "transitions"):
            raise InputError(f"Step {step.name!r}: capture= and survival= are for transitions.")
        is_named = is_last or (cells.shape[1] == len(end) and part != "observations")
        columns = end if is_named else list(range(1, cells.shape[1] + 1))
        matrices.append(_matrix(step, cells, rows, columns))
    return tuple(matrices)


def _check_shape(
    step: Step,
    part: str,
    shape: tuple[int, ...],
    before: StepMatrix | None,
    n_rows: int,
    n_columns: int | None,
) -> None:
    height, width = shape
    if height != n_rows and before:
        need = f"{n_rows} rows, one for each column of step {before.name!r}"
    elif height != n_rows:
        need = "1 row" if n_rows == 1 else f"{n_rows} rows, one for each state"
    elif n_columns not in (None, width):
        ends = "events" if part == "observations" else "states"
        need = f"{n_columns} columns, one for each of the {ends}"
    else:
        return
    is_transposed = width == n_rows and n_columns in (None, height)
    hint = " It looks transposed: rows are where from." if is_transposed else ""
    raise InputError(
        f"Step {step.name!r} of {part} has {height} rows and {width} columns, but needs "
        f"{need}.{hint}"
    )


def _matrix(step: Step, cells: Array, rows: list[Any], columns: list[Any]) -> StepMatrix:
    most_estimated = (cells == ESTIMATED).sum(axis=1).max()
    shown: tuple[str, ...] = ()
    if most_estimated > 1:
        shown = ("to",) if len(rows) == 1 else ("state", "to")
    return StepMatrix(
        step.name,
        step.name,
        rows,
        columns,
        cells,
        parse(step.formula, step.name) if most_estimated else None,
        of_rows=pd.DataFrame(dict.fromkeys(("state", "stratum"), factor(rows))),
        of_columns=pd.DataFrame(dict.fromkeys(("to", "tostratum"), factor(columns))),
        shown=shown,
        is_capture=step.capture,
        is_survival=step.survival,
    )


def with_events(data: HistoryTable, events: list[Any]) -> HistoryTable:
    """The histories with event k standing for ``events[k]``."""
    words, used = [str(event) for event in events], data.codes_used
    are_codes = all(len(word) == 1 or word.isdecimal() for word in words[1:]) and (
        words[0] == "0" or any(str(code) in words for code in used)
    )
    if "0" in words[1:]:
        raise InputError(f"events must start with 0, or another name for not seen: {events}.")
    codes = tuple(events[1:]) if are_codes else data.codes[: len(events) - 1]
    known = [str(code) for code in codes]
    number = np.array(
        [0, *(known.index(str(c)) + 1 if str(c) in known else -1 for c in data.codes)]
    )
    recoded = number[data.events].astype(np.int16)
    if (recoded < 0).any():
        row, column = np.argwhere(recoded < 0)[0]
        raise InputError(
            f"{data.origin.at(row)}: unknown code {data.codes[data.events[row, column] - 1]!r} at "
            f"occasion {data.occasions[column]}. The model's events are {listing(events)}."
        )
    padding = range(len(codes) + 1, len(events))
    return replace(data, events=recoded, codes=(*codes, *padding))
