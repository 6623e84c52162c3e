"""The options that state a model: its formulas, priors and covariates."""

import inspect
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import bayescr as cr
from bayescr.cli.options import Sessions, as_list, as_number, as_sessions, assignments, by_column
from bayescr.errors import InputError, listing, prefixed, unknown
from bayescr.wording import TIME_FLAG, command_line

_IMPLIED = {
    "psi": "Multistate",
    "entry": "JollySeber",
    "f": "JollySeber",
    "sessions": "RobustDesign",
    "fidelity": "LiveDead",
    "r": "DeadRecovery",
}
_PRIOR = re.compile(r"(.+?)=\s*([A-Za-z]\w*)\s*\(([^()]*)\)\s*")


def timing(
    time_covariates: Annotated[Path | None, typer.Option(help="A table, occasions first.")] = None,
    time_options: Annotated[
        list[str] | None, typer.Option(TIME_FLAG, help="How to read that table: missing=-99.")
    ] = None,
    index: Annotated[
        list[str] | None, typer.Option(help="A monthly index and its name: soi=soi.dat.")
    ] = None,
    window: Annotated[
        list[str] | None, typer.Option(help="The months of it to average: Dec-Mar.")
    ] = None,
    lag: Annotated[
        list[int] | None, typer.Option(help="Take the window so many years earlier.")
    ] = None,
) -> Any:
    """The time covariates of a table and of any monthly indices together, or None."""
    if time_options and time_covariates is None:
        raise InputError("--time-option needs --time-covariates.")
    for flag, given in (("--window", window), ("--lag", lag)):
        if given and len(given) not in ((1, len(index)) if index else ()):
            raise InputError(f"{flag} goes with --index: give it once, or once for each.")
    if index and not window:
        raise InputError(
            "--index needs the months to average, as --window Dec-Mar or --window Jan-Dec."
        )
    tables = [_table(time_covariates, time_options)] if time_covariates else []
    for k, text in enumerate(index or []):
        months, years = (each[k % len(each)] for each in (window or [""], lag or [0]))
        tables.append(_index(text, str(months), int(years)))
    return _together(tables) if tables else None


def _table(path: Path, given: list[str] | None) -> Any:
    valid = list(inspect.signature(cr.read_covariates).parameters)[1:]
    options: dict[str, Any] = {k: v[-1] for k, v in (by_column(TIME_FLAG, given) or {}).items()}
    if odd := [name for name in options if name not in valid]:
        raise unknown("option", odd[0], valid, TIME_FLAG)
    options["missing"] = as_list(options.get("missing"))
    with command_line(under=TIME_FLAG):
        return cr.read_covariates(path, **options)


def _index(text: str, months: str, lag: int) -> Any:
    """``soi=soi.dat``, and after it any options of `climate.read`: ``,table=2``."""
    name, _, rest = text.partition("=")
    if not (name.strip().isidentifier() and rest):
        raise InputError(f"--index {text}: give the name that formulas use, as --index soi={text}.")
    path, *pairs = re.split(r",(?=(?:table|missing)=)", rest)
    options = {key: as_number(x) for key, _, x in (pair.partition("=") for pair in pairs)}
    first, _, last = months.partition("-")
    monthly = cr.climate.read(path, **options)
    return cr.climate.window(monthly, first, last or first, lag=lag, name=name.strip())


def _together(tables: list[Any]) -> Any:
    import pandas as pd

    from bayescr.design.covariates import DESCRIBED, time_table

    joined = pd.concat([time_table(table) for table in tables], axis=1).sort_index()
    described = {k: v for table in tables for k, v in table.attrs.get(DESCRIBED, {}).items()}
    joined.attrs = tables[0].attrs | {DESCRIBED: described}
    return tables[0] if len(tables) == 1 else joined


def as_priors(texts: list[str], flag: str) -> dict[str, Any]:
    """``phi:soi=Normal(0, 0.5)``: a key, and a distribution with PyMC's arguments in order."""
    priors: dict[str, Any] = {}
    for text in texts:
        with prefixed(f"{flag} {text}"):
            if not (found := _PRIOR.fullmatch(text)):
                raise InputError('write a prior as "phi:soi=Normal(0, 0.5)" or "phi=Beta(8, 2)".')
            if (key := found[1].strip()) in priors:
                raise InputError(f"{key} is given twice. Keep one.")
            priors[key] = _distribution(
                found[2], [w.strip() for w in found[3].split(",") if w.strip()]
            )
    return priors


def _distribution(name: str, words: list[str]) -> Any:
    from bayescr.priors import conversion
    from bayescr.priors.distributions import KNOWN, Distribution

    takes = {"between": ("lower", "upper")} | {key: own[0] for key, own in KNOWN.items()}
    takes = {k: v for k, v in takes.items() if k not in ("Interpolated", "Mixture", "Truncated")}
    if name not in takes:
        raise unknown("distribution", name, takes)
    pairs = [word.rpartition("=") for word in words]
    try:
        values = [float(value) for _, _, value in pairs]
    except ValueError:
        raise InputError(f"the arguments of {name} must be numbers.") from None
    if name == "Dirichlet":
        return conversion.usable(Distribution(name, {"a": values}))
    names = [own.strip() or usual for (own, _, _), usual in zip(pairs, takes[name], strict=False)]
    if len(values) != len(takes[name]) or set(names) != set(takes[name]):
        raise InputError(f"{name} takes {listing(takes[name])}.")
    given = dict(zip(names, values, strict=True))
    if name == "between":
        return cr.Prior.between(**given)
    return conversion.usable(Distribution(name, {key: given[key] for key in takes[name]}))


