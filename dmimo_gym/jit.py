"""The one way in which the project compiles a function."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from dmimo_gym.jit_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILING_NOTICE = "Compiling for this processor. Later runs reuse the result and start at once."

# Sums may be reordered so that loops vectorise, but NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}


def compiled(function: Function) -> Function:
    """Compile with numba on first call, and cache the result wherever a folder is writable."""
    kernel: Any = numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # neither the install nor the user's cache is writable
        kernel._cache = KernelCache(function, _OPTIONS)
    return cast(Function, kernel)


class _Announcer(event.Listener):
    """Numba signals a compilation only when the cache could not serve it."""

    announced = False

    def on_start(self, _: event.Event) -> None:
        if not self.announced:
            self.announced = True
            print(COMPILING_NOTICE, file=sys.stderr, flush=True)

    def on_end(self, _: event.Event) -> None:
        """Stay silent."""


_ANNOUNCER = _Announcer()


@contextlib.contextmanager
def announcing_compilation() -> Iterator[None]:
    """Print one line on stderr if the block compiles a kernel, at most once in a process."""
    with event.install_listener("numba:compile", _ANNOUNCER):
        yield
