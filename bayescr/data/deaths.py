"""Put deaths into histories, from MARK's pairs or from a code of their own.

A death stands at the occasion that ends its interval, as the last of the codes. So K pairs become
K + 1 occasions, of which the last only closes the last interval:

    live-dead    10 00 11    is    1 0 1 dead     with no survey of the living on the fourth
    known-fate   10 00 11    is    1 1 . dead     where a dot ends an interval that was not watched
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayescr.arrays import Array, as_count
from bayescr.data import layout
from bayescr.data.events import Events, Origin
from bayescr.data.histories import DataType, HistoryTable
from bayescr.errors import InputError, listing, warn
from bayescr.wording import Option

DEAD = "dead"


@dataclass(frozen=True)
class Coding:
    """What some histories record, and how their deaths are written."""

    data_type: DataType = DataType.LIVE
    dead: tuple[Any, ...] = ()
    """The codes for found dead. Without any, deaths are written in pairs."""
    ends_with_survey: bool = False
    """For pairs: no interval follows the last occasion, so the last pair's death is always 0."""

    @property
    def is_paired(self) -> bool:
        return self.data_type.has_deaths and not self.dead


def from_pairs(parsed: Events, coding: Coding, origin: Origin) -> Events:
    """The first of a pair is the occasion, and the second a death before the next."""
    assert parsed.is_dead is not None
    width = parsed.numbers.shape[1]
    dead_code = Option("dead", parsed.codes[-1] if len(parsed.codes) > 1 else 0)
    if width % 2:
        raise InputError(
            f"{origin.at(0)}: this history has {width} codes, which do not make pairs. If each is "
            f"an occasion, name the code for found dead, as {dead_code}."
        )
    alive, second = parsed.numbers[:, ::2], parsed.numbers[:, 1::2]
    # MARK's users write a missed occasion as two dots.
    is_odd = (second > 0) | (parsed.unsurveyed[:, 1::2] & ~parsed.unsurveyed[:, ::2])
    if is_odd.any():
        row, t = np.argwhere(is_odd)[0]
        code = parsed.codes[second[row, t] - 1] if second[row, t] else "."
        raise InputError(
            f"{origin.at(row)}: pair {t + 1} ends in {code!r}, where 1 means found dead and 0 not. "
            f"If each code is an occasion, name the one for found dead, as {dead_code}."
        )
    keep = slice(-1 if coding.ends_with_survey else None)
    no_survey = not coding.data_type.is_known_fate
    return Events(
        np.pad(alive, ((0, 0), (0, 1)))[:, keep],
        parsed.codes,
        np.pad(parsed.unsurveyed[:, ::2], ((0, 0), (0, 1)), constant_values=no_survey)[:, keep],
        np.pad(parsed.is_dead[:, 1::2], ((0, 0), (1, 0)))[:, keep],
    )


def as_pairs(data: HistoryTable, symbols: list[str]) -> Array:
    """Rows x twice the occasions that start an interval or have a survey."""
    died = np.pad(data.is_death[:, 1:], ((0, 0), (0, 1)))
    if data.data_type.is_known_fate:
        first = np.where(np.pad(data.at_risk, ((0, 0), (0, 1))), "1", "0")
    else:
        first = replace(data, events=data.events * data.is_alive).symbols(symbols)
    pairs = np.stack([first, np.where(died, "1", "0")], axis=2).reshape(len(died), -1)
    return pairs[:, : -2 if data.has_closing else None]


def closing_label(labels: tuple[Any, ...]) -> Any:
    """For the end of the last interval: as far on as the last two occasions are apart."""
    if not isinstance(labels[-1], str):
        return round(2 * labels[-1] - labels[-2], 9) if len(labels) > 1 else labels[-1] + 1
    try:
        before, last = np.array(labels[-2:], "datetime64")
    except ValueError:
        return "the end"
    return str(last + (last - before))


def _about(data: HistoryTable, row: int) -> str:
    """How a message on one animal starts."""
    names = [name for name in data.covariates if name.casefold() in layout.ANIMAL_NAMES]
    who = f"the animal {data.covariates[names[0]].iloc[row]}" if names else "this animal"
    return f"{data.origin.at(row)}: {who}"


def _require_in_order(data: HistoryTable, is_dead: Array, is_paired: bool) -> None:
    """`data` has the live sightings only."""
    died, when = is_dead.any(axis=1), is_dead.argmax(axis=1)
    is_seen, other = data.events.any(axis=1), ""
    if is_paired:
        other = (
            " If these are no pairs, but 0 is dead and a blank not watched, pass "
            f"{Option('dead', 0)} and {Option('empty', '.')}."
        )
    if (is_odd := died & ~is_seen).any():
        raise InputError(
            f"{_about(data, int(is_odd.argmax()))} was found dead, but never marked. Give the "
            "occasion of its marking, or leave it out." + other
        )
    if (is_odd := died & (data.last >= when)).any():
        row = int(is_odd.argmax())
        raise InputError(
            f"{_about(data, row)} was found dead by occasion {data.occasions[when[row]]}, yet seen "
            f"alive on occasion {data.occasions[data.last[row]]}. Correct one of the two records."
            + other
        )
    if (is_odd := died & data.removed).any():
        raise InputError(
            f"{_about(data, int(is_odd.argmax()))} was not released, yet later found dead. If it "
            "died on capture, mark it as removed only; if it was released, give it a count above 0."
        )


