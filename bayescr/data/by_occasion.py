"""Covariates that have a column for each occasion, as ``mass2001`` or ``mass_2001``."""

from typing import Any

from bayescr.arrays import plain
from bayescr.data.histories import HistoryTable


def varying_columns(data: HistoryTable, name: str) -> list[str | None]:
    """For each occasion, the column that holds a covariate then."""
    columns = data.covariates.columns
    return [
        next((c for c in (f"{name}_{label}", f"{name}{label}") if c in columns), None)
        for label in data.occasions
    ]


def columns_by_occasion(data: HistoryTable, name: str) -> list[str]:
    """Those of `varying_columns` that are there."""
    return [column for column in varying_columns(data, name) if column]


def values_by_occasion(data: HistoryTable, name: str) -> list[list[Any]]:
    """For each occasion, the distinct values that its animals have."""
    return [
        [plain(value) for value in data.covariates[column].dropna().unique()] if column else []
        for column in varying_columns(data, name)
    ]
