"""Read the wrappers around a Gymnasium or SB3 environment, without importing SB3."""

import re
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorWrapper

_LIBRARIES = ("gymnasium", "stable_baselines3", "minari", "dmimo_agents")
# These write files, open windows or cost time, and change no observation or action.
_BYSTANDERS = frozenset(
    {
        "DataCollector",
        "HumanRendering",
        "Monitor",
        "OrderEnforcing",
        "PassiveEnvChecker",
        "RecordVideo",
        "RenderCollection",
        "RuleBaseline",
        "SiblingBaseline",
        "VecMonitor",
        "VecVideoRecorder",
    }
)
_REWARD_WRAPPERS = frozenset(
    {
        "ClipReward",
        "NormalizeReward",
        "RewardWrapper",
        "RuleBaseline",
        "SiblingBaseline",
        "TransformReward",
        "VecNormalize",
        "VectorRewardWrapper",
    }
)
_PASSING_ON = (_BYSTANDERS | _REWARD_WRAPPERS) | {
    "Autoreset",
    "DictInfoToList",
    "RecordEpisodeStatistics",
    "TimeLimit",
    "VecCheckNan",
    "VecEnv",
    "VecEnvWrapper",
    "VectorWrapper",
    "Wrapper",
}
_PLAYING_METHODS = ("reset", "step", "step_async", "step_wait")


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
    def active(self) -> list[Any]:
        """The wrappers whose class does not show that they pass observations and actions on."""
        return [layer for layer in self.wrappers if not _passes_on(layer)]

    @property
    def is_vector(self) -> bool:
        """Whether `core` steps a batch."""
        return hasattr(self.core, "num_envs")

    @property
    def is_remote(self) -> bool:
        """Whether the copies of `core` live in other processes."""
        return hasattr(self.core, "processes")

    def remote_names(self) -> list[str]:
        """Return the names of the wrappers that are in other processes."""
        if not self.is_remote or self.core.closed:
            return []
        # Asking for the wrappers themselves would kill a worker that cannot pickle them.
        call = getattr(self.core, "env_method", None) or self.core.call
        names = re.findall(r"<(\w+)", call("__str__")[0])
        return [name for name in names if not name.startswith("DistMIMO")]

    def remote_active(self) -> list[str]:
        """Return those of `remote_names` that may change observations or actions."""
        return [name for name in self.remote_names() if name not in _PASSING_ON]

    def reward_wrappers(self) -> list[str]:
        """Return the names of the wrappers whose class shows that they change rewards."""
        local = [
            type(layer).__name__
            for layer in self.wrappers
            if _playing_classes(layer) & _REWARD_WRAPPERS and vars(layer).get("norm_reward", True)
        ]
        return local + [name for name in self.remote_names() if name in _REWARD_WRAPPERS]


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


def is_bystander(layer: Any) -> bool:
    """Return whether a copy of a stack can leave this wrapper out."""
    return _library_name(type(layer)) in _BYSTANDERS


def is_vec_normalize(layer: Any) -> bool:
    """Return whether `layer` plays as SB3's `VecNormalize` does."""
    return "VecNormalize" in (classes := _playing_classes(layer)) and classes <= _PASSING_ON


def names_of(layers: Any) -> list[str]:
    """Return the wrappers' class names."""
    return [type(layer).__name__ for layer in layers]


def single_spaces(env: Any) -> tuple[Any, Any]:
    """Return the observation and action space of one copy of `env`."""
    if isinstance(env, gym.vector.VectorEnv):
        return env.single_observation_space, env.single_action_space
    return env.observation_space, env.action_space


def _peeled(env: Any) -> tuple[tuple[Any, ...], Any]:
    wrappers = []
    while (inside := wrapped_by(env)) is not None:
        wrappers.append(env)
        env = inside
    return tuple(wrappers), env


def _passes_on(layer: Any) -> bool:
    return _playing_classes(layer) <= _PASSING_ON and not vars(layer).get("norm_obs")


def _playing_classes(layer: Any) -> set[str | None]:
    """Return the library classes whose methods play `layer`, with None for any other class."""
    return {
        _library_name(next(owner for owner in type(layer).__mro__ if method in vars(owner)))
        for method in _PLAYING_METHODS
        if hasattr(type(layer), method)
    }


def _library_name(kind: type) -> str | None:
    return kind.__name__ if kind.__module__.partition(".")[0] in _LIBRARIES else None
