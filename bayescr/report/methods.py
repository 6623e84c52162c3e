"""A methods paragraph with its references, made from the model that was fitted."""

import json
from collections.abc import Sequence

from bayescr import __version__
from bayescr.arrays import plain
from bayescr.builders.model import Model
from bayescr.builders.parameter import Parameter
from bayescr.errors import listing
from bayescr.gof.report import Report
from bayescr.inference.fit import Fit
from bayescr.inference.mle import MLE
from bayescr.inference.notes import REDUNDANT
from bayescr.inference.result import Result

_REFERENCES = {
    "Burnham and Anderson 2002": "Burnham KP, Anderson DR (2002) Model selection and multimodel "
    "inference: a practical information-theoretic approach. Springer.",
    "Choquet et al. 2009": "Choquet R, Lebreton J-D, Gimenez O, Reboulet A-M, Pradel R (2009) "
    "U-CARE: utilities for performing goodness of fit tests and manipulating capture-recapture "
    "data. Ecography 32: 1071-1074.",
    "Genovart and Pradel 2019": "Genovart M, Pradel R (2019) Transience effect in "
    "capture-recapture studies: the importance of its biological meaning. Preprint hal-02293019.",
    "Hoffman and Gelman 2014": "Hoffman MD, Gelman A (2014) The No-U-Turn sampler: adaptively "
    "setting path lengths in Hamiltonian Monte Carlo. Journal of Machine Learning Research 15: "
    "1593-1623.",
    "Jeyam et al. 2018": "Jeyam A, McCrea RS, Bregnballe T, Frederiksen M, Pradel R (2018) A test "
    "of positive association for detecting heterogeneity in capture for capture-recapture data. "
    "Journal of Agricultural, Biological, and Environmental Statistics 23: 1-19.",
    "Lebreton et al. 1992": "Lebreton J-D, Burnham KP, Clobert J, Anderson DR (1992) Modeling "
    "survival and testing biological hypotheses using marked animals: a unified approach with case "
    "studies. Ecological Monographs 62: 67-118.",
    "Pledger et al. 2003": "Pledger S, Pollock KH, Norris JL (2003) Open capture-recapture models "
    "with heterogeneity: I. Cormack-Jolly-Seber model. Biometrics 59: 786-794.",
    "Pradel 2005": "Pradel R (2005) Multievent: an extension of multistate capture-recapture "
    "models to uncertain states. Biometrics 61: 442-447.",
    "Pradel and Sanz-Aguilar 2012": "Pradel R, Sanz-Aguilar A (2012) Modeling trap-awareness and "
    "related phenomena in capture-recapture studies. PLoS ONE 7: e32666.",
    "Pradel et al. 1997": "Pradel R, Hines JE, Lebreton J-D, Nichols JD (1997) Capture-recapture "
    "survival models taking account of transients. Biometrics 53: 60-72.",
    "Pradel et al. 2003": "Pradel R, Wintrebert CMA, Gimenez O (2003) A proposal for a "
    "goodness-of-fit test to the Arnason-Schwarz multisite capture-recapture model. Biometrics 59: "
    "43-53.",
    "Vehtari et al. 2021": "Vehtari A et al. (2021) Rank-normalization, folding, and localization: "
    "an improved R-hat for assessing convergence of MCMC. Bayesian Analysis 16(2). "
    "doi:10.1214/20-BA1221.",
}


def _data(model: Model) -> list[str]:
    data = model.data
    kind = "simulated capture histories" if data._is_simulated else "capture histories"
    what = "pieces, cut after each capture," if data._is_split else "animals"
    lines = [
        f"We analysed {kind} of {plain(round(data.n_animals, 3)):,} {what} on {data.n_occasions} "
        f"occasions ({data.occasions[0]} to {data.occasions[-1]})."
    ]
    if data.removed.any():
        lost = plain(round(float(data.counts[data.removed].sum()), 3))
        lines.append(f"{lost:,} of them were not released after their last capture.")
    if not data.surveyed.all():
        gaps = [
            t for t, done in zip(data.occasions, data.surveyed.T, strict=True) if not done.all()
        ]
        lines.append(f"Capture was set to zero where there was no survey ({listing(gaps)}).")
    if (data.intervals != 1).any():
        lengths = listing((f"{length:g}" for length in data.intervals), 40)
        lines.append(f"Survival is per unit of time; the intervals were {lengths} units long.")
    else:
        lines.append("Survival is from one occasion to the next.")
    return lines


def _tests(tests: Report | None, groups: Sequence[str]) -> list[str]:
    if tests is None or not (total := tests.table.loc["total"])["df"]:
        return []
    is_single = "3.SR" in tests.table.index
    source = "Choquet et al. 2009" if is_single else "Pradel et al. 2003"
    pvalue = "p < 0.001" if total["pvalue"] < 0.001 else f"p = {total['pvalue']:.3f}"
    apart = f", made apart by {' and '.join(groups)} and summed," * bool(groups)
    line = (
        f"The goodness-of-fit tests of the plain time-dependent model ({source}){apart} gave a "
        f"total chi-square of {total['statistic']:.1f} on {total['df']:.0f} degrees of freedom "
        f"({pvalue})"
    )
    if is_single and (z := tests.table.loc["association", "z"]) == z:
        line += f", and the test of positive association (Jeyam et al. 2018) z = {z:.2f}"
    return [f"{line}."]


