"""The formulas, missing covariates and priors of a model, as sentences for its methods."""

import re
from collections.abc import Iterator

from bayescr.core.model import BoundModel
from bayescr.core.parameter import Parameter
from bayescr.design.covariates import DESCRIBED
from bayescr.design.formula import RandomTerm, Term, parse, term_name
from bayescr.priors import size, stated
from bayescr.report.prose import Words, gaps, joined, sentence, title

_ARGUMENTS = {"lam": "rate", "sigma": "scale", "mu": "location", "nu": "degrees of freedom"}


def _terms(terms: tuple[Term, ...], random: tuple[RandomTerm, ...], words: Words) -> list[str]:
    """A smooth's straight line goes without saying."""
    lines = [own for r in random if r.curve for own in (r.curve, r.slope + r.curve)]
    return [*(words.term(t) for t in terms if t and t not in lines), *map(words.random, random)]


def _depended(parameter: Parameter, words: Words) -> str:
    formula, name = parameter.step.formula, f"{title(parameter)} ({parameter.name})"
    name = parameter.name if title(parameter) == parameter.name else name
    fixed = [f"{words.value(parameter, r.levels)} was fixed at {x:g}" for r, x in parameter.rules]
    if parameter.design is None or formula is None:
        return joined(fixed) or f"{name} had no value to estimate"
    if terms := _terms(formula.terms, formula.random, words):
        said = f"{name} depended on {joined(terms, 40)}"
    else:
        said = (
            f"{name} "
            f"{'had an intercept' if parameter.offsets or formula.offsets else 'was constant'}"
        )
    if formula.offsets:
        said += f", with {joined(map(words.part, formula.offsets))} as an offset"
    return f"{said}, except that {joined(fixed, 40)}" if fixed else said


def formulas(model: BoundModel) -> Iterator[str]:
    words = Words(model)
    own = [
        p for p in model.reported.values() if any(p.name == s.name for s in model.structure.steps)
    ]
    is_multinomial = any(p.is_multinomial and p.design for p in own)
    scale = f"{model.scale} or multinomial logit" if is_multinomial else model.scale
    yield f"Effects were on the {scale} scale."
    yield from (sentence(_depended(parameter, words)) for parameter in own)
    effects = model.coefficients.effects
    if any(each.block.term.kind != "s" for each in effects):
        yield "Random effects were normal."
    for tag in dict.fromkeys(each.block.term.tag for each in effects if each.block.term.tag):
        members = [each for each in effects if each.block.term.tag == tag]
        on = [title(model.parameters[e.sd.parameter]) + words.whose(e.block.term) for e in members]
        yield f"Those of {words.group(members[0].block.term)} on {joined(on)} were correlated."
    if sizes := {str(each.block.term.size) for each in effects if each.block.spline}:
        yield (
            f"Splines had {' or '.join(sorted(sizes))} cubic B-splines, with a penalty on their "
            "second differences (Eilers and Marx 1996)."
        )
    used = {name for parameter in own for name in parameter.table}
    for name, described in model.grid.times.attrs.get(DESCRIBED, {}).items():
        if name in used:
            yield f"For each year, {name} was {described}."


def missing(model: BoundModel) -> Iterator[str]:
    words = Words(model)
    for each in model.kinds.unknowns:
        formula = parse(each.formula, each.name)
        terms = joined(_terms(formula.terms, formula.random, words))
        if each.is_measured:
            how = (
                f"taking it as normal on a grid with steps of {each.levels[1] - each.levels[0]:.4g}"
            )
            how += f", with a mean that depended on {terms}" if terms else ""
            how += ", and as a first-order autoregression over occasions" if each.changes else ""
        else:
            how = (
                "estimating the share of each at "
                f"marking{f' according to {terms}' if terms else ''}"
            )
        yield (
            f"As {each.name} was not known {gaps(each, model)}, we summed the likelihood over its "
            f"possible values, {how}."
        )
    if model.kinds.unknowns:
        yield (
            "This assumes that whether a value was recorded could depend on an animal's captures, "
            "but not on the value itself."
        )
    for name, years in model.imputed_years.items():
        yield (
            f"As {name} was not known in {joined(str(year.label) for year in years)}, we estimated "
            "it there, under a normal prior with the mean and spread of the known values."
        )


def prior_key(model: BoundModel, key: str) -> str:
    """What a key of `priors` is for, such as ``the effect of soi on survival``."""
    name, _, term = key.partition(":")
    if stated.is_on_levels(key, model.coefficients.chosen.get(key, stated.Prior())) and "[" in name:
        levels, words = stated.levels_named(key), Words(model)
        parameter = model.parameters[key.partition("[")[0]]
        each = joined(words.variable(variable) for variable, x in levels.items() if x is None)
        value = words.value(parameter, {v: x for v, x in levels.items() if x is not None})
        return f"{value} by {each}" if each else value
    parameter, words = model.parameters[name], Words(model)
    design = model.coefficients.parts[name].design
    known = {term_name(block.term): words.term(block.term) for block in design.blocks[1:]}
    known |= {block.term.name: words.random(block.term) for block in design.random}
    terms = [known[own.partition(":")[2]] for own in stated.terms_listed(key)] if term else []
    return f"{joined(terms)} in {title(parameter)}" if terms else title(parameter)


def priors(model: BoundModel) -> Iterator[str]:
    """As the printed model has them, with words in place of its signs."""
    said = []
    for key, text in model.coefficients.describe():
        if not model.parameters[re.split(r"[:\[]", key)[0]].step.is_auxiliary:
            text = re.sub(r", 95% from [\d.]+ to [\d.]+", "", text.removesuffix(" (default)"))
            text = text.replace("(autocorrelation + 1) / 2", "the autocorrelation scaled to 0 to 1")
            text = re.sub(
                r"(\w+)=(?=[-\d\[A-Z])",
                lambda found: f"{_ARGUMENTS.get(found[1], found[1])} ",
                text,
            )
            said.append(f"for {prior_key(model, key)}, {text.replace(' ~ ', ' from ')}")
    yield f"The priors, with normals given by mean and standard deviation, were: {'; '.join(said)}."
    if prior := size.stated(model.options.priors):
        yield f"The prior on the number of animals was {prior}, applied by importance resampling."
    elif model.hmm.window:
        what = (
            "number of animals" if model.counts_all else "number of unmarked animals in a session"
        )
        yield f"The prior on the {what} was in proportion to its inverse."
    if any(each.is_measured for each in model.kinds.unknowns):
        yield (
            "The distribution of an imputed measurement had wide normal priors, centred on the "
            "data."
        )
    if any(each.earlier for each in model.coefficients.effects):
        yield "LKJ is the prior on correlation matrices (Lewandowski et al. 2009)."
