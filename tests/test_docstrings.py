"""The docstrings are the API's manual, so they must be complete, and their examples must run."""

import dataclasses
import doctest
import importlib
import inspect
import pkgutil
import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import dmimo_agents
import dmimo_gym
import dmimo_solvers
from dmimo_gym.envs.vector import DistMIMOVectorEnv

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


def public_objects():
    """Yield each exported function and class, each environment, and their public methods."""
    exported = [getattr(package, name) for package in PACKAGES for name in package.__all__]
    for module in filter(inspect.ismodule, list(exported)):
        exported += [getattr(module, name) for name in module.__all__]
    ids = [spec for name, spec in gym.registry.items() if name.startswith("DistMIMO")]
    exported += [pkgutil.resolve_name(spec.entry_point) for spec in ids]
    for item in filter(callable, [*exported, DistMIMOVectorEnv]):
        yield item
        if inspect.isclass(item):
            yield from own_methods(item)


def own_methods(cls):
    """Gymnasium and SB3 document the methods of their interfaces, so those are left out."""
    foreign = [base for base in cls.__mro__ if not base.__module__.startswith("dmimo_")]
    for name, method in inspect.getmembers(cls, callable):
        if not name.startswith("_") and not any(hasattr(base, name) for base in foreign):
            yield getattr(method, "__func__", method)


def undocumented_arguments(item):
    if inspect.isclass(item) and (
        not inspect.isfunction(item.__init__) or item is dmimo_gym.Policy
    ):
        return []  # an error or a protocol
    sources = item.__mro__ if dataclasses.is_dataclass(item) else [item]
    text = "\n".join(inspect.cleandoc(source.__doc__ or "") for source in sources)
    described = re.findall(r"^    \**(\w+): ", text, re.MULTILINE)
    given = inspect.signature(item.__init__ if inspect.isclass(item) else item).parameters
    return [name for name in given if name not in ("self", "cls", *described) and name[0] != "_"]


def needed_sections(item):
    if "." not in item.__qualname__:  # a method may rely on the example of its class
        yield "Examples"
    if inspect.isfunction(item):
        if inspect.signature(item).return_annotation is not None:
            yield "Returns"
        if re.search(r"^ +raise ", inspect.getsource(item), re.MULTILINE):
            yield "Raises"


def test_every_public_name_documents_its_arguments_result_and_errors_and_has_an_example():
    items = set(public_objects())
    assert {"search", "Network.evaluate", "DistMIMOTurnsEnv"} <= {i.__qualname__ for i in items}
    gaps = []
    for item in items:
        text = inspect.cleandoc(item.__doc__ or "")
        missing = [section for section in needed_sections(item) if f"\n{section}:\n" not in text]
        missing += undocumented_arguments(item)
        if missing and not text.startswith("Internal:"):
            gaps.append(f"{item.__module__}.{item.__qualname__} lacks {', '.join(missing)}")
    assert not gaps, "\n".join(sorted(gaps))


def test_the_api_page_lists_every_name_of_dmimo_gym():
    page = (Path(__file__).parents[1] / "docs/api.md").read_text("utf-8")
    listed = re.findall(r"^::: dmimo_gym\.(\w+)$", page, re.MULTILINE)
    assert sorted([*listed, "__version__"]) == sorted(dmimo_gym.__all__)
