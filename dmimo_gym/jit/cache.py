"""A cache of compiled kernels that notices a change to anything compiled into one.

A kernel's machine code holds a copy of every kernel that it calls and every constant that it
reads, but numba's own cache watches only the file of the outermost function.
"""

import contextlib
import hashlib
import inspect
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_LIBRARIES = {"numba", "numpy", *sys.stdlib_module_names}  # their versions stand for their code


class KernelCache(FunctionCache):
    """Keeps each signature of a kernel in a file of its own, with a digest of what it came from.

    With no index to share, processes may compile at once. A file that is stale, damaged or cannot
    be written costs only a compilation.

    Raises:
        RuntimeError: If numba finds no folder that is writable.
    """

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function)
        self._options = sorted(
            (name, sorted(value) if isinstance(value, set) else value)
            for name, value in options.items()
        )

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Return the compiled code for the argument types `sig`, or None."""
        target_context.refresh()
        try:
            content = self._path(sig, target_context.codegen()).read_bytes()
        except OSError:
            return None
        header, _, payload = content.partition(b"\n")
        if header != self._header(sig, payload):
            return None
        return self._impl.rebuild(target_context, pickle.loads(payload))

    def save_overload(self, sig: Any, data: Any) -> None:
        """Store the compiled code for the argument types `sig`."""
        if not self._impl.check_cachable(data):
            return
        path, payload = self._path(sig, data.codegen), dumps(self._impl.reduce(data))
        scratch = path.with_suffix(f".{uuid.uuid4().hex[:8]}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            scratch.write_bytes(self._header(sig, payload) + b"\n" + payload)
            scratch.replace(path)
        except OSError:
            with contextlib.suppress(OSError):
                scratch.unlink()

    def _path(self, sig: Any, codegen: Any) -> Path:
        function = self._py_func
        closure = [_describe(cell.cell_contents, (), set()) for cell in function.__closure__ or ()]
        variant = (function.__qualname__, sig, codegen.magic_tuple(), sys.version_info[:2])
        tag = hashlib.sha256(repr((variant, self._options, list(map(list, closure)))).encode())
        module = function.__module__.rpartition(".")[2]
        return Path(self.cache_path, f"{module}.{function.__name__}-{tag.hexdigest()[:12]}.nbc")

    def _header(self, sig: Any, payload: bytes) -> bytes:
        parts = [numba.__version__, np.__version__, *_describe_kernel(self._py_func, set())]
        parts += _describe_types(sig)
        return hashlib.sha256("\n".join(parts).encode() + payload).hexdigest().encode()


def _describe_kernel(function: Any, seen: set[Any]) -> Iterator[str]:
    """Yield text that changes whenever the function, or anything that it reaches, does."""
    yield f"{function.__module__}:{function.__qualname__}"
    if function in seen:
        return
    seen.add(function)
    names: list[str] = []
    for code in _nested_code(function.__code__):
        constants = [value for value in code.co_consts if not isinstance(value, CodeType)]
        yield repr((code.co_code, code.co_names, code.co_varnames, constants))
        names += code.co_names
    reached = [function.__globals__.get(name) for name in dict.fromkeys(names)]
    reached += [cell.cell_contents for cell in function.__closure__ or ()]
    for value in [*reached, function.__defaults__]:
        yield from _describe(value, tuple(names), seen)


def _describe(value: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[str]:
    """Yield text for a value that a kernel reads. `names` hold the attributes that it uses."""
    if hasattr(value, "py_func"):
        yield from _describe_kernel(value.py_func, seen)
    elif isinstance(value, FunctionType) and not _is_library(value.__module__):
        # What numba compiles in its place is declared beside it, and cannot be reached from it.
        yield inspect.getsource(sys.modules[value.__module__])
        yield from _describe_kernel(value, seen)
    elif isinstance(value, ModuleType):
        if not _is_library(value.__name__) and (value, names) not in seen:
            seen.add((value, names))
            for name in names:
                yield from _describe(vars(value).get(name), names, seen)
    elif isinstance(value, type):
        layout = ("_fields", "_field_defaults", "__members__")  # of named tuples and enums
        yield repr([value.__module__, value.__name__, *(getattr(value, n, None) for n in layout)])
    elif isinstance(value, tuple):
        for part in (type(value), *value):
            yield from _describe(part, names, seen)
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape, value.tobytes()))
    else:
        yield getattr(value, "__name__", None) or repr(value)


def _describe_types(argument_types: Any) -> Iterator[str]:
    """Yield the fields of the named tuples among a kernel's arguments, at any depth."""
    for argument in argument_types:
        if hasattr(argument, "instance_class"):
            yield from _describe(argument.instance_class, (), set())
        yield from _describe_types(getattr(argument, "types", ()))


def _nested_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested_code(constant)


def _is_library(module_name: str) -> bool:
    return module_name.partition(".")[0] in _LIBRARIES
