"""The simulation study of Jeyam and colleagues (2018): Tables 3 to 7 and Figure 1."""

import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from bayescr.api.histories import Histories
from bayescr.calibration import study
from bayescr.calibration.papers.ledger import PASS, SHOWN, SIMULATED, Plan, Section
from bayescr.calibration.power import rejections
from bayescr.gof import check
from bayescr.goodness.heterogeneity import CAROTHERS, LEAST_FOR_NORMAL
from bayescr.parallel import Workers

ANIMALS, OCCASIONS, DATA_SETS, LEVEL = 2000, 10, 250, 0.05
_ASSUMED = "equal releases on 1-9"


@dataclass(frozen=True)
class Scenario:
    """Pairs are for two groups, of which the first has `share`; `beta` draws each animal's `p`."""

    p: tuple[float, float] = (0.35, 0.82)
    phi: tuple[float, float] = (0.9, 0.9)
    share: float = 0.3
    beta: tuple[float, float] | None = None
    yearly: bool = False
    p_aware: float | None = None
    phi_new: float | None = None

    def simulate(self, rng: np.random.Generator) -> Histories:
        first = np.arange(ANIMALS) % (OCCASIONS - 1)
        in_first = rng.random(ANIMALS) < self.share
        p = rng.beta(*self.beta, ANIMALS) if self.beta else np.where(in_first, *self.p)
        phi = np.where(in_first, *self.phi)
        seen, alive = first[:, None] == np.arange(OCCASIONS), np.ones(ANIMALS, bool)
        for t in range(1, OCCASIONS):
            survival = np.where(first == t - 1, self.phi_new or phi, phi)
            alive &= (first >= t) | (rng.random(ANIMALS) < survival)
            shift = rng.uniform(-0.20, 0.17)
            now = p + shift if self.yearly else p
            capture = np.where(seen[:, t - 1], self.p_aware or now, now)
            seen[:, t] |= (first < t) & alive & (rng.random(ANIMALS) < capture)
        return Histories(seen.astype(int))

    def __call__(self, rng: np.random.Generator, _: int) -> study.Record:
        report = check(self.simulate(rng), permutation=False)
        found = report.table["pvalue"].to_dict()
        for row in report.details("association").itertuples():
            name = "association" if row.occasion == "global" else f"association at {row.occasion}"
            found[name] = row.pvalue if row.n >= LEAST_FOR_NORMAL else np.nan
        found |= {
            f"Leslie at {r.occasion}": r.pvalue for r in report.details("Leslie").itertuples()
        }
        return {"pvalues": found}


_LOW, _HIGH = (0.35, 0.35), (0.82, 0.82)
SCENARIOS = {
    "C1": Scenario(_LOW),
    "C2": Scenario(_HIGH),
    "HC1": Scenario(),
    "HC2": Scenario(share=0.7),
    "HC1t": Scenario(yearly=True),
    "HC2t": Scenario(share=0.7, yearly=True),
    "HCc1": Scenario(beta=(5, 5)),
    "HCc2": Scenario(beta=(4, 12)),
    "HCc3": Scenario(beta=(12, 4)),
    "HCc1F": Scenario(beta=(2, 2)),
    "HCc2F": Scenario(beta=(2.4, 4.3)),
    "HCc3F": Scenario(beta=(4.3, 2.4)),
    "HS": Scenario((0.9, 0.9), phi=(0.45, 0.9)),
    "TS": Scenario(_HIGH, p_aware=0.62),
    "TH": Scenario(_LOW, p_aware=0.55),
    "TR": Scenario(_HIGH, phi_new=0.4),
    "TSTR": Scenario(_HIGH, p_aware=0.62, phi_new=0.4),
    "THTR": Scenario(_LOW, p_aware=0.55, phi_new=0.4),
}


def _power(name: str, scenario: Scenario, number: int, plan: Plan) -> pd.DataFrame:
    """Percentages significant. Each scenario has its own `number`, and so its own data."""
    options = dict(plan.options)
    seed = 100 * options.pop("seed", 0) + number
    size, workers = plan.size(DATA_SETS), Workers(**options)
    records = study.replicate(scenario, name, [scenario], size, seed, workers)
    table = rejections(study.by_replicate(records, "pvalues"), LEVEL)
    table[["power", "lower", "upper"]] *= 100
    return table.assign(failed=sum("error" in record for record in records))


