"""Take a Gymnasium or SB3 environment apart into its wrappers and what they wrap."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorWrapper


@dataclass(frozen=True)
class Layers:
    """An environment taken apart. Wrappers are listed from the outside in."""

    outer: tuple[Any, ...]  # the wrappers around `core`
    core: Any  # a bare environment, or a vector of them
    inner: tuple[Any, ...] = ()  # the wrappers of a vector's first copy
    copies: tuple[Any, ...] = ()  # a vector's scalar environments, if they are in this process

    @property
    def wrappers(self) -> tuple[Any, ...]:
        """Every wrapper that is in this process."""
        return self.outer + self.inner

    @property
    def is_vector(self) -> bool:
        """Whether `core` steps a batch."""
        return hasattr(self.core, "num_envs")

    @property
    def is_remote(self) -> bool:
        """Whether the copies of `core` live in other processes."""
        return hasattr(self.core, "processes")

    @property
    def is_closed(self) -> bool:
        """Whether the copies of `core` were in processes that have ended."""
        return self.is_remote and self.core.closed


def layers_of(env: Any) -> Layers:
    """Take a scalar, vector or SB3 environment apart."""
    outer, core = _peeled(env)
    copies = tuple(getattr(core, "envs", ()))
    return Layers(outer, core, _peeled(copies[0])[0] if copies else (), copies)


def wrapped_by(layer: Any) -> Any:
    """Return the environment directly inside a wrapper, or None if `layer` is no wrapper."""
    if isinstance(layer, gym.Wrapper | VectorWrapper):
        return layer.env
    return getattr(layer, "__dict__", {}).get("venv")


def single_spaces(env: Any) -> tuple[Any, Any]:
    """Return the observation and action space of one copy of `env`."""
    if isinstance(env, gym.vector.VectorEnv):
        return env.single_observation_space, env.single_action_space
    return env.observation_space, env.action_space


def masks_of(env: Any) -> Callable[[], Any] | None:
    """Return a function that gives the action masks of `env`, a row for each copy of a vector."""
    layers = layers_of(env)
    if hasattr(env, "env_method") and env.has_attr("action_masks"):
        return lambda: np.stack(env.env_method("action_masks"))
    if layers.copies and masks_of(layers.copies[0]):
        return lambda: np.stack(layers.core.call("action_masks"))
    if isinstance(env, gym.Env) and env.has_wrapper_attr("action_masks"):
        return env.get_wrapper_attr("action_masks")
    return None


def _peeled(env: Any) -> tuple[tuple[Any, ...], Any]:
    wrappers = []
    while (inside := wrapped_by(env)) is not None:
        wrappers.append(env)
        env = inside
    return tuple(wrappers), env
