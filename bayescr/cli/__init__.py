"""The ``bayescr`` command."""

import io
import re
import sys
import warnings
from typing import Any

import typer

from bayescr.cli import commands, studies
from bayescr.errors import InputError

app = typer.Typer(
    help="Bayesian capture-recapture.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _command in (
    commands.demo,
    commands.check,
    commands.fit,
    studies.compare,
    studies.simulate,
    studies.calibrate,
    commands.convert,
):
    app.command()(_command)


def _as_flags(message: Any) -> str:
    """A message on one line, with the options it names spelt as this command spells them."""
    names = "groups|covariates|count|occasions|intervals|unsurveyed|codes|empty|case|decimal"
    names += "|sheet|animal|date|season|date_order|conflict|format"
    text = " ".join(str(message).split()).replace("pad=True", "--pad")
    text = text.replace("overwrite=True", "--overwrite")
    text = re.sub(
        rf"\b({names}|encoding|target_accept|time_covariates|across_gaps)=",
        lambda m: f"--{m[1].replace('_', '-')} ",
        text,
    )

    text = re.sub(
        r"(--[\w-]+) \[([^]]*\d'?)\]", lambda m: m[1] + " " + re.sub("[ ']", "", m[2]), text
    )
    text = text.replace("Use fit() instead of mle()", "Leave out --mle")
    text = text.replace("Pass data.binary() to confirm that, or tell", "If that is wrong, tell")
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
