"""The ``bayescr`` command."""

import inspect
import io
import re
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import bayescr as cr
from bayescr.errors import BayesCRWarning, InputError

app = typer.Typer(
    help="Bayesian capture-recapture.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files that exist.")]


def _list(text: str | None) -> list[Any] | None:
    """``A,B``, ``1,2.5`` or ``2001-2008`` as a list."""
    if text is None:
        return None
    if span := re.fullmatch(r"\s*(\d{1,9})\s*[-:]\s*(\d{1,9})\s*", text):
        return list(range(int(span[1]), min(int(span[2]), int(span[1]) + 10_000) + 1))
    return [_number(word.strip()) for word in text.split(",")]


def _number(word: str) -> Any:
    if re.fullmatch(r"-?\d+", word):
        return int(word)
    return float(word) if re.fullmatch(r"-?\d*\.\d+", word) else word


def _read(
    file: Annotated[Path, typer.Argument(help="Capture histories: MARK, CSV, Excel, and more.")],
    groups: Annotated[str | None, typer.Option(help="A number, or labels: male,female.")] = None,
    covariates: Annotated[str | None, typer.Option(help="Column names: mass,wing.")] = None,
    count: Annotated[str | None, typer.Option(help="Column with numbers of animals.")] = None,
    occasions: Annotated[str | None, typer.Option(help="Labels: 2001-2008, or a list.")] = None,
    intervals: Annotated[str | None, typer.Option(help="Time between occasions: 1,1,2.")] = None,
    unsurveyed: Annotated[str | None, typer.Option(help="Occasions without a survey.")] = None,
    codes: Annotated[str | None, typer.Option(help="All codes for seen, if mixed.")] = None,
    format: Annotated[str | None, typer.Option(help="inp, table or long.")] = None,
    empty: Annotated[str | None, typer.Option(help="What an empty cell is: 0 or a dot.")] = None,
    pad: Annotated[bool, typer.Option("--pad", help="Restore stripped leading zeros.")] = False,
    case: Annotated[str | None, typer.Option(help="merge or keep levels such as M and m.")] = None,
    decimal: Annotated[str | None, typer.Option(help="The sign that marks decimals.")] = None,
    encoding: Annotated[str | None, typer.Option(help="Such as cp1250.")] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet of a workbook.")] = None,
    animal: Annotated[str | None, typer.Option(help="Field records: column of animals.")] = None,
    date: Annotated[str | None, typer.Option(help="Field records: column of dates.")] = None,
    state: Annotated[str | None, typer.Option(help="Field records: column of states.")] = None,
    season: Annotated[str | None, typer.Option(help="Months of an occasion: Apr-Aug.")] = None,
    date_order: Annotated[str | None, typer.Option(help="day-first or month-first.")] = None,
    conflict: Annotated[str | None, typer.Option(help="first or last in a season.")] = None,
) -> "cr.Histories":
    given = dict(locals())
    options: dict[str, Any] = {
        name: _list(given[name])
        for name in ("groups", "covariates", "occasions", "intervals", "unsurveyed", "codes")
    }
    if options["groups"] and len(options["groups"]) == 1 and given["groups"].isdecimal():
        options["groups"] = options["groups"][0]
    if count := given["count"]:
        options["count"] = False if count.lower() == "false" else _number(count)
    return cr.read(given.pop("file"), **given | options)


