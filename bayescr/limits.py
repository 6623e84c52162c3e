"""Sizes past which bayescr refuses at once, rather than running out of memory."""

from bayescr.errors import InputError

OCCASIONS = 2_000
EVENT_CODES = 99
STATES = 400
IMPUTED_STATES = 1_200
FILE_BYTES = 500_000_000
WORKBOOK_CELLS = 20_000_000
FORMULA_CHARACTERS = 1_000
FORMULA_TERMS = 200
COEFFICIENTS = 2_000
DESIGN_CELLS = 500_000_000
ANIMAL_OCCASIONS = 200_000_000


def check(what: str, size: float, limit: int, remedy: str) -> None:
    """Refuse a size that is past its limit."""
    if size > limit:
        raise InputError(f"{what}: {size:,.0f} is more than the limit of {limit:,}. {remedy}")
