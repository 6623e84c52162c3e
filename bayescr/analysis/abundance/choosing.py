"""Which census a model has, or why it has none."""

from collections.abc import Sequence

from bayescr.analysis.abundance.by_session import OfRecaptures, OfSessions
from bayescr.analysis.abundance.census import Census
from bayescr.analysis.abundance.whole import OpenSize, Size
from bayescr.core.model import BoundModel
from bayescr.errors import InputError


def census_of(model: BoundModel, by: str | Sequence[str] | None) -> Census:
    if model.counts_all:
        return (Size if model.is_closed else OpenSize)(model, by)
    if model.hmm.window:
        return OfSessions(model, by)
    if model.family.of_the_unmarked() is None:
        raise InputError(
            f"A {model.family.name} model does not say how likely an unmarked animal is to be "
            "caught, so it gives no abundance. Closed, JollySeber, RobustDesign and CJS do."
        )
    if model.data.is_in_pieces or model.data.lacks_first_captures:
        raise InputError("abundance() needs each animal's whole history, from its first capture.")
    if model.kinds.unknowns:
        raise InputError(
            f"abundance() cannot be had with {model.kinds.unknowns[0].name} imputed, since its "
            "values among the animals that were not caught would need a model too. Leave it out "
            "of the formulas, where mixture can stand in for it."
        )
    return OfRecaptures(model, by)
