"""The variables that have a meaning of their own in a formula, and the words for each."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Word:
    prose: str
    """What it is, in a sentence. ``{occasion}`` becomes "year" or "occasion"."""
    is_of_states: bool = False
    """It comes from a family's states. The others come from the occasions and the animals."""
    levels: tuple[str, str] | None = None
    """For a switch, which is 0 or 1, those two in a figure's words."""
    axis: str | None = None
    """Its label in a figure, if that is not its name."""
    is_clock: bool = False
    """A sum of intervals, kept to nine decimals: a month in years is then not quite 1/12."""


OWN_EFFECT, OWN_SD = "id_effect", "sd(1|id)"
"""An animal's effect in sds, where ``(1 | id)`` is integrated out, and the term of its slope."""
_SINCE = "occasions since the last capture"
VOCABULARY = {
    "time": Word("{occasion}"),
    "Time": Word("time since the study began", is_clock=True),
    "age": Word("age class", is_clock=True),
    "Age": Word("age", is_clock=True, axis="age"),
    "cohort": Word("{occasion} of marking"),
    "Cohort": Word("time of marking", is_clock=True),
    "new": Word("being newly marked", levels=("marked before", "newly marked")),
    "old": Word("having been marked before", levels=("newly marked", "marked before")),
    "first": Word("being a first capture", levels=("recapture", "first capture")),
    "id": Word("individual"),
    "juvenile": Word("being in the first year of life", levels=("adult", "juvenile")),
    "previous": Word("previous state", is_of_states=True, axis="previous state"),
    "aware": Word("trap-awareness", is_of_states=True, levels=("trap-unaware", "trap-aware")),
    "since": Word(_SINCE, is_of_states=True, axis=_SINCE),
    "Since": Word(f"the number of {_SINCE}", is_of_states=True, axis=_SINCE),
    "mixture": Word("hidden class", is_of_states=True, axis="hidden class"),
    "away": Word("being away", is_of_states=True, levels=("present", "away")),
    OWN_EFFECT: Word("a normal effect of each individual", is_of_states=True),
    "to": Word("the state moved to", is_of_states=True, axis="state moved to"),
}
NEWER = ("juvenile", "previous")
"""These came after the first release, so they give way to a user's covariate of the same name."""
BUILT_IN = tuple(n for n, word in VOCABULARY.items() if not word.is_of_states and n not in NEWER)
OF_AGE = ("age", "Age", "juvenile")
BY_AGE = ("new", "old", *OF_AGE)
"""They start from `initial_age`."""
AGES_OF_WORDS = dict.fromkeys(("young", "juvenile", "juv", "chick", "nestling", "pullus"), 0)
AGES_OF_WORDS |= dict.fromkeys(("adult", "ad"), 1)
CLOCKS = {name for name, word in VOCABULARY.items() if word.is_clock}
SWITCHES = {name: word.levels for name, word in VOCABULARY.items() if word.levels}
"""They split a design into parts, and so may repeat what a finer term says."""
TRAP_VARIABLES = ("aware", "since", "Since")
OF_THE_MARKED = ("new", "old", "first", *OF_AGE, "cohort", "Cohort", "id")
"""An animal has these only once it is marked."""
QUANTITIES = {
    "N": "animals in all",
    "N_t": "animals present",
    "births": "births and immigrants",
    "lambda": "growth over the interval",
    "seniority": "share that were there before",
    "N_residents": "residents in all",
    "N_transients": "transients in all",
    "residents_t": "residents present",
    "transients_t": "transients present",
    "transient_share": "share of transients among those present",
}
"""Those of abundance."""
