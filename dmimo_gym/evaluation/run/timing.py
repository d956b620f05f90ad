"""Time decisions without start-up.

Nothing is warmed up beforehand, since an extra call would change what a policy with a state or a
generator does next. Instead, a decision that included start-up is left untimed.
"""

import statistics
import sys
import time
from collections.abc import Callable
from typing import Any

from numba.core import event


class Stopwatch(event.Listener):
    """Times a policy's decisions.

    Start-up is in the first decision, and in any during which code was compiled or imported.
    """

    def __init__(self) -> None:
        self._seconds: list[float] = []
        self._loaded: list[bool] = []  # whether each compiled or imported code
        self._last: Callable[[], Any]
        self._compiled = False

    def on_start(self, _: Any) -> None:
        self._compiled = True

    def on_end(self, _: Any) -> None:
        pass

    def time(self, decide: Callable[[], Any]) -> Any:
        """Return `decide()`."""
        self._compiled, self._last, modules = False, decide, len(sys.modules)
        with event.install_listener("numba:compiler_lock", self):  # which loading takes too
            started_s = time.perf_counter()
            answer = decide()
            self._seconds.append(time.perf_counter() - started_s)
        self._loaded.append(self._compiled or len(sys.modules) != modules)
        return answer

    def typical_s(self) -> float | None:
        """Return the median time without start-up. Until there is one, the first may stand in."""
        clean = [s for s, ok in zip(self._seconds, self._clean(), strict=True) if ok]
        if clean:
            return statistics.median(clean)
        return self._seconds[0] if self._loaded == [False] else None

    def seconds(self, may_repeat: bool) -> list[float]:
        """Return each decision's time, with the typical one for those that included start-up.

        If all did, the last is asked for once more. Allow that only when no figure can follow.
        """
        clean, typical_s = self._clean(), self.typical_s() or 0.0
        if not any(clean):
            typical_s = min(*self._seconds, self._repeated_s() if may_repeat else float("inf"))
        return [s if ok else typical_s for s, ok in zip(self._seconds, clean, strict=True)]

    def _clean(self) -> list[bool]:
        return [index > 0 and not loaded for index, loaded in enumerate(self._loaded)]

    def _repeated_s(self) -> float:
        started_s = time.perf_counter()
        try:
            self._last()
        except Exception:  # a policy need not answer more often than it has drops
            return float("inf")
        return time.perf_counter() - started_s
