"""Which family suits which data, and what summaries of histories cannot support."""

from collections.abc import Collection

from bayescr.core.family import Family
from bayescr.core.structure import Structure
from bayescr.data.histories import DataType, HistoryTable
from bayescr.design.vocabulary import OF_AGE, OF_THE_MARKED
from bayescr.errors import InputError
from bayescr.wording import ModelOption, Option, either, family_name


def usual_family(data: HistoryTable) -> str:
    if data.data_type.is_known_fate:
        return "KnownFate"
    if data.has_deaths:
        return "LiveDead" if data.has_recaptures else "DeadRecovery"
    return "CJS"


def unsuited(name: str, data: HistoryTable, why: str, otherwise: str = "") -> InputError:
    return InputError(f"{name} {why}. Fit them with {family_name(usual_family(data))}.{otherwise}")


def require_data_type(kind: type[Family], data: HistoryTable) -> None:
    if data.data_type in kind.data_types:
        return
    wanted, otherwise = kind.data_types[0], ""
    if wanted is DataType.KNOWN_FATE:
        otherwise = f" If every death is known, read them with {Option('format', wanted.value)}."
    elif wanted is DataType.LIVE_DEAD and not data.data_type.is_summary:
        otherwise = (
            f" If they are MARK's live-dead pairs, read them with {Option('format', wanted.value)}"
        )
        otherwise += (
            "." if data.has_deaths else f"; if a code means found dead, with {Option('dead')}."
        )
    elif data.data_type is DataType.LIVE_DEAD and data.has_recaptures:
        otherwise = either(
            python=" For the live captures alone, use data.without_deaths().", command=""
        )
        otherwise += (
            f" Deaths in the trap are losses on capture: read those with {Option('removed')}."
        )
    why = f"is for {wanted.words}, and these data are {data.data_type.words}"
    raise unsuited(kind.name, data, why, otherwise)


def require_supported(
    structure: Structure, data: HistoryTable, used: Collection[str], initial_age: str | None
) -> None:
    """A summary follows no animal from one release, or interval, to the next."""
    if not data.data_type.is_summary:
        return
    start = f"These data are {data.data_type.words}, which cannot tell"
    lacking = set(OF_THE_MARKED) - set(OF_AGE if initial_age else ()) - set(data.covariates)
    if odd := sorted(lacking & set(used) - {"id"}):
        raise InputError(
            f"{start} when an animal was first marked, so there is no {odd[0]}. Use the histories. "
            "For a trap effect, use aware; with a group for each age at release, name that "
            f"column in {ModelOption('initial_age')} and use Age."
        )
    if "id" in used or structure.n_classes:
        raise InputError(
            f"{start} which records are of one animal, so it can have no effect or hidden class "
            "of its own. Use the histories."
        )
    if any(step.name == "tau" for step in structure.steps):
        raise InputError(
            f"{start} the newly marked from the others, as tau must. Use the histories."
        )
