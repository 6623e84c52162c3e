"""Whether compiled code can be kept for the next time that Python starts."""

import sys

import numba


def can_cache() -> bool:
    """Numba tries beside the source and the user's cache folder, and raises if neither will do."""
    try:
        numba.njit(cache=True)(can_cache)
    except RuntimeError:
        print(
            "bayescr: no folder could be written to keep the compiled engine, so it is compiled "
            "each time Python starts. To keep it, set the environment variable NUMBA_CACHE_DIR to "
            "a folder of your own.",
            file=sys.stderr,
        )
        return False
    return True
