"""Refuse wrappers that would mislead a policy that reads and writes the bare vectors."""

import copy
import warnings
from typing import Any

import gymnasium as gym
import numpy as np

from dmimo_gym.envs.task import make_env, task_of
from dmimo_gym.errors import InputError
from dmimo_gym.isolation import seeded_globals
from dmimo_gym.policies.adapters.wrapped.changes import UNKNOWN, changed_by, changes_of
from dmimo_gym.policies.adapters.wrapped.copying import Snapshot
from dmimo_gym.policies.adapters.wrapped.layers import layers_of, single_spaces
from dmimo_gym.policies.adapters.wrapped.recorder import Recorder

_EPISODES, _STEPS = 3, 4


def refuse_changes(env: Any, who: str, needed: tuple[str, ...], remedy: str) -> None:
    """Raise if the wrappers of `env` change one of the `needed` parts, and warn if they might."""
    changes, layers = changes_of(env), layers_of(env)
    if not changes.touch(*needed, UNKNOWN):
        return
    parts = changes.parts
    if not layers.is_remote:
        try:
            with seeded_globals(0):
                parts = _recorded_changes(env) | (parts & {"rewards"})
        except Exception:  # a user's wrapper can raise anything away from its own environment
            parts = changes.parts
        for layer in layers.wrappers:  # these change little or nothing at first
            is_sticky = isinstance(layer, gym.wrappers.StickyAction) and task_of(env).episode_steps
            if is_sticky or "obs_rms" in vars(layer):
                parts |= changed_by(layer)
    if changed := [part for part in needed if part in parts]:
        raise InputError(
            f"{who} needs the environment's own {' and '.join(changed)}, which its wrappers "
            f"({changes}) change: {remedy}"
        )
    if UNKNOWN in parts:
        warnings.warn(
            f"{who} is right only if the wrappers ({changes}) leave {' and '.join(needed)} as they "
            f"are. If they do not, {remedy}",
            stacklevel=3,
        )


def _recorded_changes(env: Any) -> set[str]:
    """Play a copy of the wrappers over a recorder, and compare what passes its two ends."""
    bare, space = make_env(task_of(env)), copy.deepcopy(single_spaces(env)[1])
    snapshot, alike = Snapshot(env, bare), []
    space.seed(0)
    for seed in range(_EPISODES):
        recorder = Recorder(bare)
        recorder.observation, recorder.np_random = bare.reset(seed=seed)[0], bare.np_random
        wrappers = snapshot.onto(recorder)
        wrappers.reset()
        for count in range(1, _STEPS + 1):
            if wrappers.ended or recorder.ended:
                break
            alike.append(("observations", _alike(wrappers.observation, recorder.observation)))
            wrappers.step(copy.deepcopy(action := space.sample()))
            once = len(recorder.rewards) == count
            alike.append(("actions", once and _alike(action, recorder.recorded_action, 1.0)))
            alike.append(("rewards", once and _alike(wrappers.reward, recorder.rewards[-1])))
    return {part for part, is_alike in alike if not is_alike}


def _alike(outside: Any, inside: Any, bound: float = np.inf) -> bool:
    is_numbers = isinstance(outside, np.ndarray | np.number | float)
    if not is_numbers or np.shape(outside) != np.shape(inside):
        return False
    outside, inside = np.clip([outside, inside], -bound, bound)
    return np.allclose(outside, inside, rtol=1e-6, atol=1e-6)
