"""Remedies in the words of whoever will read them: Python's, or the command line's.

A message names an option as ``f"Say so with {Option('groups', 2)}."``. That reads ``groups=2``,
and ``--groups 2`` while the command is running. No sentence is rewritten after it is made.
"""

import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from bayescr.arrays import plain

_ON_COMMAND_LINE = ContextVar("on_command_line", default=False)
_FLAGS = {"fixed": "--fix", "executor": "--scheduler"}
"""Those that are not the argument's name."""


@contextmanager
def command_line() -> Iterator[None]:
    token = _ON_COMMAND_LINE.set(True)
    try:
        yield
    finally:
        _ON_COMMAND_LINE.reset(token)


def either(*, python: str, command: str) -> str:
    """Advice that is more than an option's name and value."""
    return command if _ON_COMMAND_LINE.get() else python


def quoted(word: str) -> str:
    """For a shell. Double quotes work in Windows too, but would run what is in backquotes."""
    return f'"{word}"' if re.fullmatch(r"~[\w +:*()]*", word) else shlex.quote(word)


@dataclass(frozen=True)
class Option:
    """An argument that has a flag. Its value is None to name it only, and ``...`` for a list."""

    name: str
    value: Any = None

    @property
    def flag(self) -> str:
        return _FLAGS.get(self.name, f"--{self.name.replace('_', '-')}")

    def in_python(self) -> str:
        if self.value is None:
            return f"{self.name}="
        if self.value is ...:
            return f"{self.name}=[...]"
        return f"{self.name}={plain(self.value)!r}"

    def on_command_line(self) -> str:
        if self.value is None or self.value is True:
            return self.flag
        if self.value is ...:
            return f"{self.flag} A,B,..."
        items = self.value if isinstance(self.value, list) else [self.value]
        return f"{self.flag} {quoted(','.join(map(str, items)))}"

    def __str__(self) -> str:
        return either(python=self.in_python(), command=self.on_command_line())


class ModelOption(Option):
    """An argument of a model, whose text stands in double quotes as formulas do."""

    def in_python(self) -> str:
        return f'{self.name}="{self.value}"' if isinstance(self.value, str) else super().in_python()


class FamilyOption(ModelOption):
    """An argument of a family that has no flag of its own."""

    def on_command_line(self) -> str:
        value = "..." if self.value in (None, ...) else self.value
        return f"--set {quoted(f'{self.name}={value}')}"
