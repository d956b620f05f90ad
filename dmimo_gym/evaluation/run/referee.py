"""The one loop in which a policy is scored. The policy holds only a mirror of the episodes."""

import sys
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dmimo_gym.arrays import Singles
from dmimo_gym.envs.mirror import Mirror
from dmimo_gym.envs.simulator import ONLY, Simulator
from dmimo_gym.envs.task import Task
from dmimo_gym.errors import real_array
from dmimo_gym.evaluation.run.timing import Stopwatch
from dmimo_gym.model.decision import Decision
from dmimo_gym.model.network import Network
from dmimo_gym.policies.base import Policy
from dmimo_gym.policies.registry import built


class Step(NamedTuple):
    """One decision, and what came of it."""

    observation: Singles
    action: Any
    decision: Decision
    next_observation: Singles
    reward: float
    terminated: bool
    truncated: bool
    info: dict[str, Any]


class Referee:
    """Builds one policy on a mirror, plays its episodes, and times its decisions.

    Args:
        mirror_seed: For the mirror's generators, from which a policy may draw.
        first_seed: Of the first episode, whose first network the policy is shown as it is built.
    """

    policy: Policy

    def __init__(self, task: Task, mirror_seed: int, first_seed: int) -> None:
        self._simulator, self._mirror = Simulator(task, 1), Mirror(task, mirror_seed)
        self._reset(first_seed, task.networks[0] if task.networks else None)
        self.stopwatch = Stopwatch()

    def build(self, label: str, source: Any) -> Policy:
        """Build the policy from its name or its saved model, or ready a live one."""
        with redirect_stdout(sys.stderr):  # standard output is for results
            self.policy = built(source, self._mirror.env, label)
        return self.policy

    def play(
        self, seed: int, network: Network | None = None, convert: Callable[[Any], Any] = np.asarray
    ) -> Iterator[Step]:
        """Play the episode of `seed`, on any given `network`. Actions pass through `convert`."""
        if prepare := getattr(self.policy, "prepare_episode", None):
            prepare()  # off the clock, so it comes before the mirror shows the network
        rng, observation = self._reset(seed, network), self._simulator.rows.flatten()
        state, starts = None, True
        while True:
            with redirect_stdout(sys.stderr):
                decide = partial(self._decide, observation.copy(), state, starts)
                action, state = self.stopwatch.time(decide)
            action = convert(action)
            outcome = self._simulator.play_one(rng, action)
            step = Step(observation, action, self._simulator.last_decision(0), *outcome)
            yield step
            if step.terminated or step.truncated:
                return
            observation, starts = step.next_observation, False
            self._mirror.show(self._simulator)

    def _decide(self, observation: Singles, state: Any, starts: bool) -> tuple[Any, Any]:
        action, state = self.policy.predict(
            observation, state=state, episode_start=np.array([starts]), deterministic=True
        )
        # Reading the numbers waits for an array that is still being computed, as JAX's may be.
        return real_array("action", action).copy(), state

    def _reset(self, seed: int, network: Network | None) -> np.random.Generator:
        rng = np.random.default_rng(seed)
        options = {"gain": network.gain, "pilots": network.pilots} if network else None
        self._simulator.reset(ONLY, [rng], options)
        self._mirror.show(self._simulator)
        return rng
