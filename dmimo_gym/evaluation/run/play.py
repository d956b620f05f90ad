"""Play one policy on a run of drops. This is the work that a process or a cluster is handed."""

import sys
import threading
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np

from dmimo_gym.envs.task import Task
from dmimo_gym.evaluation.run.referee import Referee, Step
from dmimo_gym.importing import import_reference
from dmimo_gym.isolation import one_thread, seeded_globals
from dmimo_gym.model.decision import Decision
from dmimo_gym.policies.registry import reference_of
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


class Failure(Enum):
    """How far a policy came before it failed."""

    REFUSED = auto()  # it said that it cannot play the task, or does not fit its spaces
    AT_ONCE = auto()  # it broke as it was built, or on the first drop
    LATER = auto()


@dataclass(frozen=True)
class Played:
    """A block's records, or why its policy failed."""

    label: str
    drops: range
    records: tuple[Record, ...] = ()
    error: str | None = None
    failure: Failure = Failure.LATER
    run: int = 0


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
    chance = int(np.random.SeedSequence([block.first_seed, 1]).generate_state(1)[0])
    referee, drop = Referee(block.task, chance, block.first_seed), block.drops[0]
    try:
        with _ONE_BLOCK, redirect_stdout(sys.stderr):  # standard output is for results
            if reference := reference_of(block.policy):
                import_reference(reference)  # it may import torch, which is seeded next
            with seeded_globals(chance):
                referee.build(block.label, block.policy)
                records, watch = [], referee.stopwatch
                with one_thread():
                    for index, drop in enumerate(block.drops):
                        record = _episode_record(referee, block, index)
                        records.append({"policy": block.label, "drop": drop, **record})
                        if after_drop:
                            after_drop(watch.typical_s())
                    seconds = np.reshape(watch.seconds(block.last), (len(records), -1))
    except (Exception, SystemExit) as error:
        text = f"on drop {drop}: {describe(error)}"
        failure = Failure.LATER if drop else Failure.AT_ONCE
        return Played(block.label, block.drops, error=text, failure=failure, run=block.run)
    for record, steps_s in zip(records, seconds, strict=True):
        record |= {"run": block.run, "decision_s": float(steps_s.mean())}
    return Played(block.label, block.drops, tuple(records), run=block.run)


def _episode_record(referee: Referee, block: Block, index: int) -> Record:
    network = block.task.networks[index] if block.task.networks else None
    figures: list[dict[str, Any]] = []
    infos: list[dict[str, Any]] = []
    decisions: list[Decision] = []
    record: Record = {"se": []}
    for step in referee.play(block.first_seed + index, network):
        if block.drops[index] == 0 and not figures:  # kept for the report's map
            record |= step.decision.to_record()
        if block.to_beat:
            decisions.append(step.decision)
        figures.append(_figures(step))
        infos.append(step.info)
        if not block.task.own_reward:
            record["se"] += step.info["se"].tolist()
            figures[-1] |= _figures_of_goal(step)
    means = {key: float(sum(one[key] for one in figures) / len(figures)) for key in figures[0]}
    for process in block.task.processes:
        means |= {name: float(value) for name, value in process.sum_up(infos).items()}
    if block.to_beat and means["reward"] > block.to_beat[index]:
        record["decisions"] = [decision.to_record() for decision in decisions]
    return {**means, **record}


def _figures(step: Step) -> dict[str, Any]:
    info = step.info
    return {
        "reward": step.reward,
        "sum_se": info["sum_se"],
        "power_w": info["power_w"],
        "links_per_ue": info["num_links"] / len(info["se"]),
        "max_fronthaul_load": info["fronthaul_load"].max(),
        "handovers": 0,  # stored results have it on every task
    }


def _figures_of_goal(step: Step) -> dict[str, Any]:
    """These mean something only where the reward is the scenario's, and every UE always sends."""
    info = step.info
    return {
        "objective": info["objective"],
        "utility": info["utility"],
        "minimum_se": info["se"].min(),
        "sleeping_aps": np.count_nonzero(~step.decision.association.any(axis=1)),
        "share_below_qos": 1 - info["qos_met"].mean(),
    }
