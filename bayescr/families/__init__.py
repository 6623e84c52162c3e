"""The kinds of model. Each is one file here, which registers itself when it is imported."""

import pkgutil
from importlib import import_module

from bayescr.api.model import Model
from bayescr.api.registry import FAMILIES
from bayescr.errors import unknown


def every_family() -> dict[str, type[Model]]:
    """Those of this folder, and any that a user's own code has declared, by name."""
    for module in pkgutil.iter_modules(__path__):
        import_module(f"{__name__}.{module.name}")
    return dict(sorted(FAMILIES.items()))


def family_named(name: str) -> type[Model]:
    families = every_family()
    if name not in families:
        raise unknown("family", name, families)
    return families[name]
