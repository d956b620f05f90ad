"""Keep compiled kernels on disk, in Numba's own folders and format.

`cache=True` is not enough. It watches only a kernel's own file, though the machine code holds a
copy of every kernel that it calls and every constant that it reads. And a kernel's signatures
share one index with no lock, so two processes can file code under each other's argument types.
"""

import hashlib
import pickle
import sys
import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.serialize import dumps

_LIBRARIES = {"numba", "numpy", *sys.stdlib_module_names}  # their versions stand for their code


class KernelCache(NullCache):
    """Keeps each signature of a kernel in a file of its own, with a digest of what it came from.

    Whatever fails here costs only a compilation: a stale or damaged file, a full disk, or a Numba
    whose internals have changed.
    """

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel
        self._format = CompileResultCacheImpl(kernel.py_func)  # raises if no folder is writable

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Return the compiled code for the argument types `sig`, or None."""
        with suppress(Exception):
            target_context.refresh()
            content = self._path(sig, target_context.codegen()).read_bytes()
            digest, _, code = content.partition(b"\n")
            if digest == self._digest(sig, code):
                return self._format.rebuild(target_context, pickle.loads(code))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        """Store the compiled code for the argument types `sig`."""
        with suppress(Exception):
            if not self._format.check_cachable(cres):
                return
            path, code = self._path(sig, cres.codegen), dumps(self._format.reduce(cres))
            scratch = path.with_suffix(f".{uuid.uuid4().hex[:8]}")
            try:  # with no flush, since the digest exposes what a power cut has damaged
                scratch.write_bytes(self._digest(sig, code) + b"\n" + code)
                scratch.replace(path)
            finally:
                scratch.unlink(missing_ok=True)

    def _path(self, sig: Any, codegen: Any) -> Path:
        function = self._kernel.py_func
        variant = (function.__qualname__, sig, codegen.magic_tuple(), sys.version_info[:2])
        tag = hashlib.sha256(repr(variant).encode()).hexdigest()[:12]
        name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}-{tag}.nbc"
        return Path(self._format.locator.get_cache_path(), name)

    def _digest(self, sig: Any, code: bytes) -> bytes:
        parts = [numba.__version__, np.__version__, *_describe_types(sig)]
        parts += _describe_kernel(self._kernel, set())
        return hashlib.sha256("\n".join(parts).encode() + code).hexdigest().encode()


def _describe_kernel(kernel: Any, seen: set[Any]) -> Iterator[str]:
    """Yield text that changes whenever the kernel, or anything that it reaches, does."""
    function = getattr(kernel, "py_func", kernel)  # a subkernel stays a plain function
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
    reached += getattr(kernel, "targetoptions", {}).items()
    for value in [*reached, function.__defaults__]:
        yield from _describe(value, tuple(names), seen)


def _describe(value: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[str]:
    """Yield text for a value that a kernel reads. `names` hold the attributes that it uses."""
    is_subkernel = isinstance(value, FunctionType) and _is_ours(value.__module__)
    if is_subkernel or hasattr(value, "py_func"):
        yield from _describe_kernel(value, seen)
    elif isinstance(value, ModuleType):
        if _is_ours(value.__name__) and (value, names) not in seen:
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
    elif isinstance(value, set):
        yield repr(sorted(value))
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


def _is_ours(module_name: str) -> bool:
    return module_name.partition(".")[0] not in _LIBRARIES
