"""Run every test that applies, and gather the outcome."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from bayescr.data.histories import DataType, HistoryTable
from bayescr.data.sessions import in_sessions, pooled_sessions
from bayescr.data.transform import without_deaths
from bayescr.design.covariates import age_at_marking
from bayescr.errors import InputError, unknown
from bayescr.findings import Findings
from bayescr.goodness import closed_advice, components, deaths, heterogeneity
from bayescr.goodness.advice import (
    Advice,
    advise,
    by_age,
    groups_term,
    of_learnt_later,
    with_unknowns,
)
from bayescr.goodness.closure import closed_tests
from bayescr.goodness.signs import Signs
from bayescr.goodness.strata import (
    Stratum,
    by_session,
    grouping,
    is_learnt_later,
    is_unknown,
    stratify,
)
from bayescr.goodness.tables import Contribution, directional
from bayescr.progress import progress

_SINGLE = {"3.SR": 3, "3.Sm": 4, "2.CT": 4, "2.CL": 5}
_SEVERAL = {"3G.SR": 3, "3G.Sm": 3, "WBWA": 3, "M.ITEC": 4, "M.LTEC": 5}
"""The component tests, with the number of occasions that each needs."""
_SPARSE, _NEEDS_HISTORIES = "too few animals: no table can be tested", "needs whole histories"


@dataclass(frozen=True, repr=False, eq=False)
class Report(Findings):
    """The outcome of `check`.

    Attributes
    ----------
    table : DataFrame
        For each test its ``statistic``, ``df``, ``pvalue``, the directional ``z``, and a ``note``
        that says why, if it could not be done. For ``association`` the statistic is gamma.
    c_hats : Series
        Overdispersion of the plain model, and of models that treat transience, trap-dependence or
        both. NaN where no table is left to estimate it from.
    models : list of str
        The model calls that `advice` suggests, the likeliest first. For open data, the
        time-dependent model that was tested is always among them.
    """

    c_hats: pd.Series
    models: list[str]
    _details: dict[str, pd.DataFrame]

    @property
    def c_hat(self) -> float:
        """The total statistic over its degrees of freedom."""
        return float(self.c_hats.iloc[0])

    @property
    def advice(self) -> str:
        """What was found, and what to fit."""
        return "\n".join(self.conclusions)

    def details(self, test: str) -> pd.DataFrame:
        """One test by group and occasion, with each table, as pooled, in ``counts``.

        Parameters
        ----------
        test : str
            A row of `table`, such as ``"3.SR"``.
        """
        if test not in self._details:
            raise unknown("test", test, self._details)
        return self._details[test].copy()


def _row(statistic: float, df: int, z: float, why_not: str) -> dict[str, Any]:
    row = {"statistic": statistic, "df": df, "pvalue": np.nan, "z": z, "note": why_not}
    return row | {"pvalue": chdtrc(df, statistic), "note": ""} if df > 0 else row


def _summed(parts: list[Contribution], why_not: str) -> dict[str, Any]:
    totals = sum((part.statistic for part in parts), 0.0), sum(part.df for part in parts)
    return _row(*totals, directional(parts), why_not)


def _by_occasion(parts: list[Contribution]) -> pd.DataFrame:
    rows = [
        (
            p.group,
            p.at,
            p.statistic,
            p.df,
            chdtrc(p.df or np.nan, p.statistic),
            p.z,
            p.method,
            p.counts.tolist(),
        )
        for p in parts
    ]
    names = ["group", "occasion", "statistic", "df", "pvalue", "z", "method", "counts"]
    return pd.DataFrame(rows, columns=names)


def _z_by_group(parts: list[Contribution]) -> list[float]:
    groups = dict.fromkeys(part.group for part in parts if part.df)
    return [directional([part for part in parts if part.group == group]) for group in groups]


def _corrected(
    rows: dict[str, dict[str, Any]], parts: dict[str, list[Contribution]]
) -> dict[str, dict[str, Any]]:
    """The tests without their directional parts (Peron and colleagues, 2010).

    Each group has its own, since the same effect gives a small group a smaller z.
    """
    result = {}
    for name, sources in (("3.SR", ["3.SR"]), ("2.CT", ["2.CT"]), ("total", ["3.SR", "2.CT"])):
        zs = [z for source in sources for z in _z_by_group(parts[source])]
        statistic = max(rows[name]["statistic"] - sum(z**2 for z in zs), 0.0)
        left = rows[name]["df"] - len(zs)
        result[f"{name} corrected"] = _row(statistic, left, np.nan, "too few tables")
    return result


def _associations(
    data: HistoryTable, strata: list[Stratum], closed: bool, permute: bool | None
) -> pd.DataFrame:
    rows, occasions = [], (None, *data.occasions[2 - closed : closed - 3])
    for at in progress("testing", "occasions", occasions):
        tables = [heterogeneity.ranked(s, at, closed) for s in strata if at in (None, *s.occasions)]
        found = heterogeneity.association(tables, permute)
        rows.append({"occasion": "global" if at is None else at} | asdict(found))
    return pd.DataFrame(rows)


def _outcome(
    table: pd.DataFrame, advice: Advice, c_hats: pd.Series, details: dict[str, pd.DataFrame]
) -> tuple[Report, Advice]:
    conclusions = [*advice.lines, *(f"  {call}" for call in advice.calls)]
    return Report(table, conclusions, c_hats, advice.calls, details), advice


def _groups(
    data: HistoryTable, by: str | Sequence[str] | None
) -> tuple[list[str], list[str], list[str]]:
    """The groups' covariates, those that are tested apart, and those that some animals lack."""
    names = grouping(data, by)
    apart = [name for name in names if not is_learnt_later(data, name)]
    return names, apart, [name for name in names if is_unknown(data, name).any()]


