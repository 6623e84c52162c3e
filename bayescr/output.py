"""Write files safely: whole or not at all, never over another unasked, and with labels as text."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bayescr.errors import InputError
from bayescr.wording import Option


def inert(label: Any) -> Any:
    """A label that a spreadsheet will show as text rather than run as a formula."""
    is_risky = isinstance(label, str) and label.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{label}" if is_risky else label


def make_folder(path: str | os.PathLike[str]) -> Path:
    folder = Path(path).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made a folder ({error.strerror}).") from None
    return folder


@contextmanager
def _scratch(target: Path, overwrite: bool) -> Iterator[Path]:
    """An empty file beside the target, which is gone afterwards."""
    scratch = target.with_name(f".{secrets.token_hex(6)}.part")
    try:
        if target.is_dir():
            raise InputError(f"{target}: is a folder. Give the name of a file.")
        if target.exists() and not overwrite:
            raise InputError(
                f"{target}: exists already. To replace it, pass {Option('overwrite', True)}."
            )
        scratch.touch(exist_ok=False)
        try:
            yield scratch
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{target}: cannot be written ({error.strerror or error}).") from None


def check_writable(path: str | os.PathLike[str], overwrite: bool) -> None:
    """Fail now, rather than after the work whose result was to be written."""
    with _scratch(Path(path).expanduser().absolute(), overwrite):
        pass


@contextmanager
def replacing(path: str | os.PathLike[str], overwrite: bool) -> Iterator[Path]:
    """A file to write, which takes the place of `path` once it is complete."""
    target = Path(path).expanduser().absolute()
    with _scratch(target, overwrite) as scratch:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)


def write_text(path: str | os.PathLike[str], text: str, overwrite: bool) -> None:
    with replacing(path, overwrite) as scratch:
        scratch.write_bytes(text.encode())
