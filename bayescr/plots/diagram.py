"""A model's states and transitions, with a column for each step."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from bayescr.core.model import BoundModel
from bayescr.core.structure import ESTIMATED, NOTHING
from bayescr.errors import InputError
from bayescr.plots import style

_MOST_STATES = 30


def plot_diagram(model: BoundModel, ax: Axes | None) -> Axes:
    structure = model.structure
    if len(structure.states) > _MOST_STATES:
        raise InputError(f"{len(structure.states)} states are too many to draw. Print the model.")
    steps = structure.steps
    layers = [list(map(str, steps[0].rows)), *(list(map(str, step.columns)) for step in steps)]
    layers[-1] = ["not seen", *(f"seen: {event}" for event in layers[-1][1:])]
    if model.data.has_deaths:
        layers[-1][1:] = ["seen", "found dead"]
    elif len(layers[-1]) == 2:
        layers[-1][1] = "seen"
    elif not model.family.events_are_sightings:
        layers[-1] = [f"event {event}" for event in steps[-1].columns]
    tallest, longest = max(map(len, layers)), max(len(name) for layer in layers for name in layer)
    width = len(layers) * (1.0 + 0.062 * max(longest, 9))
    ax = style.new_axes(ax, 1.7 + 0.55 * tallest, width)
    box = {"boxstyle": "round,pad=0.35", "facecolor": "white", "edgecolor": style.GREY}
    nodes = [
        [
            ax.text(
                k, (i + 0.5) * tallest / len(layer), style.as_text(name), bbox=box, fontsize=9,
                ha="center", va="center",
            )
            for i, name in enumerate(layer)
        ]
        for k, layer in enumerate(layers)
    ]  # fmt: skip
    kinds: dict[str, dict[str, Any]] = {
        "estimated": {"color": style.BLUE, "linewidth": 1.6},
        "otherwise": {"color": style.RED, "linewidth": 1.0, "linestyle": (0, (3, 2))},
        "certain": {"color": "#AAAAAA", "linewidth": 1.0},
    }
    for k, step in enumerate(steps):
        has_choice = (step.cells == ESTIMATED).any(axis=1)
        is_open = step.cells != NOTHING
        if k == len(steps) - len(structure.emissions):  # Only where an animal can have got to.
            before = (steps[k - 1], structure.initial[-1])
            is_open &= np.any([(own.cells != NOTHING).any(axis=0) for own in before], 0)[:, None]
        for i, j in np.argwhere(is_open):
            kind = "otherwise" if has_choice[i] else "certain"
            a, b = nodes[k][i], nodes[k + 1][j]
            arrow = FancyArrowPatch(
                a.get_position(), b.get_position(), patchA=a.get_bbox_patch(),
                patchB=b.get_bbox_patch(), arrowstyle="-|>", mutation_scale=9, zorder=4,
                **kinds["estimated" if step.cells[i, j] == ESTIMATED else kind],
            )  # fmt: skip
            ax.add_patch(arrow)
        formula = f"{step.name} {step.formula.text}" if step.formula and not step.known else ""
        title = "" if step.title == step.name and formula else step.title.replace(", ", ",\n")
        words = "\n".join(filter(None, [title, _wrapped(formula)]))
        ax.text(k + 0.5, 0, style.as_text(words), ha="center", va="bottom", fontsize=9)
    first, last = len(structure.initial), len(steps) - len(structure.emissions)
    ax.axvspan(first, last, color="#F3F3F3", zorder=0)
    middle = (first + last) / 2
    ax.text(middle, tallest + 0.35, "from one occasion to the next", ha="center", color=style.GREY)
    ax.set(xlim=(-0.4, len(steps) + 0.4), ylim=(tallest + 0.5, -1.1))
    ax.set_axis_off()
    handles = [Line2D([], [], **look) for look in kinds.values()]
    return style.legend_above(ax, handles=handles, labels=list(kinds))


def _wrapped(formula: str) -> str:
    return textwrap.fill(formula, 22, max_lines=2, placeholder=" ...")