def _takes_a_file(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the file and the options of `_read` in place of its first argument."""
    file, *reading = inspect.signature(_read).parameters.values()
    _, *own = inspect.signature(command).parameters.values()

    def run(**given: Any) -> None:
        command(_read(**{item.name: given.pop(item.name) for item in (file, *reading)}), **given)

    every = [file, *own, *reading]
    vars(run)["__signature__"] = inspect.Signature(every)
    run.__annotations__ = {item.name: item.annotation for item in every}
    run.__name__, run.__doc__ = command.__name__, command.__doc__
    return run


def _time_covariates(path: Path) -> Any:
    import pandas as pd

    from bayescr.data.cells import decimal_points, split_cells, typed_column
    from bayescr.data.table import rectangle
    from bayescr.data.text import decode, read_bytes

    sheet = split_cells(decode(read_bytes(path), path.name), path.name)
    if len(sheet.rows) < 2:
        raise InputError(f"{path.name}: expected a header, then one row for each occasion.")
    table = rectangle(sheet, sheet.rows[0], 1)
    columns = [
        typed_column(
            decimal_points(cells, name, table.origin, sheet.delimiter, None),
            name,
            table.origin,
            None,
        )
        for name, cells in zip(table.header or [], table.cells.T, strict=True)
    ]
    frame = pd.concat(columns, axis=1, keys=table.header)
    return frame.iloc[:, 1:].set_axis(table.cells[:, 0])


def _fixed(rules: list[str]) -> dict[str, Any]:
    return {
        name.strip(): _number(value.strip())
        for name, _, value in (r.rpartition("=") for r in rules)
    }


@app.command()
@_takes_a_file
def check(
    data: Any,
    by: Annotated[
        str | None, typer.Option(help="Covariates whose groups are tested apart.")
    ] = None,
    pool: Annotated[bool, typer.Option("--pool", help="Count every code as seen.")] = False,
    closed: Annotated[bool, typer.Option("--closed", help="No animal dies or leaves.")] = False,
    json: Annotated[bool, typer.Option("--json", help="Print the table as JSON.")] = False,
) -> None:
    """Test the plain model on a file, and say what to fit."""
    report = cr.gof.check(data.binary() if pool else data, by=_list(by), closed=closed)
    print(report.table.to_json(orient="index", indent=1) if json else f"{data}\n\n{report}")


@app.command()
@_takes_a_file
def fit(
    data: Any,
    phi: Annotated[str | None, typer.Option(help='Survival, such as "~ new".')] = None,
    p: Annotated[str | None, typer.Option("--p", help='Capture, such as "~ time + aware".')] = None,
    tau: Annotated[str | None, typer.Option(help='Transience, such as "~ 1".')] = None,
    psi: Annotated[
        str | None, typer.Option(help='Movement, "~ state:to": makes it multistate.')
    ] = None,
    pi: Annotated[str | None, typer.Option(help="Shares of classes, or of states.")] = None,
    gamma: Annotated[
        str | None, typer.Option(help='Temporary emigration, such as "~ away".')
    ] = None,
    transience: Annotated[str | None, typer.Option(help="transition (default) or state.")] = None,
    classes: Annotated[int | None, typer.Option(help="Hidden classes; 2 by default.")] = None,
    memory: Annotated[
        str | None, typer.Option(help="Occasions a trap effect lasts, or permanent.")
    ] = None,
    fix: Annotated[list[str] | None, typer.Option(help='A known value: "p[time=2005]=0".')] = None,
    time_covariates: Annotated[Path | None, typer.Option(help="A table, occasions first.")] = None,
    initial_age: Annotated[str | None, typer.Option(help="Covariate with age at marking.")] = None,
    mle: Annotated[bool, typer.Option("--mle", help="Maximum likelihood, not NUTS.")] = False,
    c_hat: Annotated[float, typer.Option(help="Overdispersion, with --mle.")] = 1.0,
    draws: Annotated[int, typer.Option(help="Draws kept from each chain.")] = 1000,
    tune: Annotated[int, typer.Option(help="Draws for the sampler to adapt.")] = 1000,
    chains: Annotated[int, typer.Option(help="Independent runs.")] = 4,
    target_accept: Annotated[float | None, typer.Option(help="Nearer 1 cures divergences.")] = None,
    seed: Annotated[int | None, typer.Option(help="The same seed gives the same draws.")] = None,
    model: Annotated[Path | None, typer.Option(help="A TOML file, in place of formulas.")] = None,
    out: Annotated[Path | None, typer.Option(help="A folder for the fit and its tables.")] = None,
    overwrite: _Overwrite = False,
) -> None:
    """Fit a model to a file, and print its estimates."""
    if c_hat != 1 and not mle:
        raise InputError("--c-hat widens maximum-likelihood intervals only. Add --mle.")
    options = {"phi": phi, "p": p, "tau": tau, "psi": psi, "pi": pi, "gamma": gamma}
    stated: dict[str, Any] = options | {
        "transience": transience,
        "classes": classes,
        "memory": memory and _number(memory),
        "fixed": _fixed(fix) if fix else None,
        "time_covariates": time_covariates and _time_covariates(time_covariates),
        "initial_age": initial_age,
    }
    stated = {name: value for name, value in stated.items() if value is not None}
    if model and stated:
        raise InputError(f"--model states the whole model. Put {next(iter(stated))} in that file.")
    family: Any = cr.CJS if psi is None else cr.Multistate
    bound = cr.read_model(model, data) if model else family(data, **stated)
    from bayescr.storage import folder

    if out:
        folder.prepare(out, list(bound._parameters), overwrite)
    print(data, end="\n\n", flush=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BayesCRWarning)  # They are printed with the result.
        if mle:
            result = bound.mle(c_hat, seed=seed or 0)
        else:
            shown = sys.stderr.isatty()
            result = bound.fit(
                draws, tune, chains, seed, target_accept=target_accept, progressbar=shown
            )
    if out:
        folder.fill(out, result)
    print(result, end="\n\nCoefficients (logit scale)\n")
    print(result.coefficients().to_string(float_format="{:.4g}".format, na_rep="-"))


@app.command()
@_takes_a_file
def convert(
    data: Any,
    output: Annotated[
        Path, typer.Argument(help="The file to write: .inp, .csv, or .txt (headed).")
    ],
    to: Annotated[str | None, typer.Option(help="inp, headed or csv, whatever the ending.")] = None,
    overwrite: _Overwrite = False,
) -> None:
    """Write a file's histories in another format, and print what was understood."""
    data.write(output, format=to, overwrite=overwrite)
    print(data)


@app.command()
def demo(seed: Annotated[int, typer.Option(help="For the simulation and the fits.")] = 1) -> None:
    """Fit simulated data with and without trap-awareness, beside the true values."""
    from bayescr.demo import run

    print(run(seed, progressbar=sys.stderr.isatty()))


def _as_flags(message: Any) -> str:
    """A message on one line, with the options it names spelt as this command spells them."""
    names = "groups|covariates|count|occasions|intervals|unsurveyed|codes|empty|case|decimal"
    names += "|sheet|animal|date|season|date_order|conflict|format"
    text = " ".join(str(message).split()).replace("pad=True", "--pad")
    text = text.replace("overwrite=True", "--overwrite")
    text = re.sub(
        rf"\b({names}|encoding|target_accept)=", lambda m: f"--{m[1].replace('_', '-')} ", text
    )
    return re.sub(r"(--\w+) (?=[ .,:](?!\d))", r"\1", text.replace(" [...]", " A,B,..."))


def main() -> None:
    """Run the command. Bad input gives one line and exit status 2."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    with warnings.catch_warnings():
        warnings.showwarning = lambda text, *_, **__: print(
            f"Note: {_as_flags(text)}", file=sys.stderr
        )
        try:
            app()
        except InputError as error:
            print(f"Error: {_as_flags(error)}", file=sys.stderr)
            sys.exit(2)
