"""Recruits per head over intervals other than 1, which depend on survival too.

MARK's convention is that the population grows by ``(phi + f) ** d`` over an interval d, and that
``phi ** d`` of this are survivors. Each pair of a value of f and one of phi gets a group of
`Links` for the rest, after those of the parameters, and the step of f points to those groups.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from bayescr.arrays import Array, distinct
from bayescr.core.parameter import Parameter
from bayescr.core.schedule import FIRST_CONTEXT
from bayescr.core.structure import ESTIMATED, LOG, Structure
from bayescr.hmm.arrays import HMM
from bayescr.hmm.links import CERTAIN, N_CONSTANTS, Links


@dataclass(frozen=True)
class Recruits:
    """The predictors of the further groups are ``picks @ predictors + known``."""

    picks: sparse.csr_array
    known: Array
    lengths: Array

    def added_to(self, links: Links) -> Links:
        pairs = links.starts[-1] + 2 * np.arange(1, len(self.lengths) + 1)
        return Links(
            sparse.vstack([links.matrix, self.picks @ links.matrix], format="csr"),
            np.append(links.starts, pairs),
            np.append(links.share, np.ones(len(pairs))),
            np.append(links.power, -self.lengths),
            self.extended(links.known),
        )

    def extended(self, predictors: Array) -> Array:
        """The predictors of all the parameters, and then those of the further groups."""
        return np.append(predictors, self.picks @ predictors + self.known)


def _picks(
    parameter: Parameter, value: Array, start: int, size: int
) -> tuple[sparse.csr_array, Array]:
    """For some values: their linear predictors from all the model's, or as known numbers."""
    fixed, slot = parameter.fixed[value], start + parameter.position[value]
    free = np.flatnonzero(np.isnan(fixed))
    signs, cells = np.repeat([1.0, -1.0], len(free)), np.append(slot[free], slot[free] + 1)
    with np.errstate(divide="ignore"):
        known = np.nan_to_num(parameter.step.link.apply(fixed).clip(-CERTAIN, CERTAIN))
    return sparse.csr_array((signs, (np.tile(free, 2), cells)), (len(value), size)), known


def over_intervals(
    structure: Structure, hmm: HMM, parameters: Mapping[str, Parameter]
) -> tuple[HMM, Recruits | None]:
    place = next((k for k, step in enumerate(structure.transitions) if step.link is LOG), None)
    if place is None:
        return hmm, None
    f, phi = (parameters[step.name] for step in structure.transitions[place : place + 2])
    if (phi.values.interval == 1).all():
        return hmm, None
    ends = N_CONSTANTS + np.cumsum([0, *(len(each.position) for each in parameters.values())])
    start, size = dict(zip(parameters, ends, strict=False)), int(ends[-1])

    # A context of the new step is a pair of contexts, one of f and one of phi.
    of_f, of_phi = hmm.transitions[place : place + 2]
    acts = of_f.context >= FIRST_CONTEXT
    both = [of_f.context[acts], of_phi.context[acts]]
    number, example = distinct(both, len(both[0]))
    own, theirs = (contexts[example] for contexts in both)
    cells = np.flatnonzero(f.step.cells[f.step.places] == ESTIMATED)
    survives = np.searchsorted(phi.step.places[0], f.step.places[0][cells])
    rate = f.in_context[own - FIRST_CONTEXT][:, cells]
    survival = phi.in_context[theirs - FIRST_CONTEXT][:, survives]
    context, cell = np.nonzero((rate >= 0) & (survival >= 0))
    rate, survival = rate[context, cell], survival[context, cell]
    pair, one = distinct([rate, survival], len(rate))

    slots, contexts = of_f.slots[own], of_f.context.copy()
    slots[context, cells[cell]] = size + 2 * pair
    contexts[acts] = FIRST_CONTEXT + number
    step = replace(of_f, slots=np.vstack([of_f.slots[:FIRST_CONTEXT], slots]), context=contexts)
    picks, known = zip(
        _picks(f, rate[one], start[f.name], size),
        _picks(phi, survival[one], start[phi.name], size),
        strict=True,
    )
    in_pairs = np.arange(2 * len(one)).reshape(2, -1).T.ravel()
    recruits = Recruits(
        sparse.vstack(picks, format="csr")[in_pairs],
        np.concatenate(known)[in_pairs],
        phi.values.interval[survival[one]],
    )
    transitions = (*hmm.transitions[:place], step, *hmm.transitions[place + 1 :])
    return replace(hmm, transitions=transitions), recruits
