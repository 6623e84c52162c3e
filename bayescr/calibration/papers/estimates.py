"""The three papers' estimates: on the real data where they are public, and else by simulation."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import logit

from bayescr import climate, datasets, gof, models
from bayescr.api.histories import Histories
from bayescr.calibration.papers.ledger import (
    REAL,
    SHOWN,
    SIMULATED,
    Plan,
    Section,
    interval,
    not_run,
)
from bayescr.calibration.recovery import recovery
from bayescr.errors import InputError

REPLICATES = 300


def shearwater_releases() -> Histories:
    """As many Cory's shearwaters as were marked at Pantaleu in each year."""
    return Histories.from_releases([81, 151, 44, 49, 50, 53, 42, 49], occasions=range(2001, 2009))


def yearly_soi(years: range) -> pd.DataFrame:
    return climate.window(datasets.load("soi"), name="soi", occasions=list(years))


def _published(name: str) -> dict[str, float]:
    """A model's published probabilities."""
    table = models.published(name).table
    return table["estimate"][table["lower"].notna()].to_dict()


def _real_shearwaters(plan: Plan) -> Section:
    title = "2012, Table 1: Cory's shearwaters"
    try:
        data = datasets.load("corys_shearwater")
    except InputError as error:
        return not_run(title, REAL, error)
    c_hat = gof.check(data).c_hats["both"]
    note = (
        f"The paper gives no c-hat. Assumed: (3.Sm + 2.CL) / df = {c_hat:.3f}. Maximum likelihood "
        "must give every printed digit, and a posterior mean lie within 0.015 of the estimate."
    )
    section = Section(
        title, REAL, f"c-hat {c_hat:.3f}", [note, datasets.credit("corys_shearwater")]
    )
    for name in ("no_trap", "aware", "split", "case_1"):
        model = models.load(f"trap2012_{name}", data)
        ours = model.mle(c_hat).summary()
        means = model.fit(seed=plan.options.get("seed", 0), progressbar=False).summary()
        for label, row in models.published(f"trap2012_{name}").table.iterrows():
            printed, found = interval(row), interval(ours.loc[label])
            section.add(f"{name}: {label}", printed, found, printed == found)
            mean = means.loc[label, "estimate"]
            near = bool(abs(mean - row["estimate"]) < 0.015)
            section.add("  posterior mean", f"{row['estimate']:.2f}", f"{mean:.3f}", near)
    return section


def trap_awareness(plan: Plan) -> Iterator[Section]:
    yield _real_shearwaters(plan)
    data, true = shearwater_releases(), _published("trap2012_aware")
    capture = {"p:Intercept": -0.94, "p:aware": 1.61}
    years = zip(range(2003, 2009), (0.17, 0.94, 1.13, 0.75, 0.85, 0.44), strict=True)
    values = true | capture | {f"p:time[{year}]": effect for year, effect in years}
    model, size = models.load("trap2012_aware", data), plan.size(REPLICATES)
    assumed = "releases and capture"
    note = (
        "Assumed: the real numbers marked each year, and capture as estimated from the real data "
        "(0.32 to 0.55 for the unaware, 0.66 to 0.86 for the aware), which the paper leaves out."
    )
    section = Section("2012, Table 1, at its values", SIMULATED, assumed, [note])
    found = recovery(model, values, size, **plan.options)
    section.add_coverage(found, true)
    section.add_trouble(found)
    yield section

    plain = models.load("trap2012_no_trap", data)
    found = recovery(model, values, size, fitted=plain, **plan.options)
    section = Section("2012, Table 1, ignoring the trap effect", SIMULATED, assumed)
    for label, printed in _published("trap2012_no_trap").items():
        section.add_shortfall(label, found.estimates[label], true[label], printed)
    section.add_trouble(found)
    yield section


def transience(plan: Plan) -> Iterator[Section]:
    years, size = range(1999, 2019), plan.size(REPLICATES)
    data = Histories.from_releases([52] + [12] * 19, occasions=years)
    capture = {"p": np.resize([0.8, 0.6, 0.9, 0.5, 0.7], 19).tolist()}
    assumed = "280 birds, capture"
    notes = [
        "The histories are not public, and the paper gives neither their number nor capture. "
        "Assumed: 52 birds marked in 1999 and 12 in each later year, and capture cycling through "
        "0.8, 0.6, 0.9, 0.5 and 0.7."
    ]
    for kind, number in (("A", "11"), ("B", "10"), ("C", "09")):
        name = f"transience2019_{number}"
        true = _published(name)
        section = Section(f"2019, Table 2, under {kind}", SIMULATED, assumed, notes)
        found = recovery(models.load(name, data), true | capture, size, **plan.options)
        section.add_coverage(found, true)
        section.add_trouble(found)
        notes = []
        yield section

    title = "2019, Table 2, with the real SOI driving transience"
    try:
        soi = yearly_soi(years)
    except InputError as error:
        yield not_run(title, SIMULATED, error)
        return
    true, slope = _published("transience2019_09"), -0.8
    note = (
        "The paper gives neither the slope nor the months. Assumed: the mean SOI of the calendar "
        f"year, a slope of {slope}, and the published transience where the SOI is 0. "
        + datasets.credit("soi")
    )
    values = {"phi": true["phi"], "tau:Intercept": logit(true["tau"]), "tau:soi": slope} | capture
    model = models.load("transience2019_02", data, time_covariates=soi)
    section = Section(title, SIMULATED, f"{assumed}, slope", [note])
    found = recovery(model, values, size, **plan.options)
    section.add_coverage(found, ["phi"])
    section.add_coverage(found, ["tau:Intercept", "tau:soi"], is_published=False)
    section.add_trouble(found)
    section.notes.append("Values in brackets are assumed, not published.")
    yield section


def heterogeneity(plan: Plan) -> Iterator[Section]:
    data = Histories.from_releases([158] * 6 + [157] * 3 + [0], occasions=range(2003, 2013))
    true, size = _published("heterogeneity2018_mixture"), plan.size(REPLICATES)
    survival = [label for label in true if label.startswith("phi")]
    mean = float(np.mean([true[label] for label in survival]))
    last = {"phi[time=2011]": mean, "p[time=2012, mixture=1]": 0.11}
    values = true | last | {"p[time=2012, mixture=2]": 0.75}
    assumed = "equal releases, last year"
    note = (
        "The histories are not public. Assumed: the 1,419 birds marked in equal numbers from 2003 "
        "to 2011, and the published means for the last survival and capture, which are not printed."
    )
    model = models.load("heterogeneity2018_mixture", data)
    section = Section("2018, Table 10, at its values", SIMULATED, assumed, [note])
    found = recovery(model, values, size, **plan.options)
    section.add_coverage(found, true)
    section.add_trouble(found)
    yield section

    plain = models.load("heterogeneity2018_cjs", data)
    found = recovery(model, values, size, fitted=plain, **plan.options)
    printed = _published("heterogeneity2018_cjs")
    note = "The single years have no verdict, since they depend on how many were marked in each."
    section = Section("2018, Table 10, ignoring heterogeneity", SIMULATED, assumed, [note])
    for label in survival:
        ours = f"{found.table.loc[label, 'mean']:.3f}, truth {true[label]:.2f}"
        section.add(label, f"{printed[label]:.2f}", ours, SHOWN)
    theirs = float(np.mean([printed[label] for label in survival]))
    section.add_shortfall("mean survival", found.estimates[survival].mean(axis=1), mean, theirs)
    section.add_trouble(found)
    yield section
