"""Simulation-based calibration of each kind of model and term, under the default priors."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from bayescr import models
from bayescr.api.histories import Histories
from bayescr.api.model import Model
from bayescr.calibration.papers.estimates import shearwater_releases, yearly_soi
from bayescr.calibration.papers.ledger import SIMULATED, Plan, Section, not_run
from bayescr.calibration.sbc import calibrate
from bayescr.errors import InputError
from bayescr.families.cjs import CJS
from bayescr.families.closed import Closed
from bayescr.families.dead_recovery import DeadRecovery
from bayescr.families.jolly_seber import JollySeber
from bayescr.families.known_fate import KnownFate
from bayescr.families.live_dead import LiveDead
from bayescr.families.multistate import Multistate
from bayescr.families.robust_design import RobustDesign
from bayescr.priors.distributions import Distribution
from bayescr.priors.stated import Prior


def _two_sites(data: Histories, **formulas: Any) -> Model:
    both = Histories(np.vstack([data.events, 2 * data.events]), counts=np.tile(data.counts, 2))
    return Multistate(both, **formulas)


def _hierarchical(data: Histories) -> Model:
    soi = yearly_soi(range(2001, 2008))
    return CJS(data, phi="~ new + soi + (1 | time)", p="~ aware", time_covariates=soi)


def _with_covariates(data: Histories, **covariates: Any) -> Histories:
    """One row for each animal. Each covariate's values are dealt out in turn."""
    events = np.repeat(data.events, data.counts, axis=0)
    dealt = {name: np.resize(values, len(events)) for name, values in covariates.items()}
    return Histories(events, covariates=dealt, occasions=data.occasions)


def _walk_and_offset(data: Histories) -> Model:
    effort = pd.DataFrame({"effort": np.resize([30, 80, 50], data.n_occasions)}, data.occasions)
    return CJS(data, "~ rw1(time)", "~ offset(log(effort))", time_covariates=effort)


def _correlated_slope(data: Histories) -> Model:
    colonies, soi = _with_covariates(data, colony=list("abcdefgh")), yearly_soi(range(2001, 2008))
    return CJS(colonies, "~ soi + (1 + soi | a | colony)", time_covariates=soi)


def _site_covariates(data: Histories) -> Model:
    events = np.vstack([site * data.events for site in (1, 2, 3)])
    sites = Histories(events, counts=np.tile(data.counts, 3), occasions=data.occasions)
    food = pd.DataFrame(product((1, 2, 3), data.occasions), columns=["site", "year"])
    food["food"] = np.random.default_rng(0).normal(size=len(food))
    km = pd.DataFrame([[0, 2, 9], [2, 0, 5], [9, 5, 0]], [1, 2, 3], [1, 2, 3])
    return Multistate(
        sites, "~ food", "~ distance", "~ 1", site_covariates=[food, {"distance": km}]
    )


def _incomplete(name: str, data: Histories) -> Model:
    """Replicates hide a covariate as their plan does, so this one has made-up recaptures."""
    rng = np.random.default_rng(0)
    events = CJS(data).simulate(phi=0.8, p=0.6, seed=rng).events
    is_recaught, size = events.sum(axis=1) > 1, rng.normal(700, 50, (len(events), 1))
    if name == "sex":
        covariates = {name: np.where(is_recaught, rng.choice(["F", "M"], len(events)), "U")}
    elif name == "wing":
        is_known = is_recaught | (rng.random(len(events)) < 0.4)
        covariates = {name: np.where(is_known, size[:, 0], np.nan)}
    else:
        values = np.where(events > 0, rng.normal(size, 40, events.shape), np.nan)
        covariates = {f"{name}_{t}": own for t, own in zip(data.occasions, values.T, strict=True)}
    plan = Histories(events, covariates=covariates, occasions=data.occasions)
    return CJS(plan, f"~ {name}", missing={name: "estimate"})


def _missing_year(data: Histories) -> Model:
    soi = yearly_soi(range(2001, 2009)).drop(2004)
    return CJS(data, "~ new * soi", "~ soi", time_covariates=soi, missing={"soi": "estimate"})


def _timed(data: Histories, intervals: list[float]) -> Histories:
    return Histories(
        data.events, counts=data.counts, intervals=np.resize(intervals, data.n_occasions - 1)
    )


