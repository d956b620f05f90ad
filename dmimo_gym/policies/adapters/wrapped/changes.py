"""Find what an environment's wrappers change: from their classes, or else by trying a copy."""

import copy
import warnings
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from dmimo_gym.envs.task import make_env, task_of
from dmimo_gym.errors import InputError
from dmimo_gym.isolation import seeded_globals
from dmimo_gym.policies.adapters.wrapped.copying import Snapshot
from dmimo_gym.policies.adapters.wrapped.layers import Layers, layers_of, names_of, single_spaces
from dmimo_gym.policies.adapters.wrapped.recorder import Recorder

_TRIAL_EPISODES, _TRIAL_STEPS = 3, 4


@dataclass(frozen=True)
class Changes:
    """Which of "observations", "actions" and "rewards" the wrappers `names` were seen to change."""

    names: tuple[str, ...] = ()
    parts: frozenset[str] = frozenset()
    untried: bool = False  # they may change more

    def __str__(self) -> str:
        return ", ".join(dict.fromkeys(self.names))


def changes_of(env: Any) -> Changes:
    """Return what the wrappers of `env` change. The environment is left as it was."""
    layers = layers_of(env)
    remote, of_rewards = layers.remote_active(), layers.reward_wrappers()
    names = (*names_of(layers.active), *remote)
    parts = {"rewards"} if of_rewards else set()
    if not names:
        return Changes(tuple(of_rewards), frozenset(parts))
    parts |= _declared_changes(env, layers, remote)
    untried = bool(remote)
    if not remote:
        try:
            with seeded_globals(0):
                parts |= _tried_changes(env)
        except Exception:  # a user's wrapper can raise anything away from its own environment
            untried = True
    return Changes(names, frozenset(parts), untried)


def refuse_changes(env: Any, who: str, needed: tuple[str, ...], remedy: str) -> None:
    """Raise if the wrappers of `env` change one of the `needed` parts, and warn if they might."""
    changes = changes_of(env)
    if changed := [part for part in needed if part in changes.parts]:
        of_rewards = layers_of(env).reward_wrappers() if "rewards" in changed else []
        names = ", ".join(dict.fromkeys([*changes.names, *of_rewards]))
        raise InputError(
            f"{who} needs the environment's own {' and '.join(changed)}, which its wrappers "
            f"({names}) change: {remedy}"
        )
    if changes.untried:
        warnings.warn(
            f"{who} is right only if the wrappers ({changes}) leave {' and '.join(needed)} as they "
            "are, which could not be tried",
            stacklevel=3,
        )


def _declared_changes(env: Any, layers: Layers, remote: list[str]) -> set[str]:
    """Return the changes that a trial could miss, or that show without one."""
    task, parts = task_of(env), set()
    observations, actions = single_spaces(env)
    if observations.shape != task.layout.observation_space().shape:
        parts.add("observations")
    if actions.shape != task.layout.action_space().shape:
        parts.add("actions")
    if any(
        "obs_rms" in vars(layer) and vars(layer).get("norm_obs", True) for layer in layers.active
    ):
        parts.add("observations")
    if task.mobility and "StickyAction" in names_of(layers.active):
        parts.add("actions")
    for name in set(remote) - {"ClipAction", "FlattenObservation"}:
        if name in gym.wrappers.__all__:
            parts.add("actions" if name.endswith("Action") else "observations")
    return parts


def _tried_changes(env: Any) -> set[str]:
    snapshot, bare, parts = Snapshot(env, frozen=False), make_env(task_of(env)), set()
    space = copy.deepcopy(single_spaces(env)[1])
    space.seed(0)
    for seed in range(_TRIAL_EPISODES):
        recorder = Recorder(bare)
        recorder.show(bare, bare.reset(seed=seed)[0], np.random.default_rng(seed))
        stack = snapshot.onto(recorder)
        seen, ended = stack.reset(), False
        for _ in range(_TRIAL_STEPS):
            if ended or recorder.ended:
                break
            if not _alike(seen, recorder.observation):
                parts.add("observations")
            action = space.sample()
            seen, reward, ended = stack.step(copy.deepcopy(action))
            played = [recorder.decisions.popleft() for _ in range(len(recorder.decisions))]
            if len(played) != 1 or not _alike(action, played[0].action, bound=1.0):
                parts.add("actions")
            if len(played) != 1 or not _alike(reward, played[0].reward):
                parts.add("rewards")
    return parts


def _alike(outside: Any, inside: Any, bound: float = np.inf) -> bool:
    if not isinstance(outside, np.ndarray | np.number | float) or np.shape(outside) != np.shape(
        inside
    ):
        return False
    outside, inside = np.clip([outside, inside], -bound, bound)
    return np.allclose(outside, inside, rtol=1e-6, atol=1e-6)
