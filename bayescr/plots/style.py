"""What all pictures share."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayescr.errors import InputError, unknown

# Okabe and Ito's colours, which stay distinct with the common forms of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, RED = COLOURS[:2]
GREY, PALE = "#666666", "#DDDDDD"
PAGE = 9.3
"""No figure is taller, in inches."""
_MOST_PANELS, _MOST_ACROSS = 48, 4
_LEAST_ROW = 0.17
MOST_ROWS = 45
"""Of those that `labelled_rows` can show."""


def styles() -> Iterator[tuple[str, str]]:
    """A colour and a marker for each series."""
    return zip(cycle(COLOURS), cycle("os^Dv"))


def new_axes(ax: Axes | None, height: float = 4.0, width: float = 7.0) -> Axes:
    ax = ax or plt.subplots(figsize=(width, min(height, PAGE)), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def caveats(c_hat: float = 1.0, is_simulated: bool = False) -> list[str]:
    """What a picture must say of its fit, since it may be shown alone."""
    found = {f"likelihood tempered by c-hat {c_hat:g}": c_hat != 1, "simulated data": is_simulated}
    return [words for words, holds in found.items() if holds]


def note_tempering(where: Axes | Figure, c_hat: float) -> None:
    """Say under a picture that the likelihood was tempered, if it was."""
    if not (words := "".join(caveats(c_hat))):
        return
    if isinstance(where, Figure):
        where.supxlabel(words, fontsize="medium")
    else:
        where.set_xlabel(f"{where.get_xlabel()}\n({words})".strip())


def note_tempering_of(ax: Axes, table: pd.DataFrame) -> Axes:
    """The same for a table of results, which has the column ``c_hat`` if so."""
    if "c_hat" in table:
        note_tempering(ax, table["c_hat"].iloc[0])
    return ax


def as_text(label: object) -> str:
    """A user's label, safe from being read as mathematics or, in a legend, as hidden."""
    text = str(label).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def _row_names(ax: Axes) -> list[str]:
    return [label.get_text() for label in ax.get_yticklabels()]


def legend_columns(labels: Sequence[str], inches: float) -> int:
    return max(1, min(5, int(12 * inches) // (8 + max(map(len, labels), default=0))))


def legend_above(ax: Axes, **options: Any) -> Axes:
    labels = options.get("labels") or ax.get_legend_handles_labels()[1]
    room = ax.figure.bbox.width / ax.figure.dpi - max(map(len, _row_names(ax)), default=0) / 13
    columns = legend_columns(labels, room - 0.3)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, **options)
    return ax


def _pieces(label: str) -> set[str]:
    """``phi[new=1, time=2001]`` has the pieces ``phi``, ``new=1`` and ``time=2001``."""
    name, _, levels = label.removesuffix("]").partition("[")
    return {name, *filter(None, levels.split(", "))}


def chosen(
    names: Sequence[str],
    wanted: Sequence[str] | str | None,
    in_full: Mapping[str, str] | None = None,
) -> list[str]:
    """The quantities that were asked for; a parameter's name stands for all its values.

    `in_full` has some labels with their time covariates, by which they can be asked for too.
    """
    found = []
    for name in [wanted] if isinstance(wanted, str) else wanted or []:
        own = [n for n in names if _pieces(name) <= _pieces((in_full or {}).get(n, n))]
        if not own and "time=" in name and in_full is None:
            own = [n for n in names if "time=" in n and _pieces(n) <= _pieces(name)]
        if not own:
            raise unknown("quantity", name, names)
        found += own
    return found


def labelled_rows(names: Sequence[str], ax: Axes | None, each: float) -> Axes:
    """Axes with one row for each name, from the top down."""
    ax = new_axes(ax, 1.4 + each * len(names), max(7, 4 + max(map(len, map(str, names))) / 13))
    step = math.ceil(_LEAST_ROW * len(names) / (PAGE - 1.4))
    ax.set_yticks(range(0, len(names), step), map(as_text, names[::step]))
    ax.set_ylim(len(names) - 0.5, -0.5)
    return ax


def _wrapped(label: str) -> str:
    """A panel's title, in lines that end after a comma where they can."""
    return textwrap.fill(label, 22, break_on_hyphens=False)


def panels(names: Sequence[str]) -> tuple[Figure, dict[str, Axes]]:
    """A figure with a small titled panel for each name."""
    if len(names) > _MOST_PANELS:
        raise InputError(f"That would be {len(names)} panels. Name some with quantities=[...].")
    down = min(-(-len(names) // _MOST_ACROSS), 6)
    across = -(-len(names) // down)
    size = (max(2.3 * across, 4.6), min(0.8 + 2.0 * down, PAGE))
    figure, axes = plt.subplots(down, across, figsize=size, layout="constrained", squeeze=False)
    for ax in axes.flat[len(names) :]:
        ax.remove()
    for name, ax in zip(names, axes.flat, strict=False):
        new_axes(ax).set_title(as_text(_wrapped(name)), fontsize="medium")
    return figure, dict(zip(names, axes.flat, strict=False))


def name_ticks(ax: Axes, names: Sequence[Any], from_end: bool = False) -> None:
    """Label the places 0, 1, ... along the bottom, as many as there is room for."""
    step = -(-len(names) // 20)
    places = range((len(names) - 1) % step if from_end else 0, len(names), step)
    words = [as_text(names[k]) for k in places]
    is_crowded = sum(map(len, words)) + len(words) > 56
    ax.set_xticks(places, words, rotation=90 if is_crowded else 0)
