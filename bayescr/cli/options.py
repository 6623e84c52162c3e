"""Options that several commands share, and what is made from them."""

import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from bayescr.errors import InputError, warn

Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files that exist.")]
Mle = Annotated[bool, typer.Option("--mle", help="Maximum likelihood, not NUTS.")]
CHat = Annotated[float, typer.Option(help="Overdispersion, which widens the intervals.")]


def takes(**groups: Callable[..., Any]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """In place of each named argument, give a command the options of a function, and its result."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        own = inspect.signature(command).parameters
        lent = {name: inspect.signature(group).parameters for name, group in groups.items()}

        def run(**given: Any) -> None:
            made = {
                n: groups[n](**{key: given.pop(key) for key in keys}) for n, keys in lent.items()
            }
            command(**made, **given)

        every = [p for name in own for p in (lent[name].values() if name in lent else [own[name]])]
        every = [item.replace(kind=item.KEYWORD_ONLY) for item in every]
        vars(run)["__signature__"] = inspect.Signature(every)
        run.__annotations__ = {item.name: item.annotation for item in every}
        run.__name__, run.__doc__ = command.__name__, command.__doc__
        return run

    return decorate


def as_list(text: str | None) -> list[Any] | None:
    """``A,B``, ``1,2.5`` or ``2001-2008`` as a list."""
    if text is None:
        return None
    if not text.strip(" []"):
        return []
    span = re.fullmatch(r"\s*(\d{1,9})\s*[-:]\s*(\d{1,9})\s*", text)
    if span and int(span[1]) <= int(span[2]):  # 2020-05 is a month.
        return list(range(int(span[1]), min(int(span[2]), int(span[1]) + 10_000) + 1))
    return [as_number(word.strip()) for word in text.strip(" []").split(",")]


def as_number(word: str) -> Any:
    if re.fullmatch(r"-?\d+", word):
        return int(word)
    return float(word) if re.fullmatch(r"-?\d*\.\d+", word) else word


def reading(
    groups: Annotated[str | None, typer.Option(help="A number, or labels: male,female.")] = None,
    covariates: Annotated[str | None, typer.Option(help="Column names: mass,wing.")] = None,
    count: Annotated[str | None, typer.Option(help="Column with numbers of animals.")] = None,
    occasions: Annotated[str | None, typer.Option(help="Labels: 2001-2008, or a list.")] = None,
    intervals: Annotated[str | None, typer.Option(help="Time between occasions: 1,1,2.")] = None,
    unsurveyed: Annotated[str | None, typer.Option(help="Occasions without a survey.")] = None,
    codes: Annotated[str | None, typer.Option(help="All codes for seen, if mixed.")] = None,
    format: Annotated[
        str | None,
        typer.Option(help="inp, table, long, live-dead, known-fate, m-array, recovery-matrix."),
    ] = None,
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
    every: Annotated[
        str | None, typer.Option(help="day, week, month, or sessions: 2020-04-01/2020-04-05,...")
    ] = None,
    columns: Annotated[
        list[str] | None, typer.Option("--column", help="What one is: notes=ignore, mass=first.")
    ] = None,
    drop: Annotated[list[str] | None, typer.Option(help="Rows to leave out: status=dead.")] = None,
    removed: Annotated[
        list[str] | None, typer.Option(help="Rows not released: status=killed.")
    ] = None,
    missing: Annotated[str | None, typer.Option(help="Values that mean none: U,-999.")] = None,
    unseen: Annotated[str | None, typer.Option(help="The code for not seen, if not 0.")] = None,
    ids: Annotated[
        str | None, typer.Option(help="merge or keep rings such as A-01 and A1.")
    ] = None,
    skip: Annotated[
        bool, typer.Option("--skip", help="No note on rows that are left out.")
    ] = False,
    dead: Annotated[
        list[str] | None, typer.Option(help="What says found dead: a code, or status=dead.")
    ] = None,
    died: Annotated[
        str | None, typer.Option(help="Field records: before or after that year's survey.")
    ] = None,
) -> dict[str, Any]:
    given = dict(locals())
    options: dict[str, Any] = {
        name: as_list(given[name])
        for name in (
            "groups",
            "covariates",
            "occasions",
            "intervals",
            "unsurveyed",
            "codes",
            "missing",
        )
    }
    if options["groups"] and len(options["groups"]) == 1 and given["groups"].isdecimal():
        options["groups"] = options["groups"][0]
    if count := given["count"]:
        options["count"] = False if count.lower() == "false" else as_number(count)
    roles = by_column("--column", columns)
    options["columns"] = roles and {name: own[-1] for name, own in roles.items()}
    options |= {name: by_column(f"--{name}", given[name]) for name in ("drop", "removed")}
    if dead:
        options["dead"] = by_column("--dead", dead) if "=" in dead[0] else as_list(",".join(dead))
    if every and "," in every:
        options["every"] = as_list(every)
    return given | options


def by_column(flag: str, pairs: list[str] | None) -> dict[str, list[str]] | None:
    """``status=dead``, once for each value."""
    found: dict[str, list[str]] = {}
    for pair in pairs or []:
        name, sign, value = pair.rpartition("=") if flag == "--column" else pair.partition("=")
        if not sign:
            raise InputError(f"{flag} {pair}: give a column and a value, as {flag} status=...")
        found.setdefault(name.strip(), []).append(value.strip())
    return found or None


Sessions = Annotated[
    str | None,
    typer.Option(help="A column; year, month or week; or the longest pause in a session."),
]


def as_sessions(text: str | None) -> Any:
    return text and (as_list(text) if "," in text else as_number(text))


def assignments(rules: list[str]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name, _, value in (rule.rpartition("=") for rule in rules):
        if name.strip() in values:
            warn(f"{name.strip()} is given twice. The last value, {value.strip()}, is used.")
        # Not in as_number, where 1E2 may be a label.
        is_power = re.fullmatch(r"-?\d*\.?\d+[eE][-+]?\d+", value.strip())
        values[name.strip()] = float(value) if is_power else as_number(value.strip())
    return values


def sampling(
    draws: Annotated[int, typer.Option(help="Draws kept from each chain.")] = 1000,
    tune: Annotated[int, typer.Option(help="Draws for the sampler to adapt.")] = 1000,
    chains: Annotated[int, typer.Option(help="Independent runs.")] = 4,
    target_accept: Annotated[float | None, typer.Option(help="Nearer 1 cures divergences.")] = None,
    seed: Annotated[int | None, typer.Option(help="The same seed gives the same draws.")] = None,
) -> dict[str, Any]:
    return dict(locals())


def spreading(
    folder: Annotated[Path | None, typer.Option(help="Keeps what is done, to resume.")] = None,
    cores: Annotated[int | None, typer.Option(help="Local processes; by default all.")] = None,
    scheduler: Annotated[str | None, typer.Option(help="Address of a Dask scheduler.")] = None,
) -> dict[str, Any]:
    return {"folder": folder, "cores": cores, "executor": scheduler}
