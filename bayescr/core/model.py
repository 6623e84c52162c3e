"""A family's steps bound to the data: what every fit, simulation and picture starts from."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayescr.arrays import Array, plain
from bayescr.core.as_saved import AsSaved, Offsets
from bayescr.core.assembly import bind_steps
from bayescr.core.binding import Rules
from bayescr.core.doubts import doubts
from bayescr.core.family import Family
from bayescr.core.individuals import individuals_of
from bayescr.core.likelihood import Likelihood
from bayescr.core.missing.choosing import ESTIMATE, of_years, unknowns_of
from bayescr.core.missing.doubts import doubts as missing_doubts
from bayescr.core.missing.expansion import Kinds
from bayescr.core.parameter import Parameter
from bayescr.core.pooling import PooledHistories
from bayescr.core.recruitment import Recruits, over_intervals
from bayescr.core.schedule import Action
from bayescr.core.structure import Conditioning, StepMatrix, Structure
from bayescr.core.suitability import require_data_type, require_supported
from bayescr.core.unseen import Unseen
from bayescr.data.histories import HistoryTable
from bayescr.design.covariates import by_occasion, time_table
from bayescr.design.grid import Grid
from bayescr.design.selectors import row_labels, selector
from bayescr.design.sites import site_covariates, site_tables
from bayescr.design.vocabulary import QUANTITIES
from bayescr.design.years import UnknownYear
from bayescr.errors import InputError, quiet, unknown
from bayescr.hmm import flow
from bayescr.hmm.arrays import HMM
from bayescr.hmm.links import Links, join
from bayescr.hmm.tape import compile_chances
from bayescr.priors import size
from bayescr.priors.coefficients import Coefficients
from bayescr.priors.common import ParameterPrior
from bayescr.priors.stated import Stated


@dataclass(frozen=True, eq=False)
class CommonOptions:
    """The arguments that every family takes, once they are checked."""

    time_covariates: pd.DataFrame | None
    initial_age: str | None
    priors: dict[str, Stated]
    fixed: dict[str, float]
    site_covariates: list[pd.DataFrame] | None
    missing: dict[str, str] | None


COMMON_OPTIONS = tuple(each.name for each in fields(CommonOptions))


@dataclass(frozen=True, eq=False, repr=False)
class BoundModel:
    """Made by `bind_model`. All the rest follows from `family`, `data`, `options` and `saved`."""

    family: Family
    data: HistoryTable
    options: CommonOptions
    saved: AsSaved
    structure: Structure
    """The family's own."""
    kinds: Kinds
    steps: tuple[StepMatrix, ...]
    """Those of `hmm`: the family's for each of the `kinds`, and those that impute covariates."""
    grid: Grid
    parameters: dict[str, Parameter]
    hmm: HMM
    links: Links
    """From beta to every probability that `hmm` points to."""
    recruits: Recruits | None
    """What `links` has beyond the parameters' own."""
    coefficients: Coefficients
    pooled: PooledHistories
    c_hat: float = 1.0
    """The likelihood is raised to 1 / c_hat. Only `tempered` sets it, for one fit."""

    @cached_property
    def likelihood(self) -> Likelihood:
        return Likelihood.of(self.pooled, self.links, self.coefficients)

    @cached_property
    def unseen(self) -> Unseen:
        """For a model whose conditioning has a window."""
        compiled, animals = compile_chances(self.hmm, self.links.starts[-1]), self.grid.animals
        return Unseen(Likelihood(compiled, animals, self.links, self.coefficients), animals)

    @property
    def counts_all(self) -> bool:
        """Whether it has an N: the number of all the animals that ever were there."""
        return self.structure.conditioning is Conditioning.SEEN

    @property
    def is_closed(self) -> bool:
        """Whether all its animals are there throughout."""
        return self.counts_all and not self.structure.unborn

    @property
    def session_labels(self) -> list[Any]:
        """Where there are no sessions, each occasion is one."""
        labels = self.structure.of_occasions.get("session", self.data.occasions)
        return [plain(labels[t]) for t in self.data.openings]

    @property
    def reported(self) -> dict[str, Parameter]:
        """The parameters, without those that only serve the computation."""
        return {name: each for name, each in self.parameters.items() if not each.step.is_auxiliary}

    @cached_property
    def doubts(self) -> list[str]:
        """Where it may not be the model that was meant."""
        of_family = self.family.doubts(self.data, self.parameters)
        of_formulas = doubts(self.parameters, self.grid, bool(self.options.initial_age))
        of_missing = [
            line
            for each in self.kinds.unknowns
            for line in missing_doubts(each, self.data, self.parameters)
        ]
        return of_family + of_formulas + of_missing + self.coefficients.doubts()

    @property
    def faults(self) -> list[str]:
        """In what way an earlier version made another model than the one that was asked for."""
        parts = self.coefficients.parts.values()
        in_terms = [column.fault for part in parts for column in part.design.columns.values()]
        return [
            f"{fault} by the earlier bayescr that made this fit. The fit is shown as it was made, "
            "and should be run again from your data and formulas."
            for fault in dict.fromkeys([*self.saved.faults, *self.grid.faults, *in_terms])
            if fault
        ]

    @property
    def scale(self) -> str:
        """That of the coefficients, in words."""
        return " or ".join(dict.fromkeys(step.link.name for step in self.structure.steps))

    @property
    def labels_in_full(self) -> dict[str, str]:
        """For labels such as ``phi[time=2001]``, the same with the covariates beside them."""
        return {
            label: f"{name}[{levels}]"
            for name, parameter in self.parameters.items()
            if parameter.values.beside and parameter.is_listed
            for label, levels in zip(
                parameter.full_labels(), row_labels(parameter.table), strict=True
            )
        }

    @property
    def imputed_years(self) -> dict[str, list[UnknownYear]]:
        """By time covariate: the years that lack it, and in which some formula needs it."""
        needed = {each.value.year for each in self.coefficients.products}
        years = [year for year in self.grid.unknown_years if year in needed]
        return {year.name: [own for own in years if own.name == year.name] for year in years}

    @property
    def arguments(self) -> dict[str, Any]:
        """Those with which the family's public class would make it again."""
        return self.family.arguments | vars(self.options)

    @property
    def marked_too_late(self) -> Array:
        """The units first seen on the last occasion, if there is no estimate of their kind then."""
        is_last = self.grid.first == self.data.n_occasions - 1
        is_idle = [step.context[:, -1] == Action.IDLE for step in self.hmm.initial]
        return is_last & np.any(is_idle, axis=0)

    def is_proper(self, probabilities: Array) -> bool:
        """Whether every history has a chance of 0 or more, which only a signed step can spoil."""
        grid = self.grid
        return not self.structure.is_signed or flow.is_proper(
            self.hmm, probabilities[:, None], grid.first, grid.entry
        )

    def showing(self, grouping: str) -> "BoundModel":
        """The same model, with the states that a grouping needs."""
        arguments = self.family.arguments_for(grouping)
        return self.changed(**arguments) if arguments else self

    def parameter(self, name: str) -> Parameter:
        """One that a user has named."""
        self.refuse_count(name)
        if name not in self.parameters:
            raise unknown("parameter", name, self.reported)
        return self.parameters[name]

    def refuse_count(self, name: str) -> None:
        if name in QUANTITIES and name not in self.parameters:
            raise InputError(
                f"{name} is no parameter, but follows from them. See abundance() of a fit."
            )

    def span(self, name: str) -> slice:
        """Where a parameter's coefficients are in beta. It has none if every value is fixed."""
        parts = self.coefficients.parts
        return parts[name].span if name in parts else slice(0, 0)

    def probabilities(self, name: str, beta: Array) -> Array:
        """The rows of a parameter's table x draws, given draws x coefficients."""
        parameter = self.parameters[name]
        links, entries = parameter.links.around(parameter.entries)
        return links(beta[:, self.span(name)].T)[entries]

    def require_unknowns(self) -> None:
        if not self.coefficients.size:
            raise InputError("Every value of this model is fixed, so there is nothing to estimate.")

    def require_alone(self, what: str) -> None:
        """Refuse what needs the whole of a model, if this is part of a larger one."""
        if self.saved.attached is not None:
            raise InputError(
                f"{what} needs the whole model, and this one was attached to a PyMC model whose "
                "other priors and data bayescr does not have. Do that with PyMC and ArviZ, or "
                "with the model as it was before attach()."
            )

    def attached(self, offsets: Mapping[str, Offsets]) -> "BoundModel":
        """The same model and priors, as part of a larger one."""
        priors = {name: part.common.prior for name, part in self.coefficients.parts.items()}
        saved = replace(self.saved, priors=priors, attached=offsets)
        return _again(type(self.family), self.data, self.arguments, saved)

    def with_recorded(self, priors: Mapping[str, ParameterPrior]) -> "BoundModel":
        """The same model under priors that are given as numbers."""
        saved = replace(self.saved, priors=priors)
        return _again(type(self.family), self.data, self.arguments, saved)

    def changed(self, data: HistoryTable | None = None, **arguments: Any) -> "BoundModel":
        """The same model with other data or arguments, whose priors are worked out afresh."""
        saved = replace(self.saved, priors={})
        return _again(type(self.family), data or self.data, self.arguments | arguments, saved)

    def with_events(self, data: HistoryTable) -> "BoundModel":
        """The same design and priors for other events of the same rows, as simulation gives."""
        rows = self.pooled.rows
        pooled = PooledHistories(
            data, self.hmm, rows.unit, rows.entry, group=self.grid.group, kinds=self.kinds
        )
        return replace(self, data=data, pooled=pooled, c_hat=1.0)

    def tempered(self, c_hat: float) -> "BoundModel":
        if c_hat == self.c_hat:
            return self
        other = replace(self, c_hat=c_hat)
        vars(other)["likelihood"] = self.likelihood.tempered(c_hat / self.c_hat)  # No new tapes.
        return other

    def __reduce__(self) -> tuple[Any, ...]:
        # What the formulas were made into cannot all be pickled, and is quickly made again.
        return _again, (type(self.family), self.data, self.arguments, self.saved)


