"""Find a policy by its name, its file, or `module:factory`."""

import functools
import os
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from dmimo_gym.envs.task import task_of
from dmimo_gym.errors import InputError, unknown_choice
from dmimo_gym.importing import import_reference, is_reference
from dmimo_gym.policies.base import Policy, fitted
from dmimo_gym.storage import PathLike


@functools.cache
def _registered(group: str) -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group=f"dmimo_gym.{group}")}


def policy_names() -> list[str]:
    """Return the names that `make_policy` knows, those of other packages included."""
    return sorted(_registered("policies"))


def model_file(name: PathLike) -> Path | None:
    """Return the saved model that `name` stands for: a file, or a training folder's result."""
    if name in _registered("policies") or is_reference(os.fspath(name)):
        return None
    path, suffixes = Path(name), _registered("model_loaders")
    # SB3 adds .zip when it saves, so users often leave it out.
    candidates = [path, Path(f"{path}.zip"), *(path / f"model{suffix}" for suffix in suffixes)]
    for candidate in candidates:
        if candidate.suffix in suffixes and os.path.isfile(candidate):
            return candidate
    if path.suffix in suffixes:
        raise InputError(f"{path}: no such file")
    others = [f"a {' or '.join(suffixes)} file", "a training folder", "module:factory"]
    raise unknown_choice("policy", os.fspath(name), [*policy_names(), *others])


def make_policy(name: PathLike, env: Any) -> Policy:
    """Return a policy for `env` with the `predict` of a Stable-Baselines3 model.

    Args:
        name: One of `policy_names()`; the path of a saved model or of a training folder; or
            `module:factory`, for a function or class that takes the environment. An SB3 `.zip`
            is a pickle, so load only one from someone you trust.
        env: A dmimo-gym environment, wrapped or vectorised or not.
    """
    if not isinstance(name, str | os.PathLike):
        raise unknown_choice("policy", name, policy_names())
    layout, text = task_of(env).layout, os.fspath(name)
    if path := model_file(name):
        policy = _registered("model_loaders")[path.suffix].load()(path, env)
    elif text in _registered("policies"):
        policy = _registered("policies")[text].load()(env)
    else:
        policy = import_reference(text)(env)
    return fitted(policy, layout, text)