def _family(model: Model) -> list[str]:
    recipe, states = model._recipe, listing(model.states, 20)
    if recipe is None:
        return [
            f"We fitted a multievent model (Pradel 2005) with the states {states}, conditional on "
            "first capture."
        ]
    kind, given = "a Cormack-Jolly-Seber model (Lebreton et al. 1992)", "first capture"
    lines = []
    if sites := recipe.sites:
        kind = f"an Arnason-Schwarz multistate model with the states {listing(recipe.site_labels)}"
        given += " and the state then" * ("pi" not in model._parameters)
        if sites.unobservable:
            lines.append(f"Animals could not be seen in {listing(sites.unobservable)}.")
        if moves := [f"{a} to {b}" for a, b in sites.forbidden]:
            lines.append(f"Moves from {listing(moves)} were ruled out.")
    if recipe.has_trap:
        span = "the next occasion" if recipe.memory == 1 else f"the next {recipe.memory} occasions"
        rule = "for good from its first recapture" if recipe.permanent else f"for {span}"
        lines.append(
            "Trap-dependence was modelled with trap-awareness states (Pradel and Sanz-Aguilar "
            f"2012): a captured animal was aware {rule}."
        )
    if "tau" in model._parameters:
        how = "a state at marking" if recipe.has_transients else "a transition after marking"
        lines.append(f"Transience was modelled as {how} (Genovart and Pradel 2019).")
    elif {"new", "old"} & set(recipe.formulas["phi"].variables):
        lines.append(
            "Survival in the first interval after marking was estimated apart, which allows for "
            "transients (Pradel et al. 1997)."
        )
    if recipe.has_classes:
        lines.append(f"Animals belonged to {recipe.classes} hidden classes (Pledger et al. 2003).")
    if "gamma" in model._parameters:
        lines.append("Animals could be temporarily away, and could then not be caught.")
    opening = f"We fitted {kind}, in its multievent form (Pradel 2005) and conditional on {given}."
    return [opening, *lines, "Survival is apparent survival: leaving for good counts as death."]


def _formula(parameter: Parameter) -> str:
    step, design = parameter.step, parameter.design
    name = step.caption
    fixed = " and ".join(f"{rule.text} was fixed at {value:g}" for rule, value in parameter.rules)
    if design is None:
        return fixed or f"{name} had no value to estimate"
    random = [block.term.name for block in design.random]
    words = (
        f"{name} followed {design.formula.text}"
        + f", with normal random effects {listing(random)}" * bool(random)
    )
    if not design.formula.variables and not step.shown:
        words = f"{name} was constant"
    return words + f", except that {fixed}" * bool(fixed)


def _posterior(fit: Fit) -> list[str]:
    attrs, (chains, draws) = fit._posterior.attrs, fit._diverging.shape
    versions, priors = json.loads(attrs["versions"]), fit.model._coefficients.describe()
    listed = "; ".join(f"{key}: {text.removesuffix(' (default)')}" for key, text in priors)
    thin = int(attrs["thinning"])
    thinned = f", of which one in {thin} was kept" * (thin > 1)
    return [
        f"The priors, with normals given by mean and sd, were: {listed}.",
        f"We sampled the posterior with the No-U-Turn sampler (Hoffman and Gelman 2014) of nutpie "
        f"{versions['nutpie']}, through bayescr {versions['bayescr']}: {chains} chain"
        f"{'s' * (chains > 1)} of {draws * thin:,} draws after {int(attrs['tuning_steps']):,} of "
        f"tuning{thinned}, with seed {attrs['seed']}.",
        f"The largest R-hat (Vehtari et al. 2021) was {fit._mixing['r_hat'].max():.3f}, the "
        f"smallest effective sample size {fit._mixing['ess'].min():,.0f}, and "
        f"{fit._diverging.sum()} draws were divergent.",
        "We report posterior means with equal-tailed 95% credible intervals.",
    ]


def _maximum(best: MLE) -> list[str]:
    widened = f", widened for an overdispersion of {best.c_hat:g}" * (best.c_hat != 1)
    return [
        f"We maximised the likelihood with bayescr {__version__}, from {len(best._deviances)} "
        f"starting points. The model had {best.n_parameters} estimable parameters, a deviance of "
        f"{best.deviance:.2f} and {'an AICc' if best.c_hat == 1 else 'a QAICc'} (Burnham and "
        f"Anderson 2002) of {best.qaicc:.2f}.",
        f"We report 95% Wald intervals, made on the logit scale{widened}.",
    ]


def methods(
    result: Result, tests: Report | None, groups: Sequence[str] = ()
) -> tuple[str, list[str]]:
    """The paragraph, and the works that it cites."""
    model = result.model
    formulas = "; ".join(map(_formula, model._parameters.values()))
    lines = [
        *_data(model),
        *_tests(tests, groups),
        *_family(model),
        f"With effects on the logit scale, {formulas}.",
    ]
    if age := model._options["initial_age"]:
        lines.append(f"Age at marking was given by {age}.")
    lines += _posterior(result) if isinstance(result, Fit) else _maximum(result)  # type: ignore[arg-type]
    if redundant := result._flagged(REDUNDANT):
        lines.append(f"The data cannot determine {listing(redundant, 8)}.")
    text = " ".join(lines)
    return text, [full for short, full in _REFERENCES.items() if f"({short})" in text]
