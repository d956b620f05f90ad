import importlib
import os
import re
import subprocess
import sys

import numba
import numpy as np
import pytest

from dmimo_gym import jit

INNER = """
from typing import NamedTuple
from dmimo_gym.jit import compiled, subkernel

SCALE = 2.0

class Pair(NamedTuple):
    left: float
    right: float

@subkernel
def offset():
    return 1.0

@compiled
def scaled(value):
    return SCALE * value + offset()

def unrelated():
    return "before"
"""
OUTER = """
import kernel_inner
from dmimo_gym.jit import compiled

@compiled
def total(pair):
    return kernel_inner.scaled(pair.left) - pair.right
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Import two files of kernels afresh. Return a result, and whether the cache served it."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    (tmp_path / "kernel_outer.py").write_text(OUTER)

    def run(inner=INNER):
        (tmp_path / "kernel_inner.py").write_text(inner)
        importlib.invalidate_caches()
        outer = importlib.import_module("kernel_outer")
        result = outer.total(outer.kernel_inner.Pair(left=10.0, right=3.0))
        del sys.modules["kernel_outer"], sys.modules["kernel_inner"]
        return result, bool(outer.total.stats.cache_hits)

    return run


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("+ offset()", "+ 5.0", (22.0, False)),
        ("SCALE = 2.0", "SCALE = 3.0", (28.0, False)),
        ("left: float\n    right: float", "right: float\n    left: float", (18.0, False)),
        ("return 1.0", "return 2.0", (19.0, False)),
        ("before", "after", (18.0, True)),
    ],
)
def test_only_an_edit_that_a_kernel_reaches_recompiles_it(run, old, new, expected):
    assert run() == (18.0, False)
    assert run(INNER.replace(old, new)) == expected


@pytest.mark.parametrize(
    "damage", [lambda b: b[:-100], lambda b: b"", lambda b: b[:2000] + bytes(512) + b[2512:]]
)
def test_a_damaged_cache_is_rebuilt(run, tmp_path, damage):
    run()
    for path in tmp_path.glob("__pycache__/*.nbc"):
        path.write_bytes(damage(path.read_bytes()))
    assert run() == (18.0, False)
    assert run() == (18.0, True)


def test_a_read_only_install_is_cached_in_the_users_folder_or_not_at_all(
    run, tmp_path, monkeypatch
):
    (tmp_path / "__pycache__").touch()  # a file in the way stops even the administrator
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))
    assert [run(), run()] == [(18.0, False), (18.0, True)]
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "__pycache__"))
    assert [run(), run()] == [(18.0, False), (18.0, False)]


@pytest.mark.parametrize(
    "name",
    ["NullCache", "CompileResultCacheImpl.reduce", "CompileResultCacheImpl.rebuild"],
)
def test_kernels_run_uncached_under_a_numba_with_other_internals(run, monkeypatch, name):
    monkeypatch.delitem(sys.modules, "dmimo_gym.jit.cache", raising=False)
    monkeypatch.setattr(f"numba.core.caching.{name}", None)
    assert [run(), run()] == [(18.0, False), (18.0, False)]
    sys.modules.pop("dmimo_gym.jit.cache", None)


def test_processes_that_compile_other_types_at_once_leave_a_sound_cache(run, tmp_path):
    (tmp_path / "kernel_inner.py").write_text(INNER)
    variables = {**os.environ, "NUMBA_CACHE_DIR": ""}
    others = [
        subprocess.Popen(
            [sys.executable, "-c", f"import kernel_inner; kernel_inner.scaled({value})"],
            cwd=tmp_path,
            env=variables,
        )
        for value in (3, 3.5, 1j)
    ]
    assert [process.wait() for process in others] == [0, 0, 0]
    scaled = importlib.import_module("kernel_inner").scaled
    del sys.modules["kernel_inner"]
    assert [scaled(value) for value in (3, 3.5, 1j)] == [7, 8, 1 + 2j]
    assert not scaled.stats.cache_misses


@pytest.mark.parametrize("terminal", [False, True])
def test_compiling_is_announced_once_and_loading_never(run, capsys, monkeypatch, terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr("multiprocessing.parent_process", lambda: None)
    monkeypatch.setattr(jit._ANNOUNCER, "done", False)
    run()
    assert capsys.readouterr().err == (jit.COMPILING_NOTICE + "\n" if terminal else "")
    for source, expected in [(INNER, ""), (INNER.replace("2.0", "4.0"), jit.COMPILING_NOTICE)]:
        jit._ANNOUNCER.done = False
        with jit.announcing_compilation():
            run(source)
        assert capsys.readouterr().err.strip() == expected


def test_the_users_own_numba_code_is_left_alone(run, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(jit._ANNOUNCER, "done", False)
    (tmp_path / "users_own.py").write_text("def double(value): return 2 * value")
    double = importlib.import_module("users_own").double
    with jit.announcing_compilation():
        assert numba.njit(cache=True)(double)(2) == 4
    assert len(list(tmp_path.glob("__pycache__/users_own.*.nbi"))) == 1
    assert not capsys.readouterr().err


@pytest.mark.parametrize(("mark", "is_shared"), [(jit.compiled, True), (jit.inlined, False)])
def test_callers_share_no_copy_of_an_inlined_kernel(mark, is_shared):
    """Which copy is shared depends on the cache, and once moved the downlink's `search` by 1e-4."""

    @mark
    def long_sum(values):
        total = 0.0
        for value in values:
            for other in values:
                total += value * other / (1 + other**2)
        return total

    caller = numba.njit(lambda values: long_sum(values) + long_sum(values[1:]))
    assert caller(np.ones(2)) == 2.5
    calls = re.findall(r"call i32 @\S*long_sum", caller.inspect_llvm(caller.signatures[0]))
    assert bool(calls) == is_shared
