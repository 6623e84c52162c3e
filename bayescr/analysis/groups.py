"""The groups of animals for which results are given apart."""

from bayescr.arrays import distinct_rows
from bayescr.core.model import BoundModel
from bayescr.design.grid import MOST_LEVELS

TAKEN = ("quantity", "time", "note", "estimate", "sd", "lower", "upper")
"""The columns that tables of results have already."""


def usual_groups(model: BoundModel) -> list[str]:
    """The factors of the animals that the model uses, if they make few groups."""
    covariates, tables = model.data.covariates, (p.values.frame for p in model.parameters.values())
    factors = {name for table in tables for name in table if table[name].dtype == "category"}
    names = [name for name in covariates if name in factors and name not in ("id", *TAKEN)]
    return names if len(distinct_rows(covariates[names])[1]) <= MOST_LEVELS else []
