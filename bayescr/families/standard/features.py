"""Which of the standard features a model has, from its formulas and arguments."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

from bayescr.design.formula import Formula, parse
from bayescr.design.vocabulary import TRAP_VARIABLES
from bayescr.errors import InputError, unknown, whole_number
from bayescr.wording import FamilyOption, ModelOption, Option


@dataclass(frozen=True)
class Trap:
    """All that decides when an animal is trap-aware."""

    memory: int
    """For how many occasions after a capture."""
    is_permanent: bool
    """For good, from the first of its captures that the likelihood has."""
    lasts_across_gaps: bool
    ends_with_session: bool = False


@dataclass(frozen=True)
class Sites:
    """The sites of a multistate model. Only those in `seen` have an event."""

    seen: Sequence[Any]
    unobservable: Sequence[Any] = ()
    forbidden: Collection[tuple[Any, Any]] = ()

    @property
    def labels(self) -> list[Any]:
        return [*self.seen, *self.unobservable]

    def origins(self, site: Any) -> list[Any]:
        """Where an animal at a site may have been on the occasion before."""
        return [other for other in self.labels if (other, site) not in self.forbidden]


@dataclass(frozen=True)
class Features:
    formulas: dict[str, Formula]
    sites: Sites | None
    trap: Trap | None
    n_classes: int
    """0 without hidden classes."""
    class_shares: str
    """The parameter for their shares: ``pi`` in CJS, but ``share`` in Multistate, whose ``pi`` is
    the shares of the sites."""
    transients_are_states: bool

    @property
    def can_be_away(self) -> bool:
        return "gamma" in self.formulas or "fidelity" in self.formulas

    @property
    def finds_the_dead(self) -> bool:
        return "r" in self.formulas

    @property
    def remembers_site(self) -> bool:
        return "pi_previous" in self.formulas

    @property
    def can_fade(self) -> bool:
        return self.trap is not None and not self.trap.is_permanent


def features_of(
    arguments: Mapping[str, Any],
    required: Sequence[str],
    optional: Sequence[str],
    class_shares: str,
    sites: Sites | None = None,
    usual_memory: int | str = 1,
    in_sessions: bool = False,
) -> Features:
    """`required` and `optional` name the arguments that are formulas."""
    names = [*required, *(name for name in optional if arguments[name] is not None)]
    formulas = {name: parse(arguments[name], name) for name in names}
    used = {name for formula in formulas.values() for name in formula.variables}
    memory, transience, across_gaps = (
        arguments[k] for k in ("memory", "transience", "across_gaps")
    )

    is_by_session = in_sessions and memory == "session"
    is_permanent = memory == "permanent" or is_by_session
    trap = Trap(
        1 if is_permanent else whole_number("memory", memory, 1),
        is_permanent,
        across_gaps == "lasts",
        is_by_session,
    )
    n_classes = whole_number("classes", arguments["classes"], 2)
    if transience not in ("transition", "state"):
        raise unknown("value", transience, ("transition", "state"), str(Option("transience")))
    if across_gaps not in (None, "lasts", "fades"):
        raise unknown("value", across_gaps, ("lasts", "fades"), str(Option("across_gaps")))
    features = Features(
        formulas,
        sites,
        trap if used & set(TRAP_VARIABLES) else None,
        n_classes if "mixture" in used else 0,
        class_shares,
        transients_are_states=transience == "state",
    )
    _refuse_idle_arguments(features, arguments, usual_memory)
    if is_permanent and used & {"since", "Since"}:
        raise InputError(f'memory="{memory}" goes with aware; since needs a number of occasions.')
    return features


def _refuse_idle_arguments(
    features: Features, arguments: Mapping[str, Any], usual_memory: int | str
) -> None:
    def refuse(named: Option, need: str) -> NoReturn:
        raise InputError(f"{named} would have no effect: it needs {need}.")

    if arguments["across_gaps"] and not features.can_fade:
        refuse(Option("across_gaps"), "a trap effect that is not permanent")
    if arguments["memory"] != usual_memory and not features.trap:
        refuse(Option("memory"), "aware or since in a formula")
    if arguments["classes"] != 2 and not features.n_classes:
        refuse(Option("classes"), "mixture in a formula")
    if features.formulas[features.class_shares].text != "~ 1" and not features.n_classes:
        refuse(FamilyOption(features.class_shares), "mixture in phi or p")
    if features.transients_are_states and "tau" not in features.formulas:
        refuse(Option("transience"), f"tau, as {ModelOption('tau', '~ 1')}")
