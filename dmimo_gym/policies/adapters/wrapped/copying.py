"""Copy a user's wrappers onto a recorder, so that playing through them leaves theirs untouched.

Pickling is used rather than `copy.deepcopy`, because it also copies what a lambda has captured: a
wrapper's function that reads the user's environment then reads the recorder.
"""

import copy
import io
import pickle
import types
from typing import Any

import cloudpickle
import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv

from dmimo_gym.envs.layout import Layout
from dmimo_gym.envs.task import Task
from dmimo_gym.model.network import Network
from dmimo_gym.model.scenario import Scenario
from dmimo_gym.policies.adapters.wrapped.changes import changed_by, watchers
from dmimo_gym.policies.adapters.wrapped.layers import Layers, layers_of, masks_of, wrapped_by
from dmimo_gym.policies.adapters.wrapped.recorder import Recorder
from dmimo_gym.policies.adapters.wrapped.vectors import first_of, repeated, vector_like

_SHARED = (type, types.ModuleType, gym.Space, Task, Layout, Network, Scenario, io.IOBase)
_COPIED = (types.FunctionType, types.CellType, np.ndarray, dict, list, tuple, str, float, int)
_GENERATORS = (np.random.Generator, np.random.RandomState)


class WrapperCopy:
    """A copy of the wrappers, played like a scalar environment whatever their kind."""

    def __init__(self, env: Any) -> None:
        self._env, self._is_vector = env, layers_of(env).is_vector
        self._masks: Any = masks_of(env)
        self.observation: Any = None
        self.ended = True

    def reset(self) -> None:
        result = self._env.reset()
        has_info = not self._is_vector or isinstance(self._env, VectorEnv)  # SB3 returns none
        self.observation, self.ended = self._one(result[0] if has_info else result), False

    def step(self, action: Any) -> None:
        action = repeated(action, self._env.num_envs) if self._is_vector else action
        observation, reward, *endings, _ = self._env.step(action)
        self.reward = self._one(reward)
        self.observation, self.ended = self._one(observation), any(map(self._one, endings))

    def masks(self) -> Any:
        return self._one(self._masks())

    def _one(self, result: Any) -> Any:
        return first_of(result) if self._is_vector else result


class Snapshot:
    """The wrappers of `env` as they are now, with their running statistics frozen."""

    def __init__(self, env: Any, bare: Any) -> None:
        self._layers = layers = layers_of(env)
        first = layers.copies[0] if layers.copies else None
        own = (first or layers.core).unwrapped
        # Wrappers sometimes keep attributes on their environment, which a `bare` one lacks.
        names = vars(own).keys() - vars(bare).keys() if isinstance(own, gym.Env) else ()
        buffer = io.BytesIO()
        pickler = _Pickler(buffer, layers)
        pickler.dump((env, first, {name: getattr(own, name) for name in names}))
        self._pickled, self._shared = buffer.getvalue(), pickler.shared

    def onto(self, recorder: Recorder) -> WrapperCopy:
        """Return a new copy of the wrappers, around `recorder`."""
        layers = self._layers
        core = vector_like(layers.core, recorder) if layers.is_vector else recorder
        known = {**self._shared, "recorder": recorder, "core": core}
        env, first, notes = _Unpickler(self._pickled, known).load()
        vars(recorder).update(notes | vars(recorder))
        if first:
            core.play_through(first)
        for layer in (*layers_of(env).outer, *layers_of(first).outer):
            for switch in ("update_running_mean", "training"):
                if getattr(layer, switch, None) is True:
                    setattr(layer, switch, False)
        return WrapperCopy(env)


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, layers: Layers) -> None:
        super().__init__(file)
        self._wrappers = set(map(id, layers.wrappers))
        self._stand_ins = {id(env.unwrapped): "recorder" for env in layers.copies}
        for core in (layers.core, getattr(layers.core, "native", layers.core)):
            self._stand_ins[id(core)] = "core"
        # SB3's wrappers list the members of their class, which cannot be pickled.
        self._members = {id(vars(layer).get("class_attributes", self)) for layer in layers.outer}
        self.shared: dict[Any, Any] = {}
        self._alive: list[Any] = []  # so that no id is used twice

    def persistent_id(self, value: Any) -> Any:
        if id(value) in self._stand_ins:
            return self._stand_ins[id(value)]
        if id(value) in self._members or _is_shared(value):
            if id(value) not in self.shared:
                self._alive.append(value)
                self.shared[id(value)] = _for_the_copies(value)
            return id(value)
        return None

    def reducer_override(self, value: Any) -> Any:
        if id(value) in self._wrappers:
            only_watches = isinstance(value, watchers()) and not changed_by(value)
            if only_watches or getattr(type(value), "changes_only", None) == ("rewards",):
                return _itself, (wrapped_by(value),)
            state = vars(value)  # VecNormalize's own pickling would drop what it wraps
        elif _is_running_mean(value):
            state = {**vars(value), "update": _ignore}
        else:
            return super().reducer_override(value)
        return object.__new__, (type(value),), dict(state), None, None, _restore


class _Unpickler(pickle.Unpickler):
    def __init__(self, pickled: bytes, known: dict[Any, Any]) -> None:
        super().__init__(io.BytesIO(pickled))
        self._known = known

    def persistent_load(self, key: Any) -> Any:
        return self._known[key]


class _Discard(io.TextIOBase):
    """Takes the place of a wrapper's log file."""

    def write(self, text: Any) -> int:
        return len(text)


def _is_shared(value: Any) -> bool:
    """Return whether the copies use `value` itself: it is constant, a model, or has no copy."""
    if isinstance(value, _COPIED) or value is None or wrapped_by(value) is not None:
        return False
    if isinstance(value, _SHARED + _GENERATORS) or hasattr(type(value), "predict"):
        return True
    try:
        value.__reduce_ex__(pickle.HIGHEST_PROTOCOL)
    except (TypeError, RuntimeError, pickle.PicklingError):  # a lock, a queue or a connection
        return True
    return False


def _is_running_mean(value: Any) -> bool:
    """Return whether `value` is like the libraries' `RunningMeanStd`, which spans all episodes."""
    has_moments = {"mean", "var", "count"} <= getattr(value, "__dict__", {}).keys()
    return has_moments and hasattr(value, "update") and not hasattr(value, "reset")


def _for_the_copies(value: Any) -> Any:
    if isinstance(value, _GENERATORS):  # one for all episodes, so that noise does not repeat
        return copy.deepcopy(value)
    if isinstance(value, io.IOBase) and (value.closed or value.writable()):
        return _Discard()
    return value


def _restore(value: Any, state: dict[str, Any]) -> None:
    vars(value).update(state)


def _itself(value: Any) -> Any:
    return value


def _ignore(*arguments: Any, **keywords: Any) -> None:
    """Take the place of the update of frozen statistics."""
