"""Play one policy on a run of drops. This is the work that a process or a cluster is handed."""

import sys
import threading
from collections.abc import Callable
from contextlib import nullcontext, redirect_stdout
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dmimo_gym.arrays import Flags, Floats, Integers, Singles
from dmimo_gym.envs.task import Task, make_env
from dmimo_gym.evaluation.run.timing import Stopwatch
from dmimo_gym.importing import import_reference
from dmimo_gym.isolation import one_thread, seeded_globals
from dmimo_gym.model.network import Network
from dmimo_gym.policies.base import Policy
from dmimo_gym.policies.registry import built, is_named, reference_of
from dmimo_gym.version import __version__

Record = dict[str, Any]

# Blocks seed the global generators, and time decisions: one at a time in a process.
_ONE_BLOCK = threading.RLock()


@dataclass(frozen=True)
class Block:
    """Drops `drops`, whose seeds count up from `first_seed`. `task` has just their networks."""

    label: str
    policy: Any  # a name, a saved model's bytes, or a live object
    task: Task
    drops: range
    first_seed: int
    run: int = 0  # which of a row's training seeds this is
    last: bool = False  # whether the policy plays nothing after this
    to_beat: tuple[float, ...] = ()  # for each drop, the reward past which decisions are kept
    version: str = __version__


@dataclass(frozen=True)
class Played:
    """A block's records, or why its policy failed."""

    label: str
    drops: range
    records: tuple[Record, ...] = ()
    error: str | None = None
    run: int = 0


class Decision(NamedTuple):
    """What an action came to on a network."""

    association: Flags  # (M, T)
    power: Floats  # (T,)
    pilots: Integers  # (T,)

    @classmethod
    def of_action(cls, action: Any, env: Any) -> "Decision":
        """Return what `action` would play in a bare environment."""
        network: Network = env.network
        pilots = env.layout.decode_pilots(action) if env.task.choose_pilots else network.pilots
        association, power = env.layout.decode_action(action, network)
        return cls(association, power, pilots)

    @classmethod
    def of_record(cls, record: Record, num_aps: int) -> "Decision":
        """Undo `to_record`."""
        association = np.zeros((num_aps, len(record["aps"])), bool)
        for ue, aps in enumerate(record["aps"]):
            association[aps, ue] = True
        return cls(association, np.array(record["power"]), np.array(record["pilots"]))

    def to_record(self) -> Record:
        """Return values that JSON can hold."""
        aps = [np.flatnonzero(links).tolist() for links in self.association.T]
        return {"aps": aps, "power": self.power.tolist(), "pilots": self.pilots.tolist()}


def build_policy(label: str, policy: Any, env: Any) -> Policy:
    """Return a policy from its name or its saved model, or ready a live one."""
    with redirect_stdout(sys.stderr):
        return built(policy, env, label)


def start_episode(
    env: Any, policy: Policy, seed: int | None = None, network: Network | None = None
) -> Singles:
    """Reset `env`, to `network` if there is one, and let the policy get ready off the clock."""
    options = network and {"gain": network.gain, "pilots": network.pilots}
    observation, _ = env.reset(seed=seed, options=options)
    if prepare := getattr(policy, "prepare_episode", None):
        prepare()
    return observation


def describe(error: BaseException) -> str:
    """Return an exception as one line. Ctrl-C in compiled code arrives inside a SystemError."""
    cause: BaseException | None = error
    while isinstance(cause, SystemError):
        cause = cause.__cause__
    if isinstance(cause, KeyboardInterrupt):
        raise cause
    return " ".join(f"{type(error).__name__}: {error}".split())


def play_block(block: Block, after_drop: Callable[[float | None], None] | None = None) -> Played:
    """Play a block. A named policy is built anew, so where a block runs cannot matter.

    `after_drop` is told how long a decision typically takes, once that is known.
    """
    if block.version != __version__:
        raise RuntimeError(f"a worker has dmimo-gym {__version__}, but the run has {block.version}")
    named, env, drop = is_named(block.policy), make_env(block.task), block.drops[0]
    chance = int(np.random.SeedSequence([block.first_seed, 1]).generate_state(1)[0])
    env.action_space.seed(chance)
    env.reset(seed=block.first_seed)
    try:
        with _ONE_BLOCK, redirect_stdout(sys.stderr):  # standard output is for results
            if reference := reference_of(block.policy):
                import_reference(reference)  # it may import torch, which is seeded next
            with seeded_globals(chance) if named else nullcontext():
                policy, records = build_policy(block.label, block.policy, env), []
                with one_thread(), Stopwatch() as watch:
                    for index, drop in enumerate(block.drops):
                        record = _play_episode(env, policy, block, index, watch)
                        records.append({"policy": block.label, "drop": drop, **record})
                        if after_drop:
                            after_drop(watch.typical_s())
                    with seeded_globals(chance):
                        seconds = np.reshape(watch.seconds(block.last), (len(records), -1))
    except (Exception, SystemExit) as error:
        failure = f"on drop {drop}: {describe(error)}"
        return Played(block.label, block.drops, error=failure, run=block.run)
    for record, steps_s in zip(records, seconds, strict=True):
        record |= {"run": block.run, "decision_s": float(steps_s.mean())}
    return Played(block.label, block.drops, tuple(records), run=block.run)


def _play_episode(env: Any, policy: Policy, block: Block, index: int, watch: Stopwatch) -> Record:
    network = block.task.networks[index] if block.task.networks else None
    observation = start_episode(env, policy, block.first_seed + index, network)
    state, ended = None, False
    steps: list[dict[str, Any]] = []
    decisions: list[Decision] = []
    record: Record = {"se": []}
    while not ended:
        known: dict[str, Any] = {"state": state, "episode_start": np.array([not steps])}
        action, state = watch.time(
            partial(policy.predict, observation, deterministic=True, **known)
        )
        decision = Decision.of_action(action, env)
        if block.drops[index] == 0 and not steps:  # kept for the report's map
            record |= decision.to_record()
        if block.to_beat:
            decisions.append(decision)
        observation, reward, terminated, truncated, info = env.step(action)
        ended = terminated or truncated
        record["se"] += info["se"].tolist()
        steps.append(
            {
                "reward": reward,
                "objective": info["objective"],
                "utility": info["utility"],
                "sum_se": info["sum_se"],
                "minimum_se": info["se"].min(),
                "power_w": info["power_w"],
                "links_per_ue": info["num_links"] / len(info["se"]),
                "sleeping_aps": np.count_nonzero(~decision.association.any(axis=1)),
                "max_fronthaul_load": info["fronthaul_load"].max(),
                "share_below_qos": 1 - info["qos_met"].mean(),
                "handovers": info.get("num_handovers", 0),
            }
        )
    means = {key: float(sum(step[key] for step in steps) / len(steps)) for key in steps[0]}
    if block.to_beat and means["reward"] > block.to_beat[index]:
        record["decisions"] = [decision.to_record() for decision in decisions]
    return {**means, **record}
