"""A methods paragraph with its references, made from the model that was fitted."""

import json
from collections.abc import Sequence

import numpy as np

from bayescr.analysis.fitted import Fitted
from bayescr.analysis.maximum import Maximum
from bayescr.analysis.notes import REDUNDANT
from bayescr.analysis.posterior import Posterior
from bayescr.arrays import as_count
from bayescr.core import display
from bayescr.core.model import BoundModel
from bayescr.data.clock import unit_of_time
from bayescr.data.histories import NEWLY_MARKED, DataType, HistoryTable
from bayescr.data.transform import without_deaths
from bayescr.design.vocabulary import OF_AGE
from bayescr.errors import listing
from bayescr.goodness.check import Report
from bayescr.goodness.deaths import DIRECT, NEWLY_TAGGED
from bayescr.priors.stated import is_horseshoe
from bayescr.report import model_words
from bayescr.report.prose import Words, joined
from bayescr.report.references import REFERENCES
from bayescr.version import __version__

_OF_COUNTS = (
    "The number of animals was summed out of the likelihood, and drawn afterwards for each draw of "
    "the parameters; for abundance we report medians."
)
_KINDS = {
    DataType.MARRAY: "the {}m-array",
    DataType.LIVE_DEAD: "{}encounter histories",
    DataType.KNOWN_FATE: "the {}known fates",
    DataType.AT_RISK: "the {}known fates",
}
_OF_FULL = "This was the full likelihood, with the number of animals in each group as a parameter."
_OF_WALD = "Those of abundance were log-normal above the number caught (Chao 1987)."


def _animals(data: HistoryTable) -> list[str]:
    """Whose histories these are, and what was done to them."""
    table, counts = data.covariates, data.counts
    is_first = table[NEWLY_MARKED].to_numpy() == 1 if data.is_split else counts > 0
    animals, lost = counts[is_first].sum(), counts[data.removed].sum()
    if data.is_split:  # A piece that ends in a recapture is a loss only if no piece follows it.
        lost -= counts[~is_first].sum()
    kind = _KINDS.get(data.data_type, "{}capture histories")
    kind = kind.format("simulated " if data.is_simulated else "")
    lines = [
        f"We analysed {kind} of {as_count(animals + data.origin.seen_once)} {data.data_type.rows} "
        f"{'over' if data.has_closing else 'on'} {data.span}."
    ]
    if data.has_deaths:
        lines.append(
            f"Of the animals, {as_count(counts @ data.is_death.any(axis=1))} were found dead."
        )
    if data.lacks_first_captures:
        # Histories that come from a file no longer know how many animals there were.
        left = (
            f"which left {as_count(animals)} animals"
            if data.origin.seen_once
            else "and these are the animals that were seen again"
        )
        lines.append(f"We dropped each animal's first capture, {left}.")
    if lost > 1e-6 and not data.data_type.is_summary:
        lines.append(f"{as_count(lost)} of them were not released after their last capture.")
    if data.is_split:
        lines.append(
            f"We cut the histories after each capture, into {as_count(data.n_animals)} pieces."
        )
    return lines


def _surveys(data: HistoryTable) -> list[str]:
    if data.has_deaths and (data.data_type.is_known_fate or not data.has_recaptures):
        return []
    data, lines = without_deaths(data), []
    missed = ~data.surveyed & (np.arange(data.n_occasions) > data.first[:, None])
    for_all, labels = ~data.surveyed.any(axis=0), np.array(data.occasions, object)
    if for_all.any():
        lines.append(
            f"Capture was set to zero where there was no survey ({listing(labels[for_all], 40)})."
        )
    if (for_some := missed.any(axis=0) & ~for_all).any():
        lines.append(
            f"On some occasions ({listing(labels[for_some], 40)}) not all animals were looked for, "
            "and the capture of those was set to zero."
        )
    return lines


def _calendar(model: BoundModel) -> list[str]:
    data, lines = model.data, _surveys(model.data)
    if model.is_closed:
        return lines
    if (data.periods == 1).all():
        what = (
            "Survival is"
            if any(s.is_survival for s in model.structure.steps)
            else "Transitions are"
        )
        return [
            *lines,
            f"{what} from one {'session' if data.has_sessions else 'occasion'} to the next.",
        ]
    lengths = [f"{length:.4g}" for length in data.periods]
    long = f"all {lengths[0]}" if len(set(lengths)) == 1 else listing(lengths, 40)
    unit = unit_of_time(data)
    lines.append(
        f"Survival is per {unit or 'unit of time'}; the intervals were {long} "
        f"{unit or 'unit'}s long."
    )
    moves = [p.step.caption for p in model.parameters.values() if p.is_move]
    if moves:
        lines.append(f"Whatever their length, {listing(moves)} was from one occasion to the next.")
    return lines


