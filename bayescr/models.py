"""The models of the papers, with their published estimates."""

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayescr.api.histories import Histories, table_of
from bayescr.errors import unknown
from bayescr.findings import Findings

if TYPE_CHECKING:
    from bayescr.api.model import Model

__all__ = ["load", "names", "published"]

# A wheel has the files inside the package; a checkout has them beside it.
_FOLDER = Path(__file__).with_name("model_files")
if not _FOLDER.is_dir():
    _FOLDER = Path(__file__).parents[1] / "models"


@dataclass(frozen=True, repr=False, eq=False)
class _Published(Findings):
    citation: str


def names() -> list[str]:
    """The names that `models.load` and `models.published` take.

    Examples
    --------
    >>> import bayescr as cr
    >>> cr.models.names()[-2:]
    ['trap2012_no_trap', 'trap2012_split']
    """
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def _text(name: str) -> str:
    if name not in names():
        raise unknown("model", name, names())
    return (_FOLDER / f"{name}.toml").read_text(encoding="utf-8")


def load(name: str, data: Histories, *, time_covariates: pd.DataFrame | None = None) -> "Model":
    """One of the papers' models, for your histories.

    Parameters
    ----------
    name : str
        One of `names`.
    data : Histories
        For the traditional approach to trap-dependence they are split for you.
    time_covariates : DataFrame, optional
        With a column ``soi``, for the models that use it.

    Returns
    -------
    CJS or Multievent
    """
    from bayescr.loading import model_of_text

    table_of(data)
    text = _text(name)
    is_split = tomllib.loads(text)["published"].get("split_histories", False)
    return model_of_text(text, name, data.split() if is_split else data, time_covariates)


def published(name: str) -> Findings:
    """What the paper printed for a model.

    Parameters
    ----------
    name : str
        One of `names`.

    Returns
    -------
    Findings
        Its ``table`` has each ``estimate``, with ``lower`` and ``upper`` where the paper gives an
        interval, and its ``citation`` says where they stand.
    """
    entry: dict[str, Any] = tomllib.loads(_text(name))["published"]
    rows = {
        label: [*value] if isinstance(value, list) else [value, None, None]
        for label, value in entry.get("estimates", {}).items()
    }
    table = pd.DataFrame(list(rows.values()), list(rows), ["estimate", "lower", "upper"], float)
    citation = f"{entry['citation']}; {entry['where']}."
    return _Published(table, [entry["about"], citation], citation)