def _prior_on_size(data: Histories) -> Model:
    """About 300 animals. Capture is not so low that none might be seen."""
    size = Distribution("NegativeBinomial", {"n": 4.0, "p": 4 / 304})
    return Closed(data, "~ aware", priors={"N": size, "p": Prior(-1, 0.7)})


def _live_and_dead(data: Histories) -> Model:
    return LiveDead(Histories(data.events, counts=data.counts, dead="D"), p="~ aware", tau="~ 1")


def _known_fates(data: Histories) -> Model:
    """An animal that is marked on the last occasion is never at risk."""
    releases = [*(data.counts @ data.events)[:-1], 0]
    return KnownFate(Histories.from_releases(releases, dead="D", known_fate=True), "~ new + time")


def _young_and_adult(data: Histories, **formulas: Any) -> Model:
    plan = _with_covariates(data, ringed=["young", "adult"])
    plan = Histories(plan.events, covariates=plan.covariates, dead="D")
    return DeadRecovery(plan, "~ juvenile", initial_age="ringed", **formulas)


def _marray(data: Histories) -> Model:
    released = (data.counts @ data.events)[:-1]
    return CJS(Histories.from_marray(np.zeros((len(released),) * 2), released), p="~ time + aware")


MODELS: dict[str, Callable[[Histories], Model]] = {
    "trap-awareness": lambda data: models.load("trap2012_aware", data),
    "transience B": lambda data: models.load("transience2019_10", data),
    "transience C": lambda data: models.load("transience2019_09", data),
    "two sites with trap-awareness": partial(_two_sites, p="~ state + aware"),
    "Case III": lambda data: models.load("trap2012_case_3", data),
    "mixture": lambda data: CJS(data, p="~ mixture"),
    "hierarchical SOI": _hierarchical,
    "smooth of age": lambda data: CJS(data, "~ s(Age)"),
    "random walk and offset": _walk_and_offset,
    "correlated years": lambda data: CJS(
        data, "~ new + (0 + new + old | a | time)", "~ (1 | a | time)"
    ),
    "correlated intercept and slope": _correlated_slope,
    "year effects on shares": lambda data: CJS(data, p="~ mixture", pi="~ (1 | time)"),
    "covariates of sites": _site_covariates,
    "sex learnt at recapture": partial(_incomplete, "sex"),
    "missing wing length": partial(_incomplete, "wing"),
    "mass at each capture": partial(_incomplete, "mass"),
    "a year without its SOI": _missing_year,
    "closed, with behaviour and classes": lambda data: Closed(data, "~ aware + mixture"),
    "closed, with an individual effect": lambda data: Closed(data, "~ (1 | id)"),
    "closed, with a prior on N": _prior_on_size,
    "Jolly-Seber, with transients and a trap effect": lambda data: JollySeber(
        data, p="~ aware", entry="~ time", tau="~ 1"
    ),
    "Jolly-Seber, with recruitment and unequal intervals": lambda data: JollySeber(
        _timed(data, [1, 2, 0.5]), f="~ 1"
    ),
    "robust design": lambda data: RobustDesign(_timed(data, [0, 1]), p="~ aware", gamma="~ 1"),
    "dead recoveries, Seber's form": partial(_young_and_adult, r="~ time"),
    "dead recoveries, Brownie's form": partial(_young_and_adult, f="~ time"),
    "live and dead": _live_and_dead,
    "known fates": _known_fates,
    "an m-array": _marray,
    "memory of the site": partial(_two_sites, psi="~ previous:state:to"),
}


def calibrations(plan: Plan) -> Iterator[Section]:
    for number, (name, make) in enumerate(MODELS.items()):
        title = f"Calibration: {name}"
        try:
            model = make(shearwater_releases())
        except InputError as error:
            yield not_run(title, SIMULATED, error)
            continue
        options = {**plan.options, "seed": 100 * plan.options.get("seed", 0) + number}
        found = calibrate(model, plan.size(500), **options)
        assumed = "default priors, shearwater releases"
        section = Section(title, SIMULATED, assumed, found.conclusions, figure=found.plot)
        ours = f"{len(found.table)} quantities, smallest p {found.table['pvalue'].min():.2g}"
        section.add("ranks", "uniform", ours, found.passed)
        yield section
