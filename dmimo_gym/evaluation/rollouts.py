"""Play many episodes at once, for tuning and training. Nothing is checked or timed."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dmimo_gym.arrays import Floats
from dmimo_gym.envs.simulator import Simulator
from dmimo_gym.envs.task import Task
from dmimo_gym.policies.base import BatchPolicy


def mean_rewards(task: Task, policy: BatchPolicy, seeds: Sequence[int]) -> Floats:
    """Return the mean reward per step that a new `policy` earns in the episode of each seed."""
    simulator, rngs = Simulator(task, len(seeds)), [np.random.default_rng(seed) for seed in seeds]
    slots, total = slice(0, len(seeds)), np.zeros(len(seeds))
    simulator.reset(slots, rngs, None)
    for _ in range(task.steps):
        actions: Any = policy.act(simulator.rows).reshape(-1, *task.layout.action_shape)
        total += simulator.play(slots, rngs, actions)["reward"]
    return total / task.steps
