"""A model together with the wrappers that it was trained behind."""

import dataclasses
import sys
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from dmimo_gym.envs.task import Task, make_env, task_of
from dmimo_gym.errors import InputError
from dmimo_gym.policies.adapters.adapted import Adapted
from dmimo_gym.policies.adapters.callables import as_model
from dmimo_gym.policies.adapters.sb3.normalisation import (
    Normalisation,
    applied,
    live_statistics,
    normalisation_of,
    saw_raw,
    unknown,
)
from dmimo_gym.policies.adapters.sb3.training_record import is_closed, training_env
from dmimo_gym.policies.adapters.spaces import fits, mismatches
from dmimo_gym.policies.adapters.wrapped.changes import changes_of
from dmimo_gym.policies.adapters.wrapped.layers import (
    Layers,
    is_vec_normalize,
    layers_of,
    names_of,
    single_spaces,
)
from dmimo_gym.policies.adapters.wrapped.replay import Replay


class Wrapped:
    """A policy for the bare environment, which plays `model` through its own wrappers.

    A comparison scores it by the task's own reward, on the same drops as every other policy. It
    plays through a copy of the wrappers with their running statistics frozen, so the environment
    that you give is left as it was.

    Args:
        model: An object with SB3's `predict`, a function of one observation, or a torch module.
        env: The wrapped environment that the model was trained on, from Gymnasium or SB3,
            vectorised or not. Or a function that wraps a bare environment in the same way.
    """

    def __init__(self, model: Any, env: Any) -> None:
        as_model(model, "the model of Wrapped")
        self.model, self.env = model, env
        self._by_function = isinstance(env, type) or not hasattr(env, "step")
        if self._by_function and not callable(env):
            raise InputError(
                "Wrapped takes the model's wrapped environment, or a function that wraps a bare "
                f"one, not a {type(env).__name__}"
            )
        self.trained_in = None if self._by_function else env
        self._on_its_own: Adapted | None = None

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """Return the bare environment's action for its flat observation, and a state."""
        if self._on_its_own is None:
            source = self.trained_in or training_env(self.model)
            if source is None:
                raise InputError(
                    "this Wrapped has no environment yet: play make_policy(Wrapped(...), env)"
                )
            self._on_its_own = self.adapted_to(make_env(task_of(source)), "the model")
        return self._on_its_own.predict(observation, state, episode_start, deterministic)

    def adapted_to(self, env: Any, label: str) -> Adapted:
        """Return this policy ready for the bare environment `env`."""
        task, model = task_of(env), as_model(self.model, label)
        wrapped, own = self.around(task, label)
        layers, warnings = layers_of(wrapped), []
        for mismatch in mismatches(model, *single_spaces(wrapped)):
            text = f"{label} differs from its wrapped environment: {mismatch.text}"
            if mismatch.fatal:
                raise InputError(f"{text}. Give Wrapped every wrapper that it was trained behind")
            warnings.append(f"{text}. Check that no wrapper is missing")
        warnings += self._checked_wrappers(layers, own, label)
        normalise, doubts = _missing_normalisation(model, wrapped, own, label)
        warnings += doubts
        if len(layers.active) == 1 and is_vec_normalize(layers.active[0]):
            normalise = applied(layers.active[0]).normalise
        elif layers.active:
            seeing = Adapted(model, normalise=normalise)
            replay = Replay(seeing, wrapped, own, layers_of(env).core)
            if not replay.is_repeatable():
                warnings.append(
                    f"the wrappers of {label} show the same drop differently each time, through "
                    "noise or through statistics that could not be frozen: every drop starts from "
                    "the state in which they were given"
                )
            return Adapted(replay, task.layout, own.layout, warnings=warnings)
        batched = as_model(self.model, label, own.layout.observation_space().shape)
        return Adapted(batched, task.layout, own.layout, normalise, warnings)

    def around(self, task: Task, label: str) -> tuple[Any, Task]:
        """Return the wrapped environment, and `task` or its static part, whichever that plays."""
        static = Task(task.scenario, networks=task.networks)
        tasks = [task] if task.env_id == static.env_id else [task, static]
        if self._by_function:
            for own in tasks:
                try:
                    wrapped = _wrap(self.env, own)
                except Exception:  # statistics of the static task do not fit the mobile one
                    if own is tasks[-1]:
                        raise
                    continue
                if own is tasks[-1] or fits(self.model, *single_spaces(wrapped)):
                    return wrapped, own
        if is_closed(self.env):
            raise InputError(
                f"the processes of {label}'s environment are closed: use "
                "dmimo_gym.Wrapped(model, wrap), with a function that wraps a bare environment"
            )
        trained = task_of(self.env)
        for own in tasks:
            if _size(own) == _size(trained):
                return self.env, own
        raise InputError(
            f"{label} has a fixed size: its wrappers are around {_size(trained)}, but this is "
            f"{_size(task)}. If the model plays any size, give Wrapped a function that wraps"
        )

    def _checked_wrappers(self, layers: Layers, task: Task, label: str) -> list[str]:
        """Raise for wrappers that cannot be played right, and return doubts about the others."""
        if remote := layers.remote_active():
            raise InputError(
                f"the wrappers of {label} ({', '.join(remote)}) are in other processes: use "
                "dmimo_gym.Wrapped(model, wrap), with a function that wraps a bare environment"
            )
        if task.mobility and "StickyAction" in names_of(layers.wrappers):
            raise InputError(
                f"{label} plays behind StickyAction, which replaces its actions by chance and "
                "changes how the UEs move: use dmimo_gym.Wrapped(model, wrap) without it"
            )
        doubts = []
        for name in names_of(filter(_has_new_statistics, layers.active)):
            text = f"the {name} of {label} has new statistics, not those of its training"
            if self._by_function and getattr(self.model, "num_timesteps", True):
                raise InputError(
                    f"{text}: give Wrapped the environment that it was trained on, or let the "
                    "function restore them"
                )
            doubts.append(text)
        steps = task.mobility.episode_steps if task.mobility else 1
        limits = [vars(layer).get("_max_episode_steps", steps) for layer in layers.wrappers]
        if min(limits, default=steps) < steps:
            doubts.append(
                f"the TimeLimit of {label} is {min(limits)} steps, but it is scored on episodes of "
                f"{steps}: set episode_steps to play shorter ones"
            )
        if len(layers.copies) > 1 and any("obs_rms" in vars(layer) for layer in layers.inner):
            doubts.append(
                f"each copy of {label}'s environment has its own running statistics, and it is "
                "played with the first copy's"
            )
        return doubts


