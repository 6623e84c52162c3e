"""Published figures beside ours, with a verdict on each."""

import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from scipy import stats

from bayescr.calibration.recovery import Recovery

PASS, FAIL, NOT_RUN, SHOWN = "pass", "FAIL", "NOT RUN", "shown"
REAL, SIMULATED = "real data", "simulated"


@dataclass(frozen=True)
class Plan:
    """How the studies are run. `replicates` replaces each one's own number."""

    replicates: int | None = None
    options: Mapping[str, Any] = field(default_factory=dict)

    def size(self, usual: int) -> int:
        return self.replicates or usual


@dataclass
class Section:
    """Rows that rest on the same data and assumptions: `assumed` in short, `notes` in full."""

    title: str
    basis: str
    assumed: str
    notes: list[str] = field(default_factory=list)
    rows: list[tuple[str, str, str, str]] = field(default_factory=list)
    figure: Callable[[], Any] | None = None

    def add(self, quantity: str, published: str, ours: str, verdict: bool | str) -> None:
        word = verdict if isinstance(verdict, str) else PASS if verdict else FAIL
        self.rows.append((quantity, published, ours, word))

    @property
    def table(self) -> pd.DataFrame:
        table = pd.DataFrame(self.rows, columns=["quantity", "published", "ours", "verdict"])
        return table.assign(basis=self.basis, assumed=self.assumed)

    def __str__(self) -> str:
        cells = [list(self.table), *self.table.to_numpy().tolist()]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
        notes = [textwrap.fill(note, 100) for note in self.notes]
        return "\n".join([self.title, "-" * len(self.title), *lines, *notes])

    def add_coverage(
        self, found: Recovery, quantities: Iterable[str], is_published: bool = True
    ) -> None:
        """Intervals must cover 91% to 99% of the time; under 300 replicates, as chance allows."""
        for name in quantities:
            row, n = found.table.loc[name], int(found.estimates[name].count())
            by_chance = stats.binomtest(round(row["coverage"] * n), n, 0.95).pvalue > 0.002
            good = bool(0.91 <= round(row["coverage"], 9) <= 0.99 or (n < 300 and by_chance))
            ours = f"{row['mean']:.3f}, covered {row['coverage']:.1%}"
            printed = f"{row['true']:.2f}"
            self.add(name, printed if is_published else f"({printed})", ours, good)

    def add_shortfall(self, name: str, estimates: pd.Series, truth: float, printed: float) -> None:
        """A wrong model must be clearly too low, and the paper's figure usual for it."""
        low, high = estimates.quantile([0.025, 0.975])
        good = estimates.mean() + 3 * estimates.sem() < truth and low <= printed <= high
        ours = f"{estimates.mean():.3f} ({low:.2f}-{high:.2f}), truth {truth:.3f}"
        self.add(name, f"{printed:.3g}", ours, bool(good))

    def add_trouble(self, found: Any) -> None:
        self.notes += [line for line in found.conclusions if " replicates" in line]
        if failed := (found.replicates["error"] != "").sum():
            self.add("replicates that failed", "-", str(failed), False)


def interval(row: pd.Series) -> str:
    return f"{row['estimate']:.2f} ({row['lower']:.2f}-{row['upper']:.2f})"


def not_run(title: str, basis: str, why: Exception) -> Section:
    section = Section(title, basis, "-", [str(why)])
    section.add("all", "-", "-", NOT_RUN)
    return section
