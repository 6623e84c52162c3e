"""Say in words what the tests found, and which models to fit."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import pandas as pd

from bayescr.design.vocabulary import BUILT_IN, TRAP_VARIABLES
from bayescr.errors import listing
from bayescr.goodness.signs import Signs
from bayescr.wording import Imputing, ModelOption, either, in_formula

_RESERVED = {*BUILT_IN, *TRAP_VARIABLES, "mixture"} - {"id"}


@dataclass(frozen=True)
class _Model:
    """What a suggested model has, beside capture that varies over time."""

    aware: bool = False
    tau: bool = False
    classes_in: str = ""
    by_age: bool = False
    by_time: bool = False
    memory: bool = False
    apart: bool = False
    """Whether each group has its own trap effect and share of transients."""


@dataclass(frozen=True)
class Suggestion:
    """A model that is worth fitting."""

    family: str
    options: list[ModelOption]

    @property
    def call(self) -> str:
        return f"cr.{self.family}(data, {', '.join(each.in_python() for each in self.options)})"


@dataclass(frozen=True)
class Advice:
    """What the tests found, in words that lead up to the models."""

    lines: list[str]
    models: list[Suggestion]

    @property
    def calls(self) -> list[str]:
        return [each.call for each in self.models]


def rank_them() -> str:
    return f"rank them with {either(python='cr.compare', command='bayescr compare')}"


def _suggestion(model: _Model, signs: Signs, groups: str, has_gaps: bool) -> Suggestion:
    family = "CJS" if signs.is_single else "Multistate"
    kinds = [groups] if groups else []
    kinds = kinds if signs.is_single else ["state", *kinds]
    joint = " * " if model.by_time else " + "
    formulas = {"phi": [joint.join([*kinds, "time"] if model.by_time else kinds)]}
    if model.by_time and not signs.is_single:
        formulas["psi"] = [":".join([*kinds[1:], "state:to:time"])]
    if model.memory:
        formulas["psi"] = ["previous:state:to"]
    formulas["p"] = [joint.join([*kinds, "time"])]
    for name, term, is_wanted in (
        ("p", "aware", model.aware),
        ("p", f"{groups}:aware", model.aware and model.apart),
        ("phi", "new", model.by_age),
        (model.classes_in, "mixture", model.classes_in),
    ):
        if is_wanted:
            formulas[name].append(term)
    options = [
        ModelOption(name, f"~ {' + '.join(filter(None, terms)) or 1}")
        for name, terms in formulas.items()
    ]
    if model.tau:
        options.append(ModelOption("tau", f"~ {groups if model.apart else 1}"))
    if model.aware and has_gaps:
        options.append(ModelOption("across_gaps", "lasts"))
    return Suggestion(family, options)


def groups_term(covariates: pd.DataFrame) -> str:
    """The term with a level for each group that was tested apart, numbered groups included."""
    words = []
    for name, column in covariates.items():
        quoted = in_formula(name)
        words.append(f"C({quoted})" if pd.api.types.is_numeric_dtype(column) else quoted)
    return ":".join(words)


def _direct_causes(signs: Signs) -> Iterator[str]:
    """What each test was made to find."""
    if signs.transience:
        yield (
            f"Transience ({signs.first}): newly marked animals are seen again less than others. "
            "Heterogeneity in survival gives the same sign, and so does a lower survival of the "
            "young."
        )
    elif signs.new_do_better:
        yield (
            f"Newly marked animals are seen again more than others ({signs.first}), as when "
            "survival falls with age."
        )
    if signs.transience and not signs.fails(signs.first):
        yield f"That goes by the z of {signs.first}, which looks for transience alone."
    if signs.opposite:
        yield (
            "Trap-dependence (2.CT): some groups are trap-happy and others trap-shy; see details()."
        )
    elif signs.trap and signs.is_single:
        name, effect = ("happiness", "more") if signs.happy else ("shyness", "less")
        yield f"Trap-{name} (2.CT): after a capture, the next is {effect} likely."
    elif signs.trap:
        yield "Trap-dependence (M.ITEC): a capture changes the chance of the next."
    if signs.undirected:
        yield (
            f"{listing(signs.undirected)}: the test fails, but not in one direction. Its effect "
            "may differ between occasions; see details()."
        )
    if signs.fails("WBWA"):
        yield (
            "Memory (WBWA): where an animal goes depends on where it was before. Name previous "
            f"in a formula of Multistate, as {ModelOption('psi', '~ previous:state:to')}."
        )


def _heterogeneity(signs: Signs) -> tuple[str, bool, bool]:
    """What to say of it in capture; whether to suggest its model, and whether as the likeliest."""
    if signs.of_marray:
        words = (
            "Transients and heterogeneity in capture give the same sign, and an m-array hides both."
        )
        return words if signs.happy else "", False, False
    may_be_happy = signs.happy or (signs.trap and not signs.is_single)
    if signs.association and not signs.happy:
        words = "Heterogeneity in capture (association): some animals are easier to catch."
        if signs.transience:
            words += " That alone can also look like transience."
        if not signs.trap:
            words += " Trap-happiness gives the same sign, but 2.CT does not show it."
        return words, True, True
    # A trap effect of one occasion moves 2.CT far more than it moves the association.
    if signs.association and signs.z("association") > -signs.z("2.CT") / 2:
        words = (
            "Heterogeneity in capture is the likelier cause of all this, as the association is "
            "strong beside 2.CT. But the tests cannot tell it from trap-happiness: fit both."
        )
        return words, True, True
    if may_be_happy:
        words = (
            "Heterogeneity in capture could give the same signs, and the tests cannot tell it "
            "from trap-happiness: fit both, and compare them."
        )
        # With no test of its own to go by, one cause for two signs is likelier than two.
        return words, True, signs.is_single and signs.transience and signs.association_is_weak
    if signs.lesser:
        words = (
            f"Heterogeneity in capture may be present, as it moves {listing(signs.lesser)}; but "
            "among so many tests one can also fail by chance."
        )
        return words, True, False
    if signs.transience:
        words = f"Heterogeneity in capture also moves {signs.first}"
        if signs.association_is_weak:
            return f"{words}, and these data cannot rule it out.", True, False
        return f"{words}, but the association does not show it.", False, False
    return "", False, False


def _limits(signs: Signs, has_gaps: bool) -> Iterator[str]:
    """What the tests could not see."""
    if untested := signs.untested():
        yield f"Could not be tested: {'; '.join(untested)}."
    if not signs.is_single:
        yield (
            "Heterogeneity in capture has no test of its own for several states; "
            "check(data.binary()) makes those for the states pooled."
        )
    elif signs.association_is_weak and not signs.of_marray:
        yield (
            "Heterogeneity in capture could hardly be tested: the association needs 30 or more "
            "animals known to be alive on six occasions in a row."
        )
    if signs.is_single and signs.trap and not signs.happy:
        yield "Trap-shyness can hide heterogeneity in capture from the association."
    if signs.trap and has_gaps:
        yield (
            "The tests pass over unsurveyed occasions, so they do not show whether the trap effect "
            f"lasts across one. Fit {ModelOption('across_gaps', 'fades')} too, and compare."
        )
    if signs.capture and (signs.fails("association") or signs.capture[1] - signs.capture[0] >= 0.3):
        words = (
            f"Capture varies over time ({signs.capture[0]:.2f} to {signs.capture[1]:.2f}), which "
            "misleads the global test of association. This advice goes by Carothers' test and "
            "those by occasion, in details('association')"
        )
        if signs.fails("association"):
            words += ", which bear it out" if signs.association else ", which do not bear it out"
        yield f"{words}."


def _verdict(signs: Signs) -> str:
    if signs.fails("total"):
        return "The plain model does not fit (total), but no one cause stands out."
    if signs.table.loc["total", "df"] < 5:
        return "Nothing was found wrong, but these data are too few to show much."
    return "The plain model fits: the tests that could be made find no clear fault."


def by_age(model: Suggestion, ages: str, names: tuple[str, ...]) -> Suggestion:
    """With a first year of their own in some parameters for the young, who then grow up."""

    def changed(option: ModelOption) -> ModelOption:
        if not isinstance(option.value, str):
            return option
        text = re.sub(rf"(?<![\w`])`?{re.escape(ages)}`?(?![\w`])", "juvenile", option.value)
        if option.name in names and "juvenile" not in text:
            text = f"{text} + juvenile".replace("~ 1 +", "~")
        elif option.name == "p":  # By its first recapture an animal is no juvenile.
            text = re.sub(r"juvenile [+*] |juvenile:|:juvenile", "", text).replace("juvenile", "1")
            text = text.replace("aware + aware", "aware")
        return ModelOption(option.name, text)

    return replace(model, options=[*map(changed, model.options), ModelOption("initial_age", ages)])


def of_learnt_later(names: list[str]) -> list[str]:
    return [
        f"Animals whose {name} is not known are seen again less, as when it is learnt at "
        "recapture. Its groups would bias the tests, so they are not made apart by it."
        for name in names
    ]


def with_unknowns(advice: Advice, names: list[str], counts_animals: bool = False) -> Advice:
    """The same models, for groups by covariates that some animals lack."""
    if not (names and advice.models):
        return advice
    line = f"Some animals' {listing(names)} is not known"
    if counts_animals:
        line += ". Models of abundance cannot impute it, so these leave it out."
        return Advice([line, *advice.lines], advice.models)
    imputing = Imputing("missing", names)
    models = [replace(own, options=[*own.options, imputing]) for own in advice.models]
    return Advice([f"{line}, and the models impute it.", *advice.lines], models)


def for_the_rest(c_hat: float) -> str:
    remedy = either(python=f"c_hat={c_hat:.2f} in fit() or mle()", command=f"--c-hat {c_hat:.2f}")
    return f"For what is left unexplained, use {remedy}."


def advise(signs: Signs, groups: str, c_hats: pd.Series, has_gaps: bool) -> Advice:
    if not signs.table.loc["total", "df"]:
        verdict = "These data are too few to test the plain model, so nothing is known of its fit."
        return Advice([verdict], [])
    lines = list(_direct_causes(signs))
    words, suggested, is_likeliest = _heterogeneity(signs)
    has_fault = bool(lines) or is_likeliest
    lines = [*(lines if has_fault else [_verdict(signs)]), *filter(None, [words])]
    c_hat = c_hats.iloc[signs.transience + 2 * signs.trap]
    if memory := signs.fails("WBWA"):
        gone = {"total": True, "WBWA": True, signs.first: signs.transience, "M.ITEC": signs.trap}
        rest = signs.table.drop(index=[name for name, is_gone in gone.items() if is_gone])
        rest = rest[rest["df"].notna()]  # The tests of closure are no chi-squares.
        c_hat = rest["statistic"].sum() / max(rest["df"].sum(), 1)
    if c_hat > 1 and (has_fault or signs.fails("total")):
        lines.append(for_the_rest(c_hat))
    lines += _limits(signs, has_gaps)
    if taken := sorted(set(re.findall(r"\w+", groups)) & _RESERVED):
        lines.append(
            f"In a formula {listing(taken)} has a meaning of its own: rename the column first."
        )

    main = _Model(signs.trap, signs.transience, by_age=signs.new_do_better)
    models = [main, _Model(classes_in="p")] if suggested else [main]
    if is_likeliest:
        models.reverse()
    if signs.opposite and groups:
        models = [replace(main, apart=True), *(model for model in models if model != main)]
    elif groups and (main.aware or main.tau) and not signs.of_marray:
        models.append(replace(main, apart=True))
    if signs.transience:
        models.append(_Model(signs.trap, classes_in="phi"))
    models = [replace(model, memory=memory) for model in models]
    if memory and signs.trap:
        lines.append("Memory alone also moves M.ITEC, so the trap effect may not be real.")
        models.append(_Model(tau=signs.transience, memory=True))
    # Nothing that was tested says that survival is constant.
    tested = _Model(by_time=True)
    if models[0] == _Model():
        models.insert(0, tested)
    else:
        models = [model for model in models if model != _Model()]
        models += [replace(models[0], by_time=True), tested]
    lines.append(
        "The tests let survival differ between occasions, and do not say whether it does. Fit "
        f"these, and {rank_them()}:"
    )
    return Advice(lines, [_suggestion(model, signs, groups, has_gaps) for model in models])
