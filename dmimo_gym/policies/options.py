"""A policy's options, as in `generalist[passes=3]`, and values that are typed as text."""

import ast
import inspect
import json
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from dmimo_gym.errors import InputError

_WITH_OPTIONS = re.compile(r"(.+?)\[(\s*\w+\s*=.*|\s*)\]", re.DOTALL)
_BEFORE_A_KEY = re.compile(r",(?=\s*[^\W\d]\w*\s*=)")
_WORDS = {"true": True, "false": False, "none": None}


def split_options(text: str) -> tuple[str, dict[str, Any]]:
    """Return the name and the options in `name[key=value,key=value]`."""
    match = _WITH_OPTIONS.fullmatch(text)
    if not match:
        return text, {}
    options: dict[str, Any] = {}
    for item in filter(str.strip, _BEFORE_A_KEY.split(match[2])):
        key, _, value = (part.strip() for part in item.partition("="))
        if key in options or not value:
            fault = "is given twice" if key in options else "has no value"
            raise InputError(f"{text}: the option {key} {fault}")
        options[key] = parse_value(value, only_python=True)
    return match[1], options


def check_options(
    name: str, build: Callable[..., Any], arguments: tuple[Any, ...], options: Mapping[str, Any]
) -> None:
    """Raise unless `build` takes `options` after `arguments`."""
    if not options:
        return
    parameters = list(inspect.signature(build).parameters.values())[len(arguments) :]
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return
    known = [p.name for p in parameters if p.kind is not p.VAR_POSITIONAL]
    bound = getattr(build, "keywords", {})  # what a `partial` has fixed is no option
    known = [key for key in known if not callable(bound.get(key))]
    for key in options:
        if key not in known:
            offer = f"its options are {', '.join(known)}" if known else "it has none"
            raise InputError(f"{name} has no option {key!r}: {offer}")


def parse_value(text: str, only_python: bool = False) -> Any:
    """Read a number, a list, true, false or none as such, and anything else as text.

    With `only_python`, spellings that are not Python's, such as `inf` and `null`, stay text.
    """
    text = text.strip()
    words = _WORDS if only_python else {**_WORDS, "null": None}
    if text.lower() in words:
        return words[text.lower()]
    readers: list[Callable[[str], Any]] = [] if only_python else [int, float, json.loads]
    for read in [*readers, ast.literal_eval]:
        with suppress(ValueError, SyntaxError, TypeError, RecursionError):
            return read(text)
    return text