def _imputed(texts: list[str]) -> dict[str, str]:
    """``sex``, or ``mass=~ sex``."""
    pairs = (text.partition("=") for text in texts)
    return {name.strip(): how.strip() or "estimate" for name, _, how in pairs}


def _site_tables(texts: list[str]) -> list[Any]:
    """A file, or ``distance=FILE`` for a square table."""
    pairs = [text.partition("=") for text in texts]
    return [
        {name: path} if path and name.isidentifier() else "".join([name, sign, path])
        for name, sign, path in pairs
    ]


def modelling(
    family: Annotated[
        str | None,
        typer.Option(
            help="Such as Multistate, Closed or JollySeber. By default, as the data need."
        ),
    ] = None,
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
    entry: Annotated[str | None, typer.Option(help='Entry, "~ time": makes it JollySeber.')] = None,
    f: Annotated[
        str | None, typer.Option("--f", help="Recruits per head; for dead recoveries, recovery.")
    ] = None,
    r: Annotated[str | None, typer.Option("--r", help="Reporting of the dead.")] = None,
    fidelity: Annotated[
        str | None, typer.Option(help="Not leaving for good, with live and dead records.")
    ] = None,
    sessions: Sessions = None,
    transience: Annotated[str | None, typer.Option(help="transition (default) or state.")] = None,
    classes: Annotated[int | None, typer.Option(help="Hidden classes; 2 by default.")] = None,
    memory: Annotated[
        str | None, typer.Option(help="Occasions a trap effect lasts, or permanent.")
    ] = None,
    across_gaps: Annotated[
        str | None, typer.Option(help="A trap effect lasts, or fades, where there was no survey.")
    ] = None,
    fix: Annotated[list[str] | None, typer.Option(help='A known value: "p[time=2005]=0".')] = None,
    prior: Annotated[
        list[str] | None, typer.Option(help='Such as "phi:soi=Normal(0, 0.5)"; give several.')
    ] = None,
    impute: Annotated[
        list[str] | None,
        typer.Option(help='A covariate that some animals lack: sex, "mass=~ sex".'),
    ] = None,
    site_covariates: Annotated[
        list[str] | None, typer.Option(help="A table of sites; distance=FILE for a square one.")
    ] = None,
    initial_age: Annotated[str | None, typer.Option(help="Covariate with age at marking.")] = None,
    others: Annotated[
        list[str] | None,
        typer.Option("--set", help='Another argument of the family: "share=~ state".'),
    ] = None,
    model: Annotated[
        str | None, typer.Option(help="A TOML file or a published model, in place of formulas.")
    ] = None,
) -> Callable[[Any, Any], Any]:
    """A function from the histories and the time covariates to the model."""
    options = {"phi": phi, "p": p, "tau": tau, "psi": psi, "pi": pi, "gamma": gamma}
    stated: dict[str, Any] = options | {
        "entry": entry,
        "f": f,
        "r": r,
        "fidelity": fidelity,
        "sessions": as_sessions(sessions),
        "transience": transience,
        "classes": classes,
        "across_gaps": across_gaps,
        "memory": memory and as_number(memory),
        "fixed": assignments(fix) if fix else None,
        "initial_age": initial_age,
        "priors": as_priors(prior, "--prior") if prior else None,
        "missing": _imputed(impute) if impute else None,
        "site_covariates": _site_tables(site_covariates) if site_covariates else None,
    }
    stated = {name: value for name, value in stated.items() if value is not None}
    for name, _, value in (text.partition("=") for text in others or []):
        if not value.strip() or name.strip() in stated:
            raise InputError(f'--set {name}: give each argument once, as --set "share=~ state".')
        stated[name.strip()] = _as_argument(value.strip())
    if model:
        if given := [*stated, *(["family"] if family else [])]:
            raise InputError(f"--model states the whole model. Put {given[0]} in that file.")
        return partial(named_model, model)
    if family:
        _family_taking(family, stated)  # A mistake shows before a large file is read.
    return partial(_stated_model, family, stated)


def _stated_model(family: str | None, stated: dict[str, Any], data: Any, times: Any) -> Any:
    from bayescr.api.facade import unwrap
    from bayescr.core.suitability import usual_family

    implied = [own for name, own in _IMPLIED.items() if name in stated]
    if unwrap(data).has_deaths:
        implied = ["LiveDead"] if {"p", "fidelity"} & set(stated) else []
    cls = _family_taking(family or [*implied, usual_family(unwrap(data))][0], stated)
    return cls(data, **{"time_covariates": times} | stated)


def _as_argument(text: str) -> Any:
    """As text, "False" would count as true."""
    return {"true": True, "false": False, "none": None}.get(text.lower(), as_number(text))


def _family_taking(name: str, stated: dict[str, Any]) -> Any:
    from bayescr.api.model import arguments_of
    from bayescr.families import family_named

    cls = family_named(name)
    defaults = arguments_of(cls)
    if odd := [key for key in stated if key not in defaults]:
        raise unknown("argument", odd[0], defaults, f"--family {name}")
    required = [key for key, default in defaults.items() if default is inspect.Parameter.empty]
    if absent := [key for key in required if key not in stated]:
        raise InputError(
            f"{name} needs {listing(absent)}. State it in a file, and give that as --model."
        )
    return cls


def named_model(name: str, data: Any, times: Any) -> Any:
    """The model in a file, or else the published one of that name."""
    is_file = Path(name).exists() or Path(name).suffix
    return (cr.read_model if is_file else cr.models.load)(name, data, time_covariates=times)
