"""One sentence for each kind of finding."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayescr.analysis import derived
from bayescr.analysis.effects import Effect
from bayescr.analysis.fitted import COLUMNS, Fitted
from bayescr.analysis.notes import FIXED, REDUNDANT
from bayescr.analysis.posterior import Posterior, summarise_draws
from bayescr.arrays import Array
from bayescr.core.parameter import Parameter
from bayescr.core.structure import LOG
from bayescr.design.vocabulary import OWN_SD, SWITCHES
from bayescr.findings import rounded
from bayescr.priors.correlations import Correlation
from bayescr.report.prose import Words, interval, joined, sentence, title

_MOST_NAMED, _MOST_MOVES = 4, 6
ENDS = [0, 2, 3]
"""Of `COLUMNS`: the estimate and its interval."""


def of_level(fit: Fitted, parameter: Parameter, words: Words) -> Iterator[str]:
    """How high a parameter is: each value if there are few, and otherwise its mean and range."""
    notes, table = fit.all_notes[parameter.name], parameter.table
    is_rest = parameter.values.is_complement[parameter.reported[1]]
    rows = np.flatnonzero(~np.isin(notes, (FIXED, REDUNDANT)) & ~is_rest)
    if (notes == REDUNDANT).any():
        yield sentence(
            f"the data cannot determine {'some values of ' if len(rows) else ''}{title(parameter)}"
        )
    if not len(rows):
        return
    if len(rows) <= (_MOST_MOVES if parameter.step.shows_complement else _MOST_NAMED):
        numbers = fit.summarise(parameter.name, parameter.links, parameter.entries[rows])[:, ENDS]
        values = [interval(own) if np.isfinite(own).all() else f"{own[0]:.2f}" for own in numbers]
        pairs = zip(words.values(parameter, table.iloc[rows]), values, strict=True)
        yield sentence(joined(f"{name} was {value}" for name, value in pairs))
        return
    if isinstance(fit, Posterior) and not parameter.step.shown and (notes == "").all():
        switch = next((name for name in table if name in SWITCHES), None)
        means = []
        for level in [{switch: x} for x in np.unique(table[switch])] if switch else [{}]:
            which = ", ".join(f"{name}={x}" for name, x in level.items())
            mean = summarise_draws(derived.mean(fit, f"{parameter.name}[{which}]")[None])[0]
            means.append(f"{words.value(parameter, level)} averaged {interval(mean[ENDS])}")
        yield sentence(joined(means))
    elif parameter.is_listed or not isinstance(fit, Posterior):
        each = fit.summarise(parameter.name, parameter.links, parameter.entries[rows])[:, 0]
        low, high = f"{each.min():.2f}", f"{each.max():.2f}"
        span = f"were all {low}" if low == high else f"ran from {low} to {high}"
        when = " in an interval" if parameter.step.is_entry else ""
        yield sentence(f"estimates of {words.in_full(parameter)}{when} {span}")


def label(effect: Effect, words: Words) -> str:
    """Such as ``sex M against sex F``, or ``each rise of 0.9 in soi``."""
    if effect.levels:
        own = " against ".join(words.level(effect.part, level) for level in effect.levels)
    else:
        own = f"each rise of {rounded(float(f'{effect.step:.3g}'))} in {words.part(effect.part)}"
    within = dict.fromkeys(words.level(part, level) for part, level in effect.within.items())
    return f"{own}, for {joined(within)}" if within else own


def of_effect(effect: Effect, ratios: Array, words: Words) -> str:
    name, (_, lower, upper) = title(effect.parameter), ratios
    direction = "higher" if lower > 1 else "lower" if upper < 1 else ""
    if effect.levels:
        one, other = (words.level(effect.part, level) for level in effect.levels)
        verdict = f"was {direction} for {one} than for {other}"
        verdict = verdict if direction else f"did not clearly differ between {one} and {other}"
        per = ""
    else:
        along = words.part(effect.part)
        verdict = (
            f"was {direction} where {along} was higher"
            if direction
            else f"did not clearly change with {along}"
        )
        per = f" for each rise of {rounded(float(f'{effect.step:.3g}'))}"
        per += "" if effect.step == 1 else ", which is one standard deviation"
    within = joined(dict.fromkeys(words.level(part, x) for part, x in effect.within.items()))
    per += ", against staying" if effect.parameter.name == "psi" else ""
    per += ", leaving aside the values that were fixed" if effect.parameter.rules else ""
    among = f"for {within}, " if within else ""
    step = effect.parameter.step
    ratio = "ratio" if step.link is LOG or step.is_entry else "odds ratio"
    per += ", against the animals there at the start" if step.is_entry else ""
    return sentence(f"{among}{name} {verdict}: the {ratio} was {interval(ratios)}{per}")


def of_individuals(fit: Fitted, parameter: Parameter) -> str:
    numbers = fit.coefficients().loc[f"{parameter.name}:{OWN_SD}", COLUMNS].to_numpy(float)[ENDS]
    value = interval(numbers.clip(min=0)) if np.isfinite(numbers).all() else f"{numbers[0]:.2f}"
    return (
        "That is for a typical animal. On the logit scale, the individuals had a standard "
        f"deviation of {value}."
    )


def of_variation(fit: Posterior, name: str, words: Words) -> Iterator[str]:
    part, draws = fit.model.coefficients.parts[name], fit.coefficient_draws()
    for each in (each for effects in part.effects for each in effects.hyperparameters):
        term, value = each.block.term, interval(summarise_draws(draws[each.label][None])[0, ENDS])
        if isinstance(each, Correlation):
            pair = (
                title(fit.model.parameters[sd.parameter]) + words.whose(sd.block.term)
                for sd in each.sds
            )
            yield (
                f"The effects of {words.group(term)} on {' and on '.join(pair)} had a correlation "
                f"of {value}."
            )
        elif each.name == "rho":
            yield f"Their autocorrelation was {value}."
        elif term.kind != "s":
            what = (
                "the steps of its random walk over"
                if term.kind == "rw1"
                else "the random effects of"
            )
            yield sentence(
                f"on the {fit.model.parameters[name].step.link.name} scale, {what} "
                f"{words.group(term)}{words.whose(term)} had a standard deviation of {value}"
            )


def of_bayes_factor(table: pd.DataFrame, name: str) -> str:
    def figure(value: float) -> str:
        return "over 1,000" if value > 1000 else f"{float(f'{value:.2g}'):,g}"

    factors, usual = table["bayes_factor"], table["bayes_factor"].iloc[len(table) // 2]
    bounds = (1 / 10, 1 / 3, 3, 10)
    verdicts = (
        "strong evidence against",
        "some evidence against",
        "little evidence for or against",
        "some evidence for",
        "strong evidence for",
    )
    width = rounded(float(f"{table['width'].iloc[len(table) // 2]:.2g}"))
    rough = ", though it rests on too few draws to be exact" if "note" in table else ""
    ends = dict.fromkeys(map(figure, (factors.min(), factors.max())))
    return (
        f"The Bayes factor was {figure(usual)}, which is "
        f"{verdicts[np.searchsorted(bounds, usual)]} an effect of {name}{rough}. That is for a "
        f"normal prior about 0 with a standard deviation of {width}; from a quarter to four times "
        f"that width, it was {' to '.join(ends)}."
    )
