"""The Arnason-Schwarz model: survival, movement and capture in several sites or states."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from bayescr.api.histories import Histories
from bayescr.api.model import Model
from bayescr.arrays import plain
from bayescr.core.family import Meaning
from bayescr.data.by_occasion import columns_by_occasion
from bayescr.data.histories import HistoryTable
from bayescr.design.formula import parse
from bayescr.errors import InputError, listing, unknown
from bayescr.families.standard.family import StandardFamily
from bayescr.families.standard.features import Sites, features_of
from bayescr.families.standard.states import DEAD
from bayescr.wording import FamilyOption


class ArnasonSchwarz(StandardFamily):
    name = "Multistate"

    def __init__(
        self, data: HistoryTable, unobservable: Any, forbidden: Any, **arguments: Any
    ) -> None:
        data = replace(data, events=data.renumbering()[data.events], codes=tuple(data.codes_used))
        sites = _sites(
            list(data.codes), () if unobservable is None else unobservable, forbidden or ()
        )
        self.sites = sites
        self.features = features_of(
            arguments, ("phi", "psi", "p", "share"), ("pi", "tau", "gamma"), "share", sites
        )
        super().__init__(
            data, **arguments, unobservable=sites.unobservable, forbidden=sites.forbidden
        )

    def note_options(self, time_covariates: Collection[str], initial_age: str | None) -> None:
        """Naming ``previous`` adds memory, unless a covariate has that name."""
        super().note_options(time_covariates, initial_age)
        formulas, stated = self.features.formulas, self.arguments["pi_previous"]
        is_users = "previous" in (*self.data.covariates, *time_covariates)
        is_users |= len(columns_by_occasion(self.data, "previous")) > 1
        if not is_users and any("previous" in each.variables for each in formulas.values()):
            choices = sum(len(self.sites.origins(site)) > 1 for site in self.sites.seen)
            shares = parse(stated or ("~ state" if choices > 1 else "~ 1"), "pi_previous")
            self.features = replace(self.features, formulas=formulas | {"pi_previous": shares})
        elif stated is not None:
            raise InputError(
                f"{FamilyOption('pi_previous')} would have no effect: it needs previous in a "
                "formula, and no covariate of that name."
            )

    def introduction(self) -> list[str]:
        states = listing(self.sites.labels)
        lines = [self.we_fitted(f"an Arnason-Schwarz multistate model with the states {states}")]
        if self.sites.unobservable:
            lines.append(f"Animals could not be seen in {listing(self.sites.unobservable)}.")
        if moves := [f"{a} to {b}" for a, b in self.sites.forbidden]:
            lines.append(f"Moves from {listing(moves)} were ruled out.")
        if self.features.remembers_site:
            lines.append(
                "The model had a memory of the state on the occasion before. That of a newly "
                "marked animal was unknown, and was summed out with estimated shares."
            )
        return lines

    def meanings(self) -> dict[str, Meaning]:
        return super().meanings() | {"forbidden": Meaning((), self.sites.forbidden)}


class Multistate(Model, family=ArnasonSchwarz):
    """Survival, movement and capture, where each sighting tells the animal's site or state.

    An animal survives according to the state it leaves, then moves, and is then caught according
    to the state it has arrived in. Naming ``previous`` in a formula adds memory: it is the state
    on the occasion before ``state``.

    Parameters
    ----------
    data : Histories
        The codes that occur in them are the states.
    phi, psi, p : str
        Formulas for survival, movement and capture. Those of `psi` are multinomial logits against
        staying, from ``state`` to ``to``. Movement is from one occasion to the next, however long.
    pi : str, optional
        Formula for the shares of the states at first capture. By default the likelihood is
        conditional on that state.
    share : str
        Formula for the shares of the hidden classes at marking.
    pi_previous : str, optional
        With memory, a formula for the shares of the previous states among the newly marked. By
        default ``"~ state"``.
    unobservable : list, optional
        Names of further states, in which animals are never seen.
    forbidden : list of pairs, optional
        Moves that cannot happen, each as ``(from, to)``.
    tau, transience, classes, memory, gamma, time_covariates, initial_age, priors, fixed
        As for `CJS`.
    across_gaps, site_covariates, missing
        Likewise.

    Examples
    --------
    >>> import bayescr as cr
    >>> data = cr.Histories(["AAB", "A0B", "BB0", "0AA"])
    >>> cr.Multistate(data, p="~ aware", forbidden=[("B", "A")]).states
    ['A aware', 'A unaware', 'B aware', 'B unaware', 'dead']
    """

    def __init__(
        self,
        data: Histories,
        phi: str = "~ state",
        psi: str = "~ state:to",
        p: str = "~ state",
        pi: str | None = None,
        tau: str | None = None,
        transience: str = "transition",
        classes: int = 2,
        memory: int | str = 1,
        *,
        share: str = "~ 1",
        gamma: str | None = None,
        unobservable: Sequence[Any] = (),
        forbidden: Sequence[tuple[Any, Any]] = (),
        time_covariates: pd.DataFrame | str | PathLike[str] | None = None,
        initial_age: str | None = None,
        priors: Mapping[str, Any] | None = None,
        fixed: Mapping[str, float] | None = None,
        across_gaps: str | None = None,
        site_covariates: Any = None,
        missing: Mapping[str, str] | None = None,
        pi_previous: str | None = None,
    ) -> None:
        super().__init__(
            data,
            phi=phi,
            psi=psi,
            p=p,
            pi=pi,
            tau=tau,
            gamma=gamma,
            share=share,
            pi_previous=pi_previous,
            transience=transience,
            classes=classes,
            memory=memory,
            across_gaps=across_gaps,
            unobservable=unobservable,
            forbidden=forbidden,
            time_covariates=time_covariates,
            initial_age=initial_age,
            priors=priors,
            fixed=fixed,
            site_covariates=site_covariates,
            missing=missing,
        )


def _sites(seen: list[Any], unobservable: Any, forbidden: Any) -> Sites:
    hidden = [plain(name) for name in np.atleast_1d(np.array(unobservable, object))]
    labels = {str(label): label for label in [*seen, *hidden]}
    if len(labels) < len(seen) + len(hidden) or {"0", DEAD} & set(labels):
        raise InputError(
            f"unobservable={hidden}: each needs a name of its own, other than 0, {DEAD!r} and the "
            f"codes in the data, {seen}."
        )
    if len(labels) < 2:
        raise InputError(
            f"The histories have the one code {seen[0]}, so there is nowhere to move. Use CJS, or "
            f"name a second state with {FamilyOption('unobservable', ...)}."
        )
    moves = []
    for move in forbidden:
        if np.ndim(move) != 1 or len(move) != 2 or str(move[0]) == str(move[1]):
            raise InputError(
                f'forbidden needs pairs of different states, such as [("B", "A")], not {move!r}.'
            )
        for end in move:
            if str(end) not in labels:
                raise unknown("state", end, labels, "forbidden")
        moves.append((labels[str(move[0])], labels[str(move[1])]))
    return Sites(seen, hidden, moves)
