"""How the kernel is compiled, and kept for the next time that Python starts."""

import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from bayescr.hmm import ar1, layout, links


def _can_cache() -> bool:
    """Numba tries beside the source and the user's cache folder, and raises if neither will do."""
    try:
        numba.njit(cache=True)(_can_cache)
    except RuntimeError:
        print(
            "bayescr: no folder could be written to keep the compiled engine, so it is compiled "
            "each time Python starts. To keep it, set the environment variable NUMBA_CACHE_DIR to "
            "a folder of your own.",
            file=sys.stderr,
        )
        return False
    return True


_CAN_CACHE = _can_cache()
_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
_SOURCES += [Path(layout.__file__), Path(ar1.__file__), Path(links.__file__)]
DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:15]
"""It changes with any file that is compiled into the kernel."""


def _keyed(function: Any) -> Any:
    """Numba notices changes to a function's own file only, but files its cache by this name."""
    function.__qualname__ += f"_{DIGEST}"
    return function


def entry_point(function: Any) -> Any:
    """Compile a function that Python calls. Only these may allocate."""
    return numba.njit(cache=_CAN_CACHE, nogil=True, error_model="numpy")(_keyed(function))


def callback(signature: Any) -> Callable[[Any], Any]:
    """Compile a C function for the sampler."""
    return lambda function: numba.cfunc(signature, cache=_CAN_CACHE)(_keyed(function))


# Inner functions allocate nothing, so they need not count references. For the same reason they
# must not hand an array back to an entry point, which does count them.
_INNER = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_INNER |= {"_nrt": False}
outlined = numba.njit(**_INNER, fastmath=False)
"""For a long function that takes plain arrays. Inlining it would only make compiling slower."""
# Inlining spares copying a whole `PackedTape` for each call.
_INNER |= {"forceinline": True}
inner = numba.njit(**_INNER, fastmath=False)
fused = numba.njit(**_INNER, fastmath={"contract"})
"""As `inner`, and a multiplication and an addition may be one instruction."""
reordered = numba.njit(**_INNER, fastmath={"contract", "reassoc"})
"""As `fused`, and a sum may be taken in any order."""
