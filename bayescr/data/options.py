"""The arguments of `read`, checked."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from bayescr.arrays import as_word
from bayescr.data.arguments import as_labels
from bayescr.data.histories import DataType
from bayescr.data.layout import OF_ARRAYS, ROLES
from bayescr.errors import InputError, unknown
from bayescr.wording import Option

RECOVERY_MATRIX = "recovery-matrix"
FORMATS = {
    "inp": "inp",
    "mark": "inp",
    **dict.fromkeys(("table", "csv", "matrix", "headed", "rmark", "excel"), "table"),
    "long": "long",
    # These say what is recorded, and leave the syntax to be found.
    **dict.fromkeys(("live-dead", "known-fate", "m-array", RECOVERY_MATRIX), ""),
}
_CHOICES = {
    "format": tuple(FORMATS),
    "empty": ("0", "."),
    "case": ("merge", "keep"),
    "ids": ("merge", "keep"),
    "decimal": (".", ","),
    "date_order": ("day-first", "month-first"),
    "conflict": ("first", "last"),
    "died": ("before", "after"),
}
OF_RECORDS = ("animal", "date", "state", "season", "every", "date_order", "conflict", "died")
"""Any of these says that the file has field records."""


@dataclass(frozen=True)
class ReadOptions:
    """Made by `checked`. `api.read` says what each is."""

    groups: Any = None
    covariates: list[str] | None = None
    count: str | int | None = None
    occasions: Any = None
    intervals: Any = None
    format: str | None = None
    unsurveyed: list[Any] | None = None
    codes: Any = None
    empty: str | None = None
    pad: bool = False
    case: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    animal: str | None = None
    date: str | None = None
    state: str | None = None
    season: Any = None
    date_order: str | None = None
    conflict: str | None = None
    columns: dict[Any, str] = field(default_factory=dict)
    drop: dict[Any, list[Any]] = field(default_factory=dict)
    removed: dict[Any, list[Any]] = field(default_factory=dict)
    missing: list[Any] | None = None
    unseen: str | None = None
    ids: str | None = None
    every: Any = None
    skip: bool = False
    dead: dict[Any, list[Any]] | list[Any] | None = None
    died: str | None = None

    of_histories = (
        "groups",
        "covariates",
        "count",
        "codes",
        "unseen",
        "removed",
        "dead",
        *OF_RECORDS,
    )
    """Those that an array of counts has no use for."""

    @property
    def data_type(self) -> DataType:
        if self.format in ("live-dead", "known-fate"):
            return DataType(self.format)
        return DataType.LIVE_DEAD if self.dead else DataType.LIVE

    @property
    def labels(self) -> list[Any] | None:
        """`occasions`, unless that is wrong in a way that `Histories` will point out."""
        return self.occasions if isinstance(self.occasions, list) else None

    def refuse(self, names: Iterable[str], file: str, why: str) -> None:
        """An option that would be passed over is an error."""
        blank = ReadOptions()
        if idle := [name for name in names if _differs(getattr(self, name), getattr(blank, name))]:
            raise InputError(f"{file}: {Option(idle[0])} does not apply, as {why}.")


def _differs(value: Any, default: Any) -> bool:
    return value is not None if default is None else bool(value)


def checked(given: Mapping[str, Any]) -> ReadOptions:
    own = {
        item.name: given[item.name]
        for item in fields(ReadOptions)
        if given.get(item.name) is not None
    }
    for name in {"empty", "unseen"} & set(own):
        own[name] = as_word(own[name])
    for name, valid in _CHOICES.items():
        if name in own and own[name] not in valid:
            raise unknown("value", own[name], valid, str(Option(name)))
    for name in {"covariates", "unsurveyed", "missing"} & set(own):
        if isinstance(own[name], Mapping):
            raise InputError(f"{Option(name)} takes a list of values, not {own[name]!r}.")
        own[name] = as_labels(own[name])
    if isinstance(own.get("occasions"), Iterable) and not isinstance(own["occasions"], str):
        own["occasions"] = list(own["occasions"])
    for name, example in (("columns", "ignore"), ("drop", "dead"), ("removed", "killed")):
        if not isinstance(own.setdefault(name, {}), Mapping):
            raise InputError(f"Give it by column, as {Option(name, {'status': example})}.")
    for name in ("drop", "removed"):
        own[name] = {key: as_labels(values) for key, values in own[name].items()}
    if isinstance(dead := own.get("dead"), Mapping):
        own["dead"] = {key: as_labels(values) for key, values in dead.items()}
    elif dead is not None:
        own["dead"] = as_labels(dead)
    if "died" in own and not dead:
        raise InputError(f"{Option('died')} goes with {Option('dead', {'status': 'dead'})}.")
    if "format" not in own and any(role in OF_ARRAYS for role in own["columns"].values()):
        own["format"] = DataType.MARRAY.value
    if odd := [role for role in own["columns"].values() if role not in ROLES]:
        raise unknown("role", odd[0], ROLES, str(Option("columns")))
    return ReadOptions(**own)
