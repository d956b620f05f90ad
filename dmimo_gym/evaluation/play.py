"""Play one policy on a run of drops. This is the work that a process or a cluster is handed."""

import random
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from dmimo_gym.envs.task import Task
from dmimo_gym.importing import import_reference, is_reference
from dmimo_gym.policies.base import Policy, fitted
from dmimo_gym.policies.registry import make_policy
from dmimo_gym.version import __version__

Record = dict[str, Any]

# Blocks seed the global generators, and time decisions: one at a time in a process.
_ONE_BLOCK = threading.RLock()


@dataclass(frozen=True)
class Block:
    """Drops `drops`, whose seeds count up from `first_seed`. `task` has just their networks."""

    label: str
    policy: Any  # a name, or a live object
    task: Task
    drops: range
    first_seed: int
    version: str = __version__


@dataclass(frozen=True)
class Played:
    """A block's records, or why its policy failed."""

    label: str
    drops: range
    records: tuple[Record, ...] = ()
    error: str | None = None


def make_env(task: Task) -> Any:
    """Return the bare scalar environment of a task."""
    return gym.make(task.env_id, disable_env_checker=True, **task.env_keywords()).unwrapped


def build_policy(label: str, policy: Any, env: Any) -> Policy:
    """Return a policy from its name, or check a live one."""
    with redirect_stdout(sys.stderr):
        return (
            make_policy(policy, env)
            if isinstance(policy, str)
            else fitted(policy, env.layout, label)
        )


def describe(error: BaseException) -> str:
    """Return an exception as one line."""
    return " ".join(f"{type(error).__name__}: {error}".split())


def play_block(block: Block) -> Played:
    """Play a block. A named policy is built anew, so where a block runs cannot matter."""
    if block.version != __version__:
        raise RuntimeError(f"a worker has dmimo-gym {__version__}, but the run has {block.version}")
    named, env, drop = isinstance(block.policy, str), make_env(block.task), block.drops[0]
    chance = int(np.random.SeedSequence([block.first_seed, 1]).generate_state(1)[0])
    env.action_space.seed(chance)
    env.reset(seed=block.first_seed)
    try:
        with _ONE_BLOCK, redirect_stdout(sys.stderr):  # standard output is for results
            if named and is_reference(block.policy):
                import_reference(block.policy)  # it may import torch, which is seeded next
            with _seeded_globals(chance) if named else nullcontext():
                policy, records = build_policy(block.label, block.policy, env), []
                for index, drop in enumerate(block.drops):
                    record = _play_episode(env, policy, block, index)
                    records.append({"policy": block.label, "drop": drop, **record})
    except (Exception, SystemExit) as error:
        return Played(block.label, block.drops, error=f"on drop {drop}: {describe(error)}")
    return Played(block.label, block.drops, tuple(records))


def _play_episode(env: Any, policy: Policy, block: Block, index: int) -> Record:
    options = None
    if block.task.networks:
        network = block.task.networks[index]
        options = {"gain": network.gain, "pilots": network.pilots}
    observation, _ = env.reset(seed=block.first_seed + index, options=options)
    state, ended = None, False
    steps: list[dict[str, float]] = []
    record: Record = {"se": []}
    while not ended:
        started_s = time.perf_counter()
        action, state = policy.predict(
            observation, state=state, episode_start=np.array([not steps]), deterministic=True
        )
        decision_s = time.perf_counter() - started_s
        if block.drops[index] == 0 and not steps:  # kept for the report's map
            association, power = env.layout.decode_action(action, env.network)
            record["aps"] = [np.flatnonzero(links).tolist() for links in association.T]
            record["power"] = power.tolist()
        observation, reward, terminated, truncated, info = env.step(action)
        ended = terminated or truncated
        record["se"] += info["se"].tolist()
        steps.append(
            {
                "reward": reward,
                "objective": info["objective"],
                "sum_se": info["sum_se"],
                "links_per_ue": info["num_links"] / len(info["se"]),
                "max_fronthaul_load": info["fronthaul_load"].max(),
                "share_below_qos": 1 - info["qos_met"].mean(),
                "handovers": info.get("num_handovers", 0),
                "decision_s": decision_s,
            }
        )
    means = {key: float(sum(step[key] for step in steps) / len(steps)) for key in steps[0]}
    return {**means, **record}


@contextmanager
def _seeded_globals(seed: int) -> Iterator[None]:
    """Seed the generators that a user's policy may draw from, and restore them afterwards."""
    torch = sys.modules.get("torch")
    python_state, numpy_state = random.getstate(), np.random.get_state()
    random.seed(seed)
    np.random.seed(seed)
    try:
        with torch.random.fork_rng(devices=[]) if torch else nullcontext():
            if torch:
                torch.default_generator.manual_seed(seed)
            yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)
