"""The commands that make or weigh many fits."""

from pathlib import Path
from typing import Annotated, Any

import typer

import bayescr as cr
from bayescr.api.facade import unwrap
from bayescr.cli import modelling, options
from bayescr.cli.options import CHat, Mle, Overwrite, as_list, takes
from bayescr.errors import InputError
from bayescr.wording import Option


@takes(
    times=modelling.timing,
    sampler=options.sampling,
    where=options.spreading,
    reading=options.reading,
)
def compare(
    files: Annotated[
        list[Path], typer.Argument(help="Saved fits or their folders; with --model, histories.")
    ],
    model: Annotated[
        list[str] | None, typer.Option(help="A TOML file or a published model; give several.")
    ] = None,
    mle: Mle = False,
    c_hat: CHat = 1.0,
    *,
    times: Any,
    sampler: dict[str, Any],
    where: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Rank saved fits, or fit several models or priors to a file and rank those."""
    if len(model or files) < 2 or (model and len(files) > 1) or (mle and not model):
        raise InputError(
            "Give two or more saved fits, or one file of histories and two or more --model."
        )
    if model:
        data = cr.read(files[0], **reading)
        models = {name: modelling.named_model(name, data, times) for name in model}
        sampler["seed"] = sampler["seed"] or 0
        if mle:
            fits = {name: m.mle(c_hat, seed=sampler["seed"]) for name, m in models.items()}
        else:
            fits = cr.fit_all(models, c_hat=c_hat, **sampler, **where)
    else:
        given = reading | where | {"time_covariates": times is not None, "seed": sampler["seed"]}
        given["c_hat"] = c_hat != 1
        if idle := [name for name, value in given.items() if value]:
            flag = Option(idle[0]).flag
            raise InputError(f"{flag} is for fitting, so it needs --model and a file of histories.")
        fits = {str(path): cr.load(path / "fit.nc" if path.is_dir() else path) for path in files}
    print(cr.compare(fits).to_string(float_format="{:.2f}".format))


@takes(make=modelling.modelling, times=modelling.timing, reading=options.reading)
def simulate(
    output: Annotated[Path, typer.Argument(help="The file to write: .inp, .csv or .txt.")],
    value: Annotated[list[str], typer.Option(help='A true value: "p[aware=1]=0.7"; give several.')],
    releases: Annotated[str | None, typer.Option(help="Marked on each occasion: 50,50,0.")] = None,
    like: Annotated[Path | None, typer.Option(help="Or take the animals of this file.")] = None,
    seed: Annotated[int | None, typer.Option(help="The same seed gives the same data.")] = None,
    overwrite: Overwrite = False,
    *,
    make: Any,
    times: Any,
    reading: dict[str, Any],
) -> None:
    """Write simulated histories from a model and its true values."""
    if (releases is None) == (like is None):
        raise InputError("Give either --releases, such as 50,50,50,0, or --like FILE.")
    if like:
        plan = cr.read(like, **reading)
    else:
        calendar = {name: reading.pop(name) for name in ("occasions", "intervals", "unsurveyed")}
        if reading["format"] in ("live-dead", "known-fate"):
            calendar |= {"dead": "D", "known_fate": reading.pop("format") == "known-fate"}
        if idle := [name for name, given in reading.items() if given]:
            raise InputError(
                f"{Option(idle[0]).flag} is for reading a file, so it needs --like FILE."
            )
        plan = cr.Histories.from_releases(as_list(releases) or [], **calendar)
    data = make(plan, times).simulate(options.assignments(value), seed=seed)
    from bayescr.data.write import write

    write(unwrap(data), output, None, overwrite, always_described=True)  # It says "simulated".
    print(data)


@takes(where=options.spreading)
def calibrate(
    parts: Annotated[
        list[str] | None,
        typer.Argument(
            help="2012, 2019, 2018 (each paper's estimates), tests (the 2018 power tables), ranks "
            "(simulation-based calibration of each kind of model and term). By default all but "
            "ranks."
        ),
    ] = None,
    replicates: Annotated[int | None, typer.Option(help="Fewer, for a rougher check.")] = None,
    seed: Annotated[int, typer.Option(help="The results depend on this only.")] = 0,
    *,
    where: dict[str, Any],
) -> None:
    """Print the papers' figures beside ours. The exit status is 1 unless all pass."""
    from bayescr.calibration.papers.ledger import Plan
    from bayescr.calibration.papers.run import run

    plan = Plan(replicates, where | {"seed": seed})
    if not run(parts or ["2012", "2019", "2018", "tests"], plan, where["folder"]):
        raise typer.Exit(1)
