"""The folder that ``bayescr fit --out`` fills."""

from pathlib import Path
from typing import Any

import pandas as pd

from bayescr.api.facade import unwrap
from bayescr.api.result import Result
from bayescr.arrays import without_noise
from bayescr.output import check_writable, inert, make_folder, write_text

_FILES = ("model.toml", "summary.csv", "coefficients.csv", "warnings.txt", "fit.nc", "report.html")


def prepare(folder: Path, parameters: list[str], overwrite: bool) -> None:
    """Make the folder, and make sure that everything can be written to it."""
    make_folder(folder)
    for name in (*_FILES, *(f"estimates_{parameter}.csv" for parameter in parameters)):
        check_writable(folder / name, overwrite)


def fill(folder: Path, result: Result[Any]) -> None:
    def export(name: str, table: pd.DataFrame) -> None:
        write_text(
            folder / f"{name}.csv",
            table.map(inert).rename(columns=inert).to_csv(index=False, lineterminator="\n"),
            True,
        )

    result.save(folder / "fit.nc", overwrite=True)
    result.model.write(folder / "model.toml", overwrite=True)
    export("summary", result.summary().reset_index(names="name"))
    export("coefficients", result.coefficients().reset_index(names="name"))
    for name, parameter in unwrap(result).model.parameters.items():
        table, beside = result.estimates(name), parameter.values.beside
        export(
            f"estimates_{name}", table.assign(**{c: table[c].map(without_noise) for c in beside})
        )
    warnings = [*unwrap(result).model.data.origin.notes, *result.warnings]
    write_text(folder / "warnings.txt", "".join(f"{line}\n" for line in warnings), True)
    result.report(folder / "report.html", overwrite=True)
