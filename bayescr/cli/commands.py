"""The commands that work on one file."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import bayescr as cr
from bayescr.api.facade import unwrap
from bayescr.cli import modelling, options
from bayescr.cli.options import CHat, Mle, Overwrite, as_list, takes
from bayescr.errors import InputError, quiet, warn
from bayescr.wording import Option, quoted

if TYPE_CHECKING:
    from bayescr.goodness.advice import Suggestion

_File = Annotated[Path, typer.Argument(help="Capture histories: MARK, CSV, Excel, and more.")]


def _as_command(suggestion: "Suggestion", file: Path, reading: dict[str, Any]) -> str:
    """A model that the tests advise, with the options that the file was read with."""
    given = [Option(name, value) for name, value in reading.items() if value is not None]
    given = [option for option in given if option.value is not False or option.name == "count"]
    if suggestion.family != "CJS":
        given.append(Option("family", suggestion.family))
    flags = [option.on_command_line() for option in (*given, *suggestion.options)]
    return " ".join(["bayescr", "fit", quoted(str(file)), *flags])


@takes(reading=options.reading)
def check(
    file: _File,
    by: Annotated[
        str | None, typer.Option(help="Covariates whose groups are tested apart.")
    ] = None,
    pool: Annotated[bool, typer.Option("--pool", help="Count every code as seen.")] = False,
    closed: Annotated[
        bool, typer.Option("--closed", help="Test closure too, and advise on N.")
    ] = False,
    sessions: options.Sessions = None,
    json: Annotated[bool, typer.Option("--json", help="Print the table as JSON.")] = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Test the plain model on a file, and say what to fit."""
    from bayescr.data.histories import DataType
    from bayescr.goodness.check import run_tests
    from bayescr.goodness.closure import CLOSURE

    data = cr.read(file, **reading)
    report, advice = run_tests(
        unwrap(data.binary() if pool else data),
        as_list(by),
        closed,
        sessions=options.as_sessions(sessions),
    )
    if json:
        print(report.table.to_json(orient="index", indent=1))
        return
    print(f"{data}\n\n{report}")
    if advice.models:
        commands = (_as_command(each, file, reading) for each in advice.models)
        print("On the command line:", *commands, sep="\n  ")
        print("To rank them, add --out A, --out B and so on, and then run: bayescr compare A B ...")
    if unwrap(data).data_type is DataType.LIVE and CLOSURE not in report.table.index:
        print("These are models of survival. For N in a short study that is closed, add --closed.")
    if "WBWA" in report.table.index:
        print("Each code was taken as a site or state. If all just mean seen, add --pool.")


@takes(
    make=modelling.modelling,
    times=modelling.timing,
    sampler=options.sampling,
    reading=options.reading,
)
def fit(
    file: _File,
    make: Any,
    times: Any,
    mle: Mle = False,
    full: Annotated[
        bool, typer.Option("--full", help="With --mle: MARK's likelihood with N.")
    ] = False,
    abundance: Annotated[
        bool, typer.Option("--abundance", help="Give it for a CJS model too.")
    ] = False,
    c_hat: CHat = 1.0,
    sensitivity: Annotated[
        bool, typer.Option("--sensitivity", help="Fit again with priors half and twice as wide.")
    ] = False,
    other_prior: Annotated[
        list[str] | None, typer.Option(help="Fit again with this prior; give several.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="A folder for the fit and its report.")] = None,
    overwrite: Overwrite = False,
    *,
    sampler: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Fit a model to a file, and print its estimates."""
    data = cr.read(file, **reading)
    model = make(data, times)
    others = {text: modelling.as_priors([text], "--other-prior") for text in other_prior or []}
    if mle and (sensitivity or others):
        raise InputError("Maximum likelihood has no priors to vary. Leave out --mle.")
    if full and not mle:
        raise InputError("--full goes with --mle. A Bayesian fit sums N out.")
    if mle and unwrap(model).options.priors:
        warn("Priors play no part in maximum likelihood. To use them, leave out --mle.")
    from bayescr.analysis.abundance.choosing import census_of
    from bayescr.analysis.display import readable
    from bayescr.analysis.sensitivity import with_priors, with_scaled_priors
    from bayescr.batch import refitted
    from bayescr.cli import folder
    from bayescr.parallel import Workers

    # A model that has none is refused before it is fitted.
    census = census_of(unwrap(model), None) if abundance or unwrap(model).hmm.window else None
    with quiet():
        varied = with_scaled_priors(unwrap(model)) if sensitivity else {}
        varied |= with_priors(unwrap(model), others) if others else {}
    if out:
        folder.prepare(out, model, overwrite)
    print(data, end="\n\n", flush=True)
    with quiet():  # The warnings are printed with the result.
        if mle:
            result = model.mle(c_hat, seed=sampler["seed"] or 0, full=full)
        else:
            result = model.fit(**sampler, c_hat=c_hat, progressbar=sys.stderr.isatty())
        refits = (
            refitted(unwrap(result), varied, Workers(None, None, None, False)) if varied else None
        )
    counted = unwrap(result).usual_abundance if census else None
    said = counted.warnings if counted else []
    if out:
        said = folder.fill(out, result, refits, bool(counted))
    print(result, end=f"\n\nCoefficients ({unwrap(model).scale} scale)\n")
    print(result.coefficients().to_string(float_format="{:.4g}".format, na_rep="-"))
    if counted and not unwrap(model).is_closed:
        print("\nAbundance", readable(counted.table).to_string(index=False), sep="\n")
    if counted and counted.total is not None:
        print("\nAbundance of all groups", readable(counted.total).to_string(index=False), sep="\n")
    for name in unwrap(model).family.reported:
        table = result.derived(name).to_string(
            index=False, float_format="{:.3f}".format, na_rep="-"
        )
        print(f"\n{name.replace('_', ' ').capitalize()}", table, sep="\n")
    if refits:
        print("\nUnder other priors", *refits.conclusions, sep="\n  ")
    for line in said:
        if line not in (*result.warnings, *unwrap(model).data.origin.notes):
            print(f"Warning: {line}")
    if out:
        print(f"\nThe report is {out / 'report.html'}")


@takes(reading=options.reading)
def convert(
    file: _File,
    output: Annotated[
        Path, typer.Argument(help="The file to write: .inp, .csv, or .txt (headed).")
    ],
    to: Annotated[str | None, typer.Option(help="inp, headed or csv, whatever the ending.")] = None,
    overwrite: Overwrite = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Write a file's histories in another format, and print what was understood."""
    data = cr.read(file, **reading)
    data.write(output, format=to, overwrite=overwrite)
    print(data)


def demo(seed: Annotated[int, typer.Option(help="For the simulation and the fits.")] = 1) -> None:
    """Fit simulated data with and without trap-awareness, beside the true values."""
    from bayescr.demo import run

    print(run(seed, progressbar=sys.stderr.isatty()))
