"""`functools.cached_property` without the lock that it has in Python 3.11, a tenth of a search."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class lazy(Generic[Value]):
    """An attribute that is worked out on first use."""

    def __init__(self, work_out: Callable[[Any], Value]) -> None:
        self._work_out, self.__doc__ = work_out, work_out.__doc__

    def __get__(self, instance: Any, owner: Any = None) -> Value:
        value = vars(instance)[self._work_out.__name__] = self._work_out(instance)
        return value
