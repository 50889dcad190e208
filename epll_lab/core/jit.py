"""How numba kernels are compiled: lazily, without the GIL, and cached wherever that is possible."""

import sys
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile `function` at its first call, as a serial kernel that threads can share."""
    options.update(nogil=True, error_model="numpy")
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # Neither the install nor the home folder can hold a cache.
        return numba.njit(**options)(function)


def reordering_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that may add in any order, so that its sums are vectorised. Infinities stay safe."""
    return kernel(function, fastmath={"reassoc", "contract", "nsz"})


class _CompileNotice(event.Listener):
    """Explains the first wait. Numba sends no event for a kernel that it finds in the cache."""

    said = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not self.said and module.startswith("epll_lab."):
            self.said = True
            print("epll_lab: compiling for this machine (a few seconds)", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
