"""The errors that the project raises on purpose, and checks that word them alike."""

import difflib
import importlib.util
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray


class InputError(ValueError):
    """A mistake in what the user gave. The message is one line, and names the cause.

    Examples:
        >>> try:
        ...     dmimo_gym.Scenario(num_aps=0)
        ... except dmimo_gym.InputError as error:
        ...     print(error)
        num_aps must be a whole number from 1 to 10,000, not 0
    """


class UnknownKeywordError(InputError, TypeError):
    """A misspelt keyword, which Python programs expect as a TypeError."""


class DirectionError(InputError):
    """A policy for the uplink was given the downlink, or the reverse."""

    def __init__(self, direction: str, subject: str = "this policy") -> None:
        super().__init__(direction, subject)
        self.direction, self.subject = direction, subject

    def __str__(self) -> str:
        other = "uplink" if self.direction == "downlink" else "downlink"
        return f"{self.subject} is made for the {other}, and has no {self.direction} form"


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


class SolverError(RuntimeError):
    """A numerical solver failed, so there is no answer to give.

    A network on which QoS cannot be met does not raise this: its solution has `feasible` false.

    Examples:
        >>> network = dmimo_gym.Network(gain=[[1e-10]], pilots=[0])
        >>> dmimo_solvers.Solution.of(network, np.ones((1, 1), bool), np.array([np.nan]))
        Traceback (most recent call last):
        dmimo_gym.errors.SolverError: the solver's powers are not finite
    """


class WorkerError(RuntimeError):
    """A worker process or a cluster was lost."""


def unknown_choice(kind: str, given: object, choices: Iterable[str]) -> InputError:
    """Return the error for a name that is not among `choices`."""
    names = list(choices)
    close = difflib.get_close_matches(str(given), names, n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    return InputError(f"unknown {kind} {given!r}{hint}; choose from: {', '.join(names)}")


def check_choices(kind: str, given: Iterable[object], choices: Iterable[str]) -> None:
    """Raise for the first of `given` that is not among `choices`."""
    names = list(choices)
    for name in given:
        if name not in names:
            raise unknown_choice(kind, name, names)


def check_keywords(given: Iterable[str], choices: Iterable[str]) -> None:
    """Raise for an unknown keyword in Python's own words, which libraries such as TorchRL seek."""
    names = list(choices)
    for name in given:
        if name not in names:
            raise UnknownKeywordError(
                f"unexpected keyword argument {name!r}: {unknown_choice('option', name, names)}"
            )


def check_integer(name: str, value: Any, low: int, high: int) -> int:
    """Return `value` as an int in [low, high]."""
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not whole or not low <= value <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high:,}, not {value!r}")
    return int(value)


def check_number(name: str, value: Any, low: float, high: float) -> float:
    """Return `value` as a float in [low, high]."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not real or not low <= value <= high:
        raise InputError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")
    return float(value)


def check_flag(name: str, value: Any) -> bool:
    """Return `value` as a bool, if it is one."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def real_array(name: str, value: Any) -> NDArray[Any]:
    """Return `value` as an array of real numbers, without changing its precision."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} must be a rectangular array of numbers") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {array.dtype.name} values")
    return array


def check_entries(name: str, array: NDArray[Any], valid: NDArray[np.bool_], rule: str) -> None:
    """Raise for the first entry of `array` that is not `valid`."""
    if not valid.all():
        index = tuple(int(axis) for axis in np.argwhere(~valid)[0])
        value = "NaN" if np.isnan(array[index]) else array[index]
        raise InputError(f"{name}{list(index)} is {value}, but {rule}")


def require_extra(extra: str, *modules: str) -> None:
    """Raise unless `modules`, which the optional `extra` brings, are installed."""
    for module in modules:
        if importlib.util.find_spec(module) is None:
            raise MissingExtraError(
                f"this needs {module}, from dmimo-gym[{extra}]: "
                f'in the clone, run pip install -c constraints.txt ".[{extra}]"'
            )