def _tests(tests: Report | None, groups: Sequence[str]) -> list[str]:
    if tests is None or NEWLY_TAGGED in tests.table.index:
        return []
    if not (total := tests.table.loc["total"])["df"]:
        return []
    is_single = "3.SR" in tests.table.index
    source = "Choquet et al. 2009" if is_single else "Pradel et al. 2003"
    of_what = " for the live captures" if is_single and DIRECT in tests.table.index else ""
    source = "Brownie et al. 1985" if not is_single and DIRECT in tests.table.index else source
    pvalue = "p < 0.001" if total["pvalue"] < 0.001 else f"p = {total['pvalue']:.3f}"
    apart = f", made apart by {' and '.join(groups)} and summed," if groups else ""
    line = (
        f"The goodness-of-fit tests of the plain time-dependent model{of_what} ({source}){apart} "
        f"gave a total chi-square of {total['statistic']:.1f} on {total['df']:.0f} degrees of "
        f"freedom ({pvalue})"
    )
    if is_single and (z := tests.table.loc["association", "z"]) == z:
        line += f", and the test of positive association (Jeyam et al. 2018) z = {z:.2f}"
    return [f"{line}."]


def _tempering(c_hat: float) -> list[str]:
    if c_hat == 1:
        return []
    effect = "widens the intervals for overdispersion" if c_hat > 1 else "narrows the intervals"
    return [
        f"We raised the likelihood to the power 1 / c-hat, with c-hat = {c_hat:g}, which {effect}."
    ]


def _shrinkage(model: BoundModel) -> list[str]:
    if not any(map(is_horseshoe, model.coefficients.chosen.values())):
        return []
    return [
        "The horseshoe was the regularised one (Piironen and Vehtari 2017), with a half-normal "
        "prior on its overall scale."
    ]


def _sampling(fit: Posterior) -> list[str]:
    attrs, (chains, draws) = fit.dataset.attrs, fit.diverging.shape
    versions, runs = json.loads(attrs["versions"]), f"{chains} chains" if chains > 1 else "1 chain"
    if fit.model.saved.attached is not None:
        added = [f"It gave {name} {words}." for name, words in display.offsets(fit.model)]
        return [
            f"This likelihood, from bayescr {versions['bayescr']}, was part of a larger model "
            "[describe its other parts, their priors and the sampler here].",
            *added,
            f"We sampled that model in PyMC {versions['pymc']}, with {runs} of {draws:,} draws. "
            "The checks that follow are of the capture-recapture parameters.",
        ]
    thin = int(attrs["thinning"])
    thinned = f", of which one in {thin} was kept" if thin > 1 else ""
    return [
        f"We sampled the posterior with the No-U-Turn sampler (Hoffman and Gelman 2014) of nutpie "
        f"{versions['nutpie']}, through bayescr {versions['bayescr']}: {runs} "
        f"of {draws * thin:,} draws after {int(attrs['tuning_steps']):,} of "
        f"tuning{thinned}, with seed {attrs['seed']}."
    ]


def _posterior(fit: Posterior) -> list[str]:
    return [
        *model_words.priors(fit.model),
        *_shrinkage(fit.model),
        *_tempering(fit.c_hat),
        *_sampling(fit),
        f"The largest R-hat (Vehtari et al. 2021) was {fit.mixing['r_hat'].max():.3f}, the "
        f"smallest effective sample size {fit.mixing['ess'].min():,.0f}, and "
        f"{fit.diverging.sum()} draws were divergent.",
        "We report posterior means with equal-tailed 95% credible intervals.",
        *([_OF_COUNTS] if fit.model.hmm.window else []),
    ]


def _maximum(best: Maximum) -> list[str]:
    starts, scaled = len(best.optimum.deviances), ""
    if best.c_hat > 1:
        scaled = f", widened for an overdispersion of {best.c_hat:g}"
    elif best.c_hat < 1:
        scaled = f", narrowed by a variance inflation factor of {best.c_hat:.3g}"
    return [
        f"We maximised the likelihood with bayescr {__version__}, from {starts} "
        f"starting points. The model had {best.n_parameters} estimable parameters, a deviance of "
        f"{best.deviance:.2f} and {'an AICc' if best.c_hat == 1 else 'a QAICc'} (Burnham and "
        f"Anderson 2002) of {best.qaicc:.2f}.",
        f"We report 95% Wald intervals, made on the {best.model.scale} scale{scaled}.",
        *([_OF_WALD] if best.model.hmm.window else []),
        *([_OF_FULL] if best.optimum.is_full else []),
    ]


def methods(
    result: Fitted, tests: Report | None, groups: Sequence[str] = ()
) -> tuple[str, list[str]]:
    """The paragraph, and the works that it cites."""
    model = result.model
    lines = [
        *_animals(model.data),
        *_calendar(model),
        *_tests(tests, groups),
        *model.family.methods(model.data, model.parameters),
        *model_words.formulas(model),
        *model_words.missing(model),
    ]
    uses_age = any(set(OF_AGE) & set(p.table) for p in model.parameters.values())
    if uses_age and (age := model.options.initial_age):
        lines.append(f"Age at marking was given by {age}.")
    if isinstance(result, Posterior):
        lines += _posterior(result)
    elif isinstance(result, Maximum):
        lines += _maximum(result)
    words, redundant = Words(model), []
    for name, parameter in model.parameters.items():
        redundant += words.values(parameter, parameter.table[result.all_notes[name] == REDUNDANT])
    if redundant:
        lines.append(f"The data cannot determine {joined(redundant, 8)}.")
    if isinstance(result, Posterior) and (keys := [conflict.key for conflict in result.conflicts]):
        lines.append(
            "The data were in conflict with the prior on "
            f"{joined(model_words.prior_key(model, key) for key in keys)}."
        )
    text, known = " ".join(lines), sorted({**REFERENCES, **model.family.references}.items())
    return text, [full for short, full in known if f"({short})" in text]
