"""Any multievent model, written as E-SURGE's patterns."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayescr import limits
from bayescr.api.histories import Histories, table_of
from bayescr.arrays import Array, plain
from bayescr.builders.model import Model
from bayescr.builders.structure import COMPLEMENT, ESTIMATED, NOTHING, StepMatrix, Structure, factor
from bayescr.data.histories import HistoryTable
from bayescr.design.formula import parse
from bayescr.errors import InputError, listing
from bayescr.priors.stated import Prior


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


class Multievent(Model):
    """A model with any states, events and steps, conditional on first capture.

    At first capture the event probabilities are conditional on being seen.

    Parameters
    ----------
    data : Histories
    states : list
        The names of the states, including the dead.
    events : list
        Not seen, then the codes that the histories use. If names are given in place of codes,
        the second is for code 1 (or the first letter in use), and so on.
    initial, transitions, observations : Step or list of Step
        Multiplied in order, they lead from one row to the states, from states to states, and from
        states to events. As in E-SURGE, `initial` may leave out the last state.
    time_covariates, initial_age, priors, fixed
        As for `CJS`.

    Examples
    --------
    >>> import bayescr as cr
    >>> model = cr.Multievent(
    ...     cr.Histories(["111", "110", "101", "100"], counts=[16, 24, 4, 56]),
    ...     states=["alive", "dead"],
    ...     events=[0, 1],
    ...     initial=cr.Step("pi", "* -"),
    ...     transitions=cr.Step("phi", "y * / - *"),
    ...     observations=cr.Step("p", "* y / * -"),
    ... )
    >>> model.mle().estimates("p").round(2)["estimate"].item()
    0.8
    """

    def __init__(
        self,
        data: Histories,
        states: Sequence[Any],
        events: Sequence[Any],
        initial: Step | Sequence[Step],
        transitions: Step | Sequence[Step],
        observations: Step | Sequence[Step],
        *,
        time_covariates: pd.DataFrame | None = None,
        initial_age: str | None = None,
        priors: Mapping[str, Prior] | None = None,
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        table = table_of(data)
        states, events = _names("states", states), _names("events", events)
        given = {"initial": initial, "transitions": transitions, "observations": observations}
        steps = {part: _steps(part, value) for part, value in given.items()}
        structure = Structure(
            _chained("initial", steps["initial"], ["marked"], states),
            _chained("transitions", steps["transitions"], states, states),
            _chained("observations", steps["observations"], states, events),
        )
        _check(structure, table)
        super().__init__(
            _recoded(table, events),
            structure,
            {"states": states, "events": events} | steps,
            time_covariates=time_covariates,
            initial_age=initial_age,
            priors=priors,
            fixed=fixed,
        )


def _names(what: str, names: Any) -> list[Any]:
    if isinstance(names, str) or not hasattr(names, "__len__") or len(names) < 2:
        raise InputError(f"{what} must be a list of at least two names, not {names!r}.")
    if len(set(map(str, names))) < len(names):
        raise InputError(f"{what} must all have different names: {listing(names)}.")
    return [plain(name) for name in names]


def _steps(part: str, given: Any) -> list[Step]:
    steps = list(given) if isinstance(given, list | tuple) else [given]
    if not steps or not all(isinstance(step, Step) for step in steps):
        raise InputError(f'{part} must be a cr.Step("name", "pattern"), or a list of them.')
    return steps


def _chained(
    part: str, steps: list[Step], rows: list[Any], end: list[Any]
) -> tuple[StepMatrix, ...]:
    patterns: list[StepMatrix] = []
    ends = {"initial": "states", "transitions": "states", "observations": "events"}[part]
    for number, step in enumerate(steps, 1):
        cells, is_last = _cells(step), number == len(steps)
        if part == "initial" and is_last and cells.shape[1] == len(end) - 1:
            cells = np.column_stack([cells, np.full(len(cells), NOTHING)])
        height, width = cells.shape
        if height != len(rows) or (is_last and width != len(end)):
            source = f"column of step {steps[number - 2].name!r}" if patterns else "state"
            need = f"{len(rows)} rows, one for each {source}"
            if part == "initial" and not patterns:
                need = "1 row"
            if height == len(rows):
                need = f"{len(end)} columns, one for each of the {ends}"
            flipped = width == len(rows) and (not is_last or height == len(end))
            raise InputError(
                f"Step {step.name!r} of {part} has {height} rows and {width} columns, but needs "
                f"{need}." + " It looks transposed: rows are where from." * flipped
            )
        named = is_last or (width == len(end) and part != "observations")
        columns = end if named else list(range(1, width + 1))
        estimated = (cells == ESTIMATED).sum(axis=1)
        patterns.append(
            StepMatrix(
                step.name,
                step.name,
                rows,
                columns,
                cells,
                parse(step.formula, step.name) if estimated.any() else None,
                pd.DataFrame(dict.fromkeys(("state", "stratum"), factor(rows))),
                pd.DataFrame(dict.fromkeys(("to", "tostratum"), factor(columns))),
                shown=("state", "to")[len(rows) == 1 :] if estimated.max() > 1 else (),
                is_capture=step.capture,
                is_survival=step.survival,
            )
        )
        if (step.capture and part == "initial") or (step.survival and part != "transitions"):
            raise InputError(f"Step {step.name!r}: capture= and survival= are for transitions.")
        rows = columns
    return tuple(patterns)


def _check(structure: Structure, data: HistoryTable) -> None:
    """Refuse what would otherwise give a wrong answer without a sign."""
    names = [step.name for step in structure.steps if step.formula]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two steps are named {twice[0]!r}. Give each its own name.")
    if (data.intervals != 1).any() and not any(s.is_survival for s in structure.transitions):
        raise InputError(
            "The data have intervals, but no step is scaled by them. Mark the survival step with "
            "cr.Step(..., survival=True)."
        )
    event = np.arange(len(structure.states))
    for step in structure.emissions:
        event = (step.cells == COMPLEMENT).argmax(axis=1)[event]
    has_capture = any(step.is_capture for step in structure.transitions)
    if not data.surveyed.all() and event.any() and not has_capture:
        raise InputError(
            "The data have unsurveyed occasions, on which every step of capture takes its *, "
            f"but state {structure.states[int(np.argmax(event))]!r} would still be seen. Put "
            "the * on 'not seen', or mark the transition that is the capture with "
            "cr.Step(..., capture=True)."
        )


def _recoded(data: HistoryTable, events: list[Any]) -> HistoryTable:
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
