import importlib
import sys

import pytest

from dmimo_gym import jit

INNER = """
from typing import NamedTuple
from dmimo_gym.jit import compiled

SCALE = 2.0

class Pair(NamedTuple):
    left: float
    right: float

@compiled
def scaled(value):
    return SCALE * value + 1.0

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
        ("+ 1.0", "+ 5.0", (22.0, False)),
        ("SCALE = 2.0", "SCALE = 3.0", (28.0, False)),
        ("left: float\n    right: float", "right: float\n    left: float", (18.0, False)),
        ("before", "after", (18.0, True)),
    ],
)
def test_only_an_edit_that_a_kernel_reaches_recompiles_it(run, old, new, expected):
    assert run() == (18.0, False)
    assert run(INNER.replace(old, new)) == expected


def test_a_damaged_cache_is_rebuilt(run, tmp_path):
    run()
    for path in tmp_path.glob("__pycache__/*.nbc"):
        path.write_bytes(path.read_bytes()[:-100])
    assert run() == (18.0, False)
    assert run() == (18.0, True)


def test_compiling_is_announced_once_and_loading_never(run, capsys, monkeypatch):
    for expected in (jit.COMPILING_NOTICE + "\n", ""):
        monkeypatch.setattr(jit, "_ANNOUNCER", jit._FirstCompilation(jit._announce))
        with jit.announcing_compilation(), jit.announcing_compilation():
            run()
        assert capsys.readouterr().err == expected
