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
    """Times a policy's decisions, while it is entered as a context.

    Start-up is in the first decision, and in any during which code was compiled or imported.
    """

    def __init__(self) -> None:
        self._seconds: list[float] = []
        self._clean: list[bool] = []
        self._last: Callable[[], Any]
        self._compiled = False

    def __enter__(self) -> "Stopwatch":
        event.register("numba:compiler_lock", self)  # which loading from the cache takes too
        return self

    def __exit__(self, *_: object) -> None:
        event.unregister("numba:compiler_lock", self)

    def on_start(self, _: Any) -> None:
        self._compiled = True

    def on_end(self, _: Any) -> None:
        pass

    def time(self, decide: Callable[[], Any]) -> Any:
        """Return `decide()`."""
        self._compiled, self._last, modules = False, decide, len(sys.modules)
        started_s = time.perf_counter()
        answer = decide()
        self._seconds.append(time.perf_counter() - started_s)
        self._clean.append(bool(self._clean) and not self._compiled and len(sys.modules) == modules)
        return answer

    def typical_s(self) -> float | None:
        """Return the median time of the decisions without start-up, if there are any."""
        clean = [s for s, is_clean in zip(self._seconds, self._clean, strict=True) if is_clean]
        return statistics.median(clean) if clean else None

    def seconds(self, may_repeat: bool) -> list[float]:
        """Return each decision's time, with the typical one for those that included start-up.

        If all did, the last is asked for once more. Allow that only when no figure can follow.
        """
        typical_s = self.typical_s()
        if typical_s is None:
            typical_s = min(self._seconds)
            if may_repeat:
                typical_s = min(typical_s, self._repeated_s())
        return [s if ok else typical_s for s, ok in zip(self._seconds, self._clean, strict=True)]

    def _repeated_s(self) -> float:
        started_s = time.perf_counter()
        try:
            self._last()
        except Exception:  # a policy need not answer more often than it has drops
            return float("inf")
        return time.perf_counter() - started_s
