"""The docstrings are the API's manual, so their examples must run as they are written."""

import doctest
import importlib
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import dmimo_agents
import dmimo_gym
import dmimo_solvers

PACKAGES = (dmimo_gym, dmimo_solvers, dmimo_agents)
# The only names that an example may use without importing them, as docs/api.md tells the reader.
IMPORTED = {"np": np, "gym": gym, **{package.__name__: package for package in PACKAGES}}


def modules_with_examples():
    for package in PACKAGES:
        folder = Path(package.__file__).parent
        for path in sorted(folder.rglob("*.py")):
            if ">>>" in path.read_text("utf-8"):
                parts = path.relative_to(folder.parent).with_suffix("").parts
                yield ".".join(parts).removesuffix(".__init__")


@pytest.mark.parametrize("name", list(modules_with_examples()))
def test_a_modules_examples_print_what_they_show(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    ran = doctest.testmod(
        importlib.import_module(name), globs=IMPORTED, verbose=False, optionflags=flags
    )
    assert ran.attempted and not ran.failed
