"""What depends on the priors, in sentences for the report's findings."""

from collections import Counter
from collections.abc import Iterable, Iterator

from bayescr.analysis.posterior import Posterior
from bayescr.analysis.sensitivity import (
    CONFLICT,
    DRAGGED,
    DRIVEN,
    MOST_SHIFT,
    SENSITIVE,
    largest_shifts,
)
from bayescr.core.model import BoundModel
from bayescr.design.selectors import is_coefficient, parameter_of
from bayescr.findings import Findings
from bayescr.report.prose import Words, joined, sentence, title

_VERDICTS = {
    "a conflict between the prior and the data moves": (CONFLICT, DRAGGED),
    "the prior, more than the data, sets": (DRIVEN,),
    "the priors have some say in": (SENSITIVE,),
}


def _coefficients(model: BoundModel) -> dict[str, str]:
    """Each one's label, and what it is."""
    words, found = Words(model), dict[str, str]()
    for name, part in model.coefficients.parts.items():
        design, on = part.design, title(model.parameters[name])
        for block in design.blocks:
            what = (
                f"the effect of {words.term(block.term)} on {on}"
                if block.term
                else f"the intercept of {on}"
            )
            found |= {f"{name}:{column}": what for column in block.names}
        found |= {v.label: f"the value of {v.year.name} in {v.year.label}" for v in part.values}
        for each in (each for effects in part.effects for each in effects.hyperparameters):
            kind = "standard deviation" if each.name == "sd" else "correlation"
            found[each.label] = f"the {kind} of {words.random(each.block.term)} in {on}"
    return found


def _named(model: BoundModel, labels: Iterable[str]) -> str:
    """Coefficients by what they are, and probabilities by their number."""
    known, labels = _coefficients(model), list(labels)
    found = list(dict.fromkeys(known[label] for label in labels if is_coefficient(label)))
    for name, count in Counter(parameter_of(x) for x in labels if not is_coefficient(x)).items():
        if name not in model.parameters:
            found.append("the number of animals")
            continue
        parameter = model.parameters[name]
        total = len(parameter.entries)
        found.append(
            title(parameter)
            if count == total
            else f"{count} of the {total} values of {title(parameter)}"
        )
    return joined(found)


def dependence(fit: Posterior, scaling: Findings, refits: Findings | None) -> Iterator[str]:
    model, diagnosis = fit.model, scaling.table["diagnosis"]
    # Another quantity's prior may be what moves an estimate that is far narrower than its own.
    is_informed = (scaling.table["overlap"] <= 0.5) & ~diagnosis.index.isin(fit.redundant())
    diagnosis = diagnosis.mask((diagnosis == DRIVEN) & is_informed, SENSITIVE)
    for verdict, own in _VERDICTS.items():
        if len(labels := diagnosis.index[diagnosis.isin(own)]):
            yield sentence(f"{verdict} {_named(model, labels)}")
    if (diagnosis == "").all():
        yield "No estimate was sensitive to a small change of the priors."
    if refits is not None:
        table = refits.table
        shifts = largest_shifts(table)
        others = joined(name for name in table["prior"].unique() if name != "fitted")
        moved = f"no estimate by more than {shifts.max():.2f} standard deviations"
        if len(far := shifts.index[shifts > MOST_SHIFT]):
            moved = f"{_named(model, far)} by over half a standard deviation"
        yield f"Fitting again under other priors ({others}) moved {moved}."
