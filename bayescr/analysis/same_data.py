"""Make sure that fits describe the same observations, and line up their animals."""

import json
from collections.abc import Mapping

import numpy as np

from bayescr.analysis.fitted import Fitted
from bayescr.analysis.maximum import Maximum
from bayescr.arrays import Array, distinct
from bayescr.core.model import BoundModel
from bayescr.core.structure import Conditioning
from bayescr.design.formula import parse
from bayescr.errors import InputError, listing
from bayescr.wording import Option, either, quoted

_WORDS = {
    Conditioning.FIRST_CAPTURE: "models what was recorded at first capture",
    Conditioning.FIRST_STATE: "is conditional on what was recorded at first capture",
    Conditioning.FIRST_SESSION: "is conditional on the session of first capture",
    Conditioning.SEEN: "is conditional only on being seen at least once",
}
_FULL = "has the full likelihood, with N"


def _conditioning(fit: Fitted) -> str:
    model = fit.model
    if isinstance(fit, Maximum) and fit.optimum.is_full:
        # MARK's constants differ with the form and with the groups.
        form = "entry" if any(step.is_entry for step in model.steps) else "no entry"
        sizes = listing(np.sort(model.grid.animals).astype(int))
        return f"{_FULL} ({form}, and groups of {sizes} animals)"
    conditioning = model.structure.conditioning
    # With one kind of sighting, to be seen is all that can be recorded.
    if conditioning is Conditioning.FIRST_CAPTURE and len(model.data.codes_used) == 1:
        conditioning = Conditioning.FIRST_STATE
    return _WORDS[conditioning]


def _records(model: BoundModel, codes: list[str]) -> Array:
    data = model.data
    used = [str(code) for code in data.codes_used]
    # With one kind of sighting, its name does not matter.
    names = [codes.index(str(c)) + 1 if str(c) in used else 0 for c in data.codes]
    events = (data.events > 0) if len(used) == 1 else np.array([0, *names])[data.events]
    known = [each.read(data) + 1 for each in sorted(model.kinds.unknowns, key=lambda u: u.name)]
    return np.column_stack([events, model.pooled.rows.end, *known])


def _require_same_imputation(pair: Mapping[str, BoundModel]) -> None:
    """The recorded values of an imputed covariate are part of the likelihood."""
    ours, theirs = (
        {
            each.name: {frozenset(term) for term in parse(each.formula, each.name).terms}
            for each in model.kinds.unknowns
        }
        for model in pair.values()
    )
    if ours != theirs:
        stated = [model.options.missing or {} for model in pair.values()]
        fuller = max(stated, key=lambda own: len(str(own)))
        flags = (f"--impute {quoted(f'{name}={how}')}" for name, how in fuller.items())
        option = either(python=f"missing={json.dumps(fuller)}", command=" ".join(flags))
        raise InputError(
            f"{' and '.join(map(repr, pair))} impute different covariates, or from different "
            "variables, and that is part of their likelihoods. Give both the same, as "
            f"{option}, even if a formula does not use it."
        )


def require_comparable(results: Mapping[str, Fitted]) -> tuple[Array, dict[str, Array]]:
    """Counts of sets of animals that are alike in every fit, and each set's row in each fit."""
    (first, base), *others = ((name, result.model) for name, result in results.items())
    codes = sorted({str(code) for result in results.values() for code in result.model.data.codes})
    for name, model in others:
        _require_same_imputation({first: base, name: model})
    records = {name: _records(result.model, codes) for name, result in results.items()}

    def different(name: str) -> InputError:
        return InputError(
            f"{first!r} and {name!r} were fitted to different data, so they cannot be compared. "
            "Pooling states, splitting histories or dropping captures all change the data."
        )

    for name, model in others:
        if (model.data.n_occasions, model.data.data_type) != (
            base.data.n_occasions,
            base.data.data_type,
        ):
            raise different(name)
    stacked = np.vstack(list(records.values()))
    kinds, example = distinct(stacked.T, len(stacked))
    ends = np.cumsum([len(rows) for rows in records.values()])
    kind = dict(zip(records, np.split(kinds, ends[:-1]), strict=True))
    totals = np.bincount(kind[first], base.data.counts, len(example))
    for name, model in others:
        if not np.allclose(
            np.bincount(kind[name], model.data.counts, len(example)), totals, 0, 1e-6
        ):
            raise different(name)
        if (ours := _conditioning(results[first])) != (theirs := _conditioning(results[name])):
            remedy = "Give pi to both or to neither, if they take it."
            if _FULL in ours + theirs:
                remedy = f"Leave out {Option('full', True)}."
            elif model.hmm.window or base.hmm.window:
                remedy = "Compare models of one family, or Closed with JollySeber."
            raise InputError(
                f"{first!r} {ours}, but {name!r} {theirs}, so their likelihoods cannot be "
                f"compared. {remedy}"
            )
        if (
            model.hmm.window
            and not np.array_equal(model.data.session, base.data.session)
            and not model.counts_all
        ):
            raise InputError(
                f"{first!r} and {name!r} have different sessions, and cannot be compared."
            )
    # Line the animals up by history, and cut wherever a row of any fit ends.
    orders = {name: np.argsort(kind[name], kind="stable") for name in results}
    edges = {n: np.cumsum(results[n].model.data.counts[orders[n]]).round(9) for n in results}
    cuts = np.unique(np.concatenate(list(edges.values())))
    rows = {
        n: orders[n][np.searchsorted(edges[n], cuts).clip(max=len(edges[n]) - 1)] for n in results
    }
    return np.diff(cuts, prepend=0), rows
