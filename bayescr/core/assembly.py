"""Bind all of a structure's steps, and join them into one hidden Markov model."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayescr.arrays import as_word
from bayescr.core.as_saved import Offsets
from bayescr.core.binding import Rules, bind
from bayescr.core.parameter import Parameter
from bayescr.core.schedule import schedules
from bayescr.core.structure import Structure
from bayescr.design.grid import Grid
from bayescr.design.random import Layout, RandomBlock
from bayescr.errors import InputError
from bayescr.hmm.arrays import HMM, Window
from bayescr.hmm.links import N_CONSTANTS


def bind_steps(
    structure: Structure, grid: Grid, rules: Rules, offsets: Mapping[str, Offsets]
) -> tuple[HMM, dict[str, Parameter]]:
    layout = Layout(
        dict(zip(map(as_word, grid.data.occasions), grid.elapsed, strict=True)),
        {},
        grid.unknown_years,
    )
    hmm, parameters = _bound(structure, grid, rules, offsets, layout)
    if shared := _levels_by_tag(parameters):
        return _bound(structure, grid, rules, offsets, replace(layout, shared=shared))
    return hmm, parameters


def _levels_by_tag(parameters: Mapping[str, Parameter]) -> dict[str, list[str]]:
    """Correlated terms need the same levels, though survival and capture have different years."""
    by_tag: dict[str, list[RandomBlock]] = {}
    for design in (each.design for each in parameters.values() if each.design):
        for block in (block for block in design.random if block.term.tag):
            by_tag.setdefault(block.term.tag, []).append(block)
    for tag, (first, *others) in by_tag.items():
        if not others or any(set(block.term.group) != set(first.term.group) for block in others):
            raise InputError(
                f"The tag {tag} in {first.term.name} needs two or more effects with the same group "
                f"after it: (1 + soi | {tag} | colony), or (1 | {tag} | time) in two formulas."
            )
        if any(block.term.group != first.term.group for block in others):
            raise InputError(f"Write the group after the tag {tag} in the same order each time.")
    return {
        tag: list(dict.fromkeys(level for block in blocks for level in block.groups))
        for tag, blocks in by_tag.items()
    }


def _bound(
    structure: Structure, grid: Grid, rules: Rules, offsets: Mapping[str, Offsets], layout: Layout
) -> tuple[HMM, dict[str, Parameter]]:
    steps, parameters, start = [], {}, N_CONSTANTS
    for step, schedule in zip(structure.steps, schedules(structure, grid), strict=True):
        own = [rule for rule in rules if rule[0].parameter == step.name]
        arrays, parameter = bind(step, schedule, grid, own, start, offsets.get(step.name), layout)
        steps.append(arrays)
        if parameter:
            parameters[step.name] = parameter
            start += len(parameter.position)
    first, stop = len(structure.initial), len(structure.initial) + len(structure.transitions)
    parts = tuple(steps[:first]), tuple(steps[first:stop]), tuple(steps[stop:])
    return HMM(*parts, window=_window(structure, grid)), parameters


def _window(structure: Structure, grid: Grid) -> Window | None:
    if not structure.conditioning.has_window:
        return None
    first, last = structure.conditioning.window(grid.data)
    is_unborn = np.array([state in structure.unborn for state in structure.states])
    return Window(first[grid.rows], last[grid.rows], is_unborn)
