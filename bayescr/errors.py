"""The package's error and warning, and helpers that word them."""

import difflib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real
from types import FrameType
from typing import Any


class InputError(ValueError):
    """A file, a formula or an argument cannot be used. The message says how to mend it."""


class MissingFileError(InputError, FileNotFoundError):
    """A file that was asked for does not exist."""


class BayesCRWarning(UserWarning):
    """Something about the data or a fit that should be read before trusting the numbers."""


_QUIET = ContextVar("quiet", default=False)
_NOTES: ContextVar[list[str] | None] = ContextVar("notes", default=None)


@contextmanager
def quiet() -> Iterator[None]:
    """Hold back `warn` in this thread, where the same was said before or is shown another way."""
    token = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(token)


@contextmanager
def noting() -> Iterator[list[str]]:
    """A list of what `warn` says meanwhile, for the report to repeat."""
    token = _NOTES.set(notes := list[str]())
    try:
        yield notes
    finally:
        _NOTES.reset(token)


def warn(message: str) -> None:
    """Give a `BayesCRWarning` that points at the user's own line."""
    if (notes := _NOTES.get()) is not None:
        notes.append(message)
    if _QUIET.get():
        return
    level = 1
    frame: FrameType | None = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("bayescr", "functools"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, BayesCRWarning, stacklevel=level)


def listing(items: Iterable[Any], most: int = 12) -> str:
    """Join items with commas, cutting a long list short."""
    words = [str(item) for item in items]
    more = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


def unknown(what: str, name: Any, valid: Iterable[Any], where: str = "") -> InputError:
    """The error for a misspelt name, with the nearest valid one and the list of them."""
    names = [str(item) for item in valid]
    close = difflib.get_close_matches(str(name), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    choices = f"Choose from: {listing(names, 40)}." if names else "There is none to choose from."
    return InputError(f"{where}{': ' if where else ''}unknown {what} {name!r}.{hint} {choices}")


def whole_number(name: str, value: Any, least: int) -> int:
    """Return an argument that must be a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def require_fraction(name: str, value: Any) -> None:
    """Refuse an argument that does not lie strictly between 0 and 1."""
    if not (isinstance(value, Real) and 0 < float(value) < 1):
        raise InputError(f"{name} must lie between 0 and 1, not {value!r}.")


@contextmanager
def prefixed(where: str) -> Iterator[None]:
    """Start the message of any `InputError` inside with where it arose."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
