"""Numba's compiler without its repeated work, which is a tenth of a first run.

Numba makes every function ready to be called from Python, even one that only other kernels call,
and then optimises it and turns it into machine code again inside each of its callers.
"""

import functools
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

# This leans on numba's internals, so any other version compiles in the ordinary, slower way.
FITS_NUMBA = numba.version_info.short == (0, 68)


class _Library(JITCodeLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        """Tidy lightly, and only functions with a body: the whole module is optimised later."""
        ll_module.data_layout = self._codegen._data_layout
        for function in ll_module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager(opt=1)
                passes.run(function, builder)


class _CalleeLibrary(_Library):
    """Code that is only ever linked into its callers."""

    def _optimize_final_module(self) -> None:
        """Leave it to the outermost caller."""

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _Compiler(Compiler):
    library_class = _Library

    def compile_extra(self, func: Any) -> Any:
        library = self.library_class(self.state.targetctx.codegen(), func.__qualname__)
        library.enable_object_caching()
        self.state.library = library
        return super().compile_extra(func)


class _CalleeCompiler(_Compiler):
    library_class = _CalleeLibrary

    def compile_extra(self, func: Any) -> Any:
        self.state.flags.no_compile = self.state.flags.no_cpython_wrapper = True
        result, key = super().compile_extra(func), object()
        self.state.targetctx.insert_user_function(key, result.fndesc, [result.library])
        return result._replace(entry_point=key)  # by which a caller finds the code


class _Callee(CPUDispatcher):
    def add_overload(self, cres: Any) -> None:
        self.overloads[tuple(cres.signature.args)] = cres


class Kernel(CPUDispatcher):
    """A compiled function, with a cheaper twin that other kernels call in its place."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        self._options = {"nopython": True, **options}
        super().__init__(function, targetoptions=self._options, pipeline_class=_Compiler)

    @functools.cached_property
    def _callee(self) -> _Callee:
        return _Callee(self.py_func, targetoptions=self._options, pipeline_class=_CalleeCompiler)

    @property
    def _numba_type_(self) -> Any:
        return numba.types.Dispatcher(self._callee)

    def __reduce__(self) -> Any:
        return self.py_func.__qualname__