def _with_codes(data: HistoryTable, is_dead: Array, data_type: DataType) -> HistoryTable:
    codes = (*data.codes, DEAD)
    events = np.where(is_dead, len(codes), data.events).astype(np.int16)
    return replace(data, events=events, codes=codes, data_type=data_type)


def with_deaths(data: HistoryTable, is_dead: Array, coding: Coding, skip: bool) -> HistoryTable:
    """The live histories `data`, with deaths at the occasions that end their intervals."""
    _require_in_order(data, is_dead, coding.is_paired)
    if coding.is_paired and (is_odd := is_dead.sum(axis=1) > 1).any():
        raise InputError(f"{_about(data, int(is_odd.argmax()))} was found dead twice. Keep one.")
    is_gone = np.maximum.accumulate(is_dead, axis=1)
    is_dead = is_gone & (is_gone.cumsum(axis=1) == 1)  # A table may repeat its code for dead.
    if coding.data_type.is_known_fate:
        return _known_fates(data, is_dead, coding, skip)
    if not coding.is_paired:  # Dots after a death follow from it, and say nothing of the survey.
        is_dotted = ~(is_gone & ~is_dead & data.surveyed).any(axis=1, keepdims=True)
        of_the_living = (data.surveyed & ~is_gone).any(axis=0)
        surveyed = np.where(is_dead | (is_gone & is_dotted), of_the_living, data.surveyed)
        data = replace(data, surveyed=surveyed)
    return _with_codes(data, is_dead, coding.data_type)


def _known_fates(data: HistoryTable, is_dead: Array, coding: Coding, skip: bool) -> HistoryTable:
    if len(data.codes_used) > 1:
        raise InputError(
            f"{data.origin.file or 'The data'}: known fates have one code for alive, and these "
            f"have {listing(data.codes_used)}. Write 1 for alive, and 0 for not found; or name "
            f"the code for that, as {Option('unseen', str(data.codes_used[-1]))}."
        )
    is_alive, died = data.events > 0, is_dead[:, 1:]
    watched = is_alive[:, :-1] & (coding.is_paired | is_alive[:, 1:] | died)
    if (is_odd := died & ~watched).any():
        row, t = np.argwhere(is_odd)[0]
        raise InputError(
            f"{_about(data, row)} was found dead after occasion {data.occasions[t]}, but is not "
            "known to have been alive then. If it was, say so. If deaths may be missed or found "
            f"late, these are no known fates: read them with {Option('format', 'live-dead')}."
        )
    is_between = is_alive[:, :-1] & ~watched & (np.arange(died.shape[1]) < data.last[:, None])
    if is_between.any() and not skip:
        warn(
            f"{_about(data, int(is_between.any(axis=1).argmax()))} was missed between two "
            f"sightings, as were {as_count(data.counts @ is_between.any(axis=1))} in all. Those "
            "intervals are left out, which is right if a death in them would have been missed too. "
            "If every death is found, survival will be too low: enter the animals as alive there. "
            f"To confirm the gaps, read with {Option('skip', True)}."
        )
    if not (is_used := watched.any(axis=1)).any():
        raise InputError(
            f"{data.origin.file or 'The data'}: no animal was followed from one occasion to the "
            "next. Known fates need a record for every occasion on which an animal was alive."
        )
    if not (is_used.all() or skip):
        warn(
            f"{_about(data, int(is_used.argmin()))} was not followed over any interval. "
            f"{as_count(data.counts @ ~is_used)} such animal(s) are left out. To confirm that, "
            f"read with {Option('skip', True)}."
        )
    data = replace(data, codes=(1,), removed=np.zeros(len(died), bool), data_type=coding.data_type)
    return as_watched(data, watched, died).take(np.flatnonzero(is_used))


def as_watched(data: HistoryTable, watched: Array, died: Array) -> HistoryTable:
    """Known fates, from rows x intervals. An animal that died would have been watched on."""
    is_unmarked = ~np.maximum.accumulate(watched, axis=1)
    starts = np.pad(watched & (watched.cumsum(axis=1) == 1), ((0, 0), (0, 1)))
    is_gone = np.maximum.accumulate(died, axis=1) & (not data.data_type.is_summary)
    events = starts + np.pad(watched.astype(np.int16) + died, ((0, 0), (1, 0)))
    surveyed = np.pad(watched | is_unmarked | is_gone, ((0, 0), (1, 0)), constant_values=True)
    return replace(data, events=events.astype(np.int16), surveyed=surveyed, codes=(1, DEAD))
