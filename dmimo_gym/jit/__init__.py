"""The one way in which the project compiles a function, and the notice that it is doing so."""

import contextlib
import multiprocessing
import sys
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILING_NOTICE = "Compiling for this processor. Later runs reuse the result and start at once."

# Sums may be reordered so that loops vectorise, but NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}


def compiled(function: Function, **more_options: Any) -> Function:
    """Compile with Numba on first call, and cache the result wherever a folder is writable."""
    kernel: Any = numba.njit(**_OPTIONS, **more_options)(function)
    # Numba has no public hook for a cache. If this fails, the kernel compiles in each process.
    with contextlib.suppress(Exception):
        from dmimo_gym.jit.cache import KernelCache

        kernel._cache = KernelCache(kernel)
    _ANNOUNCER.kernels.add(kernel)
    return cast(Function, kernel)


def inlined(function: Function) -> Function:
    """Compile a kernel into its callers: for speed, or for an answer that magnifies rounding.

    Otherwise a call goes to whichever copy was loaded first. Copies may order a sum differently,
    so the last digits can depend on what the cache held.
    """
    return compiled(function, forceinline=True)


def subkernel(function: Function) -> Function:
    """Compile a function only for the kernels that call it, which takes less time.

    Called from Python, it runs as plain Python.
    """
    return register_jitable(**_OPTIONS)(function)


@contextlib.contextmanager
def announcing_compilation() -> Iterator[None]:
    """Give the notice for this block even if stderr is not a terminal."""
    before, _ANNOUNCER.asked = _ANNOUNCER.asked, True
    try:
        yield
    finally:
        _ANNOUNCER.asked = before


class _Announcer(event.Listener):
    """Prints the notice once, when the cache first fails to serve one of our kernels."""

    def __init__(self) -> None:
        self.kernels: set[Any] = set()
        self.asked = self.done = False

    def on_start(self, compilation: event.Event) -> None:
        if self.done or compilation.data["dispatcher"] not in self.kernels:
            return
        is_worker = multiprocessing.parent_process() is not None  # each would repeat it
        if self.asked or (sys.stderr and sys.stderr.isatty() and not is_worker):
            self.done = True
            print(COMPILING_NOTICE, file=sys.stderr, flush=True)

    def on_end(self, compilation: event.Event) -> None:
        pass


_ANNOUNCER = _Announcer()
event.register("numba:compile", _ANNOUNCER)
