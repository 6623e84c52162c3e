"""Say what a prior in conflict with the data does to the estimates."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from bayescr.analysis.conflict import LEAST_MOVE, Conflict
from bayescr.arrays import Array
from bayescr.core.model import BoundModel
from bayescr.design.selectors import parameter_of
from bayescr.errors import listing


def moved(
    model: BoundModel, conflict: Conflict, draws: Mapping[str, Array]
) -> dict[str, tuple[float, float]]:
    """What moves by over a posterior sd, the most first: its value without and with the prior."""
    values: dict[str, Array] = {}
    ends = np.column_stack([conflict.freed.beta, conflict.held.beta])
    for name, part in model.coefficients.parts.items():
        parameter = model.parameters[name]
        values |= dict(zip(part.labels, ends[part.common.span], strict=True))
        for effects in part.effects:
            sds = [mode.sds[effects.span.start] for mode in (conflict.freed, conflict.held)]
            if effects.key != conflict.key:  # That one was not estimated anew.
                values[effects.sd.label] = np.array(sds) / effects.block.scale
        if parameter.is_listed:
            shown, judged = (
                links(ends[part.span])[parameter.entries]
                for links in (parameter.links, parameter.typical)
            )
            rows = np.ptp(judged, axis=1) > LEAST_MOVE
            values |= dict(zip(parameter.full_labels(rows), shown[rows], strict=True))
    shifts = {
        label: abs(values[label][0] - values[label][1]) / draws[label].std()
        for label in draws
        if label in values
    }
    far = sorted((label for label in shifts if shifts[label] > 1), key=lambda k: -shifts[k])
    return {label: (values[label][0], draws[label].mean()) for label in far}


def warning(model: BoundModel, conflict: Conflict, moves: Mapping[str, tuple[float, float]]) -> str:
    key = conflict.key
    examples, counts = [], Counter[str]()
    if (part := model.coefficients.parts.get(key)) and part.effects:
        rows, link = part.design.matrix[:, : len(part.labels)], model.parameters[key].step.link
        freed, held = (
            float(link.inverse((rows @ m.beta[part.common.span] + part.design.known).mean()))
            for m in (conflict.freed, conflict.held)
        )
        if not model.parameters[key].is_multinomial:
            examples.append(f"typical {key} from {freed:.3g} to {held:.3g}")
    for label, (freed, held) in moves.items():
        counts[parameter_of(label)] += 1
        if counts[parameter_of(label)] <= 2:
            examples.append(f"{label} from {freed:.3g} to {held:.3g}")
    advice = "Check that it says what you mean, and see how far it matters with compare_priors()."
    if key not in model.coefficients.chosen:
        advice = f'It is the default; give a wider one, as priors={{"{key}": cr.Prior(...)}}.'
    effect = f" It moves {listing(examples)}." if examples else ""
    return (
        f"The prior on {key} is in conflict with the data, and pulls the fit well away from "
        f"them: under a weak one the deviance is {conflict.gain:,.0f} lower.{effect} {advice}"
    )
