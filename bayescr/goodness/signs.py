"""Which tests react, in the terms of Table 8 of Jeyam and colleagues (2018)."""

from dataclasses import dataclass

import pandas as pd
from scipy.special import ndtri

from bayescr.goodness.closure import CLOSURE, DISPERSION
from bayescr.goodness.heterogeneity import CAROTHERS, LEAST_FOR_NORMAL

LEVEL = 0.05


@dataclass(frozen=True)
class Signs:
    """The report's table, with the tests of association by occasion (the global one first)."""

    table: pd.DataFrame
    associations: pd.DataFrame | None = None
    capture: tuple[float, float] | None = None
    """The lowest and highest capture, if it varies over time."""
    of_marray: bool = False
    trap_by_group: tuple[float, ...] = ()
    """The z of 2.CT in each."""

    def fails(self, name: str, level: float = LEVEL) -> bool:
        return name in self.table.index and bool(self.table.loc[name, "pvalue"] < level)

    def z(self, name: str) -> float:
        return float(self.table.loc[name, "z"])

    @property
    def is_single(self) -> bool:
        return "3.SR" in self.table.index

    @property
    def first(self) -> str:
        """The test that compares the newly marked with the others."""
        return "3.SR" if self.is_single else "3G.SR"

    @property
    def transience(self) -> bool:
        return bool(self.z(self.first) > -ndtri(LEVEL))

    @property
    def new_do_better(self) -> bool:
        return self.fails(self.first) and bool(self.z(self.first) < ndtri(LEVEL / 2))

    @property
    def opposite(self) -> bool:
        """Whether some groups are trap-happy and others trap-shy, which z would cancel."""
        zs = self.trap_by_group
        return len(zs) > 1 and bool(min(max(zs), -min(zs)) > -ndtri(LEVEL / len(zs)))

    @property
    def trap(self) -> bool:
        if self.is_single:
            return self.opposite or bool(abs(self.z("2.CT")) > -ndtri(LEVEL / 2))
        return self.fails("M.ITEC")

    @property
    def happy(self) -> bool:
        return self.is_single and self.trap and not self.opposite and self.z("2.CT") < 0

    @property
    def undirected(self) -> list[str]:
        """The directional tests that fail though their z does not."""
        explained = {self.first: self.transience or self.new_do_better, "2.CT": self.trap}
        return [name for name, is_so in explained.items() if self.fails(name) and not is_so]

    @property
    def association(self) -> bool:
        """Where capture varies over time, another test must bear the global one out."""
        if self.associations is None or not self.fails("association"):
            return False
        by_occasion = self.associations["pvalue"].iloc[1:].dropna()
        at_some = (by_occasion * len(by_occasion) < LEVEL / 2).any()
        return bool(self.capture is None or at_some or self.fails(CAROTHERS, LEVEL / 2))

    @property
    def association_is_weak(self) -> bool:
        if self.associations is None:
            return True
        overall = self.associations.iloc[0]
        return bool(overall["n"] < LEAST_FOR_NORMAL or pd.isna(overall["pvalue"]))

    @property
    def lesser(self) -> list[str]:
        """The other failing tests that heterogeneity in capture moves."""
        names = ("3.Sm", "2.CL", "Leslie", CAROTHERS, "3G.Sm", "M.LTEC")
        return [name for name in names if self.fails(name)]

    def untested(self) -> list[str]:
        """Each test that has no p-value, with the reason."""
        rows = self.table.drop(index=[CLOSURE, DISPERSION], errors="ignore")
        rows = rows[rows["pvalue"].isna() & ~rows.index.str.endswith("corrected")]
        return [f"{name} ({note})" for name, note in rows["note"].items()]
