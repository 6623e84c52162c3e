"""A public object is a thin cover on a plain internal one.

The internal object has ordinary attribute names, which the lower layers use freely and which may
change. The cover has only what is promised to users.
"""

from typing import Any, Generic, TypeVar

Inner = TypeVar("Inner")
Cover = TypeVar("Cover", bound="Facade[Any]")


class Facade(Generic[Inner]):
    _inner: Inner

    def __init__(self, inner: Inner) -> None:
        vars(self)["_inner"] = inner  # Not by assignment, which `Histories` refuses.


def unwrap(facade: Facade[Inner]) -> Inner:
    """The internal object under a public one."""
    return facade._inner  # noqa: SLF001 - this is the one way in.


def wrap(cls: type[Cover], inner: Any) -> Cover:
    """A public object for an internal one that is made already, so without its constructor."""
    facade = object.__new__(cls)
    Facade.__init__(facade, inner)
    return facade
