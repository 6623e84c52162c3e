"""What a fit found, in sentences and as the numbers for one figure."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayescr.analysis import derived, evidence, sensitivity
from bayescr.analysis.effects import Effect, curved, effects_of
from bayescr.analysis.fitted import COLUMNS, Fitted
from bayescr.analysis.notes import FIXED, REDUNDANT
from bayescr.analysis.posterior import Posterior, summarise_draws, table_of_draws
from bayescr.analysis.variance import explained_shares
from bayescr.arrays import Array
from bayescr.core.model import BoundModel
from bayescr.core.parameter import Parameter
from bayescr.design.formula import term_name
from bayescr.design.vocabulary import SWITCHES
from bayescr.errors import InputError
from bayescr.findings import Findings, rounded
from bayescr.priors.correlations import Correlation
from bayescr.report.prior_words import dependence
from bayescr.report.prose import Words, gaps, interval, joined, sentence, title

_MOST_NAMED, _MOST_EFFECTS, _MOST_WEIGHED = 4, 14, 4
_ENDS = [0, 2, 3]
"""Of `COLUMNS`: the estimate and its interval."""


@dataclass(frozen=True)
class Summary:
    paragraphs: list[list[str]]
    """Each has its opening, and then its further points."""
    effects: pd.DataFrame
    """Odds ratios by their labels, with whether each `leans` on the prior."""
    explained: pd.DataFrame
    bayes_factors: dict[str, pd.DataFrame]
    warnings: list[str]


def reported(model: BoundModel) -> list[Parameter]:
    """Survival first, as it is what most readers came for, and shares last."""
    shown = [each for each in model.parameters.values() if not each.step.is_auxiliary]
    return sorted(shown, key=lambda each: (not each.step.is_survival, bool(each.step.across)))


def _levels(fit: Fitted, parameter: Parameter, words: Words) -> Iterator[str]:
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
    if len(rows) <= _MOST_NAMED:
        numbers = fit.summarise(parameter.name, parameter.links, parameter.entries[rows])[:, _ENDS]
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
            means.append(f"{words.value(parameter, level)} averaged {interval(mean[_ENDS])}")
        yield sentence(joined(means))
    elif parameter.is_listed or not isinstance(fit, Posterior):
        each = fit.summarise(parameter.name, parameter.links, parameter.entries[rows])[:, 0]
        yield sentence(
            f"estimates of {title(parameter)} ran from {each.min():.2f} to {each.max():.2f}"
        )


def _label(effect: Effect, words: Words) -> str:
    """Such as ``sex M against sex F``, or ``each rise of 0.9 in soi``."""
    if effect.levels:
        own = " against ".join(words.level(effect.part, level) for level in effect.levels)
    else:
        own = f"each rise of {rounded(float(f'{effect.step:.3g}'))} in {words.part(effect.part)}"
    within = dict.fromkeys(words.level(part, level) for part, level in effect.within.items())
    return f"{own}, for {joined(within)}" if within else own


def _effect(effect: Effect, ratios: Array, words: Words) -> str:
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
    among = f"for {within}, " if within else ""
    return sentence(f"{among}{name} {verdict}: the odds ratio was {interval(ratios)}{per}")


def _variation(fit: Posterior, name: str, words: Words) -> Iterator[str]:
    part, draws = fit.model.coefficients.parts[name], fit.coefficient_draws()
    for each in part.hyperparameters:
        term, value = each.block.term, interval(summarise_draws(draws[each.label][None])[0, _ENDS])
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
                f"on the logit scale, {what} {words.group(term)}{words.whose(term)} had a standard "
                f"deviation of {value}"
            )


def _bayes_factor(table: pd.DataFrame, name: str) -> str:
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
    rough = ", though it rests on too few draws to be exact" if "note" in table else ""
    ends = dict.fromkeys(map(figure, (factors.min(), factors.max())))
    return (
        f"The Bayes factor was {figure(usual)}, which is "
        f"{verdicts[np.searchsorted(bounds, usual)]} an effect of {name}{rough}; under priors from "
        f"a quarter to four times as wide it was {' to '.join(ends)}."
    )


class _Gathering:
    """The sentences of each parameter in turn, and the numbers behind them."""

    def __init__(self, fit: Fitted) -> None:
        self.fit, self.words, self.effects = fit, Words(fit.model), effects_of(fit)[:_MOST_EFFECTS]
        self.explained: dict[str, Array] = {}
        self.bayes_factors: dict[str, pd.DataFrame] = {}
        self.warnings: list[str] = []

    def paragraph(self, parameter: Parameter) -> Iterator[str]:
        fit, words, design = self.fit, self.words, parameter.design
        yield " ".join(_levels(fit, parameter, words))
        for effect, numbers in self.effects:
            if effect.parameter is parameter:
                yield " ".join(
                    [_effect(effect, np.exp(numbers[_ENDS]), words), *self._weighed(effect)]
                )
        if design and (bent := curved(design)):
            yield sentence(
                f"how {title(parameter)} changed with {joined(map(words.variable, bent))} is drawn "
                "under Estimates"
            )
        if isinstance(fit, Posterior) and design:
            with suppress(InputError):
                for term, draws in explained_shares(fit, parameter.name).items():
                    yield self._explains(parameter, term, draws)
            yield from _variation(fit, parameter.name, words)

    def _explains(self, parameter: Parameter, term: str, draws: Array) -> str:
        assert parameter.design is not None
        terms = {term_name(own): own for own in parameter.design.formula.terms}
        name = self.words.term(terms[term]) if term in terms else "all of them together"
        self.explained[f"{title(parameter)}: {name}"] = draws
        mean, lower, upper = summarise_draws(100 * draws[None])[0, _ENDS]
        return (
            f"Of the variance in {title(parameter)} between {self.words.occasion}s, {name} "
            f"explained {mean:.0f}% ({lower:.0f}% to {upper:.0f}%)."
        )

    def _weighed(self, effect: Effect) -> Iterator[str]:
        """The Bayes factor for a covariate of the years, which nothing else can weigh."""
        fit, name, variables = self.fit, effect.parameter.name, effect.part.variables
        if not set(variables) <= set(fit.model.grid.times) or not isinstance(fit, Posterior):
            return
        if evidence.lacks_year_effect(fit.model, name, variables):
            self.warnings.append(evidence.without_year_effect(name, effect.part.text))
        elif not effect.within and len(self.bayes_factors) < _MOST_WEIGHED:
            with suppress(InputError):
                table, along = (
                    evidence.evidence(fit, f"{name}:{effect.part.text}", None),
                    self.words.part(effect.part),
                )
                self.bayes_factors[f"{title(effect.parameter)}: {along}"] = table
                yield _bayes_factor(table, along)


def _labels(fit: Fitted, effect: Effect) -> set[str]:
    """The coefficients that make up an effect."""
    labels = fit.model.coefficients.parts[effect.parameter.name].labels
    return {labels[k] for k in np.flatnonzero(effect.weights)}


def summarised(fit: Fitted, scaling: Findings | None, refits: Findings | None) -> Summary:
    found, model = _Gathering(fit), fit.model
    paragraphs = [list(found.paragraph(parameter)) for parameter in reported(model)]
    for each in model.kinds.unknowns:
        paragraphs.append(
            [f"The value of {each.name} was not known {gaps(each, model)}, and was imputed."]
        )
    labels = [f"{title(e.parameter)}: {_label(e, found.words)}" for e, _ in found.effects]
    numbers = np.reshape([numbers for _, numbers in found.effects], (-1, len(COLUMNS)))
    effects = pd.DataFrame(np.exp(numbers), labels, COLUMNS).drop(columns="sd").assign(leans=False)
    if isinstance(fit, Posterior) and scaling is not None:
        spans = [model.coefficients.parts[e.parameter.name].common.span for e, _ in found.effects]
        draws = [
            fit.beta[:, span] @ e.weights for span, (e, _) in zip(spans, found.effects, strict=True)
        ]
        effects["leans"] = np.array(sensitivity.to_prior(fit, draws)) >= sensitivity.THRESHOLD
        if refits is not None:
            moved = set(
                refits.table["quantity"][refits.table["shift"].abs() > sensitivity.MOST_SHIFT]
            )
            effects["leans"] |= np.array(
                [bool(moved & _labels(fit, e)) for e, _ in found.effects], bool
            )
        paragraphs.append([" ".join(dependence(model, scaling, refits))])
    explained = table_of_draws(found.explained) if found.explained else pd.DataFrame()
    warnings = list(dict.fromkeys(found.warnings))
    return Summary(
        [p for p in paragraphs if any(p)], effects, explained, found.bayes_factors, warnings
    )