def _with_deaths(
    data: HistoryTable, by: str | Sequence[str] | None, permutation: bool | None
) -> tuple[Report, Advice]:
    groups, apart, lacking = _groups(data, by)
    parts = deaths.tests(data, apart)
    why_not = deaths.why_untestable(data) or _SPARSE
    rows = {name: _summed(own, why_not) for name, own in parts.items()}
    details = {name: _by_occasion(own) for name, own in parts.items()}
    if data.has_recaptures and not data.data_type.is_known_fate:
        live, advice = run_tests(without_deaths(data.binary()), by, False, permutation)
        table = pd.concat([live.table, pd.DataFrame.from_dict(rows, "index")])
        advice = deaths.for_live_and_dead(data, table, advice)
        c_hats, details = live.c_hats, live._details | details  # noqa: SLF001 - the same module.
    else:
        total = _summed([part for own in parts.values() for part in own], why_not) | {"z": np.nan}
        table = pd.DataFrame.from_dict(rows | {"total": total}, "index")
        advice = deaths.advise(data, table, groups_term(data.covariates[groups]))
        said = of_learnt_later([name for name in groups if name not in apart])
        advice = with_unknowns(Advice([*said, *advice.lines], advice.models), lacking)
        df = np.nan if data.data_type.is_known_fate else total["df"] or np.nan
        c_hats = pd.Series({"plain": total["statistic"] / df}, name="c_hat")
    return _outcome(table, advice, c_hats, details)


