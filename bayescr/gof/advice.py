"""Say in words what the tests found, and which models to fit."""

import pandas as pd
from scipy.special import ndtri

from bayescr.errors import InputError

LEVEL = 0.05


def _call(family: str, groups: list[str], p: str = "", tau: bool = False) -> str:
    terms = ["state"] * (family == "Multistate") + [
        g if g.isidentifier() else f"`{g}`" for g in groups
    ]
    phi, capture = " + ".join(terms) or "1", " + ".join([*terms, "time", *filter(None, [p])])
    return f'cr.{family}(data, phi="~ {phi}", p="~ {capture}"' + ', tau="~ 1"' * tau + ")"


def advise(
    table: pd.DataFrame, groups: list[str], c_hats: pd.Series, uneven: tuple[float, float] | None
) -> tuple[list[str], list[str]]:
    """What was found, and the calls of the models that are suggested."""

    def fails(name: str) -> bool:
        return name in table.index and bool(table.loc[name, "pvalue"] < LEVEL)

    if not table.loc["total", "df"]:
        return [
            "These data are too few to test the plain model, so nothing is known of its fit."
        ], []
    is_single = "3.SR" in table.index
    family, first = ("CJS", "3.SR") if is_single else ("Multistate", "3G.SR")
    transience = bool(table.loc[first, "z"] > -ndtri(LEVEL))
    trap_z = table.loc["2.CT", "z"] if is_single else 0.0
    trap = bool(abs(trap_z) > -ndtri(LEVEL / 2)) if is_single else fails("M.ITEC")
    lines, calls = [], []
    if transience:
        lines.append(f"Transience ({first}): newly marked animals are seen again less than others.")
    if trap and is_single:
        name, effect = ("happiness", "more") if trap_z < 0 else ("shyness", "less")
        lines.append(f"Trap-{name} (2.CT): after a capture, the next is {effect} likely.")
    elif trap:
        lines.append("Trap-dependence (M.ITEC): a capture changes the chance of the next.")
    if transience or trap:
        calls.append(_call(family, groups, "aware" * trap, transience))

    happy, mixture = trap and trap_z < 0, _call(family, groups, "mixture")
    if fails("association") and not happy:
        lines.append("Heterogeneity in capture (association): some animals are easier to catch.")
        lines += ["That alone can also look like transience."] * transience
        calls.insert(0, mixture)
    elif fails("association") or (happy and transience):
        # A trap effect of one occasion moves 2.CT far more than it moves the association.
        likely = fails("association") and table.loc["association", "z"] > -trap_z / 2
        lines.append(
            "Heterogeneity in capture is the likelier cause of all this, as the association is "
            "strong beside 2.CT. But the tests cannot tell it from trap-happiness: fit both."
            if likely
            else "Heterogeneity in capture could give the same signs, and the tests cannot tell it "
            "from trap-happiness: fit both, and compare them."
        )
        calls.insert(0 if likely else 1, mixture)
    if fails("WBWA"):
        lines.append(
            "Memory (WBWA): where an animal goes depends on where it was before. Only a "
            "cr.Multievent model whose states hold the previous site can follow that."
        )
    c_hat = c_hats.iloc[transience + 2 * trap]
    if not lines and fails("total"):
        lines.append("The plain model does not fit (total), but no one cause stands out.")
    elif not lines and table.loc["total", "df"] < 5:
        lines.append("Nothing was found wrong, but these data are too few to show much.")
    elif not lines:
        lines.append("The plain model fits: the tests find nothing wrong with it.")
    if c_hat > 1 and (calls or fails("total")):
        lines.append(f"For what is left unexplained, use c_hat={c_hat:.2f} in mle().")
    if uneven and is_single:
        lines.append(
            f"Capture varies strongly over time ({uneven[0]:.2f} to {uneven[1]:.2f}), which "
            "misleads the global test of association. Go by the tests by occasion, in "
            "details('association')."
        )
    calls = calls or [_call(family, groups)]
    return [*lines, "Fit:", *(f"  {call}" for call in calls)], calls


def choose_transience(*, interested: bool, drivers: bool, cause: str = "unknown") -> str:
    """Choose how to model transience, by the three questions of Genovart and Pradel (2019).

    Parameters
    ----------
    interested : bool
        Are the animals that are never seen again of interest in themselves?
    drivers : bool
        Do you want to test what drives transience?
    cause : {"age", "transients", "marking", "first breeding", "unknown"}
        Its biological origin: animals marked young, animals passing through, an effect of
        marking, or a cost of first breeding.

    Returns
    -------
    str
        The parametrisation, and its model call.

    Examples
    --------
    >>> import bayescr as cr
    >>> print(cr.gof.choose_transience(interested=True, drivers=False, cause="age"))
    A, an age effect: cr.CJS(data, phi="~ new")
    """
    causes = ("age", "transients", "marking", "first breeding", "unknown")
    if cause not in causes:
        raise InputError(f"cause must be one of {', '.join(causes)}, not {cause!r}.")
    if cause == "age":
        choice, arguments = "A, an age effect", 'phi="~ new"'
    elif cause == "transients":
        choice, arguments = "B, a state", 'tau="~ 1", transience="state"'
    else:
        choice, arguments = "C, a transition", 'tau="~ 1"'
    lines = [f"{choice}: cr.CJS(data, {arguments})"]
    if drivers:
        lines.append(f"Put a driver x in as {'new:x' if cause == 'age' else 'the formula of tau'}.")
    elif not interested:
        lines.append("Or leave these animals out, at some loss of information: data.drop_first().")
    return "\n".join(lines)
