"""The folder that ``bayescr fit --out`` fills."""

from pathlib import Path
from typing import Any

import pandas as pd

from bayescr.api.facade import unwrap
from bayescr.api.result import Result
from bayescr.arrays import without_noise
from bayescr.design.selectors import parameter_of
from bayescr.errors import quiet
from bayescr.findings import Findings
from bayescr.output import check_writable, inert, make_folder, write_text

_FILES = ("model.toml", "warnings.txt", "fit.nc", "report.html")
_TABLES = ("summary", "coefficients", "expected", "sensitivity", "abundance", "abundance_total")


def prepare(folder: Path, model: Any, overwrite: bool) -> None:
    """Make the folder, and make sure that everything can be written to it."""
    make_folder(folder)
    tables = [*_TABLES, *(f"estimates_{name}" for name in unwrap(model).reported)]
    tables += unwrap(model).family.reported
    tables += [each.parameter("imputed") for each in unwrap(model).kinds.unknowns]
    for name in (*_FILES, *(f"{table}.csv" for table in tables)):
        check_writable(folder / name, overwrite)


def _clear(folder: Path) -> None:
    """Remove the tables of a fit that is being replaced, as the new one may not have them all."""
    tables = [*_TABLES, "survival_curve"]
    if (summary := folder / "summary.csv").exists():
        for line in summary.read_text(errors="replace").splitlines():
            if (name := parameter_of(line.strip('"').split(",")[0])).isidentifier():
                tables += [f"estimates_{name}", f"{name.rpartition('_')[0]}_imputed"]
        for name in tables:
            (folder / f"{name}.csv").unlink(missing_ok=True)


def fill(
    folder: Path,
    result: Result[Any],
    refits: Findings | None,
    with_abundance: bool,
) -> list[str]:
    """Write it all, and return the warnings."""
    from bayescr.report.page import page

    def export(name: str, table: pd.DataFrame) -> None:
        text = table.map(inert).rename(columns=inert).to_csv(index=False, lineterminator="\n")
        write_text(folder / f"{name}.csv", text, True)

    model = unwrap(result).model
    _clear(folder)
    result.save(folder / "fit.nc", overwrite=True)
    result.model.write(folder / "model.toml", overwrite=True)
    export("summary", result.summary().reset_index(names="name"))
    export("coefficients", result.coefficients().reset_index(names="name"))
    for name in model.reported:
        table, beside = result.estimates(name), model.parameters[name].values.beside
        rounded = {column: table[column].map(without_noise) for column in beside}
        export(f"estimates_{name}", table.assign(**rounded))
    for each in model.kinds.unknowns:
        export(each.parameter("imputed"), result.imputed(each.name))
    with quiet():  # The report has their warnings.
        for name in model.family.reported:
            export(name, result.derived(name))
    made = page(unwrap(result), refits, with_abundance)
    further = {"expected": made.expected, "sensitivity": refits and refits.table}
    if with_abundance:
        counted = unwrap(result).usual_abundance
        further |= {"abundance": counted.table, "abundance_total": counted.total}
    for name, own in further.items():
        if isinstance(own, pd.DataFrame):
            export(name, own)
    write_text(folder / "warnings.txt", "".join(f"{line}\n" for line in made.warnings), True)
    write_text(folder / "report.html", made.html, True)
    return made.warnings