def run_tests(
    data: HistoryTable,
    by: str | Sequence[str] | None = None,
    closed: bool = False,
    permutation: bool | None = None,
    sessions: Any = None,
) -> tuple[Report, Advice]:
    """The report of `gof.check`, and the advice that is in it."""
    if (closed or sessions is not None) and data.data_type is not DataType.LIVE:
        raise InputError(
            f"Closure is tested on whole histories of live captures, not on {data.data_type.words}."
        )
    if data.has_deaths:
        return _with_deaths(data, by, permutation)
    data = data if sessions is None else in_sessions(data, sessions).data
    within, hint = {}, [] if closed else closed_advice.of_dates(data)
    groups, apart, lacking = _groups(data, by)
    hint += of_learnt_later([name for name in groups if name not in apart])
    if data.has_sessions and len(data.openings) > 1:  # The other tests take each for one occasion.
        data, closed, within = pooled_sessions(data), False, closed_tests(by_session(data, apart))
    closed = closed or data.has_sessions
    strata = stratify(data, apart)[1]
    states = data.codes_used
    tests = _SINGLE if len(states) == 1 else _SEVERAL
    parts: dict[str, list[Contribution]] = {name: [] for name in tests}
    if tests is _SINGLE:
        parts |= {"Leslie": [], heterogeneity.CAROTHERS: []}
    for s in strata:
        if tests is _SINGLE:
            found = [*components.single_state(s), *heterogeneity.block_tests(s, closed)]
        else:
            found = list(components.several_states(s, states))
        for name, part in found:
            parts[name].append(part)
    details = {name: _by_occasion(each) for name, each in parts.items()}

    rows = {
        name: _summed(
            parts[name], f"needs {least} occasions" if data.n_occasions < least else _SPARSE
        )
        for name, least in tests.items()
    }
    rows["total"] = _summed([p for name in tests for p in parts[name]], _SPARSE) | {"z": np.nan}
    transience, trap = ("3.SR", "2.CT") if tests is _SINGLE else ("3G.SR", "M.ITEC")
    treated = {
        "plain": (),
        "transience": (transience,),
        "trap": (trap,),
        "both": (transience, trap),
    }
    c_hats = pd.Series(np.nan, list(treated), name="c_hat")
    for model, gone in treated.items():
        rest = _summed([p for name in tests if name not in gone for p in parts[name]], "")
        c_hats[model] = rest["statistic"] / (rest["df"] or np.nan)

    capture = None
    rows |= _corrected(rows, parts) if tests is _SINGLE else {}
    rows |= closed_tests(strata) if closed else within
    if tests is _SINGLE:
        details["association"] = _associations(data, strata, closed, permutation)
        overall = details["association"].iloc[0]
        note = (
            f"{overall['method']}, {overall['n']:,.0f} animals"
            if overall["pvalue"] >= 0
            else overall["method"]
        )
        rows["association"] = {"statistic": overall["gamma"], "df": np.nan, "note": note}
        rows["association"] |= {"pvalue": overall["pvalue"], "z": overall["z"]}
        rows["Leslie"] = _summed(parts["Leslie"], "no 20 animals share a long span of captures")
        name = heterogeneity.CAROTHERS
        rows[name] = _summed(parts[name], "no two animals share a long span of captures")
        for name in ("Leslie", heterogeneity.CAROTHERS):
            if not rows[name]["df"]:
                rows[name] |= {"statistic": np.nan, "df": np.nan}
        ranges = filter(None, map(heterogeneity.capture_range, strata))
        capture = max(ranges, key=lambda ends: ends[1] - ends[0], default=None)
    if of_marray := data.data_type is DataType.MARRAY:
        for name in set(rows) - {"2.CT", "2.CL", "total", "2.CT corrected", "total corrected"}:
            rows[name], capture = _row(np.nan, 0, np.nan, _NEEDS_HISTORIES), None
            details.pop(name, None)
    table = pd.DataFrame.from_dict(rows, "index")
    by_group = tuple(_z_by_group(parts.get("2.CT", [])))
    signs = Signs(table, details.get("association"), capture, of_marray, by_group)
    counts_animals = bool(within) or (closed and tests is _SINGLE)
    term = groups_term(data.covariates[groups].drop(columns=lacking if counts_animals else []))
    advice = advise(signs, term, c_hats, bool(data.gaps))
    if of_marray and (ages := age_at_marking(data)):
        advice = Advice(advice.lines, [by_age(each, ages, ("phi",)) for each in advice.models])
    elif within:
        advice = closed_advice.for_sessions(signs, advice, sessions)
    elif closed and tests is _SINGLE:
        advice = closed_advice.for_closed(signs, term)
    advice = with_unknowns(advice, lacking, counts_animals)
    return _outcome(table, Advice([*hint, *advice.lines], advice.models), c_hats, details)