def _again(
    kind: type[Family], data: HistoryTable, arguments: dict[str, Any], saved: AsSaved
) -> BoundModel:
    """A model that was made before, so that its warnings have been given."""
    with quiet():
        return bind_model(kind, data, arguments, saved)


def bind_model(
    kind: type[Family],
    data: HistoryTable,
    arguments: Mapping[str, Any],
    saved: AsSaved | None = None,
) -> BoundModel:
    """The model of a family, given its own arguments and any of the `COMMON_OPTIONS`."""
    saved, own = saved or AsSaved(), dict(arguments)
    common = {name: own.pop(name, None) for name in COMMON_OPTIONS}
    require_data_type(kind, data)
    family = kind(data, **own)
    if lost := [name for name in own if name not in family.arguments]:
        raise TypeError(
            f"{kind.__name__} must pass {lost[0]} on to Family.__init__, or a saved or copied "
            "model would be another one."
        )
    times, age = time_table(common["time_covariates"]), common["initial_age"]
    family.note_options(list(times), age)
    structure, data = family.structure(), family.data
    structure.check(data)
    times = by_occasion(times, structure.of_occasions.get("session"), data)
    has_states = any("state" in step.of_rows for step in structure.steps)
    tables = site_tables(common["site_covariates"], list(data.covariates), has_states)
    sites = site_covariates(tables)
    unknowns = unknowns_of(common["missing"], data, structure, times, sites, age)
    kinds = individuals_of(structure, data) or Kinds(unknowns)
    years = of_years(common["missing"], times)
    expanded, offsets = kinds.expanded(structure, data), saved.attached or {}
    rules = _rules(common["fixed"], expanded)
    used = {name for step in expanded.steps if step.formula for name in step.formula.variables}
    used |= {name for chosen, _ in rules for name in chosen.levels}
    used |= {name for each in offsets.values() for name in each.variables}
    require_supported(structure, data, used - set(times), age)
    if "id" in used and "id" not in data.covariates and (data.counts != 1).any():
        data = data.one_row_each("a formula with id")
    entry, (start, _) = structure.entries(data), structure.conditioning.window(data)
    grid = Grid(
        data,
        times,
        used,
        entry,
        age,
        saved.format_1,
        sites,
        kinds.frequencies(data),
        years,
        start,
        structure.of_occasions,
    )
    hmm, parameters = bind_steps(expanded, grid, rules, offsets)
    hmm = replace(hmm, allowed=kinds.allowed(len(structure.states)))
    hmm, recruits = over_intervals(expanded, hmm, parameters)
    links = join([parameter.timed for parameter in parameters.values()])
    given = structure.conditioning
    priors, of_size = size.taken_from(
        common["priors"], given is Conditioning.SEEN, given is Conditioning.FIRST_SESSION
    )
    predictors = [each.predictor for each in parameters.values() if each.predictor]
    coefficients = Coefficients(predictors, priors, saved.priors, saved.format_1)
    options = CommonOptions(
        time_covariates=None if common["time_covariates"] is None else times,
        initial_age=age,
        priors=coefficients.chosen | of_size,
        fixed={chosen.text: value for chosen, value in rules},
        site_covariates=tables or None,
        missing={u.name: u.formula for u in kinds.unknowns} | dict.fromkeys(years, ESTIMATE)
        or None,
    )
    return BoundModel(
        family,
        data,
        options,
        saved,
        structure,
        kinds,
        expanded.steps,
        grid,
        parameters,
        hmm,
        recruits.added_to(links) if recruits else links,
        recruits,
        coefficients,
        PooledHistories(data, hmm, grid.unit, entry, grid.blank, grid.group, kinds),
    )


def _rules(fixed: Any, structure: Structure) -> Rules:
    if not isinstance(fixed, Mapping | None):
        raise InputError('fixed must be a dict, such as {"p[time=2005]": 0}.')
    links = {step.name: step.link for step in structure.steps if step.formula and not step.known}
    rules = [(selector(key, list(links), "fixed"), value) for key, value in (fixed or {}).items()]
    return [
        (chosen, links[chosen.parameter].checked(f"fixed[{chosen.text!r}]", value))
        for chosen, value in rules
    ]
