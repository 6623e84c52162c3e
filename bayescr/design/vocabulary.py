"""The variables that have a meaning of their own in a formula, and the words for each."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Word:
    is_of_states: bool = False
    """It comes from a family's states. The others come from the occasions and the animals."""
    levels: tuple[str, str] | None = None
    """For a switch, which is 0 or 1, those two in a figure's words."""
    axis: str | None = None
    """Its label in a figure, if that is not its name."""
    is_clock: bool = False
    """A sum of intervals, kept to nine decimals: a month in years is then not quite 1/12."""


VOCABULARY = {
    "time": Word(),
    "Time": Word(is_clock=True),
    "age": Word(is_clock=True),
    "Age": Word(is_clock=True, axis="age"),
    "cohort": Word(),
    "Cohort": Word(is_clock=True),
    "new": Word(levels=("marked before", "newly marked")),
    "old": Word(levels=("newly marked", "marked before")),
    "first": Word(levels=("recapture", "first capture")),
    "id": Word(),
    "aware": Word(is_of_states=True, levels=("trap-unaware", "trap-aware")),
    "since": Word(is_of_states=True, axis="occasions since the last capture"),
    "Since": Word(is_of_states=True, axis="occasions since the last capture"),
    "mixture": Word(is_of_states=True, axis="hidden class"),
    "away": Word(is_of_states=True, levels=("present", "away")),
    "to": Word(is_of_states=True, axis="state moved to"),
}
BUILT_IN = tuple(name for name, word in VOCABULARY.items() if not word.is_of_states)
CLOCKS = {name for name, word in VOCABULARY.items() if word.is_clock}
SWITCHES = {name: word.levels for name, word in VOCABULARY.items() if word.levels}
"""They split a design into parts, and so may repeat what a finer term says."""
TRAP_VARIABLES = ("aware", "since", "Since")
