"""Copy a user's wrappers onto a stand-in, so that playing through them leaves theirs untouched.

Pickling is used rather than `copy.deepcopy`, because it also copies what a lambda has captured: a
wrapper's function that reads the user's environment then reads the stand-in.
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
from dmimo_gym.policies.adapters.wrapped.layers import Layers, is_bystander, layers_of, wrapped_by
from dmimo_gym.policies.adapters.wrapped.recorder import (
    GymnasiumCopies,
    Recorder,
    Sb3Copies,
    first_of,
    repeated,
)

_RECORDER, _VECTOR = "recorder", "vector"
_SHARED = (type, types.ModuleType, gym.Space, Task, Layout, Network, Scenario)
_COPIED = (
    types.FunctionType,
    types.CellType,
    np.ndarray,
    dict,
    list,
    tuple,
    str,
    bytes,
    float,
    int,
)
_GENERATORS = (np.random.Generator, np.random.RandomState)
_UPDATE_SWITCHES = ("_update_running_mean", "update_running_mean", "training")


class Stack:
    """A copy of the wrappers, played like a scalar environment whatever their kind."""

    def __init__(self, env: Any, count: int | None) -> None:
        self._env, self._count = env, count

    def reset(self) -> Any:
        """Return the first observation."""
        if self._count is None:
            return self._env.reset()[0]
        return first_of(self._env.reset()[0] if self._is_gymnasium else self._env.reset())

    def step(self, action: Any) -> tuple[Any, Any, bool]:
        """Return the next observation, the reward, and whether the episode has ended."""
        if self._count is None:
            observation, reward, *endings, _ = self._env.step(action)
        else:
            batch = self._env.step(repeated(action, self._count))
            observation, reward, *endings = map(first_of, batch[:-1])
        return observation, reward, any(endings)

    @property
    def _is_gymnasium(self) -> bool:
        return isinstance(self._env, VectorEnv)


class Snapshot:
    """The wrappers of `env` as they are now. With `frozen`, running statistics stop."""

    def __init__(self, env: Any, frozen: bool) -> None:
        self._layers = layers = layers_of(env)
        first = layers.copies[0] if layers.copies else layers.core
        bare = getattr(first, "unwrapped", first)
        # Wrappers sometimes keep their own attributes on the bare environment.
        notes = {k: v for k, v in vars(bare).items() if k not in ("_simulator", "_viewer")}
        buffer = io.BytesIO()
        pickler = _Pickler(buffer, layers, frozen)
        pickler.dump((env, first, notes if isinstance(bare, gym.Env) else {}))
        self._pickled, self._shared = buffer.getvalue(), pickler.shared

    def onto(self, recorder: Recorder) -> Stack:
        """Return a new copy of the wrappers, around `recorder`."""
        layers, vector = self._layers, None
        if layers.is_vector:
            kind = GymnasiumCopies if isinstance(layers.core, VectorEnv) else Sb3Copies
            vector = kind(layers.core, recorder)
        known = {**self._shared, _RECORDER: recorder, _VECTOR: vector}
        env, first, notes = _Unpickler(self._pickled, known).load()
        for name, value in notes.items():
            if not hasattr(recorder, name):
                setattr(recorder, name, value)
        if vector and layers.copies:
            vector.envs = [first] * vector.num_envs
        return Stack(env, vector.num_envs if vector else None)


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, layers: Layers, frozen: bool) -> None:
        super().__init__(file)
        self._frozen, self._wrappers = frozen, set(map(id, layers.wrappers))
        self._stand_ins = {id(env.unwrapped): _RECORDER for env in layers.copies}
        for core in (layers.core, getattr(layers.core, "native", layers.core)):
            self._stand_ins[id(core)] = _VECTOR if layers.is_vector else _RECORDER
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
        is_wrapper = id(value) in self._wrappers
        if is_wrapper and is_bystander(value):
            return _itself, (wrapped_by(value),)
        if not is_wrapper and type(value).__name__ != "RunningMeanStd":
            return super().reducer_override(value)
        state = dict(vars(value))  # VecNormalize's own pickling would drop what it wraps
        if self._frozen and is_wrapper:
            state |= {name: False for name in _UPDATE_SWITCHES if state.get(name) is True}
        elif self._frozen:
            state["update"] = _ignore
        return object.__new__, (type(value),), state, None, None, _restore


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
    if isinstance(value, (*_SHARED, *_GENERATORS, io.IOBase)) or hasattr(type(value), "predict"):
        return True
    try:
        value.__reduce_ex__(pickle.HIGHEST_PROTOCOL)
    except (TypeError, RuntimeError, pickle.PicklingError):  # a lock, a queue or a connection
        return True
    return False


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
