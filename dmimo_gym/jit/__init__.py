"""The one way in which the project compiles a function."""

import contextlib
import gc
import sys
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from dmimo_gym.jit.cache import KernelCache
from dmimo_gym.jit.pipeline import FITS_NUMBA, Kernel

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
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    kernel: Any = Kernel(function, _OPTIONS) if FITS_NUMBA else numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # neither the install nor the user's cache is writable
        kernel._cache = KernelCache(function, _OPTIONS)
    return cast(Function, kernel)


class _FirstCompilation(event.Listener):
    """Numba signals a compilation only when the cache could not serve it."""

    def __init__(self, action: Callable[[], None]) -> None:
        self._action, self._done = action, False

    def on_start(self, _: event.Event) -> None:
        if not self._done:
            self._done = True
            self._action()

    def on_end(self, _: event.Event) -> None:
        """Do nothing more."""


class _CollectorPause(event.Listener):
    """The compiler's many small objects would set off full collections, a tenth of its time."""

    def __init__(self) -> None:
        self._was_enabled: list[bool] = []

    def on_start(self, _: event.Event) -> None:
        self._was_enabled.append(gc.isenabled())
        gc.disable()

    def on_end(self, _: event.Event) -> None:
        if self._was_enabled and self._was_enabled.pop():
            gc.enable()


def _announce() -> None:
    print(COMPILING_NOTICE, file=sys.stderr, flush=True)


_ANNOUNCER = _FirstCompilation(_announce)


@contextlib.contextmanager
def announcing_compilation() -> Iterator[None]:
    """Print one line on stderr if the block compiles a kernel, at most once in a process."""
    with (
        event.install_listener("numba:compile", _ANNOUNCER),
        event.install_listener("numba:compile", _CollectorPause()),
    ):
        yield


def on_first_compilation(action: Callable[[], None]) -> contextlib.AbstractContextManager[Any]:
    """Call `action` if and when the block first compiles a kernel."""
    return event.install_listener("numba:compile", _FirstCompilation(action))
