"""Load the compiled kernel, saying so if it first has to be compiled."""

import sys
from functools import cache
from types import ModuleType
from typing import Any

from numba.core import event


class _Notice(event.Listener):
    given = False

    def on_start(self, _: Any) -> None:
        if not self.given:
            self.given = True
            print("bayescr: compiling its engine, which takes some seconds.", file=sys.stderr)

    def on_end(self, _: Any) -> None:
        pass


@cache
def load_kernel() -> ModuleType:
    with event.install_listener("numba:compile", _Notice()):
        from bayescr.hmm import kernel

    return kernel
