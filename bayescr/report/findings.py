"""What a fit found, in sentences and as the numbers for one figure."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayescr.analysis import evidence, sensitivity
from bayescr.analysis.effects import Effect, effects_of
from bayescr.analysis.fitted import COLUMNS, Fitted
from bayescr.analysis.posterior import Posterior, summarise_draws, table_of_draws
from bayescr.analysis.variance import explained_shares
from bayescr.arrays import Array
from bayescr.core.model import BoundModel
from bayescr.core.parameter import Parameter
from bayescr.design.expressions import Expression
from bayescr.design.formula import term_name, term_variables
from bayescr.design.matrix import Design
from bayescr.design.vocabulary import OWN_EFFECT
from bayescr.errors import InputError
from bayescr.findings import Findings
from bayescr.report import sentences
from bayescr.report.prior_words import dependence
from bayescr.report.prose import A_FUNCTION, Words, gaps, joined, sentence, title

_MOST_EFFECTS, _MOST_OF_ONE, _MOST_WEIGHED = 14, 6, 4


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
    return sorted(
        model.reported.values(),
        key=lambda each: (not each.step.is_survival, bool(each.step.across)),
    )


def _foremost(fit: Fitted) -> list[tuple[Effect, Array]]:
    """As many effects as one figure holds, of each variable all or none. The years' come first."""
    words, every = Words(fit.model), effects_of(fit)
    groups: dict[tuple[str, Expression], int] = Counter(
        (e.parameter.name, e.part) for e, _ in every
    )
    kept, room = set(), _MOST_EFFECTS
    for key in sorted(
        groups, key=lambda key: not set(key[1].variables) & set(fit.model.grid.times)
    ):
        if groups[key] <= min(room, _MOST_OF_ONE) and A_FUNCTION not in words.part(key[1]):
            kept.add(key)
            room -= groups[key]
    return [(e, numbers) for e, numbers in every if (e.parameter.name, e.part) in kept]


class _Gathering:
    """The sentences of each parameter in turn, and the numbers behind them."""

    def __init__(self, fit: Fitted) -> None:
        self.fit, self.words, self.effects = fit, Words(fit.model), _foremost(fit)
        self.explained: dict[str, Array] = {}
        self.bayes_factors: dict[str, pd.DataFrame] = {}
        self.warnings: list[str] = []

    def paragraph(self, parameter: Parameter) -> Iterator[str]:
        fit, words, design = self.fit, self.words, parameter.design
        yield " ".join(sentences.of_level(fit, parameter, words))
        for effect, numbers in self.effects:
            if effect.parameter is parameter:
                yield " ".join(
                    [
                        sentences.of_effect(effect, np.exp(numbers[sentences.ENDS]), words),
                        *self._weighed(effect),
                    ]
                )
        if design and not parameter.step.across:
            yield from self._left_out(parameter, design)
        if parameter.is_integrated:
            yield sentences.of_individuals(fit, parameter)
        if isinstance(fit, Posterior) and design:
            with suppress(InputError):
                # Correlated covariates have no shares of their own, so the last row has them all.
                yield self._explains(parameter, *explained_shares(fit, parameter.name).popitem())
            yield from sentences.of_variation(fit, parameter.name, words)

    def _left_out(self, parameter: Parameter, design: Design) -> Iterator[str]:
        """Name what has no sentence of its own, and warn of years that count for too much."""
        model, name = self.fit.model, parameter.name
        used = [v for term in design.formula.terms for v in term_variables(term)]
        for variable in used:
            if evidence.lacks_year_effect(model, name, [variable]):
                self.warnings.append(evidence.without_year_effect(self.fit, name, variable))
        said = {v for e, _ in self.effects if e.parameter is parameter for v in e.part.variables}
        said |= {*parameter.step.shown, OWN_EFFECT, *(["old"] if "new" in said else [])}
        if rest := [self.words.variable(v) for v in dict.fromkeys(used) if v not in said]:
            yield sentence(
                f"how {title(parameter)} went with {joined(rest)} is shown under Estimates"
            )

    def _explains(self, parameter: Parameter, term: str, draws: Array) -> str:
        assert parameter.design is not None
        terms = {term_name(own): own for own in parameter.design.formula.terms}
        name = self.words.term(terms[term]) if term in terms else "the time covariates together"
        self.explained[f"{title(parameter)}: {name}"] = draws
        mean, lower, upper = summarise_draws(100 * draws[None])[0, sentences.ENDS]
        return (
            f"Of the variance in {title(parameter)} between {self.words.occasion}s, {name} "
            f"explained {mean:.0f}% ({lower:.0f}% to {upper:.0f}%)."
        )

    def _weighed(self, effect: Effect) -> Iterator[str]:
        """The Bayes factor for a covariate of the years, which nothing else can weigh."""
        fit, name, variables = self.fit, effect.parameter.name, effect.part.variables
        if not set(variables) <= set(fit.model.grid.times) or not isinstance(fit, Posterior):
            return
        is_fair = not (effect.within or evidence.lacks_year_effect(fit.model, name, variables))
        if is_fair and len(self.bayes_factors) < _MOST_WEIGHED:
            with suppress(InputError):
                table, along = (
                    evidence.evidence(fit, f"{name}:{effect.part.text}", None),
                    self.words.part(effect.part),
                )
                self.bayes_factors[f"{title(effect.parameter)}: {along}"] = table
                yield sentences.of_bayes_factor(table, along)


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
    for name, years in model.imputed_years.items():
        when = joined(str(year.label) for year in years)
        paragraphs.append([f"The value of {name} was not known in {when}, and was imputed."])
    labels = [f"{title(e.parameter)}: {sentences.label(e, found.words)}" for e, _ in found.effects]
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
        paragraphs.append([" ".join(dependence(fit, scaling, refits))])
    explained = table_of_draws(found.explained) if found.explained else pd.DataFrame()
    warnings = list(dict.fromkeys(found.warnings))
    return Summary(
        [p for p in paragraphs if any(p)], effects, explained, found.bayes_factors, warnings
    )
