"""The families by name, for model files, saved fits and the command line."""

from typing import Any

FAMILIES: dict[str, Any] = {}
"""Each family's public class. `families.every_family` makes sure that the package's are here."""


def register(name: str, cls: type) -> None:
    """A class may replace one of its own name and module, as when a notebook's cell is rerun."""
    known = FAMILIES.get(name, cls)
    if (known.__module__, known.__qualname__) != (cls.__module__, cls.__qualname__):
        raise TypeError(f"{known.__qualname__} has the family name {name!r} already. Take another.")
    FAMILIES[name] = cls
