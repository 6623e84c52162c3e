"""Remedies in the words of whoever will read them: Python's, or the command line's.

A message names an option as ``f"Say so with {Option('groups', 2)}."``. That reads ``groups=2``,
and ``--groups 2`` while the command is running. No sentence is rewritten after it is made.
"""

import json
import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from bayescr.arrays import plain

_ON_COMMAND_LINE = ContextVar("on_command_line", default=False)
_UNDER = ContextVar("under", default="")
TIME_FLAG = "--time-option"
_FLAGS = {"fixed": "--fix", "executor": "--scheduler", "columns": "--column"}
"""Those that are not the argument's name."""


@contextmanager
def command_line(under: str = "") -> Iterator[None]:
    """With `under`, an option has no flag of its own, and is given as ``under name=value``."""
    token, flag = _ON_COMMAND_LINE.set(True), _UNDER.set(under)
    try:
        yield
    finally:
        _ON_COMMAND_LINE.reset(token)
        _UNDER.reset(flag)


def either(*, python: str, command: str) -> str:
    """Advice that is more than an option's name and value."""
    return command if _ON_COMMAND_LINE.get() else python


def imputing(name: str) -> str:
    """The option that imputes a covariate. On the command line, --missing is the reader's."""
    return str(Imputing("missing", [name]))


def family_name(name: str) -> str:
    return either(python=f"cr.{name}", command=f"--family {name}")


def quoted(word: str) -> str:
    """For a shell. Double quotes work in Windows too, but would run what is in backquotes."""
    return f'"{word}"' if re.fullmatch(r"~[\w +:*()]*", word) else shlex.quote(word)


def _listed(value: Any) -> str:
    return ",".join(
        map(str, value if isinstance(value, list) else ["..." if value is None else value])
    )


def _in_plain_types(value: Any) -> Any:
    """A single value stands for a list of one, where the option goes by column."""
    if isinstance(value, dict):
        return {
            key: _in_plain_types(v[0] if isinstance(v, list) and len(v) == 1 else v)
            for key, v in value.items()
        }
    return [plain(item) for item in value] if isinstance(value, list) else plain(value)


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
        return f"{self.name}={_in_plain_types(self.value)!r}"

    def on_command_line(self) -> str:
        if under := _UNDER.get():
            return f"{under} {quoted(f'{self.name}={_listed(self.value)}')}"
        if self.value is None or self.value is True:
            return self.flag
        if self.value is ...:
            return f"{self.flag} A,B,..."
        if isinstance(self.value, dict):  # The flag is given once for each pair.
            lists = {k: v if isinstance(v, list) else [v] for k, v in self.value.items()}
            return " ".join(
                f"{self.flag} {quoted(f'{k}={x}')}" for k, v in lists.items() for x in v
            )
        text = _listed(self.value)
        # A value that starts with a minus would be taken for another flag.
        return f"{self.flag}{'=' if text.startswith('-') else ' '}{quoted(text)}"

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


class Imputing(ModelOption):
    """``missing=`` of a model, for a list of covariates."""

    def in_python(self) -> str:
        return f"missing={json.dumps(dict.fromkeys(self.value, 'estimate'), ensure_ascii=False)}"

    def on_command_line(self) -> str:
        return " ".join(f"--impute {quoted(name)}" for name in self.value)


def in_formula(name: str) -> str:
    """A covariate's name as a formula takes it."""
    return name if name.isidentifier() else f"`{name}`"
