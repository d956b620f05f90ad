"""Find a user's own function from its `module:name` reference."""

import importlib
import os
import re
import sys
from collections.abc import Callable
from typing import Any

from dmimo_gym.errors import InputError

_REFERENCE = re.compile(r"[^\W\d][\w.]*:[^\W\d][\w.]*")


def is_reference(text: str) -> bool:
    """Return whether `text` has the form `module:name`."""
    return _REFERENCE.fullmatch(text) is not None


def import_reference(reference: str) -> Callable[..., Any]:
    """Import `module:name`, looking in the working directory too."""
    module_name, _, attributes = reference.partition(":")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        found: Any = importlib.import_module(module_name)
    except ModuleNotFoundError as error:
        raise InputError(f"cannot import {reference!r}: {error}") from None
    for attribute in attributes.split("."):
        if not hasattr(found, attribute):
            raise InputError(f"cannot import {reference!r}: there is no {attribute!r} in it")
        found = getattr(found, attribute)
    if not callable(found):
        raise InputError(f"{reference!r} is not a function or a class")
    return found


def reference_to(function: Callable[..., Any]) -> str:
    """Return the `module:name` under which `function` is recorded in results."""
    named = function if hasattr(function, "__qualname__") else type(function)
    return f"{named.__module__}:{named.__qualname__}"