def agrees(ours: float, n: float, printed: float, m: float) -> bool:
    """Within three standard errors of the difference of two percentages, or within 3 points."""
    both = (ours * n + printed * m) / (n + m)
    variance = both * (100 - both) * (1 / n + 1 / m) if n else np.nan
    return bool(abs(ours - printed) <= max(3.0, 3 * np.sqrt(variance)))


def tables(plan: Plan) -> Iterator[Section]:
    text = Path(__file__).with_name("jeyam2018.toml").read_text(encoding="utf-8")
    ours = {name: _power(name, s, k, plan) for k, (name, s) in enumerate(SCENARIOS.items())}
    judged: list[bool] = []
    for number, printed in tomllib.loads(text).items():
        tests = printed.pop("tests")
        note = f"Percentage significant, in: {'; '.join(tests)}."
        section = Section(f"2018, Table {number}", SIMULATED, _ASSUMED, [note])
        for name, cells in printed.items():
            theirs = [cell if isinstance(cell, list) else [cell, DATA_SETS] for cell in cells]
            found = ours[name].reindex(tests)
            triples = zip(found["power"], found["applicable"].fillna(0), theirs, strict=True)
            good = [agrees(value, n, *cell) for value, n, cell in triples]
            outside = [test for test, within in zip(tests, good, strict=True) if not within]
            verdict = f"outside: {', '.join(outside)}" if outside else PASS
            both = ([cell[0] for cell in theirs], found["power"])
            first, second = (" ".join(f"{x:5.1f}" for x in row) for row in both)
            section.add(name, first, second, SHOWN if tests == [CAROTHERS] else verdict)
            if tests != [CAROTHERS]:
                judged += good
        if tests == [CAROTHERS]:
            section.assumed += "; our reconstruction"
            section.notes.append("Carothers' own formula could not be obtained, so no verdict.")
        yield section
    note = (
        f"{plan.size(DATA_SETS)} data sets of {ANIMALS:,} animals for each scenario. The paper "
        "gives no release schedule. Assumed: equal numbers on occasions 1 to 9. A cell agrees "
        "within three standard errors of the difference, or within 3 points; 95% of the cells must."
    )
    section = Section("2018, Tables 3 to 6 together", SIMULATED, _ASSUMED, [note])
    share = sum(judged) / len(judged)
    section.add("cells that agree", str(len(judged)), f"{sum(judged)} ({share:.1%})", share >= 0.95)
    if failed := sum(table["failed"].iloc[0] for table in ours.values()):
        section.add("replicates that failed", "-", str(failed), False)
    yield section
    yield _figure(plan)


def _figure(plan: Plan) -> Section:
    from bayescr.calibration.plots import plot_power

    note = (
        "HC1 with the capture of its first group raised towards 0.82. The figure's points are not "
        "printed, so there is no verdict. The text has power close to 100% where the groups "
        "differ by about 0.2 or more. Carothers' test is our reconstruction."
    )
    section, curves = Section("2018, Figure 1", SIMULATED, _ASSUMED, [note]), {}
    for k, low in enumerate(np.arange(35, 85, 5) / 100, len(SCENARIOS)):
        found = _power(f"p {low:.2f}", Scenario((float(low), 0.82)), k, plan)
        curves[low] = found.loc[["association", CAROTHERS]]
        association, carothers = curves[low]["power"]
        claimed = 0.82 - low >= 0.2
        ours = f"association {association:5.1f}, Carothers {carothers:5.1f}"
        section.add(f"p = {low:.2f}", "close to 100" if claimed else "falling", ours, SHOWN)
        if failed := found["failed"].iloc[0]:
            section.add("replicates that failed", "-", str(failed), False)
    label = "capture in the first group (0.82 in the second)"
    section.figure = partial(plot_power, pd.concat(curves), label)
    return section
