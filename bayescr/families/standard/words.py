"""The standard features, as sentences for the methods paragraph."""

from collections.abc import Iterator, Mapping

from bayescr.core.parameter import Parameter
from bayescr.data.histories import HistoryTable
from bayescr.families.standard.doubts import frees_first_interval, misses_transients
from bayescr.families.standard.features import Features, Trap

REFERENCES = {
    "Genovart and Pradel 2019": "Genovart M, Pradel R (2019) Transience effect in "
    "capture-recapture studies: the importance of its biological meaning. PLoS ONE 14(9): "
    "e0222241. doi:10.1371/journal.pone.0222241.",
    "Lebreton et al. 1992": "Lebreton J-D, Burnham KP, Clobert J, Anderson DR (1992) Modeling "
    "survival and testing biological hypotheses using marked animals: a unified approach with case "
    "studies. Ecological Monographs 62: 67-118.",
    "Pledger et al. 2003": "Pledger S, Pollock KH, Norris JL (2003) Open capture-recapture models "
    "with heterogeneity: I. Cormack-Jolly-Seber model. Biometrics 59: 786-794.",
    "Pradel and Sanz-Aguilar 2012": "Pradel R, Sanz-Aguilar A (2012) Modeling trap-awareness and "
    "related phenomena in capture-recapture studies. PLoS ONE 7(3): e32666.",
    "Pradel et al. 1997": "Pradel R, Hines JE, Lebreton J-D, Nichols JD (1997) Capture-recapture "
    "survival models taking account of transients. Biometrics 53: 60-72.",
}


def trap_effect(trap: Trap, data: HistoryTable) -> str:
    unit = "survey" if trap.lasts_across_gaps and data.gaps else "occasion"
    rule = f"for the next {unit}" if trap.memory == 1 else f"for the next {trap.memory} {unit}s"
    if trap.is_permanent:
        rule = "for good from its first recapture"
    elif data.gaps and not trap.lasts_across_gaps:
        rule += ", counting those without a survey"
    return (
        "Trap-dependence was modelled with trap-awareness states (Pradel and Sanz-Aguilar 2012): "
        f"a captured animal was aware {rule}."
    )


def _first_interval(phi: Parameter, data: HistoryTable) -> str:
    where = "of each history" if data.lacks_first_captures else "after marking"
    start = f"Survival in the first interval {where} was estimated apart"
    if misses_transients(phi, data):
        return (
            f"{start}, per unit of time. As those intervals differed, transients were not "
            "allowed for."
        )
    return f"{start}, which allows for transients (Pradel et al. 1997)."


def of_capture(features: Features, data: HistoryTable) -> Iterator[str]:
    if features.trap:
        yield trap_effect(features.trap, data)
    if features.n_classes:
        yield f"Animals belonged to {features.n_classes} hidden classes (Pledger et al. 2003)."


def of_features(
    features: Features, data: HistoryTable, parameters: Mapping[str, Parameter]
) -> Iterator[str]:
    yield from of_capture(features, data)
    if "tau" in parameters:
        how = (
            "a state at marking" if features.transients_are_states else "a transition after marking"
        )
        yield f"Transience was modelled as {how} (Genovart and Pradel 2019)."
    elif frees_first_interval(parameters["phi"], data):
        yield _first_interval(parameters["phi"], data)
    if features.can_be_away:
        yield "Animals could be temporarily away, and could then not be caught."
    yield "Survival is apparent survival: leaving for good counts as death."
