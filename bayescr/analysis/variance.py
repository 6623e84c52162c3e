"""How much of the variation between occasions a covariate explains."""

import numpy as np
import pandas as pd
from scipy import stats

from bayescr.analysis.maximum import Maximum
from bayescr.analysis.posterior import Posterior
from bayescr.analysis.same_data import require_comparable
from bayescr.analysis.same_meaning import require_nested_in_time
from bayescr.arrays import Array, distinct_rows
from bayescr.design.formula import term_name, term_variables
from bayescr.errors import InputError
from bayescr.priors.random_effects import IndependentEffects


def _year_variance(effects: IndependentEffects, points: Array) -> Array:
    if effects.block.walk is None:
        return effects.sd.value(points) ** 2
    # A walk has no variance of its own, so that of its course over the study is taken.
    return (effects.block.walk @ effects.transform(points).T).var(axis=0, ddof=1)


def explained_shares(fit: Posterior, name: str) -> dict[str, Array]:
    """Draws of each time covariate's share of the variance of the logit between occasions."""
    model, points, beta = fit.model, fit.points, fit.beta
    design, coefficients = model.parameter(name).design, model.coefficients
    if model.parameter(name).offsets:
        model.require_alone(f"The variance of {name}")
    temporal = set(model.grid.time_covariates())
    effects = coefficients.parts[name].effects if design else ()
    yearly = [each for each in effects if term_name(each.block.term.group) == "time"]
    yearly = [each for each in yearly if not each.block.is_centred]  # Those are 0 at the centre.
    blocks = [b for b in design.blocks if temporal & set(term_variables(b.term))] if design else []
    if design and (
        of_sites := [
            v for v in design.frame if "time" in model.grid.keys_of(v) and v not in temporal
        ]
    ):
        raise InputError(
            f"{of_sites[0]} differs between sites as well as years, so there is no single share of "
            "the variance."
        )
    if not (design and yearly and blocks) or design.across:
        raise InputError(
            f'This needs a time covariate and a year effect, as in {name}="~ soi + (1 | time)". '
            "For maximum-likelihood fits, use bayescr.anodev."
        )
    unequal = [term_name(b.term) for b in blocks if not temporal >= set(term_variables(b.term))]
    if unequal := unequal + [each.block.term.name for each in yearly if each.block.term.slope]:
        raise InputError(
            f"{unequal[0]} makes the years' effects differ between animals, so there is no single "
            "share of the variance."
        )
    part, rows = coefficients.parts[name], distinct_rows(design.frame[["time"]])[1]
    by_term, own_beta = {}, beta[:, part.span]
    for block in blocks:
        own = design.coefficients_of(block).tolist()
        for span in (each.span for each in effects if each.block.term.curve == block.term):
            own += range(span.start - part.span.start, span.stop - part.span.start)
        start = part.span.start
        own += [each.target - start for each in part.products if each.slope - start in own]
        by_term[term_name(block.term)] = design.matrix[rows][:, own] @ own_beta[:, own].T
    together = np.sum(list(by_term.values()), axis=0)
    total = together.var(axis=0, ddof=1) + sum(_year_variance(each, points) for each in yearly)
    if len(by_term) > 1:
        by_term["all"] = together
    return {term: values.var(axis=0, ddof=1) / total for term, values in by_term.items()}


def analysis_of_deviance(constant: Maximum, covariate: Maximum, time: Maximum) -> pd.Series:
    """As `bayescr.anodev`."""
    fits = {"constant": constant, "covariate": covariate, "time": time}
    require_comparable(fits)
    require_nested_in_time({name: fit.model for name, fit in fits.items()})
    explained, left = -np.diff([fit.deviance for fit in fits.values()])
    df1, df2 = np.diff([fit.n_parameters for fit in fits.values()])
    if min(df1, df2) < 1 or explained < -1e-6 or left <= 0:
        raise InputError(
            "anodev needs nested models in the order constant, covariate, time: each with more "
            "parameters and a lower deviance than the one before."
        )
    f = max(explained, 0) / df1 / (left / df2)
    figures = [f, df1, df2, stats.f.sf(f, df1, df2), explained / (explained + left)]
    return pd.Series(figures, ["F", "df1", "df2", "pvalue", "r_squared"])
