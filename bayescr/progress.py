"""Show how far a step has come, once it has taken long enough for a user to wonder."""

import sys
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm

_DELAY = 3.0
"""In seconds."""


def _is_watched() -> bool:
    """In a terminal or a notebook, and not in a log."""
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


def progress(
    title: str,
    unit: str,
    steps: Iterable[Any] | None = None,
    total: int | None = None,
    shown: bool | None = None,
) -> tqdm:
    """A bar on standard error, which is gone when the step ends."""
    is_shown = _is_watched() if shown is None else shown
    hidden = {} if is_shown else {"disable": True}  # Left out, it follows TQDM_DISABLE.
    return tqdm(steps, title, total, leave=False, unit=f" {unit}", delay=_DELAY, **hidden)
