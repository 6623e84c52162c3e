"""The Arnason-Schwarz model: survival, movement and capture in several sites or states."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescr.api.histories import Histories, table_of
from bayescr.arrays import plain
from bayescr.builders.model import Model
from bayescr.builders.states import DEAD, Recipe, Sites
from bayescr.errors import InputError, unknown
from bayescr.priors.stated import Prior


class Multistate(Model):
    """Survival, movement and capture, where each sighting tells the animal's site or state.

    An animal survives according to the state it leaves, then moves, and is then caught according
    to the state it has arrived in.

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
    unobservable : list, optional
        Names of further states, in which animals are never seen.
    forbidden : list of pairs, optional
        Moves that cannot happen, each as ``(from, to)``.
    tau, transience, classes, memory, gamma, time_covariates, initial_age, priors, fixed
        As for `CJS`.
    across_gaps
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
        time_covariates: pd.DataFrame | None = None,
        initial_age: str | None = None,
        priors: Mapping[str, Prior] | None = None,
        fixed: Mapping[str, float] | None = None,
        across_gaps: str | None = None,
    ) -> None:
        table = table_of(data)
        table = replace(
            table, events=table.renumbering()[table.events], codes=tuple(table.codes_used)
        )
        sites = _sites(
            list(table.codes), () if unobservable is None else unobservable, forbidden or ()
        )
        formulas = {"phi": phi, "psi": psi, "p": p, "pi": pi, "tau": tau, "gamma": gamma}
        formulas["share"] = share
        options: dict[str, Any] = {"transience": transience, "classes": classes, "memory": memory}
        options["across_gaps"] = across_gaps
        self._recipe = Recipe(formulas, share="share", sites=sites, **options)
        options |= {"unobservable": sites.unobservable, "forbidden": sites.forbidden}
        super().__init__(
            table,
            self._recipe.structure(),
            formulas | options,
            time_covariates=time_covariates,
            initial_age=initial_age,
            priors=priors,
            fixed=fixed,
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
            "name a second state with unobservable=[...]."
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
