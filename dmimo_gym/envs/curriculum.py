"""Let `wrapper.scenario = ...` reach the environment, as `set_wrapper_attr` does.

SB3's `set_attr` assigns to the outermost wrapper, where a new scenario would be ignored in silence.
"""

import inspect
from typing import Any

import gymnasium as gym

from dmimo_gym.envs.base import TaskHolder
from dmimo_gym.model.scenario import Scenario


class _ScenarioOfWrapper:
    """An ordinary attribute around other environments, and on a wrapper that has its own."""

    def __get__(self, wrapper: Any, owner: Any = None) -> Any:
        if "scenario" in getattr(wrapper, "__dict__", ()):
            return vars(wrapper)["scenario"]
        if env := _ours_inside(wrapper):
            return env.scenario
        raise AttributeError(f"{owner.__name__!r} object has no attribute 'scenario'")

    def __set__(self, wrapper: Any, value: Any) -> None:
        caller: Any = inspect.currentframe().f_back  # type: ignore[union-attr]
        by_itself = caller.f_locals.get("self") is wrapper
        by_itself &= caller.f_code.co_name != "set_wrapper_attr"
        env, has_own = None if by_itself else _ours_inside(wrapper), "scenario" in vars(wrapper)
        if env and (isinstance(value, Scenario) or not has_own):
            env.scenario = value
        if has_own or not env:
            vars(wrapper)["scenario"] = value

    def __delete__(self, wrapper: Any) -> None:
        vars(wrapper).pop("scenario", None)


def _ours_inside(wrapper: Any) -> TaskHolder | None:
    env = getattr(getattr(wrapper, "env", None), "unwrapped", None)
    return env if isinstance(env, TaskHolder) else None


def pass_scenarios_through_wrappers() -> None:
    """Give every Gymnasium wrapper that attribute."""
    for wrapper_class in (gym.Wrapper, gym.vector.VectorWrapper):
        wrapper_class.scenario = _ScenarioOfWrapper()  # type: ignore[union-attr]
