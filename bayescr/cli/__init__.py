"""The ``bayescr`` command."""

import atexit
import gc
import io
import sys
import warnings
from typing import Any

import typer

from bayescr.cli import commands, studies
from bayescr.errors import InputError
from bayescr.wording import command_line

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


def _say(kind: str, message: Any) -> None:
    print(f"{kind}:", *str(message).split(), file=sys.stderr)


def main() -> None:
    """Run the command. Bad input gives one line and exit status 2."""
    atexit.register(gc.freeze)  # Python would spend half a second tidying its libraries away.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    with warnings.catch_warnings(), command_line():
        warnings.showwarning = lambda message, *_, **__: _say("Note", message)
        try:
            app()
        except InputError as error:
            _say("Error", error)
            sys.exit(2)
