"""What reading decided about a file, kept so that the user can see it."""

from dataclasses import dataclass

ANIMAL, DATE, STATE, SEEN = "animal", "date", "state", "seen"
HISTORY, OCCASION, COUNT = "history", "occasion", "count"
REMOVED, IGNORE = "removed", "ignore"
COVARIATE, NUMBER, FACTOR = "covariate", "number", "factor"
FIRST, MEAN, LAST = "first", "mean", "last"
RELEASED, NEVER = "released", "never"
FOUND_DEAD = "found dead"

OF_RECORDS = (DATE, STATE, SEEN, FIRST, MEAN, LAST)
"""The roles that only field records have."""
OF_HISTORIES = (HISTORY, OCCASION, COUNT)
OF_ARRAYS = (RELEASED, NEVER)
ROLES = (ANIMAL, *OF_RECORDS, *OF_HISTORIES, *OF_ARRAYS, REMOVED, COVARIATE, NUMBER, FACTOR, IGNORE)
ANIMAL_NAMES = ("animal", "id", "ring", "band", "tag", "individual", "animal_id")

OF_MARK, OF_TABLE, OF_FIELD = "MARK's histories", "histories", "field records"
OF_MARRAY, OF_RECOVERIES, OF_AT_RISK = "an m-array", "a recovery matrix", "numbers at risk"
"""The kinds of layout."""

AS_GIVEN = "as you said"
BY_NAME = "by its name"
BY_CONTENTS = "by its contents"
BY_BOTH = "by its name and contents"


@dataclass(frozen=True)
class Column:
    name: str
    role: str
    why: str = ""
    """The evidence for its role. A covariate needs none: it is what is left."""
    holds: str = ""
    """What its values were taken to mean."""

    @property
    def is_given(self) -> bool:
        """Whether the user has said what it is, so that there is nothing to ask."""
        return self.why == AS_GIVEN

    @property
    def is_covariate(self) -> bool:
        return self.role in (COVARIATE, NUMBER, FACTOR, FIRST, MEAN, LAST)


Columns = dict[int, Column]
"""By position in the table."""


def having(columns: Columns, role: str) -> list[int]:
    return [j for j, column in columns.items() if column.role == role]


@dataclass(frozen=True)
class Layout:
    kind: str
    rows: int
    columns: tuple[Column, ...]
    left_out: tuple[str, ...] = ()
    animals: float = 0