def _size(task: Task) -> str:
    scenario = task.scenario
    sizes = f"{scenario.num_aps} APs, {scenario.num_ues} UEs and {scenario.pilot_length} pilots"
    return f"{task.env_id} with {sizes}"


def _wrap(wrap: Callable[[Any], Any], task: Task) -> Any:
    """Call `wrap` on a scalar environment, or else on the kind of vector that it takes."""
    errors = []
    for bare in _bare_envs(dataclasses.replace(task, networks=task.networks[:1])):
        try:
            wrapped = wrap(bare)
        except (AssertionError, AttributeError, TypeError) as error:
            errors.append(error)
            continue
        if not hasattr(wrapped, "step"):
            raise InputError(
                f"the function given to Wrapped returns a {type(wrapped).__name__}, not the "
                "wrapped environment"
            )
        return wrapped
    raise errors[0]


def _bare_envs(task: Task) -> Iterator[Any]:
    yield gym.make(task.env_id, **task.env_keywords())
    if vectors := sys.modules.get("stable_baselines3.common.vec_env"):
        yield vectors.DummyVecEnv([lambda: gym.make(task.env_id, **task.env_keywords())])
    yield gym.make_vec(task.env_id, 1, **task.env_keywords())


def _has_new_statistics(layer: Any) -> bool:
    statistics = vars(layer).get("obs_rms")
    parts = statistics.values() if isinstance(statistics, dict) else [statistics]
    return all(
        not np.any(getattr(part, "mean", 1)) and np.all(getattr(part, "var", 0) == 1)
        for part in parts
    )


def _missing_normalisation(model: Any, wrapped: Any, task: Task, label: str) -> Normalisation:
    """Return the `VecNormalize` that an SB3 model needs on top of wrappers that have none."""
    if any("norm_obs" in vars(layer) for layer in layers_of(wrapped).wrappers):
        return Normalisation()
    if (live := live_statistics(model)) is not None:
        if live.norm_obs and live.observation_space != single_spaces(wrapped)[0]:
            raise InputError(
                f"{label} was trained under VecNormalize, which its wrappers here lack: use "
                "dmimo_gym.Wrapped(model, model.get_env())"
            )
        return applied(live)
    if getattr(model, "_last_original_obs", None) is None:
        return Normalisation()
    if saw_raw(model, task.layout, "_last_original_obs") and (
        "observations" not in changes_of(wrapped).parts
    ):
        return normalisation_of(model, task.layout, label, {})
    # Off-policy algorithms keep original observations with or without VecNormalize.
    return Normalisation() if hasattr(model, "replay_buffer") else unknown(label)
