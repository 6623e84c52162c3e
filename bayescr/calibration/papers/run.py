"""Run the parts of ``bayescr calibrate``, and print each section as it ends."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from bayescr.calibration.papers import estimates, ranks, scenarios
from bayescr.calibration.papers.ledger import FAIL, NOT_RUN, Plan
from bayescr.errors import unknown, whole_number
from bayescr.output import make_folder, replacing, write_text

PARTS = {
    "2012": estimates.trap_awareness,
    "2019": estimates.transience,
    "2018": estimates.heterogeneity,
    "tests": scenarios.tables,
    "ranks": ranks.calibrations,
}


def run(parts: Sequence[str], plan: Plan, folder: Path | None) -> bool:
    """Whether all passed. The folder gets ``verdicts.csv`` and the figures."""
    if odd := [part for part in parts if part not in PARTS]:
        raise unknown("part", odd[0], PARTS)
    if plan.replicates is not None:
        whole_number("replicates", plan.replicates, 10)
    folder, tables = folder and make_folder(folder), []
    for part in dict.fromkeys(parts):
        for section in PARTS[part](plan):
            print(section, end="\n\n", flush=True)
            tables.append(section.table.assign(section=section.title))
            if folder and section.figure:
                name = re.sub(r"\W+", "_", section.title.lower())
                with replacing(folder / f"{name}.png", True) as scratch:
                    section.figure().figure.savefig(scratch, format="png", dpi=150)
    table = pd.concat(tables).set_index("section")
    if folder:
        write_text(folder / "verdicts.csv", table.to_csv(lineterminator="\n"), True)
    failed, missed = ((table["verdict"] == word).sum() for word in (FAIL, NOT_RUN))
    outcome = "NOT PASSED" if failed or missed else "PASSED"
    print(f"{outcome}: of {len(table)} rows, {failed} failed and {missed} could not be run.")
    return not (failed or missed)
