"""Simulation-based calibration of a model of each family, under the default priors."""

from collections.abc import Callable, Iterator

import numpy as np

from bayescr import models
from bayescr.api.histories import Histories
from bayescr.api.model import Model
from bayescr.calibration.papers.estimates import shearwater_releases, yearly_soi
from bayescr.calibration.papers.ledger import SIMULATED, Plan, Section, not_run
from bayescr.calibration.sbc import calibrate
from bayescr.errors import InputError
from bayescr.families.cjs import CJS
from bayescr.families.multistate import Multistate


def _two_sites(data: Histories) -> Model:
    both = Histories(np.vstack([data.events, 2 * data.events]), counts=np.tile(data.counts, 2))
    return Multistate(both, p="~ state + aware")


def _hierarchical(data: Histories) -> Model:
    soi = yearly_soi(range(2001, 2008))
    return CJS(data, phi="~ new + soi + (1 | time)", p="~ aware", time_covariates=soi)


MODELS: dict[str, Callable[[Histories], Model]] = {
    "trap-awareness": lambda data: models.load("trap2012_aware", data),
    "transience B": lambda data: models.load("transience2019_10", data),
    "transience C": lambda data: models.load("transience2019_09", data),
    "two sites with trap-awareness": _two_sites,
    "Case III": lambda data: models.load("trap2012_case_3", data),
    "mixture": lambda data: CJS(data, p="~ mixture"),
    "hierarchical SOI": _hierarchical,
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
